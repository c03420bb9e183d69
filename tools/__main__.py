"""The command line of the book's tools."""

from __future__ import annotations

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import click

from tools import ROOT, arithmetic, copies, editing, launch, notebooks

EXISTING = click.Path(exists=True, dir_okay=False, path_type=Path)
ANY_PATH = click.Path(path_type=Path)
VIEWS = click.Choice(["desktop", "desktop-dark", "phone", "phone-dark"])


def _report(problems: list[str]) -> None:
    for problem in problems:
        click.echo(f"PROBLEM: {problem}")
    if problems:
        raise SystemExit(1)


def _require(module: str) -> None:
    if find_spec(module) is None:
        install = "python -m pip install -r requirements-course.txt"
        raise click.ClickException(f"This needs {module}. Install it with: {install}")


def _refresh_edited() -> None:
    """Copies quote a page's saved figures and answers, which an edit to its code may outdate."""
    if edited := editing.awaiting_refresh():
        click.echo("Running the pages whose code was edited.")
        _report(notebooks.refresh(edited))


@click.group()
def main() -> None:
    """Build, check and package the book."""


@main.command()
@click.argument("paths", nargs=-1, type=EXISTING)
def refresh(paths: tuple[Path, ...]) -> None:
    """Run the named notebooks, or all, and save their text outputs."""
    _report(notebooks.refresh(paths or notebooks.find()))


@main.command()
@click.argument("names", nargs=-1, required=True)
@click.option("-n", "--count", default=10, show_default=True, help="How many other seeds.")
@click.option("--first", default=1, show_default=True, help="The number of the first of them.")
def seeds(names: tuple[str, ...], count: int, first: int) -> None:
    """Run notebooks, or papers' ledgers, under other seeds; report all that does not hold."""
    from lifebook.papers import PAPERS
    from tools.seeds import problems

    for name in names:
        if name not in PAPERS and not (name.endswith(".ipynb") and Path(name).is_file()):
            raise click.UsageError(f"{name} is neither a notebook nor one of {', '.join(PAPERS)}.")
    _report([found for name in names for found in problems(name, range(first, first + count))])
    click.echo(f"all holds for {count} other seeds")


@main.command(context_settings={"ignore_unknown_options": True})
@click.argument("kernels", type=click.Choice(list(arithmetic.OLDER)))
@click.argument("pytest_arguments", nargs=-1, type=click.UNPROCESSED)
def older(kernels: str, pytest_arguments: tuple[str, ...]) -> None:
    """Run pytest with the arithmetic of an older x86 processor: its BLAS kernels, no AVX-512."""
    variables = arithmetic.available().get(kernels)
    if variables is None:
        click.echo(f"Nothing was run: this processor cannot run the {kernels} kernels.")
        return
    click.echo(" ".join(f"{name}='{value}'" for name, value in variables.items()))
    command = [sys.executable, "-m", "pytest", *pytest_arguments]
    raise SystemExit(subprocess.call(command, env=os.environ | variables))


@main.command()
@click.argument("notebook", type=EXISTING)
@click.argument("text_file", type=ANY_PATH)
def text(notebook: Path, text_file: Path) -> None:
    """Write a notebook as MyST (.md) or percent (.py) text; preview --from reads it back."""
    notebooks.to_text(notebook, text_file)


@main.command()
@click.argument("notebook", type=EXISTING)
def outputs(notebook: Path) -> None:
    """Print a notebook's saved outputs and the figures that its prose quotes."""
    for cell in notebooks.read(notebook).cells:
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            name = output.get("metadata", {}).get("scrapbook", {}).get("name")
            shown = output.get("text") or data.get("text/plain") or next(iter(data.values()), "")
            click.echo(f"{name} = {shown}" if name else shown.rstrip())


