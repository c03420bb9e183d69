"""A row gets one prediction, however it is passed and whatever type its columns have."""

import datetime

import formulaic
import numpy as np
import pandas as pd
import polars
import pytest

import lifebook as lb

pytestmark = pytest.mark.filterwarnings("error::lifebook.LifebookWarning")

NUMERIC_TERMS = [
    *("x", "x:z", "I(x^2)", "I(x - 100)", "I(-x * z)", "I(z**9)", "sqrt(x)", "center(x)"),
    *("I(x - x.mean())", "I(x / x.max())", "I(x > np.median(x))", "I((x - mean(x)) / sd(x))"),
    *("I(x - x[g == 'a'].mean())", "I(x - x.iloc[0])", "x.clip(upper=x.quantile(0.8))"),
    *("I(x - g.map(x.groupby(g).mean()).astype(float))", "bs(x, df=4)", "poly(x, 2)"),
    *("I(x > 50 & ~flag)", "flag:x", "I(k in [1, 2])", "I(g == 'b')", "I(grade >= 'mid')"),
]
FACTOR_TERMS = [
    *("g", "C(k)", "factor(k)", "C(k, Sum)", "grade", "C(flag)", "g:z", "k.astype(str)"),
    *(
        "np.where(z > 60, 'high', 'low')",
        "cut(z, np.quantile(z, [0, 0.5, 1]), include_lowest=True)",
    ),
]
NUMBER_TYPES = ["int8", "uint8", "int16", "uint64", "float16", "float32", "Int8", "Float32", object]
FLAG_TYPES = [bool, "boolean", object, "int8", float]
TEXT_TYPES = [object, "string", "category"]


def sample(generator, n=80):
    grades = ["low", "mid", "high"]
    return pd.DataFrame(
        {
            "time": generator.integers(1, 120, n),
            "event": generator.random(n) < 0.7,
            "w": generator.integers(1, 120, n),
            "x": generator.integers(1, 120, n),
            "z": generator.integers(1, 120, n),
            "k": generator.integers(1, 4, n),
            "flag": generator.random(n) < 0.5,
            "g": generator.choice(["a", "b", "c"], n),
            "grade": pd.Categorical(generator.choice(grades, n), grades, ordered=True),
        },
        index=generator.permutation(n) + 5,
    )


def retyped(data, generator):
    choices = dict.fromkeys(("time", "w", "x", "z", "k"), NUMBER_TYPES)
    choices |= {"event": FLAG_TYPES, "flag": FLAG_TYPES, "g": TEXT_TYPES}
    return data.astype({n: types[generator.integers(len(types))] for n, types in choices.items()})


def stated(term, data):
    options = {"event": "event", "weights": "w", "shape": {"sigma": f"~ {term}"}}
    return lb.Model(f"time ~ {term} + offset(z / z.max())", data, **options)


