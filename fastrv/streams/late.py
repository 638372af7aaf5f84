"""Routines that jitted code calls by number, and that are compiled when one first runs.

A function from the user's cache gives no sign of what it will call, so it cannot link to them.
"""

from __future__ import annotations

import ctypes

import numpy as np

from ..compiler.link import linked
from ..compiler.routine import Routine, call
from ..core.functions.nodes import loading_entry
from ..simd.flow import Locals, if_any
from ..simd.memory import Pointer
from ..simd.vec import I64, Vec, word

_ROUTINES: list[Routine] = []


def numbered(routine: Routine) -> int:
    """Call it only while this package is imported, so that the numbers are always the same."""
    _ROUTINES.append(routine)
    return len(_ROUTINES) - 1


@linked
def _addresses() -> np.ndarray:
    return np.zeros(len(_ROUTINES), I64)


def _load(number: int, unused: int) -> int:
    _addresses()[number] = address = _ROUTINES[number].address
    return address


_LOADER = loading_entry(_load)


@linked
def _loader() -> int:
    return ctypes.cast(_LOADER, ctypes.c_void_p).value or 0


def call_late(number: Vec | int, *arguments: Vec | int) -> Vec:
    found = Locals(address=Pointer(_addresses(), I64)[word(number)])
    with if_any(found.address == 0, rare=True):
        found.address = call(_loader(), number, 0, 0)
    return call(found.address, *arguments)
