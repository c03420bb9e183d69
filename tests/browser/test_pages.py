import json
import re

import pytest
from sphinx_external_toc.parsing import parse_toc_yaml

from tools import ROOT, copies
from tools.browser import page_problems, settle, tab

PAGES = sorted(parse_toc_yaml(ROOT / "_toc.yml"))


@pytest.mark.parametrize("name", [*PAGES, "search", "genindex"])
def test_page_works_offline_at_both_widths(browser, built_book, name):
    assert page_problems(browser, built_book / f"{name}.html") == []


def test_a_slider_changes_its_curve_without_a_kernel(browser, built_book):
    with tab(browser) as (page, errors):
        page.goto((built_book / "book/methods/families.html").as_uri())
        settle(page)
        figure = page.locator(".lb-figure:has(.vega-bind [type=range])").first
        curves = "e => [...e.querySelectorAll('.mark-line.role-mark path')].map(p => p.outerHTML)"
        before = figure.evaluate(curves)
        figure.locator("input[type=range]").last.press("End")
        page.wait_for_function(
            f"([e, before]) => ({curves})(e).join() !== before.join()",
            arg=[figure.element_handle(), before],
        )
        assert before and len(figure.evaluate(curves)) == len(before)
    assert errors == []


def test_copies_number_their_equations_as_the_pages_do(built_book):
    numbered = 0
    for name, text in copies.make().items():
        page = (built_book / "book" / name).with_suffix(".html").read_text(encoding="utf-8")
        numbers = re.findall(r'class="eqno">\((\d+)\)', page)
        assert re.findall(r"\\tag\{(\d+)\}", text) == numbers, name
        numbered += len(numbers)
    assert numbered > 40


def test_downloads_are_plain_markdown(built_book):
    downloads = list(built_book.glob("_sources/book/**/*.ipynb"))
    assert downloads
    for path in downloads:
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        prose = "".join("".join(c["source"]) for c in cells if c["cell_type"] == "markdown")
        assert not re.search(r"\{(glue|cite|doc|ref)[\w:]*\}`|[`:]{3}\{", prose), path
