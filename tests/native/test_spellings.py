"""Unusual arguments come back to the native call, and give the general path's values."""

import array
import collections
import copy
import itertools

import numpy as np
import pytest

import fastrv
from benchmarks.spellings import _series, spellings
from fastrv.generator import law_methods, permutations
from fastrv.generator.cursor import Stream
from fastrv.native import entry
from tests.cases import DEFAULTS
from tests.native.test_native import general_only


def outcome(call, x, n=None, path=lambda rng: rng):
    rng, x = path(fastrv.default_rng(1)), copy.deepcopy(x)
    return eval(f"rng.{call}"), x, rng.position


def assert_kept(call, x, n, monkeypatch):
    """The last call runs without the general path, and equals one that takes no short cut."""
    with monkeypatch.context() as patch:
        patch.setattr(entry, "in_usual_form", lambda *_: None)
        patch.setattr(permutations, "_MOST_COPIED", -1)
        patch.setattr(law_methods, "MOST_VALUES", 0)
        expected = outcome(call, x, n, general_only)
    [outcome(call, x, n) for _ in range(12)]
    with monkeypatch.context() as patch:
        patch.setattr(Stream, "advance", None)
        for ours, general in zip(outcome(call, x, n), expected, strict=True):
            assert type(ours) is type(general)
            np.testing.assert_array_equal(ours, general, strict=True)


@pytest.mark.parametrize("call, argument, n", [case for case in spellings() if case[2] < 99])
def test_every_spelling_keeps_its_values(call, argument, n, monkeypatch):
    x = eval(argument, {"np": np, "n": n, "Series": _series})
    if call.startswith(("shuffle", "permut")):
        x[...] = np.arange(x.size).reshape(x.shape)
    assert_kept(call, x, n, monkeypatch)


_BLOCK = np.arange(120).reshape(4, 5, 6)


@pytest.mark.parametrize(
    "view",
    [
        ".copy()",
        ".T",
        "[0]",
        "[0].T",
        "[:, 1, ::2]",
        "[::-1, ::2]",
        "[0, 0, ::-1]",
        "[:1]",
        "[:, :0]",
    ],
)
def test_shuffles_of_any_layout_keep_their_values(view, monkeypatch):
    x = eval(f"_BLOCK{view}")
    for axis, kind in itertools.product(range(-1, x.ndim), ("i8", "i1", "U3", object)):
        for call in "shuffle(x{}, n)", "permutation(x{}, n)", "permuted(x{}, axis=n)":
            if x.size or "permutation" not in call:
                assert_kept(call.format(view), _BLOCK.astype(kind), axis, monkeypatch)
    assert_kept(f"permuted(y := x{view}, out=y)", _BLOCK, None, monkeypatch)


@pytest.mark.parametrize("kind", [bytearray, collections.deque, lambda x: array.array("d", x)])
def test_other_sequences_are_shuffled_as_lists(kind, monkeypatch):
    assert_kept("shuffle(x)", kind(range(9)), None, monkeypatch)


@pytest.mark.parametrize("n", [9, [3, 10**12], [[1], [2], [3]]], ids=str)
@pytest.mark.parametrize("options", ["", ", (3, 2)", ", dtype='u8'"])
def test_rows_of_chances_keep_their_values(n, options, monkeypatch):
    for kind in "f8", "f4":
        x = np.array([[0.1, 0.2, 0.7], [0.5, 0.25, 0.0]], kind)
        assert_kept(f"multinomial(n, x{options})", x, n, monkeypatch)


@pytest.mark.parametrize("case", [c for c in DEFAULTS if c.arguments and not c.options], ids=str)
@pytest.mark.filterwarnings("ignore")
def test_nan_and_empty_arrays_end_as_on_the_general_path(case):
    """Each is put beside ordinary, extreme and bad values of the other parameters."""

    def ending(rng, arguments):
        try:
            result = np.asarray(getattr(rng, case.method)(*arguments))
            return result.shape, result.dtype, result.tobytes(), rng.position
        except Exception as error:
            return type(error), str(error), rng.position

    rng, twin = fastrv.default_rng(1), general_only(fastrv.default_rng(1))
    for j, value in enumerate(case.arguments):
        odd = [np.nan, -np.nan, -0.0, [value, np.nan, value], [-0.0, value], np.ones((0, 2), int)]
        for x, other in itertools.product(odd, (None, None, 0, -1, np.inf, np.nan)):
            arguments = [own if other is None else other for own in case.arguments]
            arguments[j] = x
            assert ending(rng, arguments) == ending(twin, arguments), arguments


@pytest.mark.parametrize("kind", ["i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", ">i2", ">i8"])
def test_narrow_numbers_and_arrays_of_no_axes_are_read_whole(kind):
    def draws(low, high):
        rng = fastrv.default_rng(1)
        return [
            (rng.normal(low, 0), rng.poisson(high // 2), rng.integers(low, high)) for _ in range(7)
        ]

    limits = max(np.iinfo(kind).min, -(2**53)), min(np.iinfo(kind).max, 2**53)
    boxed = [np.array(x, kind) for x in limits]
    assert draws(*boxed) == draws(*(x[()] for x in boxed)) == draws(*limits)
    for real in "f4", "f8", ">f8":
        assert {fastrv.default_rng(1).normal(np.array(-2.5, real), 0) for _ in range(7)} == {-2.5}


@pytest.mark.parametrize(
    "call",
    [
        "integers(0, [2**64, 5], dtype='u8')",
        "integers(np.array([2.0**64, 5]), dtype='u8')",
        "integers([-1, 2**63], 2**64)",
        "normal(size=_series([]).to_frame().reindex(columns=[2, 3]).astype(int))",
    ],
)
def test_what_has_no_usual_form_ends_as_on_the_general_path(call):
    def ending(*path):
        try:
            return repr(outcome(call, None, None, *path))
        except ValueError as error:
            return str(error)

    assert {ending() for _ in range(7)} == {ending(general_only)}


@pytest.mark.parametrize("window", [4, (2, 2)], ids=str)
def test_a_view_that_overlaps_itself_is_shuffled_in_place(window, monkeypatch):
    def shuffled(path=lambda rng: rng):
        x = np.arange(12).reshape((12,) if window == 4 else (3, 4))
        view = np.lib.stride_tricks.sliding_window_view(x, window, writeable=True)
        path(fastrv.default_rng(1)).shuffle(view, 1)
        return x.tobytes()

    found = {shuffled() for _ in range(7)} | {shuffled(general_only)}
    monkeypatch.setattr(permutations, "_MOST_COPIED", -1)
    assert found == {shuffled(general_only)}
