"""A plan as an expression, for code that draws one value at a time where it stands."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any


class _Mode(threading.local):
    is_inlining = False


_mode = _Mode()


def is_inlining() -> bool:
    return _mode.is_inlining


@contextmanager
def inlining() -> Iterator[None]:
    """Make formulas give an `Inline` in place of a kernel, so that nothing is compiled."""
    before, _mode.is_inlining = _mode.is_inlining, True
    try:
        yield
    finally:
        _mode.is_inlining = before


@dataclass
class Inline:
    formula: Any
    arguments: tuple[Any, ...]
    flags: dict[str, bool]
    # Whether the formula gives two independent values, of which one will do.
    is_pair: bool = False
