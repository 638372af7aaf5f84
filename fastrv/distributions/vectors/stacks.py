"""Vectors and matrices as parameters, one or a stack of them."""

from __future__ import annotations

import math
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ...core.rules import as_numbers
from ...maths.factor_stacks import DEFINITE, TRIANGULAR, factors_of, padded
from ...runtime.layout import without_repeats
from ...simd.flow import Variable, count_up
from ...simd.memory import Pointer
from ...simd.vec import Vec, fma

# How far the two triangles of a definite matrix may differ, relative to its diagonal.
ASYMMETRY = 1e-6


def checked_stack(name: str, value: ArrayLike, axes: int) -> np.ndarray:
    """A read-only copy whose broadcast axes stay so. `distinct` gives its memory."""
    given = np.asarray(as_numbers(name, value))
    if given.ndim < axes or 0 in given.shape[-axes:]:
        raise ValueError(
            f"{name} must be a {'vector' if axes == 1 else 'matrix'} that is not empty, or a stack "
            f"of them, but has shape {given.shape}"
        )
    own = distinct(given, axes)
    (copy := padded(own.shape))[...] = own
    copy.flags.writeable = False
    return copy if own is given else np.broadcast_to(copy, given.shape)


def distinct(stack: np.ndarray, axes: int) -> np.ndarray:
    if 0 not in stack.strides[:-axes] or not stack.size:
        return stack
    return stack[tuple(map(slice, without_repeats(stack).shape[:-axes]))]


def places(stack: np.ndarray, axes: int) -> np.ndarray | int:
    """For each member of a stack, its number."""
    shape = stack.shape[:-axes]
    return np.arange(math.prod(shape)).reshape(shape) if shape else 0


def member(name: str, is_bad: np.ndarray) -> str:
    """The name of the first bad matrix."""
    return f"{name}{np.argwhere(is_bad)[0].tolist()}" if is_bad.ndim else name


def require_square(name: str, stack: np.ndarray, length: int | None = None) -> None:
    d = stack.shape[-1] if length is None else length
    if stack.shape[-2:] != (d, d):
        raise ValueError(
            f"{name} must be {d} by {d}, or a stack of such, but has shape {stack.shape}"
        )


def triangular_factors(name: str, stack: np.ndarray, purpose: str = "") -> np.ndarray:
    """For each distinct matrix, upper triangular F with ``F.T @ F`` equal to it."""
    rows, outcomes = factors_of(distinct(stack, 2), ASYMMETRY, TRIANGULAR)
    if (is_bad := outcomes != DEFINITE).any():
        refuse_indefinite(member(name, is_bad), purpose)
    return rows


def refuse_indefinite(name: str, purpose: str) -> NoReturn:
    raise np.linalg.LinAlgError(f"{name} must be finite, symmetric and positive definite{purpose}")


def combined(
    start: Vec, weights: Pointer, step: Vec | int, rows: Pointer, stride: Vec, count: Vec
) -> Vec:
    """One vector of ``start + weights @ rows``, summed in order."""
    total = Variable(start)
    with count_up(0, count) as k:
        total.set(fma(weights[k * step], rows.load(k * stride, start.lanes), total.get()))
    return total.get()
