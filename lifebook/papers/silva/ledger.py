"""Our value for each number that Silva et al. print."""

from collections.abc import Iterator

import numpy as np

from lifebook.diagnostics.residual import residuals
from lifebook.inference.comparison import vuong_test
from lifebook.papers.entries import Entry, Reason, Table, criterion, estimate, exact, other
from lifebook.papers.silva.models import FAMILIES, fit, row_label

CASE_SIX = Reason(
    "A conjecture: if case 6 had a score of 70 and age 48, where our data have 80 and 52, every "
    "printed estimate would be reproduced and this value would be close. We have not seen the "
    "authors' data.",
    evidence="silva-case-six",
)
CORRECTED_AIC = Reason(
    "The printed value is close to the small-sample criterion AICc.", evidence="silva-criteria"
)
NOT_A_TIME_RATIO = Reason(
    "The printed figure is exp(coefficient) − 1, but in this model the error's distribution "
    "moves with the linear predictor. Ours is the median patient's gain in expected survival.",
    evidence="silva-time-ratio",
)


def table_1() -> Iterator[Entry]:
    for name in FAMILIES:
        fitted = fit(name)
        for key, value in fitted.params.items():
            label, se = f"{row_label(str(key))} | {name}", fitted.bse[key]
            yield estimate(f"{label} estimate", value, se, CASE_SIX)
            yield other(f"{label} se", se)
            yield other(f"{label} p", fitted.pvalues[key], CASE_SIX)


def text() -> Iterator[Entry]:
    lew, lmw = fit("LEW"), fit("LMW")
    lung = lew.model.data
    yield exact("patients", len(lung))
    yield exact("censored times", int((lung["event"] == 0).sum()))
    for name in FAMILIES:
        fitted = fit(name)
        to_log_time = 2 * (fitted.llf - fitted.llf_log_time)
        yield criterion(f"AIC, {name}", fitted.aic + to_log_time, CORRECTED_AIC)
        yield criterion(f"BIC, {name}", fitted.bic + to_log_time)
        outside = residuals(fitted, "deviance").abs() > 3
        yield exact(f"residuals beyond 3, {name}", int(outside.sum()))
    yield other("Vuong's statistic", vuong_test(lew, lmw).statistic)

    outlying = residuals(lmw, "deviance").abs().nlargest(2).index
    shorter, longer = lung["time"][outlying].sort_values().index
    yield exact("outlying case with the shortest time, LMW", shorter)
    yield exact("other outlying case, LMW", longer)

    ratios = lew.distribution(lung.assign(age=lung["age"] + 1)).mean() / lew.distribution().mean()
    gain = 100 * (float(np.median(ratios)) - 1)
    yield other("gain in expected survival per year of age, %", gain, NOT_A_TIME_RATIO)


TABLES: dict[str, Table] = {"Table 1": table_1, "Text": text}
