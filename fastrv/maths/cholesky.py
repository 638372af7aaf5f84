"""Cholesky factors of covariances, singular ones included, with the same bits on every CPU.

Higham, "Analysis of the Cholesky decomposition of a semi-definite matrix" (1990).
"""

from __future__ import annotations

import numpy as np

from ..compiler.routine import routine
from ..compiler.stand_ins import empty, plain, standing_for
from ..simd.flow import Locals, count_up, if_any, if_else, return_if
from ..simd.memory import Pointer
from ..simd.vec import F64, I64, Vec, clamp, maximum, minimum, sqrt, where, word

# A coordinate waits its turn only if its share of unexplained variance is this far below the best.
PIVOT_THRESHOLD = 0.01
_EPSILON = 2.0**-52


_LANES = 8


def subtract(row: Pointer, weight: Vec, other: Pointer, first: Vec, end: Vec) -> None:
    whole = first + ((end - first) & -_LANES)
    for low, high, lanes in (first, whole, _LANES), (whole, end, 1):
        with count_up(low, high, lanes) as i:
            row.store(i, row.load(i, lanes) - weight * other.load(i, lanes))


@routine
def factorise(given: Vec, d: Vec, pivots: Vec, out: Vec, scratch: Vec) -> Vec:
    """Returns the rank. Without `pivots`, a factor of full rank is upper triangular."""
    threshold = where(pivots != 0, PIVOT_THRESHOLD, 0.0)
    cov, factor = Pointer(given, F64), Pointer(out, F64)
    unexplained, waiting = Pointer(scratch, F64), Pointer(scratch, I64) + d
    noise, at = (4 * d).to(F64) * _EPSILON, Locals(best=0.0, first=0, pivot=0)

    def variance(i: Vec) -> Vec:
        return cov[i * (d + 1)]

    with count_up(0, d * d) as i:
        factor[i] = 0.0
    with count_up(0, d) as i:
        unexplained[i], waiting[i] = variance(i), word(variance(i) > 0.0)
    with count_up(0, d) as rank:
        at.best, at.first, at.pivot = noise, d, -1
        with count_up(0, d) as i, if_any(waiting[i] != 0):
            at.best, at.first = maximum(unexplained[i] / variance(i), at.best), minimum(i, at.first)
        with count_up(at.first, lambda: where(at.pivot < 0, d, 0)) as i, if_any(waiting[i] != 0):
            is_ready = unexplained[i] / variance(i) > maximum(threshold * at.best, noise)
            at.pivot = where(is_ready, i, -1)
        return_if(at.pivot < 0, rank)

        row, pivot = factor + rank * d, at.pivot
        with count_up(at.first, d) as i:
            row[i] = cov[pivot * d + i]
        with count_up(0, rank) as k:
            subtract(row, factor[k * d + pivot], factor + k * d, at.first, d)
        root = sqrt(maximum(row[pivot], noise * variance(pivot)))
        with count_up(at.first, d) as i:
            floor = noise * variance(i)
            rounding = noise * sqrt(abs(variance(i))) * sqrt(variance(pivot))
            # Dropping mere rounding keeps copies of one coordinate exactly equal.
            is_spent = (waiting[i] == 0) | ((unexplained[i] <= floor) & (abs(row[i]) <= rounding))
            with if_else(is_spent) as (spent, live):
                with spent:
                    row[i] = 0.0
                with live:
                    # The limit binds only for a matrix that is not semidefinite.
                    limit = sqrt(maximum(unexplained[i], 0.0) + floor)
                    row[i] = clamp(row[i] / root, -limit, limit)
                    unexplained[i] = unexplained[i] - row[i] * row[i]
        waiting[pivot] = 0
    return d


def factor_transposed(cov: np.ndarray) -> tuple[np.ndarray, int]:
    """F with ``F.T @ F == cov``, triangular unless it pivots, and the number of its nonzero rows.

    `cov` must be a contiguous float64 matrix.
    """
    d = cov.shape[0]
    factor, scratch = empty(d * d, F64), empty(2 * d, F64)
    rank = standing_for(factorise(plain(cov), plain(d), 1, plain(factor), plain(scratch)))
    return factor.reshape(d, d), rank
