"""The result of a maximum likelihood fit."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from lifebook._arrays import some
from lifebook._messages import warn
from lifebook._types import Array
from lifebook.inference import implied, prediction, profile, scoring
from lifebook.inference.estimation import Estimate
from lifebook.inference.newton import Optima
from lifebook.inference.ratios import Effects
from lifebook.inference.request import Request
from lifebook.inference.sandwich import Units
from lifebook.inference.sides import one_sided, two_sided_level
from lifebook.inference.summary import Summary, heading
from lifebook.model.specification import Specification


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A maximum likelihood fit, as `Model.fit` returns it.

    Attributes
    ----------
    model : Model
    message : str
        What to know before trusting the fit; empty when there is nothing.

    Examples
    --------
    >>> import lifebook as lb
    >>> fit = lb.Model("time ~ age", lb.datasets.load("heart"), event="event").fit()
    >>> print(fit.status, round(fit.params["age"], 3))
    converged -0.065
    """

    model: Specification
    _found: Estimate
    message: str
    robust_units: Units | None = None  # the independent units behind robust errors

    @property
    def optimum(self) -> Optima:
        """For diagnostics: the fit in the coordinates of ``model.likelihood``.

        :meta private:
        """
        return self._found.optimum

    def _series(self, values: Array, name: str) -> pd.Series:
        return pd.Series(
            np.array(values, float), _labels(self.model.names).view(), name=name, copy=False
        )

    @property
    def status(self) -> str:
        """One of converged, boundary, no_maximum and failed."""
        return str(self.optimum.status)

    @property
    def params(self) -> pd.Series:
        """The estimates of the free parameters."""
        return self._series(self.model.likelihood.to_params(self.optimum.theta), "estimate")

    @property
    def cov_type(self) -> str:
        """Where the standard errors come from: nonrobust, robust or cluster."""
        if self.robust_units is None:
            return "nonrobust"
        return "cluster" if self.robust_units.clustered else "robust"

    @cached_property
    def theta_covariance(self) -> Array:
        """For diagnostics: `cov_params` in the coordinates of ``model.likelihood``.

        :meta private:
        """
        if self.robust_units is None or not self.optimum.is_maximum:
            return self.optimum.covariance
        return self.robust_units.sandwich(self.model.likelihood, self.optimum)

    @cached_property
    @np.errstate(all="ignore")
    def _covariance(self) -> Array:
        jacobian = self.model.likelihood.jacobian(self.optimum.theta)
        covariance = jacobian.dot(self.theta_covariance).dot(jacobian.T)
        if some(held := self.optimum.at_bound):
            covariance[held] = np.nan
        return np.asarray((covariance + covariance.T) / 2)

    def cov_params(self) -> pd.DataFrame:
        """The inverse observed information, or the sandwich; NaN on a boundary or a ridge."""
        names = list(self.model.names)
        return pd.DataFrame(self._covariance, index=names, columns=names, copy=True)

    @property
    def bse(self) -> pd.Series:
        """Standard errors, from `cov_params`."""
        return self._series(np.sqrt(self._covariance.diagonal()), "se")

    @property
    def pvalues(self) -> pd.Series:
        """Wald tests that a coefficient is 0; NaN for a shape parameter, where 0 means nothing."""
        blocks = self.model.likelihood.blocks
        tested = [block.design is not None for block in blocks for _ in block.names]
        tails = 2 * special.ndtr(-np.abs(self.params / self.bse))
        return self._series(np.where(tested, tails, np.nan), "p")

    @property
    def llf_log_time(self) -> float:
        """The log-likelihood for the density of log t. It does not depend on the unit of time."""
        return float(self.optimum.value)

    @property
    def llf(self) -> float:
        """The log-likelihood for the density of t."""
        return self.llf_log_time + float(self.model.likelihood.log_jacobian)

    @property
    def llf_cases(self) -> pd.Series:
        """Each row's share of `llf`, before weighting."""
        likelihood = self.model.likelihood
        values = likelihood.cases(self.optimum.theta) + likelihood.log_jacobians
        return pd.Series(values, index=self.model.index, name="llf")

    @property
    def nobs(self) -> float:
        """The number of rows, or the sum of their weights."""
        return self.model.nobs

    @property
    def aic(self) -> float:
        """-2 llf + 2 k, for k free parameters."""
        return -2 * self.llf + 2 * len(self.model.names)

    @property
    def aicc(self) -> float:
        """AIC + 2 k (k + 1) / (n - k - 1); infinite unless n exceeds k + 1."""
        k = len(self.model.names)
        return self.aic + 2 * k * (k + 1) / (self.nobs - k - 1) if self.nobs > k + 1 else np.inf

    @property
    def bic(self) -> float:
        """-2 llf + k log n."""
        return float(-2 * self.llf + len(self.model.names) * np.log(self.nobs))

    @property
    def modes(self) -> pd.DataFrame:
        """Every distinct local maximum found, highest first. A row serves as ``start=``."""
        likelihood, modes = self.model.likelihood, self._found.modes
        heights = {"llf": modes.value + likelihood.log_jacobian, "llf_log_time": modes.value}
        table = pd.DataFrame(heights | {"n_starts": self._found.counts})
        values = pd.DataFrame(likelihood.to_params(modes.theta), columns=list(self.model.names))
        table = pd.concat([table, values], axis=1)
        return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="mode"))

    def conf_int(
        self, method: str = "wald", level: float = 0.95, *, side: str = "both"
    ) -> pd.DataFrame:
        """Confidence intervals, in columns lower and upper.

        "wald" is the estimate ± z standard errors, cut at the ends of the parameter's domain.
        "profile" holds the values that a likelihood-ratio test would not reject; an end that the
        likelihood never rules out is the end of the domain. With ``side="lower"`` or ``"upper"``
        that end is a one-sided bound at this level, and the other is the end of the domain.
        """
        level = two_sided_level(level, side)
        likelihood = self.model.likelihood
        if method == "wald":
            reach = special.ndtri((1 + level) / 2) * self.bse.to_numpy()
            ends = np.clip(self.params.to_numpy() + np.array([-reach, reach]), *likelihood.domains)
        elif method == "profile":
            self.require_maximum("A profile interval")
            self.warn_if_robust("A profile interval")
            ends = profile.intervals(likelihood, self.optimum, level)
        else:
            raise ValueError(f'method must be "wald" or "profile", not {method!r}.')
        ends = one_sided(ends, side, likelihood.domains)
        return pd.DataFrame(ends.T, index=list(self.model.names), columns=["lower", "upper"])

    def profile(self, name: str, values: ArrayLike | None = None) -> pd.DataFrame:
        """The profile log-likelihood of one parameter, followed outward from the fit.

        Columns: value, llf, llf_log_time, deviance (twice the drop from the fit) and the status of
        the other parameters' maximum. By default the values span the 99% profile interval.
        """
        table = profile.curve(self.model.likelihood, self.optimum, name, values)
        table.attrs["what"] = name  # for the titles of lifebook.plot
        return table

    def expected_information(self) -> pd.DataFrame:
        """Fisher's information at the estimate, by quadrature. It needs uncensored data."""
        names = list(self.model.names)
        matrix = implied.expected_information(self.model.likelihood, self.optimum.theta)
        return pd.DataFrame(matrix, index=names, columns=names)

    def distribution(self, new: pd.DataFrame | None = None, response: str | None = None) -> Any:
        """The fitted distribution of each new row (by default, of each fitted row).

        With two responses it is their joint distribution, unless ``response`` names a margin.
        """
        return implied.distribution_at(self.model, self.optimum.theta, new, response)

    def predict(
        self,
        new: pd.DataFrame | None = None,
        what: str = "survival",
        at: ArrayLike | None = None,
        *,
        level: float = 0.95,
        reference: pd.DataFrame | None = None,
        response: str | None = None,
        given: ArrayLike | str | None = None,
        average: bool = False,
        method: str = "wald",
        side: str = "both",
    ) -> pd.DataFrame:
        """Predictions with standard errors and intervals that stay in range.

        Parameters
        ----------
        new : DataFrame, Series or dict, optional
            Covariates; by default the fitted rows.
        what : str
            "survival", "hazard", "cumulative_hazard", "quantile", "mean" or "rmst" (the mean
            restricted to ``at``). Or a comparison with ``reference``: "time_ratio", "hazard_ratio",
            "survival_difference", "rmst_difference" or "mean_difference".
        at : number or sequence
            Times, or probabilities for "quantile" and "time_ratio" (by default 0.5).
        reference : one row
            The denominator of a ratio, or what a difference subtracts. With ``average`` it may be
            a population too.
        response : str
            Which margin, in a model with two responses.
        given : number, sequence or column name
            Predict for cases known to be alive at this time; one time for all, or one for each
            row. Times stay on the original clock: subtract ``given`` for the remaining life.
        average : bool
            Standardise: the mean of the rows' survival, restricted mean or mean, weighted by the
            model's column of weights if they have it. The interval takes the rows as given.
        method : {"wald", "profile"}
            The delta method on a log or logit scale, or likelihood-ratio bounds, which are slower
            and keep their level better with few failures.
        side : {"both", "lower", "upper"}
            A one-sided bound leaves the other end at the limit of the range.

        Returns
        -------
        DataFrame
            Columns estimate, se, lower, upper; indexed as ``new``, and also by ``at`` where that
            is a sequence. A mean or a quantile may be infinite. Where the data leave that in
            doubt, the interval is open on that side.

        Examples
        --------
        >>> import lifebook as lb
        >>> heart = lb.datasets.load("heart")
        >>> fit = lb.Model("time ~ age + surgery", heart, event="event").fit()
        >>> yes, no = heart.assign(surgery=1), heart.assign(surgery=0)
        >>> gain = fit.predict(yes, "survival_difference", 365, reference=no, average=True)
        >>> gain.round(2)
                 estimate    se  lower  upper
        average      0.38  0.11   0.16    0.6
        """
        request = Request.read(
            self.model, new, what, at, level, reference, response, given, average, side
        )
        if method == "profile":
            self.require_maximum("A likelihood-ratio bound")
            self.warn_if_robust("A likelihood-ratio bound")
        return prediction.from_estimate(request, self.optimum, self.theta_covariance, method)

    def _effects(self, level: float) -> Effects:
        return Effects(self.model, self.optimum, self.theta_covariance, level)

    def time_ratios(self, level: float = 0.95) -> pd.DataFrame:
        """The factor by which one unit of each covariate multiplies every quantile of lifetime."""
        return self._effects(level).time_ratios()

    def hazard_ratios(self, level: float = 0.95) -> pd.DataFrame:
        """The factor by which one unit of each covariate multiplies the hazard at every time.

        It needs proportional hazards, as in the Weibull. For any other family, predict a
        "hazard_ratio" at chosen times.
        """
        return self._effects(level).hazard_ratios()

    def score(self, new: pd.DataFrame | None = None) -> pd.Series:
        """How well the fit predicts other rows (by default its own): llf and concordance.

        ``new`` needs the columns of the outcome too. ``llf`` is their summed log-likelihood at this
        estimate. ``concordance`` is Harrell's: of the pairs whose order of failure is known, the
        share that the predicted medians put in that order. With two responses each has its own.
        """
        return scoring.score(self.model, self.optimum.theta, new)

    def require_maximum(self, what: str) -> None:
        """Raise a ValueError that names ``what``, unless the fit is a maximum."""
        if not self.optimum.is_maximum:
            raise ValueError(
                f"{what} needs a maximum, but the status is {self.status}. {self.message}"
            )

    def warn_if_robust(self, what: str) -> None:
        """Warn that ``what`` cannot use the fit's robust errors, if it has them.

        :meta private:
        """
        if self.robust_units is not None:
            warn(
                f"{what} rests on the likelihood, which takes the rows as independent and the "
                "family as right. It ignores the robust errors of this fit; Wald intervals and "
                "tests use them, and lb.bootstrap needs neither assumption."
            )

    def summary(self, level: float = 0.95) -> Summary:
        """The table of estimates with the fit's criteria and warnings."""
        criteria = (
            f"log-likelihood {self.llf:.3f} (log time {self.llf_log_time:.3f}); "
            f"AIC {self.aic:.2f}, BIC {self.bic:.2f}"
        )
        table = pd.concat([self.params, self.bse, self.conf_int(level=level), self.pvalues], axis=1)
        errors = () if self.robust_units is None else (str(self.robust_units),)
        lines = (*heading(self.model, self.status, level), *errors, criteria)
        return Summary(lines, table, self.message, self._effects(level).weibull())

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


@lru_cache(maxsize=64)  # making an index of text takes as long as a Newton step
def _labels(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names)


def check_fit(*given: object) -> None:
    """Refuse a model or a posterior in place of a fit."""
    for one in given:
        if not isinstance(one, Fit):
            raise ValueError(f"This takes the result of model.fit(), not a {type(one).__name__}.")
