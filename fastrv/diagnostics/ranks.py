"""Tests that need no law: against a second sample, and of a sample against its own order."""

from __future__ import annotations

import numpy as np

from ..core.distribution import scipy_stats
from .cells import MOST_CELLS, Outcome, counts, outcome_of, pooled


def _cuts(ordered: np.ndarray) -> np.ndarray:
    """Upper ends of cells: even in the bulk, and ever finer towards each tail."""
    tail = 2 ** np.arange(len(ordered).bit_length() - 1)
    bulk = np.linspace(0, len(ordered) - 1, MOST_CELLS).astype(int)
    return np.unique(ordered[np.concatenate([tail - 1, bulk, -tail])])


def against_sample(x: np.ndarray, y: np.ndarray) -> dict[str, Outcome | None]:
    stats, cuts = scipy_stats(), _cuts(np.sort(np.concatenate([x, y])))
    first, second = counts(np.sort(x), cuts), counts(np.sort(y), cuts)
    table = pooled((first + second) * (min(len(x), len(y)) / (len(x) + len(y))), first, second)
    has_cells = len(table[0]) > 1
    needs_ks = "f" in (x.dtype.kind, y.dtype.kind) or not has_cells
    return {
        "Kolmogorov-Smirnov": outcome_of(stats.ks_2samp(x, y)) if needs_ks else None,
        "chi-square": outcome_of(stats.chi2_contingency(table)) if has_cells else None,
    }


def serial_correlation(x: np.ndarray) -> Outcome | None:
    """On ranks, so that heavy tails do not upset it."""
    stats = scipy_stats()
    ranks = stats.rankdata(x)
    # With nearly all values tied, too few pairs differ for the normal approximation.
    lumpiness = max(100 * stats.skew(ranks) ** 4, 5 * stats.kurtosis(ranks, fisher=False) ** 2)
    if len(x) < 20 or not lumpiness < len(x):
        return None
    return outcome_of(stats.pearsonr(ranks[:-1], ranks[1:]))
