"""Stacks of normals, the multivariate t, the Wishart laws, and their densities."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import fastrv as f
import fastrv.dask
from fastrv.cli import main
from fastrv.generator import base
from tests.support import assert_fits, assert_independent

N, Normal, same = 200_000, f.MultivariateNormal, np.testing.assert_array_equal
SCALES = np.array([1e-60, 1, 3, 1e70])


def covariances(d, *stack, extra=2, seed=1):
    a = f.default_rng(seed).normal(size=(*stack, d, d + extra))
    return a @ a.swapaxes(-1, -2)


@pytest.mark.parametrize("method", ["svd", "cholesky"])
@pytest.mark.parametrize(
    "cov", [np.linalg.inv(covariances(5)), covariances(5, extra=-2), np.zeros((5, 5))]
)
def test_usual_covariances_take_the_native_path(cov, method, monkeypatch):
    rng, mean = f.default_rng(1), np.arange(5.0)
    expected = f.default_rng(1).sample(Normal(mean, cov), 9)
    same([rng.multivariate_normal(mean, cov, method=method) for _ in range(8)], expected[:8])
    monkeypatch.setattr(base, "_sample", None)
    same(rng.multivariate_normal(mean, cov, method=method), expected[8])


@given(st.integers(1, 14), st.integers(-1, 9), st.integers(0, 99), st.floats(-300, 300))
def test_a_stack_equals_its_members(d, extra, seed, exponent):
    covs = covariances(d, 35, extra=extra, seed=seed) * 10.0**exponent
    if extra > 0 and seed % 2:
        covs = np.linalg.inv(covs)
    means, rng = f.default_rng(seed).normal(size=(2, 1, d)), f.default_rng(1)
    expected = [[rng.sample(Normal(m, c, "ignore")) for c in covs] for m in means[:, 0]]
    same(f.default_rng(1).sample(Normal(means, covs, "ignore")), expected)


def test_a_bad_matrix_is_named(rng):
    covs = covariances(2, 3, 20)
    covs[2, 5] = [[1, 2], [2, 1]]
    with pytest.warns(RuntimeWarning, match=r"cov\[2, 5\]"):
        Normal([0, 0], covs)
    for make in (
        lambda: Normal([0, 0], covs, "raise"),
        lambda: Normal([0, 0], covs, method="cholesky"),
        lambda: Normal.from_precision([0, 0], covs),
        lambda: f.MultivariateT([0, 0], covs, 3),
        lambda: f.Wishart(3, covs),
        lambda: Normal([0, 0], np.where(covs == 2, np.nan, covs)),
        lambda: Normal.from_factor([0, 0], np.where(covs == 2, np.inf, covs)),
    ):
        with pytest.raises(ValueError, match=r"\[2, 5\]"):
            make()
    for arguments in ([[0, 0]], np.eye(2)), ([0, 0], covs):
        with pytest.raises(ValueError, match="fastrv.MultivariateNormal"):
            rng.multivariate_normal(*arguments)


def test_an_ill_conditioned_precision(rng):
    root = np.triu(covariances(4)) / SCALES
    root[2, 2] *= 1e-4
    x = rng.sample(Normal.from_precision(0 * SCALES, root.T @ root), N)
    z = x @ root.T
    assert_fits(np.square(z).sum(axis=1), stats.chi2(4))
    assert_independent(z[:, 2], z[:, 3])


@pytest.mark.parametrize("k", [1, 3, 11])
def test_any_factor(k, rng):
    a, w = rng.normal(size=(2, 3, k)), np.array([1, -2, 0.5])
    x = rng.sample(Normal.from_factor([1, 2, 3], a), (N, 2))
    assert_fits(x[:, 1] @ w, stats.norm(-1.5, np.linalg.norm(w @ a[1])))
    for law in Normal.from_factor([1, 2, 3], a[0]), Normal.from_precision([0] * 3, covariances(3)):
        assert np.cov(rng.design(law, 2**14)[:].T) == pytest.approx(law.cov, abs=0.01)


@pytest.mark.parametrize("df", [0.3, 1.9, 7, 1e9, [0.7, 30]])
def test_multivariate_t(df, rng):
    shape = covariances(4)
    law = f.MultivariateT(SCALES, shape * np.outer(SCALES, SCALES), df)
    for x, own in zip(rng.sample(law, (N, 2)).swapaxes(0, 1), np.broadcast_to(df, 2), strict=True):
        z = np.linalg.solve(np.linalg.cholesky(shape), (x / SCALES - 1).T)
        assert_fits(z.sum(axis=0) / 2, stats.t(own))
        assert_fits(np.square(z).mean(axis=0), stats.f(4, own))


def test_the_ends_of_ts_degrees_of_freedom(rng):
    x = rng.sample(f.MultivariateT([0, 5], [[4, 0], [0, 0]], [1e-3, 5e-324, math.inf]), (N, 3))
    assert (x[..., 1] == 5).all() and not np.isnan(x).any()
    assert_fits(x[:, 2, 0], stats.norm(0, 2))


@pytest.mark.parametrize("d, df", [(1, 0.4), (2, 1.5), (3, 2.6), (3, 40), (9, 11.5)])
@pytest.mark.parametrize("kind", [f.Wishart, f.InverseWishart])
def test_wishart_quadratic_forms(kind, d, df, rng):
    scales, units = covariances(d, 2), np.resize(SCALES, d)
    x = rng.sample(kind(df, scales * np.outer(units, units)), (N // 4, 2))[:, 1]
    same(x, x.swapaxes(1, 2))
    x, scale = x / np.outer(units, units), scales[1]
    for w in np.eye(d)[0], np.eye(d)[-1], np.cos(np.arange(d)):
        ratio = x @ w @ w / (w @ scale @ w)
        if kind is f.Wishart:
            assert_fits(ratio, stats.chi2(df))
        else:
            assert_fits(1 / ratio, stats.chi2(df - d + 1))
    if df > d + 1:
        ratio = np.linalg.inv(x) @ w @ w / (w @ np.linalg.inv(scale) @ w)
        is_plain = kind is f.Wishart
        assert_fits(1 / ratio if is_plain else ratio, stats.chi2(df - (d - 1) * is_plain))


def test_degrees_of_freedom_at_the_limit(rng):
    for kind in f.Wishart, f.InverseWishart:
        x = rng.sample(kind(2 + 1e-9, covariances(3)), 1000)
        assert not np.isnan(x).any() and (x == x.swapaxes(1, 2)).all()
    assert_fits(rng.sample(f.Wishart(2 + 1e-9, np.eye(3)), N)[:, 2, 2], stats.chi2(2))


def laws(matrix):
    mean = [1, 2, 3]
    return [
        Normal(mean, matrix),
        Normal.from_precision(mean, matrix),
        Normal.from_factor(mean, matrix),
        f.MultivariateT(mean, matrix, 2.5),
        f.Wishart(4.5, matrix),
        f.InverseWishart(4.5, matrix),
    ]


@pytest.mark.parametrize("kind", range(6))
def test_densities_are_scipys_and_broadcast(kind, rng):
    matrices = covariances(3, 20)
    stack = laws(matrices)[kind]
    x = rng.sample(stack, (2, 20))
    exact = [
        [laws(m)[kind].to_scipy().logpdf(v) for m, v in zip(matrices, row, strict=True)]
        for row in x
    ]
    assert stack.logpdf(x) == pytest.approx(np.array(exact), rel=1e-8)
    one = laws(matrices[7])[kind]
    assert type(one.logpdf(x[1, 7])) is float and one.logpdf(x[1, 7]) == stack.logpdf(x)[1, 7]
    assert one.pdf(x[1, 7]) == pytest.approx(math.exp(exact[1][7]), rel=1e-8)
    assert math.isnan(one.logpdf(x[0, 0] * np.nan)) and one.logpdf(x[0, 0] * np.inf) == -math.inf


@pytest.mark.parametrize("df", [5e-324, 1e-3, 3, 1e15])
@pytest.mark.parametrize("x", [0, 2, 1e200])
def test_ts_density_far_out(df, x):
    with mp.workdps(60):
        a = mp.mpf(df) / 2
        level = mp.loggamma(a + 1.5) - mp.loggamma(a) - 1.5 * mp.log(2 * a * mp.pi)
        exact = level - (a + 1.5) * mp.log1p(mp.mpf(x) ** 2 / df)
    assert f.MultivariateT([0] * 3, np.eye(3), df).logpdf([0, x, 0]) == pytest.approx(exact, 1e-13)


def test_densities_at_the_edges():
    assert f.Wishart(3, np.eye(2)).logpdf([[[1, 2], [2, 1]], [[1, 0.5], [0, 1]]]).max() == -math.inf
    thin = Normal.from_factor([0, 0], [[1, 0], [1, 1e-9]])
    assert thin.logpdf([0, 1e-9]) == pytest.approx(-0.5 - math.log(math.tau * 1e-9))
    for law in Normal([0, 0], np.ones((2, 2))), Normal.from_factor([0, 0], [[1], [2]]):
        with pytest.raises(np.linalg.LinAlgError, match="density"):
            law.logpdf([0, 0])
    level = -special.multigammaln(2, 2) - 4 * math.log(2) - 1
    assert f.Wishart(4, np.eye(2)).logpdf(np.eye(2)) == pytest.approx(level)


@pytest.mark.usefixtures("shell")
def test_matrices_through_dask_the_shell_and_composites():
    law = f.Wishart(3, [[2, 1], [1, 2]])
    x = f.default_rng(1).sample(pickle.loads(pickle.dumps(law)), 50)
    same(fastrv.dask.sample(f.default_rng(1), law, 50, 7), x)
    for path in "x.csv", "x.npy":
        assert main(["sample", "Wishart(3, [[2, 1], [1, 2]])", "-n50", "--seed=1", "-o", path]) == 0
    same(np.load("x.npy"), x)
    same(np.genfromtxt("x.csv", delimiter=",", names=True)["x1_0"], x[:, 1, 0])
    total = f.default_rng(1).sample(f.Mixture([f.Convolution([law] * 2)] * 2, [1, 1]), N)
    assert_fits(total[:, 0, 0] / 2, stats.chi2(6))


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: f.Wishart(1, np.eye(2)), "df must be above 1"),
        (lambda: f.Wishart([3, 4], np.eye(2)), "df must be one number"),
        (lambda: f.InverseWishart(3, np.ones((2, 2))), "scale must be finite, symmetric"),
        (lambda: f.Wishart(3, [[1, 0.5], [0, 1]]), "scale must be finite, symmetric"),
        (lambda: f.Wishart(3, [1, 2]), "scale must be a matrix"),
        (lambda: f.MultivariateT([0, 0], [[1e-10, 5e-10], [5e-10, 1e-10]], 3), "semidefinite"),
        (lambda: Normal.from_precision([0] * 3, [[2, 5, 0], [5, 13, 2], [0, 2, 8]]), "definite"),
        (lambda: f.Wishart(1e14, 1).logpdf(1e14), "df must be at most"),
        (lambda: f.MultivariateT([0], np.eye(2), 3), "shape must be 1 by 1"),
        (lambda: f.MultivariateT([0], [[1]], 0), "df must be positive"),
        (lambda: Normal(np.zeros((3, 2)), covariances(2, 4)), "shape mismatch"),
        (lambda: Normal.from_factor([0, 0], [[1, 2]]), "a must have a row"),
        (lambda: Normal([0, 0], np.eye(2)).logpdf([1, 2, 3]), "x must end"),
    ],
)
def test_bad_input(make, words):
    with pytest.raises(ValueError, match=words):
        make()
