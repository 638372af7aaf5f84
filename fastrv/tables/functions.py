"""The routes from the user's own density or distribution function to an inverse table."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..user_functions.calling import OnArrays, UserFunction
from ..user_functions.integer_cuts import require_uncut
from .float_range import lost_place
from .gate import Promise, Witness, admit
from .grids import (
    TINY,
    Interval,
    close_runs,
    grid,
    is_round,
    merged,
    octaves,
    scan_points,
    scan_runs,
)
from .interpolation import Aim, fit_inverse, normalised
from .inverse import Inverse
from .logarithms import survey_logarithm
from .quadrature import PATIENT, QUICK, SECOND_OPINION, Integral, NoMassFound
from .routes import Budget, Unfit, first_to_pass

USUAL_TOLERANCE, _LOOSEST_DEFAULT = 1e-10, 1e-5
TAKES_LOGARITHMS = "Inversion.from_logpdf takes their logarithm"
_FINE, _FINEST = 2**15, 2**18
# How far the witness's scan lies from the builder's, in steps.
SCAN_OFFSET = 0.382


class Admitted(NamedTuple):
    """A table that has passed the gate."""

    inverse: Inverse
    u_error: float


def fit_density(
    pdf: UserFunction, support: Interval, scan: np.ndarray, aim: Aim, attainable: float = 0.0
) -> Inverse:
    """`attainable` is the least error of an integral over so few floats."""
    tolerance = aim.tolerance if aim.patient else max(aim.tolerance, attainable)
    cdf = Integral(pdf, support, scan, tolerance, PATIENT if aim.patient else QUICK, (), attainable)
    rest = aim._replace(tolerance=aim.tolerance / 2 if aim.patient else tolerance - cdf.error)
    return Inverse(fit_inverse(cdf, cdf.edges, support, rest, cdf.jumps), support)


def integrate_again(
    pdf: UserFunction,
    inverse: Inverse,
    runs: Iterable[np.ndarray],
    tolerance: float,
    attainable: float = 0.0,
) -> Integral:
    """A witness from another rule and another scan, which also looks where the table has mass."""
    places, (low, high) = inverse.rows[:, 2], inverse.support
    scan = merged(*runs, places[(places > low) & (places < high) & (abs(places) >= TINY)])
    return Integral(pdf, inverse.support, scan, tolerance, SECOND_OPINION, places, attainable)


def _searched(name: str, function: OnArrays) -> tuple[UserFunction, UserFunction]:
    """The user's function, and the same within a budget."""
    given = UserFunction(name, function, searched=True)
    return given, UserFunction(name, Budget().counting(given.unchecked))


def _require_uncut(given: UserFunction, inverse: Inverse) -> None:
    """Try the function in the bulk, in the tails, and just beyond them."""
    x = inverse.ppf(np.append(np.linspace(0, 1, 30), [1e-6, 1 - 1e-6]))
    beyond = x[[0, 29]] + (x[29] - x[0]) * np.array([-1, 1])
    require_uncut(given, np.append(x, beyond).clip(*np.nextafter(inverse.support, x[15])))


def _from_density(
    pdf: UserFunction, support: Interval, tolerance: float, points: Sequence[float]
) -> Admitted:
    second = partial(scan_runs, support, points, _FINE, SCAN_OFFSET)
    blind, was_built = True, False

    def witness_runs() -> Iterator[np.ndarray]:
        return chain(second(), close_runs(support))

    def route(scan: np.ndarray, patient: bool) -> Admitted:
        nonlocal blind, was_built
        try:
            blind = False
            inverse = fit_density(pdf, support, scan, Aim(tolerance, True, patient))
        except NoMassFound:
            blind = True
            raise
        was_built = True
        integral = integrate_again(pdf, inverse, witness_runs(), tolerance)
        centre, negligible = inverse.ppf(np.array(0.5)), tolerance / 2 * integral.total
        place = lost_place(pdf, *integral.take_scan(), centre, negligible)
        if place is not None or integral.hidden > tolerance / 2:
            raise ValueError(
                f"some of the mass of {pdf.name} lies where it overflows or underflows"
                + (f", as at x = {place:.6g}" if place is not None else "")
                + ": it is not integrable, or its formula is too extreme, its tail too heavy or "
                "its pole too sharp for float64"
            )
        witness = Witness(integral, integral.error + integral.hidden)
        return Admitted(inverse, admit(inverse, witness, Promise(tolerance, True)))

    def routes() -> Iterator[Callable[[], Admitted]]:
        scan = scan_points(support, points, _FINE)
        yield partial(route, scan, False)
        if blind:
            scan = scan_points(support, points, _FINEST)
            yield partial(route, scan, False)
        yield partial(route, merged(*second()) if blind else merged(scan, *second()), True)
        if blind or was_built:  # only the witness's scan may have seen some of the mass
            yield partial(route, merged(scan_points(support, points, _FINE), *witness_runs()), True)

    return first_to_pass(routes())


