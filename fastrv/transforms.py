"""Transforms of uniforms that you supply, such as an LCG sequence or Sobol points."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .core.draw import Draw
from .core.formula import Formula
from .core.recipes import Recipe
from .core.rules import POSITIVE_PROBABILITY, PROBABILITY, Rule, one_of, whole_number
from .core.shapes import broadcast_shapes
from .distributions.normal import hastings_quantile, polar_pair
from .host.float_mode import in_default_mode
from .maths.elementary import log, sincos_turns
from .maths.special import normal_quantile
from .simd.vec import I64, Vec, minimum, sqrt, where

__all__ = ["box_muller", "normal_ppf", "polar", "split_digits"]


@Formula
def _box_muller(draw: Draw, u1: Vec, u2: Vec) -> tuple[Vec, Vec]:
    radius = sqrt(-2.0 * log(u1))
    sine, cosine = sincos_turns(u2)
    return radius * cosine, radius * sine


@Formula
def _polar(draw: Draw, u1: Vec, u2: Vec) -> tuple[Vec, Vec]:
    z1, z2, inside = polar_pair(u1, u2)
    return where(inside, z1, math.nan), z2


@Formula
def _normal_ppf(draw: Draw, u: Vec, *, hastings: bool) -> Vec:
    z = hastings_quantile(u, log(minimum(u, 1.0 - u))) if hastings else normal_quantile(u)
    return where(u == 0.0, -math.inf, where(u == 1.0, math.inf, z))


def _apply(formula: Callable[..., Recipe], **uniforms: ArrayLike) -> np.ndarray:
    arrays = {name: np.asarray(PROBABILITY(name, u)) for name, u in uniforms.items()}
    shape = broadcast_shapes({name: u.shape for name, u in arrays.items()})
    return formula(*arrays.values()).evaluate(shape)


@in_default_mode
def box_muller(u1: ArrayLike, u2: ArrayLike) -> tuple[Any, Any]:
    """Turn pairs of uniforms into pairs of independent standard normals.

    Parameters
    ----------
    u1, u2 : array_like
        `u1` in (0, 1] and `u2` in [0, 1]. They broadcast.

    Returns
    -------
    z1, z2 : ndarray
        ``sqrt(-2 log u1)`` times ``cos(2 pi u2)``, and times ``sin(2 pi u2)``.
    """
    pairs = _apply(_box_muller, u1=POSITIVE_PROBABILITY("u1", u1), u2=u2)
    return pairs[..., 0][()], pairs[..., 1][()]


@in_default_mode
def polar(u1: ArrayLike, u2: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Turn pairs of uniforms into pairs of independent standard normals, dropping 21% of them.

    Parameters
    ----------
    u1, u2 : array_like
        In [0, 1]. They broadcast.

    Returns
    -------
    z1, z2 : ndarray
        One-dimensional: ``V * sqrt(-2 log W / W)`` with ``V = 2u - 1``, for the pairs whose
        ``W = V1**2 + V2**2`` lies strictly between 0 and 1.
    """
    pairs = _apply(_polar, u1=u1, u2=u2).reshape(-1, 2)
    inside = ~np.isnan(pairs[:, 0])
    return pairs[inside, 0], pairs[inside, 1]


@in_default_mode
def normal_ppf(u: ArrayLike, method: str | None = None) -> Any:
    """Evaluate the standard normal quantile function.

    Parameters
    ----------
    u : array_like
        In [0, 1]. The ends give -inf and inf.
    method : {"inversion", "hastings"}, optional
        "inversion", the default, is within 4 ulp down to the least float64. "hastings" is the
        classical approximation, within 3e-3.

    Returns
    -------
    float or ndarray
    """
    hastings = one_of("method", method, ("inversion", "hastings")) == "hastings"
    return _apply(partial(_normal_ppf, hastings=hastings), u=u)[()]


@in_default_mode
def split_digits(u: ArrayLike, k: int = 2, base: int = 2) -> np.ndarray:
    """Deal the digits of each uniform out in turn, to make `k` independent ones.

    Parameters
    ----------
    u : array_like
        In [0, 1).
    k : int
        How many uniforms to make of each. Each gets 1/k of the digits.
    base : int
        The base of the digits. A float64 gives 52 binary digits, or 15 decimal ones.

    Returns
    -------
    ndarray
        With a last axis of length `k`.
    """
    rule = Rule("in [0, 1)", "{0} is out of range", 0.0, 1 - 2.0**-53, allows_nan=False)
    u = np.asarray(rule("u", u), float)
    k, base = whole_number("k", k, 1), whole_number("base", base, 2)
    digits = max(n for n in range(53) if base**n <= 2**52)
    if k > digits:
        raise ValueError(
            f"k must be at most {digits}, the number of base-{base} digits in a float64"
        )
    # Decimal digits are meant as written, which the nearest float may fall just short of.
    scaled = u * base**digits
    whole = np.minimum(
        np.floor(scaled) if base & (base - 1) == 0 else np.rint(scaled), base**digits - 1
    ).astype(I64)
    each, parts = digits // k, np.zeros((*u.shape, k), I64)
    for place in range(each * k):
        parts[..., place % k] = (
            parts[..., place % k] * base + whole // base ** (digits - 1 - place) % base
        )
    return parts / base**each
