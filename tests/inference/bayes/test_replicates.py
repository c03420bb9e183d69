"""Posteriors that borrow their proposal from earlier replicates, against exact answers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifebook as lb
from benchmarks import mixing
from benchmarks.basins import PROBLEMS
from lifebook.inference.bayes import replicates
from lifebook.inference.bayes.joint_prior import Prior
from lifebook.inference.bayes.sampling import Settings
from lifebook.inference.bayes.target import Target

SETTINGS = Settings(draws=500, chains=4, progress=False)


def with_log_times(likelihood, y):
    return replace(likelihood, outcomes=(replace(likelihood.outcomes[0], y=y),))


@pytest.fixture
def alone(monkeypatch):
    """The targets that went to the default sampler."""
    targets, draw_from = [], replicates.draw_from

    def recording(target, *rest):
        targets.append(target)
        return draw_from(target, *rest)

    monkeypatch.setattr(replicates, "draw_from", recording)
    return targets


def exponential_gaps(samples, seed):
    """Under a flat prior on the log of the mean, the rate's posterior is a gamma."""
    first = lb.Model("t ~ 1", pd.DataFrame({"t": samples[0]}), "exponential").likelihood
    likelihoods = (with_log_times(first, np.log(times)) for times in samples)
    prior, generator = Prior(first, {"Intercept": lb.priors.flat()}), np.random.default_rng(seed)
    gaps = []
    drawn = replicates.draw_replicates(likelihoods, prior, SETTINGS, generator)
    for times, sample in zip(samples, drawn, strict=True):
        assert sample.status == "mixed"
        exact = np.log(times.sum()) - stats.loggamma(len(times)).mean()
        gaps.append((sample.values[0].mean() - exact) / sample.checks[0, 3])
    return np.array(gaps)


def test_every_replicate_gets_its_own_posterior_with_an_honest_error(alone):
    gaps = exponential_gaps(np.random.default_rng(0).exponential(3, (64, 6)), 1)
    assert len(alone) <= replicates.PILOTS + 2
    assert abs(gaps.mean()) < 0.55
    assert 0.6 < gaps.std() < 1.45


def test_a_replicate_unlike_the_others_is_sampled_alone(alone):
    samples = np.random.default_rng(0).exponential(3, (7, 200))
    samples[5] *= 1e200
    assert np.abs(exponential_gaps(samples, 2)).max() < 4.5
    assert any(target.likelihood.outcomes[0].y.mean() > 400 for target in alone)


@pytest.mark.parametrize("name", ["ten-plateau", "aml-exponentiated"])
def test_a_borrowed_proposal_finds_the_ridges_and_basins_of_quadrature(name, alone):
    problem, generator = PROBLEMS[name](), np.random.default_rng(3)
    own = problem.model().likelihood
    y = own.outcomes[0].y
    others = [with_log_times(own, y + generator.normal(0, 0.25, len(y))) for _ in range(8)]
    prior = Prior(own, problem.priors)
    drawn = list(replicates.draw_replicates([*others, own, own, own], prior, SETTINGS, generator))
    assert sum(target.likelihood is own for target in alone) < 3
    gaps = pd.DataFrame(
        mixing.gaps_of(problem, s, mixing.stored()[name]["fine"]) for s in drawn[8:]
    )
    assert (gaps.abs().median() < 4).all()


def test_anchoring_holds_the_quantiles_still_and_keeps_volumes():
    model = lb.Model("time ~ 1", lb.datasets.load("aml"), "kumaraswamy_weibull")
    likelihood = model.likelihood
    prior = Prior(likelihood, lb.priors.vague_normal(model, 10))
    target = Target(likelihood, prior, anchored=True)
    x = np.array([[2.5, 0.3, a, b] for a in (-1.0, 3.0) for b in (-1.0, 2.0)])
    theta = target.unpack(x)[0]
    margin = likelihood.margin([one[:, :1] for one in likelihood.predictors(theta)])
    quantiles = margin.ppf([0.183, 0.705])
    assert np.ptp(np.log(quantiles), axis=0).max() < 0.05
    assert np.ptp(theta[:, 0]) > 2
    assert target.pack(theta) == pytest.approx(x, abs=1e-9)
    slopes = (target.unpack(x[0] + 1e-6 * np.eye(4))[0] - theta[0]) / 1e-6
    plain = Target(likelihood, prior)
    unsheared = (plain.unpack(x[0] + 1e-6 * np.eye(4))[0] - plain.unpack(x[:1])[0]) / 1e-6
    assert np.linalg.det(slopes) == pytest.approx(np.linalg.det(unsheared), rel=1e-3)
