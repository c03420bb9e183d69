"""A fit does no piece of work twice. These tests count evaluations; they time nothing."""

import numpy as np
import pytest

import lifebook as lb
from lifebook.inference.search import Search
from lifebook.model.likelihood import Likelihood

heart = lb.datasets.load("heart")


@pytest.fixture
def points(monkeypatch):
    """The family, order and coordinates of every point that is evaluated."""
    seen, evaluate = [], Likelihood.evaluate

    def recording(self, theta, order=0, samples=None):
        seen.extend((self.family.name, order, tuple(row)) for row in theta.tolist())
        return evaluate(self, theta, order, samples)

    monkeypatch.setattr(Likelihood, "evaluate", recording)
    return seen


def test_a_hopeless_start_costs_the_others_nothing(points, monkeypatch):
    likelihood = lb.Model("time ~ age", heart, event="event").likelihood
    search = Search(likelihood, 0)
    good = search.first_start()
    monkeypatch.setattr(search, "first_start", lambda: np.array([good, good - [9, 0, 3]]))
    optima = search.climb()
    assert optima.is_maximum.all() and optima.value[1] == pytest.approx(optima.value[0])
    assert [theta for _, _, theta in points].count(tuple(good[0])) == 1


def test_equal_starts_climb_once_but_both_count(points, monkeypatch):
    search = Search(lb.Model("time ~ age", heart, event="event").likelihood, 0)
    start = search.first_start()
    monkeypatch.setattr(search, "first_start", lambda: np.array([start, start + 0.1, start]))
    optima = search.climb()
    assert len(optima) == 3 and np.array_equal(optima.theta[0], optima.theta[2])
    assert points.count(("weibull", 2, tuple(start[0]))) == 1


def test_a_limit_is_named_from_the_fit_that_the_search_made(points):
    fit = lb.Model("time ~ 1", heart, "modified_weibull", event="event").fit(quiet=True)
    assert "only as a limit" in fit.message
    simpler = [point for point in points if point[0] == "weibull"]
    assert simpler and len(set(simpler)) == len(simpler)


@pytest.mark.parametrize("seed", [-1, "one"])
def test_a_bad_seed_is_refused_though_no_start_is_random(seed):
    with pytest.raises((TypeError, ValueError)):
        lb.Model("time ~ age", heart, event="event").fit(seed=seed)


def test_writing_to_a_covariance_does_not_reach_the_fit():
    model = lb.Model("time ~ age", heart, event="event")
    fit = model.fit()
    fit.optimum.covariance[:] = 0
    assert fit.bse.equals(model.fit().bse)
