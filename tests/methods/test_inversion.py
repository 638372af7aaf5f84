"""Numerical inversion, SciPy's distributions, and truncation."""

import math
import pickle

import numpy as np
import pytest
from scipy import special, stats

import fastrv as f
from tests.cases import Whole, Zipf
from tests.support import assert_counts, assert_fits, assert_uniform

N = 10**6
inf = math.inf
_TAIL = np.geomspace(1e-15, 0.1, 3000)
LEVELS = np.concatenate([[0, 1], _TAIL, 1 - _TAIL, np.random.default_rng(0).random(10**5)])


def blend(*parts):
    return lambda name: lambda x: sum(getattr(part, name)(x) for part in parts) / len(parts)


LAWS = {
    "normal": (blend(stats.norm()), (-inf, inf)),
    "cauchy": (blend(stats.cauchy()), (-inf, inf)),
    "very heavy": (blend(stats.pareto(0.1)), (1, inf)),
    "pole": (blend(stats.gamma(0.2)), (0, inf)),
    "inner pole": (blend(stats.dgamma(0.5)), (-inf, inf)),
    "inner zero": (blend(stats.dgamma(3)), (-inf, inf)),
    "modes": (blend(stats.norm(-30), stats.norm(0, 0.01), stats.norm(1000, 5)), (-inf, inf)),
    "far peak": (blend(stats.norm(1e6, 1)), (-inf, inf)),
    "far sharp peak": (blend(stats.norm(-12345.678, 0.01)), (-inf, inf)),
    "second peak": (blend(stats.cauchy(), stats.norm(5432.1, 0.01)), (-inf, inf)),
    "gap and jumps": (blend(stats.uniform(0.1, 0.7), stats.uniform(3.3, 2)), (-5, 10)),
    "tiny scale": (blend(stats.norm(0, 1e-100)), (-inf, inf)),
    "huge scale": (blend(stats.expon(0, 1e100)), (0, inf)),
    "bounded": (blend(stats.beta(2, 5)), (0, 1)),
}


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("source", ["pdf", "cdf"])
def test_numerical_inverse_meets_its_tolerance(name, source, rng):
    function, support = LAWS[name]
    given = (lambda x: 7 * function("pdf")(x)) if source == "pdf" else function("cdf")
    dist = getattr(f.Inversion, f"from_{source}")(given, support)
    error = abs(function("cdf")(dist.ppf(LEVELS)) - LEVELS).max()
    assert error <= 1e-10 and error / 2 <= dist.u_error + 2e-13 and dist.u_error <= 1e-10
    assert_uniform(function("cdf")(rng.sample(pickle.loads(pickle.dumps(dist)), N)))


@pytest.mark.parametrize(
    "pdf, support, law",
    [
        (lambda x: x**2 * np.exp(-x), (0, inf), stats.gamma(3)),
        (lambda x: x**80 * np.exp(-x), (0, inf), stats.gamma(81)),
        (lambda x: np.exp(x) / (1 + np.exp(x)) ** 2, (-inf, inf), stats.logistic()),
        (lambda x: np.exp(-1 / x) / x**3, (0, inf), stats.invgamma(2)),
        (lambda x: 1e-290 * np.exp(-x * x / 2), (-inf, inf), stats.norm()),
        (lambda x: np.exp(-x * x / 2), (10, 11), stats.truncnorm(10, 11)),
        (np.ones_like, (-2, 3), stats.uniform(-2, 5)),
    ],
)
def test_densities_as_people_write_them(pdf, support, law):
    assert abs(law.cdf(f.Inversion.from_pdf(pdf, support).ppf(LEVELS)) - LEVELS).max() <= 1e-10


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-13, 1e-14])
def test_tolerance_is_settable(tolerance):
    for dist in (
        f.Inversion.from_pdf(stats.norm.pdf, tolerance=tolerance),
        f.Inversion.from_cdf(special.ndtr, tolerance=tolerance),
    ):
        assert tolerance / 100 < abs(special.ndtr(dist.ppf(LEVELS)) - LEVELS).max() <= tolerance


