"""How a kernel gets a column of values for a parameter that varies."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from ..compiler.records import Packed, Record
from ..compiler.routine import MAX_LANES, Routine, call, routine
from ..compiler.stand_ins import Array
from ..simd.flow import Locals, count_up, if_any, if_else, return_if, return_now, while_any
from ..simd.memory import Pointer, copy_bytes, on_stack
from ..simd.vec import F32, F64, I32, I64, U8, U64, Vec, minimum, where, word
from .job import MISMATCH, OVERFLOW, Job, Node, child_of

MOST_AXES = 64
# In place of a child, for a kernel that only maps the values of its part.
SAME_SLOT = -1
# An array may lie at any address, but none has this bit.
_REPEATS = 1 << 62


class Column:
    """Where a parameter's values lie. If it `repeats`, the first `MAX_LANES` come round again."""

    def __init__(self, tagged: Vec) -> None:
        self.repeats, self.address = tagged & _REPEATS != 0, tagged & ~_REPEATS
        self.mask = where(self.repeats, word(MAX_LANES - 1), -1)

    def at(self, index: Vec, dtype: np.dtype) -> Pointer:
        return Pointer(self.address, dtype) + (index & self.mask)


class Parameter(Record):
    """``read(parameter, job, target, may_repeat)`` gives the job's `Column`, or a failure's code.

    Its address is `target`, unless whole vectors of the values lie elsewhere already.
    """

    read: Vec
    # A number, the address of an array, or a node.
    source: Vec
    # For a node: which child of the job it fills.
    child: Vec
    ndim: Vec
    shape: Vec
    strides: Vec

    def values(self, job: Job, target: Vec, may_repeat: Vec | int = 0) -> Vec:
        address = call(self.read, self.address, job.address, target, may_repeat)
        return_if(address.view(U64) <= OVERFLOW, address)
        return address


@routine
def _constant(parameter: Vec, job: Vec, target: Vec, may_repeat: Vec) -> Vec:
    values = Parameter(parameter).source.spread(8)
    with count_up(0, where(may_repeat != 0, MAX_LANES, Job(job).count), 8) as i:
        Pointer(target, I64).store(i, values)
    return target | may_repeat * _REPEATS


def _in_place(source: Vec, count: Vec, target: Vec) -> Vec:
    with if_any((ragged := count & (MAX_LANES - 1)) != 0):
        copy_bytes(target, source, 8 * count)
    return where(ragged != 0, target, source)


@routine
def read_column(parameter: Vec, job: Vec, target: Vec, may_repeat: Vec) -> Vec:
    return _in_place(Parameter(parameter).source + 8 * Job(job).offset, Job(job).count, target)


@routine
def read_repeating(parameter: Vec, job: Vec, target: Vec, may_repeat: Vec) -> Vec:
    """Only for a kernel, whose tiles all begin at the same place in the pattern."""
    return Parameter(parameter).source | _REPEATS


def _converted(value: Vec, dtype: np.dtype) -> Vec:
    same_bits = value.dtype.itemsize == 8 and (value.dtype.kind == "f") == (dtype.kind == "f")
    return value.view(dtype) if same_bits else value.to(dtype)


def _drawing(drawn: np.dtype, dtype: np.dtype) -> Routine:
    def read(address: Vec, job_address: Vec, target: Vec, may_repeat: Vec) -> Vec:
        parameter, job = Parameter(address), Job(job_address)
        slot = where(
            parameter.child == SAME_SLOT, job.slot, word(child_of(job.slot, parameter.child))
        )
        child = job.copy(slot=slot)
        status = call(Node(parameter.source).fill, parameter.source, child.address, target)
        count = job.count
        with count_up(1, count + 1 if drawn != dtype else 0) as back:  # it may widen in place
            Pointer(target, dtype)[count - back] = _converted(
                Pointer(target, drawn)[count - back], dtype
            )
        return where(status != 0, status, target)

    return routine(read, f"{drawn}{dtype}")


