"""Checks and factors symmetric matrices as they usually come, one or a stack."""

from __future__ import annotations

import math
import struct
from typing import Any

import numpy as np

from ..compiler.routine import routine
from ..compiler.stand_ins import Number, empty, plain, standing_for
from ..compiler.transposing import transpose
from ..simd.flow import Locals, count_up, if_any, return_if, return_now
from ..simd.memory import Pointer, on_stack
from ..simd.vec import F64, I64, Vec, floor, minimum, sqrt, word
from .cholesky import PIVOT_THRESHOLD, factorise, subtract
from .covariance import FIT

# What became of a matrix. An unusual one is not finite, not symmetric or not semidefinite.
UNUSUAL, SINGULAR, DEFINITE = range(3)
# What is asked of it: to be definite, for an upper triangular factor; to be semidefinite by NumPy's
# absolute and relative tolerance; or to be so as a matrix of correlations.
TRIANGULAR, AS_NUMPY, SEMIDEFINITE = range(3)
_LANES, _LARGEST_SIDE_BY_SIDE, _PLAIN_ASYMMETRY = 16, 12, 1e-10


def _is_near(found: Vec, expected: Vec, tol: Vec) -> Vec:
    """As `numpy.isclose`, but never for an infinity."""
    gap = abs(found - expected)
    return (gap == 0.0) | (gap <= tol + tol * abs(expected)) & (gap < np.inf)


def _is_clear_of_rounding(cov: Pointer, rows: Pointer, d: Vec, y: Pointer) -> Vec:
    """One step of inverse iteration finds a least eigenvalue that a small pivot has hidden."""
    at = Locals(before=0.0, after=0.0, total=0.0)
    with count_up(0, d) as k:
        turns = (k + 1).to(F64) * 0.6180339887498949
        y[k] = (turns - floor(turns) - 0.4) * sqrt(cov[k * (d + 1)])
    with count_up(0, d) as k:
        y[k] = y[k] / rows[k * (d + 1)]
        subtract(y, y[k], rows + k * d, k + 1, d)
        at.before += y[k] * y[k]
    with count_up(0, d) as back:
        at.total = y[k := d - 1 - back]
        with count_up(k + 1, d) as j:
            at.total -= rows[k * d + j] * y[j]
        y[k] = at.total / rows[k * (d + 1)]
        at.after += (scaled := y[k] * sqrt(cov[k * (d + 1)])) * scaled
    return at.before > at.after * d.to(F64) * 2.0**-51


@routine
def factor_one(given: Vec, d: Vec, limit: Vec, demand: Vec, out: Vec, scratch: Vec) -> Vec:
    """`limit` is the bits of the tolerance."""
    cov, lower, rows = (Pointer(x, F64) for x in (given, scratch, out))
    tol = limit.view(F64)

    def scale(i: Vec, j: Vec) -> Vec:
        return sqrt(cov[i * (d + 1)]) * sqrt(cov[j * (d + 1)])

    with count_up(0, d) as i, count_up(0, i + 1) as j:
        below = lower[i * d + j] = lower[j * d + i] = cov[i * d + j]
        with if_any((above := cov[j * d + i]) - below != 0.0):
            return_if((demand == AS_NUMPY) & ~_is_near(above, below, tol), UNUSUAL)
            is_near = (abs(above - below) <= tol * scale(i, j)) & (abs(above - below) < np.inf)
            return_if((demand != AS_NUMPY) & ~is_near, UNUSUAL)
    rank = factorise(scratch, d, demand, out, scratch + 8 * d * d)
    with if_any(demand == TRIANGULAR):
        return_if(rank < d, UNUSUAL)
        return_now(word(_is_clear_of_rounding(cov, rows, d, lower)) * DEFINITE)
    return_if(rank == d, DEFINITE)
    # Half of what the general path allows, as that adds in another order.
    with count_up(0, d) as i:
        with count_up(0, i + 1) as j:
            lower[j] = 0.0
        with count_up(0, rank) as k, count_up(0, i + 1) as j:
            lower[j] = lower[j] + rows[k * d + i] * rows[k * d + j]
        with count_up(0, i + 1) as j:
            is_fit = abs(lower[j] - cov[i * d + j]) <= 0.5 * FIT * scale(i, j)
            return_if(
                ~(is_fit & (_is_near(lower[j], cov[i * d + j], 0.5 * tol) | (demand != AS_NUMPY))),
                UNUSUAL,
            )
    return word(SINGULAR)


