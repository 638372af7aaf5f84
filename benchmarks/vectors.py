"""Vectors, matrices and sums. Each timed call makes its law anew."""

from functools import partial

import numpy as np
from scipy import stats

import fastrv as f

from .targets import FASTRV, Contest

RIVAL, ROWS, CALLS = "NumPy or SciPy", 2**14, 200


def _covariances(count, d):
    a = np.random.default_rng(1).normal(size=(count, d, 3 * d))
    return a @ a.swapaxes(1, 2) / (3 * d)


def _both(ours, theirs=None):
    return {
        FASTRV: partial(ours, f.default_rng(1, threads=1)),
        RIVAL: partial(theirs or ours, np.random.default_rng(1)),
    }


def _from_inverses():
    covs, mean = list(np.linalg.inv(_covariances(CALLS, 4))), np.ones(4)
    return _both(lambda rng: [rng.multivariate_normal(mean, cov) for cov in covs])


def _stack():
    covs, means = _covariances(ROWS, 4), np.ones((ROWS, 4))

    def by_hand(rng):
        z = rng.standard_normal((ROWS, 4))
        return means + np.einsum("nij,nj->ni", np.linalg.cholesky(covs), z)

    return _both(lambda rng: rng.sample(f.MultivariateNormal(means, covs)), by_hand)


def _t(n=2**17):
    given = np.ones(8), _covariances(1, 8)[0], 5
    return _both(
        lambda rng: rng.sample(f.MultivariateT(*given), n),
        lambda rng: stats.multivariate_t.rvs(*given, n, rng),
    )


def _wishart():
    given = 12, _covariances(1, 8)[0]
    return _both(
        lambda rng: rng.sample(f.Wishart(*given), ROWS),
        lambda rng: stats.wishart.rvs(*given, ROWS, rng),
    )


def _sums(n=2**18):
    def by_hand(rng):
        owners = np.repeat(np.arange(n), rng.poisson(3, n))
        return np.bincount(owners, rng.lognormal(0, 1, len(owners)), n)

    return _both(lambda rng: rng.sample(f.RandomSum(f.Poisson(3), f.Lognormal()), n), by_hand)


def _regression():
    x = np.random.default_rng(1).normal(size=(200, 4))
    y = x @ [1, 2, 3, 4] + np.sin(np.arange(200))
    xx, xy, prior = x.T @ x, x.T @ y, np.eye(4) / 100

    def sampler(rng):
        variance = 1.0
        for _ in range(CALLS):
            cov = np.linalg.inv(xx / variance + prior)
            rest = y - x @ rng.multivariate_normal(cov @ xy / variance, cov)
            variance = 1 / rng.gamma(101.0, 1 / (1 + rest @ rest / 2))

    return _both(sampler)


def _hierarchy(groups=8, d=3):
    data = np.random.default_rng(1).normal(size=(groups, d))

    def sampler(inverse_wishart, rng):
        mean, cov, eye = np.zeros(d), np.eye(d), np.eye(d)
        for _ in range(CALLS // 4):
            prior = np.linalg.inv(cov)
            own = np.linalg.inv(prior + 10 * eye)
            centres = (10 * data + prior @ mean) @ own
            effects = np.array([rng.multivariate_normal(centre, own) for centre in centres])
            mean = rng.multivariate_normal(effects.mean(axis=0), cov / groups)
            spread = effects - mean
            cov = inverse_wishart(rng, d + 2 + groups, eye + spread.T @ spread)

    return _both(
        partial(sampler, lambda rng, *given: rng.sample(f.InverseWishart(*given))),
        partial(sampler, lambda rng, *given: stats.invwishart.rvs(*given, random_state=rng)),
    )


def _rounded(d=1000):
    x = np.linspace(0, 10, d)
    cov = np.exp(-(np.subtract.outer(x, x) ** 2)).round(2)
    return _both(lambda rng: rng.multivariate_normal(np.zeros(d), cov, check_valid="ignore"))


VECTORS = [
    Contest("vectors", name, calls, {RIVAL: goal}, values)
    for name, calls, goal, values in [
        ("one normal of 4, new covariance from `inv`", _from_inverses, 10, CALLS),
        ("16,384 covariances of 4 by 4, each", _stack, 4, ROWS),
        ("multivariate t of 8, a row", _t, 6, 2**17),
        ("Wishart of 8 by 8, a matrix", _wishart, 12, ROWS),
        ("a sum of Poisson(3) lognormals", _sums, 3, 2**18),
        ("a Gibbs step of a regression", _regression, 1.5, CALLS),
        ("a hierarchical Gibbs step", _hierarchy, 2, CALLS // 4),
        ("set-up of a rounded covariance of 1,000", _rounded, 1, 1),
    ]
]
