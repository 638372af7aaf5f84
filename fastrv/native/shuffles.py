"""The attempt at a native shuffle."""

from __future__ import annotations

from ..compiler.cpython import c_call
from ..compiler.paths import explore
from ..compiler.routine import routine
from ..compiler.stand_ins import Number
from ..methods.shuffle import Shuffle
from ..simd.flow import Locals, count_up, if_any, if_else, return_if, return_now
from ..simd.memory import Pointer
from ..simd.vec import I64, Vec, where, word
from .gateway import DECLINED, Call
from .python_objects import INDEX, ArrayObject, has_type, items_of, named, read_number

# The GIL is held while so many bytes change places.
_MOST_BYTES = 2**24


def _see_array(array: ArrayObject, given_axis: Vec, may_be_flat: Vec, seen: Locals) -> None:
    """See it as three axes: all `before` the one to shuffle, that one, and all `after` it."""
    return_if(~array.is_writable | (array.ndim == 0), DECLINED)
    is_flat, at = may_be_flat & (given_axis == named("None")), Locals(axis=0)
    with if_any(~is_flat):
        axis = read_number(given_axis, INDEX)
        at.axis = where(axis < 0, axis + array.ndim, axis)
    return_if((at.axis < 0) | (at.axis >= array.ndim), DECLINED)
    seen.data, seen.itemsize, seen.n = array.data, array.itemsize, 1
    with count_up(0, array.ndim) as axis:
        length, is_shuffled = array.shape[axis], is_flat | (axis == at.axis)
        seen.n *= where(is_shuffled, length, 1)
        seen.before *= where(~is_shuffled & (axis < at.axis), length, 1)
        seen.after *= where(~is_shuffled & (axis > at.axis), length, 1)
    with if_else(array.is_contiguous) as (contiguous, strided):
        with contiguous:
            seen.inner, seen.stride = seen.itemsize, seen.after * seen.itemsize
            seen.outer = seen.n * seen.stride
        with strided:
            return_if(array.ndim > where(is_flat, word(1), 2), DECLINED)
            seen.outer, seen.inner = array.strides[0], array.strides[array.ndim - 1]
            seen.stride = array.strides[at.axis]


@routine
def shuffling(settings: Vec, given: Vec, job_address: Vec) -> Vec:
    """Takes a list or an array, an axis, and True to shuffle each slice by itself, or None."""
    (thing, axis, each), job = (Pointer(given, I64)[i] for i in range(3)), Call(job_address)
    seen = Locals(data=0, itemsize=8, before=1, n=0, after=1, outer=0, stride=8, inner=8)
    is_each = each != named("None")
    return_if(~has_type(thing, "list", "ndarray"), DECLINED)
    with if_else(has_type(thing, "list")) as (sequence, array):
        with sequence:
            return_if(read_number(axis, INDEX) != 0, DECLINED)
            first, seen.n = items_of(thing)
            seen.data = first.address
        with array:
            _see_array(ArrayObject(thing), axis, is_each, seen)
    size = seen.before * seen.n * seen.after
    job.count = where(is_each, size, seen.n)
    return_if((job.count > Shuffle.chunk) | (size * seen.itemsize > _MOST_BYTES), DECLINED)

    def finish() -> None:
        c_call("Py_IncRef", named("None"))
        return_now(named("None"))

    def run(plan: Shuffle, free: Vec) -> None:
        assert plan.node
        job.space = free
        return_if(job.fill(plan.node.address, seen.data) != 0, DECLINED)
        finish()

    def plan() -> Shuffle:
        items = [(Number(seen.n), seen.stride)]
        others = [(Number(seen.before), seen.outer), (Number(seen.after), seen.inner)]
        if Number(is_each):
            return Shuffle(items, seen.itemsize, lanes=others)  # type: ignore[arg-type]
        if Number(seen.inner == seen.itemsize):
            return Shuffle(items, seen.after * seen.itemsize, runs=others[:1])  # type: ignore[arg-type]
        return Shuffle(items, seen.itemsize, runs=others)  # type: ignore[arg-type]

    with if_any((seen.n < 2) | (size * seen.itemsize == 0)):
        finish()
    explore(plan, job.space, job.end_of_space, run)
    return word(DECLINED)
