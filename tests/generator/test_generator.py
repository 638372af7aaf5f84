"""State, threads, `out` and refused calls."""

import copy
import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastrv
from tests.cases import WITH_PARAMETERS
from tests.support import ENGINES, assert_independent, peak_megabytes


def test_seeds():
    first = fastrv.default_rng(7).random()
    for seed in np.int64(7), [7], np.random.SeedSequence(7), fastrv.Xoshiro(7):
        assert fastrv.default_rng(seed).random() == first
    others = [8, [7, 1], 2**200, None, None, np.random.default_rng(7), np.random.PCG64(8)]
    assert len({first, *(fastrv.default_rng(seed).random() for seed in others)}) == 8
    rng = fastrv.default_rng(7)
    assert fastrv.default_rng(rng) is rng
    with pytest.raises(TypeError, match="seed"):
        fastrv.default_rng(1.5)
    with pytest.raises(TypeError, match="engine"):
        fastrv.Generator(7)
    with pytest.raises(ValueError, match="threads"):
        fastrv.default_rng(7, threads=0)


def through_json(rng):
    other = fastrv.default_rng()
    other.state = json.loads(json.dumps(rng.state))
    return other


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "clone", [lambda r: pickle.loads(pickle.dumps(r)), copy.deepcopy, through_json]
)
def test_a_copy_continues_the_stream_and_spawns_the_same_children(engine, clone):
    rng = fastrv.Generator(ENGINES[engine]()).spawn(2)[1]
    rng.normal(size=5), rng.spawn(1)
    twin = clone(rng)
    assert type(twin) is fastrv.Generator and twin.position == 5
    assert (twin.gamma(2, size=9) == rng.gamma(2, size=9)).all()
    assert twin.spawn(2)[1].random() == rng.spawn(2)[1].random()


@pytest.mark.parametrize("engine", ENGINES)
def test_children_are_independent(engine):
    rng = fastrv.Generator(ENGINES[engine](), threads=1)
    first, second = rng.spawn(2)
    assert first.threads == 1 and type(first.engine) is type(rng.engine)
    x = first.random(2**18)
    assert_independent(x, second.random(2**18))
    assert_independent(x, rng.random(2**18))


def test_bit_generator_state_is_a_checkpoint(rng):
    rng.random(3)
    saved = rng.bit_generator.state
    expected = rng.normal(size=4).tolist(), rng.bit_generator.random_raw()
    for target in rng, fastrv.default_rng():
        target.bit_generator.state = saved
        assert (target.normal(size=4).tolist(), target.bit_generator.random_raw()) == expected
    with pytest.raises(ValueError, match="fastrv"):
        rng.bit_generator.state = np.random.PCG64(1).state


def test_bad_states_change_nothing(rng):
    rng.random(3)
    good = rng.state
    for bad, message in [
        (good | {"format": 2}, "format version 2, newer"),
        (good | {"position": -1}, "position"),
        (good | {"engine": {"name": "Other"}}, "Other"),
        ({}, "format"),
    ]:
        with pytest.raises(ValueError, match=message):
            rng.state = bad
    assert rng.state == good and good["format"] == 1


def test_threads_share_one_generator(rng):
    with ThreadPoolExecutor(4) as pool:
        blocks = list(
            pool.map(lambda i: [rng.random() for _ in range(50)] + [*rng.random(950)], range(200))
        )
        children = list(pool.map(lambda i: rng.spawn(3), range(100)))
    assert (np.sort(blocks, None) == np.sort(fastrv.default_rng(2026).random(200_000))).all()
    assert len({child.random() for group in children for child in group}) == 300


def read_only():
    out = np.zeros(4)
    out.flags.writeable = False
    return out


