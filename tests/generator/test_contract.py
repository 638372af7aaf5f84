"""A value is a function of its position."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastrv
from tests.cases import WITH_PARAMETERS
from tests.catalogue import ALL
from tests.support import ENGINES, assert_independent


def generator(engine="xoshiro", position=0, threads=1):
    rng = fastrv.Generator(ENGINES[engine](), threads=threads)
    rng.seek(position)
    return rng


def same(a, b):
    return a.dtype == b.dtype and a.tobytes() == b.tobytes()


@pytest.mark.parametrize("name", ALL)
def test_any_split_seek_or_copy_gives_the_same_bits(name):
    dist = ALL[name]()
    # The second start lies just before a block boundary of the vector samplers.
    for engine, start in (
        ("xoshiro", 0),
        ("xoshiro", 2**32 - 1001),
        ("philox", 7),
        ("minstd", 2**62 + 1),
    ):
        whole = generator(engine, start).sample(dist, 5000)
        rng = generator(engine, start)
        parts = [rng.sample(dist, n) for n in (1, 0, 2, 30, 33, 1983, 2951)]
        assert rng.position == start + 5000
        assert same(np.concatenate(parts), whole)
        rng.seek(start + 3333)
        assert same(rng.sample(pickle.loads(pickle.dumps(dist)), 1), whole[3333:3334])
    with pytest.raises(AttributeError, match="immutable"):
        dist.loc = 1


@pytest.mark.parametrize("name", [name for name in ALL if name != "slow rejection"][::3])
def test_threads_and_long_calls_give_the_same_bits(name):
    dist = ALL[name]()
    n = 600_001 // int(np.prod(dist.event_shape))
    whole = generator(position=5, threads=3).sample(dist, n)
    assert same(np.concatenate(list(generator(position=5).chunks(dist, n, 70_001))), whole)


@pytest.mark.parametrize("case", WITH_PARAMETERS, ids=str)
def test_a_value_ignores_the_parameters_of_its_neighbours(case):
    usual = [np.full(300, x) for x in case.arguments]
    mixed = [x.copy() for x in usual]
    mixed[-1][::2] = mixed[-1][::2] * 1.5 if case.method != "integers" else 2**40
    first, second = (
        generator().sample(case.kind(*arguments, **case.options)) for arguments in (usual, mixed)
    )
    assert same(first[1::2], second[1::2])
    assert not same(first[::2], second[::2])


@pytest.mark.parametrize("period", [1, 2, 3, 8, 32, 33, 64])
@pytest.mark.parametrize("method", ["normal", "gamma", "binomial"])
def test_a_short_row_of_parameters_equals_its_expansion(method, period):
    row, other = np.arange(1, 2 * period + 1)[::2] * 9, np.linspace(0.1, 0.9, period)
    shape = 9001 // period + 1, period
    whole = [np.broadcast_to(x, shape).copy() for x in (row, other)]
    for start in 0, 5, 2047, 2048, 4090, 7:  # the later calls are native
        rng, twin = generator(), generator()
        rng.seek(start), twin.seek(start)
        assert (getattr(rng, method)(row, other, shape) == getattr(twin, method)(*whole)).all()


def test_single_draws_in_a_loop_follow_the_stream():
    laws = [("normal", 0, 1), ("gamma", 2.5), ("poisson", 4.0), ("integers", 10), ("random",)]
    wholes = [getattr(generator(), name)(*arguments, size=3000) for name, *arguments in laws]
    rng, order = generator(), np.random.default_rng(0).integers(5, size=1500).tolist() + [0] * 1500
    for i, j in enumerate(order):
        assert getattr(rng, laws[j][0])(*laws[j][1:]) == wholes[j][i]
    rng.seek(2990)
    assert rng.normal(0, 1) == wholes[0][2990]
    rng.state = fastrv.default_rng(1).state | {"position": 2991}
    assert rng.normal(0, 1) == fastrv.default_rng(1).normal(0, 1, 3000)[2991]


@given(
    st.lists(st.integers(1, 7), min_size=1, max_size=4),
    st.data(),
    st.sampled_from("CF"),
    st.sampled_from([np.float32, np.float64]),
)
def test_positions_follow_logical_order_for_any_layout_and_broadcast(shape, data, order, dtype):
    shape[data.draw(st.integers(0, len(shape) - 1))] *= data.draw(st.sampled_from([1, 701]))
    own = [n if data.draw(st.booleans()) else 1 for n in shape][
        data.draw(st.integers(0, len(shape) - 1)) :
    ]
    shapes = np.random.default_rng(0).uniform(0.5, 3, own[::-1]).T.astype(">f4")[..., ::-1]
    flat = generator().gamma(np.broadcast_to(shapes, shape).astype(float).ravel(), dtype=dtype)
    out = np.empty(shape, dtype, order)
    assert generator().gamma(shapes, out=out) is out
    assert same(out.ravel(), flat)


@pytest.mark.parametrize("engine", ["xoshiro", "philox", "mmix"])
def test_neighbouring_calls_of_different_methods_are_independent(engine):
    methods = [
        lambda rng, n: rng.random(n),
        lambda rng, n: rng.random(n, np.float32),
        lambda rng, n: rng.exponential(size=n),
        lambda rng, n: rng.integers(1000, size=n),
        lambda rng, n: rng.gamma(1.0, size=n),
        lambda rng, n: rng.gamma(1.5, size=n),
        lambda rng, n: rng.lognormal(size=n),
        lambda rng, n: rng.normal(size=n),
        lambda rng, n: rng.normal(size=n, dtype=np.float32),
        lambda rng, n: rng.normal(size=n, method="polar"),
        lambda rng, n: rng.normal(size=n, method="rejection"),
        lambda rng, n: rng.multivariate_normal([0, 0], np.eye(2), n)[:, 1],
    ]
    # By the contract, alternating calls give the even values of one and the odd ones of the other.
    draws = [method(generator(engine), 2**17) for method in methods]
    for x, y in itertools.permutations(draws, 2):
        assert_independent(x[::2], y[1::2], cells=8)
