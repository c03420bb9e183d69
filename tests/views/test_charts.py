"""Charts are drawn by Vega itself, under the oldest Vega-Lite at hand and the book's."""

import itertools
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import vl_convert

from lifebook import datasets, views
from lifebook.nonparametric import kaplan_meier, ttt
from lifebook.views import theme

HEART = datasets.load("heart")
ODD = "a.b[0] \"c\" 'd' \\ <i>&"


def draw(chart, version="6.4"):
    spec = chart.to_dict()
    return ElementTree.fromstring(vl_convert.vegalite_to_svg(spec, version, allowed_base_urls=[]))


def marks(svg, kind):
    groups = [g for g in svg.iter() if f"mark-{kind} role-mark" in g.get("class", "")]
    return [mark for group in groups for mark in group]


def odd_charts():
    table = pd.DataFrame({ODD: [1.0, 2, 1, 2], "y.y": [1.0, 2, 3, 4], "g[": [ODD, ODD, "b", "b"]})
    table["k"] = [1, 1, 2, 2]
    km = kaplan_meier(table, ODD, by="g[")
    return {
        "curves": (views.curves(table, ODD, "y.y", color="g[", band=(ODD, "y.y")), "line", 2),
        "scatter": (views.scatter(table, ODD, "y.y", color="g[", details=[ODD]), "symbol", 4),
        "index": (views.index_plot(table.set_index("g["), ODD, cutoff=1.5), "symbol", 4),
        "histogram": (views.histogram(table[ODD], bins=2) + views.rule(x=1, label=ODD), "rect", 2),
        "surface": (views.surface(table, ODD, "k", "y.y", levels=[2.5]), "rect", 4),
        "survival": (views.survival_chart(km, x_title=ODD, group_title=ODD), "line", 2),
        "ttt": (views.ttt_chart(ttt(table, ODD, by="g["), group_title=ODD), "line", 3),
    }


@pytest.mark.parametrize("version", ["5.8", "6.4"])
def test_names_with_dots_brackets_and_quotes_chart_and_stay_text(version):
    for name, (chart, kind, count) in odd_charts().items():
        svg = draw(chart, version)
        drawn = [mark for mark in marks(svg, kind) if "NaN" not in str(mark.attrib)]
        assert len(drawn) == count, name
        assert ODD in svg.itertext(), name
        assert chart.description, name


def test_a_column_called_image_is_no_picture_in_a_tooltip():
    chart = views.scatter(HEART.assign(image="x.png"), "age", "time", details=["image"])
    titles = [tip["title"] for tip in chart.to_dict()["layer"][0]["encoding"]["tooltip"]]
    assert titles[0] == "case"
    assert titles[-1] != "image" == titles[-1].strip()


@pytest.mark.parametrize(
    ("arguments", "labelled"),
    [
        ({"cutoff": 2}, {"11"}),
        ({"cutoff": (-2, 2)}, {"11", "30"}),
        ({"cutoff": 2, "flagged": "odd"}, {"10"}),
        ({"flagged": [12]}, {"12"}),
        ({}, set()),
    ],
)
def test_flagged_cases_are_labelled_by_their_index(arguments, labelled):
    table = pd.DataFrame({"r": [0, 3, 1, -4], "odd": [1, 0, 0, 0]}, index=[10, 11, 12, 30])
    svg = draw(views.index_plot(table, "r", **arguments))
    assert {mark.text for mark in marks(svg, "text")} == labelled


@pytest.mark.parametrize("width", [280, 560])
def test_the_labels_of_neighbouring_cases_keep_apart(width):
    table = pd.DataFrame({"c": 0.1}, index=range(1, 104))
    table.loc[[73, 75, 78, 102, 103], "c"] = [1, 1.02, 1, 0.6, 0.6]
    svg = draw(views.index_plot(table, "c", cutoff=0.5).properties(width=width))
    labels = marks(svg, "text")
    assert len(labels) == 5
    for pair in itertools.combinations(labels, 2):
        a, b = (np.array(re.findall(r"-?[\d.]+", m.get("transform")), float) for m in pair)
        letters = sum(len(label.text) for label in pair)
        assert (abs(a - b) > [3.5 * letters + 2, 11]).any(), [label.text for label in pair]


def test_axes_name_no_value_far_from_the_data():
    table = pd.DataFrame({"n": [75, 750], "j": [0.1, 8]})
    spikes = views.index_plot(table, "j").properties(height=100)
    assert not any(text.startswith("−") for text in draw(spikes).itertext())
    assert "10" not in draw(views.curves(table, "n", "j", points=True, log_x=True)).itertext()


def test_fitted_curves_take_their_groups_colours():
    km = kaplan_meier(HEART, "time", "event", by="surgery")
    fitted = pd.DataFrame({"time": [0, 900] * 2, "estimate": [1, 0.3] * 2})
    svg = draw(views.survival_chart(km, fitted.assign(group=[1.0, 1.0, 0.0, 0.0])))
    strokes = [line.get("stroke") for line in marks(svg, "line")]
    assert strokes == [theme.BLUE, theme.ORANGE, theme.ORANGE, theme.BLUE]


def test_a_log_axis_survives_zeros_and_infinities():
    table = pd.DataFrame({"x": [0, 1, 10, 100], "y": [1, 2, np.inf, 4]})
    dots = marks(draw(views.scatter(table, "x", "y", log_x=True)), "symbol")
    assert len({dot.get("transform") for dot in dots}) == 2


def test_timestamps_keep_their_differences():
    table = pd.DataFrame({"x": 1.7e9 + np.array([0.0, 1, 2]), "y": 1})
    assert views.curves(table, "x", "y").data["x"].nunique() == 3


def test_a_histogram_has_area_one_with_uneven_bins():
    bars = views.histogram([0.5, 2, 3, np.nan], bins=[0, 1, 5]).data
    assert bars["y"].tolist() == pytest.approx([1 / 3, 2 / 3 / 4])


def test_a_missing_column_is_named():
    with pytest.raises(ValueError, match=r"no column 'days'.*'time'"):
        views.curves(HEART, "days", "age")


@pytest.mark.parametrize("colour", theme.PALETTE)
def test_the_palette_has_contrast_three_on_light_and_dark_pages(colour):
    def luminance(code):
        rgb = np.array(list(bytes.fromhex(code[1:]))) / 255
        linear = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
        return linear @ [0.2126, 0.7152, 0.0722] + 0.05

    assert luminance("#FFFFFF") / luminance(colour) >= 3
    assert luminance(colour) / luminance("#14181E") >= 3
