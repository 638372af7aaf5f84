"""Attempts at the three kinds of native call: by parameters, by object, and shuffles."""

from __future__ import annotations

from ..compiler.array_scans import is_unusual
from ..compiler.cpython import c_call
from ..compiler.paths import explore
from ..compiler.routine import call, routine
from ..compiler.stand_ins import Number
from ..methods.shuffle import Shuffle
from ..runtime.parameters import Parameter
from ..simd.flow import Locals, count_up, if_any, if_else, return_if, return_now
from ..simd.memory import Pointer, on_stack
from ..simd.vec import F64, I64, Vec, where, word
from .arguments import REAL, VECTOR, describe, number, secure
from .gateway import DECLINED, MOST_VALUES, Call, Settings
from .python_objects import ArrayObject, has_type, is_boxed, items_of, named, search, type_of
from .results import Ready, Request

MOST_PARAMETERS = 8
# What a builder gets for each: a number; or an address, a length, a `Parameter` and room for ends.
WORDS = 6
# What an argument is, as a digit of a signature. A constant is `CONSTANT` plus its index.
SCALAR, ARRAY, CONSTANT, RADIX = 0, 1, 2, 16


class LawSettings(Settings):
    numpy_scalars: Vec
    is_vector: Vec
    # The number of parameters, and a list of their flags.
    count: Vec
    flags: Vec
    # Rows of an object's address and its digit, and their number.
    constants: Vec
    constant_count: Vec
    # Rows of a signature and its builder, and their number.
    builders: Vec
    builder_count: Vec
    # The last signature that had no builder.
    missing: Vec


@routine
def by_parameters(address: Vec, given: Vec, job_address: Vec) -> Vec:
    """Takes `size`, `dtype`, `out`, and then the parameters of a law's constructor."""
    law, job, arguments = LawSettings(address), Call(job_address), Pointer(given, I64)
    request, flags = Request(arguments, job), Pointer(law.flags, I64)
    values = on_stack(WORDS * MOST_PARAMETERS)
    arrays = on_stack(MOST_PARAMETERS * Parameter.size() // 8)
    request.fit_out(law.is_vector != 0)
    at = Locals(signature=RADIX + request.code, digit=0, arrays=0, width=1)
    with count_up(0, law.count) as j:
        thing, parameter = arguments[3 + j], Parameter(arrays.address + j * Parameter.size())
        is_array = has_type(thing, "ndarray", "list", "tuple") & ~is_boxed(thing)
        at.digit = where(is_array, word(ARRAY), SCALAR)
        with if_any(~is_array & ~has_type(thing, "float", "int")):
            constant = search(Pointer(law.constants, I64), law.constant_count, thing)
            at.digit = where(constant < 0, word(SCALAR), constant)
        return_if((at.digit < CONSTANT) & (flags[j] == 0), DECLINED)
        with if_any(at.digit == SCALAR):
            bits = values[WORDS * j] = number(thing, flags[j])
            return_if((flags[j] & REAL != 0) & is_unusual(bits.view(F64)), DECLINED)
        with if_any(is_array):
            describe(thing, flags[j], parameter, job)
            at.arrays |= word(1) << j
            with if_any(flags[j] < VECTOR):
                request.broadcast(parameter.ndim, Pointer(parameter.shape, I64))
            with if_any((flags[j] >= VECTOR) & (law.is_vector != 0)):
                at.width = Pointer(parameter.shape, I64)[0]
        at.signature = at.signature * RADIX + at.digit
    request.settle(at.width)

    builder = search(Pointer(law.builders, I64), law.builder_count, at.signature)
    with if_any(builder == -1):
        law.missing = at.signature
        return_now(DECLINED)
    with count_up(0, where(at.arrays != 0, law.count, 0)) as j, if_any(at.arrays >> j & 1 != 0):
        parameter = Parameter(arrays.address + j * Parameter.size())
        own, thing = values + WORDS * j, arguments[3 + j]
        own[0], own[1] = secure(thing, flags[j], parameter, request.out, job)
        own[2], own[5] = parameter.address, 0
    plan = call(builder, values.address, job_address)
    return_if(plan == 0, DECLINED)
    return request.result(plan, law.numpy_scalars)


class SampleSettings(Settings):
    distribution: Vec


@routine
def by_object(address: Vec, given: Vec, job_address: Vec) -> Vec:
    """Takes `size`, `dtype`, `out`, and a distribution, whose `_ready` lists its plans."""
    job, arguments = Call(job_address), Pointer(given, I64)
    is_law = c_call("PyType_IsSubtype", type_of(arguments[3]), SampleSettings(address).distribution)
    return_if(is_law & 0xFFFFFFFF == 0, DECLINED)
    table = c_call("PyObject_GenericGetAttr", arguments[3], named("_ready"))
    with if_any(table == 0):
        c_call("PyErr_Clear")
        return_now(DECLINED)
    c_call("Py_DecRef", table)  # the distribution holds it
    return_if(~has_type(table, "ndarray"), DECLINED)
    request = Request(arguments, job)
    plan = Ready(Pointer(ArrayObject(table).data, I64)[request.code])
    return_if(plan.address == 0, DECLINED)
    request.fit_out(plan.event >= 0)
    request.broadcast(plan.ndim, Pointer(plan.shape, I64))
    request.settle(plan.width)
    return request.result(plan.address)


@routine
def shuffling(settings: Vec, given: Vec, job_address: Vec) -> Vec:
    """Takes a list, or an array whose items along the first axis are each in one piece."""
    thing, job = Pointer(given, I64)[0], Call(job_address)
    items = Locals(data=0, n=0, stride=8, size=8, rows=1)
    return_if(~has_type(thing, "list", "ndarray"), DECLINED)
    with if_else(has_type(thing, "list")) as (sequence, array):
        with sequence:
            first, items.n = items_of(thing)
            items.data = first.address
        with array:
            fields = ArrayObject(thing)
            is_whole = fields.is_plain_output | (fields.is_writable & (fields.ndim == 1))
            return_if(~is_whole | (fields.ndim == 0), DECLINED)
            items.data, items.n, items.size = fields.data, fields.shape[0], fields.itemsize
            with count_up(1, fields.ndim) as axis:
                items.size *= fields.shape[axis]
            items.stride = fields.strides[0]
            with if_any(Pointer(given, I64)[1] != named("None")):
                return_if(~fields.is_plain_output | (fields.ndim != 2), DECLINED)
                items.rows, items.n = fields.shape[0], fields.shape[1]
                items.stride = items.size = fields.itemsize
    is_small = (
        (items.rows * items.n <= Shuffle.chunk) & (items.size > 0) & (items.size <= MOST_VALUES)
    )
    return_if(~is_small | (items.n < 2), DECLINED)
    job.count = items.rows * items.n

    def run(plan: Shuffle, free: Vec) -> None:
        assert plan.node
        job.space = free
        status = job.fill(plan.node.address, items.data)
        return_if(status != 0, DECLINED)
        c_call("Py_IncRef", named("None"))
        return_now(named("None"))

    def plan() -> Shuffle:
        rows = [(Number(items.rows), items.n * items.stride)]
        return Shuffle([(Number(items.n), items.stride)], items.size, rows)  # type: ignore[list-item, arg-type]

    explore(plan, job.space, job.end_of_space, run)
    return word(DECLINED)
