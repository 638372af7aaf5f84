"""The multivariate normal distribution, from a covariance, a precision or a factor."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ...compiler.paths import decline_if_compiling, refuse
from ...compiler.stand_ins import Array
from ...core.distribution import Frozen, recipe_of, scipy_stats
from ...core.formula import Int
from ...core.functions.nodes import NoKnownFunctions
from ...core.points import Points
from ...core.recipes import Recipe, by_rows, in_rows, mapped
from ...core.rules import NON_NEGATIVE, Choice, Rule, Unchecked, caller_level
from ...core.shapes import broadcast_shapes
from ...host.float_mode import in_default_mode
from ...host.forking import cached_property
from ...maths.cholesky import subtract
from ...maths.covariance import mended_factor, principal_components, triangularised
from ...maths.factor_stacks import AS_NUMPY, UNUSUAL, factor_of, factors_of, padded
from ...maths.special import HALF_LOG_TWO_PI
from ...runtime.nodes.rowwise import Piece, RowStage
from ...simd.flow import count_up
from ...simd.memory import Pointer
from ...simd.vec import is_tracing, word
from ..normal import Normal
from . import stacks
from .densities import HasLogDensity, log_determinant, whitened_lengths

_NOT_SEMIDEFINITE = "covariance is not symmetric positive-semidefinite."
_LANES = 8
_FOR_DENSITY = " for the law to have a density"
_COMPLEX = "mean and cov must not be complex"


def _real_array(name: str, value: ArrayLike, axes: int) -> np.ndarray:
    if isinstance(value, Array):
        return value
    if np.iscomplexobj(value := np.asarray(value)):
        raise TypeError(_COMPLEX)
    if value.ndim < axes or 0 in value.shape[-axes:]:
        refuse(f"{name} must be {axes} dimensional and {'not empty' if axes == 1 else 'square'}")
    return stacks.checked_stack(name, value.astype(float, copy=False), axes)


@RowStage
def _products(piece: Piece, depth: Int, d: Int, means: Pointer, rows: Pointer) -> None:
    with count_up(0, piece.count) as i, count_up(0, d, _LANES) as j:
        mean, z = means.load(piece.places(1)[i] * d + j, _LANES), piece.values(0) + i * depth
        own = rows + (piece.places(2)[i] * depth * d + j)
        piece.out.store(i * d + j, stacks.combined(mean, z, 1, own, d, depth))


@RowStage
def _solutions(piece: Piece, d: Int, means: Pointer, columns: Pointer) -> None:
    """Back substitution. The elements take turns, so that none waits for its own last step."""
    with count_up(0, d) as back, count_up(0, piece.count) as i:
        k, z = d - 1 - back, piece.values(0) + i * d
        column = columns + (piece.places(2)[i] * d + k) * d
        subtract(z, x := z[k] / column[k], column, word(0), k)
        piece.out[i * d + k] = means[piece.places(1)[i] * d + k] + x


def normal_rows(width: int) -> Recipe:
    """Small calls come again and again, so it is kept, unless it is being compiled."""
    return (_normal_rows.__wrapped__ if is_tracing() else _normal_rows)(width)


@lru_cache(maxsize=16)
def _normal_rows(width: int) -> Recipe:
    return in_rows(recipe_of(Normal()), width)


def shifted_product(mean: np.ndarray, rows: np.ndarray) -> Recipe:
    """``mean + z @ rows`` for standard normals z. Each is one, or a padded stack."""
    normals = normal_rows(depth := rows.shape[-2])
    if mean.ndim == 1 and rows.ndim == 2:
        return mapped(normals, mean, rows)
    task = _products(depth, mean.shape[-1], mean, rows)
    return by_rows(task, mean.shape[-1], normals, stacks.places(mean, 1), stacks.places(rows, 2))


def covariance_factors(
    name: str,
    cov: np.ndarray,
    tol: float,
    demand: int,
    mend: Callable[[str, np.ndarray], np.ndarray],
) -> np.ndarray:
    """For each distinct matrix. ``mend(label, matrix)`` gives the factor of an unusual one."""
    rows, outcomes = factors_of(cov := stacks.distinct(cov, 2), tol, demand)
    for index in [] if outcomes.all() else np.argwhere(outcomes == UNUSUAL).tolist():
        label = f"{name}{index}" if index else name
        if not np.isfinite(matrix := cov[(*index,)]).all():
            raise np.linalg.LinAlgError(f"{label} must be finite")
        rows[(*index,)] = mend(label, matrix)
    return rows


class MultivariateNormal(HasLogDensity):
    """The multivariate normal distribution, as ``mean + L @ z`` with ``L @ L.T == cov``.

    Parameters
    ----------
    mean : array_like of shape (..., d)
        The mean, or a stack of means.
    cov : array_like of shape (..., d, d)
        The covariance, or a stack that broadcasts with the means: finite, symmetric and positive
        semidefinite. It may be singular.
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
    factor : ndarray of shape (..., d, d)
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
    # The transposed factors of the distinct matrices.
    _rows: np.ndarray

    def __init__(
        self,
        mean: ArrayLike,
        cov: ArrayLike,
        check_valid: str = "warn",
        tol: float = 1e-8,
        method: str = "svd",
    ) -> None:
        if not isinstance(cov, Array) and np.iscomplexobj(cov := np.asarray(cov)):
            raise TypeError(_COMPLEX)  # ahead of any fault in the mean, as in NumPy
        mean, cov = _real_array("mean", mean, 1), _real_array("cov", cov, 2)
        self._set(mean=mean, cov=cov, check_valid=check_valid, tol=tol, method=method)
        if cov.shape[-2] != cov.shape[-1]:
            refuse("cov must be 2 dimensional and square")
        if mean.shape[-1] != cov.shape[-1]:
            refuse("mean and cov must have same length")
        if check_valid not in self._rules["check_valid"].choices:
            refuse("check_valid must equal 'warn', 'raise', or 'ignore'")
        self._keep_shapes("cov", cov)
        self._keep(_rows=self._factorised())

    def _keep_shapes(self, name: str, matrix: np.ndarray) -> None:
        shapes = {"the stack of means": self.mean.shape[:-1], f"that of {name}": matrix.shape[:-2]}
        stack = broadcast_shapes(shapes) if any(shapes.values()) else ()
        self._keep(batch_shape=stack, event_shape=self.mean.shape[-1:])

    def _factorised(self) -> np.ndarray:
        if isinstance(self.cov, Array):
            rows, outcome = factor_of(self.cov, self.tol)
            if outcome != UNUSUAL:
                return rows
        decline_if_compiling("NumPy works this out")
        invalid: list[str] = []

        def mend(label: str, matrix: np.ndarray) -> np.ndarray:
            rows, is_semidefinite, is_symmetric = mended_factor(matrix, self.tol)
            if self.method == "cholesky" and not is_semidefinite:
                raise np.linalg.LinAlgError(f"Matrix is not positive definite: check {label}")
            if self.method != "cholesky" and not (is_semidefinite and is_symmetric):
                invalid.append(label)
            return rows

        rows = covariance_factors("cov", self.cov, self.tol, AS_NUMPY, mend)
        if invalid and self.check_valid != "ignore":
            which = f" That is {invalid[0]}, of {len(invalid)} such." * (self.cov.ndim > 2)
            if self.check_valid == "raise":
                refuse(_NOT_SEMIDEFINITE + which)
            warnings.warn(_NOT_SEMIDEFINITE + which, RuntimeWarning, stacklevel=caller_level())
        return rows

    @staticmethod
    def from_precision(mean: ArrayLike, precision: ArrayLike) -> MultivariateNormal:
        """Make one from the inverse of its covariance. Draws solve a triangular system.

        Parameters
        ----------
        mean : array_like of shape (..., d)
            The mean, or a stack of means.
        precision : array_like of shape (..., d, d)
            Symmetric up to rounding, and positive definite.

        Returns
        -------
        MultivariateNormal
        """
        return NormalByPrecision(mean, precision)

    @staticmethod
    def from_factor(mean: ArrayLike, a: ArrayLike) -> MultivariateNormal:
        """Make the law of ``mean + a @ z``, for k independent standard normals z.

        Parameters
        ----------
        mean : array_like of shape (..., d)
            The mean, or a stack of means.
        a : array_like of shape (..., d, k)
            Finite, with any k from 1.

        Returns
        -------
        MultivariateNormal
        """
        return NormalByFactor(mean, a)

    @classmethod
    @in_default_mode
    def bivariate(
        cls, mu1: float, mu2: float, sigma1: float, sigma2: float, rho: float
    ) -> MultivariateNormal:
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
        law = MultivariateNormal if issubclass(cls, _WithoutCovariance) else cls
        return law([mu1, mu2], [[sigma1 * sigma1, covariance], [covariance, sigma2 * sigma2]])

    @property
    def factor(self) -> np.ndarray:
        factor = self._rows.swapaxes(-1, -2)
        return np.broadcast_to(factor, self._matrix.shape[:-2] + factor.shape[-2:])

    @property
    def _matrix(self) -> np.ndarray:
        return list(self._arguments.values())[1]

    @property
    def _means(self) -> np.ndarray:
        return self.mean if self.mean.ndim == 1 else stacks.distinct(self.mean, 1)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        return shifted_product(self._means, self._rows)

    @property
    def n_uniforms(self) -> int:
        if self.batch_shape:
            raise NoKnownFunctions("a design takes one mean and one covariance, and no stacks")
        return self.mean.size

    @cached_property
    def _components(self) -> np.ndarray:
        d = self.mean.size
        return np.vstack([principal_components(self._rows), np.zeros((d, d))])[:d]

    def _from_points(self, points: Points, dtype: np.dtype) -> Recipe:
        return points.combined(self.mean, self._components).recipe()

    def _triangle(self) -> np.ndarray:
        return stacks.triangular_factors("cov", self.cov, _FOR_DENSITY)

    @cached_property
    def _for_density(self) -> tuple[np.ndarray, np.ndarray]:
        rows = self._triangle()
        return rows, log_determinant(rows)

    def _log_density(self, x: np.ndarray) -> np.ndarray:
        (rows, size), solves = self._for_density, not isinstance(self, NormalByPrecision)
        length = whitened_lengths(x, self._means, rows, solves=solves)
        return -0.5 * length * length - (size if solves else -size) - x.shape[-1] * HALF_LOG_TWO_PI

    def to_scipy(self) -> Frozen:
        if self.batch_shape:
            raise TypeError("SciPy has no counterpart for a stack of normal laws")
        return scipy_stats().multivariate_normal(self.mean, self.cov, allow_singular=True)


