"""`check` must be trustworthy both ways."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import fastrv as f
from tests.cases import CASES, DEFAULTS
from tests.catalogue import ALL
from tests.support import peak_megabytes

N = 100_000


def _with_known_law():
    unknown = ("rejection", "convolution", "transformed", "compound", "nested", "slow rejection")
    unknown += ("entry times", "gamma proposal", "claims")
    names = [name for name in ALL if not name.endswith("[]") and name not in unknown]
    names = [name for name in names if "compiled" not in name and "formula" not in name]
    return [name for name in names if name != "hastings" and not ALL[name]().event_shape]


@pytest.mark.parametrize("name", _with_known_law())
def test_the_whole_catalogue_passes(name, rng):
    dist = ALL[name]()
    for dtype in {dist.dtype, np.dtype("f4") if dist.dtype == float else dist.dtype}:
        report = f.check(rng.sample(dist, 20_000, dtype=dtype), dist, alpha=1e-6)
        assert report, report


@pytest.mark.parametrize("case", DEFAULTS, ids=str)
def test_power_over_the_catalogue(case, rng):
    """The greater of two draws takes the place of one value in ten."""
    dist = case.dist()
    x, y = rng.sample(dist, (2, N))
    assert not f.check(np.where(rng.random(N) < 0.1, np.maximum(x, y), x), dist)
    assert not f.check(np.full(60, x[0]), dist)


def _alarms(dist, n, trials, alpha, rng):
    alarms = sum(not f.check(x, dist, alpha=alpha) for x in rng.sample(dist, (trials, n)))
    assert alarms <= stats.binom.ppf(1 - 1e-5, trials, alpha)


@pytest.mark.parametrize("n", [5, 10, 40])
@pytest.mark.parametrize("dist", [f.Normal(), f.Discrete([1, 98, 1])], ids=repr)
def test_the_level_holds_in_small_samples(dist, n, rng):
    _alarms(dist, n, 500, 0.01, rng)


@pytest.mark.slow
@pytest.mark.parametrize("n", [5, 10, 30, 300])
@pytest.mark.parametrize("case", DEFAULTS, ids=str)
def test_the_level_holds_over_the_catalogue(case, n, rng):
    _alarms(
        case.dist(),
        n,
        20_000 if case is CASES[0] or "standard_normal" in str(case) else 300,
        1e-3,
        rng,
    )


def _without(x, wrong):
    return x[~wrong]


@pytest.mark.parametrize(
    "draw, dist, test",
    [
        (lambda r: np.full(N, 2), f.Discrete([1, 1, 1]), "chi-square"),
        (lambda r: np.full(15, 2), f.Discrete([1, 1, 1]), "gap"),
        (lambda r: r.integers(2, size=N), f.Discrete([1, 1, 0.01]), "gap"),
        (
            lambda r: _without(x := r.integers(2000, size=N), x == 777),
            f.Discrete([1] * 2000),
            "gap",
        ),
        (lambda r: _without(x := r.integers(2000, size=N), x == 777), f.Integers(2000), "gap"),
        (lambda r: np.append(r.integers(10**9, size=N), [5] * 9), f.Integers(10**9), "atoms"),
        (lambda r: _without(x := r.random(N), abs(x - 0.3) < 3e-4), f.Uniform(), "gap"),
        (lambda r: np.append(r.normal(size=N), 9), f.Normal(), "extremes"),
        (lambda r: np.where((x := r.zipf(1.3, N)) > 10**5, x // 3, x), f.Zipf(1.3), "chi-square"),
        (lambda r: r.zipf(1.3, N).clip(0, 10**7), stats.zipf(1.3), "atoms"),
        (lambda r: r.logseries(1 - 1e-7, N).clip(0, 10**7), f.Logseries(1 - 1e-7), "gap"),
        (lambda r: r.beta(0.1, 0.11, N), f.Beta(0.1, 0.1), "Kolmogorov-Smirnov"),
        (lambda r: r.normal(size=N).astype("f2") * 1.03, f.Normal(), "Kolmogorov-Smirnov"),
        (lambda r: np.full(9, 2), np.arange(9) + 3, "Kolmogorov-Smirnov"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faults_that_hide_from_a_histogram(draw, dist, test, rng):
    assert test in f.check(draw(rng), dist).failures


@pytest.mark.parametrize(
    "dist, dtype",
    [
        (f.Beta(0.1, 0.1), "f8"),
        (f.Beta(5, 0.2), "f4"),
        (f.Gamma(0.001), "f8"),
        (f.Gamma(0.01, 1e3), "f4"),
        (f.Pareto(0.01), "f4"),
        (f.Pareto(0.005), "f8"),
        (f.Normal(1e4, 0.01), "f4"),
        (f.Normal(1e16, 5), "f8"),
        (f.Normal(3, 0), "f8"),
        (f.Discrete([1, 2], [0.1, 0.2]), "f4"),
        (f.Mixture([f.Uniform(0, 0.1), f.Uniform(1e4, 1e4 + 0.1), f.Poisson(3)], [1, 1, 1]), "f4"),
        (f.Zipf(1.05), "i8"),
        (f.Geometric(1e-19), "i8"),
        (f.Integers(2**60, 2**60 + 9), "i8"),
        pytest.param(
            f.NegativeBinomial(1e13, 0.5),
            "i8",
            marks=pytest.mark.skipif(
                abs(stats.nbinom.cdf(1e13, 1e13, 0.5) - 0.5) > 1e-6,
                reason="this SciPy's law is too far off, so `check` refuses it",
            ),
        ),
        (f.Bernoulli(0.3), "?"),
    ],
    ids=str,
)
def test_right_samples_that_round_or_saturate(dist, dtype, rng):
    report = f.check(rng.sample(dist, N, dtype=dtype), dist)
    assert report, report


def test_scipys_laws_are_conditioned_on_int64():
    source = np.random.default_rng(1)
    assert f.check(f.default_rng(1).zipf(1.1, N), stats.zipf(1.1))
    assert f.check(source.geometric(1e-19, N), stats.geom(1e-19))
    assert f.check(source.poisson(3, N) + 0.5, stats.poisson(3, loc=0.5))


def test_masked_values_are_left_out(rng):
    x = np.ma.masked_greater(np.where(rng.random(N) < 0.1, 999, rng.normal(size=N)), 99)
    assert f.check(x, f.Normal()).size == x.count() and f.check(x, f.Normal())
    assert f.check(rng.normal(size=N), x)


def test_cost_follows_the_atoms(rng):
    dist = f.Discrete(np.arange(300_000) % 9)
    x = rng.sample(dist, 10**6)
    for law in dist, dist.to_scipy(), f.Mixture([dist, dist], [1, 1]):
        assert peak_megabytes(lambda law=law: f.check(x, law).passed or 1 / 0) < 200


def test_threads_leave_the_warnings_as_they_were(rng):
    def work(x):
        return f.check(x, f.StandardCauchy()).size, f.Truncated(f.Gamma(2), 30).low

    work(rng.standard_cauchy(999))
    before = list(warnings.filters)
    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(work, rng.standard_cauchy((32, 999)))) == {(999, 30)}
    assert warnings.filters == before
