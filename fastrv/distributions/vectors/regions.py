"""Uniform points in a disk and in a triangle."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ...core.distribution import Distribution
from ...core.draw import Draw
from ...core.formula import Formula
from ...core.recipes import Recipe, mapped
from ...core.rules import NON_NEGATIVE, Choice, Reals, as_numbers
from ...maths.elementary import sincos_turns
from ...runtime.layout import frozen_copy
from ...simd.vec import Vec, fma, sqrt


@Formula
def _polar_disk(draw: Draw, radius: Vec, x: Vec, y: Vec) -> tuple[Vec, Vec]:
    distance = radius * sqrt(draw.uniform())
    sine, cosine = sincos_turns(draw.uniform())
    return fma(distance, cosine, x), fma(distance, sine, y)


@Formula
def _rejection_disk(draw: Draw, radius: Vec, x: Vec, y: Vec) -> tuple[Vec, Vec]:
    v1, v2 = fma(draw.uniform(), 2.0, -1.0), fma(draw.uniform(), 2.0, -1.0)
    draw.accept(fma(v1, v1, v2 * v2) < 1.0)
    return fma(radius, v1, x), fma(radius, v2, y)


@Formula
def _unit_triangle(draw: Draw) -> tuple[Vec, Vec]:
    """X from its marginal, then Y given X."""
    rest = sqrt(1.0 - draw.uniform())
    return 1.0 - rest, draw.uniform() * rest


def _point(name: str, value: ArrayLike, length: int | None = None) -> np.ndarray:
    point = np.array(as_numbers(name, value), dtype=float)
    if point.ndim != 1 or len(point) != (length or max(len(point), 2)):
        raise ValueError(f"{name} must be a point with {length or 'two or more'} coordinates")
    if not (abs(point) <= 1e307).all():
        raise ValueError(f"{name} must have finite coordinates, at most 1e307 in size")
    return frozen_copy(point)


class Disk(Distribution):
    """A uniform point in a disk.

    Parameters
    ----------
    radius : float or array_like
        Non-negative.
    center : array_like of shape (2,)
        The centre.
    method : {"polar", "rejection"}, optional
        "polar", the default, takes the radius sqrt(U1) and the angle 2 pi U2. "rejection" tries
        points of the square around the disk.
    """

    _rules = {"radius": NON_NEGATIVE, "method": Choice(choices=("polar", "rejection"))}
    event_shape = (2,)

    radius: Reals
    center: np.ndarray
    method: str

    def __init__(
        self, radius: ArrayLike = 1.0, center: ArrayLike = (0.0, 0.0), method: str | None = None
    ) -> None:
        self._set(radius=radius, center=_point("center", center, 2), method=method)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        formula = _polar_disk if self.method == "polar" else _rejection_disk
        return formula(self.radius, *self.center.tolist())


class Triangle(Distribution):
    """A uniform point in a triangle.

    Parameters
    ----------
    a, b, c : array_like of shape (d,)
        The corners, in two or more dimensions.
    """

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray

    def __init__(self, a: ArrayLike, b: ArrayLike, c: ArrayLike) -> None:
        a = _point("a", a)
        self._set(a=a, b=_point("b", b, len(a)), c=_point("c", c, len(a)))
        self._keep(event_shape=a.shape)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        return mapped(_unit_triangle(), self.a.copy(), np.array([self.b - self.a, self.c - self.a]))
