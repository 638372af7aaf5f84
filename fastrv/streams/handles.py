"""How jitted code reaches a distribution's functions. Python prepares each at its first call."""

from __future__ import annotations

import _thread
import ctypes
from functools import cache

from ..compiler.link import address_of_bytes, linked
from ..compiler.records import Packed
from ..compiler.routine import call, routine
from ..core.distribution import Distribution
from ..core.functions.evaluator import NEEDS_PYTHON
from ..core.functions.methods import NAMES, resolved
from ..core.functions.nodes import Entry
from ..core.functions.requests import answer_one, call_at
from ..simd.flow import if_any
from ..simd.memory import Pointer
from ..simd.vec import I64, Vec
from .failures import coded

# Jitted code makes many calls, which repay a listing of the likeliest counts.
_EXPECTED_CALLS = 2**14


def new_handle(dist: Distribution, words: int) -> Packed:
    """The object, the address of the words that a stream draws by, and a call for each of `NAMES`.

    The distribution must keep it.
    """
    return Packed([id(dist), words, *[0] * len(NAMES)])


@cache
def _lasting(words: str) -> bytes:
    return words.encode()


def _prepare(identity: int, index: int, unused: int) -> int:
    """The address of the call, or minus that of a message."""
    dist = ctypes.cast(identity, ctypes.py_object).value
    while True:
        try:
            evaluator, request = resolved(dist, NAMES[index])
            if evaluator.columns or evaluator.calls_python:
                raise TypeError(NEEDS_PYTHON if evaluator.calls_python else _HAS_ARRAYS)
            evaluator.prepare(request, _EXPECTED_CALLS)
            return dist.__dict__.setdefault(f"_call{index}", evaluator.call(request)).address
        except KeyboardInterrupt:  # it cannot pass through native code
            _thread.interrupt_main()
        except Exception as error:
            kind = type(error) if isinstance(error, TypeError | ValueError) else RuntimeError
            return -address_of_bytes(_lasting(coded(kind, str(error))))


_HAS_ARRAYS = "in a jitted function, a law must have scalar parameters"
_PREPARER = Entry(_prepare)


@linked
def _preparer() -> int:
    return ctypes.cast(_PREPARER, ctypes.c_void_p).value or 0


@routine
def call_for(handle: Vec, index: Vec) -> Vec:
    words = Pointer(handle, I64)
    with if_any(words[2 + index] == 0, rare=True):
        words[2 + index] = call(_preparer(), words[0], index, 0)
    return words[2 + index]


@routine
def function_at(address: Vec, bits: Vec) -> Vec:
    return answer_one(*call_at(Pointer(address, I64)), bits)
