"""Reads the numbers and arrays of a native call. Anything unusual leaves the routine, declined."""

from __future__ import annotations

from ..compiler.array_scans import is_unusual
from ..compiler.records import Record, Space
from ..compiler.routine import MAX_LANES, call, routine
from ..runtime.nodes.narrowing import code_of
from ..runtime.parameters import READERS, Parameter, read_column
from ..simd.flow import Locals, count_up, if_any, if_else, return_if
from ..simd.memory import Pointer, copy_bytes
from ..simd.vec import F32, F64, I64, U8, Vec, where, word
from .gateway import DECLINED, MOST_VALUES, Call
from .python_objects import (
    CUT,
    DOUBLE,
    FLOAT,
    INDEX,
    ArrayObject,
    has_type,
    items_of,
    named,
    read_number,
)

# What a parameter may be, as flags. It may be a float that is `TRUNCATED` to a whole number; be
# -0.0; or be NaN, which then is the result. A matrix is square.
REAL, WHOLE, TRUNCATED, NEGATIVE_ZERO, NAN, VECTOR, MATRIX = 1, 2, 4, 8, 16, 32, 64


class Form(Record):
    flags: Vec
    # The bits of a value that is likely to pass, to check the others by where this has none.
    placeholder: Vec


def _way(flags: Vec) -> Vec:
    real = where(flags >= VECTOR, word(DOUBLE), FLOAT)  # a vector's rule may depend on precision
    return where(flags & REAL != 0, real, where(flags & TRUNCATED != 0, word(CUT), INDEX))


@routine
def _make_holes(job_address: Vec, low: Vec, high: Vec) -> Vec:
    """Have these elements of a short call end as NaN. Returns whether it is short."""
    job = Call(job_address)
    return_if(job.private != 0, 0)
    with if_any(job.holes == 0):
        free = Space(job.space)
        job.holes, job.space = free.take(job.count), free.end
        with count_up(0, job.count) as i:
            Pointer(job.holes, U8)[i] = 0
    with count_up(low, high) as i:
        Pointer(job.holes, U8)[i] = 1
    return word(1)


def _usual(bits: Vec, form: Form, job: Call, low: Vec | int, high: Vec) -> Vec:
    """What stands for NaN or -0.0, which is the parameter of these elements."""
    is_nan = bits.view(F64) != bits.view(F64)
    return_if(form.flags & where(is_nan, word(NAN), NEGATIVE_ZERO) == 0, DECLINED)
    with if_any(is_nan):
        return_if(_make_holes(job.address, low, high) == 0, DECLINED)
    return where(is_nan, form.placeholder, bits)


def number(thing: Vec, form: Form, job: Call) -> Vec:
    """The bits of a float64 or an int64."""
    return_if(form.flags >= VECTOR, DECLINED)
    found = Locals(bits=read_number(thing, _way(form.flags)))
    with if_any((form.flags & REAL != 0) & is_unusual(found.bits.view(F64)), rare=True):
        # Adding 0.0 turns -0.0 into 0.0, as a `Rule` does.
        found.bits = word(_usual(found.bits, form, job, 0, job.count).view(F64) + 0.0)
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
            return_if(has_type(cells[i], "ndarray"), DECLINED)
            numbers[row * length + i] = read_number(cells[i], _way(flags & ~TRUNCATED))
    layout[0], layout[1], layout[2], layout[3], job.space = length, length, 8 * length, 8, free.end
    parameter.update(
        source=numbers.address,
        ndim=1 + word(is_matrix),
        shape=layout.address,
        strides=(layout + (3 - word(is_matrix))).address,
    )


