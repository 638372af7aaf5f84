"""How functions are declared, laid out in memory and called.

Each class compiles its functions once. A law is a record that points to them, and holds its
parameters and the records of its parts, so a new parameter or a new tree compiles nothing.
A parameter that varies is a row of the **frame**, which the caller fills for each vector.
"""

from __future__ import annotations

import _thread
import ctypes
import enum
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from operator import or_
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from ...compiler.link import address_of, linked
from ...compiler.records import Record
from ...compiler.routine import Routine, call, routine, vector_lanes
from ...compiler.subroutines import VectorRows
from ...maths.chances import Chance, Scaled, Tail, as_number
from ...simd.flow import Locals, Variable, if_any
from ...simd.memory import Pointer
from ...simd.vec import F64, I64, Operand, Vec, first_lane, maximum, where

_FIELD_TYPES = "Vec", "Pointer", "Part"
ENTRIES = "density", "tail", "quantile", "between"
FALLS_TO_INFINITY = "only a Discrete by itself has functions if a value is -inf: use a finite one"
# A class may annotate this for what `derive` sets. It is no field.
Derived: TypeAlias = Vec
Entry = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 4)


class NoKnownFunctions(TypeError, AttributeError):
    """It is an `AttributeError` too, so that `hasattr` can ask for `support`."""


class Kind(enum.Flag):
    """Where a law's mass lies. A mixture may be of several kinds."""

    SMOOTH = enum.auto()
    WHOLE = enum.auto()
    ATOMS = enum.auto()
    # An atom at -inf, and one at inf.
    LOWEST = enum.auto()
    HIGHEST = enum.auto()


class Header(Record):
    """Each field follows, as a number and its row of the frame or -1. Then come `kept` values."""

    # The addresses of its `ENTRIES`. Each is 0 until it is loaded.
    entries: Vec
    kind: Vec
    # Whether its shapes are the same in every lane, so that what follows from them can be kept.
    is_fixed: Vec
    pieces: Vec
    # A `Listing` for ppf, and one for isf, or 0.
    lower_listing: Vec
    upper_listing: Vec


_FIRST_FIELD = Header.size() // 8
_CLASSES: dict[int, type[Functions]] = {}


def loading_entry(load: Callable[[int, int], int]) -> ctypes._CFunctionType:
    """A callback by which native code has something compiled, and gets its address."""

    def finish(first: int, second: int, unused: int) -> int:
        while True:
            try:
                return load(first, second)
            except KeyboardInterrupt:  # it cannot pass through native code
                _thread.interrupt_main()

    return Entry(finish)


# Jitted code gives no sign of which functions it will call, until it does.
_LOADER = loading_entry(lambda entries, index: _CLASSES[entries].load(index))


@linked
def _loader() -> int:
    return ctypes.cast(_LOADER, ctypes.c_void_p).value or 0


class Part:
    """A law in memory, whatever its class."""

    def __init__(self, address: Vec, frame: Vec) -> None:
        self.header, self.frame = Header(address), frame

    def is_only(self, kind: Kind) -> Vec:
        return self.header.kind == kind.value

    def _call(self, name: str, *given: Operand) -> list[Vec]:
        rows, index = VectorRows.holding(given, 3), ENTRIES.index(name)
        found = Locals(entry=Pointer(self.header.entries, I64)[index])
        with if_any(found.entry == 0, rare=True):
            found.entry = call(_loader(), self.header.entries, index, 0)
        call(found.entry, self.header.address, self.frame, rows.address)
        return rows.read(3)

    def density(self, x: Vec) -> Scaled:
        """Or the mass, for a law of atoms."""
        return Scaled(*self._call("density", x)[:2])

    def tail(self, x: Vec, purpose: Operand = 0.0) -> Tail:
        """`purpose` is 1 for the cdf and -1 for the sf. A table may then give that side, even if
        it is near 1, so that the result is its own sum."""
        exponent, factor, upper = self._call("tail", x, purpose)
        return Tail(Scaled(exponent, factor), upper != 0.0)

    def quantile(self, chance: Chance) -> Vec:
        """The least x that reaches the chance, or an end of the support for a chance of 0 or 1."""
        return self._call("quantile", chance.value, chance.beyond, as_number(chance.is_upper))[0]

    def between(self, low: Vec, high: Vec) -> Scaled:
        """P(low < X <= high), however close the two are."""
        return Scaled(*self._call("between", low, high)[:2])


class Description(NamedTuple):
    """A law's functions as plain data: their class, and the value of each field."""

    functions: type[Functions]
    fields: Sequence[object]
    # For a table: by how much a chance may differ from that of the law that it stands for.
    error: float = 0.0


