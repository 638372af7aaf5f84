"""Works out the shape of a small call's result, and makes it from a plan."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.plan import Plan
from ...simd.flow import Locals, count_up, if_any, if_else, return_if, return_now
from ...simd.memory import Pointer, on_stack
from ...simd.python import c_call, new_float
from ...simd.records import Packed, Record, Space
from ...simd.routine import routine
from ...simd.vec import F64, I64, U8, Vec, maximum, where, word
from ..narrowing import DTYPES, can_narrow, code_of, narrow
from .frame import DECLINED, FAILED, MOST_VALUES, Call
from .objects import (
    ArrayObject,
    descriptors,
    dtype_code,
    has_type,
    items_of,
    named,
    read_integer,
)

MOST_AXES = 8


class Ready(Record):
    """A plan, as a small call needs it."""

    node: Vec
    space: Vec
    chunk: Vec
    # The codes of the plan's dtype and of the result's.
    drawn: Vec
    wanted: Vec
    # The length of a vector, or -1.
    event: Vec
    # The shape of the parameters, if the plan was made before the call.
    ndim: Vec
    shape: Vec


def ready(
    plan: Plan, dtype: np.dtype, event: tuple[Any, ...], shape: tuple[int, ...] = ()
) -> Packed | None:
    """None if a small call cannot run the plan, or cannot give `dtype` from it."""
    drawn, wanted = code_of(plan.dtype), code_of(dtype)
    if not (plan.node and wanted and (drawn == wanted or can_narrow(plan.dtype, dtype))):
        return None
    return Ready.pack(
        node=plan.node,
        space=plan.space,
        chunk=plan.chunk,
        drawn=drawn,
        wanted=wanted,
        event=event[0] if event else -1,
        ndim=len(shape),
        shape=Packed(shape) if shape else 0,
    )


class Request:
    """The `size`, `dtype` and `out` of a call. Anything unusual leaves the routine, declined."""

    def __init__(self, arguments: Pointer, job: Call) -> None:
        size, self.dtype, self.out = arguments[0], arguments[1], arguments[2]
        self._job, self._shape = job, on_stack(MOST_AXES + 1)
        self._at = at = Locals(ndim=0, code=dtype_code(self.dtype))
        self._has_out, has_size = self.out != named("None"), size != named("None")
        self._is_fixed = has_size | self._has_out
        return_if(at.code < 0, DECLINED)
        with if_any(has_size), if_else(has_type(size, "tuple", "list")) as (several, one):
            with several:
                lengths, at.ndim = items_of(size)
                return_if(at.ndim > MOST_AXES, DECLINED)
                with count_up(0, at.ndim) as axis:
                    self._shape[axis] = read_integer(lengths[axis])
            with one:
                self._shape[0], at.ndim = read_integer(size), 1
        with if_any(self._has_out):
            return_if(~has_type(self.out, "ndarray"), DECLINED)
            out = ArrayObject(self.out)
            is_of_dtype = (out.code != 0) & ((at.code == 0) | (at.code == out.code))
            is_of_size = (out.ndim <= MOST_AXES) & (~has_size | (out.ndim == at.ndim))
            return_if(~(out.is_plain_output & is_of_dtype & is_of_size), DECLINED)
            with count_up(0, out.ndim) as axis:
                return_if(has_size & (self._shape[axis] != out.shape[axis]), DECLINED)
                self._shape[axis] = out.shape[axis]
            at.ndim, at.code = out.ndim, out.code

    @property
    def code(self) -> Vec:
        return self._at.code

    def broadcast(self, ndim: Vec, shape: Pointer) -> None:
        """Take in the shape of a parameter."""
        at, own = self._at, self._shape
        with if_any(ndim > at.ndim):
            return_if(self._is_fixed | (ndim > MOST_AXES), DECLINED)
            with count_up(1, ndim + 1) as back:
                own[ndim - back] = where(back <= at.ndim, own[maximum(at.ndim - back, 0)], 1)
            at.ndim = ndim
        with count_up(1, ndim + 1) as back, if_any((length := shape[ndim - back]) != 1):
            grows = ~self._is_fixed & (own[at.ndim - back] == 1)
            return_if(~grows & (own[at.ndim - back] != length), DECLINED)
            own[at.ndim - back] = length

    def settle(self) -> None:
        """Give the job its shape."""
        total, most = Locals(count=1), self._job.most_values
        with count_up(0, self._at.ndim) as axis:
            length = self._shape[axis]
            total.count *= length
            return_if((length < 1) | (length > most) | (total.count > most), DECLINED)
        self._job.update(count=total.count, ndim=self._at.ndim, shape=self._shape.address)
        with if_any(total.count > MOST_VALUES):
            self._job.go_private()

    def result(self, plan: Vec, numpy_scalars: Vec | int = 0) -> Vec:
        is_array = word(self._is_fixed | (self._at.ndim > 0))
        is_python_type = (self.dtype == named("int")) | (self.dtype == named("bool"))
        out, keeps_dtype = where(self._has_out, self.out, 0), word(~is_python_type) & numpy_scalars
        return _result(plan, self._job.address, out, is_array, keeps_dtype)


def _scalar(value: Vec, plan: Ready, keeps_dtype: Vec) -> Vec:
    with if_any(keeps_dtype != 0):
        descriptor = Pointer(descriptors(), I64)[plan.wanted]
        return_now(_or_failed(c_call("PyArray_Scalar", value, descriptor, 0)))
    for dtype in DTYPES[1:]:
        with if_any(plan.wanted == code_of(dtype)):
            number = Pointer(value, U8 if dtype.kind == "b" else dtype)[0]
            if dtype.kind == "f":
                return_now(_or_failed(new_float(number if dtype == F64 else number.to(F64))))
            else:
                makers = {"i": "Long_FromLongLong", "u": "Long_FromUnsignedLongLong"}
                name = f"Py{makers.get(dtype.kind, 'Bool_FromLong')}"
                return_now(_or_failed(c_call(name, number)))
    return word(DECLINED)


def _or_failed(thing: Vec) -> Vec:
    return where(thing == 0, FAILED, thing)


@routine
def _result(address: Vec, job_address: Vec, out: Vec, is_array: Vec, keeps_dtype: Vec) -> Vec:
    plan, job = Ready(address), Call(job_address)
    is_vector, free = plan.event >= 0, Space(job.space)
    values = job.count * where(is_vector, plan.event, 1)
    most, converts = (
        where(job.private != 0, job.most_values, MOST_VALUES),
        plan.drawn != plan.wanted,
    )
    is_small = (job.count <= 8 * plan.chunk) & (plan.event <= most) & (values <= most)
    wide, job.space = free.take(where(converts, 8 * values, 0)), free.end
    return_if(~is_small | (values == 0) | (job.space + plan.space > job.end_of_space), DECLINED)
    return_if(is_vector & (out != 0), DECLINED)

    made = Locals(array=out, data=on_stack(1).address)
    with if_any(out != 0):
        c_call("Py_IncRef", out)
    with if_any((out == 0) & ((is_array != 0) | is_vector)):
        Pointer(job.shape, I64)[job.ndim] = plan.event
        c_call("Py_IncRef", descriptor := Pointer(descriptors(), I64)[plan.wanted])
        shape = job.ndim + word(is_vector), job.shape
        made.array = c_call(
            "PyArray_NewFromDescr", named("ndarray"), descriptor, *shape, 0, 0, 0, 0
        )
        return_if(made.array == 0, FAILED)
    with if_any(made.array != 0):
        made.data = ArrayObject(made.array).data

    run = Locals(status=job.fill(plan.node, where(converts, wide, made.data)))
    with if_any(converts & (run.status == 0)):
        run.status = narrow(wide, values, plan.wanted, made.data)
    with if_any(run.status != 0):
        c_call("Py_DecRef", made.array)
        return_now(DECLINED)
    return_if(made.array != 0, made.array)
    return _scalar(made.data, plan, keeps_dtype)
