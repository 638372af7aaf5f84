"""Loads fastrv's Numba types when Numba first meets one of its classes, and no sooner.

An instance brings its own type. A class, as an annotation or called in a jitted function, can only
be noticed from inside Numba, which may be imported before fastrv, after it, or never.
"""

from __future__ import annotations

import importlib
import importlib.util
import sys
from collections.abc import Sequence
from functools import cache
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from ..compiler.link import PREFIX
from ..compiler.numba_access import compiling
from ..core.distribution import Distribution
from .objects import Stream, Streams

_OURS = Distribution, Stream, Streams


@cache
def _types() -> Any:
    with compiling():
        return importlib.import_module("fastrv.streams.jitted.methods")


def _is_ours(thing: object) -> bool:
    return isinstance(thing, type) and issubclass(thing, _OURS)


def _watch_classes() -> None:
    typeof = getattr(sys.modules.get("numba.core.typing.typeof"), "typeof_impl", None)
    annotations = getattr(sys.modules.get("numba.core.typing.asnumbatype"), "as_numba_type", None)
    if typeof is None or not hasattr(annotations, "functions"):
        return
    _watch_cache()
    others = typeof.dispatch(type)
    typeof.register(type, lambda x, c: _types().constructor_of(x) if _is_ours(x) else others(x, c))
    annotations.functions.append(lambda x: _types().annotated(x) if _is_ours(x) else None)  # type: ignore[union-attr]


def _watch_cache() -> None:
    """A function from the user's cache is never typed, and may take no argument of ours."""
    codegen: Any = importlib.import_module("numba.core.codegen").Codegen
    load = codegen.unserialize_library

    def unserialize_library(self: object, library: tuple[str, str, Any]) -> object:
        if library[1] == "object" and PREFIX.encode() in library[2][0]:
            _types()
        return load(self, library)

    codegen.unserialize_library = unserialize_library


class _AfterNumba:
    """A finder that lets the others find Numba, and adds one step to its import."""

    _is_asking = False

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        if name != "numba" or self._is_asking:
            return None
        try:
            self._is_asking = True
            spec: Any = importlib.util.find_spec(name)
        finally:
            self._is_asking = False
        if spec and (run := getattr(spec.loader, "exec_module", None)):

            def exec_module(module: ModuleType) -> None:
                run(module)
                if module.__name__ == name:
                    _watch_classes()

            spec.loader.exec_module = exec_module
        return spec


def install() -> None:
    for kind in _OURS:
        kind._numba_type_ = property(lambda thing: _types().numba_type(thing))  # type: ignore[union-attr]
    if "numba" in sys.modules:
        _watch_classes()
    else:
        sys.meta_path.insert(0, _AfterNumba())
