"""Cholesky factors of covariances, singular ones included, with the same bits on every CPU.

Higham, "Analysis of the Cholesky decomposition of a semi-definite matrix" (1990).
"""

from __future__ import annotations

import math

import numpy as np

from ..simd.jit import jit

# A coordinate waits its turn only if its share of unexplained variance is this far below the best.
_PIVOT_THRESHOLD = 0.01
_EPSILON = 2.0**-52


@jit("const(float64[:, ::1]),")
def factor_transposed(cov: np.ndarray) -> np.ndarray:
    """F with ``F.T @ F == cov`` and a row for each unit of rank; triangular unless it pivots."""
    d = len(cov)
    factor, unexplained = np.zeros((d, d)), np.empty(d)
    waiting = np.empty(d, np.bool_)
    for i in range(d):
        unexplained[i], waiting[i] = cov[i, i], cov[i, i] > 0.0
    noise = 4 * d * _EPSILON

    for rank in range(d):
        best, first, pivot = noise, d, -1
        for i in range(d):
            if waiting[i]:
                best, first = max(best, unexplained[i] / cov[i, i]), min(first, i)
        for i in range(d - 1, -1, -1):
            if waiting[i] and unexplained[i] / cov[i, i] > max(_PIVOT_THRESHOLD * best, noise):
                pivot = i
        if pivot < 0:
            return factor[:rank]

        row = factor[rank, first:]
        for i in range(d - first):
            row[i] = cov[pivot, first + i]
        for k in range(rank):
            weight, earlier = factor[k, pivot], factor[k, first:]
            for i in range(d - first):
                row[i] -= weight * earlier[i]
        root = math.sqrt(max(factor[rank, pivot], noise * cov[pivot, pivot]))
        for i in range(first, d):
            floor_i = noise * cov[i, i]
            rounding = noise * math.sqrt(abs(cov[i, i])) * math.sqrt(cov[pivot, pivot])
            # Dropping mere rounding keeps copies of one coordinate exactly equal.
            if not waiting[i] or (unexplained[i] <= floor_i and abs(factor[rank, i]) <= rounding):
                factor[rank, i] = 0.0
                continue
            # The limit binds only for a matrix that is not semidefinite.
            limit = math.sqrt(max(unexplained[i], 0.0) + floor_i)
            factor[rank, i] = min(max(factor[rank, i] / root, -limit), limit)
            unexplained[i] -= factor[rank, i] * factor[rank, i]
        waiting[pivot] = False
    return factor
