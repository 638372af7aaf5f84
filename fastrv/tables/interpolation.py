"""Fits a piecewise-polynomial inverse to a distribution function.

Derflinger, Hoermann and Leydold (2010), "Random variate generation by numerical inversion when
only the density is known", with all intervals of one level of bisection fitted at once.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..user_functions.calling import UserFunction
from .grids import (
    TINY,
    Function,
    Interval,
    grid,
    neighbours,
    octaves,
    share_rounded_up,
    split_points,
)
from .routes import Unfit

_MOST_PIECES = 2**16
_MOST_PATIENT_PIECES = 2**19
# Chebyshev-Lobatto points of [0, 1] for degree 5.
_NODES = (
    np.array([0, 3 - math.sqrt(5), 5 - math.sqrt(5), 3 + math.sqrt(5), 5 + math.sqrt(5), 8]) / 8
)
_CHECKS = (0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98)


class Aim(NamedTuple):
    """What a fit works towards. The gate, not the fit, decides whether a table is good enough."""

    tolerance: float
    # Whether the error of rounding x to a float64 must fit in the tolerance too.
    includes_rounding: bool
    # Whether to allow for thousands of kinks, and to place mass float by float where it piles up.
    patient: bool = False


def tail_cut(tolerance: float) -> float:
    """The mass at each end that the table leaves out."""
    return max(tolerance / 1000, 2.0**-50)


def normalised(
    cdf: UserFunction, support: Interval, tolerance: float
) -> tuple[Function, np.ndarray, Interval]:
    """The CDF conditioned on the support, sorted points that span its mass, and its raw ends."""
    x = np.union1d(
        grid(support, octaves(-1020, 1020, 1), 64), [end for end in support if math.isfinite(end)]
    )
    y = cdf.unchecked(x).astype(float)
    known = np.flatnonzero(~np.isnan(y))
    if known.size < 2:
        cdf.refuse("NaN", np.isnan(y), x)
    bottom = y[known[0]] if math.isfinite(support[0]) else 0.0
    top = y[known[-1]] if math.isfinite(support[1]) else 1.0
    if not 0 < top - bottom < math.inf:
        raise ValueError(f"cdf must rise over the support, but goes from {bottom} to {top}")
    u, cut = (y - bottom) / (top - bottom), tail_cut(tolerance)
    # Far beyond the mass a formula may overflow, so only the stretch around it is judged.
    risen = np.flatnonzero(u >= 1 - cut)[:1]
    resting = np.flatnonzero(abs(u[: risen.max(initial=0)]) <= cut)[-1:]
    if not resting.size or (abs(u) > tolerance)[(x > -1e30) & (x < x[resting[0]])].any():
        cdf.refuse("NaN", np.isnan(y), x)
        raise ValueError(
            f"cdf must run from 0 to 1 within float64, but goes from {y[0]} to {y[-1]}: it is not "
            "a distribution function, or its tail is too heavy"
        )
    span = slice(resting[0], risen[0] + 1)
    # A finite end of the support may itself give 0 / 0.
    cdf.refuse("NaN", np.isnan(y) & (abs(x) > 1e-30) & (x >= x[span][0]) & (x <= x[span][-1]), x)
    if u[np.isfinite(u)].max() > 1 + tolerance or np.nanmin(u[risen[0] :][:8]) < 1 - tolerance:
        raise ValueError("cdf must never decrease, nor exceed its value at the end of the support")
    return lambda x: (cdf(x) - bottom) / (top - bottom), x[span][~np.isnan(y[span])], (bottom, top)


def _quantiles(cdf: Function, x: np.ndarray, cut: float) -> np.ndarray:
    """Starting edges by bisection, which finds mass however narrow its place."""
    tail = np.array([cut * 10**k for k in range(16) if cut * 10**k < 1 / 32])
    u = np.concatenate([tail, np.arange(1, 16) / 16, 1 - tail[::-1]])
    above = np.searchsorted(np.maximum.accumulate(cdf(x)), u).clip(1, len(x) - 1)
    low, high = x[above - 1], x[above]
    for _ in range(70):
        middle = split_points(low, high)
        short = cdf(middle) < u
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.union1d(low[:1], high)


def _interpolate(t: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The coefficients, constant first, of the polynomial through (t, x) in each column."""
    c = x - x[0]
    for order in range(1, len(t)):
        c[order:] = (c[order:] - c[order - 1 : -1]) / (t[order:] - t[:-order])
    for j in range(len(t) - 2, -1, -1):
        c[j:-1] -= t[j] * c[j + 1 :]
    c[0] = x[0]
    return c


