import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import fastrv
from fastrv.maths.eigen import diagonalise
from tests.support import (
    assert_counts,
    assert_fits,
    assert_independent,
    assert_share,
    assert_uniform,
)

N = 10**6


def test_bivariate_factor():
    dist = fastrv.MultivariateNormal.bivariate(0, 0, 1, 2, 0.8)
    assert np.allclose(dist.factor, [[1, 0], [1.6, 1.2]], rtol=0, atol=1e-15)
    with pytest.raises(ValueError, match="rho"):
        fastrv.MultivariateNormal.bivariate(0, 0, 1, 2, 1.1)


@pytest.mark.parametrize("d", [1, 2, 8, 9, 35])
def test_multivariate_normal_whitens_to_independent_normals(rng, d):
    root = np.random.default_rng(d).normal(size=(d, 2 * d))
    cov, mean = root @ root.T, np.arange(d)
    x = rng.multivariate_normal(mean, cov, 2**21 // d)
    values, vectors = np.linalg.eigh(cov)
    z = (x - mean) @ vectors / np.sqrt(values)
    assert_fits(z, stats.norm())
    assert_fits((z**2).sum(axis=1), stats.chi2(d))
    assert_independent(z[1:, 0], z[:-1, -1])
    assert abs(np.cov(z.T) - np.eye(d)).max() < 7 / math.sqrt(len(z))


@pytest.mark.parametrize("scale", [1, 0.3, 7e-200, 1e200])
def test_singular_covariance_gives_equal_coordinates(rng, scale):
    cov = scale * np.array([[1, 1, 0.8], [1, 1, 0.8], [0.8, 0.8, 1]])
    for order in itertools.permutations(range(3)):
        x = rng.multivariate_normal([0] * 3, cov[np.ix_(order, order)], 10**5, "raise")
        assert (x[:, order.index(0)] == x[:, order.index(1)]).all()
    assert_fits(x[:, 0] / math.sqrt(scale), stats.norm())
    assert not rng.multivariate_normal([0, 0], np.zeros((2, 2)), 5).any()


@given(st.integers(1, 40), st.integers(1, 40), st.integers(0, 10**6), st.sampled_from([0, 30]))
def test_factor_rebuilds_any_rank_and_scaling(d, rank, seed, spread):
    source = np.random.default_rng(seed)
    root = source.normal(size=(d, rank)) * np.exp(source.uniform(-spread, spread, (d, 1)))
    cov = root @ root.T
    factor = fastrv.MultivariateNormal(np.zeros(d), cov, "raise").factor
    assert (
        abs(factor @ factor.T - cov) <= 1e-11 * np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))
    ).all()


def test_a_smooth_kernel_matrix_is_accepted():
    x = np.linspace(0, 1, 300)
    cov = np.exp(-((x[:, None] - x) ** 2) / 0.02)
    factor = fastrv.MultivariateNormal(np.zeros(300), cov, "raise").factor
    assert abs(factor @ factor.T - cov).max() < 1e-10


def _kernel(d):
    t = np.linspace(0, 5, d)
    return np.exp(-((t[:, None] - t) ** 2) / 2)


def _pairwise():
    source = np.random.default_rng(1)
    data = source.normal(size=(60, 3)) @ source.normal(size=(3, 30)) * np.geomspace(1, 30, 30)
    return np.ma.cov(np.ma.array(data, mask=source.random(data.shape) < 0.3).T).data


@pytest.mark.parametrize(
    "cov",
    [
        _kernel(100).round(3),
        _kernel(100).round(3) * 1e-12,
        _kernel(40).round(1) * 1e150,
        _kernel(150).astype("f4").astype(float),
        _pairwise(),
        np.array([[1.0, 2], [2, 1]]),
        np.array([[0.0, 1], [1, 0]]),
        np.diag([1.0, -1, 0]),
    ],
)
def test_an_invalid_covariance_gives_the_nearest_valid_one(cov, rng):
    dist = fastrv.MultivariateNormal(np.zeros(len(cov)), cov, "ignore")
    values, vectors = np.linalg.eigh(cov)
    nearest, size = (vectors * values.clip(0)) @ vectors.T, abs(cov).max()
    assert abs(dist.factor @ dist.factor.T - nearest).max() < 2e-6 * size
    assert abs(np.cov(rng.sample(dist, 10**5).T) - nearest).max() < 0.03 * size


