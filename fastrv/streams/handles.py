"""How jitted code reaches a distribution. Each draw or function is prepared at its first call."""

from __future__ import annotations

import _thread
import ctypes
import struct
from functools import cache

import numpy as np

from ..compiler.link import address_of_bytes, linked
from ..compiler.records import Packed, Record
from ..compiler.routine import call, routine
from ..core.distribution import Distribution
from ..core.functions.evaluator import NEEDS_PYTHON
from ..core.functions.methods import NAMES, resolved
from ..core.functions.nodes import Entry
from ..core.functions.requests import answer_one, call_at
from ..methods.truncated import Truncated
from ..simd.flow import if_any, return_now
from ..simd.memory import Pointer
from ..simd.vec import BOOL, F64, I64, U64, Vec
from .attempts import from_node
from .failures import coded
from .nodes import STOCK, node_of
from .state import State

# Jitted code makes many calls, which repay a listing of the likeliest counts.
_EXPECTED_CALLS = 2**14
# After the functions comes the node that draws.
DRAW, MOST_PARAMETERS = len(NAMES), 4
LAWS = list(STOCK)


class Handle(Record):
    """The bits of a stock law's parameters follow, and then a call for each of `NAMES` and `DRAW`.

    A call is 0 until it is prepared, or minus the address of the message that refuses it.
    """

    # The Python object, or 0 for a law that jitted code made.
    identity: Vec
    # The lengths of the axes of one draw.
    shape: Vec
    # One more than a stock law's place in `LAWS`, or 0.
    code: Vec
    is_truncated: Vec
    low: Vec
    high: Vec

    @property
    def parameters(self) -> Pointer:
        return Pointer(self.address + self.size(), I64)

    @property
    def calls(self) -> Pointer:
        return self.parameters + MOST_PARAMETERS


HANDLE_WORDS = Handle.size() // 8 + MOST_PARAMETERS + DRAW + 1


def _stock_words(dist: Distribution) -> list[object]:
    """From `code` on. Only with them can jitted code truncate a law."""
    law, *bounds = dist._innermost if isinstance(dist, Truncated) else (dist, 0, 0)
    method = STOCK.get(type(law))
    if not method or dist.batch_shape or getattr(law, "method", "box_muller") != "box_muller":
        return []
    given = [kind(law._arguments[name]) for name, kind in method.kinds.items()]
    if any(type(x) is int and not -(2**63) <= x < 2**63 for x in given):
        return []
    return [1 + LAWS.index(method.law), law is not dist, *map(float, bounds), *given]


def handle_of(dist: Distribution) -> Packed:
    """It is kept with the distribution."""
    if (known := vars(dist).get("_handle")) is None:
        words = [id(dist), Packed(dist.batch_shape + dist.event_shape), *_stock_words(dist)]
        known = vars(dist).setdefault("_handle", Packed(words + [0] * (HANDLE_WORDS - len(words))))
        vars(dist)["_handle_address"] = known.address
    return known


def widest_dtype(dist: Distribution) -> np.dtype:
    """The type of a stream's draws from it."""
    if dist.dtype == BOOL and not (dist.batch_shape or dist.event_shape):
        return BOOL
    return F64 if dist.dtype.kind == "f" else U64 if dist.dtype == U64 else I64


def distribution_at(address: int) -> Distribution:
    """For a handle on its way back to Python."""
    identity, _, code, is_truncated, *bounds = struct.unpack(
        "4q2d", ctypes.string_at(address, Handle.size())
    )
    if identity:
        return ctypes.cast(identity, ctypes.py_object).value
    method = STOCK[LAWS[code - 1]]
    layout = "".join("d" if kind is float else "q" for kind in method.kinds.values())
    law = method.law(
        *struct.unpack(layout, ctypes.string_at(address + Handle.size(), 8 * len(layout)))
    )
    return Truncated(law, *bounds) if is_truncated else law


@cache
def _lasting(words: str) -> bytes:
    return words.encode()


def _prepare(identity: int, index: int, unused: int) -> int:
    dist = ctypes.cast(identity, ctypes.py_object).value
    while True:
        try:
            if index == DRAW:
                return node_of(dist).address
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


_HAS_ARRAYS = "in a jitted function, a law's functions need scalar parameters"
_PREPARER = Entry(_prepare)


@linked
def _preparer() -> int:
    return ctypes.cast(_PREPARER, ctypes.c_void_p).value or 0


def _call_for(handle: Handle, index: Vec | int) -> Vec:
    with if_any(handle.calls[index] == 0, rare=True):
        handle.calls[index] = call(_preparer(), handle.identity, index, 0)
    return handle.calls[index]


@routine
def call_for(handle: Vec, index: Vec) -> Vec:
    return _call_for(Handle(handle), index)


@routine
def function_at(address: Vec, bits: Vec) -> Vec:
    return answer_one(*call_at(Pointer(address, I64)), bits)


@routine
def draw_from(address: Vec, handle: Vec, out: Vec) -> Vec:
    (state := State(address)).require_owner()
    with if_any((node := _call_for(Handle(handle), DRAW)) < 0, rare=True):
        state.failure = -node
        return_now(0)
    return from_node(state, node, out)
