"""The multivariate t distribution."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ...core.distribution import Frozen, scipy_stats
from ...core.draw import Draw
from ...core.formula import Formula, Int
from ...core.recipes import Recipe, by_rows
from ...core.rules import Reals, Rule
from ...core.shapes import broadcast_shapes
from ...host.float_mode import TINIEST
from ...host.forking import cached_property
from ...maths.covariance import mended_factor
from ...maths.elementary import LN2, exp
from ...maths.factor_stacks import SEMIDEFINITE, padded
from ...maths.gamma_function import log_gamma, log_peak
from ...maths.special import HALF_LOG_TWO_PI
from ...maths.whole_domain import log, log1p
from ...runtime.nodes.rowwise import Piece, RowStage
from ...simd.flow import count_up
from ...simd.memory import Pointer
from ...simd.vec import Vec, fma, sqrt, where
from ..gamma import capped, gamma_parts, needs_boost
from . import stacks
from .densities import HasLogDensity, log_determinant, whitened_lengths
from .multivariate_normal import covariance_factors, shifted_product

_LANES = 8


@Formula
def _stretch(draw: Draw, df: Vec, *, boost: bool) -> Vec:
    """sqrt(df / chi-square). The chi-square underflows long before that overflows."""
    parts = gamma_parts(draw, draw.apart(draw.normal), a := 0.5 * capped(df), boost)
    ratio = sqrt(a / parts.base)
    return where(a > 0.0, ratio * exp(-0.5 * parts.log_u / a), math.inf) if boost else ratio


@RowStage
def _stretched(piece: Piece, d: Int, locs: Pointer) -> None:
    with count_up(0, piece.count) as i, count_up(0, d, _LANES) as j:
        y, loc = (
            piece.values(0).load(i * d + j, _LANES),
            locs.load(piece.places(2)[i] * d + j, _LANES),
        )
        piece.out.store(i * d + j, where(y == 0.0, loc, fma(y, piece.values(1)[i], loc)))


@Formula
def _standard_log_density(draw: Draw, length: Vec, df: Vec, d: Vec) -> Vec:
    a, half, ratio = 0.5 * df, 0.5 * d, length / sqrt(df)
    fall = where(ratio > 1e100, fma(log(length), 2.0, -log(df)), log1p(ratio * ratio))
    # The ratio of gamma functions, in a form that does not cancel for large df.
    level = (a + half) * log1p(half / a) - half - log_peak(a + half) + log_peak(a)
    level = where(df < 1e-100, fma(1.0 - half, log(df) - LN2, log_gamma(half)), level)
    return (
        where(df < math.inf, level - (a + half) * fall, -0.5 * length * length)
        - d * HALF_LOG_TWO_PI
    )


def _factor_or_refusal(label: str, shape: np.ndarray) -> np.ndarray:
    rows, sizes = mended_factor(shape, 0.0)[0], np.sqrt(shape.diagonal().clip(0))
    if not (abs(rows.T @ rows - shape) <= stacks.ASYMMETRY * np.outer(sizes, sizes)).all():
        raise np.linalg.LinAlgError(f"{label} must be symmetric and positive semidefinite")
    return rows


class MultivariateT(HasLogDensity):
    """The multivariate t distribution: a normal, over the root of a chi-square divided by `df`.

    Parameters
    ----------
    loc : array_like of shape (..., d)
        The centre, or a stack of them.
    shape : array_like of shape (..., d, d)
        The normal's covariance, or a stack: finite, symmetric and positive semidefinite.
    df : float or array_like
        The degrees of freedom. Positive, and infinite for a normal. It broadcasts with the stacks.
    """

    _rules = {"df": Rule("positive", "{0} <= 0 or {0} is NaN", TINIEST, allows_nan=False)}

    loc: np.ndarray
    shape: np.ndarray
    df: Reals
    _rows: np.ndarray

    def __init__(self, loc: ArrayLike, shape: ArrayLike, df: ArrayLike) -> None:
        loc, shape = stacks.checked_stack("loc", loc, 1), stacks.checked_stack("shape", shape, 2)
        stacks.require_square("shape", shape, loc.shape[-1])
        self._set(loc=loc, shape=shape, df=df)
        shapes = {"the stack of loc": loc.shape[:-1], "that of shape": shape.shape[:-2]}
        self._keep(
            batch_shape=broadcast_shapes(shapes | {"df": self.batch_shape}),
            event_shape=loc.shape[-1:],
            _rows=covariance_factors(
                "shape", shape, stacks.ASYMMETRY, SEMIDEFINITE, _factor_or_refusal
            ),
        )

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        (d,), locs = self.event_shape, stacks.distinct(self.loc, 1)
        (zero := padded((d,)))[:] = 0.0
        stretch = _stretch(self.df, boost=needs_boost(self.df, per_shape=2))
        inputs = shifted_product(zero, self._rows), stretch, stacks.places(locs, 1)
        return by_rows(_stretched(d, locs), d, *inputs)

    @cached_property
    def _for_density(self) -> tuple[np.ndarray, np.ndarray]:
        rows = stacks.triangular_factors("shape", self.shape, " for the law to have a density")
        return rows, log_determinant(rows)

    def _log_density(self, x: np.ndarray) -> np.ndarray:
        rows, size = self._for_density
        length = whitened_lengths(x, stacks.distinct(self.loc, 1), rows)
        shape = np.broadcast_shapes(length.shape, np.shape(self.df))
        return _standard_log_density(length, self.df, x.shape[-1]).evaluate(shape) - size

    def to_scipy(self) -> Frozen:
        if self.batch_shape:
            raise TypeError("SciPy has no counterpart for a stack of t laws")
        return scipy_stats().multivariate_t(self.loc, self.shape, self.df, allow_singular=True)
