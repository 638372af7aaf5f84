"""Works out the shape of a native call's result, and makes it from a plan."""

from __future__ import annotations

import math

import numpy as np

from ..compiler.cpython import c_call, new_float
from ..compiler.records import Packed
from ..compiler.routine import routine
from ..runtime.nodes.narrowing import DTYPES, code_of, narrowed
from ..runtime.plan import Plan
from ..runtime.threads.native_threads import RAISED, Work, fields_of
from ..simd.flow import Locals, count_up, if_any, if_else, return_if, return_now
from ..simd.memory import Pointer, on_stack
from ..simd.vec import F32, F64, I64, U8, Vec, maximum, where, word
from .gateway import DECLINED, FAILED, MOST_ELEMENTS, MOST_VALUES, Call
from .python_objects import (
    ArrayObject,
    descriptors,
    dtype_code,
    is_instance,
    named,
    read_shape,
)

MOST_AXES = 32
# A result in Fortran's order is made in C's and then copied, if it has no more values than this.
_MOST_COPIED = 2**16


class Ready(Work):
    """A plan, as a native call needs it."""

    # The code of the result's dtype.
    wanted: Vec
    # The length of a vector, or -1.
    event: Vec
    # The shape of the parameters, if the plan was made before the call.
    ndim: Vec
    shape: Vec


def ready(
    plan: Plan, dtype: np.dtype, event: tuple[int, ...], shape: tuple[int, ...] = ()
) -> Packed | None:
    """None if a native call cannot run the plan, or cannot give `dtype` from it."""
    exact = plan if plan.dtype == dtype else narrowed(plan, dtype)
    if len(event) > 1 or not (exact and exact.node and (wanted := code_of(dtype))):
        return None
    return Ready.pack(
        **fields_of(exact),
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
        self._has_size, self._is_fixed = has_size, has_size | self._has_out
        return_if(at.code < 0, DECLINED)
        with if_any(has_size):
            at.ndim = read_shape(size, self._shape, MOST_AXES)
        with if_any(self._has_out):
            return_if(~is_instance(self.out, named("ndarray")), DECLINED)
            out = ArrayObject(self.out)
            is_of_dtype = (out.code != 0) & ((at.code == 0) | (at.code == out.code))
            return_if(~(out.is_output & is_of_dtype), DECLINED)
            at.code = out.code

    def fit_out(self, is_vector: Vec) -> None:
        """Take in the shape of `out`, without the axis of a vector."""
        with if_any(self._has_out):
            out, has_size = ArrayObject(self.out), self._has_size
            ndim = out.ndim - word(is_vector)
            is_of_size = (ndim >= 0) & (ndim <= MOST_AXES) & (~has_size | (ndim == self._at.ndim))
            return_if(~is_of_size, DECLINED)
            with count_up(0, ndim) as axis:
                return_if(has_size & (self._shape[axis] != out.shape[axis]), DECLINED)
                self._shape[axis] = out.shape[axis]
            self._at.ndim = ndim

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

    def settle(self, width: Vec) -> None:
        """Give the job its shape, for so many values in an element."""
        total = Locals(count=1.0, extent=1.0)  # a float cannot wrap round
        with count_up(0, self._at.ndim) as axis:
            return_if(self._shape[axis] < 0, DECLINED)
            total.count *= self._shape[axis].to(F64)
            total.extent *= maximum(self._shape[axis], 1).to(F64)
        values = total.count * maximum(width, 1).to(F64)
        return_if(total.extent * maximum(width, 1).to(F64) > MOST_ELEMENTS, DECLINED)
        self._job.update(count=total.count.to(I64), ndim=self._at.ndim, shape=self._shape.address)
        with if_any(values > MOST_VALUES):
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
    is_vector, is_private = plan.event >= 0, job.private != 0
    is_short = (job.count * plan.width <= MOST_VALUES) & (job.count <= 8 * plan.chunk)
    has_room = job.space + plan.space <= job.end_of_space
    return_if(~((is_short | is_private) & has_room) | (plan.width == 0), DECLINED)
    made = Locals(array=0, data=on_stack(1).address)
    with if_any(out != 0):
        given = ArrayObject(out)
        with if_any(is_vector):
            return_if(given.ndim != job.ndim + 1, DECLINED)
            return_if(given.shape[job.ndim] != plan.event, DECLINED)
        return_if(~given.is_contiguous & (job.count * plan.width > _MOST_COPIED), DECLINED)
        with if_any(given.is_contiguous):
            c_call("Py_IncRef", out)
            made.array = out
    with if_any((made.array == 0) & ((is_array != 0) | is_vector)):
        Pointer(job.shape, I64)[job.ndim] = plan.event
        c_call("Py_IncRef", descriptor := Pointer(descriptors(), I64)[plan.wanted])
        shape = job.ndim + word(is_vector), job.shape
        made.array = c_call(
            "PyArray_NewFromDescr", named("ndarray"), descriptor, *shape, 0, 0, 0, 0
        )
        return_if(made.array == 0, FAILED)
    with if_any(made.array != 0):
        made.data = ArrayObject(made.array).data

    run = Locals(status=0)
    with if_any(job.count > 0), if_else(is_private) as (long, short):
        with long:
            run.status = job.fill_privately(plan, made.data)
        with short:
            run.status = job.fill(plan.node, made.data)
    with if_any(run.status != 0):
        c_call("Py_DecRef", made.array)
        return_now(where(run.status == RAISED, word(FAILED), DECLINED))
    with if_any(job.holes != 0, rare=True), count_up(0, job.count) as i:
        for dtype in F64, F32:
            with if_any((Pointer(job.holes, U8)[i] != 0) & (plan.wanted == code_of(dtype))):
                Pointer(made.data, dtype)[i] = math.nan
    with if_any((out != 0) & (made.array != out), rare=True):
        has_failed = c_call("PyArray_CopyInto", out, made.array) & 0xFFFFFFFF != 0
        c_call("Py_DecRef", made.array)
        return_if(has_failed, FAILED)
        c_call("Py_IncRef", out)
        return_now(out)
    return_if(made.array != 0, made.array)
    return _scalar(made.data, plan, keeps_dtype)