@main.command()
@click.argument("page", type=ANY_PATH)
@click.option("--from", "text_file", type=EXISTING, help="First write the notebook from this text.")
@click.option("--shots", "views", multiple=True, type=VIEWS, help="Save screenshots (repeatable).")
@click.option("--browser/--no-browser", default=True, help="Check the page in Chromium.")
def preview(page: Path, text_file: Path | None, views: tuple[str, ...], browser: bool) -> None:
    """Refresh one page, build it alone under _build/preview, and report its problems."""
    from tools.preview import preview

    if not page.resolve().is_relative_to(ROOT / "book"):
        raise click.UsageError(f"{page} is not under book/.")
    if text_file:
        if page.suffix != ".ipynb":
            raise click.UsageError("With --from, the page must end in .ipynb.")
        notebooks.from_text(text_file, page.resolve())
    if not page.is_file():
        raise click.UsageError(f"{page} does not exist. To make it from text, give --from.")
    name = "-".join(Path(os.path.relpath(page, ROOT / "book")).with_suffix("").parts)
    try:
        _report(preview(page, ROOT / "_build" / "preview" / name, list(views), browser))
    except notebooks.NotebookError as error:
        _report([str(error)])
    click.echo("no problem found")


@main.command()
@click.option("--open/--no-open", "start", default=True, help="Start JupyterLab afterwards.")
def lab(start: bool) -> None:
    """Write the pages to notebooks/ in plain Markdown, and open JupyterLab there."""
    _refresh_edited()
    folder = ROOT / "notebooks"
    for name in copies.write(folder):
        click.echo(f"kept your notebooks/{name}; delete it to get the book's version")
    if start:
        raise SystemExit(launch.jupyterlab("lab", folder, "/lab/tree/intro.ipynb"))


@main.command()
def edit() -> None:
    """Open the book's source in JupyterLab, with its MyST and mathematics rendered."""
    _require("jupyterlab_myst")
    status = launch.jupyterlab("edit", ROOT / "book", "/lab/tree/intro.ipynb")
    if edited := [os.path.relpath(path) for path in editing.awaiting_refresh()]:
        click.echo(
            f"You changed code. Save its results: make refresh NOTEBOOKS='{' '.join(edited)}'"
        )
    raise SystemExit(status)


@main.command()
@click.argument("weeks", nargs=-1, type=int)
@click.option("--open/--no-open", "start", default=True, help="Start JupyterLab afterwards.")
@click.option("--check", is_flag=True, help="Instead, run and measure the decks in Chromium.")
def slides(weeks: tuple[int, ...], start: bool, check: bool) -> None:
    """Write the weeks' decks to _build/slides, and open their list or the first week named."""
    from tools.slides import decks

    _require("jupyterlab_rise")
    _refresh_edited()
    folder = ROOT / "_build" / "slides"
    try:
        files = {week.number: week.file for week in decks.plan()}
    except ValueError as error:
        raise click.ClickException(str(error)) from None
    if unknown := set(weeks) - set(files):
        raise click.UsageError(f"The plan has no week {min(unknown)}, only {list(files)}.")
    decks.write(folder)
    if check:
        from tools.slides.show import check_decks

        _report(check_decks(folder, [files[week] for week in weeks or files]))
    elif start:
        address = f"/rise/{files[weeks[0]]}" if weeks else f"/lab/tree/{decks.CONTENTS}"
        raise SystemExit(launch.jupyterlab("slides", folder, address))


@main.command()
@click.argument("zip_file", type=ANY_PATH, default="_build/lifebook-student.zip")
def student(zip_file: Path) -> None:
    """Write a zip of the notebooks without solutions, with all that they need."""
    _refresh_edited()
    copies.write_student_zip(zip_file)
    click.echo(f"wrote {zip_file}")


@main.command()
@click.argument("paths", nargs=-1, type=EXISTING)
def tour(paths: tuple[Path, ...]) -> None:
    """Run notebooks in JupyterLab, move each control to its ends, and time the answers."""
    from tools.lab import tour_book

    _report(tour_book(paths or notebooks.find(), ROOT / "_build" / "tour"))


@main.command()
@click.argument("pages", nargs=-1, type=EXISTING)
@click.option("--shots", "views", multiple=True, type=VIEWS, help="By default, all four.")
def shots(pages: tuple[Path, ...], views: tuple[str, ...]) -> None:
    """Photograph the named HTML pages, or the whole built book, into _build/shots."""
    from tools import browser

    with browser.chromium() as chromium:
        for page in pages or sorted(ROOT.glob("_build/html/book/**/*.html")):
            folder = ROOT / "_build" / "shots" / f"{page.parent.name}-{page.stem}"
            saved = browser.screenshots(chromium, page, folder, list(views or VIEWS.choices))
            click.echo(f"{len(saved)} tiles in {folder}")


if __name__ == "__main__":
    main()