@pytest.mark.parametrize(("seed", "term"), list(enumerate(NUMERIC_TERMS + FACTOR_TERMS)))
def test_neither_types_nor_company_matter(seed, term):
    generator = np.random.default_rng(seed)
    data = sample(generator)
    floats = stated(term, data.astype(dict.fromkeys(("time", "w", "x", "z"), float)))
    other = stated(term, retyped(data, generator))
    theta = generator.normal(0, 0.1, (1, len(floats.names))) + 0.3
    assert other.likelihood.evaluate(theta)[0] == pytest.approx(
        floats.likelihood.evaluate(theta)[0]
    )

    expected = floats.matrices()["mu"]
    for size in (1, 2, 30):
        chosen = generator.choice(len(data), size)
        new = retyped(data.iloc[chosen], generator)
        if size == 1:
            new = data.iloc[chosen[0]].to_dict()
        np.testing.assert_allclose(other.matrices(new)["mu"], expected[chosen], 1e-9, 1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_main_effects_are_encoded_as_formulaic_encodes_them(seed):
    generator = np.random.default_rng(seed)
    data = sample(generator).assign(band=lambda d: pd.cut(d["z"], [0, 40, 80, 120]))
    data["half"] = data["k"] / 2
    terms = ["x", "g", "grade", "band", "log(z)", ["C(k)", "C(half)"][seed % 2]]
    right = " + ".join(["01"[seed % 3 > 0], *generator.permutation(terms)[:4]])
    theirs, ours = formulaic.model_matrix(right, data), lb.Model(f"time ~ {right}", data)
    assert list(ours.names[:-1]) == list(theirs.columns)
    np.testing.assert_array_equal(ours.matrices()["mu"], theirs.to_numpy(float))


heart = lb.datasets.load("heart")
heart["band"] = pd.cut(heart["age"], [0, 40, 50, 100])


def fitted(right, data=heart, **options):
    return lb.Model(f"time ~ {right}", data, event="event", **options).fit()


def demeaned(x):
    return x - x.mean()


@pytest.mark.parametrize(
    "term", ["age.rank()", "demeaned(age)", "pd.qcut(age, 3)", "cut(age, 3)", "age.cumsum()"]
)
def test_a_term_that_needs_the_other_rows_fits_but_does_not_predict(term):
    fit = fitted("surgery", shape={"sigma": f"~ {term}"})
    assert len(fit.predict(at=30)) == len(heart)
    with pytest.raises(ValueError, match=r"depends on the other rows.*center\(x\)"):
        fit.predict(heart, at=30)


def test_a_level_is_known_in_any_form():
    fit, case = fitted("band"), heart.index[heart["age"] > 50][0]
    expected = fit.predict(at=30).loc[case].to_numpy()
    forms = [heart.loc[case], next(heart.loc[[case]].itertuples()), [{"band": "(50, 100]"}]]
    for new in [*forms, {"band": pd.Interval(50, 100)}, {"band": pd.Interval(50.0, 100.0)}]:
        np.testing.assert_allclose(fit.predict(new, at=30).iloc[0], expected)
        ratio = fit.predict(heart.loc[[case]], "time_ratio", reference=new)
        assert ratio["estimate"].item() == pytest.approx(1)
    for kind in (str, "category", bool):
        fit = fitted("s", heart.assign(s=heart["surgery"].astype(kind).astype("category")))
        assert fit.predict({"s": [1, 1.0]}, at=30)["estimate"].tolist() == pytest.approx(
            [fit.predict(at=30)["estimate"].max()] * 2
        )


def test_an_unknown_level_inside_an_expression():
    data = heart.assign(sex=np.where(heart.index % 2, "male", "female"))
    with pytest.warns(lb.LifebookWarning, match="'Male', which the model never saw"):
        fitted("I(sex == 'male')", data).predict({"sex": "Male"}, at=30)
    with pytest.raises(ValueError, match="level 9, which the model never saw"):
        fitted("C(age // 25)").predict({"age": 230}, at=30)


@pytest.mark.parametrize(
    ("what", "at"),
    [("survival", 0), ("hazard", [9, 30]), ("quantile", 0.5), ("rmst", 99), ("mean", None)],
)
def test_a_missing_covariate_spoils_only_its_row(what, at):
    fit = fitted("band + offset(year / 70)", shape={"sigma": "~ surgery"})
    new = heart.iloc[:5].astype({"year": float, "surgery": "Int64"})
    expected = fit.predict(new, what, at)
    new.loc[1, "band"], new.loc[3, "year"], new.loc[4, "surgery"] = np.nan, np.nan, pd.NA
    with pytest.warns(lb.LifebookWarning, match="no value in rows 1, 3, 4"):
        found = fit.predict(new, what, at)
    assert found.loc[[1, 3, 4]].isna().all(axis=None)
    pd.testing.assert_frame_equal(found.loc[[2, 5]], expected.loc[[2, 5]])


def test_a_reference_needs_every_covariate():
    with pytest.raises(ValueError, match="reference"), pytest.warns(lb.LifebookWarning):
        fitted("age").predict({"age": 50}, "time_ratio", reference={"age": None})


@pytest.mark.parametrize(
    "at",
    [
        pd.to_timedelta(["30 days"]),
        pd.Timedelta(days=30),
        [np.timedelta64(30, "D")],
        datetime.timedelta(30),
        pd.Series(pd.to_datetime(["2020-01-01"])),
    ],
)
def test_a_duration_is_no_number(at):
    with pytest.raises(ValueError, match="no single unit"):
        fitted("age").predict({"age": 50}, at=at)


def test_values_from_another_coding_are_refused():
    fit, older = fitted("band + center(year)"), heart[heart["age"] > 40]
    with pytest.raises(ValueError, match=r"no parameter 'band\[T.\(40, 50\]\]'.*with_rows"):
        fit.model.replace(data=older).loglike(fit.params)
    with pytest.raises(ValueError, match="holds 'sigma' fixed at 1"):
        fit.model.replace(fixed={"sigma": 1}).distribution(fit.params)
    kept = fit.model.with_rows(older)
    assert kept.loglike(fit.params) == pytest.approx(fit.llf_cases[older.index].sum())
    assert kept.nobs == len(older)


def test_a_polars_table():
    data = heart.assign(band=heart["band"].astype(str), event=heart["event"] == 1)
    order = ["(50, 100]", "(0, 40]", "(40, 50]"]
    table = polars.DataFrame(data.to_dict("list")).cast(
        {"band": polars.Enum(order), "age": polars.Int8}
    )
    expected = fitted("band + age:year", data.assign(band=pd.Categorical(data["band"], order)))
    for given in (table, table.lazy()):
        pd.testing.assert_series_equal(fitted("band + age:year", given).params, expected.params)
    np.testing.assert_allclose(expected.predict(table[:3], at=30), expected.predict(at=30)[:3])
    assert lb.kaplan_meier(table, "time", "event").equals(lb.kaplan_meier(data, "time", "event"))


@pytest.mark.parametrize("sign", "+*")
def test_a_term_fitted_as_numbers_never_reads_text_as_a_level(sign):
    data = lb.datasets.load("heart").assign(g=lambda d: np.where(d["surgery"], "a", "b"))
    formula = f"time ~ age {sign} I(g.replace({{'a': 1, 'b': 2}}))"
    model = lb.Model(formula, data, event="event")
    new = pd.DataFrame({"age": 50, "g": ["a", "7", "z"]})
    with pytest.warns(lb.LifebookWarning, match="never saw"):
        assert model.matrices(new[:2])["mu"][:, 2].tolist() == [1, 7]
        with pytest.raises(ValueError, match="must hold numbers, but has 'z' in row 2"):
            model.matrices(new)