def describe(thing: Vec, flags: Vec, parameter: Parameter, job: Call) -> Vec:
    """Fill in `parameter` for an array, or lists or tuples of numbers. Returns its dtype's code."""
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
        suits = is_real if dtype == F64 else ~is_real
        with if_any(suits & (code.of_array == code_of(stored))):
            parameter.read = READERS[stored, dtype].pointer
    is_misshapen = (parameter.ndim == 0) | ((flags >= VECTOR) & (parameter.ndim != flags // VECTOR))
    return_if((parameter.read == 0) | is_misshapen, DECLINED)
    return code.of_array


def _size(ndim: Vec, shape: Vec) -> Vec:
    total = Locals(size=1)
    with count_up(0, ndim) as axis:
        total.size *= Pointer(shape, I64)[axis]
    return total.size


def _copy(parameter: Parameter, form: Form, shaped: Call, is_expanded: Vec, job: Call) -> Vec:
    """The values for `shaped`, in the memory of `job`: `out` may be this very array."""
    free, count = Space(job.space), shaped.count
    column, job.space = free.take(8 * (count + MAX_LANES)), free.end
    read = call(parameter.read, parameter.address, shaped.address, column, 0)
    with if_any(read != column):
        copy_bytes(column, read, 8 * count)
    seen, values = Locals(unusual=0), Pointer(column, I64)
    with count_up(0, where(form.flags & REAL != 0, count, 0)) as i:
        seen.unusual |= word(is_unusual(values[i].view(F64)))
    with if_any(seen.unusual != 0, rare=True), count_up(0, count) as i:
        return_if(~is_expanded, DECLINED)
        with if_any(is_unusual(values[i].view(F64))):
            values[i] = _usual(values[i], form, job, i, i + 1)
    return column


def _keep_layout(parameter: Parameter, itemsize: Vec, job: Call) -> None:
    """Describe it as contiguous. Once the GIL is let go, the array's own shape may be freed."""
    free, ndim, step = Space(job.space), parameter.ndim, Locals(stride=itemsize)
    shape, strides = (Pointer(free.take(8 * ndim), I64) for _ in range(2))
    with count_up(1, ndim + 1) as back:
        length = shape[ndim - back] = Pointer(parameter.shape, I64)[ndim - back]
        strides[ndim - back], step.stride = step.stride, step.stride * length
    parameter.shape, parameter.strides, job.space = shape.address, strides.address, free.end


def _require_apart(array: ArrayObject, size: Vec, out: Vec) -> None:
    with if_any(out != named("None")):
        other = ArrayObject(out)
        end = other.data + _size(other.ndim, other.shape.address) * other.itemsize
        return_if((array.data < end) & (other.data < array.data + size * array.itemsize), DECLINED)


def secure(thing: Vec, form: Form, parameter: Parameter, out: Vec, job: Call) -> tuple[Vec, Vec]:
    """Make a described parameter safe to draw from; return the address and length of a stand-in.

    A short call expands it to a column, and a long one keeps its shape. A long array is read in
    place, and its length is given as 0 if its values are not of the parameter's own dtype.
    """
    shape, is_vector = Pointer(parameter.shape, I64), form.flags >= VECTOR
    size, is_real = _size(parameter.ndim, parameter.shape), form.flags & REAL != 0
    return_if(is_vector & ((size == 0) | (size > MOST_VALUES)), DECLINED)
    return_if(is_vector & (shape[parameter.ndim - 1] != shape[0]), DECLINED)
    found = Locals(address=form.address + 8, length=1)  # an empty array's placeholder
    expands = ~is_vector & (job.count <= MOST_VALUES) & (job.count > 0)
    with if_any(size > 0), if_else(size > MOST_VALUES) as (in_place, copied):
        with in_place:
            array = ArrayObject(thing)  # no list is so long
            return_if(~array.is_contiguous, DECLINED)
            _require_apart(array, size, out)
            _keep_layout(parameter, array.itemsize, job)
            is_own = array.code == where(is_real, word(code_of(F64)), code_of(I64))
            found.address, found.length = array.data, where(is_own, size, 0)
        with copied:
            shaped = job.copy()
            with if_any(~expands):
                shaped.update(count=size, ndim=parameter.ndim, shape=parameter.shape)
            found.address = parameter.source = _copy(parameter, form, shaped, expands, job)
            found.length = where(is_vector, shape[0], shaped.count)
            parameter.read = read_column.pointer
            with if_any(~expands & ~is_vector):
                _keep_layout(parameter, word(8), job)
                parameter.read = where(is_real, *(READERS[d, d].pointer for d in (F64, I64)))
    return found.address, found.length
