"""Finds mass that a density's formula loses where it leaves the range of float64."""

from __future__ import annotations

import math
import sys
from contextlib import suppress

import numpy as np

from ..tracer.gate import is_judging
from ..user_functions.calling import UserFunction
from .grids import is_round
from .scans import jumps, masses_of, span_of

_MOST_PLACES, _FEWEST_STAIRS = 64, 3


def _width_of_infinity(pdf: UserFunction, x: np.ndarray) -> np.ndarray:
    """How far around each point the density is infinite. At a pole, not at all."""
    reach = abs(x)[:, None] * 2.0 ** np.arange(-52, 0)
    sides = (pdf.unchecked((x[:, None] + sign * reach).ravel()) for sign in (-1, 1))
    held = (np.logical_and.accumulate(np.isposinf(y).reshape(reach.shape), axis=1) for y in sides)
    return np.max([(reach * is_held).max(axis=1) for is_held in held], axis=0)


def _troubles(pdf: UserFunction, x: np.ndarray) -> set[str]:
    """What NumPy and SciPy report as they work the density out."""
    seen, special = set[str](), sys.modules.get("scipy.special")
    with np.errstate(over="call", under="call", call=lambda kind, flags: seen.add(kind)):
        pdf.unchecked(x)
    for kind in ("overflow", "underflow") if special else ():
        with suppress(Exception), special.errstate(**{kind: "raise"}):  # type: ignore[union-attr]
            try:
                pdf.probe(x)
            except special.SpecialFunctionError:  # type: ignore[union-attr]
                seen.add(f"SciPy's {kind}")
    return seen


def _with_more_range(pdf: UserFunction, x: np.ndarray) -> np.ndarray | None:
    """Where the platform has a wider type, and the function takes it."""
    with suppress(Exception):
        return pdf.probe(x.astype(np.longdouble))
    return None


def _edge(pdf: UserFunction, alive: float, dead: float) -> tuple[float, float]:
    while (middle := alive / 2 + dead / 2) not in (alive, dead):
        alive, dead = (middle, dead) if pdf.unchecked(np.array([middle])) > 0 else (alive, middle)
    return alive, dead


def _is_zero_by_range(pdf: UserFunction, alive: float, dead: float, centre: float) -> bool:
    """A formula that overflows or underflows can fall to 0 just as a step does."""
    beyond = np.array([dead])
    if _troubles(pdf, beyond) - _troubles(pdf, np.array([alive])) - {"underflow"}:
        return True
    if (wide := _with_more_range(pdf, beyond)) is not None and wide > 0:
        return True
    # The numerator tends to overflow soon after the denominator. A true step is at a round number.
    if not np.isnan(pdf.unchecked(centre + (dead - centre) * np.linspace(1, 9, 64))).any():
        return False
    return not is_round(_edge(pdf, alive, dead)[0])


def _stair_place(pdf: UserFunction, x: np.ndarray, y: np.ndarray, least: float) -> float | None:
    """A subnormal factor steps from k to k + 1 of its units, whatever it is multiplied by.

    Steps below the height `least`, as in the tails between two peaks, do no harm.
    """
    if not (places := jumps(pdf.unchecked, x, y)).size:
        return None
    low, high = np.sort(
        np.array([pdf.unchecked(at) for at in (np.nextafter(places, -np.inf), places)], float), 0
    )
    is_jump = (high - low > 1e-6 * high) & (high > least)
    units = low[is_jump] / (high - low)[is_jump]
    is_stair = (abs(units - np.rint(units)) < 1e-3) & (units > 0.5)
    if len(np.unique(np.rint(units[is_stair]))) < _FEWEST_STAIRS or is_stair.mean() < 0.9:
        return None
    # A histogram of small counts has such steps too, but at round numbers or even distances.
    places = places[is_jump][is_stair]
    widths = np.diff(places) / np.diff(places).min()
    is_even = np.allclose(widths, np.rint(widths), rtol=0, atol=1e-6)
    return None if is_even or any(map(is_round, places[:3])) else float(places[0])


