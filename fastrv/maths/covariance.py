"""A factor of a covariance matrix, or of the nearest valid one."""

from __future__ import annotations

import numpy as np

from .eigen import diagonalise, product

# The most that a Cholesky factor may miss a correlation by.
_FIT = 1e-6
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
        if (abs(rows.T @ rows - cov) <= _FIT * scales).all():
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


def is_semidefinite(cov: np.ndarray, rows: np.ndarray, tol: float) -> bool:
    """Whether its factor `rows` or its eigenvalues show it to be, to NumPy's tolerance."""
    with np.errstate(all="ignore"):
        if rows[-1].any() or np.allclose(rows.T @ rows, cov, rtol=tol, atol=tol):
            return True
        values, vectors = np.linalg.eigh(cov)
        excess = 2 * (vectors * values.clip(max=0)) @ vectors.T
        return np.allclose(cov - excess, cov, rtol=tol, atol=tol)
