"""Streams that should differ do, and a seed stays what it was."""

import copy
import pickle

import numpy as np
import pytest
from scipy.stats import qmc

import fastrv
import fastrv.dask
from tests.support import ENGINES, assert_independent


def first(bits, n=8):
    return tuple(fastrv.default_rng(copy.deepcopy(bits)).random(n))


@pytest.mark.parametrize("engine", ["xoshiro", "philox", "mmix"])
def test_jumps_give_independent_streams(engine):
    bits = fastrv.Generator(ENGINES[engine]()).bit_generator
    family = [bits.jumped(i) for i in range(-3, 30)] + bits.spawn(3) + bits.jumped().spawn(3)
    assert len({value for member in family for value in first(member)}) == 8 * len(family)
    assert first(bits.jumped(0)) == first(bits) and first(bits.jumped(2)) == first(bits.jumped(2))
    assert_independent(*(np.array(first(bits.jumped(i), 10**5)) for i in (1, 2)))


def test_jumps_and_steps_add_up_as_in_numpy():
    bits, plain = fastrv.default_rng(5).bit_generator, np.random.PCG64(5)
    assert first(bits.jumped(2).jumped(3)) == first(bits.jumped(5))
    assert bits.jumped(3).random_raw() == plain.jumped(3).random_raw()
    whole = first(bits, 20)
    assert bits.advance(12) is bits and first(bits) == whole[12:]
    assert bits.random_raw() == plain.advance(12).random_raw()
    assert not set(first(bits.advance(2**100))) & set(whole)
    assert first(bits.advance(-(2**100) - 10)) == whole[2:10]


@pytest.mark.parametrize("wrap", [lambda seed: seed, np.random.SeedSequence])
@pytest.mark.parametrize("make", [list, np.array])
def test_a_seed_that_changes_later_changes_nothing(make, wrap):
    seed, twin = make([1, 2, 3]), fastrv.default_rng([1, 2, 3])
    rng = fastrv.default_rng(wrap(seed))
    lazy = fastrv.dask.sample(rng, fastrv.Random(), 9)
    seed[0] = 99
    assert (pickle.loads(pickle.dumps(lazy)).compute() == twin.random(9)).all()
    assert rng.state == twin.state
    assert rng.spawn(1)[0].random() == twin.spawn(1)[0].random()

    state, restored = rng.state, fastrv.default_rng()
    restored.state = state
    state["engine"]["seed"]["entropy"][0] = 99
    assert restored.state == rng.state == twin.state


def test_a_seed_sequence_already_changed_is_refused():
    sequence = np.random.SeedSequence(entropy := [1, 2])
    entropy[0] = 3
    with pytest.raises(ValueError, match="entropy was changed"):
        fastrv.default_rng(sequence)


def _by_state(rng):
    other = fastrv.default_rng(99)
    other.state = rng.state
    return other


@pytest.mark.parametrize(
    "clone", [copy.deepcopy, lambda r: pickle.loads(pickle.dumps(r)), _by_state]
)
def test_a_copy_spawns_and_gives_numpy_bits_as_the_original(clone):
    def points(rng):
        return qmc.Sobol(1, rng=rng).random(1).item()

    rng, seen = fastrv.default_rng(1), set()
    assert clone(rng).bit_generator.random_raw() == np.random.PCG64(1).random_raw()
    for _ in range(4):
        twin = clone(rng)
        seen.add(expected := points(rng))
        assert points(rng := twin) == expected
    assert len(seen) == 4


def test_an_array_like_is_read_at_every_call(rng):
    class Box:
        value = 1.0

        def __array__(self, dtype=None, copy=None):
            return np.array(self.value)

    box = Box()
    for box.value in 1.0, 1.0, 1.0, 2.0:
        assert rng.normal(box, 0) == box.value == rng.normal(box, 0, 3)[0]


@pytest.mark.parametrize("pool_size", [4, 5, 8, 11])
def test_the_key_is_what_the_seed_generates(pool_size):
    for seed in np.random.SeedSequence(7, pool_size=pool_size).spawn(20):
        assert np.array_equal(fastrv.Xoshiro(seed)._seed_words, seed.generate_state(4, np.uint64))
