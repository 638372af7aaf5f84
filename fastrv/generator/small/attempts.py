"""Native attempts at the three kinds of small call: by parameters, by object, and shuffles."""

from __future__ import annotations

from ...core.parameters import READERS, Parameter
from ...methods.shuffle import Shuffle
from ...simd.extremes import is_unusual
from ...simd.flow import Locals, count_up, if_any, if_else, return_if, return_now
from ...simd.memory import Pointer, copy_bytes, on_stack
from ...simd.paths import Number, explore
from ...simd.python import c_call
from ...simd.records import Space
from ...simd.routine import MAX_LANES, call, routine
from ...simd.vec import F32, F64, I64, Vec, where, word
from ..narrowing import code_of
from .frame import DECLINED, FAILED, MOST_VALUES, Call, Settings
from .objects import (
    ArrayObject,
    has_type,
    items_of,
    named,
    read_integer,
    read_real,
    search,
    type_of,
)
from .results import Ready, Request

MOST_PARAMETERS = 8
# What a parameter may be, as flags. A matrix is square.
REAL, WHOLE, VECTOR, MATRIX = 1, 2, 4, 8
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


def _number(thing: Vec, flags: Vec) -> Vec:
    """The bits of a float64 or an int64."""
    found = Locals(bits=0)
    with if_else(flags & REAL != 0) as (real, whole):
        with real:
            found.bits = word(read_real(thing))
        with whole:
            found.bits = read_integer(thing)
    return found.bits


def _describe_sequence(thing: Vec, flags: Vec, parameter: Parameter, job: Call) -> None:
    (items, length), is_matrix = items_of(thing), flags & MATRIX != 0
    rows, free = where(is_matrix, length, 1), Space(job.space)
    return_if((length > MOST_VALUES) | (rows * length > MOST_VALUES), DECLINED)
    numbers, layout = Pointer(free.take(8 * rows * length), I64), Pointer(free.take(32), I64)
    with count_up(0, rows) as row:
        line = Locals(sequence=thing)
        with if_any(is_matrix):
            line.sequence = items[row]
        return_if(~has_type(line.sequence, "list", "tuple"), DECLINED)
        cells, count = items_of(line.sequence)
        return_if(count != length, DECLINED)
        with count_up(0, length) as i:
            numbers[row * length + i] = _number(cells[i], flags)
    layout[0], layout[1], layout[2], layout[3], job.space = length, length, 8 * length, 8, free.end
    parameter.update(
        source=numbers.address,
        ndim=1 + word(is_matrix),
        shape=layout.address,
        strides=(layout + (3 - word(is_matrix))).address,
    )


def _describe(thing: Vec, flags: Vec, parameter: Parameter, job: Call) -> None:
    """Fill in `parameter` for an array, or for lists or tuples of numbers."""
    is_real, code = flags & REAL != 0, Locals(of_array=0)
    with if_else(has_type(thing, "ndarray")) as (array, sequence):
        with array:
            fields = ArrayObject(thing)
            code.of_array = fields.code
            parameter.update(
                source=fields.data,
                ndim=fields.ndim,
                shape=fields.shape.address,
                strides=fields.strides.address,
            )
        with sequence:
            _describe_sequence(thing, flags, parameter, job)
            code.of_array = where(is_real, word(code_of(F64)), code_of(I64))
    parameter.update(read=0)
    for stored, dtype in (F64, F64), (F32, F64), (I64, F64), (I64, I64):
        # A vector's rule may depend on its precision.
        suits = (is_real if dtype == F64 else ~is_real) & ((flags < VECTOR) | (stored != F32))
        with if_any(suits & (code.of_array == code_of(stored))):
            parameter.read = READERS[stored, dtype].pointer
    is_misshapen = (parameter.ndim == 0) | ((flags >= VECTOR) & (parameter.ndim != flags >> 2))
    return_if((parameter.read == 0) | is_misshapen, DECLINED)


