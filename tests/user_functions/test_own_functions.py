"""The user's uncompiled functions: their range, their shape, and the types of their results."""

import math
import pickle

import numba
import numpy as np
import pytest
from scipy import special, stats

import fastrv as f
from tests.support import assert_counts, assert_fits, assert_share

I, T, inf, N = f.Inversion, f.Truncated, math.inf, 2 * 10**5  # noqa: E741
U = np.append(np.linspace(0.001, 0.999, 99), [1e-8, 1 - 1e-8])


def sample(dist, n=N):
    return f.default_rng(2026).sample(dist, n)


def assert_inverts(table, cdf, tolerance=1e-10):
    assert table.u_error <= tolerance and abs(cdf(table.ppf(U)) - U).max() <= 1.1 * tolerance


def _quiet(x):
    with np.errstate(all="ignore"):
        return (x := np.asarray(x, float)) ** 199 / (1 + x) ** 205


@pytest.mark.parametrize(
    "pdf, support",
    [
        (lambda x: np.exp(1000 * np.cos(x)), (-math.pi, math.pi)),
        (lambda x: np.exp(1000 * np.cos(x)) / 1e300, (-math.pi, math.pi)),
        (lambda x: np.exp(710 - x * x), (-inf, inf)),
        (lambda x: np.exp(-x * x) + np.exp(800 - 1e7 * (x - 100) ** 2), (-inf, inf)),
        (lambda x: x**199 / (1 + x) ** 205, (0, inf)),
        (lambda x: x**199 / (1 + x) ** 205, (0, 33)),
        (f.compiled(lambda x: x**199 / (1 + x) ** 205), (0, inf)),
        (lambda x: (-x) ** 100 / (1 - x) ** 106, (-inf, 0)),
        (_quiet, (0, inf)),
        (lambda x: np.exp(x * np.log(170) - 170) / special.gamma(x + 1), (0, inf)),
        (lambda x: x**150 * np.exp(-x), (0, inf)),
        (lambda x: np.exp(-742 - x * x / 2), (-inf, inf)),
        (lambda x: np.exp(-735 - x * x / 2) * 1e300, (-inf, inf)),
        # As where longdouble is no wider than float64.
        (
            lambda x: np.exp(-740 - np.asarray(x, float)) * 1e300 * (1 + np.sqrt(x.astype(float))),
            (0, 3),
        ),
    ],
)
def test_a_density_that_leaves_float64_is_refused(pdf, support):
    with pytest.raises(ValueError, match="from_logpdf"):
        I.from_pdf(pdf, support)


@pytest.mark.parametrize(
    "counts, edges",
    [
        ([3, 9, 4, 12, 7, 2], np.sqrt(np.arange(7) + 0.3)),
        ([2, 3, 4, 5, 4], np.array([0, 1, 1.5, 3.2, 4, 9])),
        ([2, 3, 4, 4, 5, 4], np.linspace(math.e, math.pi, 7)),
    ],
)
def test_a_histogram_with_a_harmless_underflow_passes(counts, edges):
    def pdf(x):
        return np.take(counts, edges[1:-1].searchsorted(x)) + np.exp(-800 - x.astype(float))

    masses = np.cumsum([0, *counts * np.diff(edges)])
    assert_inverts(
        I.from_pdf(pdf, edges[[0, -1]]), lambda x: np.interp(x, edges, masses / masses[-1])
    )


def test_tails_that_underflow_between_two_peaks_pass():
    table = I.from_pdf(lambda x: sum(np.exp(-((x.astype(float) - m) ** 2) / 2) for m in (0, 100)))
    assert_inverts(table, lambda x: (special.ndtr(x) + special.ndtr(x - 100)) / 2)


def test_a_true_step_to_zero_and_a_harmless_overflow_pass():
    cut = I.from_pdf(lambda x: np.where(x < 3, np.exp(x), 0) + 0 * np.exp(-900 * x), (0, inf))
    assert_inverts(cut, lambda x: np.expm1(x) / math.expm1(3))
    assert_inverts(
        I.from_pdf(lambda x: x**19 / (1 + x) ** 25, (0, inf)), stats.betaprime(20, 5).cdf
    )


