"""Weeks 3 and 4: intervals from the likelihood, time ratios and hazard ratios."""

import numpy as np
import pandas as pd

import lifebook as lb
from tools.homework.assignment import Assignment, Key, Question, censor, log_uniform, require

PATIENTS = 70


def simulate(rng: np.random.Generator) -> dict[str, np.ndarray]:
    scale = log_uniform(rng, 40, 900)
    treated = rng.permutation(PATIENTS) % 2
    age = rng.integers(40, 81, PATIENTS)
    sigma = log_uniform(rng, 0.3, 0.7) if rng.random() < 0.6 else log_uniform(rng, 1.4, 1.9)
    effects = rng.uniform(0.3, 1.4) * treated - rng.uniform(0.01, 0.07) * (age - 60)
    lifetimes = scale * np.exp(sigma * effects) * rng.exponential(size=PATIENTS) ** sigma
    ends = scale * 3**sigma * rng.uniform(0.5, 2, PATIENTS)
    return censor(lifetimes, ends) | {"treated": treated, "age": age}


def solve(data: pd.DataFrame) -> Key:
    require(data.groupby("treated")["event"].sum().min() >= 15, "each arm has 15 deaths")
    model = lb.Model("time ~ treated + age", data, "weibull", event="event")
    fit, smaller = model.fit(quiet=True), model.replace(fixed={"treated": 0}).fit(quiet=True)
    require(fit.status == smaller.status == "converged", "both fits have a maximum")
    sigma = fit.params["sigma"]
    ratio = fit.time_ratios().loc["treated"]
    hazard_ratio = np.exp(-fit.params["treated"] / sigma)
    require(hazard_ratio < 0.8, "the treatment seems to help")
    require(abs(np.log(ratio["estimate"] * hazard_ratio)) > 0.15, "the two ratios differ clearly")
    median = fit.predict({"treated": 1, "age": 60}, "quantile", at=0.5).iloc[0]
    return [
        ratio[["estimate", "lower", "upper"]],
        [hazard_ratio, np.exp(-10 * fit.params["age"] / sigma), sigma],
        [*fit.conf_int("profile").loc["sigma"], 2 * (fit.llf - smaller.llf)],
        [median["estimate"], median["se"], median["estimate"] / ratio["estimate"]],
    ]


ASSIGNMENT = Assignment(
    title="How much does the treatment help?",
    reading="Weeks 3 and 4: *Likelihood* and *Regression for lifetimes*.",
    story=f"""In a trial, half of {PATIENTS} patients were chosen at random for a new treatment
(`treated` is 1). `time` is in days, `event` is 1 for a death and 0 for a censored time, and `age`
is in years. Every question is about the Weibull regression `time ~ treated + age`.""",
    simulate=simulate,
    solve=solve,
    questions=[
        Question(
            """Give the treatment's time ratio, and its 95% Wald interval formed on the scale of
the coefficient.""",
            ["time ratio", "lower end", "upper end"],
            "Form the interval for the coefficient, and then exponentiate both ends.",
        ),
        Question(
            """Give the hazard ratio of the treatment, the hazard ratio of ten more years of age,
and the estimate of σ, which turns the coefficients into these ratios.""",
            ["treatment", "ten years", "σ"],
            "A hazard ratio is exp(−β/σ). For ten years, multiply β by ten first.",
        ),
        Question(
            """Give the 95% profile-likelihood interval for σ, and the likelihood-ratio statistic
for the hypothesis that the treatment has no effect.""",
            ["lower end", "upper end", "statistic"],
            'Use `fit.conf_int("profile")`. The smaller model still has `age` in it.',
        ),
        Question(
            """Estimate the median life of a treated patient aged 60, with its standard error by
the delta method. Estimate also the median life of an untreated patient of that age.""",
            ["treated", "standard error", "untreated"],
            'Use `fit.predict` with `"quantile"`. The median is not exp(μ).',
        ),
    ],
    judgement="""A press release divides 1 by your hazard ratio, and announces that treated
patients live that many times as long. Write what the release should have said, and explain why.""",
    rubric=[
        (2, "Says what a hazard ratio and a time ratio each compare."),
        (2, "Uses the estimate of σ to show whether the release overstates or understates."),
        (2, "States the benefit in words that a patient could follow, with its uncertainty."),
        (2, "Names an assumption behind the ratios, and reports a check of it."),
    ],
    guidance="""The time ratio is the reciprocal of the hazard ratio raised to the power σ. So the
release overstates the benefit if σ (question 2) is below 1, and understates it if σ is above 1. If
the interval in question 1 includes 1, the answer should say that the trial has not shown a benefit.
The data are Weibull with one σ, so a check of that assumption will usually pass.""",
)
