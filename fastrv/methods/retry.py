"""The retry loop for attempts that run in Python: the user's density, or another sampler."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..core.batch import Batch
from ..core.layout import CHUNK, pieces
from ..core.plan import Plan, Steps
from ..simd.jit import jit

# One attempt for each element of a batch: the values, and which to accept.
Attempt = Callable[[Batch], tuple[np.ndarray, np.ndarray]]

# Give up once proposals outnumber acceptances this many times, after a margin for bad luck.
_PROPOSALS_PER_VALUE = 10**5
_MARGIN = 2**23
# A round costs about as much in Python as this many proposals.
_ROUND_COST = 2048
_RETRY_CHILD = 2**32


@jit("const(boolean[::1]), int64[::1], int64[::1]")
def _settle(accepted: np.ndarray, pending: np.ndarray, winners: np.ndarray) -> np.ndarray:
    """Write each pending element's first accepted try to `winners`; return those with none."""
    tries, left, kept = len(accepted) // len(pending), np.empty_like(pending), 0
    for i, element in enumerate(pending):
        first = (i + 1) * tries - 1
        for j in range(first - 1, i * tries - 1, -1):
            first = j if accepted[j] else first
        winners[i], left[kept] = first, element
        kept += not accepted[first]
    return left[:kept]


def retrying(attempt: Attempt, source: Plan, advice: str, calls_user: bool = False) -> Plan:
    """A plan that keeps each element's first accepted attempt.

    Attempt n of an element always gets the same words, so how many are tried in a round affects
    only the speed.
    """

    source_chunk = min(source.chunk, max(1, CHUNK // source.width))

    def fill(batch: Batch, out: np.ndarray) -> None:
        rows = out if source.width == 1 else out.reshape(-1, source.width)
        waiting = []
        for low, high in pieces(batch.count, source_chunk):
            rows[low:high], accepted = attempt(batch.part(low, high))
            waiting.append(low + np.flatnonzero(~accepted))
        pending, number, proposals = np.concatenate(waiting), 1, batch.count

        # Retries have their own slot, or those of a nested sampler would share their salts.
        later = batch.child(_RETRY_CHILD)
        while pending.size:
            filled = batch.count - pending.size
            if proposals > _MARGIN + _PROPOSALS_PER_VALUE * filled:
                raise RuntimeError(
                    f"only {filled} of {proposals} proposals were accepted: {advice}"
                )
            tries = max(1, proposals // (4 * filled + 4), _ROUND_COST // pending.size // 4)
            tries = max(1, min(tries, source_chunk, _MARGIN // pending.size))
            waiting = []
            for low, high in pieces(pending.size, source_chunk // tries):
                elements = pending[low:high]
                if tries == 1:
                    values, accepted = attempt(later.subset(elements, number))
                else:
                    numbers = np.tile(np.arange(number, number + tries), len(elements))
                    values, accepted = attempt(later.subset(elements.repeat(tries), numbers))
                winners = np.empty_like(elements)
                waiting.append(_settle(accepted, elements, winners))
                rows[elements] = values if tries == 1 else values[winners]
            proposals += pending.size * tries
            pending, number = np.concatenate(waiting), number + tries

    plan = Steps(fill, source.dtype, source, width=source.width, calls_user=calls_user)
    # The last rounds of a batch are nearly empty, so a longer batch wastes less.
    plan.chunk = 4 * source_chunk
    return plan