def test_points_reveal_a_peak_that_the_scan_cannot_see():
    function = blend(stats.norm(), stats.norm(123456.789, 1e-4))
    dist = f.Inversion.from_pdf(function("pdf"), tolerance=1e-6, points=[123456.789])
    assert abs(function("cdf")(dist.ppf(LEVELS)) - LEVELS).max() <= 1e-6


@pytest.mark.parametrize(
    "source, function, support, message",
    [
        ("pdf", np.zeros_like, (0, 1), "zero at every point"),
        ("pdf", np.ones_like, (0, inf), "not integrable"),
        ("pdf", lambda x: 1 / x, (1, inf), "not integrable"),
        ("pdf", lambda x: 1 / x, (0, 1), "pole|not integrable"),
        ("pdf", np.sin, (0, 6), "negative density"),
        ("pdf", np.sqrt, (-1, 1), "NaN"),
        ("pdf", lambda x: np.where(abs(x - 0.5) < 0.01, np.nan, 1), (0, 1), "NaN"),
        ("pdf", np.sum, (0, 1), "shape"),
        ("pdf", np.ones_like, (1, 1), "empty"),
        ("pdf", stats.norm(1e7, 0.5).pdf, (-inf, inf), "float64"),
        ("pdf", stats.arcsine.pdf, (0, 1), "float64"),
        ("cdf", stats.poisson(3).cdf, (-1, inf), "jumps"),
        ("cdf", stats.norm.pdf, (-inf, inf), "from 0 to 1"),
        ("cdf", lambda x: 2 * special.ndtr(x), (-inf, inf), "exceed"),
        ("cdf", lambda x: x + 0.3 * np.sin(2 * np.pi * x), (0, 1), "decrease"),
        ("cdf", lambda x: -x, (0, 1), "rise"),
        ("cdf", lambda x: x * np.nan, (0, 1), "NaN"),
    ],
)
def test_what_cannot_be_inverted_says_why(source, function, support, message):
    with pytest.raises(ValueError, match=message):
        getattr(f.Inversion, f"from_{source}")(function, support)


class OnlyPdf(stats.rv_continuous):
    def _pdf(self, x):
        return 3 * x * x


@pytest.mark.parametrize(
    "law",
    [
        stats.norm(3, 2),
        stats.t(0.8),
        stats.gamma(0.3),
        stats.skewnorm(4),
        stats.genextreme(-0.5),
        stats.jf_skew_t(8, 4),
        stats.levy(),
        stats.norminvgauss(2, 1),
        stats.rv_histogram(([1, 0, 2], [0, 1, 2, 4]), density=False),
        OnlyPdf(a=0, b=1)(),
        stats.Normal(mu=1, sigma=2),
        stats.make_distribution(stats.gamma)(a=2) * 3 + 1,
        stats.Mixture([stats.Normal(), stats.Normal(mu=50)], weights=[0.3, 0.7]),
    ],
)
def test_continuous_scipy_distributions(law):
    u = LEVELS[::100]
    x = f.from_scipy(law)._sampler.ppf(u)
    assert abs(law.cdf(x) - u).max() <= (2e-8 if "norminvgauss" in repr(vars(law)) else 1e-10)


