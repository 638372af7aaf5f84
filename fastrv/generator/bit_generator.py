"""The object behind `Generator.bit_generator`."""

from typing import Any

import numpy as np

from ..engines import Engine, Xoshiro
from .stream import Stream, read_state


class StreamBitGenerator(np.random.PCG64):
    """A NumPy bit generator from a fastrv seed, whose `state` also covers fastrv's stream.

    No fastrv sampler reads its bits. It exists for C code that wants a NumPy bit generator, and
    for the idiom of saving and restoring ``rng.bit_generator.state``.
    """

    def __init__(self, seed: Any = None) -> None:
        engine = seed if isinstance(seed, Engine) else Xoshiro(seed)
        self.stream = Stream(engine)
        super().__init__(engine.seed_sequence)

    @property
    def seed_seq(self) -> Any:
        return self.stream.engine.seed_sequence

    @property  # type: ignore[override]
    def state(self) -> dict[str, Any]:
        return {**super().state, "fastrv": self.stream.save()}

    @state.setter
    def state(self, state: dict[str, Any]) -> None:
        if not isinstance(state, dict):
            raise TypeError("state must be a dict")
        if "fastrv" not in state:
            raise ValueError("state must come from the bit_generator of a fastrv Generator")
        read_state(state["fastrv"])  # refuse a bad state before anything changes
        np.random.PCG64.state.__set__(self, state)  # type: ignore[attr-defined]
        self.stream.restore(state["fastrv"])

    def spawn(self, n_children: int) -> list["StreamBitGenerator"]:  # type: ignore[override]
        with self.stream.lock:
            engine = self.stream.engine
            seeds = engine.seed_sequence.spawn(n_children)
        return [type(self)(engine._child(seed)) for seed in seeds]

    def __reduce__(self) -> tuple[Any, ...]:
        return restore_bit_generator, (self.state,)


def restore_bit_generator(state: dict[str, Any]) -> StreamBitGenerator:
    """Pickles name this function: it must keep its place and its meaning."""
    bit_generator = StreamBitGenerator(read_state(state["fastrv"])[0])
    bit_generator.state = state
    return bit_generator
