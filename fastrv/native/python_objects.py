"""Python's and NumPy's objects, for traced code that holds the GIL.

Only objects of these exact types are read, so no code of the user's runs. References are borrowed.
"""

from __future__ import annotations

import sys

import numpy as np

from ..compiler.cpython import c_call
from ..compiler.link import linked
from ..runtime.nodes.narrowing import DTYPES, code_of
from ..simd.flow import Locals, count_up, if_any, if_else, return_if
from ..simd.memory import Pointer, on_stack
from ..simd.vec import F32, F64, I32, I64, U8, Vec, where, word

_HEAD = object.__basicsize__
_INTEGERS = "int64", "int32", "int16", "int8", "uint32", "uint16", "uint8"
_NAMED = {
    "None": None,
    **{kind.__name__: kind for kind in (int, float, bool, tuple, list, np.ndarray)},
    **{name: getattr(np, name) for name in ("float64", "float32", *_INTEGERS)},
    **{name: sys.intern(name) for name in ("_ready", "_thread_limit")},
}
_CONTIGUOUS, _ALIGNED, _WRITABLE = 0x0001, 0x0100, 0x0400
_BEHAVED_C = _CONTIGUOUS | _ALIGNED | _WRITABLE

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


_SPELLINGS: list[tuple[object, int]] = [(None, 0), (INT64_OR_OUT, 0)]
for _code, _dtype in list(enumerate(DTYPES))[1:]:
    _names = sys.intern(_dtype.name), sys.intern(_dtype.str[1:])
    _SPELLINGS += [(spelling, _code) for spelling in (_dtype.type, _dtype, *_names)]
_SPELLINGS += [(kind, code_of(np.dtype(kind))) for kind in (float, int, bool)]


@linked
def _spellings() -> np.ndarray:
    return np.array([(id(spelling), code) for spelling, code in _SPELLINGS])


def search(table: Pointer, rows: Vec | int, key: Vec) -> Vec:
    """The second word of the row whose first is `key`, or -1."""
    at = Locals(found=-1, end=word(rows))
    with count_up(0, lambda: at.end) as i, if_any(table[2 * i] == key):
        at.found, at.end = table[2 * i + 1], 0
    return at.found


def dtype_code(dtype: Vec) -> Vec:
    """The code of a `dtype` argument, or -1."""
    return search(Pointer(_spellings(), I64), len(_SPELLINGS), dtype)


def type_of(thing: Vec) -> Vec:
    return Pointer(thing + (_HEAD - 8), I64)[0]


def has_type(thing: Vec, *names: str) -> Vec:
    kind = type_of(thing)
    matches = kind == named(names[0])
    for name in names[1:]:
        matches = matches | (kind == named(name))
    return matches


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
        self.is_plain_output = flags & _BEHAVED_C == _BEHAVED_C
        self.is_contiguous = flags & _CONTIGUOUS != 0
        self.is_writable = flags & _WRITABLE != 0

    @property
    def itemsize(self) -> Vec:
        return Pointer(self._descriptor, I64)[3]

    @property
    def scalar_type(self) -> Vec:
        return Pointer(self._descriptor, I64)[0]

    @property
    def code(self) -> Vec:
        number, order = word(Pointer(self._descriptor, I32)[3]), Pointer(self._descriptor, U8)[10]
        is_plain = (number >= 0) & (number < 32) & (order != ord(">"))
        return Pointer(_codes_by_number(), I64)[where(is_plain, number, 31)]


def is_boxed(thing: Vec) -> Vec:
    """Whether it is an array of no axes, whose number can be read as a NumPy scalar's."""
    found = Locals(answer=0)
    with if_any(has_type(thing, "ndarray")):
        array = ArrayObject(thing)
        found.answer = word((array.ndim == 0) & (array.code != 0) & (array.code != code_of(F32)))
    return found.answer != 0


def _contents(thing: Vec) -> tuple[Vec, Vec]:
    """The type of a number, and where a float or one of NumPy's keeps its bits."""
    found = Locals(kind=type_of(thing), address=thing + _HEAD)
    with if_any(is_boxed(thing)):
        found.kind, found.address = ArrayObject(thing).scalar_type, ArrayObject(thing).data
    return found.kind, found.address


def read_integer(thing: Vec) -> Vec:
    """Leaves the routine with 0 unless it is a Python or NumPy integer that fits an int64."""
    found, overflow = Locals(value=0, is_read=0), on_stack(1)
    with if_else(has_type(thing, "int")) as (of_python, of_numpy):
        with of_python:
            found.value = c_call("PyLong_AsLongLongAndOverflow", thing, overflow.address)
            return_if(overflow.cast(I32)[0] != 0, 0)
        with of_numpy:
            kind, address = _contents(thing)
            for name in _INTEGERS:
                with if_any(kind == named(name)):
                    found.value, found.is_read = Pointer(address, np.dtype(name))[0].to(I64), 1
            return_if(found.is_read == 0, 0)
    return found.value


def read_real(thing: Vec) -> Vec:
    """As `read_integer`, for floats too."""
    found, (kind, address) = Locals(value=0.0), _contents(thing)
    with if_else((kind == named("float")) | (kind == named("float64"))) as (double, other):
        with double:
            found.value = Pointer(address, F64)[0]
        with other, if_else(has_type(thing, "float32")) as (single, whole):
            with single:
                found.value = Pointer(thing + _HEAD, F32)[0].to(F64)
            with whole:
                found.value = read_integer(thing).to(F64)
    return found.value
