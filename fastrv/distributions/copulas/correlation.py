"""Correlation matrices: their checks, their repair, and those that rank correlations imply."""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import ArrayLike

from ...core.draw import Draw
from ...core.formula import Formula
from ...core.rules import as_numbers, caller_level
from ...maths.cholesky import factor_transposed
from ...maths.covariance import repaired
from ...maths.elementary import sincos_turns
from ...simd.vec import Vec, where

# A correlation that was worked out in float32 may be so far from 1.
_ROUNDING = 1e-6


def checked_matrix(name: str, value: ArrayLike) -> np.ndarray:
    """A number stands for the matrix of two coordinates."""
    matrix = np.array(as_numbers(name, value), float, order="C")
    if not matrix.ndim:
        matrix = np.array([[1.0, matrix], [matrix, 1.0]])
    if matrix.ndim != 2 or not len(matrix) == matrix.shape[1] > 0:
        raise ValueError(f"{name} must be a square matrix, but has shape {matrix.shape}")
    if not np.isfinite(matrix).all():
        raise ValueError(f"{name} must be finite")
    if (gaps := abs(matrix.diagonal() - 1)).max() > _ROUNDING:
        j = gaps.argmax()
        raise ValueError(
            f"{name} must have 1 on its diagonal, but [{j}, {j}] is {matrix[j, j]}. If it is a "
            "covariance, divide each row and each column by its standard deviation"
        )
    if abs(matrix).max() > 1 + _ROUNDING:
        worst = matrix.flat[abs(matrix).argmax()]
        raise ValueError(f"{name} must hold correlations, from -1 to 1, got {worst}")
    matrix.flags.writeable = False
    return matrix


def unit_factor(corr: np.ndarray) -> np.ndarray:
    """F with ``F.T @ F`` a valid correlation matrix near the lower triangle of `corr`."""
    below = np.tril(corr, -1).clip(-1, 1)
    lower = np.ascontiguousarray(below + below.T + np.eye(len(corr)))
    rows, rank = factor_transposed(lower)
    if rank == len(corr):
        return rows
    rows = repaired(lower, rows)
    # The nearest covariance has variances above 1, which would spoil the margins.
    return rows / np.sqrt(np.cumsum(rows * rows, axis=0)[-1])


def report_change(given: np.ndarray, used: np.ndarray, check_valid: str, tol: float) -> None:
    i, j = np.unravel_index((change := abs(used - given)).argmax(), change.shape)
    if change[i, j] <= tol or check_valid == "ignore":
        return
    problem = (
        "corr is not symmetric positive-semidefinite: making it valid moves an entry by "
        f"{change[i, j]:.3g}, [{i}, {j}] from {given[i, j]:.6g} to {used[i, j]:.6g}"
    )
    if check_valid == "raise":
        raise ValueError(problem)
    warnings.warn(problem, RuntimeWarning, stacklevel=caller_level())


@Formula
def _scaled_sine(draw: Draw, r: Vec, parts: Vec, scale: Vec) -> Vec:
    return where(abs(r) >= 1.0, r, scale * sincos_turns(r / parts)[0])


def implied_by_ranks(name: str, value: ArrayLike) -> np.ndarray:
    """Kruskal (1958), doi:10.2307/2281954. `name` is "rho" for Spearman's, or "tau"."""
    ranks = checked_matrix(name, value)
    matrix = _scaled_sine(ranks, *((12, 2) if name == "rho" else (4, 1))).evaluate(ranks.shape)
    np.fill_diagonal(matrix, 1.0)
    return matrix
