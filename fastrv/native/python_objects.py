"""Python's and NumPy's objects, for traced code that holds the GIL.

Only objects of these exact types are read, so no code of the user's runs. References are borrowed.
"""

from __future__ import annotations

import sys

import numpy as np

from ..compiler.cpython import c_call
from ..compiler.link import linked
from ..compiler.routine import routine
from ..runtime.nodes.narrowing import DTYPES, code_of
from ..simd.flow import Locals, count_up, if_any, if_else, return_if, return_now
from ..simd.memory import Pointer, on_stack
from ..simd.vec import F64, I32, I64, U8, Vec, where, word

_HEAD = object.__basicsize__
_TYPES = int, float, bool, str, tuple, list, range, np.ndarray, np.int64, np.float64
_NAMED = {
    "None": None,
    **{kind.__name__: kind for kind in _TYPES},
    **{name: sys.intern(name) for name in ("_ready", "_thread_limit")},
}
_CONTIGUOUS, _FORTRAN, _ALIGNED, _WRITABLE = 0x0001, 0x0002, 0x0100, 0x0400
_BEHAVED = _ALIGNED | _WRITABLE
# How a number is read: as `operator.index` would; as `int` would; as `float` would; and as that,
# unless it is a float of less precision.
INDEX, CUT, FLOAT, DOUBLE = 1, 2, 4, 8
_WAYS = {"i": INDEX | CUT | FLOAT | DOUBLE, "b": CUT | FLOAT | DOUBLE, "f": CUT | FLOAT}

# Equal to NumPy's default for `integers`, but another object than any that a caller passes.
INT64_OR_OUT = np.dtype(np.int64, metadata={"default": True})


@linked
def named(name: str) -> int:
    return id(_NAMED[name])


@linked
def descriptors() -> np.ndarray:
    """For each code, the address of its dtype."""
    return np.array([id(dtype) for dtype in DTYPES])


@linked
def _codes_by_number() -> np.ndarray:
    codes = np.zeros(32, I64)
    for letter in np.typecodes["AllInteger"] + "fd?":
        codes[np.dtype(letter).num] = code_of(np.dtype(letter))
    return codes


_DTYPE_OBJECTS: list[tuple[object, int]] = [(None, 0), (INT64_OR_OUT, 0)]
_DTYPE_NAMES: dict[str, int] = {}
for _code, _dtype in list(enumerate(DTYPES))[1:]:
    _DTYPE_OBJECTS += [(_dtype.type, _code), (_dtype, _code)]
    _names = [name for name, kind in np.sctypeDict.items() if kind is _dtype.type]
    _DTYPE_NAMES |= dict.fromkeys([*_names, _dtype.char, _dtype.str, _dtype.str[1:]], _code)
_DTYPE_OBJECTS += [(kind, code_of(np.dtype(kind))) for kind in (float, int, bool)]

_NUMBER_TYPES = {np.dtype(letter).type: _WAYS["i"] for letter in np.typecodes["AllInteger"]}
_NUMBER_TYPES |= {int: _WAYS["i"], bool: _WAYS["b"], np.bool: _WAYS["b"]}
_NUMBER_TYPES |= dict.fromkeys((np.float16, np.float32), _WAYS["f"])
_NUMBER_TYPES |= dict.fromkeys((float, np.float64), _WAYS["f"] | DOUBLE)


@linked
def _dtype_objects() -> np.ndarray:
    return np.array([(id(spelling), code) for spelling, code in _DTYPE_OBJECTS])


@linked
def _dtype_names() -> int:
    return id(_DTYPE_NAMES)


@linked
def _ways_by_type() -> np.ndarray:
    return np.array([(id(kind), ways) for kind, ways in _NUMBER_TYPES.items()])


@linked
def _ways_by_code() -> np.ndarray:
    """For an array of no axes. As in NumPy, it is cut to an integer only if that is safe."""
    ways = [_NUMBER_TYPES[d.type] & ~(0 if np.can_cast(d, I64) else CUT) for d in DTYPES[1:]]
    return np.array([0, *ways])


def search(table: Pointer, rows: Vec | int, key: Vec) -> Vec:
    """The second word of the row whose first is `key`, or -1."""
    at = Locals(found=-1, end=word(rows))
    with count_up(0, lambda: at.end) as i, if_any(table[2 * i] == key):
        at.found, at.end = table[2 * i + 1], 0
    return at.found


def dtype_code(dtype: Vec) -> Vec:
    """The code of a `dtype` argument, or -1."""
    found = Locals(code=-1)
    with if_else(has_type(dtype, "str")) as (name, other):
        with name, if_any((code := c_call("PyDict_GetItem", _dtype_names(), dtype)) != 0):
            found.code = c_call("PyLong_AsLongLong", code)
        with other:
            found.code = search(Pointer(_dtype_objects(), I64), len(_DTYPE_OBJECTS), dtype)
    return found.code


def type_of(thing: Vec) -> Vec:
    return Pointer(thing + (_HEAD - 8), I64)[0]


def has_type(thing: Vec, *names: str) -> Vec:
    kind = type_of(thing)
    matches = kind == named(names[0])
    for name in names[1:]:
        matches = matches | (kind == named(name))
    return matches


def is_instance(thing: Vec, kind: Vec) -> Vec:
    return c_call("PyType_IsSubtype", type_of(thing), kind) & 0xFFFFFFFF != 0


