"""A normal inside a box, and sums of a random number of terms."""

import _thread
import math
import signal
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import fastrv as f
from fastrv.core.distribution import plan_of
from fastrv.runtime.batch import Batch
from fastrv.runtime.nodes.repeating import _sum_in_python
from tests.support import (
    LEVEL,
    assert_counts,
    assert_fits,
    assert_independent,
    assert_uniform,
    peak_megabytes,
)

N, INF, Normal = 100_000, math.inf, f.MultivariateNormal
COV = np.array([[4, 1.9, -1], [1.9, 1, -0.4], [-1, -0.4, 1]])


@pytest.mark.parametrize(
    "cov, low, high",
    [
        (COV, [1, -INF, 0], [INF, 2.5, 3]),
        (COV, -INF, INF),
        (np.array([[1, 1, 2], [1, 2, 3], [2, 3, 5]]), [0, 0, 3], [2, INF, 4]),
        (0.7 ** abs(np.arange(100)[:, None] - np.arange(100)), -1.5, 4),
    ],
)
def test_a_box_against_plain_rejection(cov, low, high, rng):
    law = Normal(np.ones(len(cov)), cov)
    plain = np.vstack(
        [x[((x >= low) & (x <= high)).all(axis=1)] for x in rng.chunks(law, 4 * N, N // 4)]
    )
    x = rng.sample(f.Truncated(law, low, high), N)
    assert ((x >= low) & (x <= high)).all() and len(plain) > N / 10
    for w in *np.eye(len(cov))[:3], np.cos(np.arange(len(cov))), np.ones(len(cov)):
        assert stats.ks_2samp(x @ w, plain @ w).pvalue > LEVEL
    assert_independent(x[1:, 0], x[:-1, 0])


@pytest.mark.parametrize("d, r, low", [(30, 0.5, 3), (30, 0.999, 3), (5, 0.3, 40), (100, 0.2, 0)])
def test_a_far_tail_against_quadrature(d, r, low, rng):
    """Given their common factor, the coordinates are independent."""
    x = rng.sample(f.Truncated(Normal(np.zeros(d), r + (1 - r) * np.eye(d)), low), N)
    t = np.linspace(-5, 2 * low + 10, 200_001)
    edges = np.append(low, np.quantile(x[:1000, 0], np.arange(1, 20) / 20))
    tails = special.log_ndtr((math.sqrt(r) * t - edges[:, None]) / math.sqrt(1 - r))
    above = special.logsumexp(tails + (d - 1) * tails[0] - t * t / 2, axis=1)
    chances = -np.diff(np.exp(above - above[0]), append=0)
    for j in 0, d - 1:
        assert_counts(np.histogram(x[1000:, j], [*edges, INF])[0], chances)


@pytest.mark.parametrize("at, width", [(0, 1e-300), (2, 1e-9), (-50, 1e-6), (2, 1e-4)])
def test_a_thin_slab_gives_the_conditional_law(at, width, rng):
    scale = np.array([1, 1e-80])
    law = Normal([0, 0], np.array([[1, 0.6], [0.6, 1]]) * np.outer(scale, scale))
    x = rng.sample(f.Truncated(law, [at, -INF], [at + width, INF]), N) / scale
    assert_uniform(((x[:, 0] - at) / width).clip(0, 1))
    assert_fits(x[:, 1], stats.norm(0.6 * at, 0.8))


@pytest.mark.parametrize(
    "cov, low, high",
    [
        ([[1, 0.2, 0.6], [0.2, 1, 0.6], [0.6, 0.6, 1]], [3, -2, 1], [3.0001, -1, 1.00001]),
        ([[1, -0.999], [-0.999, 1]], [2, 2], INF),
    ],
)
def test_the_tilt_is_found_for_thin_and_far_boxes(cov, low, high):
    assert f.Truncated(Normal([0] * len(cov), cov), low, high)._sampler._rate > 0.9


def test_nested_sums_stay_short_enough_for_ctrl_c():
    law = f.RandomSum(f.Integers(10**6, 10**6 + 1), f.Normal())
    assert plan_of(law).node and not plan_of(f.RandomSum(f.Integers(16, 17), law)).node


def test_boxes_nest_and_round_inwards(rng):
    law = Normal([0, 0, 0], COV)
    nested = f.Truncated(f.Truncated(law, 0.1), high=0.1 + 1e-7)
    same = f.Truncated(law, 0.1, 0.1 + 1e-7)
    assert (f.default_rng(1).sample(nested, 9) == f.default_rng(1).sample(same, 9)).all()
    x = rng.sample(nested, 1000, dtype="f4").astype(float)
    assert x.min() >= 0.1 and x.max() <= 0.1 + 1e-7


@pytest.mark.parametrize(
    "law, low, high, words",
    [
        (Normal([0] * 400, 0.9 ** abs(np.subtract.outer(*[range(400)] * 2))), -1, 1.5, "rate is"),
        (Normal([0, 0], np.ones((2, 2))), [0, 2], [1, 3], "rate is 0"),
        (Normal([0] * 3, COV), 1e9, INF, "too far"),
        (Normal([0] * 3, COV), [0, 1, 0], 1, "index 1"),
        (Normal([0] * 3, COV), [0, 1], 2, "length 3"),
        (Normal([0] * 3, COV), math.nan, 2, "NaN"),
        (Normal([[0] * 3], COV), 0, 2, "stacks"),
        (f.Dirichlet([1, 2]), 0, 2, "univariate"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_a_refused_box(law, low, high, words):
    with pytest.raises(ValueError, match=words):
        f.Truncated(law, low, high)


@pytest.mark.parametrize(
    "count, term, exact",
    [
        (f.Poisson(3), f.Logseries(0.6), stats.nbinom(-3 / math.log(0.4), 0.4)),
        (f.Geometric(0.2), f.Exponential(2), stats.expon(0, 10)),
        (f.Poisson(40), f.Bernoulli(0.1), stats.poisson(4)),
        (f.Integers(9, 10), f.Normal(), stats.norm(0, 3)),
        (f.Geometric(0.5), f.RandomSum(f.Geometric(0.5), f.Exponential()), stats.expon(0, 4)),
        (f.Geometric(0.3), f.Inversion(lambda u: -np.log(u)), stats.expon(0, 1 / 0.3)),
        (f.Integers(4, 5), f.Mixture([f.Gamma(0.5)] * 2, [1, 1]), stats.gamma(2)),
    ],
)
def test_known_compound_laws(count, term, exact, rng):
    x = rng.sample(f.RandomSum(count, term), 3 * N)
    assert_fits(x, exact)
    assert_independent(x[::2], x[1::2])


def test_arrays_and_vectors(rng):
    x = rng.sample(f.RandomSum(f.Poisson([[0], [5]]), f.Bernoulli([0.2, 1])), (N, 2, 2))
    assert not x[:, 0].any() and x.dtype == np.int64
    assert_fits(x[:, 1, 0], stats.poisson(1))
    x = rng.sample(f.RandomSum(f.Poisson(6), f.Multinomial(1, [0.5, 0.5])), N)
    assert_fits(x[:, 1], stats.poisson(3))
    assert_independent(x[:, 0], x[:, 1])


@given(st.floats(0, 5000), st.sampled_from([f.Lognormal(), f.Poisson(2), f.Disk()]), st.booleans())
def test_a_sum_in_python_equals_the_native_one(mean, term, is_sparse):
    law, batch = f.RandomSum(f.Poisson(mean), term), Batch(f.Xoshiro(1), 0, 5, 30, (30,))
    batch = batch.subset(np.arange(3, 30, 2), 7) if is_sparse else batch
    other = _sum_in_python(plan_of(law.count), plan_of(term), law.dtype)
    assert plan_of(law).node
    np.testing.assert_array_equal(plan_of(law).values(batch), other.values(batch))


def test_memory_does_not_grow_with_the_count(rng):
    law = f.RandomSum(f.Poisson(5e6), f.Uniform())
    assert peak_megabytes(lambda: rng.sample(law, 2)) < 10
    assert rng.sample(law) == pytest.approx(2.5e6, 0.01)


def test_an_endless_sum_can_be_interrupted(rng, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    law = f.Mixture([f.RandomSum(f.Poisson(1e17), f.Normal())] * 2, [1, 1])
    plan_of(law)
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.3, _thread.interrupt_main).start()
        rng.sample(law, 10**6)
    assert rng.position == 0


@pytest.mark.parametrize("count", [f.Integers(5, 6), f.Transformed(lambda k: k + 5, f.Poisson(1))])
def test_an_integer_sum_does_not_wrap_round(count, rng):
    with pytest.raises(OverflowError):
        rng.sample(f.RandomSum(count, f.Integers(2**61, 2**62)), 3)


def test_bad_counts(rng):
    for count in f.Normal(), f.Integers(-1, 4), f.Multinomial(3, [1.0]), 3:
        with pytest.raises((TypeError, ValueError), match="count must"):
            f.RandomSum(count, f.Normal())
    with pytest.raises(ValueError, match="negative"):
        rng.sample(f.RandomSum(f.Transformed(np.negative, f.Poisson(9)), f.Normal()), 3)
