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

import copy
import itertools
from array import array
from collections.abc import Sequence
from typing import Any, Required, Self, TypeAlias, TypedDict, TypeVar

import numpy as np
from numpy.random import SeedSequence

from ..compiler.link import address_of
from ..compiler.records import Packed, Record
from ..compiler.routine import MAX_LANES, Routine
from ..simd.memory import Pointer
from ..simd.vec import U64, Vec

Seed: TypeAlias = int | Sequence[int] | np.ndarray | np.integer | SeedSequence | None

STREAM_LENGTH = 2**63
TILE = 2048
MARGIN = MAX_LANES
ROW_STRIDE = TILE + 2 * MARGIN
# A slot with this bit asks for words whose low bits are as good as their high bits.
FULL_WORDS = 1 << 62
GOLDEN = 0x9E3779B97F4A7C15
# Streams follow one another round a cycle of 2**128 positions, the period of NumPy's PCG64.
_LAPS, _LAP_MARK = 2**65, (0xFFFFFFFF, 0xFFFFFFFF)
_serials = itertools.count(1)
Word = TypeVar("Word", int, Vec)
_Entropy: TypeAlias = "int | str | list[_Entropy]"


class SavedEngine(TypedDict, total=False):
    name: Required[str]
    # The arguments of a `SeedSequence`.
    seed: Required[dict[str, Any]]
    # An LCG's own.
    y0: int
    a: int
    c: int
    m: int


class Keyed(Record):
    """An engine for native code: its two routines, and the words that they read."""

    dense: Vec
    sparse: Vec
    key: Vec


def scramble(word: Word) -> Word:
    """SplitMix64's bijection of a word, on an int or a `Vec`. It keeps 0.

    Steele, Lea and Flood (2014), doi:10.1145/2660193.2660195.
    """
    word = ((word ^ (word >> 30)) * 0xBF58476D1CE4E5B9) & (2**64 - 1)
    word = ((word ^ (word >> 27)) * 0x94D049BB133111EB) & (2**64 - 1)
    return word ^ (word >> 31)


def load_sites(positions: Vec, salts: Vec, first: Vec, lanes: int) -> tuple[Vec, Vec]:
    """A vector of sparse positions, and what their salts add to a slot."""
    places = Pointer(positions, U64).load(first, lanes)
    return places, Pointer(salts, U64).load(first, lanes) * GOLDEN


def seed_sequence(seed: Seed) -> SeedSequence:
    if isinstance(seed, SeedSequence):
        return seed
    if type(seed) is int and seed >= 0:
        return SeedSequence(seed)
    try:
        own = copy.deepcopy(seed) if isinstance(seed, list | tuple | np.ndarray) else seed
        return SeedSequence(own)
    except (TypeError, ValueError) as error:
        rule = "None, a non-negative integer, a sequence of them or a SeedSequence"
        raise type(error)(f"seed must be {rule} ({error})") from None


# The constants of a `SeedSequence`'s last hash, which NumPy keeps fixed.
_HASH = np.array([0x8B51F9DD * 0x58F38DED**k % 2**32 for k in range(9)], np.uint32)
_PLACES, _MASKS, _FACTORS, _HALF = np.arange(8), _HASH[:-1], _HASH[1:], np.full(8, 16, np.uint32)


def _words_of(seed: SeedSequence) -> np.ndarray:
    """``seed.generate_state(8)`` as four words, in half its time."""
    if type(seed) is not SeedSequence:
        return seed.generate_state(8).view(np.uint64)
    halves = (seed.pool.take(_PLACES, None, None, "wrap") ^ _MASKS) * _FACTORS
    return (halves ^ (halves >> _HALF)).view(np.uint64)


