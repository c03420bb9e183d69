"""Weeks 1 and 2: the Kaplan-Meier estimate, and the choice of a family."""

import numpy as np
import pandas as pd

import lifebook as lb
from tools.homework.assignment import Assignment, Key, Question, censor, log_uniform, require

PUMPS = 80
FAMILIES = ["exponential", "weibull", "lognormal"]


def simulate(rng: np.random.Generator) -> dict[str, np.ndarray]:
    scale = log_uniform(rng, 200, 9000)
    family, sigma = [("weibull", 0.5), ("weibull", 1.6), ("lognormal", 1.1)][rng.integers(3)]
    life = lb.distribution(family, mu=np.log(scale), sigma=sigma * rng.uniform(0.75, 1.25))
    return censor(life.rvs(PUMPS, seed=rng), scale * rng.uniform(0.3, 5, PUMPS))


def solve(data: pd.DataFrame) -> Key:
    require(0.1 < 1 - data["event"].mean() < 0.5, "10% to 50% of the times are censored")
    km = lb.kaplan_meier(data, "time", "event")
    require(km["survival"].min() < 0.4, "the curve falls well below one half")
    require((km["survival"] - 0.5).abs().min() > 1e-6, "the median is a single time")
    half = km[km["survival"] < 0.5].iloc[0]
    fits = [lb.Model("time ~ 1", data, name, event="event").fit(quiet=True) for name in FAMILIES]
    require(all(fit.status == "converged" for fit in fits), "every fit has a maximum")
    best, second, _ = sorted(fit.aic for fit in fits)
    require(second - best > 2, "one family leads by more than 2 in AIC")
    mean = data["time"].sum() / data["event"].sum()
    weibull = fits[1].distribution(data.iloc[0])
    early, late = weibull.ppf([0.1, 0.9])
    return [
        [half["time"], half["survival"], half["se"]],
        [mean, data["time"].mean(), mean / np.sqrt(data["event"].sum())],
        [fit.aic for fit in fits],
        [early, late, weibull.hazard(late) / weibull.hazard(early)],
    ]


ASSIGNMENT = Assignment(
    title="When do the pumps fail?",
    reading="Weeks 1 and 2: *A primer on lifetimes* and *Families of lifetimes*.",
    story=f"""A water company has records of {PUMPS} pumps of one make. `time` is the hours that a
pump has run. `event` is 1 if it then failed, and 0 if it was still running when the records were
closed.""",
    simulate=simulate,
    solve=solve,
    questions=[
        Question(
            """Compute the Kaplan-Meier estimate. Find the first time at which it is below one
half, the estimate at that time, and its standard error by Greenwood's formula.""",
            ["time", "survival", "standard error"],
            "All three are in one row of `lb.kaplan_meier`. Tell it which column is the event.",
        ),
        Question(
            """Suppose that the hazard is constant. Estimate the mean life by maximum likelihood.
Give also the plain average of `time`, which ignores the censoring, and the standard error of the
first estimate, which is that estimate over the square root of the number of failures.""",
            ["mean life", "plain average", "standard error"],
            "A pump that is still running adds hours at risk, but no failure.",
        ),
        Question(
            """Fit the exponential, Weibull and log-normal families. Give the AIC of each, from
the likelihood of the times themselves, not of their logarithms.""",
            ["exponential", "Weibull", "log-normal"],
            'Use `fit.aic`, and give each model `event="event"`.',
            within=0.06,
        ),
        Question(
            """Under the fitted Weibull, find the times by which 10% and 90% of pumps have failed.
(A distribution's quantile function is its method `ppf`.) Then divide the hazard at the later time
by the hazard at the earlier one.""",
            ["10% failed", "90% failed", "ratio of hazards"],
            "`fit.distribution(data.iloc[0])` has the methods `ppf` and `hazard`.",
        ),
    ],
    judgement="""An engineer proposes to replace every pump with a new one when it reaches the
median life, so as to have fewer failures. Would that work for your pumps?""",
    rubric=[
        (2, "Chooses a family, with evidence from both the AIC and a plot."),
        (2, "Says what shape of hazard that family and its estimates imply."),
        (2, "Gives advice that follows from that shape."),
        (2, "Names something that these data cannot settle."),
    ],
    guidance="""The lowest AIC in question 3 leads by more than 2. If it is the Weibull's and the
ratio in question 4 is above 1, pumps wear out and replacement prevents failures, at a cost that the
data do not give. If the ratio is below 1, new pumps are the riskier ones and replacement does harm.
A log-normal hazard rises and then falls, so an old pump may be safer than a younger one. With a
constant hazard replacement changes nothing.""",
)
