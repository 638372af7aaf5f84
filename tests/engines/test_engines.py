import pickle

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import fastrv
from fastrv.diagnostics.raw_words import raw_words
from fastrv.engines.lcg import LCG
from fastrv.engines.philox import Philox
from fastrv.engines.xoshiro import Xoshiro
from fastrv.generator import Generator
from tests.support import ENGINES, assert_counts, assert_independent, assert_uniform

MASK = 2**64 - 1


@pytest.mark.parametrize(
    "counter, key, expected",
    [
        ([0] * 4, [0] * 2, "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
        ([2**32 - 1] * 4, [2**32 - 1] * 2, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            [0xA4093822, 0x299F31D0],
            "d16cfe09 94fdcceb 5001e420 24126ea1",
        ),
    ],
)
def test_philox_known_answers(counter, key, expected):
    assert " ".join(f"{x:08x}" for x in Philox.block(counter, key)) == expected


def block(low, high, key):
    a, b, c, d = Philox.block(
        [low % 2**32, low >> 32, high % 2**32, high >> 32], [key % 2**32, key >> 32]
    )
    return a | b << 32, c | d << 32


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("slot, start", [(0, 0), (3, 2**40 + 2041)])
def test_philox_words_are_the_standard_blocks(slot, start, sparse):
    engine = Philox(5)
    expected = [block(i // 2, slot, *engine._key())[i % 2] for i in range(start, start + 70)]
    assert raw_words(engine, slot, start, 70, sparse=sparse).tolist() == expected


def xoshiro256plusplus(a, b, c, d):
    def rotated(x, k):
        return (x << k | x >> (64 - k)) & MASK

    while True:
        yield (rotated((a + d) & MASK, 23) + a) & MASK
        a, b, c, d = a ^ d ^ b, a ^ b ^ c, (a ^ c ^ b << 17) & MASK, rotated(d ^ b, 45)


def test_xoshiro_lanes_follow_the_published_generator():
    published = xoshiro256plusplus(1, 2, 3, 4)
    assert [next(published) for _ in range(3)] == [41943041, 58720359, 3588806011781223]
    engine, slot, start = Xoshiro(5), 3, 7 * 2048
    key, mask = engine._key()
    words = raw_words(engine, slot, start, 2048).reshape(128, 16)
    for lane in range(16):
        counter = (2**63 | start) + lane
        stream = xoshiro256plusplus(
            *block(counter, slot ^ mask, key), *block(counter + 16, slot ^ mask, key)
        )
        assert words[:, lane].tolist() == [next(stream) for _ in range(128)]
    assert raw_words(engine, 3, 99, 1, sparse=True)[0] == block(99, 2 ^ mask, key)[1]


def test_lcg_known_answers():
    counting, short = LCG(0, a=1, c=1, m=20), LCG(0, a=5, c=3, m=20)
    assert counting.states(21).tolist() == [*range(1, 20), 0, 1]
    assert short.states(8).tolist() == [3, 18, 13, 8] * 2
    assert LCG.minstd(1).states(10_000)[-1] == LCG.minstd(1).state_at(10_000) == 1043618065
    assert counting.full_period and LCG.mmix(1).full_period and LCG.drand48(1).full_period
    assert not (short.full_period or LCG.minstd(1).full_period or LCG.randu(1).full_period)


def test_randu_triples_lie_on_fifteen_planes():
    y = LCG.randu(1).states(10**5).astype(np.int64)
    planes, rest = np.divmod(y[2:] - 6 * y[1:-1] + 9 * y[:-2], 2**31)
    assert not rest.any() and len(set(planes)) == 15


def test_full_period_agrees_with_counting():
    for m in range(2, 37):
        for a in range(1, m):
            for c in 1, 2, 3:
                y, seen = 0, set()
                for _ in range(m):
                    seen.add(y := (a * y + c) % m)
                if c < m and len(seen) > 1 and (a * y + c) % m != y:
                    assert LCG(0, a=a, c=c, m=m).full_period == (len(seen) == m)


@given(
    st.sampled_from([2, 3, 20, 2**31 - 1, 2**32, 2**61 - 1, 2**63 + 1, 2**64 - 59, 2**64])
    | st.integers(2, 2**64),
    st.data(),
    st.integers(0, 2**62),
)
def test_lcg_is_the_recurrence_for_any_modulus(m, data, start):
    seed, a, c = (data.draw(st.integers(low, m - 1)) for low in (0, 1, 0))
    try:
        engine = LCG(seed, a=a, c=c, m=m)
    except ValueError:
        assume(False)
    power = pow(a, start, m * max(a - 1, 1))
    y = (power * seed + c * ((power - 1) // (a - 1) if a > 1 else start)) % m
    states = [y := (a * y + c) % m for _ in range(100)]
    assert engine.states(100, start).tolist() == states
    for sparse in False, True:
        assert raw_words(engine, 0, start, 100, sparse=sparse).tolist() == [
            (y << 64) // m for y in states
        ]
    rng = Generator(engine)
    rng.seek(start)
    assert abs(rng.random(100) - [y / m for y in states]).max() <= 2**-52


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: LCG.minstd(0), "fixed point"),
        (lambda: LCG.minstd(2**31 - 1), "fixed point"),
        (lambda: LCG(3, a=2, c=0, m=2**20), "fixed point"),
        (lambda: LCG(1, a=5, c=1, m=1), "m must"),
        (lambda: LCG(1, a=5, c=1, m=2**64 + 1), "m must"),
        (lambda: LCG(1, a=0, c=1, m=16), "a must"),
        (lambda: LCG(1, a=5, c=16, m=16), "c must"),
        (lambda: LCG.mmix(-1), "seed must"),
        (lambda: Xoshiro(-1), "seed must"),
        (lambda: Philox.block([0] * 3, [0, 0]), "counter"),
    ],
)
def test_bad_engines_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_period_too_short_to_accept_raises():
    rng = Generator(
        LCG(0, a=1, c=10, m=20)
    )  # both of its words are among those that bias the result
    with pytest.raises(RuntimeError, match="too short"):
        rng.integers(20, size=10)
    assert rng.position == 0


@pytest.mark.parametrize("name", ENGINES)
def test_slots_and_paths_are_uniform_and_independent(name):
    def uniforms(slot, sparse):
        return raw_words(ENGINES[name](), slot, 0, 2**18, sparse=sparse) / 2.0**64

    streams = [uniforms(0, False), uniforms(1, False), uniforms(2, True), uniforms(3, True)]
    for i, u in enumerate(streams):
        assert_uniform(u)
        for earlier in streams[:i]:
            assert_independent(u, earlier)


@pytest.mark.parametrize("name", ENGINES)
def test_low_bits_of_wide_integers_and_bytes_are_random(name):
    rng = Generator(ENGINES[name]())
    low = rng.integers(2**62, size=2**18) % 16
    assert_counts(np.bincount(low[::2] * 16 + low[1::2]), np.full(256, 1 / 256))
    for column in np.frombuffer(rng.bytes(2**20), np.uint8).reshape(-1, 8).T:
        assert_counts(np.bincount(column, minlength=256), np.full(256, 1 / 256))


@pytest.mark.parametrize("name", ENGINES)
def test_engines_pickle(name):
    engine = ENGINES[name]()
    assert Generator(pickle.loads(pickle.dumps(engine))).random() == Generator(engine).random()


@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_a_fused_kernel_gives_what_short_calls_do(dtype):
    tops = 1e9 + np.linspace(64, 999, 9000)  # in float32, many must be held inside their bounds
    for draw in (
        lambda rng, a, b: rng.random(b - a, dtype),
        lambda rng, a, b: rng.uniform(-1, 3, b - a, dtype=dtype),
        lambda rng, a, b: rng.uniform(1e9, tops[a:b], dtype=dtype),
    ):
        whole, parts = fastrv.default_rng(1), fastrv.default_rng(1)
        whole.seek(5), parts.seek(5)
        expected = np.concatenate([draw(parts, a, a + 1000) for a in range(0, 9000, 1000)])
        assert np.array_equal(draw(whole, 0, 9000), expected)
