"""The retry loop for attempts that need Python. It gives them the words that the tile loop would.

A round in Python is slow, so here an element may get many attempts in one.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..compiler.jit import jit
from .batch import Batch
from .layout import CHUNK, pieces
from .plan import InPython, Plan
from .retry_rule import HOPELESS_MESSAGE, MARGIN_OF_PROPOSALS, RETRY_CHILD, is_hopeless

# One attempt for each element of a batch: the values, and which to accept.
Attempt = Callable[[Batch], tuple[np.ndarray, np.ndarray]]

# A round costs about as much in Python as this many proposals.
_ROUND_COST = 2048


@jit("const(boolean[::1]), int64[::1], int64[::1], int64")
def _still_waiting(accepted: np.ndarray, elements: np.ndarray, out: np.ndarray, count: int) -> int:
    """Append the elements not accepted to ``out[:count]``, and return the new count."""
    for i in range(len(elements)):
        out[np.uint64(count)] = elements[i]
        count += not accepted[i]
    return count


def retrying(attempt: Attempt, source: Plan, advice: str, calls_user: bool = False) -> Plan:
    """A plan that keeps each element's first accepted attempt.

    Attempt n of an element always gets the same words, so how many are tried in a round affects
    only the speed.
    """

    source_chunk = min(source.chunk, max(1, CHUNK // source.width))

    def fill(batch: Batch, out: np.ndarray) -> None:
        rows = out if source.width == 1 else out.reshape(-1, source.width)
        pending, waiting = np.arange(batch.count), 0
        for low, high in pieces(batch.count, source_chunk):
            rows[low:high], accepted = attempt(batch.part(low, high))
            waiting = _still_waiting(accepted, pending[low:high], pending, waiting)
        pending, number, proposals = pending[:waiting], 1, batch.count

        # Retries have their own slot, or those of a nested sampler would share their salts.
        later = batch.child(RETRY_CHILD).local()  # an attempt has no array parameters
        while pending.size:
            filled = batch.count - pending.size
            if is_hopeless(proposals, filled):
                raise RuntimeError(f"{HOPELESS_MESSAGE}: {advice}")
            tries = max(1, proposals // (4 * filled + 4), _ROUND_COST // pending.size // 4)
            tries = max(1, min(tries, source_chunk, MARGIN_OF_PROPOSALS // pending.size))
            waiting = 0
            for low, high in pieces(pending.size, source_chunk // tries):
                elements = pending[low:high]
                if tries == 1:
                    rows[elements], accepted = attempt(later.subset(elements, number))
                else:
                    numbers = np.tile(np.arange(number, number + tries), len(elements))
                    values, accepted = attempt(later.subset(elements.repeat(tries), numbers))
                    starts = np.arange(0, len(values), tries)
                    firsts = accepted.reshape(-1, tries).argmax(axis=1) + starts
                    rows[elements], accepted = values[firsts], accepted[firsts]
                waiting = _still_waiting(accepted, elements, pending, waiting)
            proposals += pending.size * tries
            pending, number = pending[:waiting], number + tries

    plan = InPython(fill, source.dtype, source, width=source.width, calls_user=calls_user)
    # The last rounds of a batch are nearly empty, so a longer batch wastes less.
    plan.chunk = 4 * source_chunk
    return plan
