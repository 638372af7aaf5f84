"""Records of named words, which Python or traced code fills in and traced code reads."""

from __future__ import annotations

import ctypes
import struct
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np

from ..simd.memory import Pointer, copy_bytes, on_stack
from ..simd.vec import F64, I64, Vec, constant, is_tracing, word
from .link import address_of, address_of_bytes
from .paths import allocate
from .stand_ins import Number

_MASK = 2**64 - 1
_as_bits = struct.Struct("d").pack


class Packed:
    """Words in memory. It keeps alive all that they point to."""

    __slots__ = ("address", "_data", "_held")

    def __init__(self, values: Sequence[Any], held: object = None) -> None:
        """From ints, floats, and arrays or other `Packed` words, which stand for their address."""
        if is_tracing():
            self.address: Any = allocate(len(values))
            for index, value in enumerate(values):
                Pointer(self.address, I64)[index] = traced_word(value)
            return
        words = [x & _MASK if type(x) is int else _python_word(x) for x in values]
        self._data, self._held = struct.pack(f"{len(words)}Q", *words), (values, held)
        self.address = address_of_bytes(self._data)

    @classmethod
    def of_bytes(cls, data: bytes, held: object) -> Packed:
        self = cls.__new__(cls)
        self._data, self._held, self.address = data, held, address_of_bytes(data)  # type: ignore[assignment]
        return self

    def set(self, index: int, value: int) -> None:
        ctypes.c_int64.from_address(self.address + 8 * index).value = value

    def copy(self) -> np.ndarray:
        """The words as an array, to change. It keeps nothing alive."""
        return np.frombuffer(self._data, I64).copy()


def _python_word(value: Any) -> int:
    if type(value) is Packed:
        return value.address
    if isinstance(value, float):
        return struct.unpack("Q", _as_bits(value))[0]
    return address_of(value) if isinstance(value, np.ndarray) else int(value) & _MASK


def traced_word(value: Any) -> Vec:
    if type(value) is float:
        return constant(value, F64).view(I64)
    if type(value) in (int, bool, Vec):
        return word(value)
    if type(value) is np.ndarray or (type(value) is Packed and type(value.address) is int):
        raise TypeError("cached code cannot hold an address of this process")
    return word(value.vec) if isinstance(value, Number) else value.address


class Record:
    """A view of int64 fields at an address. A subclass declares them as annotations."""

    _fields: ClassVar[dict[str, int]] = {}
    address: Vec

    def __init_subclass__(cls) -> None:
        names = [*cls._fields, *cls.__annotations__]
        cls._fields = {name: index for index, name in enumerate(names)}
        for name in cls.__annotations__:
            setattr(cls, name, _field(cls._fields[name]))

    def __init__(self, address: Vec) -> None:
        self.address = address

    @classmethod
    def size(cls) -> int:
        return 8 * len(cls._fields)

    @classmethod
    def pack(cls, **values: object) -> Packed:
        """Fields that are not given are 0."""
        return Packed([values.get(name, 0) for name in cls._fields])

    @classmethod
    def local(cls, **values: object) -> Self:
        """A record on the stack. Fields that are not given are 0."""
        record = cls(on_stack(len(cls._fields)).address)
        record.update(**dict.fromkeys(cls._fields, 0) | values)
        return record

    def update(self, **values: object) -> None:
        for name, value in values.items():
            Pointer(self.address, I64)[self._fields[name]] = traced_word(value)

    def copy(self, **changes: object) -> Self:
        """A copy on the stack."""
        twin = type(self)(on_stack(len(self._fields)).address)
        copy_bytes(twin.address, self.address, self.size())
        twin.update(**changes)
        return twin


def _field(index: int) -> property:
    return property(
        lambda self: Pointer(self.address, I64)[index],
        lambda self, value: Pointer(self.address, I64).store(index, traced_word(value)),
    )


class Space:
    """Hands out parts of a stretch of memory, each aligned for vectors. From 0, it measures."""

    def __init__(self, start: Any = 0) -> None:
        self.end = (start + 63) & -64

    def take(self, size: Any) -> Any:
        start, self.end = self.end, self.end + ((size + 63) & -64)
        return start
