"""What all engines share: the layout of the stream, seeds and saved form.

An engine has two native routines. Both may write up to `MARGIN` words outside their range.

``dense(key, slot, start, count, out, soon)``
    The words of one slot for `count` positions from `start`, all inside one tile. `soon` is
    memory that the caller will write next, which an engine may prefetch while it computes.
``sparse(key, slot, rows, positions, salts, count, out)``
    The words of the `rows` slots from the even `slot` on, `ROW_STRIDE` apart, for a list of
    positions. A salt moves one element to slots of its own, so that one call can serve several
    attempts at the same position.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.random import SeedSequence

from ..simd.memory import Pointer
from ..simd.routine import MAX_LANES, Routine
from ..simd.vec import U64, Vec

Seed: TypeAlias = int | Sequence[int] | np.ndarray | np.integer | SeedSequence | None

STREAM_LENGTH = 2**63
TILE = 2048
MARGIN = MAX_LANES
ROW_STRIDE = TILE + 2 * MARGIN
# A slot with this bit asks for words whose low bits are as good as their high bits.
FULL_WORDS = 1 << 62
GOLDEN = 0x9E3779B97F4A7C15


def scramble(word: Any) -> Any:
    """SplitMix64's bijection of a word, on an int or a `Vec`. It keeps 0.

    Steele, Lea and Flood (2014), doi:10.1145/2660193.2660195.
    """
    word = ((word ^ (word >> 30)) * 0xBF58476D1CE4E5B9) & (2**64 - 1)
    word = ((word ^ (word >> 27)) * 0x94D049BB133111EB) & (2**64 - 1)
    return word ^ (word >> 31)


def load_sites(positions: Vec, salts: Vec, first: Vec, lanes: int) -> tuple[Vec, Vec]:
    """A vector of sparse positions, and what their salts add to a slot."""
    return (
        Pointer(positions, U64).load(first, lanes),
        Pointer(salts, U64).load(first, lanes) * GOLDEN,
    )


def seed_sequence(seed: Seed) -> SeedSequence:
    if isinstance(seed, SeedSequence):
        return seed
    try:
        return SeedSequence(seed)  # type: ignore[arg-type]
    except (TypeError, ValueError) as error:
        rule = "None, a non-negative integer, a sequence of them or a SeedSequence"
        raise type(error)(f"seed must be {rule} ({error})") from None


class Engine:
    """A keyed source of random words. It has no position: a `Generator` holds that."""

    _routines: tuple[Routine, Routine]

    def __init__(self, seed: Seed = None) -> None:
        self.seed_sequence = seed_sequence(seed)

    def _key(self) -> list[int]:
        """The words that the routines read."""
        raise NotImplementedError

    @cached_property
    def _native(self) -> np.ndarray:
        """The addresses of the dense and the sparse routine, then the key."""
        words = [routine.address for routine in self._routines] + self._key()
        return np.array(words, dtype=np.uint64).view(np.int64)

    def _child(self, seed: SeedSequence) -> Self:
        return type(self)(seed)

    def _describe(self) -> dict[str, Any]:
        """The JSON-ready form that `_rebuild` reads."""
        state: dict[str, Any] = dict(self.seed_sequence.state)
        state["entropy"] = _plain(state["entropy"])
        state["spawn_key"] = _plain(state["spawn_key"])
        return {"name": type(self).__name__, "seed": state}

    @classmethod
    def _rebuild(cls, description: dict[str, Any]) -> Self:
        return cls(saved_seed(description))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self)._rebuild, (self._describe(),)

    def __repr__(self) -> str:
        seed = self.seed_sequence
        if seed.spawn_key:
            return (
                f"{type(self).__name__}(SeedSequence({seed.entropy}, spawn_key={seed.spawn_key}))"
            )
        return f"{type(self).__name__}({seed.entropy})"


def saved_seed(description: dict[str, Any]) -> SeedSequence:
    if description["seed"]["entropy"] is None:
        raise ValueError("the saved seed has no entropy")
    return SeedSequence(**description["seed"])


def _plain(value: Any) -> Any:
    if isinstance(value, int | np.integer):
        return int(value)
    return value if isinstance(value, str) else [_plain(item) for item in value]