def _copy_of(parameter: Parameter, flags: Vec, job: Call) -> tuple[Vec, Vec]:
    """A vector's or a matrix's values, or another array's for each element: address and length."""
    shaped, free, shape = job.copy(), Space(job.space), Pointer(parameter.shape, I64)
    length = where(flags >= VECTOR, shape[0], job.count)
    with if_any(flags >= VECTOR):
        count = where(flags & MATRIX != 0, length * length, length)
        shaped.update(count=count, ndim=parameter.ndim, shape=parameter.shape)
        is_small = (length > 0) & (length <= MOST_VALUES) & (count <= MOST_VALUES)
        return_if(~is_small | (shape[parameter.ndim - 1] != length), DECLINED)
    count = shaped.count
    return_if(count > MOST_VALUES, DECLINED)
    column, job.space = free.take(8 * (count + MAX_LANES)), free.end
    with if_any(
        (read := call(parameter.read, parameter.address, shaped.address, column)) != column
    ):
        copy_bytes(column, read, 8 * count)  # `out` may be this very array
    seen = Locals(unusual=0)
    with count_up(0, where(flags & REAL != 0, count, 0)) as i:
        seen.unusual |= word(is_unusual(Pointer(column, F64)[i]))
    return_if(seen.unusual != 0, DECLINED)
    return column, length


@routine
def by_parameters(address: Vec, given: Vec, job_address: Vec) -> Vec:
    """Takes `size`, `dtype`, `out`, and then the parameters of a law's constructor."""
    law, job, arguments = LawSettings(address), Call(job_address), Pointer(given, I64)
    request, flags = Request(arguments, job), Pointer(law.flags, I64)
    # For each parameter, a number or an address, and then a length.
    values, arrays = (
        on_stack(2 * MOST_PARAMETERS),
        on_stack(MOST_PARAMETERS * Parameter.size() // 8),
    )
    request.fit_out(law.is_vector != 0)
    at = Locals(signature=RADIX + request.code, digit=0, arrays=0, width=1)
    with count_up(0, law.count) as j:
        thing, parameter = arguments[3 + j], Parameter(arrays.address + j * Parameter.size())
        is_array = has_type(thing, "ndarray", "list", "tuple")
        at.digit = where(is_array, word(ARRAY), SCALAR)
        with if_any(~is_array & ~has_type(thing, "float", "int")):
            constant = search(Pointer(law.constants, I64), law.constant_count, thing)
            at.digit = where(constant < 0, word(SCALAR), constant)
        return_if((at.digit < CONSTANT) & (flags[j] == 0), DECLINED)
        with if_any(at.digit == SCALAR):
            bits = values[2 * j] = _number(thing, flags[j])
            return_if((flags[j] & REAL != 0) & is_unusual(bits.view(F64)), DECLINED)
        with if_any(is_array):
            _describe(thing, flags[j], parameter, job)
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
        values[2 * j], values[2 * j + 1] = _copy_of(parameter, flags[j], job)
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
    return_if(table == 0, FAILED)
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
    thing, job, items = (
        Pointer(given, I64)[0],
        Call(job_address),
        Locals(data=0, n=0, stride=8, size=8),
    )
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
    is_small = (items.n <= Shuffle.chunk) & (items.size > 0) & (items.size <= MOST_VALUES)
    return_if(~is_small | (items.n < 2), DECLINED)
    job.count = items.n

    def run(plan: Shuffle, free: Vec) -> None:
        assert plan.node
        job.space = free
        status = job.fill(plan.node.address, items.data)
        return_if(status != 0, DECLINED)
        c_call("Py_IncRef", named("None"))
        return_now(named("None"))

    def plan() -> Shuffle:
        return Shuffle([(Number(items.n), items.stride)], items.size)

    explore(plan, job.space, job.end_of_space, run)
    return word(DECLINED)
