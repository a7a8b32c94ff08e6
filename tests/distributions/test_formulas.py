"""Formulas: how they are read, which columns they make, and what they refuse. Nothing is fitted."""

import numpy as np
import pandas as pd
import pytest

import jaxlife as jl
from jaxlife.data.covariates import Covariates
from jaxlife.distributions.core.regression import bound

TABLE = {
    "x": [1.0, 2.0, 4.0, 8.0, 3.0, 5.0],
    "g": ["b", "a", "c", "a", "b", "c"],
    "h": ["u", "v", "u", "u", "v", "v"],
    "dose (mg)": [10, 20, 20, 10, 10, 20],
}
TIMES = [3.0, 5.0, 4.0, 9.0, 2.0, 7.0]


def coefficients(family, table=TABLE):
    return [name.partition(":")[2] for name in bound(family, [Covariates.of(table)]).params]


@pytest.mark.parametrize(
    ("formula", "labels"),
    [
        ("x + g", "intercept, x, g[b], g[c]"),
        ("1 + x + x", "intercept, x"),
        ("x*h", "intercept, x, h[v], x:h[v]"),
        ("(x + g):h + x + g", "intercept, x:h[v], g[a]:h[v], g[b]:h[v], g[c]:h[v], x, g[b], g[c]"),
        # As R's model.matrix codes it.
        (
            "g + g:x + g:h",
            "intercept, g[b], g[c], g[a]:x, g[b]:x, g[c]:x, g[a]:h[v], g[b]:h[v], g[c]:h[v]",
        ),
        ("g:h", "intercept, g[a]:h[v], g[b]:h[u], g[b]:h[v], g[c]:h[u], g[c]:h[v]"),
        ("square(log(x)) + offset(log(x))", "intercept, square(log(x))"),
        ("factor(`dose (mg)`)", "intercept, factor(dose (mg))[20]"),
    ],
)
def test_a_formula_names_its_coefficients(formula, labels):
    assert coefficients(jl.Exponential(formula)) == labels.split(", ")


def test_a_ratio_has_no_intercept_and_a_categorical_chooses_the_reference():
    table = {"g": pd.Categorical(TABLE["g"], ["c", "unused", "b", "a"])}
    family = jl.ProportionalHazards(jl.Exponential(1.0), "g")
    assert coefficients(family, table) == ["g[b]", "g[a]", ""]


def test_each_kind_of_parameter_has_its_own_link():
    formula = "sqrt(x) + inverse(x):arrhenius(c) + offset(x)"
    labels = {"intercept": 0.3, "sqrt(x)": -1.0, "inverse(x):arrhenius(c)": 0.01}
    values = {f"{n}:{label}": x for n in ("cure", "q", "scale") for label, x in labels.items()}
    life = jl.Cure(jl.GeneralizedGamma(formula, 1.0, formula), formula).replace(**values)
    linear = 0.3 - 2 + 0.01 * 11604.518 / 300 / 4 + 4
    expected = {"cure": 1 / (1 + np.exp(-linear)), "q": linear, "shape": 1, "scale": np.exp(linear)}
    assert life.at(x=4, c=26.85).params == pytest.approx(expected, rel=1e-13)
    assert life.at({"x": [4, 1], "c": 26.85, "other": "ignored"}).cure.shape == (2,)


def test_a_model_prints_as_the_code_that_makes_it():
    life = jl.Weibull(2.0, "x").replace(**{"scale:intercept": 1.0, "scale:x": -0.5})
    assert eval(repr(life), {"Weibull": jl.Weibull}) == life != life.replace(**{"scale:x": 0.5})
    with pytest.raises(ValueError, match=r"varies with x.*\.at\(x="):
        life.mean()


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("__import__('os').getcwd()", "no function '__import__'"),
        ("lg(x)", "did you mean 'log'"),
        ("x ** 2", "'\\*' is out of place"),
        ("x - 1", "'-' is out of place"),
        ("time ~ x", "'~' is out of place"),
        ("x +", "missing at the end"),
        ("", "missing at the end"),
        ("log(x + g)", "takes one covariate"),
        ("log(factor(x))", "cannot be inside"),
        ("g:offset(x)", "offset cannot be part of a product"),
        ("*".join("abcdefghijklmnopqrstuvwxyz"), "more than the 200 terms"),
        ("(" * 5000 + "x" + ")" * 5000, "more than 20 deep"),
    ],
    ids=lambda text: text[:20],
)
def test_text_that_is_no_formula_is_refused(formula, cause):
    with pytest.raises(ValueError, match=cause):
        jl.Weibull(scale=formula)


