"""Reads the numbers and arrays of a native call. Anything unusual leaves the routine, declined."""

from __future__ import annotations

from ..compiler.array_scans import is_unusual
from ..compiler.records import Space
from ..compiler.routine import MAX_LANES, call
from ..runtime.nodes.narrowing import code_of
from ..runtime.parameters import READERS, Parameter, read_column
from ..simd.flow import Locals, count_up, if_any, if_else, return_if
from ..simd.memory import Pointer, copy_bytes
from ..simd.vec import F32, F64, I64, Vec, where, word
from .gateway import DECLINED, MOST_VALUES, Call
from .python_objects import ArrayObject, has_type, items_of, named, read_integer, read_real

# What a parameter may be, as flags. A matrix is square.
REAL, WHOLE, VECTOR, MATRIX = 1, 2, 4, 8


def number(thing: Vec, flags: Vec) -> Vec:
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
            # A vector's rule may depend on its precision.
            return_if((flags >= VECTOR) & has_type(cells[i], "float32"), DECLINED)
            numbers[row * length + i] = number(cells[i], flags)
    layout[0], layout[1], layout[2], layout[3], job.space = length, length, 8 * length, 8, free.end
    parameter.update(
        source=numbers.address,
        ndim=1 + word(is_matrix),
        shape=layout.address,
        strides=(layout + (3 - word(is_matrix))).address,
    )


def describe(thing: Vec, flags: Vec, parameter: Parameter, job: Call) -> None:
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


def _size(ndim: Vec, shape: Vec) -> Vec:
    total = Locals(size=1)
    with count_up(0, ndim) as axis:
        total.size *= Pointer(shape, I64)[axis]
    return total.size


def _copy(parameter: Parameter, flags: Vec, shaped: Call, job: Call) -> Vec:
    """The values for `shaped`, in the memory of `job`: `out` may be this very array."""
    free, count = Space(job.space), shaped.count
    column, job.space = free.take(8 * (count + MAX_LANES)), free.end
    read = call(parameter.read, parameter.address, shaped.address, column, 0)
    with if_any(read != column):
        copy_bytes(column, read, 8 * count)
    seen = Locals(unusual=0)
    with count_up(0, where(flags & REAL != 0, count, 0)) as i:
        seen.unusual |= word(is_unusual(Pointer(column, F64)[i]))
    return_if(seen.unusual != 0, DECLINED)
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


def secure(thing: Vec, flags: Vec, parameter: Parameter, out: Vec, job: Call) -> tuple[Vec, Vec]:
    """Make a described parameter safe to draw from; return the address and length of a stand-in.

    A short call expands it to a column, and a long one keeps its shape. A long array is read in
    place, and its length is given as 0 if its values are not of the parameter's own dtype.
    """
    shape, is_vector = Pointer(parameter.shape, I64), flags >= VECTOR
    size, is_real = _size(parameter.ndim, parameter.shape), flags & REAL != 0
    return_if((size == 0) | (is_vector & (size > MOST_VALUES)), DECLINED)
    return_if(is_vector & (shape[parameter.ndim - 1] != shape[0]), DECLINED)
    found, expands = (
        Locals(address=0, length=0),
        ~is_vector & (job.count <= MOST_VALUES) & (job.count > 0),
    )
    with if_else(size > MOST_VALUES) as (in_place, copied):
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
            found.address = parameter.source = _copy(parameter, flags, shaped, job)
            found.length = where(is_vector, shape[0], shaped.count)
            parameter.read = read_column.pointer
            with if_any(~expands & ~is_vector):
                _keep_layout(parameter, word(8), job)
                parameter.read = where(is_real, *(READERS[d, d].pointer for d in (F64, I64)))
    return found.address, found.length