class Engine:
    """A keyed source of random words. It has no position: a `Generator` holds that."""

    _routines: tuple[Routine, Routine]
    _seed_sequence: SeedSequence
    _seed_words: np.ndarray
    _entropy: Any
    # Unless it is 0, the key is simply so many words from the seed.
    _seed_words_in_key = 0

    def __init__(self, seed: Seed = None) -> None:
        self._serial = next(_serials)
        self._take(seed if type(seed) is SeedSequence else seed_sequence(seed))

    @property
    def seed_sequence(self) -> SeedSequence:
        """The seed, which also counts the children spawned.

        Setting it changes the key for every generator on this engine, at its present position.
        """
        return self._seed_sequence

    @seed_sequence.setter
    def seed_sequence(self, seed: SeedSequence) -> None:
        words, twin = self._seed_words, self._snapshot()
        twin._take(seed_sequence(seed))  # it may refuse
        # Native code holds the address of these words.
        words[:] = twin._seed_words
        self._seed_sequence, self._entropy = twin._seed_sequence, twin._entropy

    def _snapshot(self) -> Self:
        """A twin that keeps this key, for work that is done later."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _seed_words=self._seed_words.copy())
        vars(twin).pop("_packed", None)
        return twin

    def _take(self, seed: SeedSequence) -> None:
        # A SeedSequence keeps its caller's list, which may change.
        entropy = seed.entropy
        self._entropy = entropy if type(entropy) is int else _plain(entropy)
        self._seed_sequence = seed
        # They begin with the key, and also seed NumPy's bit generator.
        self._seed_words = _words_of(seed)
        if (
            isinstance(self._entropy, list)
            and (self._seed_at(seed.spawn_key).pool != seed.pool).any()
        ):
            raise ValueError("seed is a SeedSequence whose entropy was changed after it was made")

    def _seed_at(self, spawn_key: Sequence[int], children: int = 0) -> SeedSequence:
        return SeedSequence(
            copy.deepcopy(self._entropy),
            spawn_key=spawn_key,
            pool_size=self._seed_sequence.pool_size,
            n_children_spawned=children,
        )

    def _spawn(self, count: int) -> list[Self]:
        seeds = self._seed_sequence.spawn(count)
        if isinstance(self._entropy, list):
            seeds = [self._seed_at(seed.spawn_key) for seed in seeds]
        return [self._child(seed) for seed in seeds]

    def _after_laps(self, laps: int) -> Self:
        """The engine whose stream comes `laps` whole streams after this one's.

        The count of laps is kept at the end of the spawn key, behind a mark that no child reaches.
        """
        if laps % _LAPS == 0:
            return self
        key = tuple(self._seed_sequence.spawn_key)
        if key[-5:-3] == _LAP_MARK:
            key, laps = key[:-5], laps + sum(word << 32 * i for i, word in enumerate(key[-3:]))
        if laps := laps % _LAPS:
            key += (*_LAP_MARK, *(laps >> 32 * i & 0xFFFFFFFF for i in range(3)))
        return self._child(self._seed_at(key, self._seed_sequence.n_children_spawned))

    def _key(self) -> list[int]:
        """The words that the routines read."""
        return self._seed_words.tolist()[: self._seed_words_in_key]

    def _keyed(self) -> tuple[int, int, int]:
        """The fields of a `Keyed` record, or zeros until the routines are loaded."""
        dense, sparse = self._routines
        if not (dense.loaded_at and sparse.loaded_at):
            return 0, 0, 0
        if self._seed_words_in_key:
            return dense.loaded_at, sparse.loaded_at, address_of(self._seed_words)
        if (key := self.__dict__.get("_key_bytes")) is None:
            key = self.__dict__.setdefault("_key_bytes", array("Q", self._key()))
        return dense.loaded_at, sparse.loaded_at, key.buffer_info()[0]

    @property
    def _native(self) -> Packed:
        """The `Keyed` record."""
        if (packed := self.__dict__.get("_packed")) is None:
            for routine in self._routines:
                routine.load()
            packed = self.__dict__.setdefault("_packed", Packed(self._keyed()))
        return packed

    def _child(self, seed: SeedSequence) -> Self:
        return type(self)(seed)

    def _describe(self) -> SavedEngine:
        """The JSON-ready form that `_rebuild` reads."""
        state = dict(self.seed_sequence.state)
        state["entropy"] = copy.deepcopy(self._entropy)
        state["spawn_key"] = _plain(state["spawn_key"])
        return {"name": type(self).__name__, "seed": state}

    @classmethod
    def _rebuild(cls, description: SavedEngine) -> Self:
        return cls(saved_seed(description))

    def __reduce__(self) -> tuple[object, ...]:
        return type(self)._rebuild, (self._describe(),)

    def __repr__(self) -> str:
        if key := self.seed_sequence.spawn_key:
            return f"{type(self).__name__}(SeedSequence({self._entropy}, spawn_key={key}))"
        return f"{type(self).__name__}({self._entropy})"


def saved_seed(description: SavedEngine) -> SeedSequence:
    if description["seed"]["entropy"] is None:
        raise ValueError("the saved seed has no entropy")
    return SeedSequence(**copy.deepcopy(description["seed"]))


def _plain(value: Any) -> _Entropy:
    if isinstance(value, (int, np.integer)):
        return int(value)
    return value if isinstance(value, str) else [_plain(item) for item in value]
