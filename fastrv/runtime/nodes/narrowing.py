"""Converts a plan's float64 or int64 values to a narrower dtype, in native code."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...compiler.paths import decline_if_compiling
from ...compiler.records import Space
from ...compiler.routine import routine
from ...engines.base import TILE
from ...simd.flow import Locals, count_up, if_any, return_if
from ...simd.memory import Pointer
from ...simd.vec import F32, F64, I64, U8, Vec, word
from ..job import OVERFLOW, Job, Node
from ..plan import Plan

# A dtype's code is its place here. Code 0 stands for none, or for any other.
_NAMES = "f8", "f4", "i8", "i4", "i2", "i1", "u8", "u4", "u2", "u1", "?"
DTYPES: list[Any] = [None, *map(np.dtype, _NAMES)]


def code_of(dtype: np.dtype) -> int:
    return next((code for code in range(1, len(DTYPES)) if DTYPES[code] == dtype), 0)


def integer_limits(dtype: np.dtype) -> tuple[int, int]:
    bits = 1 if dtype.kind == "b" else 8 * dtype.itemsize
    return (-(1 << bits - 1), (1 << bits - 1) - 1) if dtype.kind == "i" else (0, (1 << bits) - 1)


def require_fit(name: str, low: float, high: float, dtype: np.dtype) -> None:
    least, greatest = integer_limits(dtype)
    if low < least or high > greatest:
        decline_if_compiling("the message shows the range")
        raise ValueError(
            f"dtype {dtype} is too narrow for {name}, whose values may run from {low:.0f} to "
            f"{high:.0f}"
        )


def _can_narrow(drawn: np.dtype, wanted: np.dtype) -> bool:
    is_integer = drawn == I64 and wanted.kind != "f" and code_of(wanted) > 0
    return is_integer or (drawn, wanted) == (F64, F32)


@routine
def _narrow(source: Vec, count: Vec, code: Vec, target: Vec) -> Vec:
    """Returns 1 if an integer does not fit."""
    seen = Locals(wrong=0)
    for dtype in DTYPES[2:]:
        with if_any(code == code_of(dtype)), count_up(0, count) as i:
            value = Pointer(source, F64 if dtype == F32 else I64)[i]
            short = value.to(U8 if dtype.kind == "b" else dtype)
            if dtype != F32:
                is_wrong = (word(short) != value) | ((value < 0) & (dtype.kind != "i"))
                seen.wrong |= word(is_wrong | ((value > 1) & (dtype.kind == "b")))
            Pointer(target, short.dtype)[i] = short
    return seen.wrong


class _Narrowing(Node):
    source: Vec
    code: Vec
    # The elements to draw at once, and the values and the bytes of one.
    rows: Vec
    width: Vec
    stride: Vec


@routine
def _fill(address: Vec, job: Vec, out: Vec) -> None:
    node, space = _Narrowing(address), Space(Job(job).space)
    wide = space.take(8 * node.rows * node.width)
    with Job(job).pieces(node.rows, space.end) as (low, piece):
        piece.run(node.source, wide)
        wrong = _narrow(wide, piece.count * node.width, node.code, out + low * node.stride)
        return_if(wrong != 0, OVERFLOW)


def narrowed(source: Plan, dtype: np.dtype) -> Plan | None:
    """Its node fails without saying why if a value does not fit. None if that needs Python."""
    if not (source.node and _can_narrow(source.dtype, dtype)):
        return None
    plan, width = Plan(), source.width
    rows = min(max(8 * TILE // width, source.grain), source.chunk)
    plan.dtype, plan.width, plan.space = dtype, width, 8 * rows * width + 128
    plan.adopt([source])
    plan.chunk, plan.grain, plan.is_quick = source.chunk, source.grain, source.is_quick
    plan.node = _Narrowing.pack(
        fill=_fill.pointer,
        source=source.node,
        code=code_of(dtype),
        rows=rows,
        width=width,
        stride=width * dtype.itemsize,
    )
    return plan
