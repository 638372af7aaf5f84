"""A generator's mutable state: its engine and position, under a lock."""

import os
import threading
import weakref
from typing import Any

from ..core.rules import whole_number
from ..engines import ENGINES, Engine
from ..engines.base import STREAM_LENGTH

STATE_FORMAT = 1

_streams: "weakref.WeakSet[Stream]" = weakref.WeakSet()


def _unlock_after_fork() -> None:
    # The thread that held a lock at the fork does not exist in the child.
    for stream in _streams:
        stream.lock, stream.busy = threading.RLock(), False


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock_after_fork)


def _checked_position(position: Any) -> int:
    position = whole_number("position", position)
    if position > STREAM_LENGTH:
        raise ValueError(f"position must be at most 2**63, the end of the stream, got {position}")
    return position


class Stream:
    def __init__(self, engine: Engine) -> None:
        self.engine, self.position = engine, 0
        self.lock = threading.RLock()
        self.busy = False
        # For each distribution drawn singly of late: a position, and the values from there on.
        self.ahead: dict[Any, tuple[int, list[Any]]] = {}
        _streams.add(self)

    def advance(self, count: int, work: Any = None, *arguments: Any) -> Any:
        """Run ``work(engine, position, *arguments)``, and move on by `count` if it succeeds.

        Without `work`, return the engine and the first of the positions now used up.
        """
        with self.lock:
            start = self.position
            if self.busy:
                raise RuntimeError("a sampler's own callable must not draw from its generator")
            if start + count > STREAM_LENGTH:
                raise ValueError(
                    f"size is too large: {count} values from position {start} pass the end of "
                    "the stream at 2**63"
                )
            try:
                self.busy = True
                result = work(self.engine, start, *arguments) if work else (self.engine, start)
            finally:
                self.busy = False
            self.position = start + count
            return result

    def seek(self, position: int) -> None:
        with self.lock:
            self.position = _checked_position(position)

    def skip(self, count: int) -> None:
        """Move by any number of positions, into the streams that follow or precede this one."""
        with self.lock:
            laps, self.position = divmod(self.position + count, STREAM_LENGTH)
            self.engine, self.ahead = self.engine._after_laps(laps), {}

    def save(self) -> dict[str, Any]:
        with self.lock:
            engine = self.engine._describe()
            return {"format": STATE_FORMAT, "engine": engine, "position": self.position}

    def restore(self, state: Any) -> None:
        engine, position = read_state(state)
        with self.lock:
            self.engine, self.position, self.ahead = engine, position, {}


def read_state(state: Any) -> tuple[Engine, int]:
    if not isinstance(state, dict):
        raise TypeError(f"state must be a dict, got {type(state).__name__}")
    version = state.get("format")
    if isinstance(version, int) and version > STATE_FORMAT:
        raise ValueError(
            f"state has format version {version}, newer than version {STATE_FORMAT} that this "
            "fastrv reads: upgrade fastrv"
        )
    try:
        if version != STATE_FORMAT:
            raise KeyError("format")
        engine = ENGINES[state["engine"]["name"]]._rebuild(state["engine"])
        return engine, _checked_position(state["position"])
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"state is not a saved fastrv state: {error!r}") from None
