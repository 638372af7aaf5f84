"""A generator's mutable state: its engine and position, under a lock."""

import ctypes
import os
import time
from _thread import RLock
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from ..compiler.cpython import thread_id
from ..core.rules import whole_number
from ..engines import ENGINES, Engine
from ..engines.base import STREAM_LENGTH
from ..runtime.threads.pool import fork_mark

STATE_FORMAT = 1
_Result = TypeVar("_Result")
_Work = Callable[..., object]

# The cursors whose locks some thread holds or waits for.
_wanted: list["Stream"] = []


def _unlock_after_fork() -> None:
    # The thread that held a lock at the fork does not exist in the child.
    for cursor in _wanted:
        cursor._lock, cursor._cell.wanted, cursor._is_drawing = RLock(), 0, False


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock_after_fork)


def _checked_position(position: int) -> int:
    position = whole_number("position", position)
    if position > STREAM_LENGTH:
        raise ValueError(f"position must be at most 2**63, the end of the stream, got {position}")
    return position


class Cell(ctypes.Structure):
    """What a native call reads and moves. It sets `busy`, and keeps off if `wanted`.

    A long call names its thread in `holder`, because signal handlers may run in the middle of it.
    """

    _fields_ = [
        (name, ctypes.c_uint64)
        for name in ("position", "busy", "wanted", "serial", "dense", "sparse", "key", "holder")
    ]


class Stream:
    def __init__(self, engine: Engine) -> None:
        self._cell, self.engine = Cell(0, 0, 0, engine._serial, *engine._keyed()), engine
        self._lock, self._is_drawing = RLock(), False
        self.address = ctypes.addressof(self._cell)

    def _use(self, engine: Engine) -> None:
        if self._cell.busy:  # an interrupted call still reads the key of the old one
            self.__dict__.setdefault("_replaced", []).append(self.engine)
        cell, self.engine = self._cell, engine
        cell.serial, cell.dense, cell.sparse, cell.key = engine._serial, *engine._keyed()

    @property
    def position(self) -> int:
        return self._cell.position

    def exclusively(self, work: Callable[..., _Result], *arguments: object) -> _Result:
        """Run `work` while no other thread, and no native call, touches the stream."""
        cell = self._cell
        if cell.holder and cell.holder == thread_id() and cell.busy == fork_mark()[0]:
            return work(*arguments)
        _wanted.append(self)
        try:
            with self._lock:
                was_wanted = cell.wanted
                try:
                    cell.wanted = 1
                    # A native call takes no lock, and may have let go of the GIL.
                    while cell.busy and cell.busy == fork_mark()[0]:
                        time.sleep(1e-5)
                    cell.busy = cell.holder = 0
                    return work(*arguments)
                finally:
                    cell.wanted = was_wanted
        finally:
            _wanted.remove(self)

    def advance(self, count: int, work: _Work | None = None, *arguments: object) -> Any:
        """Run ``work(engine, position, *arguments)``, and move on by `count` if it succeeds.

        Without `work`, return the engine and the first of the positions now used up.
        """
        return self.exclusively(self._advance, count, work, arguments)

    def _advance(self, count: int, work: _Work | None, arguments: Sequence[object]) -> object:
        start = self._cell.position
        if self._is_drawing or self._cell.busy:
            raise RuntimeError(
                "a sampler's own callable must not draw from its generator, nor may a signal "
                "handler that interrupts it"
            )
        if start + count > STREAM_LENGTH:
            raise ValueError(
                f"size is too large: {count} values from position {start} pass the end of "
                "the stream at 2**63"
            )
        try:
            self._is_drawing = True
            result = work(self.engine, start, *arguments) if work else (self.engine, start)
        finally:
            self._is_drawing = False
        self._cell.position = start + count
        if not self._cell.dense:
            self._use(self.engine)
        return result

    def _move(self, engine: Engine | None, position: int) -> None:
        self._cell.position = position
        if engine:
            self._use(engine)

    def spawn(self, count: int) -> list[Engine]:
        return self.exclusively(self.engine._spawn, count)

    def restart(self, engine: Engine) -> None:
        self.exclusively(self._move, engine, 0)

    def seek(self, position: int) -> None:
        self.exclusively(self._move, None, _checked_position(position))

    def skip(self, count: int) -> None:
        """Move by any number of positions, into the streams that follow or precede this one."""

        def move() -> None:
            laps, position = divmod(self.position + count, STREAM_LENGTH)
            self._move(self.engine._after_laps(laps), position)

        self.exclusively(move)

    def save(self) -> dict[str, object]:
        def describe() -> dict[str, object]:
            engine = self.engine._describe()
            return {"format": STATE_FORMAT, "engine": engine, "position": self.position}

        return self.exclusively(describe)

    def restore(self, state: object) -> None:
        self.exclusively(self._move, *read_state(state))


def read_state(state: object) -> tuple[Engine, int]:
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
