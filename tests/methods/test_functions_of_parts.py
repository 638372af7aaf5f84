"""The functions of tables, and of laws that are made from others."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fastrv as f
from tests.distributions.exact import DIGITS, LAWS, Comparison, truncated
from tests.distributions.test_functions import assert_within
from tests.support import assert_counts, assert_fits, assert_uniform

INF = math.inf
CUTS = [
    ("Gamma", (2.5, 1), 1, 4),
    ("Gamma", (2.5, 1), 900, INF),
    ("Gamma", (0.01, 1), 1e-200, 1e-190),
    ("Gamma", (300, 1), -INF, 1),
    ("Gamma", (2.5, 3), 3, 3 + 1e-9),
    ("Weibull", (1.5,), 200, INF),
    ("Weibull", (1.5,), 200, 200 + 1e-9),
    ("Beta", (2, 0.5), 1 - 1e-6, INF),
    ("StandardT", (3,), 0, INF),
    ("StandardT", (3,), -1e-9, 1e-9),
    ("StandardT", (3,), -INF, -1e90),
    ("Laplace", (0, 1), -1e-9, 3e-9),
    ("Logistic", (0, 1), -INF, -2000),
    ("Exponential", (2,), 3000, 3001),
    ("Lognormal", (0, 1), -INF, 1e-30),
    ("Gumbel", (0, 1), 900, INF),
    ("Poisson", (0.3,), 1, INF),
    ("Poisson", (0.01,), 1, INF),
    ("Poisson", (3,), 400, INF),
    ("Poisson", (5000,), -INF, 30),
    ("Poisson", (1e6,), 1e6 - 2.5, 1e6 + 1),
    ("Binomial", (1000, 0.1), 990, INF),
    ("NegativeBinomial", (2.5, 1e-6), 10**6, 10**6 + 5000),
    ("Zipf", (2.5,), 10**6, 10**6 + 10),
]


def cut(name, parameters, low, high):
    law = getattr(f, name)(*parameters)
    before = np.ceil(low) - 1 if law.dtype.kind != "f" else low
    before = -INF if before < law.support[0] else before
    return law, *truncated(LAWS[name], parameters, mp.mpf(before), mp.mpf(high))


@pytest.mark.parametrize("case", CUTS, ids=str)
def test_truncations_against_mpmath(case, rng):
    law, *exact = cut(*case)
    found = Comparison(f.Truncated(law, *case[2:]), *exact).at_random(np.random.default_rng(1), 12)
    # A count's chance is also as sensitive as its logarithm is large.
    assert_within(found.errors, 1e-12 if law.dtype.kind == "f" else 2e-12)


@pytest.mark.parametrize("case", CUTS, ids=str)
def test_truncation_by_arrays_draws_the_right_law(case, rng):
    (law, _, tails), (low, high) = cut(*case), case[2:]
    batch = type(law)(*([x] for x in case[1]))
    for dist in f.Truncated(law, [low], high), f.Truncated(batch, low, high):
        x = rng.sample(dist, 2**16)
        assert x.dtype == law.dtype and low <= x.min() and x.max() <= high
        edges = np.unique(dist.ppf([0.001, 0.02, 0.2, 0.4, 0.6, 0.8, 0.98, 0.999]))
        with mp.workdps(DIGITS):
            below = [
                float(tails(mp.mpf(edge))[0]) if edge < dist.support[1] else 1 for edge in edges
            ]
        counts = np.bincount(np.searchsorted(edges, x), minlength=len(edges) + 1)
        assert_counts(counts, np.diff(below, prepend=0, append=1))


def test_each_element_has_its_own_bounds(rng):
    a, entry = rng.uniform(0.5, 3, 2**17), rng.exponential(20, 2**17)
    x = rng.sample(f.Truncated(f.Weibull(a), entry))
    assert_uniform(np.exp(entry**a - x**a))
    nested = f.Truncated(f.Truncated(f.Exponential(), entry), entry / 2, entry + 1)
    assert_fits(rng.sample(nested) - entry, stats.truncexpon(1))
    narrow = rng.sample(nested, dtype="f4")
    assert ((narrow >= entry) & (narrow <= entry + 1)).all()


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: f.Truncated(f.Beta(2, 3), [0.5, 1.5]), ValueError, r"empty at index \[1\]"),
        (lambda: f.Truncated(f.Poisson([1, 2]), 1.2, 1.8), ValueError, "no mass"),
        (lambda: f.Truncated(f.Gamma([1, math.nan]), 1), ValueError, "not finite"),
        (lambda: f.Truncated(f.Gamma([1, 2]), [1, 2, 3]), ValueError, "shape mismatch"),
        (lambda: f.Truncated(f.Inversion(np.sqrt), [0.5]), ValueError, "known cdf"),
        (lambda: f.Truncated(f.from_scipy(stats.gamma(2)), [1, 25]), ValueError, "u_error"),
        (lambda: f.Truncated(f.from_scipy(stats.poisson(2)), [1, 22]), ValueError, "u_error"),
        (lambda: f.Truncated(f.Poisson([1e17]), 1), OverflowError, r"2\*\*53"),
        (lambda: f.Gamma(2) + f.Gamma(3), TypeError, "Convolution"),
        (lambda: f.Gamma(2) - f.Gamma(3), TypeError, "Convolution"),
        (lambda: f.Gamma(2) * [1, 0], ValueError, "other than 0"),
        (lambda: f.Gamma(2) + math.nan, ValueError, "shift must be finite"),
        (lambda: 2 * f.Dirichlet([1, 2]), ValueError, "univariate"),
        (lambda: f.Integers(2**64) + 1, TypeError, "uint64"),
        (lambda: 2**62 * f.Poisson(9), OverflowError, "int64"),
    ],
)
def test_refusals(make, error, words, rng):
    with pytest.raises(error, match=words):
        rng.sample(make())


def test_truncated_normal_is_the_truncated_law():
    for arguments in (1, 2, 3, 9), (0, 1, -1, INF), ([0, 5], 1, -INF, [[-30], [6]]):
        for dtype in "f8", "f4":
            first, second = f.default_rng(1), f.default_rng(1)
            dist = f.Truncated(f.Normal(*arguments[:2]), *arguments[2:])
            for size in [None] * 6 + [(50, 2, 2)]:
                found = first.truncated_normal(*arguments, size, dtype=dtype)
                np.testing.assert_array_equal(found, second.sample(dist, size, dtype=dtype))


@pytest.mark.parametrize(
    "parts",
    [
        [("Normal", 0, 1), ("Normal", 30, 0.01), ("Laplace", -5, 2)],
        [("Gamma", 0.01, 1), ("Gamma", 500, 1), ("Lognormal", 0, 3)],
        [("Poisson", 0.5), ("Poisson", 900), ("NegativeBinomial", 3, 0.2)],
    ],
)
def test_mixtures_against_mpmath(parts):
    twins, weights = [Comparison.of(*part) for part in parts], [0.75, 0.25 - 2**-30, 2**-30]
    found = Comparison(
        f.Mixture([twin.law for twin in twins], weights),
        lambda x: mp.fdot(weights, [twin.density(x) for twin in twins]),
        lambda x: [
            mp.fdot(weights, side) for side in zip(*(t.tails(x) for t in twins), strict=True)
        ],
    )
    assert_within(found.at_random(np.random.default_rng(2), 40).errors)


def test_gaps_and_atoms_in_mixtures():
    gap = f.Mixture([f.Uniform(0, 1), f.Uniform(2, 3), f.Normal()], [1, 1, 0])
    np.testing.assert_allclose(gap.ppf([0, 0.25, 0.5, 0.75, 1]), [0, 0.5, 1, 2.5, 3], 1e-14)
    assert f.Truncated(gap, [1.5, -1], [9, 1.5]).ppf([[0], [1]]).tolist() == [[2, 0], [3, 1]]
    for zero in f.Discrete([1], [0.0]), f.Normal(0, 0), f.Poisson(0):
        rain = f.Mixture([zero, f.Exponential()], [0.25, 0.75])
        assert rain.ppf([0, 0.1, 0.25]).tolist() == [0, 0, 0] and rain.cdf(0) == 0.25
        assert rain.ppf(0.625) == pytest.approx(math.log(2), 1e-14)
        assert f.Truncated(rain, [0], math.log(3)).cdf(0) == pytest.approx(1 / 3, 1e-14)
    with pytest.raises(TypeError, match="use its cdf"):
        rain.pdf(1)


def test_shared_parts_cannot_hang():
    same = twisted = f.Normal()
    for _ in range(100):
        same, twisted = f.Mixture([same, same], [1, 1]), f.Mixture([twisted, -twisted], [1, 1])
    assert same.ppf(0.975) == pytest.approx(1.959963984540054)
    with pytest.raises(ValueError, match="parts"):
        twisted.cdf(0)


@given(
    st.lists(
        st.tuples(st.integers(-9, 9), st.sampled_from([0, 1, 3, 1e-30])), min_size=1, max_size=20
    ),
    st.sampled_from([1, -3, 0.1, -0.7]),
    st.integers(-9, 9),
)
def test_atoms_through_every_combination(rows, scale, low):
    values, weights = np.array([*rows, (9, 2)]).T
    law = f.Truncated(f.Discrete(weights, values.astype(int)), [low]) * scale + 1
    x, weights = values * scale + 1, np.where(values >= low, weights, 0)
    chances, column = weights / weights.sum(), x[:, None]
    for function, holds in (law.pmf, x == column), (law.cdf, x <= column), (law.sf, x > column):
        np.testing.assert_allclose(function(x), holds @ chances, 1e-12)
    assert law.support == (x[weights > 0].min(), x[weights > 0].max())
    for function, inverse, sign in (law.cdf, law.ppf, 1), (law.sf, law.isf, -1):
        u = np.append(function(x), 0.3)
        found = inverse(u := u[(u > 0) & (u < 1)])
        assert (sign * function(found) >= sign * u).all()
        assert (sign * function(np.nextafter(found, -INF)) < sign * u).all()


def test_discrete_keeps_its_own_ppf():
    law = f.Discrete([1, 2, 1], [5, 3, 4])
    assert law.ppf([0.25, 0.5]).tolist() == [5, 3] and law.ppf(0.25).dtype == int
    assert law.ppf([0.25], out=np.empty(1)).tolist() == [5]
    assert law.isf([1, 0.5, 0.3, 0]).tolist() == [3, 3, 4, 5] and law.support == (3, 5)
    with pytest.raises(TypeError, match="real numbers"):
        f.Discrete([1, 1], ["a", "b"]).cdf(0)


def test_rows_of_categories():
    law = f.Categorical([[0, 1, 3, 0], [2, 0, 0, 2]])
    assert law.cdf([[1], [2]]).tolist() == [[0.25, 0.5], [1, 0.5]]
    assert law.ppf([[0], [0.5], [1]]).tolist() == [[1, 0], [2, 0], [2, 3]]
    faint = f.Categorical(logits=[-3000, 0, -2000, -2000])
    assert faint.logpmf(0) == faint.logcdf(0) == -3000 and faint.support == (0, 3)
    assert faint.logsf(1) == pytest.approx(-2000 + math.log(2), 1e-15)


@pytest.mark.parametrize(
    "make",
    [
        lambda: f.from_scipy(stats.gamma(2.5)),
        lambda: f.Inversion.from_pdf(lambda x: x**1.5 * np.exp(-x), (0, INF)),
    ],
)
def test_tables_are_within_their_tolerance(make):
    law, exact, u = (
        pickle.loads(pickle.dumps(make())),
        stats.gamma(2.5),
        np.linspace(0, 1, 999)[1:-1],
    )
    x = exact.ppf(u)
    for found in law.cdf(x), 1 - law.sf(x), exact.cdf(law.ppf(u)), 1 - exact.cdf(law.isf(u)):
        np.testing.assert_allclose(found, u, 0, 1e-10)
    np.testing.assert_allclose(law.pdf(x), exact.pdf(x), 1e-5)
    assert law.support == (0, INF) and law.cdf([-1, 0, 1e3]).tolist() == [0, 0, 1]


def test_a_truncated_table_knows_its_own_tail():
    tail = f.Truncated(f.from_scipy(stats.expon()), 60)
    assert tail.cdf(61) == pytest.approx(1 - math.exp(-1), 1e-9) and tail.support == (60, INF)


@pytest.mark.parametrize("exact", [stats.skellam(3, 5), stats.geom(1e-9), stats.zipf(2.5)])
def test_counts_from_scipy(exact):
    law, u = f.from_scipy(exact), np.array([0.01, 0.5, 0.99])
    np.testing.assert_array_equal(k := law.ppf(u), exact.ppf(u))
    for name in "pmf", "cdf", "sf":
        np.testing.assert_allclose(getattr(law, name)(k), getattr(exact, name)(k), 1e-6)
    assert law.support == exact.support()


@pytest.mark.parametrize("law", [f.Normal(), f.Poisson(3), f.Mixture([f.Inversion(np.sqrt)], [1])])
def test_arithmetic_draws_what_numpy_would_make_of_the_values(law):
    a = np.array([2, -3], np.int8)
    for change in lambda x: a * x + 1, lambda x: 0.1 - x, lambda x: -(x - np.uint8(3)) / 7 * 0.3:
        found, plain = (f.default_rng(1).sample(d, (40_000, 2)) for d in (change(law), law))
        np.testing.assert_array_equal(found, change(plain), strict=True)


def test_a_rescaled_law_against_mpmath(rng):
    twin, law = Comparison.of("Weibull", 1.5), 0.0 - 4 * f.Weibull(1.5)
    found = Comparison(law, lambda x: twin.density(-x / 4) / 4, lambda x: twin.tails(-x / 4)[::-1])
    assert_within(found.at_random(np.random.default_rng(3), 30).errors)
    shifted = 0.1 * f.Beta(2, 0.1) + 0.2
    assert shifted.cdf(shifted.support).tolist() == [0, 1]
    for dist in law, 0.1 * f.Poisson(4), f.Mixture([2 * f.Poisson(4), f.Poisson(1)], [1, 1]):
        assert f.check(x := rng.sample(dist, 10**5), dist) and not f.check(
            x + (x > 0.5) - (x < -4), dist
        )


@pytest.mark.parametrize(
    "peaked", [f.Beta(2, 0.05), f.Beta(0.5, 0.5), f.Gamma(0.01) + 1, f.Normal(1, 1e-18)], ids=repr
)
def test_a_mixtures_quantile_passes_a_pole(peaked):
    law = f.Mixture([peaked, f.Normal(-3), f.Uniform(-1, 9)], [2, 1, 1])
    x = law.ppf(u := np.arange(1, 1000) / 1000)
    reach = 4 * abs(np.spacing(x))
    assert (law.cdf(x - reach) <= u + 1e-13).all() and (law.cdf(x + reach) >= u - 1e-13).all()


@pytest.mark.parametrize(
    "zero",
    [f.Normal(0, 0), f.Exponential(0), f.Uniform(0, 0), f.Gamma(0), f.Gamma([2], [0]), f.Weibull(0)]
    + [f.Rayleigh(0), f.Laplace(0, 0), f.Lognormal(0, 0) - 1, f.Gumbel(0, 0), f.Logistic(0, 0)],
    ids=repr,
)
def test_a_scale_of_0_is_an_atom_in_a_composite(zero):
    assert (3 - zero).cdf(3) == 1 and (3 - zero).sf(3) == 0 and (3 - zero).cdf(2.9) == 0
    for sign in 1, -1:
        law = f.Truncated(sign * f.Mixture([zero, f.Uniform(-1, 1)], [1, 2]), [0.0], 1)
        assert law.cdf(0) == pytest.approx(0.5) and law.ppf(0.4) == 0
        assert law.ppf(0.75) == pytest.approx(0.5)


def test_a_pole_at_the_lower_bound_is_no_atom():
    law = f.Truncated(f.Mixture([f.Beta(2, 0.05), f.Uniform(2, 3)], [1, 1]), [1.0], 5)
    assert law.cdf(1.5) == 0 and law.pdf(2.5) == pytest.approx(1) and law.support[0] == 2
    law = f.Truncated(f.Mixture([f.Normal(), f.Gamma(0.5)], [1, 1]), [0.0])
    assert law.ppf(1e-17) == pytest.approx(math.pi * (0.75e-17) ** 2, rel=1e-12, abs=0)


def test_an_array_truncation_of_a_truncated_table():
    law = f.Truncated(f.Truncated(f.from_scipy(stats.norm()), 10), [10.05])
    assert law.ppf(0.3) == pytest.approx(stats.truncnorm(10.05, INF).ppf(0.3), rel=1e-9)
    counts, k = stats.poisson(3), np.arange(31, 34)
    law = f.Truncated(f.Truncated(f.from_scipy(counts), 30), [31])
    assert law.pmf(k) == pytest.approx(counts.pmf(k) / counts.sf(30), rel=1e-9)


def test_a_tables_density_reaches_its_finite_ends():
    law = f.from_scipy(stats.expon())
    assert law.pdf([-1e-300, 0, 1e-15]) == pytest.approx([0, 1, 1], rel=1e-4)
    expected = np.exp([0, -1]) / (1 - math.exp(-1))
    assert f.Truncated(law, 2, 3).pdf([2, 3]) == pytest.approx(expected, rel=1e-4)
    assert f.from_scipy(stats.gamma(3)).pdf(0) == 0


def test_mirrored_counts_at_the_last_chances():
    law = -f.Poisson(3)
    assert -28 <= law.isf(1 - 2.0**-53) <= -25 and -300 < law.ppf(5e-324) < -200


def test_no_truncated_mass_exceeds_1():
    assert f.Truncated(f.Binomial(1, 1e-9), [1], 1).pmf(1) == 1


def test_infinite_atoms_are_right_or_refused():
    cured = f.Mixture([f.Discrete([1], [INF]), f.Exponential()], [1, 1])
    assert cured.ppf([0.25, 0.75]) == pytest.approx([math.log(2), INF])
    lowest = f.Discrete([1, 1], [-INF, 0])
    assert lowest.cdf(-INF) == 0.5
    for law in -cured, f.Mixture([lowest, f.Normal()], [1, 1]), 2 * lowest:
        with pytest.raises(TypeError, match="-inf"):
            law.cdf(0)


def test_a_quantile_does_not_wrap_round_in_out():
    with pytest.raises(ValueError, match="too narrow"):
        f.Discrete([1], [300]).ppf([0.5], out=np.empty(1, "i1"))
