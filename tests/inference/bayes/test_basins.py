"""A quick part of `python -m benchmarks.mixing`, and the means by which it passes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import lifebook as lb
from benchmarks import mixing
from benchmarks.basins import PROBLEMS
from lifebook.inference.bayes import adaptive, chains, holes
from lifebook.inference.bayes.joint_prior import Prior
from lifebook.inference.bayes.mixture import Mixture
from lifebook.inference.bayes.target import Target

AML = lb.datasets.load("aml")


def target_of(name):
    problem = PROBLEMS[name]()
    likelihood = problem.model().likelihood
    return Target(likelihood, Prior(likelihood, problem.priors))


@pytest.mark.parametrize(
    "name", ["kidney-extended", "aml-extended", "aml-exponentiated", "ten-plateau"]
)
def test_means_and_basins_match_quadrature(name):
    table = mixing.trial(name, range(1), draws=1000)
    assert table["mixed"].all()
    assert (table.drop(columns=["mixed", "seconds"]).abs() < 4.5).all(axis=None)


def test_the_stored_quadrature_is_that_of_the_density():
    again = mixing.quadrature(PROBLEMS["aml-exponentiated"](), fineness=0.3)
    assert again == pytest.approx(mixing.stored()["aml-exponentiated"]["fine"], rel=0.02)


def test_the_shear_flattens_the_ridge_and_keeps_volumes():
    target = target_of("aml-extended")
    x = np.array([[50, -0.3, 0], [80, -0.3, 0], [80, -0.2, 0.1]])
    theta = target.unpack(x)[0]
    assert np.ptp(theta[:, 2]) > 5
    assert np.ptp(target.likelihood.evaluate(theta)[0]) < 2
    assert target.pack(theta) == pytest.approx(x, abs=1e-9)
    slopes = (target.unpack(x[0] + 1e-6 * np.eye(3))[0] - theta[0]) / 1e-6
    assert np.linalg.det(slopes) == pytest.approx(1, abs=1e-4)


def test_scouts_find_the_ridge_that_a_normal_approximation_misses():
    target, generator = target_of("aml-exponentiated"), np.random.default_rng(0)
    modes = target.first_modes(generator, None)
    narrow = Mixture(np.ones(1), modes.points[:1], modes.covariances[:1], 30.0)
    offers = chains.offer(target, narrow, 300, generator)
    found = holes.find_holes(target, narrow, offers, modes.log_masses[0] + 3, generator)
    assert found.mass > 0.005
    assert found.points.log_weights.max() > offers.log_weights.max() + 3


def test_a_basin_that_the_chains_cannot_reach_is_reported(monkeypatch):
    """The proposal loses one of two mirrored modes. R-hat is content, but the walkers know."""
    folded = lb.Family(
        "folded",
        [lb.Parameter("mu", "real", time_power=1), lb.Parameter("m", "real", (-2, 3))],
        lambda y, mu, m: (y - mu) * m**2,
    )

    def blinkered(target, proposal, starts, *rest):
        own = proposal.means[:, 1] > 0.5
        shares = proposal.shares[own] / proposal.shares[own].sum()
        half = Mixture(shares, proposal.means[own], proposal.scales[own], 200.0)
        half = replace(half, scales=np.minimum(1, 0.01 / half.scales[:, 1:, 1:]) * half.scales)
        starts = starts.take(np.full(len(starts.x), starts.x[:, 1].argmax()))
        return chains.run_chains(target, half, starts, *rest)

    monkeypatch.setattr(adaptive, "run_chains", blinkered)
    model = lb.Model("time ~ 1", AML, folded)
    with pytest.warns(lb.LifebookWarning, match=r"holds roughly [1-4]\d% .* weight is in doubt"):
        post = model.sample({"m": stats.norm(0.5, 1)}, effort=1, draws=1000)
    assert (post.draws["m"] > 0).all()
    assert post.summary()["r_hat"].max() < 1.01
    assert post.status == "not_mixed"


def test_a_mean_that_rests_on_a_few_draws_has_no_finite_error():
    problem = PROBLEMS["aml-extended"]()
    errors = problem.model().sample(problem.priors, draws=500, quiet=True).summary()["mcse"]
    assert errors["lam"] == np.inf
    assert np.isfinite(errors.drop("lam")).all()


def test_data_without_a_failure():
    """The mean is by quadrature of exp(-sum (t / e^mu)^2) times the prior."""
    data = AML[:5].assign(time=[800, 1000, 1300, 1600, 2000], event=0)
    grid = np.linspace(4, 15, 2000)
    density = stats.norm(8).pdf(grid) * np.exp(-(data["time"] ** 2).sum() * np.exp(-2 * grid))
    model = lb.Model("time ~ 1", data, event="event", fixed={"sigma": 0.5})
    row = model.sample({"Intercept": stats.norm(8)}).summary().loc["Intercept"]
    assert row["mean"] == pytest.approx(grid @ density / density.sum(), abs=4 * row["mcse"])
    free = lb.Model("time ~ 1", data, "exponentiated_weibull", event="event")
    with pytest.warns(lb.LifebookWarning, match="default priors decide"):
        assert free.sample(draws=1000).status == "mixed"
