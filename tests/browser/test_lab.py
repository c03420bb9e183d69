from playwright.sync_api import expect

from tools.lab import tour

SETUP = """
import ipywidgets
import lifebook as lb
from lifebook.views import Panel, figure, survival_chart

heart = lb.datasets.load("heart")
"""
REFIT = """
def refit(oldest):
    patients = heart[heart["age"] <= oldest]
    if patients.empty:
        raise ValueError("Nobody is that young.")
    fit = lb.Model("time ~ 1", patients, family="weibull", event="event").fit()
    chart = survival_chart(lb.kaplan_meier(patients, "time", "event"))
    return chart, f"{len(patients)} patients, sigma {fit.params['sigma']:.2f}"

Panel(refit, {"oldest": ipywidgets.IntSlider(45, min=0, max=70)}).widget.add_class("refit")
"""
MENUS = """
def choose(choice):
    if choice == "impossible":
        raise ValueError("Choose another.")
    return None, {"possible": "Good."}[choice]

Panel(choose, {"choice": ["possible", "impossible", "faulty"]}).widget.add_class("lb-workbench")
"""


def test_sliders_drive_charts_in_jupyterlab(run_in_lab):
    page = run_in_lab(
        SETUP,
        'figure(survival_chart(lb.kaplan_meier(heart, "time", "event")), "Kaplan-Meier")',
        'lb.views.explorer("weibull")',
        REFIT,
        MENUS,
    )
    expect(page.locator(".jp-RenderedVegaCommon5 .mark-line.role-mark path").first).to_be_attached()
    result = tour(page)
    assert len(result["moves"]) >= 3 and all(move["times"] for move in result["moves"])
    assert result["problems"] == [
        "after moving oldest: a panel shows an error: Nobody is that young.",
        "after moving choice: a panel shows an error: KeyError: 'faulty'",
    ]
    assert result["refusals"] == ["Choose another."]

    panel = page.locator(".refit")
    curve = panel.locator(".mark-line.role-mark path").first
    before = curve.get_attribute("d")
    panel.locator(".noUi-handle").press("End")
    expect(panel.locator(".lb-readout")).to_contain_text("103 patients", timeout=60_000)
    expect(curve).not_to_have_attribute("d", before, timeout=60_000)
