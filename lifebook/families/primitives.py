"""Building blocks for formulas that keep their digits in both tails.

Each is a SymPy function with a textbook ``definition`` (for display and for checks in high
precision) and a ``jet``: NumPy code for its value and first two derivatives.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import sympy as sp
from scipy import special

from lifebook._arrays import every
from lifebook._types import Array

Jet = tuple[Array, ...]

_EXP_LIMIT = 700.0  # exp overflows a little above this
_LOG_LIMIT = float(np.log(_EXP_LIMIT))


class Primitive(sp.Function):
    """A function with its own numerical code, or an `expansion` in others that have some."""

    is_real = True
    sign = 0  # of every value, where they share one

    definition: ClassVar[Callable[..., sp.Expr]]
    # Takes the arguments and an order. It returns the value alone for order 0, and otherwise the
    # value, first and second derivatives; those by arguments after number ``order`` go unused.
    jet: ClassVar[Callable[..., Jet]]
    expansion: ClassVar[Callable[..., sp.Expr] | None] = None

    @staticmethod
    def log_slope(*arguments: Any, **_: Any) -> tuple[int, sp.Expr] | None:
        """Sign and log of the size of the derivative, where a stable form is known."""
        return None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        known = self.log_slope(*self.args) if argindex == 1 else None
        if known is not None:
            return known[0] * sp.exp(known[1])
        slots = [sp.Dummy(real=True) for _ in self.args]
        slope = type(self).definition(*slots).diff(slots[argindex - 1])
        return slope.xreplace(dict(zip(slots, self.args, strict=True)))

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return textbook(self).evalf(prec // 3) if self.is_number else None

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = str(printer._print(textbook(self)))
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"


def textbook(expression: sp.Expr) -> sp.Expr:
    """The expression with every primitive written out in SymPy's own functions."""
    return expression.replace(
        lambda part: isinstance(part, Primitive), lambda part: part.definition(*part.args)
    )


def _odds(z: Array) -> tuple[Array, Array, Array]:
    """For H = e^z: H kept in range, the odds S / F, and -log F."""
    is_inside = every(z > -_EXP_LIMIT)  # as nearly always; the limits are slow to impose
    kept = z if is_inside else np.maximum(z, -_EXP_LIMIT)
    hazard = np.exp(kept if every(kept < _LOG_LIMIT) else np.minimum(kept, _LOG_LIMIT))
    odds = 1 / np.expm1(hazard)
    minus_log_cdf = np.log1p(odds)
    if not is_inside:
        minus_log_cdf = minus_log_cdf - np.minimum(z + _EXP_LIMIT, 0)
    return hazard, odds, minus_log_cdf


class log_gumbel_cdf(Primitive):
    """log(1 - exp(-e^z)): log F, given z = log H."""

    sign = -1

    @staticmethod
    def definition(x: sp.Expr) -> sp.Expr:
        return sp.log(1 - sp.exp(-sp.exp(x)))

    @staticmethod
    def log_slope(x: sp.Expr) -> tuple[int, sp.Expr]:
        return 1, x - sp.exp(x) - log_gumbel_cdf(x)

    @staticmethod
    def jet(x: Array, order: int) -> Jet:
        hazard, odds, minus_log_cdf = _odds(x)
        if order == 0:
            return (-minus_log_cdf,)
        slope = hazard * odds
        return -minus_log_cdf, slope, slope * (1 - hazard - slope)


class flip(Primitive):
    """log(-log(1 - exp(-e^z))): maps log H to log(-log F), and back."""

    @staticmethod
    def definition(x: sp.Expr) -> sp.Expr:
        return sp.log(-sp.log(1 - sp.exp(-sp.exp(x))))

    @staticmethod
    def log_slope(x: sp.Expr) -> tuple[int, sp.Expr]:
        return -1, log_flip_slope(x)

    @staticmethod
    def jet(x: Array, order: int) -> Jet:
        kept, odds, minus_log_cdf = _odds(x)
        hazard = np.exp(x)
        value = np.log(minus_log_cdf) - np.maximum(hazard - kept, 0)
        if order == 0:
            return (value,)
        excess = kept * (odds / minus_log_cdf - 1)
        slope = -(hazard + excess)
        return value, slope, slope * (1 - kept * odds + excess)


class log_flip_slope(Primitive):
    """log(-flip'(z))."""

    @staticmethod
    def definition(x: sp.Expr) -> sp.Expr:
        return x - sp.exp(x) - log_gumbel_cdf.definition(x) - flip.definition(x)

    @staticmethod
    def jet(x: Array, order: int) -> Jet:
        kept, odds, minus_log_cdf = _odds(x)
        excess = kept * (odds / minus_log_cdf - 1)
        size = np.exp(x) + excess
        value = np.where(x > 10, x, np.log(size))
        if order == 0:
            return (value,)
        ratio = kept * odds
        bend = np.where(x > 6, 0, size * (excess - ratio)) + excess - ratio * (1 - kept - ratio)
        return value, 1 - ratio + excess, bend


