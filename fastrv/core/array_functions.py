"""Elementary functions on arrays. Unlike NumPy's, they give the same bits on every CPU."""

from __future__ import annotations

import numpy as np

from ..maths import elementary
from ..simd.vec import Vec
from .draw import Draw
from .formula import Formula


@Formula
def _exp(draw: Draw, x: Vec) -> Vec:
    return elementary.exp(x)


def exp(x: np.ndarray) -> np.ndarray:
    if not isinstance(x, np.ndarray):  # a value being compiled, whose exp is this one
        return np.exp(x)
    return _exp(x).evaluate(x.shape)


@Formula
def _log(draw: Draw, x: Vec) -> Vec:
    return elementary.log(x)


def log(x: np.ndarray) -> np.ndarray:
    return _log(x).evaluate(x.shape)
