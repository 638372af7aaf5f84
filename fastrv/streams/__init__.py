"""A private, endless stream for each position, to draw from one value at a time."""

import importlib
from collections.abc import Callable
from functools import cache

from ..compiler.numba_access import compiling
from ..core.distribution import Distribution
from .objects import Stream, Streams

__all__ = ["Stream", "Streams"]


@cache
def _typer() -> Callable[[object], object]:
    """Numba is imported when one of our objects first meets a jitted function."""
    with compiling():
        return importlib.import_module("fastrv.streams.jitted.methods").numba_type


for _kind in Distribution, Stream, Streams:
    _kind._numba_type_ = property(lambda thing: _typer()(thing))  # type: ignore[union-attr]
