"""The routes from a continuous law, conditioned on an interval, to an inverse table."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..host.forking import cached_property
from ..host.silence import silenced
from ..user_functions.calling import UserFunction
from .functions import SCAN_OFFSET, fit_density, integrate_again
from .gate import AGREEMENT, Promise, Witness, admit, require_same_density
from .grids import Function, Interval, scan_points
from .interpolation import Aim, fit_inverse, normalised
from .inverse import Inverse
from .quadrature import PATIENT, Integral
from .routes import EMPTY, Budget, Unfit, first_to_pass
from .scipy_view import Law

# A jump of a distribution function below this is taken for its rounding.
_STAIR = 1e-12
# The log of a mass that a density which underflows can no longer describe.
UNDERFLOW = -690.0


class Conditioned(NamedTuple):
    """A table that has passed the gate, with what the witness says of the interval."""

    inverse: Inverse
    u_error: float
    log_mass: float
    cdf: Function


def by_difference(law: Law, support: Interval) -> tuple[Function, float, float]:
    """The conditional CDF from the law's own, the mass, and the size of the terms that gave it."""
    rising = law.cdf if law.cdf(support[0]) < 0.5 else lambda x: -law.sf(x)
    bottom, top = float(rising(support[0])), float(rising(support[1]))
    return lambda x: (rising(x) - bottom) / (top - bottom), top - bottom, max(-bottom, top)


class Routes:
    """The ways to tabulate one law on one interval."""

    def __init__(self, law: Law, low: float, high: float) -> None:
        self._support = max(low, law.support[0]), min(high, law.support[1])
        if not self._support[0] < self._support[1]:
            raise Unfit(EMPTY)
        self._budget = Budget()
        counted = self._budget.counting
        self._law = replace(
            law, cdf=counted(law.cdf), sf=counted(law.sf), log_density=counted(law.log_density)
        )

    @cached_property
    def _landmarks(self) -> list[float]:
        try:
            return np.ravel(self._law.ppf(np.array([0.01, 0.5, 0.99]))).tolist()
        except (ValueError, RuntimeError):  # SciPy's own search has missed the mass
            return []

    @cached_property
    def _survey(self) -> tuple[np.ndarray, np.ndarray]:
        """A scan, and the log of the mass around each of its points."""
        x = scan_points(self._support, self._landmarks)
        if len(x) < 3:
            raise Unfit(f"the interval {self._support} holds too few float64 values")
        masses = self._law.log_density(x) + np.log(np.gradient(x))
        return x, np.where(masses < np.inf, masses, -np.inf)

    def rough_log_mass(self) -> float:
        """Good to a few units, unless the density has a pole or a hidden peak."""
        with silenced():
            return float(np.logaddexp.reduce(self._survey[1]))

    def _from_cdf(self, aim: Aim, promise: Promise, witness: Witness | None) -> Conditioned:
        law, support = self._law, self._support
        conditional, mass, size = by_difference(law, support)
        if not mass > max(size, 1e-290) * 2.0**-52 / aim.tolerance:
            raise Unfit("the interval is empty, or holds less mass than the cdf can resolve")
        cdf, x, _ = normalised(UserFunction("the cdf", conditional), support, aim.tolerance)
        inverse = Inverse(fit_inverse(cdf, x, support, aim), support)
        own = Witness(conditional, 2.0**-53 * size / mass, _STAIR / mass)
        error = admit(inverse, witness or own, promise)
        if law.has_density and not witness:
            log_mass = math.log(mass)
            require_same_density(
                inverse, conditional, lambda x: np.exp(law.log_density(x) - log_mass)
            )
        return Conditioned(inverse, error, math.log(mass), conditional)

    def _from_density(self, aim: Aim, promise: Promise, witness: Witness | None) -> Conditioned:
        """Works on the log scale, so the interval's mass may be far below the least float64."""
        law, support, (x, masses) = self._law, self._support, self._survey
        if (level := masses.max()) == -np.inf:
            raise Unfit(f"{EMPTY}, or less than float64 can resolve")
        if level < UNDERFLOW and (masses == -np.inf).any():
            heights = law.log_density(x)
            if -750 < heights[heights > -np.inf].min() < UNDERFLOW:
                raise Unfit("the density of dist underflows inside the interval")
        # Quadrature cannot see inside the step between neighbouring floats.
        shares = np.exp(masses - level)
        grain = (shares * abs(np.spacing(x)) / np.gradient(x)).max() / shares.sum()
        attainable = min(64 * grain, 0.5)
        pdf = UserFunction("the density", lambda x: np.exp(law.log_density(x) - level))
        second_scan = scan_points(support, self._landmarks, 2**10, SCAN_OFFSET)
        if aim.patient:
            x = np.union1d(second_scan, scan_points(support, self._landmarks, 2**15))
        inverse = fit_density(pdf, support, x, aim, attainable)
        if witness:
            return Conditioned(inverse, admit(inverse, witness, promise), math.nan, witness.cdf)
        tolerance = promise.tolerance if aim.patient else max(promise.tolerance, attainable / 64)
        integral = integrate_again(pdf, inverse, [second_scan], tolerance, attainable)
        integral.take_scan()
        log_mass = level + math.log(integral.total)
        self._require_all_mass(log_mass)
        # Within a step, the integral is as uncertain as x itself.
        doubt = max(integral.error - attainable, 0) + integral.hidden
        error = admit(inverse, Witness(integral, doubt), promise)
        return Conditioned(inverse, error, log_mass, integral)

    def _require_all_mass(self, log_mass: float) -> None:
        """A scan can miss a peak. The law's CDF cannot, and nor can a total of 1."""
        law, found = self._law, math.exp(min(log_mass, 1))
        if law.has_cdf:
            missing = by_difference(law, self._support)[1] - found - _STAIR / 100
        elif self._support == law.support:
            missing = 1 - found
        else:
            whole = UserFunction("the density", lambda x: np.exp(law.log_density(x)))
            scan = np.union1d(scan_points(law.support, self._landmarks, 2**10), self._survey[0])
            missing = 1 - Integral(whole, law.support, scan, AGREEMENT / 10, PATIENT).total
            found = 1.0
        if missing > AGREEMENT * found:
            raise Unfit(
                f"a mass of {missing:.2g} is missing from the integral of the density: it has an "
                "atom, a pole or a peak too narrow to find, or is not normalised"
            )

    def _in_order(
        self, aims: Sequence[float], promise: Promise, witness: Witness | None
    ) -> Iterator[Callable[[], Conditioned]]:
        law = self._law
        builders = [self._from_cdf] * law.has_cdf + [self._from_density] * law.has_density
        for tolerance in aims:
            for builder in builders:
                yield partial(builder, Aim(tolerance, False), promise, witness)
        for builder in () if witness else builders:
            yield partial(builder, Aim(aims[len(aims) // 2], False, patient=True), promise, None)

    def table(self, aims: Sequence[float], witness: Witness | None = None) -> Conditioned:
        """A table within the last of the tolerances `aims`, which tries for the earlier ones.

        A caller that knows the law's structure may bring its own `witness`.
        """
        routes = self._in_order(aims, Promise(aims[-1], False), witness)
        try:
            with silenced():
                return first_to_pass(routes, (ValueError, ArithmeticError))
        finally:
            self._budget.close()