@pytest.mark.parametrize("constant", [0, -1e4, 2e4])
@pytest.mark.parametrize(
    "logpdf, support, cdf",
    [
        (lambda x: 199 * np.log(x) - 205 * np.log1p(x), (0, inf), stats.betaprime(200, 5).cdf),
        (lambda x: -0.5 * ((x - 1234.5) / 0.01) ** 2, (-inf, inf), stats.norm(1234.5, 0.01).cdf),
        (lambda x: -0.5 * np.log(x) - x, (0, inf), stats.gamma(0.5).cdf),
        (lambda x: np.where(x > 2, -1e3 * x, -inf), (-inf, inf), stats.expon(2, 1e-3).cdf),
    ],
)
def test_a_log_density_with_any_constant(logpdf, support, cdf, constant):
    assert_inverts(I.from_logpdf(lambda x: logpdf(x) + constant, support), cdf)


def test_log_densities_that_are_sharp_or_coarse():
    turn = I.from_logpdf(lambda x: 1000 * np.cos(x), (-math.pi, math.pi))
    assert turn.ppf(0.75) == pytest.approx(0.021332, abs=2e-6)
    narrow, wide = stats.norm(3e-9, 1e-15), stats.norm()
    both = I.from_logpdf(lambda x: -0.5 * ((x - 3e-9) / 1e-15) ** 2, tolerance=1e-8)
    assert_inverts(both, narrow.cdf, 1e-8)
    assert_inverts(I.from_logpdf(lambda x: 1e8 - x * x / 2), wide.cdf, 3e-7)
    assert_fits(sample(pickle.loads(pickle.dumps(both))), narrow)
    with pytest.raises(ValueError, match="constant terms"):
        I.from_logpdf(lambda x: 1e8 - x * x / 2, tolerance=1e-10)
    with pytest.raises(ValueError, match="-inf or NaN at every point"):
        I.from_logpdf(lambda x: -inf)
    with pytest.raises(ValueError, match="logpdf"):
        I.from_logpdf(lambda x: x)


@pytest.mark.parametrize("place, width", [(0.01, 1e-6), (-3e-4, 4e-9), (1e-7, 1e-11)])
def test_a_narrow_peak_near_zero_is_found(place, width):
    peak = stats.norm(place, width)
    table = I.from_pdf(
        lambda x: np.exp(-x * x / 2) + np.exp(-(((x - place) / width) ** 2) / 2) / width
    )
    assert_inverts(table, lambda x: (special.ndtr(x) + peak.cdf(x)) / 2)


class _ByMath(stats.rv_continuous):
    def _pdf(self, x, rate):
        return rate * math.exp(-rate * x)


class _CountsByMath(stats.rv_discrete):
    def _pmf(self, k):
        return math.exp(-1) / math.gamma(k + 1) if k < 170 else 0.0


def test_densities_in_other_styles():
    assert_inverts(I.from_pdf(lambda x: 1.0, (2, 4)), stats.uniform(2, 2).cdf)
    assert_inverts(I.from_pdf(stats.beta(0.7, 2).pdf, (0, 1)), stats.beta(0.7, 2).cdf)
    assert_inverts(I.from_pdf(stats.beta(0.7, 2).pdf), stats.beta(0.7, 2).cdf)
    law = _ByMath(a=0, b=40)(2.0)
    assert_inverts(I.from_pdf(law.pdf, (0, 40)), stats.expon(scale=0.5).cdf)
    assert_fits(sample(pickle.loads(pickle.dumps(f.from_scipy(law)))), stats.expon(scale=0.5))
    assert_fits(sample(f.from_scipy(_CountsByMath())), stats.poisson(1))
    assert_fits(sample(f.Rejection(lambda x: 1, f.Power(0.5), 2)), stats.uniform())
    with pytest.raises(ValueError, match="one value for each"):
        I.from_pdf(lambda x: np.sum(np.exp(-x * x)))
    with pytest.raises(TypeError, match="arrays or on numbers"):
        I.from_pdf(lambda x: math.exp(np.atleast_2d(x).repeat(2)))


@pytest.mark.parametrize("decorate", [lambda g: g, f.compiled])
def test_rejection_outside_float64(decorate):
    def scaled(level, width=1.0):
        pdf = decorate(lambda x: np.exp(level - (x / width) ** 2 / 2))
        return f.Rejection(pdf, f.Normal(0, 2 * width), 5.1 * width * math.exp(level))

    assert_fits(sample(scaled(-700)), stats.norm())
    hopeless = f.Rejection(decorate(lambda x: x**199 / (1 + x) ** 205), f.Uniform(20, 35), 1e-9)
    huge = f.Rejection(decorate(lambda x: 1e308 + 0 * x), f.Uniform(0, 0.1), 1e308)
    for dist in scaled(-742), scaled(-742, 1e30), hopeless, huge:
        with pytest.raises(ValueError, match="from_logpdf"):
            sample(dist)


def _tangent(u):
    return np.tan(np.pi * u)


