"""Tables, rejection, composition and transforms, against their textbook answers."""

import math

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import fastrv as f
from fastrv import transforms
from tests.support import (
    assert_counts,
    assert_fits,
    assert_independent,
    assert_share,
    assert_uniform,
)

N = 10**6
TABLE = [0.05, 0.1, 0.45, 0.4]
METHODS = ["alias", "cutpoint", "sequential"]


def uniforms(n=N):
    return f.default_rng(2026).random(n)


def test_inverse_transforms_are_the_textbook_formulas():
    u = uniforms()

    def draw(dist):
        return f.default_rng(2026).sample(dist, N)

    assert np.allclose(draw(f.Exponential(1 / 2)), -np.log1p(-u) / 2, rtol=1e-15, atol=0)
    assert np.allclose(draw(f.Normal(method="inversion")), special.ndtri(u), rtol=2e-15, atol=0)
    assert (draw(f.Inversion(lambda u: np.sqrt(2 * u))) == np.sqrt(2 * u)).all()
    assert abs(draw(f.Inversion.from_pdf(lambda x: x, (0, 2**0.5))) ** 2 / 2 - u).max() < 1e-10
    assert (draw(f.Integers(1, 6, endpoint=True)) == np.floor(6 * u) + 1).all()
    assert (draw(f.Geometric(0.1)) == np.floor(np.log(u) / math.log(0.9)) + 1).all()
    v = f.default_rng(2026).sample(f.Disk(), N)
    assert np.allclose(np.hypot(*v.T), np.sqrt(u))
    assert np.allclose(draw(f.Triangle((0, 0), (1, 0), (0, 1)))[:, 0], 1 - np.sqrt(1 - u))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "weights", [TABLE, [10, 10, 1, 1], [0, 3, 0, 0, 1, 0], [1e308, 1.5e308], np.arange(1000) % 7]
)
def test_discrete(rng, method, weights):
    chances = np.divide(weights, np.max(weights))
    counts = np.bincount(
        rng.sample(f.Discrete(weights, method=method), 2 * N), minlength=len(weights)
    )
    assert_counts(counts, chances / chances.sum())


def test_discrete_values_and_search_lengths(rng):
    assert f.Discrete(TABLE, sort=False).expected_comparisons == pytest.approx(3.2)
    assert f.Discrete(TABLE).expected_comparisons == pytest.approx(1.75)
    for method in METHODS:
        assert_share(rng.sample(f.Discrete(TABLE, list("abcd"), method), N) == "c", 0.45)
    assert f.Discrete([0, 1, 0, 1, 0], [5, 6, 7, 8, 9]).ppf([0, 0.5, 0.51, 1]).tolist() == [
        6,
        6,
        8,
        8,
    ]
    assert rng.sample(f.Discrete([1], [None])) is None
    with pytest.raises(ValueError, match="too narrow"):
        rng.sample(f.Discrete([1, 1], [1, 300]), dtype=np.uint8)


@given(
    st.lists(st.sampled_from([0.0, 1.0]) | st.floats(0, 1e6), min_size=1, max_size=50).filter(any)
)
def test_cutpoints_and_sequential_search_agree_for_every_uniform(weights):
    expected = f.Discrete(weights).ppf(uniforms(5000))
    for dist in (
        f.Discrete(weights, method="cutpoint"),
        f.Discrete(weights, None, "sequential", sort=False),
    ):
        assert (f.default_rng(2026).sample(dist, 5000) == expected).all()


@pytest.mark.parametrize("method", METHODS[:2])
def test_ten_million_weights(rng, method):
    x = rng.sample(f.Discrete(np.arange(10**7), method=method), N)
    assert_uniform((x / 10**7) ** 2)


