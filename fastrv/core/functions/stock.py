"""What the author of a law subclasses. It deals with the ends of the support, and beyond."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce
from operator import and_
from typing import ClassVar

from ...compiler.routine import Routine, routine
from ...compiler.subroutines import VectorRows
from ...maths.chances import Chance, Scaled, Tail, only
from ...maths.normal_tails import normal_score, normal_tail
from ...simd.flow import Locals, if_any, patch
from ...simd.vec import Operand, Vec, align, clamp, floor, fma, sqrt, where
from .nodes import Functions, Kind
from .pieces import Solver, through_pieces
from .solving import mass_between, search


class _Stock(Functions, is_abstract=True):
    """The methods that end in `_inside` meet only points of the support, and idle lanes."""

    between = mass_between  # type: ignore[assignment]

    def support(self) -> tuple[Operand, Operand]:
        """Equal ends make it a constant."""
        return -math.inf, math.inf

    def limited(self) -> list[Vec]:
        """What must lie from 1e-100 to 1e100, or the formulas would overflow or cancel."""
        return []

    def density_inside(self, x: Vec) -> Scaled:
        raise NotImplementedError

    def tail_inside(self, x: Vec) -> Tail:
        raise NotImplementedError

    def _quantile_within(self, chance: Chance, low: Vec, high: Vec) -> Vec:
        raise NotImplementedError

    def _ends(self, like: Vec) -> list[Vec]:
        """NaN if a parameter is not finite, or beyond its limit."""
        numbers = [getattr(self, name) for name, kind in self.declared.items() if kind == "Vec"]
        is_finite = reduce(and_, (abs(x) < math.inf for x in numbers), like == like)
        for x in self.limited():
            is_finite &= (x >= 1e-100) & (x <= 1e100)
        return [only(is_finite, end) for end in align(*self.support(), lanes=like.lanes)]

    def density(self, x: Vec) -> Scaled:
        low, high = self._ends(x)
        is_inside = (x >= low) & (x <= high) & (abs(x) < math.inf)
        if self.kind is Kind.WHOLE:
            is_inside &= floor(x) == x
        point = 1.0 if self.kind is Kind.WHOLE else math.inf
        found = Locals(exponent=x.full(0.0), factor=only(low == low, where(is_inside, point, 0.0)))
        with if_any(is_inside := is_inside & (low < high)):
            density = self.density_inside(only(is_inside, x))
            found.exponent = where(is_inside, density.exponent, 0.0)
            found.factor = where(is_inside, density.factor, found.factor)
        return Scaled(found.exponent, found.factor)

    def tail(self, x: Vec) -> Tail:
        low, high = self._ends(x)
        x = floor(x) if self.kind is Kind.WHOLE else x
        is_inside = (x >= low if self.kind is Kind.WHOLE else x > low) & (x < high)
        found = Locals(exponent=x.full(0.0), factor=only(low == low, 0.0), upper=x >= high)
        with if_any(is_inside):
            outside = Tail(Scaled(found.exponent, found.factor), found.upper)
            tail = outside.unless(is_inside, self.tail_inside(only(is_inside, x)))
            (found.exponent, found.factor), found.upper = tail
        return Tail(Scaled(found.exponent, found.factor), found.upper)

    def quantile(self, chance: Chance) -> Vec:
        (low, high), small = self._ends(chance.value), chance.smaller()
        is_inside = ~small.is_zero() & (low < high)
        end = where(small.is_upper, high, low)
        return patch(
            end, is_inside, lambda: self._quantile_within(chance.only(is_inside), low, high)
        )


class Continuous(_Stock, is_abstract=True):
    kind = Kind.SMOOTH

    def quantile_inside(self, chance: Chance) -> Vec:
        """For a chance of at most a half."""
        raise NotImplementedError

    def _quantile_within(self, chance: Chance, low: Vec, high: Vec) -> Vec:
        return clamp(self.quantile_inside(chance.smaller()), low, high)

    def across(self, kink: Vec, low: Vec, high: Vec) -> Scaled:
        """`between`, for a density that has a kink."""
        parts = []
        for ends in (low, clamp(kink, low, high)), (clamp(kink, low, high), high):
            mass_between(
                self.itself.header.address,
                self.itself.frame,
                (rows := VectorRows.holding(ends)).address,
            )
            parts.append(Scaled(*rows.read(2)))
        return parts[0].plus(parts[1])


class ByPieces(Continuous, is_abstract=True):
    """A law whose costly quantile follows from a smooth function of the normal score."""

    has_pieces = True
    # How far a piece may lie from the exact route.
    tolerance: ClassVar[float] = 2e-13
    # ``at_scores(law, row)`` turns normal scores into quantiles, for a Gaussian copula.
    at_scores: ClassVar[Routine]

    def __init_subclass__(cls, is_abstract: bool = False) -> None:
        def at_scores(address: Vec, row: Vec) -> None:
            law, z = cls(address, address), VectorRows(row)[0]
            x = law._at(z, lambda: Chance.scaled(*normal_tail(z)))
            VectorRows(row).write([clamp(x, *law.support())])

        super().__init_subclass__(is_abstract)
        if not is_abstract:
            cls.at_scores = routine(at_scores, f".{cls.__module__}.{cls.__qualname__}")

    def solver(self) -> Solver:
        """That function, as ``solver(chance, z)``. It may depend on the `shapes` alone."""
        raise NotImplementedError

    def from_solved(self, y: Vec, z: Vec) -> Vec:
        raise NotImplementedError

    def _at(self, z: Vec, chance: Callable[[], Chance]) -> Vec:
        y = through_pieces(self.itself.header, z, chance, self.solver(), self.tolerance)
        return self.from_solved(y, z)

    def quantile_inside(self, chance: Chance) -> Vec:
        return self._at(only(chance.value == chance.value, normal_score(chance)), lambda: chance)


class Counts(_Stock, is_abstract=True):
    kind = Kind.WHOLE

    def guess(self, chance: Chance) -> Vec:
        """Where the search for a quantile starts, for a chance of at most a half."""
        raise NotImplementedError

    def _quantile_within(self, chance: Chance, low: Vec, high: Vec) -> Vec:
        return search(self.itself, chance, self.guess(chance.smaller()), low, high)


def skewed_guess(chance: Chance, mean: Vec, variance: Vec, third_over_second: Operand) -> Vec:
    """A count from its cumulants, by Cornish and Fisher's expansion."""
    z = normal_score(chance)
    return fma(z, sqrt(variance), mean) + fma(z, z, -1.0) * third_over_second * (1 / 6) + 0.5