def _coarse_place(pdf: UserFunction, x: np.ndarray, y: np.ndarray) -> float | None:
    """Where an underflow inside the formula has left too few digits, however large the result."""
    alive = span_of(y != 0)
    around = slice(max(alive.start - 1, 0), alive.stop + 1)
    x, y = x[around], y[around]
    np.cumsum(masses := masses_of(x, y), out=masses)
    picks = np.searchsorted(masses, masses[-1] * (np.arange(256) + 0.5) / 256).clip(0, len(x) - 1)
    if "underflow" not in _troubles(pdf, x[picks]):
        return None
    if (wide := _with_more_range(pdf, x[picks])) is None or wide.itemsize <= 8:
        bulk = slice(picks[0], picks[-1])
        return _stair_place(pdf, x[bulk], y[bulk], np.median(y[picks]) / 1000)
    errors = abs((ratios := wide / y[picks]) / np.median(ratios) - 1)
    return float(x[picks[errors.argmax()]]) if errors.mean() > 1e-7 else None


def _mass_beyond(pdf: UserFunction, x: float, centre: float) -> float:
    """If the density went on as a power of the distance from the centre."""
    inner, outer = pdf.unchecked(np.array([x - (x - centre) / 16, x])).astype(float)
    power = np.log(inner / outer) / math.log(16 / 15)
    return float(outer * abs(x - centre) / (power - 1)) if power > 1 else math.inf


def lost_place(
    pdf: UserFunction, x: np.ndarray, y: np.ndarray, centre: float, negligible: float
) -> float | None:
    """A point of the sorted scan `x` where more than a `negligible` mass is lost, if any."""
    judging = is_judging.set(True)
    try:
        place = _infinite_place(pdf, x, y, negligible)
        place = _zero_place(pdf, x, y, centre, negligible) if place is None else place
        return _coarse_place(pdf, x, y) if place is None else place
    finally:
        is_judging.reset(judging)


def _infinite_place(
    pdf: UserFunction, x: np.ndarray, y: np.ndarray, negligible: float
) -> float | None:
    is_finite = np.isfinite(y)
    # A formula that has died away may break down for good, far beyond its mass.
    first, last = is_finite.argmax(), len(y) - 1 - is_finite[::-1].argmax()
    low = first if y[first] == 0 or x[first] < -1e30 else 0
    high = last if y[last] == 0 or x[last] > 1e30 else len(y)
    if (infinite := x[low:high][y[low:high] == np.inf]).size:
        infinite = infinite[:: -(-len(infinite) // _MOST_PLACES)]
        widths = _width_of_infinity(pdf, infinite)
        if widths.max() * y[is_finite].max(initial=1.0) > negligible:
            return float(infinite[widths.argmax()])
    return None


def _zero_place(
    pdf: UserFunction, x: np.ndarray, y: np.ndarray, centre: float, negligible: float
) -> float | None:
    is_zero = y == 0
    edges = np.flatnonzero(is_zero[1:] != is_zero[:-1])
    alive, dead = edges + is_zero[edges], edges + ~is_zero[edges]
    sizes = np.where(np.isfinite(y[alive]), y[alive] * abs(x[alive] - centre), 0)
    for i in np.argsort(-sizes, kind="stable")[:_MOST_PLACES]:
        here, there = x[alive[i]], x[dead[i]]
        there = (there + math.copysign(1e-9 * there, there - here)).clip(x[0], x[-1])
        if (
            sizes[i] > negligible / 1000
            and pdf.unchecked(np.array([there])) == 0
            and _is_zero_by_range(pdf, here, there, centre)
            and _mass_beyond(pdf, _edge(pdf, here, there)[0], centre) > negligible
        ):
            return float(there)
    return None
