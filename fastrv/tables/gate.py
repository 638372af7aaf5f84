"""The gate for inverse tables: it measures one against a witness of the source law."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .grids import Function, neighbours, share_rounded_up
from .inverse import Inverse
from .quadrature import SECOND_OPINION, measure
from .routes import Unfit

# How closely two functions of one SciPy law must agree. Some of them are no better.
AGREEMENT = 1e-6
_ADVICE = "the function is too rough, or too narrow for float64; raise `tolerance`"
# The sampled error is a lower bound, and this many times it an upper one.
_MARGIN = 1.25
# How many float64 steps count as near.
_NEAR = 8


class Witness(NamedTuple):
    """The source law's distribution function, by other means than the table's."""

    cdf: Function
    # Its own error.
    doubt: float = 0.0
    # The greatest jump that may be the rounding of `cdf`, and no atom.
    stair: float = 0.0


class Promise(NamedTuple):
    """The limit on ``|F(ppf(u)) - u|``."""

    tolerance: float
    # If not, x may be a few float64 steps off.
    includes_rounding: bool


def _levels(inverse: Inverse, pieces: np.ndarray | slice, count: int) -> np.ndarray:
    """A row of `count` values of u for each piece, dense near its ends and off the fit's checks."""
    s = (np.arange(count) + 0.382) / count
    low, high = np.append(0.0, inverse.upper[:-1])[pieces, None], inverse.upper[pieces, None]
    return low + (high - low) * (s * s * (3 - 2 * s))


def _beyond_rounding(
    inverse: Inverse, witness: Witness, u: np.ndarray, x: np.ndarray
) -> np.ndarray:
    """How far u lies from the range of those whose true quantiles round to x, or close to it."""
    points = [x]
    for _ in range(_NEAR):
        points = [neighbours(points[0], -1), *points, neighbours(points[-1], 1)]
    around, (low, high) = np.array(points), inverse.support
    f = witness.cdf(around.clip(low, high).ravel()).reshape(around.shape)
    mass = np.diff(f, axis=0).clip(0)
    steps = np.where((around[1:] <= low) | (around[:-1] >= high), np.inf, mass)
    least, most = (
        f[i + 1] - mass[i] * share_rounded_up(steps[i - 1], mass[i], steps[i + 1])
        for i in (_NEAR - 1, _NEAR)
    )
    # The nearby steps are allowed, unless the mass piles up on either side of one float.
    nearby, rest = mass.sum(axis=0), np.sort(mass, axis=0)[:-2].sum(axis=0)
    slack = np.where(3 * rest < nearby, rest, nearby)
    # A lone small jump is the witness running out of digits, which excuses nothing.
    real = (rest > 0) | (nearby > witness.stair)
    slack += min(64 * mass[:, real].max(initial=0), AGREEMENT)
    return np.where(real, (np.maximum(least - u, u - most) - slack).clip(0), abs(f[_NEAR] - u))


def _errors(inverse: Inverse, witness: Witness, promise: Promise, u: np.ndarray) -> np.ndarray:
    flat = u.ravel()
    x = inverse.ppf(flat)
    errors = abs(witness.cdf(x) - flat)
    if not promise.includes_rounding and (over := errors > promise.tolerance / 2).any():
        errors[over] = _beyond_rounding(inverse, witness, flat[over], x[over])
    return np.nan_to_num(errors, nan=np.inf).reshape(u.shape)


def admit(inverse: Inverse, witness: Witness, promise: Promise) -> float:
    """A bound on the table's error, or `Unfit` if that breaks the promise.

    Both functions run from 0 to 1, so mass that the table lacks shows wherever it belongs.
    """
    u = _levels(inverse, slice(None), 16 if len(inverse.rows) <= 2**14 else 5)
    u[0, 0], u[-1, -1] = 0.0, 1.0
    errors = _errors(inverse, witness, promise, u)
    closer = _levels(inverse, np.argsort(errors.max(axis=1), kind="stable")[-24:], 64)
    u, errors = np.append(u, closer), np.append(errors, _errors(inverse, witness, promise, closer))
    error = float(errors.max())
    if not error + witness.doubt <= promise.tolerance:
        raise Unfit(
            f"the inverse has an error of {error + witness.doubt:.2g} near x = "
            f"{inverse.ppf(u[errors.argmax()][None])[0]:.17g}, above tolerance "
            f"{promise.tolerance:g}: {_ADVICE}"
        )
    return min(_MARGIN * error + witness.doubt, promise.tolerance)


def require_same_density(inverse: Inverse, cdf: Function, density: Function) -> None:
    """Compare a CDF with the integral of its density, on the pieces where that is easy."""
    edges = np.unique(inverse.rows[:, 2])
    low, high, mass, error = measure(SECOND_OPINION, density, edges[:-1], edges[1:])
    easy = (error < AGREEMENT / 2**10) & (high - low > 2.0**-20 * abs(low) + 1e-300)
    gaps = abs(np.cumsum(np.where(easy, np.diff(cdf(edges)) - mass, 0)))
    if gaps.max(initial=0) > AGREEMENT + 4 * error[easy].sum():
        raise Unfit(
            f"the cdf and the density of dist disagree by {gaps.max():.2g} near "
            f"x = {high[gaps.argmax()]:.17g}"
        )
