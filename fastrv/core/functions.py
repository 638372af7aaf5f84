"""Elementary functions on arrays. Unlike NumPy's, they give the same bits on every CPU."""

from __future__ import annotations

import numpy as np

from ..simd import elementary
from ..simd.vec import Vec
from .formula import Draw, Formula
from .plan import evaluate


@Formula
def _exp(draw: Draw, x: Vec) -> Vec:
    return elementary.exp(x)


@Formula
def _log(draw: Draw, x: Vec) -> Vec:
    return elementary.log(x)


def exp(x: np.ndarray) -> np.ndarray:
    return evaluate(_exp(x), x.shape)


def log(x: np.ndarray) -> np.ndarray:
    return evaluate(_log(x), x.shape)
