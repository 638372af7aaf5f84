import math

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import fastrv as f
from fastrv import plot
from tests.cases import DEFAULTS

N = 200_000
OWN = [
    f.Discrete([1, 2, 3], [0.5, 1.5, 9]),
    f.Mixture([f.Normal(), f.Gamma(3)], [1, 2]),
    f.Truncated(f.Poisson(2), 1),
    f.Truncated(f.Gamma(2), 30),
    f.Truncated(f.Normal(), 1, 3),
    f.Inversion(np.sqrt),
    f.Vonmises(3, 1),
    f.Zipf(1.5),
    f.Categorical(logits=[0, 1, 2]),
]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("dist", [case.dist() for case in DEFAULTS] + OWN, ids=repr)
def test_right_samplers_pass_and_plot(dist, rng):
    x = rng.sample(dist, 50_000)
    report = f.check(x, dist, alpha=1e-5)
    assert report.passed and "chi-square" in report.tests, report
    assert ("Kolmogorov-Smirnov" in report.tests) == (
        x.dtype == float and not isinstance(dist, f.Discrete)
    )
    assert ("Shapiro-Wilk" in report.tests) == isinstance(dist, f.Normal)
    assert plot.hist(x, dist).patches and plot.qq(x, dist).lines


@pytest.mark.parametrize(
    "draw, dist, test",
    [
        (lambda r: r.normal(0.02, 1, N), f.Normal(), "Kolmogorov-Smirnov"),
        (lambda r: r.normal(0, 1.01, N), stats.norm(), "variance"),
        (lambda r: r.standard_t(60, N), stats.Normal(), "chi-square"),
        (lambda r: r.standard_t(8, N), f.Normal(), "Shapiro-Wilk"),
        (lambda r: r.random((N, 12)).sum(axis=1) - 6, f.Normal(), "chi-square"),
        (lambda r: r.sample(f.Truncated(f.Normal(), -3.5, 3.5), N), f.Normal(), "chi-square"),
        (lambda r: r.poisson(4.04, N), f.Poisson(4), "chi-square"),
        (lambda r: r.integers(256, size=N) % 100, f.Integers(100), "chi-square"),
        (lambda r: r.integers(9, size=N), f.Integers(10), "chi-square"),
        (lambda r: r.geometric(0.1, N) - 1, f.Geometric(0.1), "support"),
        (lambda r: np.append(r.random(N), math.nan), f.Uniform(), "support"),
        (lambda r: np.convolve(r.normal(size=N), [1, 0.02])[:N], f.Normal(), "lag-1 correlation"),
        (lambda r: r.gamma(2.04, size=N), f.default_rng(1).gamma(2, size=N), "Kolmogorov-Smirnov"),
        (lambda r: r.poisson(4.06, N), f.default_rng(1).poisson(4, N), "chi-square"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_slightly_wrong_samplers_fail(draw, dist, test, rng):
    report = f.check(draw(rng), dist)
    assert not report and test in report.failures and "FAILED" in str(report)


@pytest.mark.parametrize(
    "dist", [f.Normal(), f.Poisson(0.02), f.Geometric(1e-4), f.Lognormal()], ids=repr
)
def test_false_alarms_are_no_more_common_than_alpha(dist, rng):
    for reference in lambda: dist, lambda: rng.sample(dist, 2000):
        alarms = sum(
            not f.check(rng.sample(dist, 3000), reference(), alpha=0.05) for _ in range(100)
        )
        assert alarms <= stats.binom.ppf(1 - 1e-4, 100, 0.05)


def test_report_gives_moments_against_theory(rng):
    report = f.check(rng.exponential(0.5, N), f.Exponential(0.5))
    assert [expected for _, expected in report.moments.values()] == [0.5, 0.25, 2, 6]
    assert report.moments["mean"][0] == pytest.approx(0.5, abs=0.005)
    assert all(word in str(report) for word in ("200,000 values", "kurtosis", "p-value", "PASSED"))


@pytest.mark.parametrize(
    "sample, dist, error",
    [
        ([1.0], f.Normal(), ValueError),
        (["a", "b"], f.Normal(), TypeError),
        ([1, 2], f.Disk(), ValueError),
        ([1, 2], f.Normal([0, 1]), ValueError),
        ([1, 2], "norm", TypeError),
    ],
)
def test_bad_input(sample, dist, error):
    with pytest.raises(error, match="sample|dist"):
        f.check(sample, dist)


def test_plots_show_the_data_on_the_given_axes(rng):
    x, (left, middle, right) = rng.normal(3, 2, N), plt.subplots(1, 3)[1]
    assert plot.qq(x, f.Normal(), left) is left
    expected, found = left.lines[0].get_data()
    assert np.median(abs(found - 3 - 2 * expected)) < 0.02
    assert plot.hist(x, f.Normal(3, 2), ax=middle) is middle
    centres, heights = np.array(
        [(bar.get_center()[0], bar.get_height()) for bar in middle.patches]
    ).T
    assert abs(heights - stats.norm.pdf(centres, 3, 2)).max() < 0.006
    assert plot.scatter(rng, ax=right, points=50) is right and rng.position == N
    u = rng.random(51)
    assert (right.collections[0].get_offsets() == np.c_[u[:-1], u[1:]]).all()
    assert plot.scatter(f.LCG.randu(1), dimensions=3).name == "3d"
    assert plot.hist(x, x + 1).get_legend() and plot.qq(x, x + 1).lines


def test_plots_thin_a_huge_sample():
    x = np.lib.stride_tricks.as_strided(np.ones(1), (10**10,), (0,))
    assert len(plot.scatter(x, x).collections[0].get_offsets()) <= 10_000
    assert len(plot.qq(x, f.Normal()).lines[0].get_xdata()) < 1000
    assert len(plot.hist(x).patches) == 80