class _WithoutCovariance(MultivariateNormal):
    _rules = {}

    @cached_property
    def cov(self) -> np.ndarray:  # type: ignore[override]
        cov = self.factor @ self.factor.swapaxes(-1, -2)
        cov.flags.writeable = False
        return cov


class NormalByFactor(_WithoutCovariance):
    """What `MultivariateNormal.from_factor` returns."""

    a: np.ndarray

    def __init__(self, mean: ArrayLike, a: ArrayLike) -> None:
        self._set(mean=stacks.checked_stack("mean", mean, 1), a=stacks.checked_stack("a", a, 2))
        if self.a.shape[-2] != self.mean.shape[-1]:
            raise ValueError(
                f"a must have a row for each of the {self.mean.shape[-1]} coordinates of mean, but "
                f"has shape {self.a.shape}"
            )
        turned = stacks.distinct(self.a, 2).swapaxes(-1, -2)
        if (is_bad := ~np.isfinite(turned).all(axis=(-2, -1))).any():
            raise ValueError(f"{stacks.member('a', is_bad)} must be finite")
        (rows := padded(turned.shape))[...] = turned
        self._keep_shapes("a", self.a)
        self._keep(_rows=rows)

    def _triangle(self) -> np.ndarray:
        rows, is_singular = triangularised(self._rows)
        if is_singular.any():
            stacks.refuse_indefinite(f"{stacks.member('a', is_singular)} @ a.T", _FOR_DENSITY)
        return rows


