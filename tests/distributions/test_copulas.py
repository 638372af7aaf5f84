"""Copulas against their exact CDFs, and the joint laws that they make."""

import itertools
import math
import pickle
import warnings

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import fastrv as f
from tests.support import assert_counts, assert_fits, assert_independent, assert_uniform

N = 10**6
EDGES = np.array([0, 1e-4, 0.002, 0.1, 0.5, 0.9, 0.998, 1 - 1e-4, 1])
TINY = 2.0**-53


def clayton(theta, u):
    return max(sum(x**-theta - 1 for x in u) + 1, 0) ** (-1 / theta)


def gumbel(theta, u):
    return mp.exp(-(sum((-mp.log(x)) ** theta for x in u) ** (1 / theta)))


def frank(theta, u):
    shares = mp.fprod(mp.expm1(-theta * x) for x in u) / mp.expm1(-theta) ** (len(u) - 1)
    return -mp.log1p(shares) / theta


CDFS = {f.ClaytonCopula: clayton, f.GumbelCopula: gumbel, f.FrankCopula: frank}


def assert_cells(x, cdf):
    """`cdf` holds the values at all corners of the cells, which are fine at the cube's own."""
    assert ((x > 0) & (x < 1)).all()
    for axis in range(cdf.ndim):
        cdf = np.diff(cdf, axis=axis)
    counts = np.histogramdd(x, [EDGES] * x.shape[1])[0]
    assert_counts(counts, np.where(cdf > 1e-30, cdf, 0).astype(float))


@pytest.mark.parametrize(
    "kind, theta, d",
    [
        *((f.ClaytonCopula, *x) for x in [(1e-12, 2), (2, 3), (500, 2), (-0.4, 3), (-0.9, 2)]),
        *((f.GumbelCopula, *x) for x in [(1, 2), (1 + 1e-9, 3), (1.7, 3), (300, 2)]),
        *((f.FrankCopula, *x) for x in [(1e-12, 2), (1e-12, 3), (6, 2), (-6, 2), (6, 3)]),
        *((f.FrankCopula, *x) for x in [(900, 2), (-900, 2), (900, 3)]),
    ],
)
def test_archimedean_cdfs(kind, theta, d, rng):
    with mp.workdps(500 if abs(theta) > 100 else 60):
        corners = itertools.product(map(mp.mpf, EDGES), repeat=d)
        cdf = [CDFS[kind](mp.mpf(theta), u) if all(u) else 0 for u in corners]
        assert_cells(rng.sample(kind(theta, d), N), np.reshape(cdf, (len(EDGES),) * d))


def elliptical_cdf(r, df, u, v):
    """By the law of the second coordinate given the first."""
    x_of = special.ndtri if df == math.inf else lambda p: special.stdtrit(df, p)

    def given_first(p):
        x = x_of(p)
        z = (x_of(v) - r * x) / math.sqrt(1 - r * r)
        if df == math.inf:
            return special.ndtr(z)
        return special.stdtr(df + 1, z * math.sqrt((df + 1) / (df + x * x)))

    if min(u, v) == 0 or max(u, v) == 1:
        return min(u, v)
    cuts = [p for p in (*EDGES, 1e-6) if 0 < p < u]
    return integrate.quad(given_first, 0, u, points=cuts or None, epsabs=1e-11, limit=200)[0]


@pytest.mark.parametrize(
    "r, df", [(0.6, math.inf), (-0.999, math.inf), (0.6, 3), (0, 0.7), (-0.95, 1e7)]
)
@pytest.mark.parametrize("is_design", [False, True])
def test_elliptical_cdfs(r, df, is_design, rng):
    copula = f.GaussianCopula(r) if df == math.inf else f.StudentCopula(r, df)
    x = rng.design(copula, N, "random")[:] if is_design else rng.sample(copula, N)
    cdf = np.array([[elliptical_cdf(r, df, u, v) for v in EDGES] for u in EDGES])
    counts = np.histogramdd(x, [EDGES] * 2)[0]
    assert_counts(counts, np.diff(np.diff(cdf, axis=0), axis=1).clip(1e-12))


@pytest.mark.parametrize("df", [1e-20, 0.003, 1e13, 1e24, math.inf])
def test_extreme_degrees_of_freedom(df, rng):
    x = rng.sample(f.StudentCopula(0.3, df), 10**5)
    assert_uniform(x[:, 1])
    assert np.mean((x < 0.5).all(axis=1)) == pytest.approx(0.25 + math.asin(0.3) / math.tau, 0.02)


def test_rank_correlations(rng):
    ranks = np.array([[1, 0.6, -0.3], [0.6, 1, 0.1], [-0.3, 0.1, 1]])
    margins = [f.Lognormal(), f.Gamma(0.3), f.StandardT(2)]
    x = rng.design(f.Joint(margins, f.GaussianCopula.from_spearman(ranks)), 2**16)[:]
    assert stats.spearmanr(x)[0] == pytest.approx(ranks, abs=1e-3)
    for copula in f.GaussianCopula.from_kendall(ranks / 2 + np.eye(3) / 2), None:
        copula = copula or f.StudentCopula.from_kendall(ranks / 2 + np.eye(3) / 2, 2)
        x = rng.design(f.Joint(margins, copula), 2**16)[:]
        assert stats.kendalltau(x[:, 0], x[:, 2])[0] == pytest.approx(-0.15, abs=2e-3)


