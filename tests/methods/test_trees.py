"""Random trees of `Mixture` and `Truncated` against mpmath, and the cost of deep ones."""

import copy
import math
import pickle
import random
import sys
from typing import Any, NamedTuple

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import fastrv as f
from fastrv.core.distribution import depth_of
from tests.support import LEVEL, assert_fits, peak_megabytes

inf = math.inf


class Tree(NamedTuple):
    dist: Any
    # The exact chance of lying in [a, b].
    mass: Any


def _continuous(dist, below, above):
    """From both tails, each of which keeps its digits far out."""
    return Tree(dist, lambda a, b: below(b) - below(a) if below(a) < 0.5 else above(a) - above(b))


def _counts(dist, at_least):
    def mass(a, b):
        first = math.ceil(max(a, 0))
        return at_least(first) - (0 if b == inf else at_least(max(math.floor(b) + 1, first)))

    return Tree(dist, mass)


def _leaf(source):
    p, q = source.choice([0.5, 1.0, 2.0, 7.0]), source.choice([-3.0, 0.0, 4.0, 30.0])
    kind = source.randrange(8)
    if kind == 0:
        return _continuous(f.Normal(q, p), lambda x: mp.ncdf(x, q, p), lambda x: mp.ncdf(-x, -q, p))
    if kind == 1:
        return _continuous(
            f.Gamma(p),
            lambda x: mp.gammainc(p, 0, max(x, 0), regularized=True),
            lambda x: mp.gammainc(p, max(x, 0), regularized=True),
        )
    if kind == 2:
        return _continuous(
            f.Logistic(q, p),
            lambda x: 1 / (1 + mp.exp((q - mp.mpf(x)) / p)),
            lambda x: 1 / (1 + mp.exp((mp.mpf(x) - q) / p)),
        )
    if kind == 3:
        return Tree(f.Uniform(q, q + p), lambda a, b: mp.mpf(max(min(b, q + p) - max(a, q), 0)) / p)
    if kind == 4:
        return _counts(f.Poisson(p), lambda k: mp.gammainc(k, 0, p, regularized=True) if k else 1)
    if kind == 5:
        return _counts(f.Zipf(2 + p), lambda k: mp.zeta(2 + p, max(k, 1)) / mp.zeta(2 + p))
    if kind == 6:
        atoms = int(q), 365
        return Tree(
            f.Discrete([1, 1], atoms), lambda a, b: mp.mpf(sum(a <= x <= b for x in atoms)) / 2
        )
    return Tree(f.Normal(q, 0), lambda a, b: mp.mpf(a <= q <= b))


def _truncation(source, tree):
    for _ in range(100):
        low = source.choice([-inf, -40, -5, 0, 1.5, 4, 12, 35, 100, 400])
        high = source.choice([inf, inf, max(low, -50) + source.choice([0.25, 3, 300])])
        if (total := tree.mass(low, high)) > 0:
            break

    def mass(a, b):
        return tree.mass(max(a, low), min(b, high)) / total if max(a, low) <= min(b, high) else 0

    return Tree(f.Truncated(tree.dist, low, high), mass)


def _tree(source, depth):
    if depth == 0:
        return _leaf(source)
    if source.random() < 0.3:
        return _truncation(source, _tree(source, depth - 1))
    parts = [_tree(source, source.randrange(depth)) for _ in range(source.choice([2, 3]))]
    weights = [source.choice([1, 1, 5, 1e-9]) for _ in parts]
    return Tree(
        f.Mixture([part.dist for part in parts], weights),
        lambda a, b: (
            sum(w * part.mass(a, b) for w, part in zip(weights, parts, strict=True))
            / mp.fsum(weights)
        ),
    )


@pytest.mark.parametrize(
    "seed", [*range(20), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(20, 600))]
)
def test_random_trees(seed, rng):
    source, n = random.Random(seed), 20_000
    with mp.workdps(50):
        dist, mass = _truncation(source, _tree(source, 3))
        # Drawing again is slow where little is left of a mixture of atoms and densities.
        n //= 20 if "_Sieve" in type(dist._sampler).__name__ else 1
        points = np.quantile(rng.sample(dist, n // 4), [0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
        x = rng.sample(pickle.loads(pickle.dumps(dist)), n)
        for point in {*points.tolist(), 3.0, 36.0, 364.0, 365.0}:
            chance = min(float(mass(-inf, point)), 1)
            assert stats.binomtest(int((x <= point).sum()), n, chance).pvalue > LEVEL / 10, dist
    assert f.check(x, dist, alpha=LEVEL), dist


@pytest.mark.parametrize(
    "wrap",
    [
        lambda d: f.Convolution([d, f.Normal()]),
        lambda d: f.Mixture([d, f.Normal()], [1, 1e-9]),
        lambda d: f.Transformed(np.negative, d),
        lambda d: (
            f.Truncated(f.Convolution([d]), -50) if depth_of(d) % 50 == 0 else f.Convolution([d])
        ),
    ],
)
def test_nesting_works_up_to_its_limit(wrap):
    dist, limit = f.Normal(), sys.getrecursionlimit() // 4
    with pytest.raises(ValueError, match=f"nested at most {limit} deep"):
        for _ in range(300):
            dist = wrap(dist)
    x = f.default_rng(1).sample(dist, 5000)
    assert_fits(x / x.std(), stats.norm())
    for twin in pickle.loads(pickle.dumps(dist)), copy.deepcopy(dist):
        assert (f.default_rng(1).sample(twin, 5000) == x).all()
    assert len(repr(dist)) < 1000


def test_a_shared_part_is_visited_once(rng):
    dist = f.Mixture([f.Poisson(2), f.Poisson(2)], [1, 1])
    for _ in range(60):
        dist = f.Mixture([dist, dist], [1, 2])
    assert rng.sample(dist, 20, dtype="u1").max() < 20 and len(repr(dist)) < 5000
    assert dist.to_scipy().cdf(3) == pytest.approx(stats.poisson.cdf(3, 2))
    assert f.check(rng.poisson(2, 1000), dist)


@pytest.mark.parametrize("n", [32_767, 32_768, 32_769])
def test_memory_follows_the_width_of_the_parts(n, rng):
    total = f.Transformed(lambda v: v.sum(1), f.Dirichlet(np.ones(500)))
    many = f.Transformed(lambda *parts: sum(parts), *[f.Uniform()] * 500)
    for dist in total, many, f.Compound(f.Uniform(), lambda _: total), f.Truncated(total, 0, 2):
        assert peak_megabytes(lambda dist=dist: rng.sample(dist, n, dtype="f8")) < 20


def test_one_row_of_weights_is_summed_once(rng, monkeypatch):
    calls, sums = [], f.Categorical._sums
    monkeypatch.setattr(f.Categorical, "_sums", lambda *given: calls.append(1) or sums(*given))
    for weights in np.ones(50), np.ones((1, 50)):
        assert_fits(rng.categorical(weights, 10**6), stats.randint(0, 50))
    assert len(calls) == 2
