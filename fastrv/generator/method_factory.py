"""Writes a `Generator` method for a law, from the law's own constructor."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import partial
from types import FunctionType
from typing import cast

from ..core.distribution import Distribution, method_name
from ..native import ENTRIES, LawEntry
from .base import draw
from .docstrings import method_docstring

_SHARED = {"size": "Size", "dtype": "DType", "out": "Out"}
# As source, because a call through ``*arguments`` would take twice as long.
_TEMPLATE = "def {}(self, {}): return ENTRIES[law](self, self._cell, size, dtype, out, {})"


def draws(
    law: type[Distribution],
    order: str = "{}, size, *, dtype, out",
    *,
    default_dtype: object = None,
    general: Callable[..., object] | None = None,
    vector: bool = False,
    numpy_scalars: bool = False,
) -> Callable[..., object]:
    """`order` lists the method's parameters, with {} for those of the law that it leaves out."""
    LawEntry(law, general or partial(draw, law), vector=vector, numpy_scalars=numpy_scalars)
    constructor = inspect.unwrap(law.__init__)
    own = constructor.__code__.co_varnames[1 : constructor.__code__.co_argcount]
    defaults = dict(zip(own[::-1], (constructor.__defaults__ or ())[::-1], strict=False))
    defaults |= {"size": None, "dtype": default_dtype, "out": None}
    unlisted = ", ".join(name for name in own if name not in order.split(", "))
    names = [name for name in order.format(unlisted).split(", ") if name]
    listed = ", ".join(f"{n}=defaults[{n!r}]" if n in defaults else n for n in names)
    scope = {"ENTRIES": ENTRIES, "law": law, "defaults": defaults, "__name__": __name__}
    exec(_TEMPLATE.format(name := method_name(law), listed, ", ".join(own)), scope)
    method = cast(FunctionType, scope[name])
    method.__qualname__, method.__doc__ = f"Generator.{name}", method_docstring(law, vector)
    method.__annotations__ = constructor.__annotations__ | _SHARED | {"return": "Drawn"}
    return method