def _falling(u):
    return -np.log(u)


class _Conditioned:
    def __init__(self, law, low, high):
        self._law, self._ends = law, (low, high)
        self._top, self._mass = law.sf(low), law.sf(low) - law.sf(high)

    def support(self):
        return self._ends

    def cdf(self, x):
        return (self._top - self._law.sf(x)) / self._mass

    def ppf(self, u):
        return self._law.isf(self._top - u * self._mass)


@pytest.mark.parametrize("decorate", [lambda g: g, f.compiled])
@pytest.mark.parametrize(
    "function, law, low, high",
    [
        (_falling, stats.expon(), 3, inf),
        (_falling, stats.expon(), 200, 203),
        (_falling, stats.expon(), 0, 0.01),
        (_tangent, stats.cauchy(), 5, inf),
        (_tangent, stats.cauchy(), 1e5, inf),
        (_tangent, stats.cauchy(), -0.1, 0.2),
        pytest.param(
            lambda u: np.sin(10 * np.pi * u),
            stats.arcsine(-1, 2),
            0.9999,
            1,
            marks=pytest.mark.slow,
        ),
        pytest.param(lambda u: 7 * u % 1, stats.uniform(), 0.3, 0.31, marks=pytest.mark.slow),
        (lambda u: abs(2 * u - 1), stats.uniform(), 0, 1e-6),
    ],
)
def test_any_function_of_a_uniform_can_be_truncated(function, law, low, high, decorate):
    dist = T(I(decorate(function)), low, high)
    assert_fits(x := sample(dist), _Conditioned(law, low, high))
    assert f.check(x[:5000], dist) and not f.check(np.sort(x)[:100000:20], dist)


def test_atoms_of_an_inversion():
    dice = I(lambda u: np.ceil(20 * u))
    for dist in dice, I(lambda u: 20 - np.floor(20 * u)), f.Mixture([dice, f.Normal()], [1, 1]):
        for low in 17.5, 18:
            values, counts = np.unique(sample(T(dist, low, 20)), return_counts=True)
            assert values.tolist() == [18, 19, 20]
            assert_counts(counts, np.ones(3) / 3)
    assert (sample(T(dice, 18, 18)) == 18).all()
    assert_share(sample(T(I(lambda u: np.maximum(u, 0.1)), 0.1, 0.15)) == 0.1, 2 / 3)
    assert_share(sample(T(I(stats.poisson(2).ppf), 9), 20000) == 9, 0.80415)
    with pytest.raises(ValueError, match="empty"):
        T(dice, 18.2, 18.8)
    with pytest.raises(ValueError, match="resolve"):
        T(I(_falling), 0, 1e-13)


def test_check_knows_any_function_of_a_uniform():
    for function in _falling, _tangent, lambda u: np.floor(np.log(u) / -0.3):
        x = sample(dist := I(function), 20000)
        assert f.check(x, dist) and not f.check(1.3 * x, dist)
    assert I(_falling).to_scipy().cdf(2.0) == pytest.approx(1 - math.exp(-2), rel=1e-12)
    tail = T(I(_falling), 9)
    assert (sample(pickle.loads(pickle.dumps(tail)), 9) == sample(tail, 9)).all()
    noise = I(lambda u: 1e9 * u % 1)
    assert_fits(sample(T(noise, 0.5, 0.6), 20000), stats.uniform(0.5, 0.1))
    with pytest.raises(TypeError, match="turns round"):
        f.check(sample(noise, 99), noise)


@pytest.mark.parametrize("strike", [1, 4, 7])
def test_a_type_that_follows_the_value(strike):
    exact = sample(f.Transformed(lambda z: np.maximum(z - strike, 0), f.Normal()))
    for payoff in (
        lambda z: max(z - strike, 0),
        np.vectorize(lambda z: 0 if z < strike else z - strike),
        lambda z: np.array([max(x - strike, 0) for x in z]),
    ):
        x = sample(f.Transformed(payoff, f.Normal()))
        assert x.dtype == float and (x == exact).all()
    assert sample(f.Transformed(lambda z: int(z > strike), f.Normal())).dtype == np.int64
    late = f.Transformed(lambda z: max(z, 0), f.Normal([-99] * 9999 + [3]))
    assert sample(late, (9, 10**4)).dtype == float


