import json
import shutil
import subprocess
import zipfile

import nbformat
import pytest

from tools import ROOT, copies
from tools.homework import assignment, drawing
from tools.homework.course import Course

CLASS = [("001", "Ana Silva"), ("002", "Ana Silva")]


def handouts(lecturer):
    return {path.name: path.read_bytes() for path in lecturer.folder.glob("handout/*/*")}


def test_a_late_student_changes_nobody_elses_notebook(lecturer):
    lecturer.write(CLASS)
    before = handouts(lecturer)
    lecturer.handout("002").unlink()
    # Saved again by a spreadsheet, the list has lost its zeros.
    assert "Aa Late (0) is new" in lecturer.write([("0", "Aa Late"), ("2", "Ana Silva"), CLASS[0]])
    assert before.items() < handouts(lecturer).items() and len(handouts(lecturer)) == 3
    lecturer.handout("001").write_text("Work in progress")
    lecturer.write(CLASS)
    assert lecturer.handout("001").read_text() == "Work in progress"


def test_the_seed_fixes_the_data(lecturer):
    lecturer.write(CLASS)
    first = handouts(lecturer)
    assert "another seed" in lecturer.write(CLASS, seed="quite another seed", fails=True)
    for seed, same in [(lecturer.seed, True), ("quite another seed", False)]:
        shutil.rmtree(lecturer.folder)
        lecturer.write(CLASS, seed=seed)
        assert {text == first[name] for name, text in handouts(lecturer).items()} == {same}


@pytest.mark.parametrize("seed", ["", "2026", "aaaaaaaaaaaaaaaaaaaa"])
def test_a_missing_or_weak_seed_is_refused_before_anything_is_written(lecturer, seed):
    assert "SEED=" in lecturer.write(CLASS, seed=seed, fails=True)
    assert not lecturer.folder.exists()


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_make_passes_a_seed_and_a_path_as_typed(tmp_path):
    python = tmp_path / "python"
    python.write_text(
        '#!/bin/sh\nprintf "%s\\n" "$LIFEBOOK_COURSE_SEED" "$LIFEBOOK_COURSE_CLASS"\n'
    )
    python.chmod(0o755)
    seed, path = "a$b $(c 'd' \"e\" `f`; #g, \\h%", "My class (1).csv"
    command = [
        "make",
        "-s",
        "homework",
        "COURSE=",
        f"BIN={tmp_path}",
        f"SEED={seed}",
        f"CLASS={path}",
    ]
    assert subprocess.check_output(command, cwd=ROOT, text=True).splitlines() == [seed, path]


def test_any_name_gives_a_safe_file_of_its_own(lecturer):
    names = ["../../etc", "CON", "a/b\\c:*?", "<img src=x> $x$", "محمد", "प्रिया", "李" * 200, "..."]
    lecturer.write([*enumerate(names), ("A/1", "Jo"), ("a-1", "jo")])
    files = list(lecturer.folder.glob("handout/hw4_bayes/*.ipynb"))
    assert len({path.name.casefold() for path in files}) == len(names) + 2
    assert not any(set(path.stem) & set('./\\:*?<>$ "') or len(path.name) > 99 for path in files)
    assert lecturer.handout(5).stem == "hw4_bayes-5-प्रिया"
    opening = nbformat.read(lecturer.handout(3), 4).cells[0].source
    assert "<img" not in opening and "$" not in opening


def test_a_notebook_holds_its_data_and_nothing_secret(lecturer):
    lecturer.write(CLASS[:1], only="")
    course = Course(lecturer.folder)
    assert len(course.issued()) == 6
    for name in course.issued():
        (path,) = lecturer.folder.glob(f"handout/{name}/*")
        page, (problem,) = nbformat.read(path, 4), course.problems(name).values()
        nbformat.validate(page)
        names = {}
        for cell in page.cells:
            exec(cell.source if cell.cell_type == "code" else "", names)
        assert names["data"].equals(drawing.as_frame(problem.columns))
        page.cells = [cell for cell in page.cells if cell.id != "data"]
        text = json.dumps(page)
        assert "checksum" not in text and course.assignment(name).guidance[:30] not in text
        numbers = [f"{value:.5g}" for answer in problem.key for value in answer]
        assert not [number for number in numbers if len(number) > 4 and number in text]
    files = [path for path in lecturer.folder.rglob("*") if path.is_file()]
    assert not any(b"correct horse" in path.read_bytes() for path in files)


def test_no_solution_is_on_the_pages_or_in_the_student_zip(tmp_path, monkeypatch):
    monkeypatch.setattr(copies, "make", lambda *_: {})  # Its notebooks are the pages, read below.
    copies.write_student_zip(tmp_path / "student.zip")
    with zipfile.ZipFile(tmp_path / "student.zip") as archive:
        published = [archive.read(name) for name in archive.namelist()]
    published += [path.read_bytes() for path in ROOT.glob("book/**/*") if path.is_file()]
    for path in assignment.find(tmp_path).values():
        guidance = assignment.load(path).guidance[:60].encode()
        assert guidance in path.read_bytes() and not any(guidance in text for text in published)


def test_a_private_version_replaces_an_issued_one_only_when_asked(lecturer):
    lecturer.write(CLASS)
    before = handouts(lecturer)
    private = lecturer.folder / "assignments" / "hw4_bayes.py"
    private.parent.mkdir()
    source = (assignment.BUILT_IN / private.name).read_text(encoding="utf-8")
    private.write_text(source.replace("SEALS = 30", "SEALS = 5"), encoding="utf-8")
    assert "eight seals or more fail" in lecturer.write(CLASS, "--redo", "hw4", fails=True)
    private.write_text(source.replace("SEALS = 30", "SEALS = 44"), encoding="utf-8")
    assert "REDO=hw4_bayes" in lecturer.write(CLASS) and handouts(lecturer) == before
    lecturer.write(CLASS, "--redo", "hw4")
    assert b"44 seals" in lecturer.handout("001").read_bytes()
    assert len(list(lecturer.folder.glob("private/earlier/*/*.ipynb"))) == 2
    lecturer.run("mark", "--only", "hw4")
    assert "has marks" in lecturer.write(CLASS, "--redo", "hw4", fails=True)