def items_of(sequence: Vec) -> tuple[Pointer, Vec]:
    """The items of a list or a tuple, and their number."""
    fields = Pointer(sequence + _HEAD, I64)
    items = Locals(first=sequence + tuple.__basicsize__)
    with if_any(has_type(sequence, "list")):
        items.first = fields[1]
    return Pointer(items.first, I64), fields[0]


class ArrayObject:
    """The fields of an ndarray."""

    def __init__(self, array: Vec) -> None:
        fields = Pointer(array + _HEAD, I64)
        self.data, self.ndim = fields[0], word(fields.cast(I32)[2])
        self.shape, self.strides = Pointer(fields[2], I64), Pointer(fields[3], I64)
        self._descriptor, flags = fields[5] + _HEAD, word(fields.cast(I32)[12])
        self.is_output = (flags & _BEHAVED == _BEHAVED) & (flags & (_CONTIGUOUS | _FORTRAN) != 0)
        self.is_contiguous = flags & _CONTIGUOUS != 0
        self.is_writable = flags & _WRITABLE != 0

    @property
    def itemsize(self) -> Vec:
        return Pointer(self._descriptor, I64)[3]

    @property
    def code(self) -> Vec:
        number, order = word(Pointer(self._descriptor, I32)[3]), Pointer(self._descriptor, U8)[10]
        is_plain = (number >= 0) & (number < 32) & (order != ord(">"))
        return Pointer(_codes_by_number(), I64)[where(is_plain, number, 31)]


def is_boxed(thing: Vec) -> Vec:
    """Whether it is an array of no axes."""
    found = Locals(answer=0)
    with if_any(has_type(thing, "ndarray")):
        found.answer = word(ArrayObject(thing).ndim == 0)
    return found.answer != 0


@routine
def _convert(thing: Vec, way: Vec, target: Vec) -> Vec:
    """Stores the bits of a float64 or an int64, and returns whether it could."""
    found = Locals(ways=search(Pointer(_ways_by_type(), I64), len(_NUMBER_TYPES), type_of(thing)))
    with if_any(is_boxed(thing)):
        found.ways = Pointer(_ways_by_code(), I64)[ArrayObject(thing).code]
    return_if((found.ways < 0) | (found.ways & way == 0), 0)
    with if_any(way >= FLOAT), if_any((real := c_call("PyNumber_Float", thing)) != 0):
        Pointer(target, I64)[0] = Pointer(real + _HEAD, I64)[0]
        c_call("Py_DecRef", real)
        return_now(1)
    with if_any(way < FLOAT), if_any((whole := c_call("PyNumber_Long", thing)) != 0):
        Pointer(target, I64)[0], fits = _int64_of(whole)
        c_call("Py_DecRef", whole)
        return_now(word(fits))
    c_call("PyErr_Clear")
    return word(0)


def _int64_of(integer: Vec) -> tuple[Vec, Vec]:
    """A Python integer's value, and whether it fits."""
    value = c_call("PyLong_AsLongLongAndOverflow", integer, (overflow := on_stack(1)).address)
    return value, overflow.cast(I32)[0] == 0


def read_number(thing: Vec, way: Vec | int) -> Vec:
    """The bits of a float64 or an int64. Leaves the routine with 0 if it cannot be read so."""
    found, is_real = Locals(bits=0, is_read=0), word(way) >= FLOAT
    with if_any(has_type(thing, "float", "float64") & is_real | has_type(thing, "int64")):
        found.bits, found.is_read = Pointer(thing + _HEAD, I64)[0], 1
    with if_any(has_type(thing, "int")):
        value, fits = _int64_of(thing)
        found.bits, found.is_read = value, word(fits)
    with if_any(has_type(thing, "int", "int64") & is_real):
        found.bits = word(found.bits.to(F64))
    with if_any(found.is_read == 0, rare=True):
        return_if(_convert(thing, way, (bits := on_stack(1)).address) == 0, 0)
        found.bits = bits[0]
    return found.bits


@routine
def _read_lengths(size: Vec, shape: Vec, most: Vec) -> Vec:
    """For a range, or an array of one axis. Returns their number plus 1, or 0."""
    with if_any((count := c_call("PyObject_Size", size)) < 0):
        c_call("PyErr_Clear")
    return_if((count < 0) | (count > most), 0)
    with count_up(0, count) as axis:
        with if_any((length := c_call("PySequence_GetItem", size, axis)) == 0):
            c_call("PyErr_Clear")
            return_now(0)
        is_read = _convert(length, INDEX, shape + 8 * axis)
        c_call("Py_DecRef", length)
        return_if(is_read == 0, 0)
    return count + 1


def read_shape(size: Vec, shape: Pointer, most: int) -> Vec:
    """Store the lengths of a `size`, and give their number. Leaves as `read_number` does."""
    found = Locals(ndim=1)
    is_listed = has_type(size, "tuple", "list")
    is_iterable = has_type(size, "range", "ndarray") & ~is_boxed(size)
    with if_any(is_listed):
        lengths, found.ndim = items_of(size)
        return_if(found.ndim > most, 0)
        with count_up(0, found.ndim) as axis:
            shape[axis] = read_number(lengths[axis], INDEX)
    with if_any(is_iterable):
        found.ndim = _read_lengths(size, shape.address, most) - 1
        return_if(found.ndim < 0, 0)
    with if_any(~is_listed & ~is_iterable):
        shape[0] = read_number(size, INDEX)
    return found.ndim