@pytest.mark.parametrize(
    "law, reference",
    [
        (law, None)
        for law in (
            stats.arcsine(),
            stats.poisson(4),
            stats.poisson(1e7),
            stats.binom(30, 0.2, loc=-5),
            stats.nbinom(5, 0.5),
            stats.dlaplace(0.01),
            stats.geom(1e-9),
            stats.randint(-(10**12), 10**12),
            stats.rv_discrete(values=([-1, 5, 10**9], [0.2, 0.3, 0.5])),
        )
    ]
    + [(stats.skellam(3, 50), Whole(stats.skellam(3, 50), -200, 99))]
    + [(stats.zipf(1.5), Zipf(1.5)), (stats.vonmises(2), stats.vonmises(2))]
    + ([(stats.Binomial(n=9, p=0.3), stats.binom(9, 0.3))] if hasattr(stats, "Binomial") else []),
)
def test_samples_from_scipy_distributions(law, reference, rng):
    dist = f.from_scipy(law)
    assert dist.to_scipy() is law
    assert_fits(rng.sample(dist, N), reference or law)


@pytest.mark.parametrize(
    "law, error",
    [
        (stats.gamma, TypeError),
        ("norm", TypeError),
        (stats.multivariate_normal([0, 0]), TypeError),
        (stats.norm([0, 1]), ValueError),
        (stats.norm(0, -1), ValueError),
    ],
)
def test_from_scipy_refuses(law, error):
    with pytest.raises(error, match="dist"):
        f.from_scipy(law)


@pytest.mark.parametrize(
    "low, high",
    [
        (1, 3),
        (10, 11),
        (-11, -10),
        (-inf, inf),
        (0, inf),
        (-inf, -40),
        (-0.749, 0.8),
        (-0.751, 0.8),
        (-0.749, inf),
        (-2, 0.1),
        (5, 5.0001),
        (-1e-3, 2e-3),
    ],
)
def test_truncated_normal(rng, low, high):
    for bounds in (1 + 2 * low, 1 + 2 * high), ([1 + 2 * low], [1 + 2 * high]):
        assert_fits(
            rng.sample(f.Truncated(f.Normal(1, 2), *bounds), N), stats.truncnorm(low, high, 1, 2)
        )


