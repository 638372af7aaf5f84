"""The multivariate normal distribution."""

from __future__ import annotations

import warnings
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ...compiler.paths import decline_if_compiling, refuse
from ...compiler.stand_ins import Array
from ...core.distribution import Distribution, Frozen, recipe_of, scipy_stats
from ...core.points import Points
from ...core.recipes import Recipe, in_rows, mapped
from ...core.rules import NON_NEGATIVE, Choice, Rule, Unchecked, caller_level
from ...host.float_mode import in_default_mode
from ...host.forking import cached_property
from ...maths.cholesky import factor_transposed, is_finite_and_symmetric
from ...maths.covariance import is_semidefinite, principal_components, repaired
from ..normal import Normal

_NOT_SEMIDEFINITE = "covariance is not symmetric positive-semidefinite."


def _real_array(value: ArrayLike) -> np.ndarray:
    if isinstance(value, Array):
        return value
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

    _rules = {
        "mean": Unchecked(core_ndim=1),
        "cov": Unchecked(core_ndim=2),
        "check_valid": Unchecked(choices=("warn", "raise", "ignore")),
        "tol": Unchecked(),
        "method": Choice(choices=("svd", "eigh", "cholesky")),
    }

    mean: np.ndarray
    cov: np.ndarray
    check_valid: str
    tol: float
    method: str
    _rows: np.ndarray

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
            refuse("mean must be 1 dimensional and not empty")
        if cov.ndim != 2 or cov.shape[0] != cov.shape[1]:
            refuse("cov must be 2 dimensional and square")
        if mean.size != cov.shape[0]:
            refuse("mean and cov must have same length")
        if check_valid not in self._rules["check_valid"].choices:
            refuse("check_valid must equal 'warn', 'raise', or 'ignore'")
        rows, rank = factor_transposed(cov) if is_finite_and_symmetric(cov) else (None, 0)
        is_definite = rows is not None and rank == mean.size
        self._keep(event_shape=mean.shape, _rows=rows if is_definite else self._mended())

    def _mended(self) -> np.ndarray:
        """The factor of a `cov` that is not plainly positive definite."""
        decline_if_compiling("NumPy works this out")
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
                refuse(_NOT_SEMIDEFINITE)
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

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        return mapped(in_rows(recipe_of(Normal()), self.mean.size), self.mean, self._rows)

    @property
    def n_uniforms(self) -> int:
        return self.mean.size

    @cached_property
    def _components(self) -> np.ndarray:
        return principal_components(self._rows)

    def _from_points(self, points: Points, dtype: np.dtype) -> Recipe:
        return points.combined(self.mean, self._components).recipe()

    def to_scipy(self) -> Frozen:
        return scipy_stats().multivariate_normal(self.mean, self.cov, allow_singular=True)
