"""The keys against lifelines, SciPy and formulas, and the students' answers against each other."""

import itertools
import os
from functools import cache

import lifelines
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats
from statsmodels.duration.survfunc import SurvfuncRight
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from tools.homework import assignment, drawing

FILES = assignment.find(assignment.BUILT_IN)
CLASS_SIZE = int(os.environ.get("LIFEBOOK_CLASS_SIZE", 4))
Z = stats.norm.ppf(0.975)


@cache
def drawn(name):
    work, problems = assignment.load(FILES[name]), []
    for student in range(CLASS_SIZE):
        stream = drawing.derive(b"a test's secret", name, student)
        problems.append(drawing.draw(work, stream, [problem.key for problem in problems]))
    return work, problems


def maximum(cases, start):
    """Return the estimate, its covariance and each case's score, by finite differences."""
    total = lambda theta: -cases(theta).sum()  # noqa: E731
    theta = optimize.minimize(total, start, method="BFGS", jac="3-point").x
    scores = approx_fprime(theta, cases, centered=True)
    return theta, np.linalg.inv(approx_hess(theta, total)), scores


def weibull(time, event, *covariates):
    """Return the cases' log-likelihood in the coefficients and log sigma, and a start."""
    y, design = np.log(np.asarray(time)), np.column_stack([np.ones(len(time)), *covariates])

    def cases(theta):
        z = (y - design @ theta[:-1]) / np.exp(theta[-1])
        return np.asarray(event) * (z - theta[-1] - y) - np.exp(z)

    return cases, np.r_[np.linalg.lstsq(design, y)[0], 0.5]


def hw1_survival(data):
    km = SurvfuncRight(data.time, data.event)
    at = np.argmax(km.surv_prob < 0.5)
    kinds = lifelines.ExponentialFitter, lifelines.WeibullFitter, lifelines.LogNormalFitter
    constant, wear, _ = fits = [kind().fit(data.time, data.event) for kind in kinds]
    early, late = stats.weibull_min(wear.rho_, scale=wear.lambda_).ppf([0.1, 0.9])
    yield km.surv_times[at], km.surv_prob[at], km.surv_prob_se[at]
    yield constant.lambda_, data.time.mean(), constant.summary["se(coef)"].item()
    yield [fit.AIC_ for fit in fits]
    yield early, late, (late / early) ** (wear.rho_ - 1)


def hw2_regression(data):
    cases, start = weibull(data.time, data.event, data.treated, (data.age - 60) / 10)
    theta, covariance, _ = maximum(cases, start)
    sigma = np.exp(theta[3])

    def deviance(at, value):
        held = lambda rest: -cases(np.insert(rest, at, value)).sum()  # noqa: E731
        return 2 * (cases(theta).sum() + optimize.minimize(held, np.delete(theta, at)).fun)

    ends = [
        optimize.brentq(lambda s: deviance(3, s) - Z**2, theta[3], theta[3] + d, xtol=1e-5)
        for d in (-0.4, 0.5)
    ]
    slope = np.array([1, 1, 0, sigma * np.log(np.log(2))])
    median = np.exp(theta[0] + theta[1] + slope[3])
    yield np.exp(theta[1] + np.array([0, -Z, Z]) * covariance[1, 1] ** 0.5)
    yield *np.exp(-theta[1:3] / sigma), sigma
    yield *np.exp(ends), deviance(1, 0)
    yield median, median * (slope @ covariance @ slope) ** 0.5, np.exp(theta[0] + slope[3])


def hw3_influence(data):
    cases, start = weibull(data.time, data.event, data.load)
    theta, covariance, scores = maximum(cases, start)
    hazard = (data.time / np.exp(theta[0] + theta[1] * data.load)) ** np.exp(-theta[2])
    left = data.event - hazard
    deviance = np.sign(left) * np.sqrt(-2 * (left + data.event * np.log(hazard)))
    without = {
        case: optimize.minimize(lambda t, c=case: -np.delete(cases(t), c - 1).sum(), theta).x
        for case in data.index
    }
    moved = pd.Series({c: 2 * (cases(theta) - cases(t)).sum() for c, t in without.items()})
    curvature = 2 * scores @ covariance @ scores.T
    yield deviance.min(), deviance.max(), hazard.max()
    yield moved.idxmax(), *moved.nlargest(2)
    yield np.linalg.eigvalsh(curvature)[-1], *np.sort(np.diag(curvature))[:-3:-1]
    yield theta[1], without[moved.idxmax()][1], np.exp(without[moved.idxmax()][2])


