"""Finds mass that a density's formula loses where it leaves the range of float64."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from ..tracer.gate import is_judging
from ..user_functions.calling import UserFunction

_MOST_PLACES = 64


def _width_of_infinity(pdf: UserFunction, x: np.ndarray) -> np.ndarray:
    """How far around each point the density is infinite. At a pole, not at all."""
    reach = abs(x)[:, None] * 2.0 ** np.arange(-52, 0)
    sides = (pdf.unchecked((x[:, None] + sign * reach).ravel()) for sign in (-1, 1))
    held = (np.logical_and.accumulate(np.isposinf(y).reshape(reach.shape), axis=1) for y in sides)
    return np.max([(reach * is_held).max(axis=1) for is_held in held], axis=0)


def _overflows(pdf: UserFunction, x: float) -> bool:
    seen: list[str] = []
    with np.errstate(over="call", call=lambda kind, flags: seen.append(kind)):
        pdf.unchecked(np.array([x]))
    return bool(seen)


def _is_zero_by_range(pdf: UserFunction, alive: float, dead: float) -> bool:
    """A formula that overflows or underflows can fall to 0 just as a step does."""
    judging = is_judging.set(True)
    try:
        if _overflows(pdf, dead) and not _overflows(pdf, alive):
            return True
        with suppress(TypeError, ValueError):  # where the platform has a wider type
            return bool(pdf.unchecked(np.array([dead], np.longdouble)) > 0)
        return False
    finally:
        is_judging.reset(judging)


def _mass_beyond(pdf: UserFunction, x: float, centre: float) -> float:
    """If the density went on as a power of the distance from the centre."""
    inner, outer = pdf.unchecked(np.array([x - (x - centre) / 16, x])).astype(float)
    power = np.log(inner / outer) / math.log(16 / 15)
    return float(outer * abs(x - centre) / (power - 1)) if power > 1 else math.inf


def lost_place(
    pdf: UserFunction, x: np.ndarray, y: np.ndarray, centre: float, negligible: float
) -> float | None:
    """A point of the sorted scan `x` where more than a `negligible` mass is lost, if any."""
    is_finite = np.isfinite(y)
    # A formula that has died away may break down for good, far beyond its mass.
    first, last = is_finite.argmax(), len(y) - 1 - is_finite[::-1].argmax()
    low = first if y[first] == 0 or x[first] < -1e30 else 0
    high = last if y[last] == 0 or x[last] > 1e30 else len(y)
    if (infinite := x[low:high][np.isposinf(y[low:high])]).size:
        infinite = infinite[:: -(-len(infinite) // _MOST_PLACES)]
        widths = _width_of_infinity(pdf, infinite)
        if widths.max() * y[is_finite].max(initial=1.0) > negligible:
            return float(infinite[widths.argmax()])

    is_zero = y == 0
    edges = np.flatnonzero(is_zero[1:] != is_zero[:-1])
    alive, dead = edges + is_zero[edges], edges + ~is_zero[edges]
    sizes = np.where(is_finite[alive], y[alive] * abs(x[alive] - centre), 0)
    for i in np.argsort(-sizes, kind="stable")[:_MOST_PLACES]:
        here, there = x[alive[i]], x[dead[i]]
        there = (there + math.copysign(1e-9 * there, there - here)).clip(x[0], x[-1])
        if (
            sizes[i] > negligible / 1000
            and pdf.unchecked(np.array([there])) == 0
            and _is_zero_by_range(pdf, here, there)
            and _mass_beyond(pdf, here, centre) > negligible
        ):
            return float(there)
    return None
