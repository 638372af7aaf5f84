"""Finds the peaks and the level of a log density, whose slopes show where its exponential is 0."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..user_functions.calling import UserFunction
from .grids import Interval, scan_points

_MOST_CLIMBS = 1000
# The log of a share of the mass that no tolerance could notice.
_NEGLIGIBLE = -50.0
# A scan resolves a peak whose neighbours lie no further below it than this.
_RESOLVED = 0.5


def survey_logarithm(
    log_pdf: UserFunction, support: Interval, points: Sequence[float]
) -> tuple[float, list[float]]:
    """What to subtract before taking the exponential, and the peaks too narrow for a scan."""

    def heights(x: np.ndarray) -> np.ndarray:
        y = log_pdf.unchecked(x.ravel()).astype(float).reshape(x.shape)
        return np.where(y < np.inf, y, -np.inf)  # a pole has no mass, and a NaN is judged later

    if len(x := scan_points(support, points, 2**10)) < 3:
        raise ValueError(f"support {support} holds too few float64 values")
    y = heights(x)
    if y.max() == -np.inf:
        y = heights(x := scan_points(support, points, 2**15))
    if y.max() == -np.inf:
        raise ValueError(
            "logpdf is -inf or NaN at every point tried: give a narrower support, or the place "
            "of a peak in `points`"
        )
    inner = y[1:-1]
    tops = 1 + np.flatnonzero((inner > y[:-2]) & (inner >= y[2:]))
    tops = tops[y[tops] - np.minimum(y[tops - 1], y[tops + 1]) > _RESOLVED]
    tops = tops[np.argsort(-y[tops], kind="stable")[:_MOST_CLIMBS]]
    low, centre, high, each = x[tops - 1], x[tops], x[tops + 1], np.arange(len(tops))
    top, width = y[tops], high - low
    for _ in range(14 if tops.size else 0):
        trial = np.sort(np.column_stack([np.linspace(low, high, 33, axis=1), centre]))
        found = heights(trial)
        best = found.argmax(axis=1)
        is_sharp = found[each, best] - found[:, [0, -1]].min(axis=1) > _RESOLVED
        centre, top = trial[each, best], found[each, best]
        width = np.where(is_sharp, high - low, width)
        low, high = (trial[each, (best + step).clip(0, 33)] for step in (-2, 2))
    masses = top + np.log(width)
    level = max((y + np.log(np.gradient(x))).max(), masses.max(initial=-np.inf))
    heaviest = np.argsort(-masses, kind="stable")
    peaks = centre[heaviest[masses[heaviest] > level + _NEGLIGIBLE]]
    return float(level), peaks.tolist()
