"""What a retry is, for the loops that make them.

An element keeps its first accepted attempt. The tile loop and `RetriedRows` retry natively;
`python_retries` does so for attempts that need Python, and a stream one value at a time.
"""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np

from ..simd.vec import Vec

_Words = TypeVar("_Words", np.ndarray, Vec)

# Every stock formula accepts one attempt in five or more, so only a degenerate engine gets here.
MAX_ATTEMPTS = 1000
# The user's own may accept far less. They give up once proposals outnumber acceptances this many
# times, after a margin for bad luck.
PROPOSALS_PER_VALUE, MARGIN_OF_PROPOSALS = 10**5, 2**23
HOPELESS_MESSAGE = f"under one proposal in {PROPOSALS_PER_VALUE:,} was accepted"
# Retries that draw their parameters anew do so from this child, or nested ones would share salts.
RETRY_CHILD = 2**32


def salted(salt: _Words, attempt: _Words | int) -> _Words:
    """The salt of an attempt, given the one that the element already had."""
    return salt * 0x2545F4914F6CDD1D + attempt


def is_hopeless(proposals: Vec | int, accepted: Vec | int) -> Any:
    return proposals > MARGIN_OF_PROPOSALS + PROPOSALS_PER_VALUE * accepted
