import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastrv
from tests.support import ENGINES, assert_counts, assert_independent, peak_megabytes


def assert_orders_equally_likely(rows, n):
    orders = np.array(list(itertools.permutations(range(n), rows.shape[1])))
    code = n ** np.arange(rows.shape[1])
    counts = np.bincount(rows @ code, minlength=n ** rows.shape[1])[orders @ code]
    assert counts.sum() == len(rows)
    assert_counts(counts, np.full(len(orders), 1 / len(orders)))


@pytest.mark.parametrize("engine", ENGINES)
def test_all_orders_are_equally_likely(engine):
    rng = fastrv.Generator(ENGINES[engine]())
    assert_orders_equally_likely(rng.permuted(np.tile(np.arange(5), (10**6, 1)), axis=1), 5)
    assert_orders_equally_likely(np.array([rng.permutation(4) for _ in range(5000)]), 4)


def test_a_long_permutation_forgets_its_order(rng):
    order = rng.permutation(2**20)
    assert rng.position == 2**20 and (np.sort(order) == np.arange(2**20)).all()
    assert_independent(order, np.arange(2**20))
    assert_independent(order[::2], order[1::2])


@given(
    st.lists(st.integers(0, 6), min_size=1, max_size=4),
    st.sampled_from(["u1", "i2", "f4", ">f8", "c16", "U3", "S7", "O", "M8[s]", "i4,f8,u1", "T"]),
    st.data(),
)
def test_any_dtype_and_layout_gets_the_same_order(shape, dtype, data):
    numbers = np.arange(math.prod(shape)).reshape(shape)
    layout = data.draw(
        st.sampled_from(
            [np.copy, np.asfortranarray, lambda x: x.repeat(2, -1)[..., ::-2], lambda x: x.copy().T]
        )
    )
    axis = data.draw(st.integers(-len(shape), len(shape) - 1))
    x = layout(numbers.astype(dtype))
    before = x.copy()
    fastrv.default_rng(1).shuffle(x, axis)
    assert (
        x.tolist() == before.take(fastrv.default_rng(1).permutation(x.shape[axis]), axis).tolist()
    )
    for axis in axis, None:  # noqa: B020
        before = x.copy()
        order = fastrv.default_rng(1).permuted(np.arange(x.size).reshape(x.shape), axis=axis)
        assert fastrv.default_rng(1).permuted(x, axis=axis, out=x) is x
        assert x.tolist() == before.ravel()[order].tolist()


def test_lists_and_masked_arrays(rng):
    items = list(range(40_000))
    rng.shuffle(items)
    assert items == fastrv.default_rng(2026).permutation(40_000).tolist()
    for shape in (60,), (20, 3):
        x = np.ma.masked_where(np.arange(60).reshape(shape) % 4 == 0, np.arange(60).reshape(shape))
        rng.shuffle(x)
        assert (x.mask == (x.data % 4 == 0)).all() and x.data.ravel().tolist() != list(range(60))


def test_shuffling_a_masked_view_leaves_its_base_consistent(rng):
    base = np.ma.masked_where(np.arange(60) % 4 == 0, np.arange(60))
    rng.shuffle(base[::-1][5:])
    assert (base.mask == (base.data % 4 == 0)).all()


def test_choice_without_replacement(rng):
    for k, n in (3, 5), (2, 17):
        assert_orders_equally_likely(
            np.array([rng.choice(n, k, replace=False) for _ in range(10_000)]), n
        )
    for k in 10, 12_000, 13_000, 10**5:
        first = fastrv.default_rng(1).choice(10**5, k, replace=False)
        assert (first == fastrv.default_rng(1).permutation(10**5)[:k]).all()
    assert len(set(rng.choice(2**62, 1000, replace=False))) == 1000
    assert peak_megabytes(lambda: rng.choice(10**9, 1000, replace=False)) < 1


def test_weighted_choice_without_replacement_draws_in_turn(rng):
    p = np.array([0.5, 0.3, 0.0, 0.15, 0.05])
    picks = np.array([rng.choice(5, 2, False, p) for _ in range(10_000)])
    chances = np.outer(p / (1 - p), p) * (1 - np.eye(5))
    assert_counts(np.bincount(picks @ [5, 1], minlength=25), chances)
    assert rng.choice(3, 3, False, [1e-320, 1, 1e-300]).tolist() == [1, 2, 0]


def test_choice_with_replacement_axis_dtype_and_out(rng):
    assert_counts(np.bincount(rng.choice(3, 10**6, p=[0.2, 0, 0.8])), np.array([0.2, 0, 0.8]))
    table, out = np.arange(12).reshape(3, 4), np.empty((3, 1000), np.int16)
    assert rng.choice(table, axis=1, out=out) is out
    assert (out - out[0] == [[0], [4], [8]]).all()
    assert_counts(np.bincount(out[0]), np.full(4, 0.25))
    assert rng.choice(256, 3, dtype=np.uint8).dtype == np.uint8
    with pytest.raises(ValueError, match="too narrow"):
        rng.choice(257, 3, dtype=np.uint8)


def test_positions_taken(rng):
    for call, taken in [
        (lambda: rng.bytes(17), 3),
        (lambda: rng.shuffle(np.ones((4, 5)), 1), 5),
        (lambda: rng.permuted(np.ones((4, 5)), axis=0), 20),
        (lambda: rng.choice(9, (2, 2)), 4),
        (lambda: rng.choice(9, 4, replace=False), 4),
        (lambda: rng.choice(4, 2, False, [0.25] * 4), 4),
        (lambda: rng.dirichlet([1, 2, 3], 7), 7),
    ]:
        start = rng.position
        call()
        assert rng.position - start == taken
