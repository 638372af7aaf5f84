"""The density, cdf and quantile of the stock laws."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastrv as f
from tests.cases import CASES, DEFAULTS, WITH_PARAMETERS
from tests.distributions.exact import LAWS, Comparison, worst_errors
from tests.support import python

CHANCES = np.array([0, 1e-300, 1e-30, 1e-9, 0.01, 0.3, 0.5, 0.75, 0.999, 1 - 2**-53, 1])


def names(law):
    density = "pdf" if law.dtype.kind == "f" else "pmf"
    return density, f"log{density}", "cdf", "sf", "logcdf", "logsf", "ppf", "isf"


def arguments(law, name):
    return CHANCES if name in ("ppf", "isf") else np.append(law.ppf(CHANCES), [-7.5, np.nan])


def assert_within(errors, limit=1e-12):
    assert errors and max(errors.values())[0] < limit, max(errors.values())


def test_every_univariate_law_has_an_exact_twin():
    described = {case.kind._functions for case in CASES}
    assert described == {getattr(f, name)._functions for name in LAWS}


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("laws", [6, pytest.param(300, marks=pytest.mark.slow)])
def test_random_parameters_against_mpmath(name, laws):
    assert_within(worst_errors(name, laws), LAWS[name].limit)


def around(x):
    return x * (1 - 1e-9), x, x * (1 + 1e-9)


SWITCHES = [
    *(("Gamma", (a, 1), [2, a, a + 2 * a**0.5 + 1.5]) for s in (0.5, 10, 20) for a in around(s)),
    ("Gamma", (50, 1), [50 * 0.30170956268, 50 * 2.3576766739, 50 * 0.83 / 1.17, 50 * 1.17 / 0.83]),
    *(("Beta", (a, 3), [(a + 1) / (a + 5)]) for s in (1e-4, 0.1, 7, 10) for a in around(s)),
    *(("Beta", (a, 400), [0.5, 0.3613, 0.3614, 0.6386, 0.6387]) for a in around(400)),
    *(("StandardT", (df,), [1e-160, 1.7, 1e154]) for df in (0.2, 0.2001, 20, 1e8)),
    ("Wald", (1, 1e-3), [1, 0.4, 4e-3, 9e5]),
    ("StandardCauchy", (), [1e150, 1 / 0.66, 1 / (1 + 2**0.5)]),
    ("Exponential", (1,), [math.log(2), 700, 2.0**-1022]),
]


@pytest.mark.parametrize(("name", "parameters", "points"), SWITCHES)
def test_both_sides_of_each_switch(name, parameters, points):
    comparison = Comparison.of(name, *parameters)
    for x in np.ravel(list(map(around, points))).tolist():
        comparison.at_point(x)
    # The edges of the pieces, and those of the normal score's own ranges.
    for u in np.ravel([around(u) for u in (0.5, 0.4502617751698871, 9.479534822e-18, 0.075)]):
        comparison.at_chance(float(u), "ppf"), comparison.at_chance(float(u), "isf")
    assert_within(comparison.errors)


@pytest.mark.parametrize("case", WITH_PARAMETERS, ids=str)
def test_array_parameters_agree_with_scalars(case):
    law, batch = case.dist(), case.dist(True)
    for name in names(law):
        x = arguments(law, name)
        found = getattr(batch, name)(x[:, None])
        np.testing.assert_allclose(
            found[:, 0], getattr(law, name)(x), 1e-10, 1e-11 * (name[1] in "ps")
        )


@pytest.mark.parametrize("case", DEFAULTS, ids=str)
def test_a_value_is_the_same_alone_and_among_many(case, rng):
    many, u = case.dist(), rng.random(40_000)
    for name in names(many):
        x = arguments(many, name)
        crowd = np.concatenate([u if name in ("ppf", "isf") else many.ppf(u), x])
        alone = [getattr(case.dist(), name)(value) for value in x.tolist()]
        assert all(type(value) is float for value in alone)
        np.testing.assert_array_equal(getattr(many, name)(crowd)[len(u) :], alone)


@pytest.mark.parametrize("case", CASES, ids=str)
def test_ends_and_order(case):
    law, u = case.dist(), np.sort(np.append(CHANCES, np.linspace(0, 1, 1001)))
    (low, high), x = law.support, law.ppf(u)
    assert (low, high) == (x[0], x[-1]) == (law.isf(1), law.isf(0))
    if case.method != "vonmises":
        np.testing.assert_allclose((low, high), case.law.support(), 1e-15)
    assert (x[1:] >= x[:-1]).all()
    assert law.cdf([-np.inf, np.nextafter(low, -np.inf), high, np.inf]).tolist() == [0, 0, 1, 1]
    assert law.logsf([-np.inf, np.inf]).tolist() == [0, -np.inf]
    assert getattr(law, names(law)[0])([-np.inf, low - 1, high + 1e4, np.inf]).tolist() == [0] * 4
    assert all(math.isnan(getattr(law, name)(math.nan)) for name in names(law)[:6])


@pytest.mark.parametrize("case", [c for c in CASES if c.dist().dtype.kind != "f"], ids=str)
def test_a_count_is_the_least_that_reaches_its_chance(case, rng):
    law = case.dist()
    k = law.ppf(rng.random(300))
    for function, inverse, sign in (law.cdf, law.ppf, 1), (law.sf, law.isf, -1):
        steps = function(k[k < 2**53])
        u = np.concatenate([steps, np.nextafter(steps, 0), np.nextafter(steps, 1)])
        x = inverse(u := u[(u > 0) & (u < 1)])
        assert ((sign * function(x) >= sign * u) & (sign * function(x - 1) < sign * u))[
            x < 2**53
        ].all()


EXTREME = st.sampled_from(
    [5e-324, 1e-300, 1e-30, 1e-9, 0.5, 1.0, 3.0, 1e9, 1e17, 1e30, 1e300, 1.7e308]
)


@pytest.mark.parametrize("case", [c for c in WITH_PARAMETERS if c.law is not None], ids=str)
@given(data=st.data())
def test_extreme_parameters_give_chances_in_order(case, data):
    drawn = [data.draw(EXTREME) if type(x) is float else x for x in case.arguments]
    try:
        law = case.kind(*drawn)
        x = law.ppf(CHANCES)
    except (ValueError, OverflowError):
        return
    if np.isnan(law.support).all():
        assert not 1e-40 < min(drawn) <= max(drawn) < 1e20
        return
    p = law.cdf(np.sort(x))
    assert (x[1:] >= x[:-1] - 1e-9 * np.minimum(abs(x[:-1]), 1e308)).all(), law
    assert ((p >= 0) & (p <= 1)).all() and (np.diff(p) >= -1e-9).all(), law


@pytest.mark.parametrize(
    ("law", "value"),
    [
        (f.Normal(2, 0), 2),
        (f.Gamma(0), 0),
        (f.Poisson(0), 0),
        (f.Binomial(7, 1), 7),
        (f.Uniform(3, 3), 3),
    ],
)
def test_a_constant(law, value):
    assert law.ppf([0, 0.3, 1]).tolist() == [value] * 3
    assert law.cdf([value - 0.5, value]).tolist() == [0, 1]


def test_broadcasting_and_out():
    law, x = f.Gamma([[1.0], [2.0]], [1, 2, 4]), np.arange(1.0, 5).reshape(4, 1, 1)
    expected = 1 - np.exp(-(t := x / [1, 2, 4])) * (1 + t * [[0], [1]])
    np.testing.assert_allclose(law.cdf(x), expected, 1e-13)
    for out in np.empty((4, 2, 3)), np.empty((4, 2, 3), "f4", "F"), np.empty((4, 2, 6))[..., ::2]:
        assert law.cdf(x, out=out) is out
        np.testing.assert_allclose(out, expected, 1e-7)
    u = np.linspace(0, 1, 100_001)
    backwards = f.Normal().ppf(u[::-1])
    np.testing.assert_array_equal(f.Normal().ppf(u[::-1], out=u), backwards)
    assert law.support[1].shape == (2, 3) and law.ppf(np.empty((0, 1, 1))).shape == (0, 2, 3)
    assert f.Poisson(2).pmf([np.int8(1), 1.5, True]).tolist() == [
        f.Poisson(2).pmf(1),
        0,
        f.Poisson(2).pmf(1),
    ]


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: f.Gamma(2).ppf(1.5), ValueError, r"u must be in \[0, 1\]"),
        (lambda: f.Gamma(2).isf([0.5, math.nan]), ValueError, "q must be in"),
        (lambda: f.Gamma(2).cdf("1"), TypeError, "x must be a real number"),
        (lambda: f.Gamma([1, 2]).cdf([1, 2, 3]), ValueError, "shape mismatch"),
        (lambda: f.Gamma(2).cdf([1, 2], np.empty(3)), ValueError, "out"),
        (lambda: f.Gamma(2).cdf([1, 2], np.empty(2, int)), TypeError, "out"),
        (lambda: f.Gamma(2).pmf(1), TypeError, "use its pdf"),
        (lambda: f.Poisson(2).logpdf(1), TypeError, "use its pmf"),
        (lambda: f.Dirichlet([1, 2]).cdf(0.5), TypeError, "no known"),
        (lambda: f.Convolution([f.Normal()] * 2).ppf(0.5), TypeError, "no known"),
        (lambda: f.Integers(2**62, 2**62 + 9).cdf(0), ValueError, "float64"),
    ],
)
def test_refusals(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_a_used_law_pickles_as_a_new_one():
    law, fresh = f.Beta(2, 3), pickle.dumps(f.Beta(2, 3))
    assert law.ppf(0.3) == pickle.loads(pickle.dumps(law.ppf))(0.3)
    assert pickle.dumps(law) == fresh


def test_scipy_stats_is_not_imported():
    code = (
        "import sys, fastrv as f; f.Mixture([2 * f.Gamma(2), f.Beta(2, 3)], [1, 2]).ppf([.3]);"
        "f.default_rng(1).sample(f.Truncated(f.Poisson([1, 2]), 1));"
        "print('scipy.stats' in sys.modules)"
    )
    assert python("-c", code).stdout.strip() == "False"
