"""What the tests share: their result, and counting a sorted sample into cells."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

LEAST_EXPECTED = 10
MOST_CELLS = 200


class Outcome(NamedTuple):
    statistic: float
    pvalue: float


def outcome_of(result: Any) -> Outcome:
    return Outcome(float(result.statistic), float(result.pvalue))


def counts(ordered: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    return np.diff(np.searchsorted(ordered, cuts, side="right"), prepend=0, append=len(ordered))


def pooled(expected: np.ndarray, *tables: np.ndarray) -> list[np.ndarray]:
    """Merge neighbouring cells until each expects enough."""
    starts, held = [0], 0.0
    for cell, count in enumerate(expected):
        held += count
        if held >= LEAST_EXPECTED:
            starts.append(cell + 1)
            held = 0.0
    return [np.add.reduceat(table, starts[:-1] or [0]) for table in tables]