@pytest.mark.parametrize("d", [30, 100, 400])
@pytest.mark.parametrize("variance", [1e-4, 1e2, 1e4])
def test_valid_kernel_matrices_pass_and_rounded_ones_do_not(d, variance):
    for method in "svd", "cholesky":
        fastrv.MultivariateNormal(np.zeros(d), variance * _kernel(d), "raise", method=method)
    with pytest.raises(ValueError, match="semidefinite"):
        fastrv.MultivariateNormal(np.zeros(d), variance * _kernel(d).round(2), "raise")


@given(st.integers(1, 30), st.integers(0, 10**6), st.sampled_from([0.1, 1]))
def test_eigenvectors_rebuild_any_symmetric_matrix(d, seed, density):
    source = np.random.default_rng(seed)
    half = source.integers(-2, 3, (d, d)) * (source.random((d, d)) < density) / 4
    matrix, values = half + half.T, np.empty(d)
    rows = diagonalise(matrix.copy(), values)
    assert abs(rows @ rows.T - np.eye(d)).max() < 1e-13
    assert abs((rows.T * values) @ rows - matrix).max() < 1e-13


def assert_joint_counts(x, law):
    total, d = int(x[0].sum()), x.shape[1]
    cells = [c for c in itertools.product(range(total + 1), repeat=d) if sum(c) == total]
    assert (x.sum(axis=1) == total).all()
    code = (total + 1) ** np.arange(d)
    assert_counts(np.bincount(x @ code, minlength=(total + 1) ** d)[cells @ code], law.pmf(cells))


@pytest.mark.parametrize(
    "n, pvals", [(20, [0.05, 0.1, 0.45, 0.4]), (5, [0.25, 0, 0.125, 0.5, 0.125]), (200, [0.3, 0.7])]
)
def test_multinomial(rng, n, pvals):
    assert_joint_counts(rng.multinomial(n, pvals, N), stats.multinomial(n, pvals))


def test_multinomial_broadcasts_and_reaches_extremes(rng):
    n, pvals = (
        np.array([[10], [10**6]]),
        np.array([[0.2, 0.3, 0.5], [0.9, 0.1, 0.0], [0.1, 0.1, 0.1]]),
    )
    x = rng.multinomial(n, pvals, (10**5, 2, 3))
    assert (x.sum(axis=-1) == n).all() and not x[:, :, 1, 2].any()
    for i, j in itertools.product(range(2), range(3)):
        assert_fits(x[:, i, j, 1], stats.binom(n[i, 0], pvals[j, 1]))
    assert_fits(x[:, 1, 2, 2], stats.binom(10**6, 0.8))
    for pvals, rare in ([1e-18, 1.0], 0), ([1.0, 1e-18], 1):
        assert_fits(rng.multinomial(2**61, pvals, N)[:, rare], stats.poisson(2**61 * 1e-18))
    assert_counts(rng.multinomial(10**7, np.full(10**4, 1e-4)), np.full(10**4, 1e-4))


def test_probabilities_normalised_in_float32_are_accepted(rng):
    p = np.array([0.99, 0.99, *[1e-9] * 8], np.float32)
    p /= p.sum()
    assert_share(rng.choice(10, N, p=p) == 0, 0.5)
    assert_fits(rng.multinomial(10, p, N)[:, 0], stats.binom(10, 0.5))


def test_multivariate_hypergeometric(rng):
    colors = [4, 0, 9, 2, 6]
    assert_joint_counts(
        rng.multivariate_hypergeometric(colors, 7, N), stats.multivariate_hypergeom(colors, 7)
    )
    x = rng.multivariate_hypergeometric([500, 300, 900], 700, N, "count")
    assert_counts(
        np.bincount(x[:, 1], minlength=301), stats.hypergeom(1700, 300, 700).pmf(range(301))
    )