@pytest.mark.parametrize(
    "copula",
    [f.GaussianCopula(1), f.GaussianCopula.from_spearman(1), f.StudentCopula(1, 3)]
    + [f.ClaytonCopula(1e300), f.GumbelCopula(1e300), f.FrankCopula(1e300), f.FrankCopula(1e99, 3)],
    ids=repr,
)
def test_perfect_dependence(copula, rng):
    x = rng.sample(copula, 10**5)
    assert_uniform(x[:, -1])
    np.testing.assert_allclose(x[:, 0], x[:, -1], rtol=1e-12)


def test_perfect_opposition(rng):
    for copula in f.GaussianCopula(-1), f.ClaytonCopula(-1), f.FrankCopula(-1e300):
        np.testing.assert_allclose(rng.sample(copula, 1000).sum(axis=1), 1, rtol=1e-13)


@given(
    st.sampled_from([f.ClaytonCopula, f.GumbelCopula, f.FrankCopula]),
    st.floats(-700, 700).map(math.exp),
    st.integers(2, 4),
)
def test_the_corners_stay_inside(kind, theta, d):
    copula = kind(theta + (kind is f.GumbelCopula), d)
    u = list(itertools.product([0, 1e-300, 0.5, 1], repeat=copula.n_uniforms))
    for dtype in "f8", "f4":
        x = copula.from_uniforms(u, np.empty((len(u), d), dtype))
        assert ((x > 0) & (x < 1)).all()


@pytest.mark.parametrize("kind, theta", [(f.ClaytonCopula, 3), (f.FrankCopula, 7)])
@pytest.mark.parametrize("u", list(itertools.product([TINY, 0.3, 1 - TINY], repeat=2)))
def test_both_tails_reach_a_margin(kind, theta, u):
    x = f.Joint([f.Logistic()] * 2, kind(theta)).from_uniforms(u)
    with mp.workdps(120):
        v = 1 / (1 + mp.exp(-x[1]))
        w = mp.diff(lambda t: CDFS[kind](mp.mpf(theta), [t, v]), u[0], h=mp.mpf(10) ** -60)
        assert abs(w - u[1]) < 1e-12 * min(u[1], 1 - u[1])


def test_a_gaussian_copula_passes_the_last_uniform():
    z = special.ndtri(1 - TINY) * (0.6 + 0.8)
    for law, exact in (f.Gamma(2.5), stats.gamma(2.5)), (f.Exponential(), stats.expon()):
        x = f.Joint([law] * 2, f.GaussianCopula(0.6)).from_uniforms([1 - TINY] * 2)
        assert x[1] == pytest.approx(exact.isf(special.ndtr(-z)), 1e-12)
    k = f.Joint([f.Poisson(3)] * 2, f.GaussianCopula(0.6)).from_uniforms([1 - TINY] * 2)[1]
    assert special.pdtrc(k, 3) <= special.ndtr(-z) < special.pdtrc(k - 1, 3)


def test_an_invalid_matrix_is_mended_and_reported(rng):
    given = np.array([[1, 0.9, 0.9], [0.9, 1, 0.3], [0.9, 0.3, 1]])
    with pytest.warns(RuntimeWarning, match=r"moves an entry by 0\.0\d+") as caught:
        copula = f.GaussianCopula(given)
    assert f"{abs(copula.corr - given).max():.3g}" in str(caught[0].message)
    assert caught[0].filename == __file__
    x = rng.sample(copula, N)
    assert_uniform(x[:, 0])
    assert np.corrcoef(special.ndtri(x).T) == pytest.approx(copula.corr, abs=4e-3)
    with warnings.catch_warnings(action="error"):
        assert (pickle.loads(pickle.dumps(copula)).corr == copula.corr).all()
        f.GaussianCopula(np.corrcoef(x[:2].T.astype("f4"), dtype="f8"))
    with pytest.raises(ValueError, match="moves an entry by 0.5"):
        f.StudentCopula([[1, 0.5], [0, 1]], 3, check_valid="raise")


MARGINS = {
    "falling": (f.Inversion(lambda u: -np.log(u)), stats.expon()),
    "compiled": (f.Inversion(f.compiled(lambda u: 1 / u)), stats.pareto(1)),
    "unsorted": (
        f.Discrete([3, 1, 6], [2, 0, 1]),
        stats.rv_discrete(values=(range(3), [0.1, 0.6, 0.3])),
    ),
    "mirrored": (-f.Beta(2, 3) + 1, stats.beta(3, 2)),
    "truncated": (f.Truncated(f.Normal(), 3, 4), stats.truncnorm(3, 4)),
    "counts": (f.Poisson(30), stats.poisson(30)),
    "wald": (f.Wald(1, 1), stats.wald()),
    "normal": (f.Normal(1, 2), stats.norm(1, 2)),
    "t": (f.StandardT(4), stats.t(4)),
    "scipy": (None, stats.skewnorm(3)),
    "wide": (None, stats.zipf(2.2)),
}