def _side_by_side(cells: Pointer, d: Vec) -> Vec:
    """Factor a matrix in each lane, in place. True where `factorise` would give those bits."""

    def entry(i: Vec, j: Vec) -> Vec:
        return cells.load((i * d + j) * _LANES, _LANES)

    corner = cells.load(0, _LANES)
    at = Locals(is_plain=corner > 0.0, left=corner, root=corner)
    with count_up(0, d) as i, count_up(0, d - i) as step:
        j = i + step
        at.left = (given := entry(j, i))
        with count_up(0, i) as k:
            at.left -= entry(k, i) * entry(k, j)
        with if_any(step == 0):
            at.is_plain &= (at.left / given > PIVOT_THRESHOLD) & (given > 1e-290) & (given < 1e300)
            at.root = sqrt(at.left)
        at.is_plain &= abs(entry(i, j) - given) <= _PLAIN_ASYMMETRY * abs(given)
        cells.store((j * d + i) * _LANES, given.full(0.0))
        cells.store((i * d + j) * _LANES, at.left / at.root)
    return at.is_plain


@routine
def _factor_many(
    given: Vec, count: Vec, d: Vec, limit: Vec, demand: Vec, out: Vec, scratch: Vec, outcomes: Vec
) -> None:
    size, found = d * d, Pointer(outcomes, I64)
    cells = on_stack(_LARGEST_SIDE_BY_SIDE**2 * _LANES).cast(F64)
    is_suited = (d <= _LARGEST_SIDE_BY_SIDE) & (limit.view(F64) >= _PLAIN_ASYMMETRY)
    with count_up(0, count, _LANES) as first:
        with if_any(is_suited & (first + _LANES <= count)):
            transpose(given + 8 * first * size, size, cells.address, _LANES, _LANES, size)
            found.store(first, _side_by_side(cells, d).to(I64) * DEFINITE)
            transpose(cells.address, _LANES, out + 8 * first * size, size, size, _LANES)
        with count_up(first, minimum(first + _LANES, count)) as i, if_any(found[i] == UNUSUAL):
            place = 8 * i * size
            found[i] = factor_one(given + place, d, limit, demand, out + place, scratch)


def _bits(tol: Any) -> Any:
    """A tolerance that is no plain number leaves every doubt to the general path."""
    if isinstance(tol, Number):
        return word(tol.vec)
    return struct.unpack(
        "q", struct.pack("d", min(tol, 1e300) if isinstance(tol, float | int) else 0)
    )[0]


def factor_of(cov: np.ndarray, tol: object) -> tuple[np.ndarray, int]:
    """F with ``F.T @ F`` the lower triangle's matrix, and the outcome. `cov` is contiguous."""
    d = cov.shape[0]
    rows, scratch = empty(d * d, F64), empty(d * (d + 2), F64)
    outcome = factor_one(plain(cov), plain(d), _bits(tol), AS_NUMPY, plain(rows), plain(scratch))
    return rows.reshape(d, d), standing_for(outcome)


def padded(shape: tuple[int, ...]) -> np.ndarray:
    """An empty array, past whose end a vector may be read."""
    count = math.prod(shape)
    (memory := np.empty(count + 8))[count:] = 0.0
    return memory[:count].reshape(shape)


def factors_of(stack: np.ndarray, tol: object, demand: int) -> tuple[np.ndarray, np.ndarray]:
    """The same for a stack."""
    d, rows, outcomes = stack.shape[-1], padded(stack.shape), np.zeros(stack.shape[:-2], I64)
    scratch, step = np.empty(d * (d + 2)), max(2**24 // (d + 4) ** 3, 1)
    for first in range(0, outcomes.size, step):  # Ctrl-C waits for one step
        given, out = (plain(x) + 8 * first * d * d for x in (stack, rows))
        count, found = min(step, outcomes.size - first), plain(outcomes) + 8 * first
        _factor_many(given, count, d, _bits(tol), demand, out, plain(scratch), found)
    return rows, outcomes