class _Layout:
    """An array broadcast to a job's shape."""

    def __init__(self, parameter: Parameter, job: Job, itemsize: int) -> None:
        self._ndim, self._shape = job.ndim, Pointer(job.shape, I64)
        self._strides = on_stack(MOST_AXES)
        self._data, missing = parameter.source, job.ndim - parameter.ndim
        return_if(missing < 0, MISMATCH)
        # The values repeat after `period`, and are `flat` if they follow one another till then.
        found = Locals(size=1, period=1, flat=1)
        with count_up(1, job.ndim + 1) as back:
            axis = job.ndim - back
            length, self._strides[axis] = self._shape[axis], word(0)
            with if_any(axis >= missing):
                own = Pointer(parameter.shape, I64)[axis - missing]
                return_if((own != 1) & (own != length), MISMATCH)
                with if_any(own != 1):
                    stride = self._strides[axis] = Pointer(parameter.strides, I64)[axis - missing]
                    follows = (stride == found.size * itemsize) & (found.period == found.size)
                    found.flat, found.period = found.flat & word(follows), found.size * length
            found.size *= length
        self.period, self.is_flat = found.period, found.flat != 0

    def run_at(self, index: Vec) -> tuple[Vec, Vec, Vec]:
        """The address of a flat index, how many more lie along its last axis, and their stride."""
        last = self._ndim - 1
        at = Locals(rest=index // self._shape[last], address=self._data)
        within = index - at.rest * self._shape[last]
        with count_up(1, last) as back:
            length = self._shape[last - back]
            at.address += at.rest % length * self._strides[last - back]
            at.rest //= length
        outer = where(last > 0, at.rest * self._strides[0], 0)
        stride = self._strides[last]
        return at.address + outer + within * stride, self._shape[last] - within, stride


def _reading(stored: np.dtype, dtype: np.dtype) -> Routine:
    def read(address: Vec, job_address: Vec, target: Vec, may_repeat: Vec) -> Vec:
        parameter, job, out = Parameter(address), Job(job_address), Pointer(target, dtype)
        layout, count, first = _Layout(parameter, job, stored.itemsize), job.count, job.first

        def item(place: Vec) -> Vec:
            return _converted(Pointer(place, stored)[0], dtype)

        with if_any((job.indices != 0) & (layout.period > 1)):
            with count_up(0, count) as i:
                out[i] = item(layout.run_at(Pointer(job.indices, I64)[i])[0])
            return_now(target)
        divides = (layout.period <= MAX_LANES) & (layout.period & (layout.period - 1) == 0)
        repeats = (may_repeat != 0) & (count > MAX_LANES) & divides
        count = where(repeats, MAX_LANES, count)
        at, distinct = Locals(done=0), minimum(count, layout.period)
        with while_any(lambda: at.done < distinct), if_else(layout.is_flat) as (flat, strided):
            with flat:
                index = (first + at.done) % layout.period
                place, n = parameter.source + index * stored.itemsize, layout.period - index
                if stored.itemsize == 8 and (stored.kind == "f") == (dtype.kind == "f"):
                    with if_any((at.done == 0) & (n >= job.count)):
                        return_now(_in_place(place, count, target))
                with count_up(0, n := minimum(n, distinct - at.done)) as i:
                    out[at.done + i] = _converted(Pointer(place, stored)[i], dtype)
                at.done += n
            with strided:
                place, n, stride = layout.run_at(first + at.done)
                with count_up(0, n := minimum(n, distinct - at.done)) as i:
                    out[at.done + i] = item(place + i * stride)
                at.done += n
        with while_any(lambda: at.done < count):
            copy_bytes(target + 8 * at.done, target, 8 * (n := minimum(at.done, count - at.done)))
            at.done += n
        return target | word(repeats) * _REPEATS

    return routine(read, f"{stored}{dtype}")


def _table(
    make: Callable[[np.dtype, np.dtype], Routine], *kinds: np.dtype
) -> dict[tuple[np.dtype, np.dtype], Routine]:
    pairs = itertools.product(kinds, (F64, I64))
    return {(a, b): make(a, b) for a, b in pairs if a.kind != "f" or b.kind == "f"}


READERS = _table(_reading, F64, F32, I64, I32, U8) | {(U64, I64): _reading(U64, I64)}
_DRAWERS = _table(_drawing, F64, F32, I64, U64)


def constant_parameter(value: float, dtype: np.dtype) -> Packed:
    source = value + 0.0 if dtype == F64 and isinstance(value, int) else value
    return Parameter.pack(read=_constant.pointer, source=source)


def column_parameter(values: np.ndarray | int) -> Packed:
    """One value for each element of the call."""
    return Parameter.pack(read=read_column.pointer, source=values)


def array_parameter(array: np.ndarray, dtype: np.dtype) -> Packed | None:
    """None if native code cannot read the array."""
    if isinstance(array, Array) and array.parameter:
        return array.parameter.reader if array.dtype == dtype else None
    if (reader := READERS.get((array.dtype, dtype))) is None:
        return None
    strides = (8,) if isinstance(array, Array) else array.strides
    return Parameter.pack(
        read=reader.pointer,
        source=array,
        ndim=array.ndim,
        shape=Packed(array.shape),
        strides=Packed(strides),
    )


def drawn_parameter(
    node: Packed | None, drawn: np.dtype, dtype: np.dtype, child: int
) -> Packed | None:
    reader = _DRAWERS.get((drawn, dtype))
    return (
        Parameter.pack(read=reader.pointer, source=node, child=child) if reader and node else None
    )