class NormalByPrecision(_WithoutCovariance):
    """What `MultivariateNormal.from_precision` returns."""

    precision: np.ndarray
    _root: np.ndarray

    def __init__(self, mean: ArrayLike, precision: ArrayLike) -> None:
        mean = stacks.checked_stack("mean", mean, 1)
        self._set(mean=mean, precision=stacks.checked_stack("precision", precision, 2))
        stacks.require_square("precision", self.precision, mean.shape[-1])
        self._keep_shapes("precision", self.precision)
        self._keep(_root=stacks.triangular_factors("precision", self.precision))

    def _triangle(self) -> np.ndarray:
        return self._root

    @cached_property
    def _rows(self) -> np.ndarray:  # type: ignore[override]
        """Only `cov`, `factor`, a design and a truncation need the inverse of the triangle."""
        root = self._root
        inverse = np.zeros(root.shape) + np.eye(root.shape[-1])
        for k in reversed(range(root.shape[-1])):
            inverse[..., k, :] /= root[..., k, k, None]
            inverse[..., :k, :] -= root[..., :k, k, None] * inverse[..., None, k, :]
        return np.ascontiguousarray(inverse.swapaxes(-1, -2))

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        (d,), means, columns = self.event_shape, self._means, self._root.swapaxes(-1, -2).copy()
        inputs = normal_rows(d), stacks.places(means, 1), stacks.places(columns, 2)
        return by_rows(_solutions(d, means, columns), d, *inputs)
