import csv
from pathlib import Path

import nbformat
import pytest
from click.testing import CliRunner

from tools.homework.__main__ import main

SEED = "correct horse $HOME 'battery'"


class Lecturer:
    """Runs the commands in one course's folder, and plays its students."""

    seed = SEED

    def __init__(self, root: Path):
        self.root, self.folder = root, root / "a course?%20"

    def run(self, *arguments, fails=False):
        result = CliRunner().invoke(
            main, [*map(str, arguments), "--folder", str(self.folder)], catch_exceptions=False
        )
        assert bool(result.exit_code) == fails, result.output
        return result.output

    def write(self, students, *arguments, only="hw4", seed=SEED, fails=False):
        path = self.root / "class.csv"
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([("id", "name"), *students])
        return self.run("write", path, "--seed", seed, "--only", only, *arguments, fails=fails)

    def handout(self, number):
        (path,) = self.folder.glob(f"handout/*/*-{number}-*.ipynb")
        return path

    def hand_in(self, number, cells, name=None):
        """Return a student's notebook with these cells replaced, or deleted for None."""
        page = nbformat.read(self.handout(number), 4)
        for cell in page.cells:
            cell.source = cells.get(cell.id, cell.source)
        page.cells = [cell for cell in page.cells if cell.source is not None]
        path = self.folder / "returned" / (name or self.handout(number).name)
        path.parent.mkdir(exist_ok=True)
        nbformat.write(page, path)
        return path

    def marks(self):
        with (self.folder / "marks.csv").open(encoding="utf-8-sig", newline="") as file:
            return {row["id"]: row for row in csv.DictReader(file)}

    def type_in(self, changes):
        """Edit marks.csv as a European Excel does: semicolons, cp1252, and no leading zeros."""
        rows = [
            row | changes.get(key, {}) | {"id": key.lstrip("0")}
            for key, row in self.marks().items()
        ]
        with (self.folder / "marks.csv").open("w", encoding="cp1252", errors="replace") as file:
            writer = csv.DictWriter(file, {k: 0 for row in rows for k in row}, delimiter=";")
            writer.writeheader()
            writer.writerows(rows)

    def feedback(self, number):
        (path,) = self.folder.glob(f"feedback/*/*-{number}-*.html")
        return path.read_text(encoding="utf-8")


@pytest.fixture
def lecturer(tmp_path, monkeypatch):
    # Asking alembic would cost each new gradebook two seconds.
    monkeypatch.setattr("nbgrader.api.get_alembic_version", lambda: "unknown")
    return Lecturer(tmp_path)
