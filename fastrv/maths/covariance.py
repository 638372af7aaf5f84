"""A factor of a covariance matrix, or of the nearest valid one."""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import jit
from .cholesky import factor_transposed
from .eigen import diagonalise, product

# The most that a Cholesky factor may miss a correlation by.
FIT = 1e-6
# A correlation matrix has no eigenvalue below this, unless it is invalid by more than rounding.
_ROUNDING = -1e-10


def _without_negative_part(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    """A factor of the nearest valid matrix, and the least eigenvalue.

    Higham (1988), doi:10.1016/0024-3795(88)90223-6.
    """
    size, values = abs(matrix).max(), np.empty(len(matrix))
    vectors = diagonalise(matrix / size, values)
    kept, rows = values > 0, np.zeros(matrix.shape)
    rows[: kept.sum()] = vectors[kept] * (np.sqrt(values[kept]) * np.sqrt(size))[:, None]
    return rows, values.min() * size


def repaired(cov: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """A square F with ``F.T @ F`` as near to `cov` as any can be, given its Cholesky factor."""
    with np.errstate(all="ignore"):
        deviations = np.sqrt(cov.diagonal().clip(0))
        scales = np.outer(deviations, deviations)
        # Elimination can blow a small negative part up to the size of the matrix.
        if (abs(rows.T @ rows - cov) <= FIT * scales).all():
            return rows
        if (abs(cov) <= 2 * scales).all():  # correlations keep the digits of small variances
            rows, least = _without_negative_part(np.where(scales > 0, cov / scales, 0))
            if least >= _ROUNDING or (deviations == deviations[0]).all():
                return rows * deviations
        return _without_negative_part(cov)[0]


def principal_components(rows: np.ndarray) -> np.ndarray:
    """The factor `rows`, turned so that its rows are orthogonal and the longest comes first.

    Eigenvectors of the covariance itself would lose the digits of its small variances.
    """
    with np.errstate(under="ignore"):
        scaled, values = rows / (abs(rows).max() or 1.0), np.empty(len(rows))
        gram = product(scaled, scaled.T.copy())
        vectors = diagonalise(gram / (gram.max() or 1.0), values)
    turned = product(vectors[np.argsort(-values, kind="stable")], rows.copy())
    leading = np.take_along_axis(turned, abs(turned).argmax(axis=1)[:, None], axis=1)
    return np.where(leading < 0, -turned, turned)


def _is_semidefinite(cov: np.ndarray, rows: np.ndarray, tol: float) -> bool:
    """Whether its factor `rows` or its eigenvalues show it to be, to NumPy's tolerance."""
    with np.errstate(all="ignore"):
        if rows[-1].any() or np.allclose(fitted := rows.T @ rows, cov, rtol=tol, atol=tol):
            return True
        # A direction of plainly negative variance saves finding the eigenvalues.
        x = (fitted := fitted - cov)[fitted.diagonal().argmax()]
        if x @ cov @ x < -(abs(x).sum() ** 2) * (tol + 1e-12) * (1 + abs(cov).max()):
            return False
        values, vectors = np.linalg.eigh(cov)
        excess = 2 * (vectors * values.clip(max=0)) @ vectors.T
        return np.allclose(cov - excess, cov, rtol=tol, atol=tol)


def mended_factor(cov: np.ndarray, tol: float) -> tuple[np.ndarray, bool, bool]:
    """A factor for any finite matrix, and whether that was semidefinite, and symmetric."""
    # Like LAPACK, the factor trusts the lower triangle.
    is_exact = np.array_equal(cov, cov.T)
    lower = np.ascontiguousarray(cov if is_exact else np.tril(cov) + np.tril(cov, -1).T)
    rows, rank = factor_transposed(lower)
    if rank < len(cov):
        rows = repaired(lower, rows)
    is_symmetric = is_exact or np.allclose(cov, lower, rtol=tol, atol=tol)
    return rows, _is_semidefinite(lower, rows, tol), is_symmetric


@jit("float64[:, :, ::1], float64[:, :, ::1]")
def _rotate_into(stack: np.ndarray, triangles: np.ndarray) -> None:
    """Givens' rotations, one row at a time. `stack` is used up."""
    for n in range(len(stack)):
        for i in range(stack.shape[1]):
            for k in range(stack.shape[2]):
                row, own = stack[n, i], triangles[n, k]
                radius = math.sqrt(own[k] * own[k] + row[k] * row[k])
                if radius > 0.0:
                    c, s = own[k] / radius, row[k] / radius
                    for j in range(k, len(row)):
                        own[j], row[j] = c * own[j] + s * row[j], c * row[j] - s * own[j]


def triangularised(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Upper triangular factors of the same covariances, and which of those are singular."""
    *shape, depth, d = rows.shape
    sizes, triangles = abs(rows).max(axis=-2, keepdims=True), np.zeros((*shape, d, d))
    scaled = np.ascontiguousarray(rows / np.where(sizes > 0, sizes, 1))
    _rotate_into(scaled.reshape(-1, depth, d), triangles.reshape(-1, d, d))
    is_singular = (triangles.diagonal(0, -2, -1) <= (d + depth) * 2.0**-48).any(axis=-1)
    return triangles * sizes, is_singular