@pytest.mark.parametrize("name", MARGINS)
def test_a_margin_is_the_quantile_of_its_coordinate(name, rng):
    law, exact = MARGINS[name]
    law, u = law or f.from_scipy(exact), rng.random((200, 4)) * 0.998 + 0.001
    for copula in f.GaussianCopula(0.8), f.GumbelCopula(2), None:
        points = u[:, : copula.n_uniforms if copula else 2]
        chances = copula.from_uniforms(points) if copula else points
        x = f.Joint([f.Uniform(), law], copula).from_uniforms(points)
        np.testing.assert_allclose(x, np.c_[chances[:, 0], exact.ppf(chances[:, 1])], 1e-6, 1e-6)
    values = law.from_uniforms(u[:, :1])
    assert values.dtype == law.dtype and values == pytest.approx(exact.ppf(u[:, 0]), 1e-6, 1e-6)


def test_columns_without_a_copula_are_independent(rng):
    turning = f.Inversion(lambda u: abs(2 * u - 1))
    x = rng.sample(f.Joint([f.Gamma(2), f.Gamma(2), turning]), N)
    assert_fits(x[:, 1], stats.gamma(2))
    assert_uniform(x[:, 2])
    assert_independent(x[:, 0], x[:, 1])
    assert_independent(x[1:, 0], x[:-1, 2])
    with pytest.raises(ValueError, match=r"margins\[0\].*rises and falls"):
        f.Joint([turning] * 2, f.FrankCopula(1))


def test_a_rare_count_that_a_float_cannot_hold(rng):
    with pytest.raises(OverflowError, match=r"2\*\*24"):
        rng.sample(f.Joint([f.Poisson(1e8)]), 5, dtype="f4")
    with pytest.raises(OverflowError, match=r"2\*\*53"):
        f.Joint([f.Zipf(2.1)] * 2, f.GaussianCopula(0.6)).from_uniforms([1, 1])
    with pytest.raises(OverflowError, match=r"2\*\*24"):
        rng.sample(f.Joint([f.from_scipy(stats.randint(2**24, 2**25))]), 4, dtype="f4")
    assert rng.position == 0


def test_franks_far_tail_at_independence():
    for u in [0.5, 1e-295], [0.5, 0.5, 0.5, 0.5, 1e-295]:
        x = f.FrankCopula(0, min(len(u), 3)).from_uniforms(u)
        assert x[-1] == pytest.approx(1e-295, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: f.GaussianCopula([[4, 1], [1, 1]]), "covariance"),
        (lambda: f.GaussianCopula([[0.04, 0.01], [0.01, 0.09]]), "covariance"),
        (lambda: f.GaussianCopula.from_spearman([[3, 1], [1, 3]]), "rho must have 1"),
        (lambda: f.GaussianCopula(60), "from -1 to 1"),
        (lambda: f.GaussianCopula(math.nan), "finite"),
        (lambda: f.GaussianCopula([1, 0.5]), "square"),
        (lambda: f.StudentCopula(0.5, 0), "df must be"),
        (lambda: f.StudentCopula(0.5, [3, 4]), "df must be one number"),
        (lambda: f.ClaytonCopula(-0.6, 3), "theta must be at least"),
        (lambda: f.GumbelCopula(0.9), "theta must be"),
        (lambda: f.FrankCopula(-1, 3), "theta must not"),
        (lambda: f.FrankCopula(1, 1), "d must be"),
        (lambda: f.Joint([]), "empty"),
        (lambda: f.Joint([f.Normal()] * 3, f.FrankCopula(1)), "2 coordinates"),
        (lambda: f.Joint([f.Normal()] * 2, np.eye(2)), "copula must be"),
        (lambda: f.Joint([f.Normal([1, 2])]), "arrays of parameters"),
        (lambda: f.Joint([f.Gamma(math.nan)]), "no quantiles"),
        (lambda: f.Joint([f.Poisson(1e17)]), "float64 cannot hold"),
        (lambda: f.Joint([f.Zipf(1.5)]), "float64 cannot hold"),
        (lambda: f.Joint([f.Integers(2**62)]), "float64"),
        (lambda: f.Joint([f.Discrete([1], [2**53 + 1])]), "float64"),
        (lambda: f.Joint([f.Discrete([1], ["a"])]), "rows are floats"),
        (lambda: f.Joint([f.Convolution([f.Normal()] * 2)]), "rng.sample"),
        (lambda: f.Poisson(3).from_uniforms([0.5], np.empty(1, "f4")), "dtype must be"),
        (lambda: f.Random().from_uniforms([1], np.empty(1, "f2")), "dtype must be"),
        (lambda: f.Normal().from_uniforms([1.5]), "u must be in"),
        (lambda: f.GumbelCopula(2).from_uniforms([[0.5, 0.5]]), "u must have 4"),
    ],
)
def test_bad_input(make, words):
    with pytest.raises((TypeError, ValueError), match=words):
        make()