def hw4_bayes(data):
    sample = stats.CensoredData.right_censored(data.time, data.event == 0)
    laws = [law(*law.fit(sample, floc=0)) for law in (stats.weibull_min, stats.lognorm)]
    first, second = (np.where(data.event, f.logpdf(data.time), f.logsf(data.time)) for f in laws)
    votes, a, b = first - second, 4 + data.event.sum(), 4000 + data.time.sum()
    rate = stats.gamma(a, scale=1 / b)
    yield votes.sum(), votes.std(), votes.sum() / votes.std() / len(votes) ** 0.5
    yield a, b, rate.mean()
    yield 1 / rate.isf([0.025, 0.5, 0.975])
    yield *stats.lomax(a, scale=b).isf([0.9, 0.1]), stats.expon.fit(sample, floc=0)[1]


def hw5_priors(data):
    def on_grid(group, bound):
        log_m = np.linspace(0, np.log(bound), 20_001)
        terms = -np.outer(group.event, log_m) - np.outer(group.time, np.exp(-log_m))
        return log_m, terms, np.exp(terms.sum(0) - terms.sum(0).max())

    def median(group, bound):
        log_m, _, weight = on_grid(group, bound)
        area = integrate.cumulative_trapezoid(weight, initial=0)
        return np.exp(np.interp(area[-1] / 2, area, log_m))

    old, new = data.query("new == 0"), data.query("new == 1")
    _, terms, weight = on_grid(old, 1e12)
    rest = np.exp(terms.sum(0) - terms - terms.sum(0).max())
    log_cpo = np.log(weight.sum() / rest.sum(1))
    divergence = pd.Series(terms @ weight / weight.sum() - log_cpo, old.index)
    yield log_cpo.min(), log_cpo.max(), log_cpo.sum()
    yield divergence.idxmax(), *divergence.nlargest(2)
    yield median(old, 1e6), median(new, 1e6)
    yield median(old, 1e12), median(new, 1e12)


def hw6_pairs(data):
    times, events = data[["t1", "t2"]].to_numpy(), data[["e1", "e2"]].to_numpy()
    rows = weibull(times.ravel(), events.ravel(), np.tile([0, 1], len(data)))
    theta, covariance, scores = maximum(*rows)
    by_patient = (scores[::2] + scores[1::2]) @ covariance
    clustered = np.linalg.norm(by_patient[:, 1])

    def pairs(p):  # The derivatives of Hougaard's S = exp(-(u1 + u2)^alpha).
        alpha, power, count = p[4], np.exp(-p[2:4]) / p[4], events.sum(1)
        u = (times / np.exp(p[:2])) ** power
        s = u.sum(1)
        both = np.log1p((1 - alpha) / alpha / s**alpha) * (count == 2)
        slopes = (events * np.log(power * u / times)).sum(1)
        return slopes + count * (np.log(alpha) + (alpha - 1) * np.log(s)) + both - s**alpha

    apart, *_ = maximum(lambda p: pairs(np.r_[p, 1]), theta[[0, 0, 2, 2]])
    free, *_ = maximum(lambda p: pairs(np.r_[p[:4], stats.norm.cdf(p[4])]), np.r_[apart, 0])
    joint = np.r_[free[:4], stats.norm.cdf(free[4])]
    error = np.linalg.inv(-approx_hess(joint, lambda p: pairs(p).sum()))[4, 4] ** 0.5
    yield theta[1], covariance[1, 1] ** 0.5, np.exp(theta[2])
    yield *np.exp(theta[1] + np.array([-Z, Z]) * clustered), clustered
    yield joint[4], error, 2 * (pairs(joint) - pairs(np.r_[apart, 1])).sum()
    yield *np.exp(joint[:2]) * np.log(2) ** np.exp(joint[2:4]), 0.5 ** (2 ** joint[4])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", FILES)
def test_an_independent_solution_earns_full_marks(name):
    work, problems = drawn(name)
    for problem in problems[: 1 + CLASS_SIZE // 30]:
        answers = globals()[name](drawing.as_frame(problem.columns))
        for question, answer, key in zip(work.questions, answers, problem.key, strict=True):
            assert all(question.right(list(answer), key)), (question.text, answer, key)


@pytest.mark.parametrize("name", FILES)
def test_rounded_answers_pass_for_their_owner_and_for_nobody_else(name):
    work, problems = drawn(name)
    assert work.points == 20
    for one, other in itertools.product(problems, repeat=2):
        for question, answer, key in zip(work.questions, one.key, other.key, strict=True):
            rounded = [
                float(f"{value:.{4 if question.within is None else 6}g}") for value in answer
            ]
            assert all(question.right(rounded, key)) == (one is other)


def test_a_draw_that_shares_one_answer_with_a_classmate_is_replaced():
    work, (other, *_) = drawn("hw4_bayes")
    first = drawing.draw(work, b"stream", [])
    near = [*other.key[:3], [value * 1.009 for value in first.key[3]]]
    second = drawing.draw(work, b"stream", [near])
    assert second.draws > first.draws and second == drawing.draw(work, b"stream", [near])
