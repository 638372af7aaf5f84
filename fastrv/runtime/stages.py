"""Stages: routines that a node runs on some rows, with arguments that are plain data."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

from ..compiler.records import Packed
from ..compiler.routine import Routine, routine
from ..simd.memory import Pointer
from ..simd.vec import F64, I64, Vec


class Task(NamedTuple):
    routine: Routine
    arguments: tuple[object, ...]

    def packed(self) -> tuple[int, Packed]:
        """The address of ``run(arguments, rows, count)``, and the first of these."""
        return self.routine.address, Packed(self.arguments)


class AnyStage:
    """Wraps ``function(rows, *arguments)``, whose annotations are those of a `Formula`.

    A float is a scalar here. The function may return the status of a failure.
    """

    # Makes `rows` from an address and a count.
    view: ClassVar[type]

    def __init__(self, function: Callable[..., Vec | None]) -> None:
        code = function.__code__
        kinds = [function.__annotations__[name] for name in code.co_varnames[1 : code.co_argcount]]

        def body(arguments: Vec, rows: Vec, count: Vec) -> Vec | None:
            words = [Pointer(arguments, F64 if k == "Vec" else I64)[j] for j, k in enumerate(kinds)]
            pairs = zip(words, kinds, strict=True)
            given = [Pointer(x, F64) if kind == "Pointer" else x for x, kind in pairs]
            return function(type(self).view(rows, count), *given)

        body.__module__, body.__qualname__ = function.__module__, function.__qualname__
        self._routine, self._kinds = routine(body), kinds

    def __call__(self, *arguments: Any) -> Task:
        pairs = zip(arguments, self._kinds, strict=True)
        return Task(self._routine, tuple([float(x) if kind == "Vec" else x for x, kind in pairs]))