class Functions:
    """A subclass declares its fields as annotations, and has a method for each of `ENTRIES`.

    A `Vec` is a number or an array that broadcasts, a `Pointer` a table of float64, and a `Part`
    another distribution. The methods mean what those of `Part` do, and are traced.
    """

    # None takes it from the parts.
    kind: ClassVar[Kind | None] = None
    # The fields that `kept` values and pieces depend on. None means all.
    shapes: ClassVar[tuple[str, ...] | None] = None
    # The fields whose 0 makes a smooth law a constant.
    collapsing: ClassVar[tuple[str, ...]] = ()
    has_pieces: ClassVar[bool] = False
    kept_values: ClassVar[int] = 2
    declared: ClassVar[dict[str, str]] = {}
    routines: ClassVar[list[Routine]]
    entries: ClassVar[np.ndarray]
    # A bit for each entry that is known to be loaded.
    loaded: ClassVar[int]

    def __init_subclass__(cls, is_abstract: bool = False) -> None:
        own = vars(cls).get("__annotations__", {})
        cls.declared = cls.declared | {k: v for k, v in own.items() if v in _FIELD_TYPES}
        if not is_abstract:
            cls.entries, cls.loaded = np.zeros(len(ENTRIES), I64), 0
            cls.routines = [cls._routine(name) for name in ENTRIES]
            _CLASSES[address_of(cls.entries)] = cls

    @classmethod
    def _routine(cls, name: str) -> Routine:
        def entry(address: Vec, frame: Vec, given: Vec) -> None:
            rows = VectorRows(given)
            rows.write(cls(address, frame)._answer(name, rows))

        if isinstance(shared := getattr(cls, name), Routine):
            return shared
        return routine(entry, f".{cls.__module__}.{cls.__qualname__}.{name}")

    def _answer(self, name: str, rows: VectorRows) -> Sequence[Operand]:
        if name == "tail":
            self.purpose = rows[1]
            tail = self.tail(rows[0])
            return *tail.size, as_number(tail.is_upper)
        if name == "quantile":
            return [self.quantile(Chance(rows[0], rows[1], rows[2] != 0.0))]
        return self.density(rows[0]) if name == "density" else self.between(rows[0], rows[1])

    @classmethod
    def of(cls, *fields: object, error: float = 0.0) -> Description:
        return Description(cls, fields, error)

    @classmethod
    def kind_for(cls, parts: Sequence[Kind], fields: Sequence[object]) -> Kind:
        return cls.kind or reduce(or_, parts)

    @classmethod
    def is_ever_constant(cls, fields: Mapping[str, Any]) -> bool:
        """Whether a smooth law has collapsed to an atom, for some of these parameters."""
        return any(np.any(fields[name] == 0) for name in cls.collapsing)

    @classmethod
    def load(cls, index: int) -> int:
        cls.entries[index] = address = cls.routines[index].address
        cls.loaded |= 1 << index
        return address

    def __init__(self, address: Vec, frame: Vec) -> None:
        self.itself, self._words = Part(address, frame), Pointer(address, I64)
        for j, (name, declared) in enumerate(self.declared.items()):
            bits, row = self._words[_FIRST_FIELD + 2 * j], self._words[_FIRST_FIELD + 2 * j + 1]
            value: Vec | Pointer | Part
            if declared == "Vec":
                number = bits.view(F64).spread(vector_lanes())
                value = where(row < 0, number, VectorRows(frame)[maximum(row, 0)])
            else:
                value = Pointer(bits, F64) if declared == "Pointer" else Part(bits, frame)
            setattr(self, name, value)
        self.derive()

    def derive(self) -> None:
        """Set attributes that follow cheaply from the fields."""

    def kept(self, slot: int, compute: Callable[[], Vec]) -> Vec:
        """A function of the shapes alone, worked out once if they are fixed."""
        return self.all_kept(slot, 1, lambda: [compute()])[0]

    def all_kept(self, slot: int, count: int, compute: Callable[[], Sequence[Vec]]) -> list[Vec]:
        assert slot + count <= self.kept_values
        cells = self._words.cast(F64) + (_FIRST_FIELD + 2 * len(self.declared) + slot)
        known = [cells[j] for j in range(count)]
        found = [Variable(x.spread(vector_lanes())) for x in known]
        with if_any(reduce(or_, (x != x for x in known))):
            for variable, value in zip(found, compute(), strict=True):
                variable.set(value)
            with if_any(self.itself.header.is_fixed != 0):
                for j, variable in enumerate(found):
                    cells[j] = first_lane(variable.get())
        return [variable.get() for variable in found]

    def density(self, x: Vec) -> Scaled:
        raise NotImplementedError

    def tail(self, x: Vec) -> Tail:
        raise NotImplementedError

    def quantile(self, chance: Chance) -> Vec:
        raise NotImplementedError

    def between(self, low: Vec, high: Vec) -> Scaled:
        raise NotImplementedError
