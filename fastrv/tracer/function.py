"""`compiled`: the user's function of arrays, as a kernel."""

from __future__ import annotations

import functools
import math
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, overload

import numpy as np

from ..core.pickling import Reduced
from ..core.rules import as_numbers
from ..core.shapes import broadcast_shapes
from ..host.float_mode import in_default_mode
from ..user_functions.calling import require_callable
from .gate import is_judging, require_agreement
from .program import DTYPES, TRIAL_SIZE, Program
from .value import Value, kind_of, trace

_Function = TypeVar("_Function")


def as_operand(name: str, value: object) -> np.ndarray:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        array = np.asarray(as_numbers(name, value))
    return array


def widest(x: np.ndarray) -> np.ndarray:
    """As a compiled function sees it."""
    return x.astype(DTYPES[kind_of(x.dtype)], copy=False)


def some_elements(arrays: list[np.ndarray], shape: tuple[int, ...], count: int) -> list[np.ndarray]:
    """So many elements of each array, spread over `shape`. One of no axes stays a number."""
    flat = np.arange(count) * (math.prod(shape) - 1) // max(count - 1, 1)
    index = np.unravel_index(flat, shape) if shape else ()
    return [widest(np.broadcast_to(x, shape)[index] if x.ndim else x)[()] for x in arrays]


def _copied(x: object) -> object:
    return x.copy() if isinstance(x, Value | np.ndarray) else x


def _call(function: Callable[..., object], *arguments: object, **options: object) -> object:
    for x in (*arguments, *options.values()):
        if isinstance(x, Value):
            return x._tape.run(function, *arguments, **options)
    return function(*arguments, **options)


class Compiled:
    """What `compiled` returns."""

    def __init__(self, function: Callable[..., object]) -> None:
        functools.update_wrapper(self, require_callable("function", function), updated=())
        self.function = function

    @overload
    def __call__(self, *arguments: np.ndarray, **options: np.ndarray) -> np.ndarray: ...
    @overload
    def __call__(self, *arguments: object, **options: object) -> Any: ...
    @in_default_mode
    def __call__(self, *arguments: object, **options: object) -> object:
        original = self.original
        if (original and is_judging.get()) or any(
            isinstance(x, Value) for x in (*arguments, *options.values())
        ):
            # A kernel would not change its arguments.
            named = {name: _copied(x) for name, x in options.items()}
            return _call(self.function, *map(_copied, arguments), **named)
        names, count = list(options), len(arguments)
        arrays = [as_operand("each argument", x) for x in (*arguments, *options.values())]
        shape = broadcast_shapes({f"argument {j}": x.shape for j, x in enumerate(arrays)})

        def in_order(*values: Value) -> object:
            named = dict(zip(names, values[count:], strict=True))
            return _call(self.function, *values[:count], **named)

        kinds = [kind_of(x.dtype) for x in arrays]
        program = getattr(self.function, "program", None) if not original else None
        if not (program and program.inputs == "".join(kinds)):
            program = trace(in_order, kinds, numbers=[not x.ndim for x in arrays])
        result = program.recipe(*arrays).evaluate(shape).astype(program.dtype, copy=False)
        if original and result.size:
            *points, found = some_elements([*arrays, result], shape, min(result.size, TRIAL_SIZE))
            require_agreement("function", in_order, points, np.atleast_1d(found))
        return result[()]

    @property
    def original(self) -> Callable[..., object] | None:
        """The user's Python, unless only its program is left."""
        return None if isinstance(self.function, _Replay) else self.function

    def __reduce__(self) -> str | Reduced:
        return reduce_decorated(self)

    def __repr__(self) -> str:
        return f"compiled({getattr(self, '__qualname__', self.function)})"


def reduce_decorated(wrapper: Any) -> str | Reduced:
    """By name, as for a function, if the decorator has taken that name."""
    name = getattr(wrapper, "__qualname__", "")
    module = sys.modules.get(getattr(wrapper, "__module__", ""))
    return name if getattr(module, name, None) is wrapper else (type(wrapper), (wrapper.function,))


def compiled(function: Callable[..., object]) -> Compiled:
    """Decorate a function written in NumPy, so that samplers run it as a vector kernel.

    It serves `Rejection`, `Inversion` and `Transformed`, which read its globals and closure once,
    when they are made. It also still works on arrays, in float64.

    Parameters
    ----------
    function : callable
        It treats each element by itself, with operators, ``np.where`` and elementary functions.

    Returns
    -------
    callable
    """
    return function if isinstance(function, Compiled) else Compiled(function)


class _Replay:
    """A program as a function again. It pickles without the code that was traced."""

    def __init__(self, program: Program, name: str) -> None:
        self.program, self.__qualname__ = program, name

    def __call__(self, *arguments: Value) -> Value:
        tape, values = arguments[0]._tape, list[Value]()
        for name, kind, *operands in self.program.steps:
            if name == "input":
                value = tape.converted(arguments[operands[0]], kind)
            elif name == "constant":
                value = tape.constant(self.program.constants[operands[0]], kind)
            else:
                value = tape.record(name, kind, *(values[i]._index for i in operands))
            values.append(value)
        return values[self.program.output]


def snapshot(function: _Function, dtypes: Sequence[np.dtype]) -> _Function | Compiled:
    """A compiled function as it stands now, for arguments of these dtypes. Others pass through."""
    if not isinstance(function, Compiled):
        return function
    program = trace(function, [kind_of(dtype) for dtype in dtypes])
    return Compiled(_Replay(program, getattr(function, "__qualname__", "function")))


def original_of(function: object) -> Callable[..., object] | None:
    """The Python to check a compiled function against, if it has any."""
    return function.original if isinstance(function, Compiled) else None
