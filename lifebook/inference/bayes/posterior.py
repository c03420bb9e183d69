"""The result of sampling."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifebook._messages import check_level, printable, report_html, warn
from lifebook._types import Array, Seed
from lifebook.inference.bayes import convergence, pointwise
from lifebook.inference.bayes.joint_prior import Prior
from lifebook.inference.bayes.sampling import Sample, Settings, checked, complaint, draw
from lifebook.inference.prediction import from_draws
from lifebook.inference.request import Request
from lifebook.model.frame import labelled
from lifebook.model.specification import Specification


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """Draws from a posterior distribution, as `Model.sample` returns them.

    Attributes
    ----------
    model : Model

    Examples
    --------
    >>> import lifebook as lb
    >>> post = lb.Model("time ~ age", lb.datasets.load("aml")).sample(draws=500, seed=1)
    >>> print(post.status, post.draws.shape, round(post.summary().loc["age", "mean"], 2))
    mixed (4000, 3) -0.02
    """

    model: Specification
    _prior: Prior
    _settings: Settings
    _sample: Sample

    @property
    def theta(self) -> Array:
        """For diagnostics: a row for each draw, in the coordinates of ``model.likelihood``.

        :meta private:
        """
        return self._sample.theta.reshape(-1, self.model.likelihood.size)

    @property
    def sampling(self) -> tuple[Prior, Settings, Sample]:
        """For diagnostics: the joint prior, the sampler's settings and the checked chains.

        :meta private:
        """
        return self._prior, self._settings, self._sample

    @property
    def status(self) -> str:
        """Either "mixed" or "not_mixed".

        To have mixed, every R-hat is at most 1.01, every ESS is 400 or more, and no part of the
        posterior was found that the chains reach too seldom to weigh it.
        """
        return self._sample.status

    @property
    def message(self) -> str:
        """What to know before trusting the draws; empty when there is nothing."""
        return f"{complaint(self._sample, self._settings)} {self._prior.caution}".strip()

    @property
    def acceptance_rate(self) -> float:
        """The share of proposals accepted after tuning."""
        return self._sample.acceptance

    @property
    def priors(self) -> pd.Series:
        """Each parameter's prior in words, defaults included."""
        return self._prior.describe()

    @property
    def draws(self) -> pd.DataFrame:
        """A column for each parameter, indexed by chain and draw."""
        names, values = self._sample.names, self._sample.values
        index = pd.MultiIndex.from_product(map(range, values.shape[1:]), names=["chain", "draw"])
        return pd.DataFrame(values.reshape(len(names), -1).T, index, names, copy=True)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Mean, sd, median, equal-tailed interval, R-hat, ESS and the mean's Monte Carlo error.

        That error is widened for a heavy tail, and infinite where the tail is too heavy for the
        mean to be estimated at all. The median and the interval hold there too.
        """
        check_level(level)
        flat = self._sample.values.reshape(len(self._sample.names), -1)
        shares = [0.5, (1 - level) / 2, (1 + level) / 2]
        with np.errstate(all="ignore"):
            moments = [flat.mean(axis=1), flat.std(axis=1, ddof=1), *np.quantile(flat, shares, 1)]
        columns = ["mean", "sd", "median", "lower", "upper", *convergence.COLUMNS]
        table = np.column_stack([*moments, self._sample.checks])
        return pd.DataFrame(table, self._sample.names, columns)

    def deviance(self, at: str = "mean", *, log_time: bool = False) -> pd.Series:
        """The mean deviance, the deviance at the estimate, and their difference p_d.

        Parameters
        ----------
        at : {"mean", "median"}
            The estimate, taken on the scale on which each prior was stated.
        log_time : bool
            Use the density of log t, not of t.
        """
        if at not in ("mean", "median"):
            raise ValueError(f'at must be "mean" or "median", not {at!r}.')
        likelihood, estimates = self.model.likelihood, self.summary()[at]
        params = [
            estimates[name] if name == e.name else e.link.to_predictor(estimates[e.name])
            for name, e in zip(likelihood.names, self._prior.entries, strict=True)
        ]
        theta = np.vstack([self.theta, likelihood.to_theta(np.array(params))])
        values = -2 * (likelihood.evaluate(theta)[0] + (0 if log_time else likelihood.log_jacobian))
        mean, plugged = values[:-1].mean(), values[-1]
        return pd.Series({"mean": mean, "at_estimate": plugged, "p_d": mean - plugged})

    def criteria(
        self, at: str = "mean", *, log_time: bool = False, quiet: bool = False
    ) -> pd.Series:
        """DIC, EAIC and EBIC (smaller is better) and LPML (larger is better).

        LPML sums the papers' harmonic-mean log CPO; `lifebook.case_influence` says how far each
        term can be trusted. See `deviance` for the arguments.
        """
        likelihood = self.model.likelihood
        mean, _, effective = self.deviance(at, log_time=log_time)
        if not effective > 0 and not quiet:
            remedy = 'Try at="median", or rely' if at == "mean" else "Rely"
            warn(
                f"DIC means nothing here: its effective number of parameters is {effective:.3g}, "
                f"because the posterior {at} lies off a curved or skewed posterior. {remedy} on "
                "the other criteria."
            )
        weights, deleted = likelihood.frequencies, pointwise.deleted_weights(likelihood)
        lpml = 0.0 if log_time else float(likelihood.log_jacobian)
        for part, values in pointwise.case_blocks(likelihood, self.theta):
            each = pointwise.log_cpo(values, pointwise.log_ratios(values, deleted[part]))
            lpml += weights[part] @ np.where(weights[part] > 0, each, 0)
        penalties = [effective, 2 * likelihood.size, likelihood.size * np.log(self.model.nobs)]
        return pd.Series([*(mean + np.array(penalties)), lpml], ["DIC", "EAIC", "EBIC", "LPML"])

    def monte_carlo_error(self, statistic: Callable[["Posterior"], Any]) -> Any:
        """The Monte Carlo error of any figure or numeric table, from its spread over the chains.

        Examples
        --------
        >>> import lifebook as lb
        >>> post = lb.Model("time ~ 1", lb.datasets.load("aml")).sample(draws=500, seed=1)
        >>> bool(post.monte_carlo_error(lambda p: p.criteria())["DIC"] < 0.2)
        True
        """
        if len(self._sample.theta) < 2:
            raise ValueError("This compares chains, so it needs chains=2 or more.")
        samples = (checked(self._prior, one[None]) for one in self._sample.theta)
        values = [statistic(replace(self, _sample=sample)) for sample in samples]
        mean = sum(values) / len(values)
        return (sum((v - mean) ** 2 for v in values) / (len(values) - 1) / len(values)) ** 0.5

    def without(
        self, cases: Hashable | Iterable[Hashable], seed: Seed = 0, *, quiet: bool = False
    ) -> "Posterior":
        """Sample again without the rows of these labels, under the very same priors."""
        kept = np.flatnonzero(~labelled(self.model.index, cases))
        if not self.model.likelihood.frequencies[kept].any():
            raise ValueError("No case would be left. For draws from the prior, see lb.priors.")
        model = self.model.subset(kept)
        sample = draw(model.likelihood, self._prior, self._settings, seed)
        return announced(Posterior(model, self._prior, self._settings, sample), quiet)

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
        side: str = "both",
    ) -> pd.DataFrame:
        """As `Fit.predict`: the posterior median, standard deviation and equal-tailed interval."""
        request = Request.read(
            self.model, new, what, at, level, reference, response, given, average, side
        )
        return from_draws(request, self.theta)

    def predictive(self, draws: int = 200, seed: Seed = 0) -> pd.DataFrame:
        """Replicated data sets, uncensored and untruncated: a row for each, a column a case."""
        pointwise.check_count(draws)
        generator = np.random.default_rng(seed)
        return pointwise.simulate_times(self.model, generator.choice(self.theta, draws), generator)

    def autocorrelation(self, lags: int = 40) -> pd.DataFrame:
        """Within chains, by lag, for each parameter."""
        covariance = convergence.autocovariance(self._sample.values)[:, : lags + 1]
        with np.errstate(invalid="ignore"):
            table = pd.DataFrame(covariance.T / covariance[:, 0], columns=self._sample.names)
        return table.rename_axis("lag")

    def geweke(self, first: float = 0.1, last: float = 0.5) -> pd.DataFrame:
        """Geweke's z, by parameter and chain: the early mean against the late one."""
        scores = convergence.geweke(self._sample.values, first, last)
        return pd.DataFrame(scores, self._sample.names).rename_axis(columns="chain")

    def raftery_lewis(
        self, quantile: float = 0.025, accuracy: float = 0.005, probability: float = 0.95
    ) -> pd.DataFrame:
        """How many kept draws, over all chains, would place this quantile to this accuracy.

        The columns are thin, burn_in, total, minimum (for independent draws) and dependence, which
        is total / minimum.
        """
        table = convergence.raftery_lewis(self._sample.values, quantile, accuracy, probability)
        columns = ["thin", "burn_in", "total", "minimum", "dependence"]
        return pd.DataFrame(table, self._sample.names, columns)

    def to_arviz(self, log_likelihood: bool = False) -> Any:
        """The draws as the `xarray.DataTree` that ArviZ reads.

        With ``log_likelihood`` it also holds every case's unweighted log-likelihood at every draw.
        A tree allows no "/" in a name, so that becomes "÷"; "chain" and "draw" gain a "_".
        """
        import xarray

        sample, axes = self._sample, ("chain", "draw")
        chains, draws = sample.theta.shape[:2]
        coords: dict[str, Any] = {"chain": np.arange(chains), "draw": np.arange(draws)}
        variables = {
            name.replace("/", "÷") + "_" * (name in axes): (axes, values.copy())
            for name, values in zip(sample.names, sample.values, strict=True)
        }
        groups = {"posterior": xarray.Dataset(variables, coords)}
        if log_likelihood:
            likelihood = self.model.likelihood
            values = likelihood.cases(self.theta) + likelihood.log_jacobians
            groups["log_likelihood"] = xarray.Dataset(
                {"lifetime": ((*axes, "case"), values.reshape(chains, draws, -1))},
                coords | {"case": self.model.index.to_numpy()},
            )
        return xarray.DataTree.from_dict(groups)

    def _shown(self) -> tuple[tuple[str, str], pd.DataFrame]:
        chains, draws = self._sample.theta.shape[:2]
        heading = (
            f"{self.model.label}: {self.model.formula}",
            f"{chains} chains of {draws:,} draws ({self._settings.method}); {self.status}; "
            "95% intervals",
        )
        formats = {"r_hat": ".3f", "ess_bulk": ",.0f", "ess_tail": ",.0f", "mcse": ".2g"}
        table = self.summary().drop(columns="median")
        return heading, table.apply(
            lambda column: column.map(lambda value: format(value, formats.get(column.name, ".4g")))
        )

    def __repr__(self) -> str:
        heading, table = self._shown()
        parts = ["\n".join(heading), table.to_string(), self.message]
        return printable("\n\n".join(filter(None, parts)))

    def _repr_html_(self) -> str:
        return report_html(*self._shown(), self.message)


def announced(posterior: Posterior, quiet: bool) -> Posterior:
    """The posterior, after a warning with its message if it has one."""
    if posterior.message and not quiet:
        warn(posterior.message)
    return posterior
