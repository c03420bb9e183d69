import numpy as np
import pytest
import sympy as sp
from scipy import stats

import lifebook as lb

heart = lb.datasets.load("heart")
weibull = lb.Model("time ~ year + age + surgery + transplant", heart, event="event")
poisson = weibull.replace(family="poisson_weibull")


def test_criteria():
    fit = poisson.fit()
    deviance = 2 * 468.63596282688536
    wanted = [deviance + 14, deviance + 14 + 112 / 95, deviance + 7 * np.log(103)]
    np.testing.assert_allclose([fit.aic, fit.aicc, fit.bic], wanted)


def test_an_interior_restriction_has_a_plain_chi_squared():
    test = lb.lr_test(poisson.replace(fixed={"sigma": 1}).fit(), poisson.fit())
    assert test.statistic == pytest.approx(2 * (472.847817750554 - 468.63596282688536))
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 1))


@pytest.mark.parametrize(
    ("small", "df"),
    [
        (weibull, 1),
        (poisson.replace(fixed={"alpha": 0}), 1),
        (weibull.replace(family="exponential"), 2),
        (weibull.replace(formula="time ~ age + transplant"), 3),
    ],
)
def test_a_boundary_restriction_has_the_mixture(small, df):
    test = lb.lr_test(small.fit(), poisson.fit())
    fewer = stats.chi2.sf(test.statistic, df - 1) if df > 1 else 0
    assert (test.df, test.pvalue) == (
        df,
        pytest.approx((fewer + stats.chi2.sf(test.statistic, df)) / 2),
    )


@pytest.mark.parametrize(
    ("small", "big", "df"),
    [
        (weibull, weibull.replace(family="exponentiated_weibull"), 1),
        (weibull, weibull.replace(family="kumaraswamy_weibull"), 2),
        (weibull, weibull.replace(shape={"sigma": "~ surgery"}), 1),
        (poisson.replace(formula="time ~ age"), poisson, 3),
    ],
)
def test_nesting_is_recognised(small, big, df):
    assert lb.lr_test(small.fit(), big.fit(quiet=True)).distribution == f"χ²({df})"


@pytest.mark.parametrize(
    ("small", "big", "message"),
    [
        (poisson, weibull, "must be the smaller"),
        (weibull.replace(family="lognormal"), poisson, "not nested"),
        (weibull.replace(formula="time ~ I(age**2)"), weibull, "not nested"),
        (weibull, weibull.replace(family="extended_weibull"), "only a limit"),
        (weibull, poisson.replace(shape={"alpha": "~ surgery"}), "no effect on its boundary"),
        (weibull.replace(data=heart.drop(3)), poisson, "different rows"),
    ],
)
def test_a_meaningless_test_is_refused(small, big, message):
    with pytest.raises(ValueError, match=message):
        lb.lr_test(small.fit(quiet=True), big.fit(quiet=True))


def test_vuong_by_hand():
    aml = lb.datasets.load("aml")
    one, other = (lb.Model("time ~ 1", aml, name).fit() for name in ("weibull", "lognormal"))
    (mu, sigma), (centre, spread) = one.params, other.params
    gaps = stats.weibull_min(1 / sigma, scale=np.exp(mu)).logpdf(aml["time"])
    gaps -= stats.lognorm(spread, scale=np.exp(centre)).logpdf(aml["time"])
    test = lb.vuong_test(one, other)
    assert test.statistic == pytest.approx(np.sqrt(30) * gaps.mean() / gaps.std())
    assert test.pvalue == pytest.approx(2 * stats.norm.sf(abs(test.statistic)))
    with pytest.warns(lb.LifebookWarning, match="nested"):
        lb.vuong_test(weibull.fit(), poisson.fit())


@pytest.mark.parametrize(
    "change",
    [
        {"data": heart.drop(5)},
        {"data": heart.assign(time=heart["time"] * 2)},
        {"event": None},
        {"weights": "age"},
    ],
)
def test_compare_refuses_different_rows(change):
    with pytest.raises(ValueError, match="different rows"):
        lb.compare([weibull.fit(), weibull.replace(**change).fit()])


def test_compare_survives_failures_and_does_not_rank_ridges():
    hopeless = lb.Family(
        "hopeless", {"mu": "real"}, lambda y, mu: y + sp.log(9 - mu**2) - sp.log(4 - y)
    )
    aarset = lb.Model("time ~ 1", lb.datasets.load("aarset"))
    families = [hopeless, "exponentiated_weibull", "weibull", "modified_weibull"]
    table = lb.compare(aarset.replace(family=family) for family in families)
    assert list(table.index) == ["modified_weibull", "weibull", "exponentiated_weibull", "hopeless"]
    assert list(table["status"]) == ["converged", "converged", "no_maximum", "failed"]
    assert list(table["delta_aic"].notna()) == [True, True, False, False]


@pytest.mark.parametrize("first", [1900, 2000, 3000])
def test_nesting_is_seen_through_nearly_collinear_columns(first):
    def statistic(origin):
        data = heart.assign(x=heart["year"] - heart["year"].min() + origin)
        cubic = "time ~ x + I(x**2) + I(x**3)"
        fits = (lb.Model(f, data, event="event").fit() for f in (cubic, f"{cubic} + age"))
        return lb.lr_test(*fits).statistic

    assert statistic(first) == pytest.approx(statistic(0), rel=1e-4)
