"""The multivariate normal distribution."""

from __future__ import annotations

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...compiler.paths import Array
from ...core.distribution import Distribution, scipy_stats
from ...core.rules import NON_NEGATIVE, Rule, caller_level
from ...host.float_mode import in_default_mode
from ...maths.cholesky import factor_transposed, is_finite_and_symmetric
from ...maths.covariance import is_semidefinite, repaired
from ...runtime.nodes.affine import Affine
from ...runtime.nodes.rows import Rows
from ...runtime.plan import Plan
from ..normal import Normal

_NOT_SEMIDEFINITE = "covariance is not symmetric positive-semidefinite."


def _real_array(value: Any) -> np.ndarray:
    if isinstance(value, Array):
        return value  # type: ignore[return-value]
    if np.iscomplexobj(value):
        raise TypeError("mean and cov must not be complex")
    array = np.array(value, order="C").astype(float, copy=False)
    array.flags.writeable = False
    return array


class MultivariateNormal(Distribution):
    """The multivariate normal distribution, as ``mean + L @ z`` with ``L @ L.T == cov``.

    Parameters
    ----------
    mean : array_like of shape (d,)
        The mean.
    cov : array_like of shape (d, d)
        The covariance: finite, symmetric and positive semidefinite. It may be singular.
    check_valid : {"warn", "raise", "ignore"}
        What to do if `cov` is not symmetric positive semidefinite. One that is let through is
        read by its lower triangle, and replaced by the nearest valid matrix.
    tol : float
        The relative and absolute tolerance of that check.
    method : {"svd", "eigh", "cholesky"}
        NumPy's names. All use one pivoted Cholesky factor and give the same values; "cholesky"
        raises `numpy.linalg.LinAlgError` for an indefinite `cov`.

    Attributes
    ----------
    factor : ndarray of shape (d, d)
        L. It is lower triangular unless `cov` is singular, badly conditioned or invalid.
    """

    _methods = ("svd", "eigh", "cholesky")
    _options = ("warn", "raise", "ignore")
    _reads = {"mean": Rule(core_ndim=1), "cov": Rule(core_ndim=2), "tol": Rule()}

    mean: np.ndarray
    cov: np.ndarray
    check_valid: str
    tol: float
    method: str
    _rows: Any

    def __init__(
        self,
        mean: ArrayLike,
        cov: ArrayLike,
        check_valid: str = "warn",
        tol: float = 1e-8,
        method: str = "svd",
    ) -> None:
        mean, cov = _real_array(mean), _real_array(cov)
        self._set(mean=mean, cov=cov, check_valid=check_valid, tol=tol, method=method)
        if mean.ndim != 1 or not mean.size:
            raise ValueError("mean must be 1 dimensional and not empty")
        if cov.ndim != 2 or cov.shape[0] != cov.shape[1]:
            raise ValueError("cov must be 2 dimensional and square")
        if mean.size != cov.shape[0]:
            raise ValueError("mean and cov must have same length")
        if check_valid not in self._options:
            raise ValueError("check_valid must equal 'warn', 'raise', or 'ignore'")
        rows, rank = factor_transposed(cov) if is_finite_and_symmetric(cov) else (None, 0)
        self._keep(event_shape=mean.shape, _rows=rows if rank == mean.size else self._mended())

    def _mended(self) -> np.ndarray:
        """The factor of a `cov` that is not plainly positive definite."""
        cov, tol = self.cov, self.tol
        if not np.isfinite(cov).all():
            raise np.linalg.LinAlgError("cov must be finite")

        # Like LAPACK, the factor trusts the lower triangle.
        symmetric = np.array_equal(cov, cov.T)
        lower = np.ascontiguousarray(cov if symmetric else np.tril(cov) + np.tril(cov, -1).T)
        rows, rank = factor_transposed(lower)
        if rank < len(cov):
            rows = repaired(lower, rows)
        definite = is_semidefinite(lower, rows, tol)
        if self.method == "cholesky":
            if not definite:
                raise np.linalg.LinAlgError("Matrix is not positive definite: check cov")
        elif not (definite and (symmetric or np.allclose(cov, lower, rtol=tol, atol=tol))):
            if self.check_valid == "raise":
                raise ValueError(_NOT_SEMIDEFINITE)
            if self.check_valid == "warn":
                warnings.warn(_NOT_SEMIDEFINITE, RuntimeWarning, stacklevel=caller_level())
        return rows

    @property
    def factor(self) -> np.ndarray:
        return np.broadcast_to(self._rows.T, self._rows.shape)

    @classmethod
    @in_default_mode
    def bivariate(cls, mu1: float, mu2: float, sigma1: float, sigma2: float, rho: float) -> Self:
        """Make a bivariate normal from its five parameters.

        Parameters
        ----------
        mu1, mu2 : float
            The means.
        sigma1, sigma2 : float
            The standard deviations. Non-negative.
        rho : float
            The correlation, from -1 to 1.

        Returns
        -------
        MultivariateNormal
        """
        sigma1, sigma2 = NON_NEGATIVE("sigma1", sigma1), NON_NEGATIVE("sigma2", sigma2)
        rho = Rule("in [-1, 1]", "{0} is no correlation", -1, 1, allows_nan=False)("rho", rho)
        covariance = rho * sigma1 * sigma2
        return cls([mu1, mu2], [[sigma1 * sigma1, covariance], [covariance, sigma2 * sigma2]])

    def _build(self, dtype: np.dtype) -> Plan:
        return Affine(Rows(Normal()._plan(), self.mean.size), self.mean, self._rows)

    def to_scipy(self) -> Any:
        return scipy_stats().multivariate_normal(self.mean, self.cov, allow_singular=True)