def test_what_cannot_have_a_formula_says_so():
    with pytest.raises(ValueError, match="where the support starts"):
        jl.Shifted(jl.Weibull(), loc="x")
    with pytest.raises(TypeError, match="shape must be finite"):
        jl.Weibull(shape="1")
    three = jl.Mixture(a="weibull", b="weibull", c="weibull", weights={"a": "x"})
    with pytest.raises(ValueError, match="mixture of two parts"):
        jl.fit(three, TIMES, covariates=TABLE)


@pytest.mark.parametrize(
    ("formula", "changes", "cause"),
    [
        ("dose", {}, "no covariate 'dose'"),
        ("xx", {}, "did you mean 'x'"),
        ("x", {"x": [1, 2, None, 4, 5, 6]}, r"row 3 \(index 2\).*'x' is missing.*dropna"),
        ("g", {"g": ["a", "b", "a", "b", " ", "a"]}, r"row 5 .*'g' is missing"),
        ("x", {"x": [1, np.inf, 3, 4, 5, 6]}, "row 2 .*'x' is infinite"),
        ("log(x)", {"x": [1, 2, 3, 0, 5, 6]}, r"row 4 .*log\(x\) has no value at 0"),
        ("arrhenius(x)", {"x": [1, 2, 3, -300, 5, 6]}, "has no value at -300"),
        ("log(g)", {}, "needs numbers"),
        ("g", {"g": "a"}, "g is constant, at 'a'"),
        ("g", {"g": list("abcdef")}, "a level for each row"),
        ("x", {"x": pd.date_range("2020", periods=6)}, "dates or durations"),
        ("intercept", {"intercept": TABLE["x"]}, "two coefficients"),
    ],
)
def test_covariates_that_a_formula_cannot_use_are_refused(formula, changes, cause):
    with pytest.raises(jl.DataError, match=cause):
        jl.fit(jl.Weibull(scale=formula), TIMES, covariates=TABLE | changes)


def test_a_missing_value_is_reported_by_its_row_in_the_table_as_given():
    table = {"x": [np.nan, 2, 3, np.nan, 5, 6]}
    with pytest.raises(jl.DataError, match="row 4"):
        jl.fit(jl.Weibull(scale="x"), TIMES, count=[0, 1, 1, 1, 1, 1], covariates=table)


def test_there_are_limits_on_levels_and_coefficients():
    rows = np.arange(3000)
    table = {"id": [f"unit {i // 2}" for i in rows], "a": rows % 30, "b": rows // 100}
    with pytest.raises(jl.DataError, match="1,500 levels"):
        jl.fit(jl.Weibull(scale="id"), rows + 1.0, covariates=table)
    with pytest.raises(jl.DataError, match="more than the 200 coefficients"):
        jl.fit(jl.Weibull(scale="factor(a) * factor(b)"), rows + 1.0, covariates=table)
    with pytest.raises(jl.DataError, match="there are no covariates"):
        jl.fit(jl.Weibull(scale="a"), rows + 1.0)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"x": 1}, "needs a value of g"),
        ({"xx": 1, "g": "a"}, "needs a value of x; it does not use xx"),
        ({"x": 1, "g": "a", "age": 3}, "does not use age"),
        ({"x": 1, "g": "d"}, "levels of the covariate 'g' are a, b, c; it was never seen at d"),
        ({"x": "high", "g": "a"}, "'x' must hold numbers"),
        ({"x": np.nan, "g": "a"}, "'x' is missing"),
    ],
)
def test_conditions_must_be_ones_that_the_model_knows(given, cause):
    family = bound(jl.Exponential("x + g"), [Covariates.of(TABLE)])
    with pytest.raises(jl.DataError, match=cause):
        family.replace(**dict.fromkeys(family.params, 0.0)).at(**given)