def test_truncated_normal_at_the_limits(rng):
    assert_fits(rng.sample(f.Truncated(f.Normal(-1e150), 0, inf), N) * 1e150, stats.expon())
    assert_uniform(rng.sample(f.Truncated(f.Normal(), 0, 1e-200), N) * 1e200)
    assert_uniform(rng.sample(f.Truncated(f.Normal(0, 1e300), 0, 1e-100), N) * 1e100)
    assert (rng.sample(f.Truncated(f.Normal(-1e300, 1e-300), 1, 2), 99) == 1).all()
    x = rng.sample(f.Truncated(f.Normal(), 0.7, 0.7000002), N, dtype=np.float32).astype(float)
    assert x.min() >= 0.7 and x.max() <= 0.7000002
    lows = np.array([-3.0, 0.0, 8.0])
    for low, column in zip(
        lows, rng.sample(f.Truncated(f.Normal(), lows, lows + 4), (N // 3, 3)).T, strict=True
    ):
        assert_fits(column, stats.truncnorm(low, low + 4))


@pytest.mark.parametrize(
    "dist, low, high, to_uniform",
    [
        (f.Exponential(), 0.5, 3, stats.truncexpon(2.5, 0.5).cdf),
        (f.Exponential(), 2, 3, stats.truncexpon(1, 2).cdf),
        (f.Exponential(), 5000, inf, stats.expon(5000).cdf),
        (f.Gamma(2), 900, inf, lambda x: (1 + x) / 901 * np.exp(900 - x)),
        (f.Gamma(0.5), -1, 1e-40, lambda x: np.sqrt(x * 1e40)),
        (f.Gamma(2), 5, 5 + 2**-20, lambda x: (x - 5) * 2**20),
        (f.Gamma(2), 1e8, inf, stats.expon(1e8).cdf),
        (f.Pareto(2), 1e50, inf, lambda x: (1e50 / x) ** 2),
        (f.Beta(0.5, 0.5), 1 - 1e-4, 1, lambda x: np.arcsin(np.sqrt(1 - x)) / np.arcsin(1e-2)),
        (f.Laplace(), -inf, -2000, lambda x: np.exp(x + 2000)),
        (f.Uniform(), 0.25, 0.25 + 1e-6, lambda x: (x - 0.25) * 1e6),
        (f.Vonmises(3, 0), -3.1, -3, lambda x: (x + 3.1) * 10),
        (f.Inversion(np.sqrt), 0, 0.01, lambda x: x * x * 1e4),
        (f.from_scipy(stats.t(3)), 1e6, inf, lambda x: (1e6 / x) ** 3),
        (f.Mixture([f.Normal(), f.Normal(0, 0.5)], [1, 1]), 50, inf, stats.truncnorm(50, inf).cdf),
        (f.Truncated(f.Normal(), 0, 30), 29, 40, stats.truncnorm(29, 30).cdf),
        (f.Convolution([f.Exponential()] * 2), 5, inf, lambda x: (1 + x) / 6 * np.exp(5 - x)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_truncated_continuous(rng, dist, low, high, to_uniform):
    x = rng.sample(f.Truncated(dist, low, high), N)
    assert low <= x.min() and x.max() <= high
    assert_uniform(to_uniform(x).clip(0, 1))


@pytest.mark.parametrize(
    "dist, low, high, law",
    [
        (f.Poisson(2), 1, inf, stats.poisson(2)),
        (f.Poisson(1e-9), 1, 3, stats.poisson(1e-9)),
        (f.Poisson(2), 400.5, inf, stats.poisson(2)),
        (f.Poisson(5000), 9000, 9100, stats.poisson(5000)),
        (f.Binomial(5000, 0.6), -inf, 100, stats.binom(5000, 0.6)),
        (f.Geometric(0.1), 10**5, inf, stats.geom(0.1)),
        (f.Logseries(0.5), 5000, inf, stats.geom(0.5 * (1 + 1 / 5000))),
        (f.Zipf(2), 50, 500, stats.zipf(2)),
        (f.Discrete([1, 1e-30, 3e-30]), 1, 2, stats.rv_discrete(values=([1, 2], [0.25, 0.75]))),
    ],
    ids=lambda value: type(value).__name__,
)
def test_truncated_discrete(rng, dist, low, high, law):
    k = np.arange(first := math.ceil(max(low, 0)), min(high, first + 2000) + 1)
    x = rng.sample(f.Truncated(dist, low, high), N)
    assert x.dtype == np.int64 and first <= x.min() and x.max() <= high
    chances = special.softmax(law.logpmf(k))
    if chances.max() > 1 - 1e-8:
        assert (x == k[chances.argmax()]).all()
    else:
        assert_counts(np.bincount(x - first, minlength=len(k)), chances)


def test_truncated_discrete_with_a_huge_support(rng):
    assert_uniform(1e9 / rng.sample(f.Truncated(f.Zipf(2), 10**9), N))
    x = rng.sample(pickle.loads(pickle.dumps(f.Truncated(f.Poisson(1e16), 10**16 + 10**9))), N)
    assert_fits((x - 10**16) / 1e8, stats.truncnorm(10, inf))
    assert (rng.sample(f.Truncated(f.Poisson(1e17), 10**17 + 1, 10**17 + 1), 5) == 10**17 + 1).all()


@pytest.mark.parametrize(
    "dist, low, high",
    [
        (f.Normal(), 2, 1),
        (f.Normal(), 1, 1),
        (f.Normal(), [0, 2], 1),
        (f.Gamma(2), -3, -1),
        (f.Poisson(2), 0.2, 0.8),
        (f.Binomial(5, 0.5), 6, inf),
        (f.Discrete([1, 0]), 1, 1),
        (f.Poisson(2), inf, inf),
    ],
    ids=lambda value: type(value).__name__,
)
def test_an_empty_interval_is_refused(dist, low, high):
    with pytest.raises(ValueError, match="interval is empty"):
        f.Truncated(dist, low, high)
