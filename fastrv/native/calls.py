"""Attempts at a native draw: by a law's parameters, and by its object."""

from __future__ import annotations

from ..compiler.cpython import c_call
from ..compiler.routine import call, routine
from ..runtime.nodes.narrowing import code_of
from ..runtime.parameters import Parameter
from ..simd.flow import Locals, count_up, if_any, if_else, return_if, return_now
from ..simd.memory import Pointer, on_stack
from ..simd.vec import F32, I64, Vec, where, word
from .arguments import VECTOR, Form, describe, number, secure
from .gateway import DECLINED, Call, Settings
from .python_objects import ArrayObject, has_type, is_boxed, is_instance, named, search
from .results import Ready, Request

MOST_PARAMETERS = 8
# What a builder gets for each: a number; or an address, a length, a `Parameter` and room for ends.
WORDS = 6
# What an argument is, as a digit of a signature. A vector of float32 is `SINGLE`, as its rule may
# depend on its precision. A constant is `CONSTANT` plus its index.
SCALAR, ARRAY, SINGLE, CONSTANT, RADIX = 0, 1, 2, 3, 16


class LawSettings(Settings):
    numpy_scalars: Vec
    is_vector: Vec
    # The number of parameters, and a `Form` for each.
    count: Vec
    forms: Vec
    # Rows of an object's address and its digit, and their number.
    constants: Vec
    constant_count: Vec
    # Rows of a signature and its builder, and their number.
    builders: Vec
    builder_count: Vec
    # The last signature that had no builder.
    missing: Vec

    def form(self, index: Vec) -> Form:
        return Form(self.forms + index * Form.size())


@routine
def by_parameters(address: Vec, given: Vec, job_address: Vec) -> Vec:
    """Takes `size`, `dtype`, `out`, and then the parameters of a law's constructor."""
    law, job, arguments = LawSettings(address), Call(job_address), Pointer(given, I64)
    request = Request(arguments, job)
    values = on_stack(WORDS * MOST_PARAMETERS)
    arrays = on_stack(MOST_PARAMETERS * Parameter.size() // 8)
    request.fit_out(law.is_vector != 0)
    at = Locals(signature=RADIX + request.code, digit=0, numbers=0, arrays=0, width=1)
    with count_up(0, law.count) as j:
        thing, parameter = arguments[3 + j], Parameter(arrays.address + j * Parameter.size())
        flags, is_array = (
            law.form(j).flags,
            has_type(thing, "ndarray", "list", "tuple") & ~is_boxed(thing),
        )
        at.digit = where(is_array, word(ARRAY), SCALAR)
        with if_any((flags == 0) | ~(is_array | has_type(thing, "float", "int"))):
            constant = search(Pointer(law.constants, I64), law.constant_count, thing)
            at.digit = where(constant < 0, word(SCALAR), constant)
        return_if((at.digit < CONSTANT) & (flags == 0), DECLINED)
        at.numbers |= word(at.digit == SCALAR) << j
        with if_any(is_array):
            code = describe(thing, flags, parameter, job)
            at.arrays |= word(1) << j
            with if_else(flags < VECTOR) as (broadcasts, vector):
                with broadcasts:
                    request.broadcast(parameter.ndim, Pointer(parameter.shape, I64))
                with vector:
                    at.digit = where(code == code_of(F32), word(SINGLE), ARRAY)
                    at.width = where(law.is_vector != 0, Pointer(parameter.shape, I64)[0], 1)
        at.signature = at.signature * RADIX + at.digit
    request.settle(at.width)
    with count_up(0, law.count) as j, if_any(at.numbers >> j & 1 != 0):
        values[WORDS * j] = number(arguments[3 + j], law.form(j), job)

    builder = search(Pointer(law.builders, I64), law.builder_count, at.signature)
    with if_any(builder == -1):
        law.missing = at.signature
        return_now(DECLINED)
    with count_up(0, where(at.arrays != 0, law.count, 0)) as j, if_any(at.arrays >> j & 1 != 0):
        parameter = Parameter(arrays.address + j * Parameter.size())
        own, thing = values + WORDS * j, arguments[3 + j]
        own[0], own[1] = secure(thing, law.form(j), parameter, request.out, job)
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
    return_if(~is_instance(arguments[3], SampleSettings(address).distribution), DECLINED)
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
