"""Constant arrays in a compiled function, which its values may index.

NumPy gives an index no say in ``table[k]``. So a function that tries it runs again, on a copy that
sees each array that it can name as a `_Table`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, wraps
from types import CellType, FunctionType, ModuleType
from typing import Any

import numpy as np

from ..core.rules import Traced


class _Table(np.ndarray):
    def __getitem__(self, index: Any) -> Any:
        parts = index if isinstance(index, tuple) else (index,)
        for part in parts:
            if isinstance(part, Traced):
                return part._look_up(np.asarray(self), parts)
        return super().__getitem__(index)

    def take(self, indices: Any, *others: Any, **options: Any) -> Any:  # type: ignore[override]
        if (
            isinstance(indices, Traced)
            and not any(others)
            and options.get("mode", "raise") == "raise"
            and self.ndim == 1
        ):
            return self[indices]
        return super().take(indices, *others, **options)


class _NumPy:
    """Its functions give tables."""

    def __getattr__(self, name: str) -> object:
        found = getattr(np, name)
        if not callable(found) or isinstance(found, type | np.ufunc):
            return found

        def giving_tables(*arguments: Any, **options: Any) -> object:
            if name == "take":
                arguments = np.asarray(arguments[0]).view(_Table), *arguments[1:]
            result = found(*arguments, **options)
            return result.view(_Table) if type(result) is np.ndarray else result

        return giving_tables


def _names_in(code: Any) -> set[str]:
    inner = (_names_in(x) for x in code.co_consts if isinstance(x, type(code)))
    return set(code.co_names).union(*inner)


def seeing_tables(thing: Any, known: dict[int, Any] | None = None) -> Any:
    """The same function, array or container. Functions that it names are changed too."""
    known = {} if known is None else known
    seen: Callable[[Any], Any] = partial(seeing_tables, known=known)
    if type(thing) is np.ndarray:
        return thing.view(_Table)
    if isinstance(thing, ModuleType):
        return _NumPy() if thing is np else thing
    if type(thing) is partial:
        return partial(seen(thing.func), *map(seen, thing.args), **seen(thing.keywords))
    if type(thing) in (tuple, dict) and len(thing) < 100:
        return (
            tuple(map(seen, thing))
            if type(thing) is tuple
            else {k: seen(x) for k, x in thing.items()}
        )
    if type(thing) is not FunctionType or (thing.__module__ or "").startswith(
        ("numpy", "scipy", "fastrv")
    ):
        return thing
    if id(thing) not in known:
        scope, cells = dict(thing.__globals__), tuple(CellType() for _ in thing.__closure__ or ())
        twin = FunctionType(thing.__code__, scope, None, seen(thing.__defaults__), cells)
        known[id(thing)], twin.__kwdefaults__ = wraps(thing)(twin), seen(thing.__kwdefaults__)
        scope.update({name: seen(scope[name]) for name in _names_in(thing.__code__) & scope.keys()})
        for cell, own in zip(cells, thing.__closure__ or (), strict=True):
            if own != CellType():
                cell.cell_contents = seen(own.cell_contents)
    return known[id(thing)]
