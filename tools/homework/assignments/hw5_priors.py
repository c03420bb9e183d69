"""Weeks 9 and 10: Bayesian case influence, and a posterior that follows its prior's bound."""

import numpy as np
import pandas as pd
from scipy import optimize, special

from tools.homework.assignment import Assignment, Key, Question, censor, log_uniform, require

OLD, NEW = 15, 6
BOUNDS = (1e6, 1e12)


def simulate(rng: np.random.Generator) -> dict[str, np.ndarray]:
    scale = log_uniform(rng, 30, 3000)
    lifetimes = scale * rng.exponential(size=OLD)
    ends = scale * rng.uniform(0.7, 3, OLD)
    odd = rng.integers(OLD)
    lifetimes[odd], ends[odd] = scale * log_uniform(rng, 4, 25), np.inf
    # No relay of the new design fails before its test is stopped.
    stopped = scale * log_uniform(rng, 0.05, 1) * rng.uniform(0.7, 1.3, NEW)
    columns = censor(np.append(lifetimes, [np.inf] * NEW), np.append(ends, stopped))
    return columns | {"new": np.repeat([0, 1], [OLD, NEW])}


def posterior_median(group: pd.DataFrame, bound: float) -> float:
    """The median of the mean life m, when log m is uniform between 0 and log(bound)."""
    failures, hours = group["event"].sum(), group["time"].sum()

    def above(log_m: float) -> float:  # The posterior mass above m, but for a constant.
        low, high = hours / bound, hours / np.exp(log_m)
        if failures == 0:
            return special.exp1(low) - special.exp1(high)
        return special.gammainc(failures, high) - special.gammainc(failures, low)

    return np.exp(optimize.brentq(lambda log_m: above(log_m) - above(0) / 2, 0, np.log(bound)))


def solve(data: pd.DataFrame) -> Key:
    old, new = data[data["new"] == 0], data[data["new"] == 1]
    time, event = old["time"], old["event"]
    shape, rate = event.sum(), time.sum()
    require(shape >= 7, "seven relays of the old design fail")
    shape_without, rate_without = shape - event, rate - time
    log_cpo = shape_without * np.log(rate_without / rate) + event * np.log(shape_without / rate)
    mean_log_likelihood = event * (special.digamma(shape) - np.log(rate)) - time * shape / rate
    divergence = mean_log_likelihood - log_cpo
    first, second = divergence.nlargest(2)
    require(first > 3 * second, "one case stands out")
    case = divergence.idxmax()
    return [
        [log_cpo.min(), log_cpo.max(), log_cpo.sum()],
        [case, first, second],
        *([posterior_median(group, bound) for group in (old, new)] for bound in BOUNDS),
    ]


ASSIGNMENT = Assignment(
    title="What can no failures tell us?",
    reading="Weeks 9 and 10: *Bayesian case influence*, and the chapter on Niiyama et al.",
    story=f"""A factory tested {OLD} relays of an old design (`new` is 0) and {NEW} of a new one.
`time` is in hours, `event` is 1 for a failure, and the cases are numbered from 1. Take each
design's lifetimes to be exponential, with its own rate λ and mean life m = 1/λ.

Questions 1 and 2 concern the old design alone, with a prior density proportional to 1/λ. After d
failures in a total of T hours, the posterior of λ is then a gamma with shape d and rate T. Use
formulas or numerical integration throughout: a sampler's error may be too large for the
marking.""",
    simulate=simulate,
    solve=solve,
    questions=[
        Question(
            """A case's conditional predictive ordinate (CPO) is the mean of its likelihood under
the posterior from the other cases. Give the lowest log CPO, the highest, and the sum of all, which
is the LPML.""",
            ["lowest", "highest", "LPML"],
            "A censored case's likelihood is exp(−λt), and leaving it out does not change d.",
            within=0.01,
        ),
        Question(
            """The Kullback-Leibler divergence for leaving out a case is the mean of its
log-likelihood under the full posterior, less its log CPO. Give the case with the largest
divergence, that divergence, and the second largest.""",
            ["case", "largest", "second largest"],
            "Under a gamma posterior the mean of log λ is digamma(d) − log T.",
        ),
        Question(
            """Now let log m have a uniform prior, for m between 1 hour and 10⁶ hours. Give the
posterior median of m for each design.""",
            ["old design", "new design"],
            "Integrate the likelihood over log m, and find where half of the area is reached.",
        ),
        Question(
            """Raise the prior's upper bound to 10¹² hours, and give both medians again.""",
            ["old design", "new design"],
            "Work in log m. A grid must be fine: an error of 0.005 in log m is 0.5% in m.",
        ),
    ],
    judgement="""A brochure quotes your answer to question 4 as the life of the new design, "from
a non-informative prior". What is wrong with that, and what can be said of the two designs?""",
    rubric=[
        (2, "Explains from the likelihood why the bound moves one median and not the other."),
        (2, "Says what becomes of each posterior if the bound is removed."),
        (2, "Offers a statement about the new design that the data do support."),
        (2, "Says how the case found in question 2 bears on the comparison."),
    ],
    guidance="""With no failure the likelihood exp(−T/m) tends to 1 as m grows, so the posterior of
log m is flat up to the bound, and improper without one. Its median grows about a thousandfold from
question 3 to question 4. The data support only a lower limit: m is above about T/3 with 95%
confidence. One old relay was given a long life. It raises the old design's mean, and casts doubt on
the constant hazard that both estimates assume.""",
)
