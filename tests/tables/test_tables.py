"""The gate: a table is right or refused, and one that was right keeps its bits."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy import special, stats
from scipy.stats._distr_params import distcont, distdiscrete

import fastrv as f
from fastrv.methods.by_quantile import ByQuantile
from fastrv.tables import functions, gate, routes
from fastrv.tables.inverse import Inverse
from tests.digests import FILE
from tests.methods.test_inversion import LEVELS
from tests.support import assert_counts, assert_fits, assert_share, assert_uniform, peak_megabytes

T, M, P, C = f.Truncated, f.Mixture, f.Inversion.from_pdf, f.Inversion.from_cdf
N, inf = 400_000, math.inf
BINS = np.arange(5000) % 7 + 1.0
HISTOGRAM = stats.rv_histogram((BINS, np.arange(5001.0)), density=False)


def spaced_poisson(step, with_cdf=False):
    class Spaced(stats.rv_discrete):
        def _pmf(self, k):
            return np.where(k % step == 0, stats.poisson.pmf(k // step, 5), 0)

    class WithCdf(Spaced):
        def _cdf(self, k):
            return stats.poisson.cdf(k // step, 5)

        def _stats(self):
            return 5 * step, None, None, None

    return (WithCdf if with_cdf else Spaced)(a=0)()


class TwoPeaks(stats.rv_continuous):
    def _pdf(self, x):
        return (stats.norm.pdf(x) + stats.norm.pdf(x, 777.7, 0.01)) / 2


class Exponential(stats.rv_continuous):
    """Its sf is 1 - cdf."""

    def _cdf(self, x):
        return 1 - np.exp(-x)


class ExponentialWithDensity(Exponential):
    def _pdf(self, x):
        return np.exp(-x)


class Inconsistent(Exponential):
    def _pdf(self, x):
        return np.exp(-x) / 2


def test_the_gate_refuses_a_table_of_another_law():
    inverse = P(stats.norm.pdf)._inverse
    promise = gate.Promise(1e-10, True)
    assert gate.admit(inverse, gate.Witness(special.ndtr), promise) <= 1e-10
    for cdf in (
        lambda x: special.ndtr(x + 1e-9),
        lambda x: special.ndtr(x) * (1 - 1e-9),
        lambda x: special.ndtr(x) + 1e-9 * (abs(x - 1) < 0.01),
    ):
        with pytest.raises(routes.Unfit, match="above tolerance"):
            gate.admit(inverse, gate.Witness(cdf), promise)


def test_no_table_gets_round_the_gate(monkeypatch):
    def stretched(self, rows, support, build=Inverse.__init__):
        build(self, rows * [1, 1, 1, 1.01, 1, 1, 1, 1], support)

    monkeypatch.setattr(Inverse, "__init__", stretched)
    for make in lambda: P(stats.norm.pdf), lambda: C(special.ndtr):
        with pytest.raises(ValueError, match="above tolerance"):
            make()
    assert isinstance(T(f.Gamma(2), 30)._sampler, ByQuantile)


def test_check_does_not_take_a_tables_word_for_it(rng):
    dist = T(f.Gamma(2), 30)
    dist.__dict__["_sampler"] = T(f.Gamma(2), 30, 33)._sampler
    assert not f.check(rng.sample(dist, N), dist)
    assert dist.to_scipy().sf(33) == pytest.approx(34 / 31 * math.exp(-3))


@pytest.mark.parametrize("step, with_cdf", [(100, False), (7919, False), (10**9, True)])
def test_a_mass_function_with_gaps(step, with_cdf, rng):
    dist = f.from_scipy(spaced_poisson(step, with_cdf))
    x = rng.sample(dist, N)
    assert not (x % step).any()
    assert_fits(x // step, stats.poisson(5))
    for first in (10, 31) if step < 10**9 else (10,):
        k = rng.sample(T(dist, first * step - 1), N) // step - first
        chances = special.softmax(stats.poisson.logpmf(first + np.arange(40), 5))
        assert_counts(np.bincount(k, minlength=40), chances)


def test_a_peak_that_the_first_scan_misses(rng):
    x = rng.sample(f.from_scipy(TwoPeaks()()), N)
    assert_share(x > 100, 0.5)
    assert_fits(x[x > 100], stats.norm(777.7, 0.01))


def test_the_second_scan_finds_a_peak_between_the_points_of_the_first(rng):
    centre = 2.0**20 * (1 + (1000 + functions.SCAN_OFFSET) / 2**15)
    dist = P(lambda x: stats.norm.pdf(x) + stats.norm.pdf(x, centre, 0.2), tolerance=1e-8)
    assert_share(rng.sample(dist, N) > 100, 0.5)


@pytest.mark.parametrize("low", [15, 25, 35, 600])
def test_a_tail_where_sf_is_one_minus_cdf(low, rng):
    mixture = M([f.Exponential(1), f.Exponential(0.25)], [1, 1])
    for dist in mixture, f.from_scipy(ExponentialWithDensity(a=0)()):
        x = rng.sample(T(dist, low), N)
        assert len(np.unique(x)) > 0.999 * N
        assert_fits(x, stats.expon(low))


@pytest.mark.parametrize(
    "law, end, reach",
    [
        (stats.beta(0.01, 0.01), 1, 2.0**-54),
        (stats.beta(2, 0.01), 1, 2.0**-54),
        (stats.gamma(0.001), 0, 2.0**-1021),
        (stats.gamma(0.02, loc=3), 3, 2.0**-52),
    ],
)
def test_mass_too_near_an_end_lands_on_it(law, end, reach, rng):
    x = rng.sample(f.from_scipy(law), N)
    a, *b = law.args
    assert_share(x == end, special.betainc(*b, a, reach) if b else special.gammainc(a, reach))
    for point in end + np.array([-0.5, -1e-9, 1e-9, 0.5]):
        assert_share(x <= point, law.cdf(point))


@pytest.mark.parametrize(
    "cdf, support",
    [
        (lambda x: 1 - 0.7 * np.exp(-x), (0, inf)),
        (lambda x: 1 - 0.7 * np.exp(2 - x), (2, inf)),
        (lambda x: np.where(x < 2, 0, 1 - 0.7 * np.exp(2 - x)), (2, inf)),
        (lambda x: 0.3 + 0.7 * stats.expon.cdf(x), (0, inf)),
        (lambda x: 0.3 + 0.7 * x * x, (0, 1)),
        (lambda x: 0.3 + 0.7 * np.sqrt(x), (0, 1)),
    ],
)
def test_an_atom_on_the_lower_end_is_refused(cdf, support):
    with pytest.raises(ValueError, match=r"cdf is 0\.3 at the lower end"):
        C(cdf, support)


@pytest.mark.parametrize(
    "cdf, support",
    [
        (special.ndtr, (0, inf)),
        (stats.gamma(0.01).cdf, (1, inf)),
        (lambda x: 1 - np.exp(-x), (1, inf)),
        (lambda x: 1 - (2.5 / x) ** 2, (3, inf)),
        (lambda x: 1 - np.exp(-((x - 0.3) ** 2)), (1, 2)),
        (np.sqrt, (0.5, 1)),
        (lambda x: -np.cos(x), (0, 3)),
    ],
)
def test_a_cdf_is_conditioned_on_its_support(cdf, support):
    bottom, top = cdf(np.array(support, float))
    assert abs((cdf(C(cdf, support).ppf(LEVELS)) - bottom) / (top - bottom) - LEVELS).max() < 1e-10


@pytest.mark.parametrize(
    "make, cdf",
    [
        (
            lambda: P(lambda x: np.where(x <= 1, 2.0, 1.0), (0, 2)),
            lambda x: (x + np.minimum(x, 1)) / 3,
        ),
        (lambda: P(lambda x: BINS[x.astype(int)], (0, 5000)), HISTOGRAM.cdf),
        (lambda: C(HISTOGRAM.cdf, (0, 5000)), HISTOGRAM.cdf),
        (lambda: f.from_scipy(HISTOGRAM)._sampler, HISTOGRAM.cdf),
        (lambda: P(np.sin, (0, math.pi + 4e-16)), lambda x: (1 - np.cos(x)) / 2),
        (
            lambda: P(lambda x: 1 - np.cos(x) ** 2 - np.sin(x) ** 2 + (x > 1), (0, 2)),
            lambda x: (x - 1).clip(0),
        ),
        (lambda: P(lambda x: x * x * math.exp(-x) if x > 0 else 0), stats.gamma(3).cdf),
        (lambda: C(lambda x: 1 / (1 + math.exp(-x))), special.expit),
        (lambda: P(lambda x: x**-0.9, (0, 1)), lambda x: x**0.1),
        (lambda: P(stats.norm(1e5, 1).pdf), stats.norm(1e5, 1).cdf),
        (lambda: C(stats.laplace(0.123).cdf, tolerance=1e-4), stats.laplace(0.123).cdf),
    ],
)
def test_awkward_functions_work_and_u_error_is_a_bound(make, cdf):
    dist, u = make(), np.append(LEVELS, np.linspace(0, 1, 10**6))
    assert abs(cdf(dist.ppf(u)) - u).max() <= dist.u_error + 1e-15


def test_functions_of_numbers_serve_every_sampler():
    def draw(dist, n=999):
        return f.default_rng(1).sample(dist, n)

    for n in 1, 999:
        assert (draw(f.Inversion(math.sqrt), n) == draw(f.Inversion(np.sqrt), n)).all()
    pair = f.Normal(), f.Normal()
    assert (draw(f.Transformed(max, *pair)) == draw(f.Transformed(np.maximum, *pair))).all()
    rounded = f.Rejection(lambda x: x if x > 0.5 else -1e-17, f.Uniform(), 1)
    assert_uniform((draw(rounded, N) ** 2 - 0.25) / 0.75)


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: P(lambda x: x**-0.99, (0, 1)), "too sharp"),
        (lambda: P(lambda x: (1 + x * x) ** -0.51), "too heavy"),
        (lambda: P(lambda x: x - 1e-6, (0, 1)), "negative"),
        (lambda: f.from_scipy(spaced_poisson(10**8)), "adds up to"),
        (lambda: f.from_scipy(stats.poisson(1e14)), "noisy"),
        (lambda: f.from_scipy(Inconsistent(a=0)()), "missing"),
        (lambda: T(f.from_scipy(Exponential(a=0)()), 30), "resolve"),
        (lambda: T(f.Inversion(np.sqrt), 0, 1e-7), "empty"),
        (lambda: T(P(stats.norm.pdf), 7), "resolve"),
        (lambda: T(M([P(stats.norm.pdf), f.Normal(0, 0.9)], [1, 1]), -inf, -8), "resolve"),
        (lambda: T(M([f.Normal(0, 0), f.Uniform()], [1, 1]), 2), "empty"),
        (lambda: T(f.Gamma(2), 1, 1), "empty"),
    ],
)
def test_what_cannot_be_right_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_set_up_stops_at_its_budget(monkeypatch):
    monkeypatch.setattr(routes, "MOST_EVALUATIONS", 10**4)
    for make in lambda: P(stats.norm.pdf), lambda: f.from_scipy(spaced_poisson(100)):
        with pytest.raises(ValueError, match="10,000 evaluations"):
            make()


def test_mixtures_that_need_their_structure(rng):
    x = rng.sample(T(M([f.Poisson(1), f.Discrete([1], [365])], [0.9, 0.1]), 3), N)
    assert_share(x == 365, 0.1 / (0.1 + 0.9 * stats.poisson.sf(2, 1)))
    x = rng.sample(T(M([f.Normal(0, 0), f.Normal()], [1, 1]), 1), N)
    assert_fits(x, stats.truncnorm(1, inf))
    x = rng.sample(T(M([f.Normal(9, 0), f.Normal()], [stats.norm.sf(8), 1]), 8), N)
    assert_share(x == 9, 0.5)
    x = rng.sample(T(M([f.Poisson(2), f.Uniform()], [1, 1]), 30), 99)
    assert x.dtype == float and x.min() == 30
    assert rng.sample(T(M([f.Normal(2, 0), f.Normal()], [1, 99]), 2, 2)) == 2
    assert rng.sample(T(f.Normal(2, 0), 1, 3)) == 2

    def heavy():
        return T(M([f.Zipf(2), f.Poisson(3)], [1, 1]), 100)

    assert peak_megabytes(heavy) < 200
    x = rng.sample(pickle.loads(pickle.dumps(heavy())), N)
    for k in 101, 200, 10**5:
        assert_share(x >= k, special.zeta(2, k) / special.zeta(2, 100))


@pytest.mark.parametrize(
    "dist, low, high",
    [
        (f.Integers(2**63 - 1), 0, 2**59),
        (f.Integers(2**64), 2**64 - 9, 2**64 - 2),
        (f.Integers(2**64), 5, 50),
        (f.Integers(-(2**63), 0), -(2**63) + 3, -(2**63) + 9),
        (f.Integers(2**60, 2**60 + 1000), 2**60 + 3, 2**60 + 9),
    ],
)
def test_truncated_integers_at_the_limits(dist, low, high, rng):
    x = rng.sample(T(dist, low, high), N)
    assert low <= x.min() and x.max() <= high
    assert_fits((x - x.dtype.type(low)).astype(int), stats.randint(0, high - low + 1))


def test_a_saturating_law_keeps_its_atom_on_top(rng):
    x = rng.sample(T(f.Geometric(1e-18), 5e18), N)
    assert_share(x == 2**63 - 1, math.exp(5 - 2**63 * 1e-18))


def test_bounds_are_never_rounded(rng):
    narrow = T(f.Normal(), 1 + 1e-9, 1 + 2e-9)
    for dist in narrow, T(narrow, 0, 2), T(f.Gamma(2), 1 + 1e-9, 1 + 2e-9), T(f.Normal(), 1e39):
        with pytest.raises(ValueError, match="must hold a float32"):
            rng.sample(dist, 3, dtype="f4")
    assert rng.sample(T(T(f.Normal(), 0.7, 0.7000002), 0), N, dtype="f4").min() > np.float64(0.7)
    assert rng.sample(T(f.Discrete([1, 1], np.float32([1, 2])), 1 + 1e-9), 99).min() == 2


# Tables that were right in the first release. Their set-up goes through SciPy, so the values are
# pinned to nine digits.
RELEASED = json.loads((FILE.parent / "tables-1.json").read_text())


@pytest.mark.parametrize("expression", RELEASED)
def test_tables_that_were_right_keep_their_values(expression):
    x = f.default_rng(1).sample(eval(expression), 5)
    assert x == pytest.approx(RELEASED[expression], rel=1e-9)


def _scipy_laws():
    slow = {"levy_stable", "studentized_range", "ksone", "tukeylambda"}
    named = [row for row in distcont + distdiscrete if isinstance(row[0], str)]
    return [row for row in named if row[0] not in slow]


@pytest.mark.slow
@pytest.mark.parametrize("name, parameters", _scipy_laws(), ids=str)
def test_scipys_own_list_whole_and_truncated(name, parameters, rng):
    law = getattr(stats, name)(*parameters)
    dist, step = f.from_scipy(law), hasattr(law, "pmf")
    for levels in (0, 1), (1e-4, 0.01), (0.4, 0.5), (0.999, 1):
        low, high = law.support() if levels == (0, 1) else law.ppf(levels)
        if name == "vonmises":
            low, high = max(low, -math.pi), min(high, math.pi)
        x = rng.sample(T(dist, low, high), N)
        assert low <= x.min() and x.max() <= high
        bottom, top = law.cdf(low - step), law.cdf(high)
        for point in np.sort(x[:1000])[[0, 100, 500, 900, 999]]:
            assert_share(x[1000:] <= point, min((law.cdf(point) - bottom) / (top - bottom), 1))
