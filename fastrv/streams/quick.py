"""One draw from plain Python, as a native function that reads Python's own numbers."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..compiler.cpython import c_call, new_float, python_function
from ..compiler.records import Record
from ..compiler.routine import call, routine
from ..host.float_mode import is_default_mode
from ..native.python_objects import (
    FLOAT,
    INDEX,
    ArrayObject,
    has_type,
    items_of,
    named,
    read_number,
)
from ..simd.flow import count_up, if_any, if_else, return_if, return_now
from ..simd.memory import Pointer, on_stack
from ..simd.vec import F64, I64, Vec, word
from .handles import MOST_PARAMETERS
from .laws import Method
from .state import State

_FLAG = 16


class _Settings(Record):
    """What each parameter is follows."""

    entry: Vec
    is_whole: Vec
    tiniest: Vec
    one: Vec


@routine
def _attempt(address: Vec, given: Vec, count: Vec, result: Vec) -> Vec:
    """The arguments are the stream, its state, `size`, `dtype`, `out` and the parameters."""
    settings, arguments, bits = _Settings(address), Pointer(given, I64), on_stack(MOST_PARAMETERS)
    none, kinds = named("None"), Pointer(address + _Settings.size(), I64)
    is_one = (arguments[2] == none) & (arguments[3] == none) & (arguments[4] == none)
    return_if(~(is_one & is_default_mode(settings.tiniest.view(F64), settings.one.view(F64))), 0)
    bits.store(0, word(0).spread(MOST_PARAMETERS))
    with count_up(5, count) as j, if_else(kinds[j - 5] == _FLAG) as (flag, other):
        with flag:
            return_if(~has_type(arguments[j], "bool"), 0)
            bits[j - 5] = c_call("PyObject_IsTrue", arguments[j]) & 1
        with other:
            bits[j - 5] = read_number(arguments[j], kinds[j - 5])
    state = ArrayObject(arguments[1]).data
    Pointer(result, I64)[0] = call(
        settings.entry, state, *(bits[j] for j in range(MOST_PARAMETERS))
    )
    return word(State(state).failure == 0)


@routine
def _enter(bound: Vec, given: Vec, count: Vec) -> Vec:
    (held, _), result = items_of(bound), on_stack(1)
    settings = _Settings(ArrayObject(held[1]).data)
    with if_any(_attempt(settings.address, given, count, result.address) != 0):
        with if_any(settings.is_whole != 0):
            return_now(c_call("PyLong_FromLongLong", result[0]))
        return_now(new_float(result[0].view(F64)))
    return c_call("PyObject_Vectorcall", held[0], given, count, 0)


def quick_function(method: Method, general: Callable[..., object]) -> Callable[..., object]:
    """`general` gets what this declines, and must first raise any failure that the state holds."""
    kinds = [{float: FLOAT, int: INDEX, bool: _FLAG}[kind] for kind in method.kinds.values()]
    settings = [method.one.address, method.is_whole, 1, np.float64(1).view(I64), *kinds]
    return python_function(_enter, (general, np.array(settings, I64)))