class log_exprel(Primitive):
    """log((e^x - 1) / x), smooth through x = 0."""

    @staticmethod
    def definition(x: sp.Expr) -> sp.Expr:
        return sp.log((sp.exp(x) - 1) / x)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        (x,) = self.args
        return sp.exp(x - self) / x - 1 / x  # in y + log_exprel(b t) the second term cancels

    @staticmethod
    def jet(x: Array, order: int) -> Jet:
        size = np.minimum(np.abs(x), 1e300)
        small = size < 0.1  # below this the closed forms cancel and the series has converged
        square = x * x
        rest = -np.expm1(-size)
        series = x / 2 + square * (
            1 / 24 - square * (1 / 2880 - square * (1 / 181440 - square / 9676800))
        )
        value = np.where(small, series, np.maximum(x, 0) + np.log(rest / size))
        if order == 0:
            return (value,)
        odds = np.exp(-size) / rest
        falling = 1 / size - odds
        slope = 0.5 + x * (1 / 12 - square * (1 / 720 - square * (1 / 30240 - square / 1209600)))
        bend = 1 / 12 - square * (1 / 240 - square * (1 / 6048 - square / 172800))
        return (
            value,
            np.where(small, slope, np.where(x > 0, 1 - falling, falling)),
            np.where(small, bend, 1 / square - odds / rest),
        )


class log1mexp(Primitive):
    """log(1 - e^x): log F, given log S, and back."""

    sign = -1

    @staticmethod
    def definition(x: sp.Expr) -> sp.Expr:
        return sp.log(1 - sp.exp(x))

    @staticmethod
    def log_slope(x: sp.Expr) -> tuple[int, sp.Expr]:
        return -1, x - log1mexp(x)

    @staticmethod
    def jet(x: Array, order: int) -> Jet:
        share, rest = np.exp(x), -np.expm1(x)
        value = np.where(x < -0.7, np.log1p(-share), np.log(rest))
        if order == 0:
            return (value,)
        slope = -share / rest
        return value, slope, slope / rest


class log1p_ratio(Primitive):
    """log(1 + x) / x, smooth through x = 0."""

    sign = 1

    @staticmethod
    def definition(x: sp.Expr) -> sp.Expr:
        return sp.log(1 + x) / x

    @staticmethod
    def jet(x: Array, order: int) -> Jet:
        small = np.abs(x) < 0.05
        series = np.polynomial.Polynomial((-1.0) ** np.arange(15) / np.arange(1, 16))
        value = np.where(small, series(x), np.log1p(x) / x)
        if order == 0:
            return (value,)
        slope = (1 / (1 + x) - value) / x
        bend = -(1 / (1 + x) ** 2 + 2 * slope) / x
        near = series.deriv()(x), series.deriv(2)(x)
        return value, np.where(small, near[0], slope), np.where(small, near[1], bend)


class softplus(Primitive):
    """log(1 + e^x)."""

    sign = 1

    @staticmethod
    def definition(x: sp.Expr) -> sp.Expr:
        return sp.log(1 + sp.exp(x))

    @staticmethod
    def log_slope(x: sp.Expr) -> tuple[int, sp.Expr]:
        return 1, -softplus(-x)

    @staticmethod
    def jet(x: Array, order: int) -> Jet:
        value = np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))
        if order == 0:
            return (value,)
        slope = special.expit(x)
        return value, slope, slope * np.exp(-value)


class log_softplus(Primitive):
    """log(log(1 + e^x)): log H, given the log odds of failure."""

    @staticmethod
    def definition(x: sp.Expr) -> sp.Expr:
        return sp.log(sp.log(1 + sp.exp(x)))

    @staticmethod
    def log_slope(x: sp.Expr) -> tuple[int, sp.Expr]:
        return 1, -softplus(-x) - log_softplus(x)

    @staticmethod
    def jet(x: Array, order: int) -> Jet:
        inner = softplus.jet(np.maximum(x, -_EXP_LIMIT), order)
        value = np.log(inner[0]) + np.minimum(x + _EXP_LIMIT, 0)
        if order == 0:
            return (value,)
        slope = inner[1] / inner[0]
        return value, slope, slope * (np.exp(-inner[0]) - slope)


class log_normal_cdf(Primitive):
    """log of the standard normal distribution function."""

    sign = -1

    @staticmethod
    def definition(x: sp.Expr) -> sp.Expr:
        return sp.log(sp.erfc(-x / sp.sqrt(2)) / 2)

    @staticmethod
    def log_slope(x: sp.Expr) -> tuple[int, sp.Expr]:
        return 1, -(x**2) / 2 - sp.log(2 * sp.pi) / 2 - log_normal_cdf(x)

    @staticmethod
    def jet(x: Array, order: int) -> Jet:
        value = special.log_ndtr(x)
        if order == 0:
            return (value,)
        slope = np.sqrt(2 / np.pi) / special.erfcx(-x / np.sqrt(2))
        return value, slope, -slope * (x + slope)


def exponentiate(log_cumulative_hazard: sp.Expr, power: sp.Expr) -> sp.Expr:
    """log H of the distribution function F ** power, given log H of F.

    Examples
    --------
    >>> z, d = sp.symbols("z d")
    >>> exponentiate(z, d)
    flip(flip(z) + log(d))
    """
    return flip(sp.log(power) + flip(log_cumulative_hazard))
