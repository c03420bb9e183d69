"""Weeks 7 and 8: models that are not nested, and a posterior that is known exactly."""

import numpy as np
import pandas as pd
from scipy import stats

import lifebook as lb
from tools.homework.assignment import Assignment, Key, Question, censor, log_uniform, require

SEALS = 30
PRIOR_SHAPE, PRIOR_RATE = 4, 4000


def simulate(rng: np.random.Generator) -> dict[str, np.ndarray]:
    scale = log_uniform(rng, 100, 12_000)
    lifetimes = scale * rng.exponential(size=SEALS) ** rng.uniform(0.8, 1.2)
    return censor(lifetimes, scale * log_uniform(rng, 0.3, 3) * rng.uniform(0.5, 1.5, SEALS))


def solve(data: pd.DataFrame) -> Key:
    failures, hours = data["event"].sum(), data["time"].sum()
    require(8 <= failures < SEALS, "eight seals or more fail, but not all")
    weibull, lognormal = (
        lb.Model("time ~ 1", data, family, event="event").fit(quiet=True)
        for family in ("weibull", "lognormal")
    )
    require(weibull.status == lognormal.status == "converged", "both fits have a maximum")
    votes = weibull.llf_cases - lognormal.llf_cases
    require(abs(votes.sum()) > 0.1, "the two log-likelihoods are not nearly equal")
    shape, rate = PRIOR_SHAPE + failures, PRIOR_RATE + hours
    mean_life = stats.invgamma(shape, scale=rate)
    return [
        [votes.sum(), votes.std(ddof=0), lb.vuong_test(weibull, lognormal).statistic],
        [shape, rate, shape / rate],
        mean_life.ppf([0.025, 0.5, 0.975]),
        [rate * (0.9 ** (-1 / shape) - 1), rate * (0.1 ** (-1 / shape) - 1), hours / failures],
    ]


ASSIGNMENT = Assignment(
    title="Should we believe the supplier?",
    reading="Weeks 7 and 8: the regression of Silva et al., and *Bayesian inference and priors*.",
    story=f"""You have tested {SEALS} seals. `time` is in hours, and `event` is 1 for a leak and 0
for a seal that was still tight. From question 2 on, take the lifetimes to be exponential with rate
λ. The supplier's experience gives λ a gamma prior with shape {PRIOR_SHAPE} and rate {PRIOR_RATE}
hours. This posterior is known exactly: use a sampler to check your answers if you like, but its
Monte Carlo error may be too large for the marking.""",
    simulate=simulate,
    solve=solve,
    questions=[
        Question(
            """Fit the Weibull and the log-normal by maximum likelihood. For each seal, subtract
its log-normal log-likelihood from its Weibull one. Give the sum of these differences, their
standard deviation with divisor n, and Vuong's statistic from these two.""",
            ["sum", "standard deviation", "statistic"],
            "`fit.llf_cases` has each seal's term. pandas divides by n − 1 unless `ddof=0`.",
        ),
        Question(
            """The posterior of λ is a gamma distribution. Give its shape, its rate and its
mean.""",
            ["shape", "rate", "mean"],
            "Leaks add to the shape. Every seal's hours add to the rate.",
        ),
        Question(
            """Give the 2.5%, 50% and 97.5% points of the posterior of the mean life, 1/λ.""",
            ["2.5%", "50%", "97.5%"],
            "Taking reciprocals reverses the order. SciPy's `scale` is 1 over the rate.",
        ),
        Question(
            """A new seal's predictive survival function is the posterior mean of exp(−λt). Find
the times at which it is 0.9 and 0.1. For comparison, give the maximum likelihood estimate of the
mean life.""",
            ["time at 0.9", "time at 0.1", "estimate"],
            "For a gamma with shape a and rate b, the mean of exp(−λt) is (b / (b + t))ᵃ.",
        ),
    ],
    judgement="""A colleague says that the supplier's prior is harmless, since it is worth only
four leaks, and that Vuong's test has told you which family is true. Do you agree with either
claim?""",
    rubric=[
        (2, "Says what mean lives the prior expects, and whether the data agree with it."),
        (2, "Shows how far the answer to question 3 moves under another reasonable prior."),
        (2, "Reads Vuong's statistic correctly, and says what the test cannot show."),
        (2, "Says which interval to report, and why."),
    ],
    guidance="""The prior puts 95% of its mass on mean lives from about 460 to 3,700 hours. Compare
the estimate in question 4 with that range, and with the median in question 3: outside the range
prior and data conflict, and four leaks in 4,000 hours are far from harmless. Vuong's statistic
(question 1) is usually within ±1.96, which favours neither family. At best the test says which is
nearer to the truth, never that one is true.""",
)