def _leaves_float64(pdf: UserFunction, support: Interval, points: Sequence[float]) -> bool:
    with np.errstate(all="ignore"):
        y = pdf.unchecked(scan_points(support, points))
    return not (np.isfinite(y).all() and 1e-290 < y.max() < 1e290)


def from_pdf(
    function: OnArrays, support: Interval, tolerance: float, points: Sequence[float]
) -> Admitted:
    given, pdf = _searched("pdf", function)
    try:
        table = _from_density(pdf, support, tolerance, points)
    except ValueError as error:
        if "overflows" in str(error) or _leaves_float64(given, support, points):
            error.args = (f"{error}. If float64 cannot hold its values, {TAKES_LOGARITHMS}",)
        raise
    _require_uncut(given, table.inverse)
    return table


def from_logpdf(
    function: OnArrays, support: Interval, tolerance: float | None, points: Sequence[float]
) -> Admitted:
    """Without a `tolerance`, the rounding of a large logarithm may loosen the usual one."""
    given, log_pdf = _searched("logpdf", function)
    with np.errstate(all="ignore"):
        level, peaks = survey_logarithm(log_pdf, support, points)
    rounding = 4 * float(np.spacing(abs(level)))
    if rounding > (tolerance or _LOOSEST_DEFAULT):
        raise ValueError(
            f"logpdf is near {level:.6g}, where float64 rounds it by more than the tolerance "
            f"allows: leave its constant terms out, or raise `tolerance` to {2 * rounding:.1g}"
        )
    pdf = UserFunction("logpdf", lambda x: np.exp(log_pdf.unchecked(x).astype(x.dtype) - level))
    tolerance = tolerance or max(USUAL_TOLERANCE, 4 * rounding)
    table = _from_density(pdf, support, tolerance, [*points, *peaks])
    _require_uncut(given, table.inverse)
    return table


def _is_cut_from_a_wider_law(cdf: UserFunction, low: float, tolerance: float) -> bool:
    """Whether ``cdf(low) > 0`` is mass below the support, and not an atom on its end.

    A true distribution function falls smoothly to 0 and stays there. A bare formula, such as
    1 - exp(-x), goes on past its root: it counts if `low` is not 0, and the root is a round number
    or one that the formula only touches.
    """

    def descent(x: np.ndarray) -> tuple[np.ndarray, int]:
        """The values at falling `x`, and the index of the last that is positive and no greater."""
        y = cdf.unchecked(x).astype(float)
        going = np.append((y[1:] > 0) & (y[1:] <= y[:-1] + tolerance * y[:-1]), False)
        return y, int(going.argmin())

    x = np.append(grid((-math.inf, low), octaves(-1020, 1020, 4), 0), low)[::-1]
    try:
        y, last = descent(x)
        start, beyond = y[0], y[last + 1 :]
        for _ in range(12):
            x = np.linspace(x[max(last - 1, 0)], x[min(last + 1, len(x) - 1)], 65)
            y, last = descent(x)
    except (ValueError, ArithmeticError):
        return False
    root, has_fallen = x[last], y[last] <= 1e-6 * start
    if root == low or not (has_fallen or beyond[:1].tolist() == [0]):
        return False
    if not (abs(beyond) > tolerance).any():
        return True
    return low != 0 and (is_round(root, low) or not (beyond < -tolerance).any())


def from_cdf(function: OnArrays, support: Interval, tolerance: float) -> Admitted:
    raw, given = _searched("cdf", function)

    def route(patient: bool) -> Admitted:
        cdf, x, (bottom, top) = normalised(given, support, tolerance)
        is_chance = tolerance * top < bottom and top <= 1 + tolerance
        if is_chance and not _is_cut_from_a_wider_law(given, support[0], tolerance):
            raise ValueError(
                f"cdf is {bottom:.6g} at the lower end of the support, {support[0]}. For an atom "
                "there, mix this law with a Discrete; to condition on the support, subtract that "
                "value from cdf and divide by what is left"
            )
        inverse = Inverse(fit_inverse(cdf, x, support, Aim(tolerance, True, patient)), support)
        rounding = 2.0**-53 * max(abs(bottom), abs(top)) / (top - bottom)
        if rounding > tolerance:
            raise Unfit(f"cdf rises by only {top - bottom:.2g}: too little for float64")
        return Admitted(inverse, admit(inverse, Witness(cdf, rounding), Promise(tolerance, True)))

    table = first_to_pass(partial(route, patient) for patient in (False, True))
    _require_uncut(raw, table.inverse)
    return table
