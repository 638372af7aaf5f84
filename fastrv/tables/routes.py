"""Tries the ways to build a table in turn, within a fixed allowance of work."""

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from .grids import Function

MOST_EVALUATIONS = 2**28
EMPTY = "the interval is empty: dist has no mass between low and high"

_Table = TypeVar("_Table")


class Unfit(ValueError):
    """A route cannot build its table, or the gate refuses it. Another route may do better."""


class OverBudget(ValueError):
    """One set-up has used up its evaluations."""


class Budget:
    """Counts the points at which one set-up evaluates the source law."""

    def __init__(self) -> None:
        self._left: float = MOST_EVALUATIONS

    def counting(self, function: Function) -> Function:
        def counted(x: np.ndarray) -> np.ndarray:
            self._left -= np.size(x)
            if self._left < 0:
                raise OverBudget(
                    f"set-up stopped after {MOST_EVALUATIONS:,} evaluations: the function is too "
                    "rough or too noisy for a table"
                )
            return function(x)

        return counted

    def close(self) -> None:
        """Set-up is over, and its functions may live on in the result."""
        self._left = np.inf


def first_to_pass(
    routes: Iterable[Callable[[], _Table]], yielding: tuple[type[Exception], ...] = (Unfit,)
) -> _Table:
    """The first route's table that passes the gate. The errors `yielding` move on to the next."""
    reasons: dict[str, None] = {}
    # The search for the mass tries absurd points.
    with np.errstate(all="ignore"):
        for route in routes:
            try:
                return route()
            except OverBudget:
                raise
            except yielding as error:
                reasons.pop(str(error), None)
                reasons[str(error)] = None
    raise Unfit("; and ".join(list(reasons)[-2:]) or "dist has neither a cdf nor a pdf")