def _single_values(
    cdf: Function, support: Interval, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Two constant rows for each step between neighbouring floats, which share its mass."""
    u = [cdf(x.clip(*support)) for x in (neighbours(low, -1), low, high, neighbours(high, 1))]
    before = np.where(low <= support[0], np.inf, u[1] - u[0])
    after = np.where(high >= support[1], np.inf, u[3] - u[2])
    parting = u[2] - (u[2] - u[1]) * share_rounded_up(before, u[2] - u[1], after)
    rows = np.zeros((2 * len(low), 8))
    rows[:, 0], rows[:, 2] = np.append(u[1], parting), np.append(low, high)
    widths = np.append(parting - u[1], u[2] - parting)
    rows[:, 1] = 1 / widths
    return rows[widths > 0]


def fit_inverse(
    cdf: Function,
    x: np.ndarray,
    support: Interval,
    aim: Aim,
    kinks: Sequence[float] | np.ndarray = (),
) -> np.ndarray:
    """The rows of an `Inverse` over the mass that `x` spans."""
    tolerance, strict, patient = aim
    cut = tail_cut(tolerance)
    edges = _quantiles(cdf, x, cut)
    if patient:
        edges = np.union1d(
            x[[0, -1]], np.append(edges[abs(edges) > TINY], [-TINY, 0, TINY, *kinks])
        )
        edges = edges[(edges >= x[0]) & (edges <= x[-1])]
    low, high = edges[:-1], edges[1:]
    done: list[np.ndarray] = []
    while low.size:
        count = low.size + sum(map(len, done))
        if low.size > _MOST_PIECES or count > (_MOST_PATIENT_PIECES if patient else _MOST_PIECES):
            raise Unfit(
                f"the inverse cannot reach tolerance {tolerance:g} near x = {np.median(low)}: "
                "the function is too rough or too noisy there; raise `tolerance`"
            )
        if patient and not strict and (single := neighbours(low, 1) >= high).any():
            done.append(_single_values(cdf, support, low[single], high[single]))
            low, high = low[~single], high[~single]
            continue
        nodes = low + (high - low) * _NODES[:, None]
        nodes[-1] = high
        u = cdf(nodes.ravel()).reshape(nodes.shape)
        width = u[-1] - u[0]
        rounding = width * (np.spacing(np.maximum(abs(low), abs(high))) / (high - low))
        wobble = abs(rounding) if patient and not strict else 0
        if (falling := np.diff(u, axis=0).min(axis=0) < -tolerance - wobble).any():
            raise Unfit(f"cdf must never decrease, but does near x = {low[falling][0]:.17g}")
        coarse = (rounding > 1.5 * tolerance) & (high - low < 2.0**-20 * abs(low) + 1e-300)
        if strict and coarse.any():
            raise Unfit(
                f"no float64 meets tolerance {tolerance:g} near x = {low[coarse][0]:.17g}: the "
                "distribution jumps, has a pole or is too narrow there; raise `tolerance`"
            )

        t = (u - u[0]) / width
        c = _interpolate(t, nodes)
        checks = t[:-1, None] + np.diff(t, axis=0)[:, None] * np.array(_CHECKS)[:, None]
        checks = checks.reshape(-1, len(low))
        guess = np.polynomial.polynomial.polyval(checks, c, tensor=False)
        orderly = (np.diff(np.vstack([low, guess, high]), axis=0) >= 0).all(axis=0)
        reached = cdf(np.where(orderly, guess, low).ravel()).reshape(guess.shape)
        # Judge the polynomial alone: take out what rounding each guess to a float64 added.
        rounded_by = guess - low - checks * np.polynomial.polynomial.polyval(checks, c[1:], False)
        error = abs(reached - (u[0] + checks * width) - rounded_by * (width / (high - low)))
        # The relative limit keeps the shape of the tails, where the absolute one says nothing.
        room = (tolerance - 0.6 * rounding).clip(tolerance / 10) if strict else tolerance
        limit = np.minimum(room / 2, width / 1000 + cut / 4)
        good = orderly & (error.max(axis=0) <= (limit if strict else limit + 2 * rounding))
        if patient:
            good &= (rounding <= tolerance) | (rounding <= width / 64)

        middle = split_points(low, high)
        straight = ~good & ((width <= cut) | (middle <= low) | (middle >= high))
        c[1:, straight] = 0
        c[1, straight] = (high - low)[straight]
        done.append(np.vstack([u[0], 1 / width, c]).T[(good | straight) & (width > 0)])
        again = ~(good | straight)
        low, high = np.append(low[again], middle[again]), np.append(middle[again], high[again])
    rows = np.concatenate(done)
    rows = rows[rows[:, 1] < np.inf]  # no uniform falls in so thin a piece
    return rows[np.lexsort((rows[:, 0], rows[:, 2]))]
