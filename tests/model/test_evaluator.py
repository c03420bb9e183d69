"""However the cases are grouped, the sums are those of the cases one by one."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import sympy as sp

import lifebook as lb
from lifebook.inference.search import Search
from lifebook.model.groups import CELLS

heart = lb.datasets.load("heart")
DATA = heart.assign(
    w=np.arange(len(heart)) % 3,
    entry=np.where(heart["surgery"], heart["time"] / 2, 0),
    upper=np.where(heart["event"], heart["time"] * (1 + heart["transplant"]), np.nan),
)
OPTIONS = {
    "censored": {"event": "event"},
    "weighted": {"event": "event", "weights": "w"},
    "late entry": {"event": "event", "entry": "entry", "weights": "w"},
    "intervals": {"upper": "upper", "fixed": {"age": -0.05}},
    "two designs": {"event": "event", "shape": {"sigma": "~ surgery"}},
    "all held": {"event": "event", "fixed": {"Intercept": 8, "age": -0.05, "surgery": 1}},
    "no shared terms": {"event": "event", "family": "lognormal"},
}


@pytest.mark.parametrize("name", OPTIONS)
def test_one_point_a_few_and_many_give_the_same_sums(name):
    likelihood = lb.Model("time ~ age + surgery", DATA, **OPTIONS[name]).likelihood
    noise = np.random.default_rng(0).normal(size=(CELLS // len(DATA) + 1, likelihood.size))
    theta = Search(likelihood, 0).first_start() + 0.1 * noise
    many = likelihood.evaluate(theta, 2)
    assert many[0] == pytest.approx(likelihood.cases(theta) @ likelihood.frequencies, rel=1e-12)
    scores = likelihood.by_coordinate(likelihood.case_derivatives(theta[0]).first)
    assert many[1][0] == pytest.approx(likelihood.frequencies @ scores, rel=1e-9)
    assert np.array_equal(many[2], many[2].mT)
    for count in (1, 3):
        for order in (0, 2):
            few = likelihood.evaluate(theta[:count], order)
            for part, whole in zip(few[: order + 1], many, strict=False):
                np.testing.assert_allclose(part, whole[:count], 1e-10, 1e-10)


def test_a_censored_time_needs_no_hazard():
    family = lb.Family("bent", {"a": "real"}, lambda y, a: a + y + 2 * sp.sin(y), starts=1)
    y, event = np.array([-0.5, 0, 0.5, np.pi]), np.array([1, 1, 1, 0])  # log H falls at pi
    likelihood = lb.Model("t ~ 1", {"t": np.exp(y), "e": event}, family, event="e").likelihood
    assert family.shares_survival
    level = 0.3 + y + 2 * np.sin(y)
    by_hand = (level[:3] + np.log(1 + 2 * np.cos(y[:3]))).sum() - np.exp(level).sum()
    value, gradient, hessian = likelihood.evaluate(likelihood.to_theta(np.array([[0.3]])), 2)
    assert value == pytest.approx(by_hand) and np.isfinite([*gradient[0], *hessian[0, 0]]).all()


def test_a_block_forgets_that_it_was_orthogonal_when_its_rows_change():
    block = lb.Model("time ~ age + surgery", heart).likelihood.blocks[0]
    some = block.take(np.flatnonzero(heart["surgery"] == 0))  # and loses its rank
    for one in (block, some, replace(block, design=2 * block.design)):
        target = np.random.default_rng(0).normal(size=(2, one.design.shape[1]))
        closest = np.linalg.lstsq(one.design.T, target.T, 1e-10)[0].T @ one.design
        np.testing.assert_allclose(one.regress(target) @ one.design, closest, atol=1e-9)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_a_stored_model_knows_its_levels(dtype):
    group = pd.Series(np.resize(["b", "c", None, "a"], len(heart)), heart.index).astype(dtype)
    with pytest.warns(lb.LifebookWarning, match="missing values in 'g'"):
        model = lb.Model("time ~ g", heart.assign(g=group), event="event")
    stored = pickle.loads(pickle.dumps(model.fit())).model
    assert stored.names == ("Intercept", "g[T.b]", "g[T.c]", "sigma")
    assert stored.matrices({"g": ["c", "a"]})["mu"].tolist() == [[1, 0, 1], [1, 0, 0]]
