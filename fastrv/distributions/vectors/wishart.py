"""The Wishart distribution and its inverse, by Bartlett's decomposition.

Smith and Hocking (1972), doi:10.2307/2346290. The inverse takes the triangle in the other order,
so it needs one substitution and no inverse: Axen (2023), arXiv:2310.15884.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ...core.distribution import Frozen, scipy_stats
from ...core.draw import Draw
from ...core.formula import Formula, Int
from ...core.recipes import Recipe, by_rows, in_rows
from ...core.rules import POSITIVE_FINITE, require_scalar
from ...host.forking import cached_property
from ...maths.elementary import LN2, exp
from ...maths.factor_stacks import DEFINITE, TRIANGULAR, factors_of
from ...maths.whole_domain import gammaln
from ...runtime.nodes.rowwise import Piece, RowStage
from ...simd.flow import Locals, count_up, if_else
from ...simd.memory import Pointer
from ...simd.vec import Vec, maximum, sqrt
from ..gamma import gamma_parts
from . import stacks
from .densities import HasLogDensity, log_determinant, sum_in_order, whitened_lengths
from .multivariate_normal import normal_rows
from .stacks import combined

_LOG_PI, _LANES, _MOST_DF = 1.1447298858494002, 8, 1e9


@Formula
def _chi(draw: Draw, df: Vec, *, boost: bool) -> Vec:
    parts = gamma_parts(draw, draw.apart(draw.normal), 0.5 * df, boost)
    root = sqrt(2.0 * parts.base)
    return root * exp(parts.log_u / df) if boost else root


@Formula
def _log_gamma(draw: Draw, a: Vec) -> Vec:
    return gammaln(a)


@lru_cache(maxsize=16)
def _triangle(df: float, d: int, is_inverse: bool) -> tuple[Recipe, Recipe]:
    """Its diagonal and the rest. A Gibbs sampler asks for the same at each step."""
    degrees = df - np.arange(d)[:: -1 if is_inverse else 1]
    normals = normal_rows(max(d * (d - 1) // 2, 1))
    return in_rows(_chi(degrees, boost=df < d + 1), d), normals


@RowStage
def _matrices(piece: Piece, d: Int, is_inverse: Int, factors: Pointer) -> None:
    """Each matrix is ``S.T @ S`` for an upper triangle S. Both halves add the same terms."""
    normals, stride = maximum(d * (d - 1) >> 1, 1), (d + _LANES - 1) & -_LANES
    with count_up(0, piece.count) as i:
        given, upper = factors + piece.places(2)[i] * d * d, piece.scratch
        with count_up(0, d) as later, count_up(0, d, _LANES) as j:
            k, weights = d - 1 - later, piece.values(1) + (i * normals + (later * (later - 1) >> 1))
            chi, at = piece.values(0)[i * d + k], Locals(total=given.load(k * d + j, _LANES))
            with if_else(is_inverse != 0) as (inverse, plain):
                with inverse:
                    total = combined(
                        at.total, weights, 1, upper + ((k + 1) * stride + j), stride, later
                    )
                    at.total = total / chi
                with plain:
                    at.total = combined(
                        at.total * chi, weights, 1, given + ((k + 1) * d + j), d, later
                    )
            upper.store(k * stride + j, at.total)
        with count_up(0, d) as k, count_up(0, d, _LANES) as j:
            zero = upper[0].full(0.0).spread(_LANES)
            row = combined(zero, upper + k, stride, upper + j, stride, k + 1)
            piece.out.store((i * d + k) * d + j, row)


class _Matrices(HasLogDensity):
    _rules = {"df": POSITIVE_FINITE}
    _is_inverse: bool

    df: float
    scale: np.ndarray
    _rows: np.ndarray

    def __init__(self, df: float, scale: ArrayLike) -> None:
        scale = stacks.checked_stack(
            "scale", np.reshape(scale, (1, 1)) if not np.ndim(scale) else scale, 2
        )
        stacks.require_square("scale", scale)
        self._set(df=df, scale=scale)
        require_scalar(self._arguments, "df")
        if not self.df > (d := scale.shape[-1]) - 1:
            raise ValueError(f"df must be above {d - 1} for a {d} by {d} scale, got {df}")
        rows = stacks.triangular_factors("scale", scale)
        self._keep(batch_shape=scale.shape[:-2], event_shape=(d, d), _rows=rows)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        d = self.event_shape[0]
        inputs = *_triangle(self.df, d, self._is_inverse), stacks.places(self._rows, 2)
        return by_rows(
            _matrices(d, self._is_inverse, self._rows), d * d, *inputs, scratch=d * (d + _LANES)
        )

    @cached_property
    def _level(self) -> np.ndarray:
        if self.df > _MOST_DF:
            raise ValueError("df must be at most 1e9 for a density, whose terms would cancel")
        d = self.event_shape[0]
        gammas = math.fsum(_log_gamma((self.df - np.arange(d)) / 2).evaluate((d,)))
        size = self.df * log_determinant(self._rows)
        constant = self.df * d / 2 * LN2 + d * (d - 1) / 4 * _LOG_PI + gammas
        return (size if self._is_inverse else -size) - constant

    def _log_density(self, x: np.ndarray) -> np.ndarray:
        d = self.event_shape[0]
        rows, outcomes = factors_of(np.require(x, None, ["C", "A"]), stacks.ASYMMETRY, TRIANGULAR)
        rows[outcomes != DEFINITE] = np.eye(d)
        top, bottom = (self._rows, rows) if self._is_inverse else (rows, self._rows)
        lengths = whitened_lengths(top, np.zeros(d), bottom[..., None, :, :])
        power = -(self.df + d + 1) if self._is_inverse else self.df - d - 1
        inside = self._level + power * log_determinant(rows) - 0.5 * sum_in_order(lengths * lengths)
        outside = np.where(np.isnan(x).any(axis=(-2, -1)), math.nan, -math.inf)
        return np.where(outcomes == DEFINITE, inside, outside)

    def to_scipy(self) -> Frozen:
        if self.batch_shape:
            raise TypeError("SciPy has no counterpart for a stack of scales")
        law = scipy_stats().invwishart if self._is_inverse else scipy_stats().wishart
        return law(self.df, self.scale)


class Wishart(_Matrices):
    """The Wishart distribution of d by d matrices, with mean ``df * scale``.

    Parameters
    ----------
    df : float
        The degrees of freedom: any finite number above d - 1.
    scale : array_like of shape (..., d, d)
        Symmetric up to rounding and positive definite, or a stack of such. A number means d = 1.
    """

    _is_inverse = False


class InverseWishart(_Matrices):
    """The inverse of a Wishart matrix, with mean ``scale / (df - d - 1)``.

    Parameters
    ----------
    df : float
        The degrees of freedom: any finite number above d - 1. Within 0.05 of that, values can
        overflow to infinity.
    scale : array_like of shape (..., d, d)
        Symmetric up to rounding and positive definite, or a stack of such. A number means d = 1.
    """

    _is_inverse = True
