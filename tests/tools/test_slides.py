import re
import subprocess
import sys

import pytest
from IPython.core.error import UsageError
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from tools import ROOT, notebooks
from tools.slides import decks, prose
from tools.slides.outline import outline
from tools.slides.stage import Stage, landscape


@pytest.fixture(scope="module")
def made():
    return decks.make()


def chart(source, *tags):
    drawn = new_output("display_data", {"text/plain": "Run this cell to draw the chart."})
    return new_code_cell(source, outputs=[drawn], metadata={"tags": list(tags)})


def test_sentences_do_not_end_inside_formulas_code_or_abbreviations():
    parts = ["Silva et al. (2009) take $a = 1. B$.", "**Is it `x. Y`?**", "$b$ is 0.5, e.g. Here."]
    parts += ["(An aside. It goes on.)", "The end."]
    assert prose.sentences("\n".join(parts)) == parts


def test_a_chart_gets_its_instruction_and_its_conclusion_but_no_figure_from_an_old_run():
    cells = [
        new_markdown_cell("# Title\n\n## Hazards\n\nSome history. Move the slider, and watch."),
        chart("shown"),
        new_markdown_cell("It rises. It peaks at {glue}`peak`. So it is.\n\n## Extra"),
        chart("unwanted", "no-slide"),
        new_markdown_cell("## Exercises\n\n### More\n\n$$\nx\n$$"),
        chart("exercise"),
    ]
    (title, slide), code = outline(new_notebook(cells=cells))
    assert (title.heading, slide.heading, slide.exhibit) == ("Title", "Hazards", "chart-1")
    assert (slide.text, slide.conclusion) == ("Move the slider, and watch.", "It rises.")
    assert [c.cell.source for c in code] == ["shown"]


def test_every_week_has_a_deck_with_its_controls_and_few_words_and_no_solutions(made):
    weeks = decks.plan()
    assert [week.number for week in weeks] == list(range(1, 13))
    for week in weeks:
        words = []
        for cell in made[week.file].cells:
            place = cell.metadata.slideshow.slide_type
            words += [0] * (place == "slide")
            assert not re.search(r"\b(solution|check)\(|\{glue|\{\w+\}`", cell.source), week
            if cell.cell_type == "markdown" and place != "skip":
                words[-1] += prose.words(re.sub(r"(?s)\$\$.*?\$\$|\|", " ", cell.source))
        assert 20 <= len(words) <= 55 and max(words) <= 120, (week, words)

        shown = "\n".join(
            c.source for c in made[week.file].cells if c.metadata.slideshow.slide_type == "-"
        )
        pages = [notebooks.read(ROOT / f"{name}.ipynb") for name in week.pages]
        panels = [
            cell.source.split("\n")[-2:]
            for page in pages
            for cell in page.cells
            if "Run this cell to get the controls" in str(cell.get("outputs"))
        ]
        assert panels and all("\n".join(ending) in shown for ending in panels), week


def test_no_deck_uses_a_name_from_a_cell_that_it_left_out(made, tmp_path):
    for number, deck in enumerate(made.values()):
        for cell in deck.cells:
            if found := re.match(r"%%chapter (\S+).*\n", cell.source):
                name = f"{number}-{found[1].replace('/', '-')}.py"
                with (tmp_path / name).open("a", encoding="utf-8") as script:
                    print(cell.source[found.end() :], file=script)
    lint = [sys.executable, "-m", "ruff", "check", "--isolated", "--select", "F821"]
    lint += ["--config", "builtins=['display']", tmp_path]
    undefined = subprocess.run(lint, capture_output=True, text=True)
    assert len(list(tmp_path.glob("*.py"))) > 24 and undefined.returncode == 0, undefined.stdout


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        ("| one | {doc}`primer` | Read |", "needs a number"),
        ("| 1 | The primer | Read |", "needs a number and a .doc. link"),
        ("| 1 | {doc}`It </book/primmer>` | Read |", "names book/primmer"),
        ("| 1 | {doc}`primer` | Read |\n" * 2, "week 1 twice"),
        ("", "no table"),
    ],
)
def test_a_faulty_plan_is_refused_in_words(tmp_path, rows, complaint):
    (tmp_path / "book").mkdir()
    (tmp_path / "book" / "primer.ipynb").touch()
    (tmp_path / "book" / "lecturers.md").write_text(f"| Week | Read | Can |\n|-|-|-|\n{rows}")
    with pytest.raises(ValueError, match=complaint):
        decks.plan(tmp_path)


def test_a_tall_chart_of_several_views_is_laid_across_the_slide():
    view = {"width": 560, "height": 150}
    two, three = ({"concat": [view] * n, "columns": 1} for n in (2, 3))
    assert landscape(two) == two and landscape(view) == view
    across = landscape(three)
    assert across["columns"] > 1 and len(across["concat"]) == 3
    assert across["columns"] * across["concat"][0]["width"] < 1280


def test_chapters_keep_their_own_variables_and_show_only_what_is_asked():
    stage = Stage(InteractiveShell.instance())
    try:
        with capture_output() as captured:
            stage.chapter("book/one", "data = 'first'\ndef refit(): return data\nprint('hidden')")
            stage.chapter("book/two", "data = 'second'")
            stage.chapter("book/one text-1", "print(refit())")
        assert captured.stdout == "first\n"
        with pytest.raises(UsageError, match="make refresh"):
            stage.exhibit("chart-1")
    finally:
        InteractiveShell.clear_instance()
