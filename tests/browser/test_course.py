"""`make slides` and `make edit`, in Chromium. `python -m tools slides --check` tries all decks."""

import os
import shutil

import nbformat
import pytest
from playwright.sync_api import expect

from tools import ROOT, notebooks
from tools.browser import tab
from tools.lab import close, serve
from tools.slides import decks, show

slow = pytest.mark.skipif(not os.environ.get("LIFEBOOK_LECTURE"), reason="set LIFEBOOK_LECTURE=1")
PRESENT = ".slides > .present > .present"


def test_a_deck_runs_itself_fits_the_projector_and_has_live_controls(browser, tmp_path):
    nbformat.write(decks.make()["week-01.ipynb"], tmp_path / "deck.ipynb")
    with (
        serve(tmp_path, "slides") as lab,
        tab(browser, show.PROJECTOR) as (page, errors),
        show.opened(lab, page, "deck.ipynb") as complaint,
    ):
        assert complaint == ""
        slide, moved, formulas = page.locator(PRESENT), 0, 0
        for number in show.steps(page):
            found = show.measure(page)
            assert found["problems"] == [], (number, found)
            formulas += slide.locator("mjx-container[display]").count()
            if found["heading"] == "Two shortcuts that fail":
                curve = slide.locator(".mark-line.role-mark path").first
                before = curve.get_attribute("d")
                handle, track = slide.locator(".noUi-handle"), slide.locator(".noUi-target")
                handle.drag_to(track, target_position={"x": 1, "y": 1})
                expect(slide.locator(".widget-readout")).to_have_text("2")
                expect(curve).not_to_have_attribute("d", before, timeout=60_000)
                handle.press("ArrowRight")  # This must not turn the slide as well.
                expect(slide.locator(".widget-readout")).to_have_text("3")
                assert show.measure(page)["problems"] == []
                moved += 1
        assert moved == 1 and formulas >= 8

        # The notebook's shortcuts are off: these would insert, cut and fold cells.
        cells = page.locator(".jp-Cell").count()
        for key in ("a", "x", "Home", "ArrowRight", "ArrowLeft"):
            page.keyboard.press(key)
        expect(slide).to_contain_text("Afterwards you can", use_inner_text=True)
        assert page.locator(".jp-Cell").count() == cells

        # What is too large is shrunk to fit, and then the measurement objects to its small type.
        page.evaluate("inspect.slides.present().querySelector('p').append(' word'.repeat(4000))")
        (problem,) = show.measure(page)["problems"]
        assert problem.startswith("has type of")
        page.set_viewport_size({"width": 1920, "height": 1080})
        assert "overflows" not in str(show.measure(page)["problems"])
        page.add_style_tag(content="h1 { translate: 0 -200px }")
        assert "overflows" in str(show.measure(page)["problems"])
    assert errors == []


@slow
def test_a_point_lands_where_it_is_dragged_on_an_enlarged_chart(browser, tmp_path):
    deck = decks.make()["week-06.ipynb"]
    del deck.cells[1 + next(i for i, c in enumerate(deck.cells) if " chart-1\n" in c.source) :]
    nbformat.write(deck, tmp_path / "deck.ipynb")
    with (
        serve(tmp_path, "slides") as lab,
        tab(browser, (1920, 1080)) as (page, _),
        show.opened(lab, page, "deck.ipynb"),
    ):
        page.keyboard.press("End")
        assert show.measure(page)["heading"] == "Drag a point"
        point = page.locator(f"{PRESENT} .mark-symbol path[fill='#D55E00' i]").first
        point.hover(force=True)
        start = point.bounding_box()
        x, y = start["x"] - 200, start["y"] - 150
        page.mouse.down()
        page.mouse.move(x, y, steps=5)
        page.mouse.up()
        show.measure(page)
        end = point.bounding_box()
        centre = end["x"] + end["width"] / 2, end["y"] + end["height"] / 2
        assert centre == pytest.approx((x, y), abs=30)  # The point snaps to a grid of refits.


@slow
def test_the_source_shows_its_mathematics_and_is_saved_fit_to_commit(browser, tmp_path):
    path = shutil.copy(ROOT / "book" / "primer.ipynb", tmp_path / "primer.ipynb")
    source = notebooks.read(path)
    with serve(tmp_path, "edit") as lab, tab(browser) as (page, errors):
        lab.open(page, path)
        # Without jupyterlab-myst, an exercise would be a block of code.
        exercise = page.locator(".myst aside", has_text="Five pumps ran")
        expect(exercise.locator(".katex").first).to_be_attached(timeout=60_000)
        page.evaluate("""async () => {
            const { model, context } = inspect.lab.notebook();
            const first = model.cells.get(0).sharedModel;
            first.setSource(first.getSource().replace("A primer", "An edited primer"));
            await jupyterapp.commands.execute("notebook:clear-all-cell-outputs");
            await context.save();
        }""")
        close(page)
    saved = notebooks.read(path)
    assert "# An edited primer" in saved.cells[0].source
    assert (saved.cells[1:], saved.metadata) == (source.cells[1:], source.metadata)
    assert errors == []