@pytest.mark.parametrize("alpha", [[0.5, 2, 3], [0.1, 0.1, 4], [0.099, 0.3, 5], [1e4, 2e4, 3e4]])
def test_dirichlet_breaks_into_independent_betas(rng, alpha):
    x = rng.dirichlet(alpha, N)
    assert abs(x.sum(axis=1) - 1).max() < 1e-15
    assert_fits(x[:, 0], stats.beta(alpha[0], sum(alpha[1:])))
    share = x[:, 1] / (x[:, 1] + x[:, 2])
    assert_fits(share, stats.beta(*alpha[1:]))
    assert_independent(x[:, 0], share)


@pytest.mark.parametrize("size", [1e-4, 1e-300, 5e-324])
def test_dirichlet_with_tiny_concentrations(rng, size):
    x = rng.dirichlet(np.array([1, 1, 2, 0, 4]) * size, N)
    assert abs(x.sum(axis=1) - 1).max() < 1e-15 and not x[:, 3].any()
    assert_counts(np.bincount(x.argmax(axis=1)), np.array([1, 1, 2, 0, 4]) / 8)
    assert (rng.dirichlet([1e308] * 4, 9) == 0.25).all()


@pytest.mark.parametrize("method", ["polar", "rejection"])
def test_disk(rng, method):
    x, y = (rng.sample(fastrv.Disk(2, (1, -1), method), N) - (1, -1)).T / 2
    area, turn = x * x + y * y, np.arctan2(y, x) / (2 * math.pi) + 0.5
    assert_uniform(area)
    assert_uniform(turn)
    assert_independent(area, turn)


def assert_in_unit_triangle(x, y):
    assert_fits(x, stats.beta(1, 2))
    assert_uniform((y / (1 - x)).clip(0, 1))
    assert_independent(x, y / (1 - x))


@pytest.mark.parametrize(
    "corners",
    [[(0, 0), (1, 0), (0, 1)], [(1, 2), (-3, 5), (4, 9)], [(1, 0, 0), (0, 2, 0), (0, 0, 3)]],
)
def test_triangle(rng, corners):
    a, b, c = np.array(corners)
    points = rng.sample(fastrv.Triangle(a, b, c), N)
    assert_in_unit_triangle(*np.linalg.lstsq(np.array([b - a, c - a]).T, (points - a).T)[0])


def test_chain_of_conditionals(rng):
    marginal = fastrv.Inversion(lambda u: 1 - np.sqrt(1 - u))
    chain = fastrv.Conditional(
        marginal, lambda x: fastrv.Uniform(0, 1 - x), lambda x, y: fastrv.Normal(x - y)
    )
    x, y, z = rng.sample(chain, N).T
    assert_in_unit_triangle(x, y)
    assert_fits(z - x + y, stats.norm())
    assert (
        rng.sample(
            fastrv.Conditional(fastrv.Poisson(4), lambda n: fastrv.Binomial(n, 0.5)), 3
        ).dtype
        == np.int64
    )


def test_categorical(rng):
    weights = np.array([[1, 2, 0, 5, 2], [0, 0, 1e308, 1e308, 0], [5e-324, 0, 0, 0, 1.5e-323]])
    for row, picks in zip(weights, rng.categorical(weights, (N // 3, 3)).T, strict=True):
        assert_counts(np.bincount(picks, minlength=5), row / row.max() / (row / row.max()).sum())
    logits = np.array([[1000, 1001, -math.inf], [-2000, -2002, -2001]])
    picks = rng.categorical(logits=np.tile(logits, (N // 2, 1))).reshape(-1, 2)
    for row, column in zip(logits, picks.T, strict=True):
        assert_counts(np.bincount(column, minlength=3), special.softmax(row))


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"weights": [[1, 1], [0, 0]]}, "all zero"),
        ({"weights": [[1, -1]]}, "negative"),
        ({"weights": [[1, math.nan]]}, "NaN"),
        ({"weights": np.empty((2, 0))}, "empty"),
        ({"weights": 1.0}, "dimension"),
        ({"logits": [[-math.inf] * 2]}, "all zero"),
        ({"logits": [[0, math.inf]]}, "inf"),
    ],
)
def test_bad_categorical_weights(rng, arguments, message):
    with pytest.raises(ValueError, match=message):
        rng.categorical(**arguments)
