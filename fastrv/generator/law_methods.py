"""The decorator that ties a thin `Generator` method to its law."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from ..core.distribution import Distribution
from ..native import LawEntry
from .base import draw
from .docstrings import Method, documented


def draws(
    law: type[Distribution], *, vector: bool = False, general: Any = None, **options: bool
) -> Callable[[Method], Method]:
    """Give the method its docstring, and its law a function in `ENTRIES` for it to call."""
    LawEntry(law, general or partial(draw, law), vector=vector, **options)
    return documented(law, vector=vector)