@pytest.mark.parametrize(
    "arguments, error, message",
    [
        ({"scale": -1}, ValueError, "scale must be non-negative"),
        ({"scale": [1, 1, -1, 1]}, ValueError, "scale < 0"),
        ({"loc": "a"}, ValueError, "loc must be a real number"),
        ({"loc": 1j}, TypeError, "loc must be a real number"),
        ({"loc": None}, TypeError, "loc must be a real number"),
        ({"loc": [1, 2], "scale": [1, 2, 3]}, ValueError, "loc has shape"),
        ({"loc": [1, 2]}, ValueError, "shape mismatch"),
        ({"loc": np.zeros((2, 4))}, ValueError, "shape mismatch"),
        ({"size": -1}, ValueError, "size"),
        ({"size": 4.0}, TypeError, "size"),
        ({"size": 5}, ValueError, "size must match out.shape"),
        ({"dtype": np.float32}, TypeError, "wrong type"),
        ({"dtype": "nonsense"}, TypeError, "dtype"),
        ({"method": "ziggurat"}, ValueError, "method must be one of"),
        ({"out": np.zeros(4, int)}, TypeError, "float32 or float64"),
        ({"out": np.zeros(4, np.float16)}, TypeError, "float32 or float64"),
        ({"out": [0.0]}, TypeError, "out must"),
        ({"out": np.zeros(8)[::2]}, ValueError, "contiguous"),
        ({"out": read_only()}, ValueError, "writable"),
        ({"out": np.zeros(4, ">f8")}, ValueError, "byte-order"),
        ({"out": np.zeros(33, np.uint8)[1:].view(float)}, ValueError, "aligned"),
    ],
)
def test_a_refused_call_changes_nothing(rng, arguments, error, message):
    arguments = {"out": np.zeros(4)} | arguments
    with pytest.raises(error, match=message):
        rng.normal(**arguments)
    assert rng.position == 0 and not np.any(arguments["out"])


def test_the_stream_has_an_end(rng):
    rng.seek(2**63 - 3)
    out = np.zeros(4)
    with pytest.raises(ValueError, match="end of the stream"):
        rng.normal(out=out)
    assert not out.any()
    last = [rng.gamma(1.0) for _ in range(3)]
    with pytest.raises(ValueError, match="end of the stream"):
        rng.gamma(1.0)
    rng.seek(2**63 - 100)
    assert rng.gamma(1.0, size=100)[-3:].tolist() == last
    for position, error in (2**63 + 1, ValueError), (-1, ValueError), (1.0, TypeError):
        with pytest.raises(error, match="position"):
            rng.seek(position)
    assert rng.position == 2**63


@pytest.mark.parametrize("order", "CF")
def test_out_may_be_a_memmap(tmp_path, order):
    out = np.memmap(tmp_path / "x", float, "w+", shape=(700, 900), order=order)
    assert fastrv.default_rng(1).normal(out=out) is out
    assert (out == fastrv.default_rng(1).normal(size=(700, 900))).all()


def test_integers_take_their_dtype_from_out(rng):
    out = np.empty(9, np.int16)
    assert (rng.integers(1000, out=out) == fastrv.default_rng(2026).integers(1000, size=9)).all()
    with pytest.raises(TypeError, match="wrong type"):
        rng.integers(1000, dtype=np.int64, out=out)


def test_out_may_be_a_parameter():
    x = np.linspace(1, 5, 100_000)
    expected = fastrv.default_rng(1).gamma(x[::-1])
    assert (fastrv.default_rng(1).gamma(x[::-1], out=x) == expected).all()


@pytest.mark.parametrize("case", WITH_PARAMETERS, ids=str)
def test_nothing_is_written_outside_out(case, rng):
    dist = case.dist()
    for dtype in dist.dtype, np.float32 if dist.dtype == float else np.uint64:
        for n in 1, 31, 33, 2047, 2081:
            guarded = np.full(n + 200, 77, dtype)
            rng.sample(dist, out=guarded[100:-100])
            assert (guarded[:100] == 77).all() and (guarded[-100:] == 77).all()


def test_a_distribution_keeps_its_own_parameters():
    loc = np.zeros(3)
    dist = fastrv.Normal(loc, 0)
    loc += 5
    assert not fastrv.default_rng(1).sample(dist).any()
    assert not dist.loc.flags.writeable


