"""Unusual arguments come back to the native call, and give the general path's values."""

import copy

import numpy as np
import pytest

import fastrv
from benchmarks.spellings import _series, spellings
from fastrv.generator import permutations
from fastrv.native.entry import LawEntry


def outcome(call, x, n):
    rng, x = fastrv.default_rng(1), copy.deepcopy(x)
    return eval(f"rng.{call}"), x, rng.position


@pytest.mark.parametrize("call, argument, n", [case for case in spellings() if case[2] < 99])
def test_every_spelling_keeps_its_values(call, argument, n, monkeypatch):
    x = eval(argument, {"np": np, "n": n, "Series": _series})
    if call.startswith(("shuffle", "permut")):
        x[...] = np.arange(x.size).reshape(x.shape)
    found = [outcome(call, x, n) for _ in range(7)][-1]
    monkeypatch.setattr(LawEntry, "_in_another_form", lambda *_: None)
    monkeypatch.setattr(permutations, "_MOST_COPIED", 0)
    for ours, general in zip(found, outcome(call, x, n), strict=True):
        assert type(ours) is type(general)
        np.testing.assert_array_equal(ours, general, strict=True)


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
