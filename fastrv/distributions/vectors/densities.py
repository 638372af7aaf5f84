"""What the densities of normal, t and Wishart laws share."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...compiler.link import address_of
from ...compiler.routine import routine
from ...core import array_functions
from ...core.distribution import Distribution
from ...core.functions.methods import checked_out
from ...core.rules import as_numbers
from ...core.shapes import broadcast_shapes
from ...host.float_mode import in_default_mode
from ...maths.cholesky import subtract
from ...runtime.layout import CHUNK, pieces
from ...simd.flow import Locals, count_up, if_else
from ...simd.memory import Pointer
from ...simd.vec import F64, I64, Vec, fma, maximum, sqrt, where
from .stacks import places


@routine
def _lengths(arrays: Vec, numbers: Vec, count: Vec, d: Vec, solves: Vec, y: Vec, out: Vec) -> None:
    gap = Pointer(y, F64)
    with count_up(0, count) as i:
        x, centre, rows = (
            Pointer(Pointer(arrays, I64)[j], F64) + Pointer(numbers, I64)[3 * i + j] * size
            for j, size in enumerate((d, d, d * d))
        )
        at = Locals(given=0.0, top=0.0, total=0.0)
        with count_up(0, d) as j:
            gap[j] = x[j] - centre[j]
            at.given += abs(gap[j])
        with count_up(0, d) as k:
            row = rows + k * d
            with if_else(solves != 0) as (covariance, precision):
                with covariance:
                    gap[k] = gap[k] / row[k]
                    subtract(gap, gap[k], row, k + 1, d)
                with precision:
                    at.total = 0.0
                    with count_up(k, d) as j:
                        at.total = fma(row[j], gap[j], at.total)
                    gap[k] = at.total
            at.top = maximum(abs(gap[k]), at.top)
        at.total = 0.0
        with count_up(0, d) as k:
            at.total = fma(gap[k] / at.top, gap[k] / at.top, at.total)
        length = where(at.top > 0.0, at.top * sqrt(at.total), at.given)
        Pointer(out, F64)[i] = where((length != length) & (at.given == at.given), math.inf, length)


def whitened_lengths(
    x: np.ndarray, centre: np.ndarray, rows: np.ndarray, *, solves: bool = True
) -> np.ndarray:
    """The length of ``x - centre`` over ``rows.T``, or else times `rows`. They are triangular."""
    stacks = [np.require(stack, F64, ["C", "A"]) for stack in (x, centre, rows)]
    shapes = x.shape[:-1], centre.shape[:-1], rows.shape[:-2]
    out = np.empty(np.broadcast_shapes(*shapes) if any(shapes) else ())
    numbers, d = np.empty((*out.shape, 3), I64), x.shape[-1]
    for j, (stack, axes) in enumerate(zip(stacks, (1, 1, 2), strict=True)):
        numbers[..., j] = places(stack, axes)
    arrays, scratch = np.array(list(map(address_of, stacks))), np.empty(d)
    for low, high in pieces(out.size, max(32 * CHUNK // d**2, 1)):
        given = address_of(arrays), address_of(numbers) + 24 * low, high - low, d, solves
        _lengths(*given, address_of(scratch), address_of(out) + 8 * low)
    return out


def sum_in_order(terms: np.ndarray) -> np.ndarray:
    return np.cumsum(terms, axis=-1)[..., -1]


def log_determinant(rows: np.ndarray) -> np.ndarray:
    """Of triangular matrices."""
    return sum_in_order(array_functions.log(rows.diagonal(0, -2, -1)))


class HasLogDensity(Distribution):
    def _log_density(self, x: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    @in_default_mode
    def logpdf(self, x: ArrayLike, out: np.ndarray | None = None) -> Any:  # type: ignore[override]
        """The logarithm of the density. It is -inf outside the support.

        Parameters
        ----------
        x : array_like
            A value, or a stack of them along the first axes, which broadcast with the parameters'.
        out : ndarray, optional
            A float array to fill.

        Returns
        -------
        float or ndarray

        Raises
        ------
        numpy.linalg.LinAlgError
            If the law's matrix is singular, so that it has no density.
        """
        points, axes = np.asarray(as_numbers("x", x), F64), len(self.event_shape)
        if not points.ndim and self.event_shape[0] == 1:
            points = points.reshape(self.event_shape)
        if points.shape[-axes:] != self.event_shape:
            raise ValueError(
                f"x must end in shape {self.event_shape}, but has shape {points.shape}"
            )
        shape = broadcast_shapes({"x": points.shape[:-axes], "the distribution": self.batch_shape})
        target = np.empty(shape) if out is None else checked_out(out, shape)
        with np.errstate(all="ignore"):
            target[...] = self._log_density(points)
        return out if out is not None else target if shape else target.item()

    def pdf(self, x: ArrayLike, out: np.ndarray | None = None) -> Any:  # type: ignore[override]
        """The density: the exponential of `logpdf`, whose `x` and `out` it takes."""
        found = array_functions.exp(np.asarray(self.logpdf(x)))
        if out is None:
            return found if found.ndim else found.item()
        checked_out(out, found.shape)[...] = found
        return out