@pytest.mark.parametrize(
    "weights, message",
    [
        ([], "empty"),
        ([0, 0], "all zero"),
        ([1, -1], "negative"),
        ([1, math.nan], "NaN"),
        ([1, math.inf], "infinity"),
        ([[1]], "one-dimensional"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        f.Discrete(weights)
    with pytest.raises(ValueError, match=message):
        f.Mixture([f.Normal()] * 2, weights)


def half_normal(x):
    return math.sqrt(2 / math.pi) * np.exp(-x * x / 2)


class PositivePoisson:
    def __init__(self, lam):
        law, zero = stats.poisson(lam), math.exp(-lam)
        self.support = lambda: (1, math.inf)
        self.cdf = lambda k: (law.cdf(k) - zero) / (1 - zero)
        self.ppf = lambda u: law.ppf(zero + u * (1 - zero))
        self.pmf = lambda k: (k > 0) * law.pmf(k) / (1 - zero)


@pytest.mark.parametrize(
    "pdf, proposal, bound, law",
    [
        (lambda x: 2 * x, f.Uniform(), 2, stats.beta(2, 1)),
        (lambda x: 3 * x * x, f.Uniform(), 3, stats.beta(3, 1)),
        (lambda x: 6 * x * (1 - x), f.Uniform(), 1.5, stats.beta(2, 2)),
        (lambda x: 6 * x * (1 - x), f.Uniform(), 6, stats.beta(2, 2)),
        (lambda x: 3.0 * (x > 2 / 3), f.Uniform(), 3, stats.uniform(2 / 3, 1 / 3)),
        (half_normal, f.Exponential(), math.sqrt(2 * math.e / math.pi), stats.halfnorm()),
        (stats.norm.pdf, f.Laplace(), math.sqrt(2 * math.e / math.pi), stats.norm()),
        (stats.norm.pdf, f.Normal(0, 2), 2, stats.norm()),
        (PositivePoisson(1.5).pmf, f.Poisson(1.5), 1 / (1 - math.exp(-1.5)), PositivePoisson(1.5)),
        (stats.binom(2, 0.5).pmf, f.Discrete([1, 1, 1]), 1.5, stats.binom(2, 0.5)),
        (stats.norm.pdf, f.Inversion.from_pdf(stats.cauchy.pdf), 1.6, stats.norm()),
        (stats.norm.pdf, f.Mixture([f.Normal(), f.Laplace()], [1, 1]), 2, stats.norm()),
        (stats.beta(2, 2).pdf, f.Truncated(f.Exponential(), 0, 1), 2, stats.beta(2, 2)),
    ],
)
def test_rejection_takes_bound_proposals(rng, pdf, proposal, bound, law):
    dist = f.Rejection(pdf, proposal, bound)
    assert_fits(rng.sample(dist, N), law)
    assert dist.acceptance_rate() == pytest.approx(1 / bound, abs=0.0025)


def test_rejection_of_vectors_and_at_low_rates(rng):
    square = f.Conditional(f.Uniform(-1, 1), lambda x: f.Uniform(-1, 1))
    disk = f.Rejection(
        lambda p: ((p * p).sum(axis=1) < 1) / math.pi,
        square,
        4 / math.pi,
        lambda p: np.full(len(p), 0.25),
    )
    assert disk.acceptance_rate() == pytest.approx(math.pi / 4, abs=0.0025)
    assert_uniform((rng.sample(disk, N) ** 2).sum(axis=1))
    assert_uniform(rng.sample(f.Rejection(lambda x: x < 1e-4, f.Uniform(), 1), 3000) * 1e4)


@pytest.mark.parametrize(
    "dist, error, message",
    [
        (
            f.Rejection(lambda x: 2 * x, f.Uniform(), 1),
            ValueError,
            r"at x = 0\.9.* ratio .* is 1\.9",
        ),
        (f.Rejection(lambda x: x - 0.5, f.Uniform(), 1), ValueError, "negative density"),
        (f.Rejection(lambda x: x * np.nan, f.Uniform(), 1), ValueError, "pdf returned NaN"),
        (f.Rejection(lambda x: x[:-1], f.Uniform(), 1), ValueError, "shape"),
        (f.Rejection(lambda x: 0 * x, f.Uniform(), 1), RuntimeError, "accepted"),
        (f.Rejection(lambda x: x, f.Inversion(np.sqrt), 1), TypeError, "proposal_pdf"),
        (f.Truncated(f.Transformed(np.abs, f.Normal()), -2, -1), RuntimeError, "no mass"),
        (
            f.Inversion(lambda u: np.where(u < 0.999, u, np.nan)),
            ValueError,
            "ppf returned NaN at 0.999",
        ),
        (f.Inversion(np.max), ValueError, "shape"),
        (f.Inversion(lambda u: u * 1j), TypeError, "real numbers"),
        (f.Transformed(lambda x: x[:, None], f.Normal()), ValueError, "shape"),
        (f.Transformed(lambda x: 1 / 0, f.Normal()), ZeroDivisionError, "zero"),
        (f.Compound(f.Normal(), lambda x: x), TypeError, "fastrv distribution"),
        (f.Compound(f.Normal(), lambda x: f.Normal(x[:2])), ValueError, "shape"),
        (f.Compound(f.Normal(), f.Poisson), ValueError, "lam"),
        (f.Convolution([f.Geometric(1e-20)] * 2), OverflowError, "int64"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_failing_sampler_names_the_cause_and_keeps_the_position(rng, dist, error, message):
    with pytest.raises(error, match=message):
        rng.sample(dist, 10**5)
    assert rng.position == 0


def test_callables_may_be_compiled_or_work_in_place_but_not_draw(rng):
    def in_place(x):
        x *= 2
        return x

    scalar, array = numba.njit(lambda x: 2 * x if x > 0 else 0.0), numba.njit(lambda x: 2 * x)
    draws = [
        f.default_rng(1).sample(f.Rejection(pdf, f.Uniform(), 2), N)
        for pdf in (in_place, scalar, array)
    ]
    assert_fits(draws[0], stats.beta(2, 1))
    assert (draws[0] == draws[1]).all() and (draws[0] == draws[2]).all()
    with pytest.raises(RuntimeError, match="must not draw"):
        rng.sample(f.Inversion(lambda u: rng.random(len(u))), 3)


@pytest.mark.parametrize("count", [3, 300])
def test_mixture(rng, count):
    weights = np.arange(count) % 3
    x = rng.sample(f.Mixture([f.Uniform(i, i + 1) for i in range(count)], weights), N)
    assert_counts(np.bincount(x.astype(int), minlength=count), weights / weights.sum())
    assert_uniform(x % 1)


def test_mixture_of_array_parameters_and_its_scipy_form(rng):
    x = rng.sample(f.Mixture([f.Normal([0, 10], 0), f.Poisson([[0], [0]])], [1, 3]), (N // 4, 2, 2))
    assert not x[..., 0].any()
    assert_share(x[..., 1] == 10, 0.25)
    for parts in [f.Normal(), f.Gamma(3)], [f.Poisson(2), f.Binomial(30, 0.5)]:
        dist = f.Mixture(parts, [1, 2])
        expected = (parts[0].to_scipy().cdf(2) + 2 * parts[1].to_scipy().cdf(2)) / 3
        assert dist.to_scipy().cdf(2) == pytest.approx(expected)
        assert_fits(rng.sample(dist, N), dist.to_scipy())


@pytest.mark.parametrize(
    "dist, law",
    [
        (f.Compound(f.Gamma(3, 2), f.Poisson), stats.nbinom(3, 1 / 3)),
        (f.Compound(f.Geometric(0.25), f.Gamma), stats.expon(scale=4)),
        (
            f.Compound(f.Dirichlet([2, 3]), lambda p: f.Binomial(9, p[:, 0])),
            stats.betabinom(9, 2, 3),
        ),
        (f.Convolution([f.Bernoulli(0.3)] * 10), stats.binom(10, 0.3)),
        (f.Convolution([f.Exponential()] * 4), stats.gamma(4)),
        (f.Convolution([f.Convolution([f.Normal()] * 2)] * 2), stats.norm(0, 2)),
        (f.Transformed(lambda x, y: x / (x + y), f.Gamma(2), f.Gamma(5)), stats.beta(2, 5)),
        (
            f.Transformed(lambda u, v: 1 + np.sign(u - 0.5) * np.log(v) / 2, *[f.Uniform()] * 2),
            stats.laplace(1, 0.5),
        ),
        (f.Transformed(np.less, *[f.Normal()] * 2), stats.bernoulli(0.5)),
    ],
)
def test_composition_convolution_and_transformation(rng, dist, law):
    x = rng.sample(dist, N)
    assert_fits(x.astype(int) if x.dtype == bool else x, law)


def test_box_muller_and_polar():
    u1, u2 = uniforms(2 * N).reshape(2, -1)
    radius = np.sqrt(-2 * np.log(u1))
    expected = radius * np.cos(2 * np.pi * u2), radius * np.sin(2 * np.pi * u2)
    assert np.allclose(transforms.box_muller(u1, u2), expected, rtol=0, atol=1e-14)
    v = 2 * np.array([u1, u2]) - 1
    w = (v * v).sum(axis=0)
    assert np.allclose(
        transforms.polar(u1, u2), v[:, w < 1] * np.sqrt(-2 * np.log(w[w < 1]) / w[w < 1])
    )
    assert transforms.polar([0.5, 0, 1], 0.5)[0].size == 0
    with pytest.raises(ValueError, match="u1"):
        transforms.box_muller(0, 0.5)


def test_normal_ppf():
    u = np.append(uniforms(), [0, 1, 0.5, 1e-300])
    assert np.allclose(transforms.normal_ppf(u), special.ndtri(u), rtol=2e-15, atol=0)
    p = np.linspace(1e-4, 0.499, 1000)
    t = np.sqrt(-2 * np.log(p))
    z = -(t - (2.30753 + 0.27061 * t) / (1 + 0.99229 * t + 0.04481 * t * t))
    assert np.allclose(transforms.normal_ppf([p, 1 - p], "hastings"), [z, -z], rtol=0, atol=1e-12)
    assert abs(z - special.ndtri(p)).max() < 3e-3
    with pytest.raises(ValueError, match="u must"):
        transforms.normal_ppf([0.5, 1.5])


def test_split_digits():
    assert transforms.split_digits(0.12345678, 2, base=10).tolist() == [0.1357, 0.2468]
    assert transforms.split_digits(0b101101 / 64, 3).tolist() == [0.75, 0.0, 0.75]
    first, second = transforms.split_digits(uniforms(), 2).T
    assert_uniform(first)
    assert_uniform(second)
    assert_independent(first, second)
