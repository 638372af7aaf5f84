"""The object behind `Generator.bit_generator`."""

import operator
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from ..engines import Engine, Xoshiro
from ..engines.base import GOLDEN, STREAM_LENGTH, seed_sequence
from .cursor import Stream, read_state

# Odd and irregular, so that jumps meet neither each other nor a round number of steps.
_LAPS_IN_A_JUMP = GOLDEN


class _Words(ISeedSequence):
    """Hands PCG64 the words that it would ask the seed for, which saves hashing them again."""

    words: np.ndarray

    def generate_state(self, n_words: int, dtype: object = np.uint32) -> np.ndarray:
        return self.words


class StreamBitGenerator(np.random.PCG64):
    """A NumPy bit generator from a fastrv seed, whose `state` also covers fastrv's stream.

    No fastrv sampler reads its bits. It exists for C code that wants a NumPy bit generator, and
    for the idiom of saving and restoring ``rng.bit_generator.state``.
    """

    def __init__(self, seed: Any = None) -> None:
        cursor, words = self.__dict__.get("cursor"), _Words()
        if not isinstance(engine := seed, Engine):
            engine = cursor.engine._child(seed_sequence(seed)) if cursor else Xoshiro(seed)
        if cursor:  # as in NumPy, a second call reseeds, and generators keep this object
            cursor.restart(engine)
        else:
            self.cursor = Stream(engine)
        words.words = engine._seed_words
        super().__init__(words)  # type: ignore[arg-type]

    @property
    def seed_seq(self) -> np.random.SeedSequence:
        return self.cursor.engine.seed_sequence

    _seed_seq = seed_seq  # type: ignore[assignment]  # SciPy spawns from this name

    @property  # type: ignore[override]
    def state(self) -> dict[str, Any]:
        # Packages look the name up in numpy.random, or load the state into a plain PCG64.
        return {**super().state, "bit_generator": "PCG64", "fastrv": self.cursor.save()}

    @state.setter
    def state(self, state: Mapping[str, object]) -> None:
        if not isinstance(state, dict):
            raise TypeError("state must be a dict")
        if "fastrv" not in state:
            raise ValueError("state must come from the bit_generator of a fastrv Generator")
        read_state(state["fastrv"])  # refuse a bad state before anything changes
        self._set_numpy_state(state)
        self.cursor.restore(state["fastrv"])

    def _set_numpy_state(self, state: dict[str, object]) -> None:
        """NumPy wants the name of this class, which earlier releases also saved."""
        if state.get("bit_generator") == "PCG64":
            state = state | {"bit_generator": type(self).__name__}
        np.random.PCG64.state.__set__(self, state)  # type: ignore[attr-defined]

    def spawn(self, n_children: int) -> list["StreamBitGenerator"]:  # type: ignore[override]
        return list(map(type(self), self.cursor.spawn(n_children)))

    def advance(self, delta: int) -> Self:
        """Move NumPy's bits and the position on by `delta`. Past its end, a new stream begins."""
        delta = operator.index(delta)
        super().advance(delta)
        self.cursor.skip(delta)
        return self

    def jumped(self, jumps: int = 1) -> Self:
        """A copy on an independent stream, another for each number of `jumps`."""
        jumps, state = operator.index(jumps), self.state
        twin: Any = super().jumped(jumps)
        twin.cursor.restore(state["fastrv"])
        twin.cursor.skip(jumps * _LAPS_IN_A_JUMP * STREAM_LENGTH)
        return twin

    def _restore_stream(self, state: object) -> None:
        """Take on a stream's saved state. With another seed, NumPy's bits start from that seed."""
        before = self.seed_seq.pool
        self.cursor.restore(state)
        if not np.array_equal(before, self.seed_seq.pool):
            with self.lock:
                self._set_numpy_state(dict(np.random.PCG64(self.seed_seq).state))

    def __reduce__(self) -> tuple[Any, ...]:
        return restore_bit_generator, (self.state,)


def restore_bit_generator(state: dict[str, object]) -> StreamBitGenerator:
    """Pickles name this function: it must keep its place and its meaning."""
    bit_generator = StreamBitGenerator(read_state(state["fastrv"])[0])
    bit_generator.state = state
    return bit_generator
