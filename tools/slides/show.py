"""Give a deck in Chromium at a projector's size, and report what an audience would see."""

from __future__ import annotations

import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from playwright.sync_api import Page

from tools import browser
from tools.lab import Lab, serve
from tools.notebooks import CELL_TIMEOUT

PROJECTOR = (1280, 720)
# In pixels: the size of a chart's tick labels on the published pages.
SMALLEST_TYPE = 12


@contextmanager
def opened(lab: Lab, page: Page, file: str) -> Iterator[str]:
    """Open a deck and let it run itself; give its complaint, if any. Then stop its kernel."""
    page.goto(f"{lab.url}rise/{file}?token={lab.token}")
    status = page.locator("#lb-status:is(.ready, .failed)")
    status.wait_for(state="attached", timeout=1000 * CELL_TIMEOUT)
    try:
        yield status.text_content() or ""
    finally:
        page.goto("about:blank")
        sessions, key = f"{lab.url}api/sessions", {"Authorization": f"token {lab.token}"}
        for session in page.request.get(sessions, headers=key).json():
            page.request.delete(f"{sessions}/{session['id']}", headers=key)


def measure(page: Page) -> dict[str, Any]:
    """Return the present slide's ``heading``, ``smallest`` type in pixels, and ``problems``."""
    page.evaluate("inspect.slides.settle()")
    found = page.evaluate("inspect.slides.measure()")
    if found["smallest"] < SMALLEST_TYPE:
        found["problems"].append(f"has type of {found['smallest']:.1f} pixels")
    return found


def steps(page: Page) -> Iterator[int]:
    """Go through a deck with the space bar; yield each slide's number once all of it shows."""
    for number in range(1, page.evaluate("inspect.slides.count()") + 1):
        page.wait_for_function(f"inspect.slides.present().id === 'slide-{number - 1}-0'")
        if page.locator(".present > .present .fragment").count():
            page.keyboard.press("Space")
        yield number
        page.keyboard.press("Space")


def check_decks(folder: Path, files: list[str]) -> list[str]:
    """Run decks in fresh kernels, measure and photograph every slide, and return the problems."""
    problems = []
    with serve(folder, "slides") as lab, browser.chromium() as chromium:
        for file in files:
            shots = folder.parent / "shots" / Path(file).stem
            shutil.rmtree(shots, ignore_errors=True)
            start = time.perf_counter()
            with (
                browser.tab(chromium, PROJECTOR) as (page, errors),
                opened(lab, page, file) as complaint,
            ):
                seconds, sizes = time.perf_counter() - start, []
                for number in steps(page):
                    found = measure(page)
                    page.screenshot(path=shots / f"{number:02}.png")
                    sizes.append(found["smallest"])
                    where = f"slide {number} ({found['heading']})"
                    errors += [f"{where}: {problem}" for problem in found["problems"]]
                problems += [f"{file}: {error}" for error in [complaint, *errors] if error]
            print(
                f"{file}: ran in {seconds:.0f} s; {len(sizes)} slides in {shots}; "
                f"smallest type {min(sizes):.1f} px",
                flush=True,
            )
    return problems
