"""Weeks 5 and 6: residuals, case deletion and local influence."""

import numpy as np
import pandas as pd

import lifebook as lb
from tools.homework.assignment import Assignment, Key, Question, censor, log_uniform, require

SPRINGS = 40


def simulate(rng: np.random.Generator) -> dict[str, np.ndarray]:
    scale, sigma = log_uniform(rng, 100, 3000), log_uniform(rng, 0.25, 0.8)
    load = rng.uniform(1, rng.uniform(3, 9), SPRINGS).round(2)
    standard = (load - load.mean()) / load.std()
    typical = scale * np.exp(-sigma * rng.uniform(0.5, 1.2) * standard)
    lifetimes = typical * rng.exponential(size=SPRINGS) ** sigma
    ends = scale * 5**sigma * rng.uniform(0.8, 1.5, SPRINGS)
    # One heavily loaded spring outlasts all expectation.
    odd = rng.choice(np.argsort(load)[-5:])
    lifetimes[odd], ends[odd] = typical[odd] * rng.uniform(10, 40) ** sigma, np.inf
    return censor(lifetimes, ends) | {"load": load}


def solve(data: pd.DataFrame) -> Key:
    model = lb.Model("time ~ load", data, "weibull", event="event")
    fit = model.fit(quiet=True)
    require(fit.status == "converged", "the fit has a maximum")
    displacement = lb.case_deletion(fit)["displacement"]
    require(displacement.notna().all(), "every fit without one case has a maximum")
    first, second = displacement.nlargest(2)
    require(first > 3 * second, "one case stands out")
    case = displacement.idxmax()
    hazards = lb.residuals(fit, "cox_snell")
    heavy = data["load"][case] >= data["load"].nlargest(5).min()
    require(heavy and hazards.idxmax() == case, "that case has a heavy load and a long life")
    rest = model.replace(data=data.drop(index=case)).fit(quiet=True)
    require(abs(fit.params["load"]) > 0.02, "the slope is not nearly zero")
    require(rest.pvalues["load"] < 0.01, "load matters once that case is left out")
    deviance, influence = lb.residuals(fit, "deviance"), lb.local_influence(fit)
    return [
        [deviance.min(), deviance.max(), hazards.max()],
        [case, first, second],
        [influence.c_max, *influence.table["c"].nlargest(2)],
        [fit.params["load"], rest.params["load"], rest.params["sigma"]],
    ]


ASSIGNMENT = Assignment(
    title="Does one spring carry the conclusion?",
    reading="Weeks 5 and 6: *Residuals* and *Local influence*.",
    story=f"""A laboratory flexed {SPRINGS} springs, each under its own `load` in kilonewtons.
`time` is in thousands of cycles. `event` is 1 if the spring broke, and 0 if its test was stopped
first. The cases are numbered from 1. Every question is about the Weibull regression
`time ~ load`.""",
    simulate=simulate,
    solve=solve,
    questions=[
        Question(
            """Give the lowest and the highest deviance residual, and the highest Cox-Snell
residual. As in the book, a deviance residual is positive for a short life.""",
            ["lowest deviance", "highest deviance", "highest Cox-Snell"],
            "Name the kind in `lb.residuals`, and keep the signs.",
        ),
        Question(
            """Leave out each case in turn and refit. Which case has the largest likelihood
displacement? Give its number, its displacement, and the second largest displacement.""",
            ["case", "largest", "second largest"],
            "Use the exact column of `lb.case_deletion`, not the one-step approximation.",
        ),
        Question(
            """Perturb the case weights. Give the greatest normal curvature, and the two largest
curvatures in the direction of a single case.""",
            ["greatest curvature", "largest for a case", "second largest"],
            "See `c_max` and the column `c` of `lb.local_influence`, not the conformal curvature.",
        ),
        Question(
            """Give the coefficient of `load` from all the cases. Then leave out the case that you
found in question 2, and give the coefficient and σ.""",
            ["coefficient with it", "coefficient without", "σ without"],
            "Drop the case by its label, as in `data.drop(index=...)`, not by its position.",
        ),
    ],
    judgement="""The laboratory wants to delete the case that you found, and to publish the fit
without mentioning it. What do you advise?""",
    rubric=[
        (2, "Says what is unusual about the case, in both its load and its life."),
        (2, "Says how far it moves the effect of load, against that effect's uncertainty."),
        (2, "Separates what the diagnostics show from what only the laboratory can find out."),
        (2, "Recommends what to publish, and gives the reason."),
    ],
    guidance="""One of the five most heavily loaded springs was given a very long life. It usually
flattens the slope (question 4) and inflates σ. Without it, the effect of load is significant at 1%.
No diagnostic can tell a recording error from a real spring, so the advice should be to check the
record and, failing a known error, to publish both fits.""",
)
