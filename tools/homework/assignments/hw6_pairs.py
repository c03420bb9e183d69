"""Weeks 11 and 12: paired lifetimes, and reporting a difference from a published figure."""

import numpy as np
import pandas as pd

import lifebook as lb
from tools.homework.assignment import Assignment, Key, Question, censor, log_uniform, require

PATIENTS = 50
FAMILY, HOUGAARD = "bivariate_kumaraswamy_weibull", {"a": 1, "b": 1}


def simulate(rng: np.random.Generator) -> dict[str, np.ndarray]:
    scale, sigma = log_uniform(rng, 15, 150), log_uniform(rng, 0.35, 1.2)
    pair = lb.distribution(
        FAMILY,
        mu1=np.log(scale),
        mu2=np.log(scale) + sigma * rng.uniform(0.15, 0.8),
        sigma1=sigma,
        sigma2=sigma,
        alpha=rng.uniform(0.3, 0.75),
        **HOUGAARD,
    )
    ends = scale * 3**sigma * rng.uniform(0.7, 2, PATIENTS)
    first, second = (censor(eye, ends) for eye in pair.rvs(PATIENTS, seed=rng))
    return {"t1": first["time"], "e1": first["event"], "t2": second["time"], "e2": second["event"]}


def solve(data: pd.DataFrame) -> Key:
    require(data[["e1", "e2"]].sum().min() >= 20, "twenty eyes of each kind relapse")
    rows = pd.wide_to_long(data.reset_index(), ["t", "e"], i="case", j="eye").reset_index()
    stacked = lb.Model("t ~ treated", rows.assign(treated=rows["eye"] - 1), "weibull", event="e")
    plain = stacked.fit(quiet=True)
    model = lb.Model(["t1 ~ 1", "t2 ~ 1"], data, FAMILY, event=["e1", "e2"], fixed=HOUGAARD)
    joint = model.fit(starts=1, quiet=True)
    apart = model.replace(fixed=HOUGAARD | {"alpha": 1}).fit(starts=1, quiet=True)
    require({plain.status, joint.status, apart.status} == {"converged"}, "each fit has a maximum")
    statistic = 2 * (joint.llf - apart.llf)
    require(statistic > 6, "the dependence is clear")
    require(plain.params["treated"] > 0.05, "the treatment seems to help")
    ratio = stacked.fit(cov_type="cluster", groups="case", quiet=True).time_ratios().loc["treated"]
    require(ratio["se"] < 0.9 * plain.time_ratios().loc["treated", "se"], "pairing matters")
    pair = joint.distribution(data.iloc[0])
    medians = [margin.median() for margin in pair.margins]
    return [
        [plain.params["treated"], plain.bse["treated"], plain.params["sigma"]],
        [ratio["lower"], ratio["upper"], ratio["se"] / ratio["estimate"]],
        [joint.params["alpha"], joint.bse["alpha"], statistic],
        [*medians, pair.sf(*medians)],
    ]


ASSIGNMENT = Assignment(
    title="Two eyes, one patient",
    reading="Weeks 11 and 12: the chapter on Fachini-Gomes et al., and *How to check a paper*.",
    story=f"""Each of {PATIENTS} patients had one eye, chosen at random, treated by laser. `t1` is
the weeks until the untreated eye relapsed, and `t2` the same for the treated eye. `e1` and `e2` are
1 for a relapse and 0 for a censored time. A report on this trial put each eye in a row of its own,
and fitted a Weibull regression on `treated` (0 or 1) as if the rows were independent.""",
    simulate=simulate,
    solve=solve,
    questions=[
        Question(
            """Reproduce the report. Give the coefficient of `treated`, its standard error, and
σ.""",
            ["coefficient", "standard error", "σ"],
            "Stack the eyes into twice as many rows, with `treated` equal to 1 for `t2`.",
        ),
        Question(
            """Keep that model, but cluster the standard errors by patient, as
`fit(cov_type="cluster", groups=...)` does, with no small-sample correction. Give the 95% Wald
interval for the time ratio, formed on the scale of the coefficient, and the clustered standard
error of the coefficient.""",
            ["lower end", "upper end", "standard error"],
            "The two rows of a patient need the same value in the column that `groups` names.",
        ),
        Question(
            f"""Fit Hougaard's model to the pairs, without covariates: it is the family
`{FAMILY}` with a and b fixed at 1. Give α, its standard error, and the
likelihood-ratio statistic against α = 1, which is independence.""",
            ["α", "standard error", "statistic"],
            'Give two formulas, two event columns, and `fixed={"a": 1, "b": 1}`.',
        ),
        Question(
            """Under Hougaard's model, give the median time for each eye, and the probability
that both of a patient's eyes outlast their medians.""",
            ["untreated", "treated", "probability"],
            "`fit.distribution(data.iloc[0])` has `margins`, and a joint `sf` of two times.",
        ),
    ],
    judgement="""Write a note to the report's authors. Tell them what you reproduced, what you
would do differently, and whether it changes their conclusion about the treatment.""",
    rubric=[
        (2, "Says first what was reproduced, in enough detail to repeat it."),
        (2, "Gives the evidence of dependence, with a test that suits a boundary."),
        (2, "Explains the direction in which the standard error moves, and what follows."),
        (2, "Is courteous, and speaks of the figures, not of the authors' motives."),
    ],
    guidance="""Treatment is compared within a patient, so positive dependence makes the clustered
error (question 2) *smaller* than the report's (question 1): the report is too cautious. Many will
expect the opposite. The conclusion changes only if the report's interval includes 1 and the
clustered one does not. Since α = 1 is a boundary, the statistic in question 3 is compared with an
equal mixture of 0 and a χ² with one degree of freedom.""",
)