@pytest.mark.parametrize("order", "CF")
def test_working_memory_does_not_grow(order):
    rng = fastrv.default_rng(1, threads=2)
    out, counts = np.empty((2**21, 4), order=order), np.empty((2**21, 4), np.int32, order)
    full, column = np.ones(out.shape, np.float32), np.ones((2**21, 1), int)
    peak = fastrv.Rejection(lambda x: x, fastrv.Uniform(), 1)
    for call in [
        lambda: rng.normal(out=out),
        lambda: rng.gamma(full, [1, 2, 3, 4], out=out),
        lambda: rng.uniform(column, [2, 3, 4, 5], out=out),
        lambda: rng.negative_binomial(column, 0.5, out=counts),
        lambda: rng.integers(column, [2, 3, 4, 5], dtype=np.int32, out=counts),
        lambda: rng.multivariate_normal(np.zeros(4), np.eye(4), out=out),
        lambda: rng.multinomial(column[:, 0], [0.25] * 4, out=counts),
        lambda: rng.dirichlet([0.01, 1, 2, 3], out=out),
        lambda: rng.sample(fastrv.Mixture([peak, fastrv.Normal()], [1, 1]), out=out),
        lambda: rng.shuffle(out),
        lambda: rng.permuted(out, out=out),
    ]:
        assert peak_megabytes(call) < 16


def test_chunks_join_and_reserve_their_positions(rng):
    dist = fastrv.Normal(np.arange(10)[:, None], [1, 2, 3])
    pieces = rng.chunks(dist, (10, 3), 4)
    assert rng.position == 30
    rng.random()
    pieces = list(pieces)
    assert [len(piece) for piece in pieces] == [4, 4, 2]
    assert (np.concatenate(pieces) == fastrv.default_rng(2026).sample(dist)).all()
    assert np.concatenate(list(rng.chunks(fastrv.Disk(), 0, 4))).shape == (0, 2)
    first, second = fastrv.default_rng(2026).chunks(dist, (10, 3), 6, copy=False)
    assert np.shares_memory(first, second) and (second == np.concatenate(pieces)[6:]).all()
    with pytest.raises(ValueError, match="chunk_size"):
        rng.chunks(dist, (10, 3), 0)


@pytest.mark.parametrize("dtype", ["f4", "i4", "u1", "u8"])
@pytest.mark.parametrize("threads", [1, 3])
def test_long_calls_narrow_as_numpy_casts(dtype, threads):
    floats = [
        fastrv.Dirichlet([1, 2, 3]),
        fastrv.Mixture([fastrv.Normal(), fastrv.Pareto(0.01)], [1, 1]),
    ]
    for dist in floats if dtype == "f4" else [fastrv.Poisson(9), fastrv.Multinomial(9, [0.5, 0.5])]:
        rng, twin = fastrv.default_rng(1, threads=threads), fastrv.default_rng(1, threads=1)
        rng.seek(77), twin.seek(77)
        with np.errstate(over="ignore", under="ignore"):
            expected = twin.sample(dist, 2**19 + 3).astype(dtype)
        np.testing.assert_array_equal(
            rng.sample(dist, 2**19 + 3, dtype=dtype), expected, strict=True
        )


def test_a_long_call_refuses_a_value_that_does_not_fit():
    dist = fastrv.Transformed(fastrv.compiled(lambda u: 128 * (u < 1e-5)), fastrv.Random())
    with pytest.raises(ValueError, match="too narrow"):
        fastrv.default_rng(1, threads=2).sample(dist, 2**21, dtype="i1")


@pytest.mark.parametrize("place", [0, 31, 2**16, 2**16 + 4])
def test_one_bad_value_in_a_long_parameter_is_found(place, rng):
    def spoilt(value):
        x = np.ones(2**16 + 5)
        x[place] = value
        return x

    for call, error in [
        (lambda: rng.exponential(spoilt(-1)), "scale < 0"),
        (lambda: rng.exponential(spoilt(-0.0)), "scale < 0"),
        (lambda: rng.geometric(spoilt(1.5)), "p > 1"),
        (lambda: rng.geometric(spoilt(np.nan)), "NaN"),
        (lambda: rng.uniform(spoilt(3), 2), "high - low < 0"),
        (lambda: rng.uniform(0, spoilt(np.nan)), "Range"),
        (lambda: rng.uniform(spoilt(-1e308), 1e308), "Range"),
    ]:
        with pytest.raises((ValueError, OverflowError), match=error):
            call()
    assert np.flatnonzero(np.isnan(rng.normal(0, spoilt(np.nan)))).tolist() == [place]