def test_values_that_numpy_cuts():
    payoff = np.vectorize(lambda z: 0 if z < 0.9 else z)
    assert sample(I(payoff)).mean() == pytest.approx(0.095, abs=0.004)
    assert_inverts(I.from_pdf(payoff, (0, 1)), lambda x: (x * x - 0.81) / 0.19)

    def masses(k):
        return np.piecewise(np.asarray(k), [k == 0, k == 1], [1.9, 1.1])

    for cut, advice in [
        (f.Transformed(lambda z: payoff(z) + 0.5, f.Normal()), "otypes"),
        (I(lambda u: payoff(u)), "otypes"),
        (f.Rejection(lambda x: payoff(x), f.Uniform(), 1), "otypes"),
        (f.Compound(f.Normal(), lambda z: f.Normal(payoff(z))), "otypes"),
        (f.Conditional(f.Normal(), lambda z: f.Normal(payoff(z))), "otypes"),
        (f.Transformed(np.cumsum, f.Normal()), "each by itself"),
        (f.Rejection(masses, f.Integers(2), 4), "astype"),
        (f.Transformed(lambda k: np.full_like(k, 2.5) / 3, f.Poisson(2)), "astype"),
        (f.Compound(f.Integers(2), lambda k: f.Poisson(masses(k))), "astype"),
    ]:
        with pytest.raises(ValueError, match=advice):
            sample(cut)
    mended = f.Rejection(lambda k: masses(k.astype(float)), f.Integers(2), 4)
    assert_share(sample(mended) == 0, 1.9 / 3)


def test_right_functions_of_integers_pass():
    table, noise = np.array([0.5, 1.5, 2.5]), np.random.default_rng(0)
    for function in (
        lambda k: table[k % 3],
        lambda k: k // 2 + (k & 1),
        lambda k: k * 6364136223846793005 % 7,
        lambda k: k + noise.normal(size=len(k)),
    ):
        assert sample(f.Transformed(function, f.Integers(99)), 9).shape == (9,)


@pytest.mark.parametrize("kind", [np.longdouble, float])
def test_an_underflow_that_is_scaled_up_again(kind):
    def pdf(x):
        return np.exp(-743 - (x.astype(float) if kind is float else x)) / np.exp(-743)

    makers = [lambda: I.from_pdf(pdf, (0, 2)), lambda: f.Rejection(pdf, f.Uniform(0, 2), 2)]
    if np.finfo(kind).bits > 64:  # only a wider type shows it on the integers
        makers.append(
            lambda: f.Rejection(lambda k: np.exp(-742 - k / 3) / np.exp(-742), f.Integers(40), 50)
        )
    for make in makers:
        with pytest.raises(ValueError, match="underflows"):
            sample(make())


def test_a_log_density_that_underflows_inside_scipy():
    for logpdf in (
        lambda x: stats.gamma(2).logsf(x) + 0.999 * x - np.where(x < 0, inf, 0),
        lambda x: np.log(special.ndtr(x)) - (x + 76) ** 2 / 2,
    ):
        with pytest.raises(ValueError, match="underflows"):
            I.from_logpdf(logpdf)


def test_functions_that_fail_only_where_they_are_probed():
    cap = numba.njit(lambda x: np.maximum(1 - x * x, 0))
    assert_fits(sample(f.Rejection(cap, f.Normal(), 3)), stats.beta(2, 2, -1, 2))
    assert_inverts(I.from_pdf(cap), stats.beta(2, 2, -1, 2).cdf)
    steep = I.from_pdf(lambda x: 1 / (1 + np.exp((x - 1) / 1e-8)), (0, inf))
    assert steep.ppf(0.5) == pytest.approx(0.5)
    gumbel = I(np.vectorize(lambda u: math.log(-math.log(1 - u))))
    assert_fits(sample(T(gumbel, 1)), _Conditioned(stats.gumbel_l(), 1, inf))
    assert len(I(stats.beta(0.5, 3).ppf)._runs) == 1
    for function in lambda k: np.array([len(str(i)) for i in k]), lambda k: (2**k - 1) % 2:
        assert sample(f.Transformed(function, f.Integers(62)), 9).dtype == np.int64


def test_cuts_that_are_hard_to_see():
    band = np.vectorize(lambda z: 0 if 1 < z < 1.1 else z)
    for dist in (
        f.Transformed(lambda z: band(z), f.Normal()),
        f.Transformed(lambda k: np.piecewise(k, [k < 5e7], [0.5, 1.5]), f.Integers(10**8)),
        f.Transformed(lambda k: 10 * np.piecewise(k, [k < 5e7], [0.5, 1.5]), f.Integers(10**8)),
        f.Transformed(
            lambda b: np.piecewise(b, [b], [0.5, 2.5]), f.Transformed(np.signbit, f.Normal())
        ),
    ):
        with pytest.raises(ValueError, match="otypes|astype"):
            sample(dist)
