"""Silences the warnings of one thread.

`warnings.catch_warnings` swaps the filters of the whole process, and threads that leave it out of
order keep each other's.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import cast

import numpy as np


class _FromThisThread:
    """Takes the place of a filter's pattern for the message."""

    def __init__(self) -> None:
        self.thread: int | None = threading.get_ident()

    def match(self, message: str) -> bool:
        return threading.get_ident() == self.thread


@contextmanager
def silenced() -> Iterator[None]:
    """Ignore Python's warnings and NumPy's floating-point errors, in this thread alone."""
    pattern = _FromThisThread()
    rule = "ignore", pattern, Warning, None, 0
    filters = cast(list[object], warnings.filters)
    filters.insert(0, rule)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        pattern.thread = None  # another thread may have copied the list
        with suppress(ValueError):
            filters.remove(rule)
