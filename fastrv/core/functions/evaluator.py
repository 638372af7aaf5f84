"""Lays a law's functions out in memory, and runs them on numbers and arrays."""

from __future__ import annotations

import math
import struct
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple, cast

import numpy as np

from ...compiler.link import address_of, linked
from ...compiler.paths import allocate
from ...compiler.records import Packed
from ...maths.chances import only
from ...runtime.batch import Batch
from ...runtime.plan import ANY_ENGINE
from ...runtime.threads.fill import fill
from ...runtime.tile_loop import MOST_COLUMNS
from ...simd.flow import count_up
from ...simd.memory import Pointer
from ...simd.vec import F64, I32, Vec, constant, word
from ..draw import Draw
from ..formula import Formula
from ..recipes import Recipe, in_python
from .nodes import (
    ENTRIES,
    FALLS_TO_INFINITY,
    Description,
    Functions,
    Header,
    Kind,
    NoKnownFunctions,
)
from .pieces import PIECE_WORDS, new_pieces
from .requests import CDF, ISF, PPF, SF, answer, answer_many, answer_one, call_at

# Some functions take a microsecond a value, and Ctrl-C waits for a piece.
_CHUNK = 2**15
_SHORTEST_LISTED, _LONGEST_LISTING, LISTED_TAIL = 512, 2**19, 2.0**-20
_MOST_VISITS, _NUMBERS = 2**18, {float, int}
NEEDS_PYTHON = "the functions of so wide a discrete from_scipy call SciPy: use them from Python"
_BITS, _NUMBER = struct.Struct("q"), struct.Struct("d")


class Weighted(NamedTuple):
    """A field that lists laws. In memory: their number, and then each weight and law."""

    weights: Sequence[float]
    laws: Sequence[object]


class Node(NamedTuple):
    words: Packed
    kind: Kind
    is_scalar: bool
    # How many nodes one evaluation goes through.
    visits: int


class Slot(NamedTuple):
    """Stands for a parameter that the caller puts in this row of the frame. Pickles name it."""

    row: int


def description_of(law: object) -> Description | None:
    """A law's `_functions` is a method, or a class whose fields are the law's own attributes."""
    if isinstance(law, Description):
        return law
    found: Any = getattr(law, "_functions", None)
    if isinstance(found, type) and issubclass(found, Functions):
        return Description(found, [getattr(law, name) for name in found.declared])
    return found() if callable(found) else None


@cache
def applying(columns: int) -> Formula:
    """The formula that answers a request, for so many parameters that vary."""

    def body(draw: Draw, x: Vec, *others: Vec | Pointer) -> Vec:
        *frame, call = others
        assert isinstance(call, Pointer)
        return answer(*call_at(call), only(draw.is_wanted(), x), frame)  # type: ignore[arg-type]

    return Formula(body, f"{__name__}.applying{columns}", [F64] * (1 + columns) + [None])


@cache
def _template(functions: type[Functions]) -> Callable[[list[float]], Packed]:
    """Packs a law that has numbers alone, several times faster than `Evaluator._node` does."""
    count, kept = len(functions.declared), [math.nan] * functions.kept_values
    pack = struct.Struct(f"{Header.size() // 8}q{'dq' * count}{len(kept)}d").pack
    head = address_of(functions.entries), functions.kind_for([], []).value, 1

    def packed(numbers: list[float]) -> Packed:
        fields, pieces = [-1.0] * (2 * count), new_pieces() if functions.has_pieces else None
        fields[::2], fields[1::2] = numbers, [-1] * count
        data = pack(*head, 0 if pieces is None else address_of(pieces), 0, 0, *fields, *kept)
        return Packed.of_bytes(data, pieces)

    return packed


@linked
def _entries(module: str, name: str) -> np.ndarray:
    return getattr(sys.modules[module], name).entries


def laid_out(described: Description | Vec) -> Vec:
    """The address of a law's record, made by compiled code from numbers and other records."""
    if isinstance(described, Vec):
        return described
    functions, words, kind = described.functions, list[object](), described.functions.kind
    kinds: list[Vec | int] = [kind.value] if kind else []
    for declared, value in zip(functions.declared.values(), described.fields, strict=True):
        given: Any = value
        words += laid_out(given) if declared == "Part" else given * 1.0, -1
        if declared == "Part":
            kinds.append(Header(cast(Vec, words[-2])).kind)
    pieces = allocate(PIECE_WORDS) if functions.has_pieces else word(0)
    with count_up(0, PIECE_WORDS * functions.has_pieces, 8) as i:
        Pointer(pieces, F64).store(i, constant(math.nan, F64).spread(8))
    header = _entries(functions.__module__, functions.__name__), kinds[0], 1, pieces, 0, 0
    return Packed([*header, *words, *[math.nan] * functions.kept_values]).address


class Evaluator:
    """The functions of one distribution, or of another `Description`, ready to call."""

    # The parameters that vary, in the order of the frame.
    columns: Sequence[np.ndarray] = ()
    # What Python code that a function ran has raised.
    errors: list[BaseException] = []
    calls_python, error, _visits = False, 0.0, 1
    _listings: Mapping[int, Packed] = {}
    _classes: Collection[type[Functions]]

    def __init__(self, law: object, name: str = "") -> None:
        functions: Any = getattr(law, "_functions", None)
        if isinstance(functions, type) and issubclass(functions, Functions):
            numbers = [getattr(law, field) for field in functions.declared]
            if {*map(type, numbers)} <= _NUMBERS:
                pack = _template(functions)  # type: ignore[arg-type]
                self.words, self.kind = pack(numbers), functions.kind_for([], [])
                self._classes = (functions,)
                return
        self._name, self.errors, self._classes = name or type(law).__name__, [], set()
        self._nodes: dict[int, tuple[Node, object]] = {}
        self.words, self.kind, _, self._visits = self._node(law, is_part=False)
        if self._visits > _MOST_VISITS:
            raise ValueError(f"this {self._name} has over {_MOST_VISITS:,} parts to add up")

    def _describe(self, law: object) -> Description:
        described = description_of(law)
        if not described:
            inner = (
                "" if type(law).__name__ == self._name else f", because of its {type(law).__name__}"
            )
            raise NoKnownFunctions(
                f"this {self._name} has no known density, CDF or quantile{inner}. Those of a "
                "univariate stock law, a Discrete of numbers or a table are known, and so are "
                "their truncations and mixtures"
            )
        return described

    def _node(self, law: object, is_part: bool = True) -> Node:
        if known := self._nodes.get(id(law)):
            return known[0]
        functions, fields, error = self._describe(law)
        self.error = max(self.error, error)
        words: list[object] = []
        parts, varying = list[Node](), list[str]()
        for (name, declared), value in zip(functions.declared.items(), fields, strict=True):
            if declared == "Vec" and isinstance(value, int | float | np.generic):
                words += float(value), -1
            elif declared == "Vec":
                words += 0, value.row if isinstance(value, Slot) else len(self.columns)
                self.columns = [*self.columns, cast(np.ndarray, value)]
                varying.append(name)
            elif declared == "Part":
                parts.append(self._node(value))
                words += parts[-1].words, -1
            elif isinstance(value, Weighted):
                parts += (listed := list(map(self._node, value.laws)))
                pairs = zip(map(float, value.weights), (part.words for part in listed), strict=True)
                words += Packed([len(listed), *(x for pair in pairs for x in pair)]), -1
            else:
                words += value(self) if callable(value) else value, -1
        kind = functions.kind_for([part.kind for part in parts], fields)
        if is_part and functions.is_ever_constant(
            dict(zip(functions.declared, fields, strict=True))
        ):
            kind |= Kind.ATOMS
        if is_part and Kind.LOWEST in kind:
            raise NoKnownFunctions(FALLS_TO_INFINITY)
        shapes = functions.declared if functions.shapes is None else functions.shapes
        are_parts_scalar = all(part.is_scalar for part in parts)
        is_fixed = are_parts_scalar and not (varying and any(name in shapes for name in varying))
        pieces = new_pieces() if is_fixed and functions.has_pieces else 0
        header = functions.entries, kind.value, is_fixed, pieces, 0, 0
        packed = Packed([*header, *words, *[math.nan] * functions.kept_values])
        visits = 1 + sum(part.visits for part in parts)
        node = Node(packed, kind, are_parts_scalar and not varying, visits)
        self._classes = {*self._classes, functions}
        self._nodes[id(law)] = node, law
        return node

    def load(self, request: int) -> None:
        """Compile now what the request may need, so that native code need not ask for it."""
        is_all = request >= PPF or self._visits > 1
        needed = 2 ** len(ENTRIES) - 1 if is_all else 1 if request < CDF else 2
        for functions in self._classes:
            if needed & ~functions.loaded:
                for index in range(len(ENTRIES)):
                    if needed >> index & 1:
                        functions.load(index)

    def raise_any_error(self) -> None:
        if self.errors:
            error, self.errors[:] = self.errors[0], []
            raise error

    def at(self, request: int, x: float) -> float:
        """For a law with no columns."""
        self.load(request)
        bits = _BITS.unpack(_NUMBER.pack(x))[0]
        bits = answer_one.call_holding_gil(self.words.address, request, bits)
        if self.errors:
            self.raise_any_error()
        return _NUMBER.unpack(_BITS.pack(bits))[0]

    def recipe(self, request: int, x: np.ndarray | Recipe, count: float = math.inf) -> Recipe:
        """For about `count` values."""
        if len(self.columns) >= MOST_COLUMNS:
            raise ValueError(f"a law's functions take at most {MOST_COLUMNS - 1} array parameters")
        self.prepare(request, count)
        formula, call = applying(len(self.columns)), self.call(request)
        native = formula(x, *self.columns, call, chunk=_CHUNK, maps=True)

        def with_errors(batch: Batch, out: np.ndarray) -> None:
            native.plan.fill(batch, out)
            self.raise_any_error()

        return (
            in_python(with_errors, F64, calls_user=True, chunk=64) if self.calls_python else native
        )

    def call(self, request: int) -> Packed:
        """What `call_at` reads. It keeps the law's memory alive."""
        return Packed([self.words, request])

    def fill(
        self, request: int, x: np.ndarray | Recipe, out: np.ndarray, threads: int | None = None
    ) -> np.ndarray:
        if type(x) is np.ndarray and out.size <= _CHUNK and not (self.columns or self.calls_python):
            out[...] = x
            self.prepare(request, out.size)
            answer_many(self.words.address, request, address_of(out), out.size)
        elif out.size:
            batch = Batch(ANY_ENGINE, 0, 0, out.size, out.shape)
            fill(self.recipe(request, x, out.size).plan, batch, out, threads)
        return out

    def prepare(self, request: int, count: float) -> None:
        """Load the functions, and list the chances of counts if so many values repay that."""
        self.load(request)
        is_listable = request >= PPF and self.kind is Kind.WHOLE and not self.columns
        if not is_listable or count < _SHORTEST_LISTED or request in self._listings:
            return
        first, last = self.at(PPF, LISTED_TAIL) - 1, self.at(ISF, LISTED_TAIL)
        if not last - first < _LONGEST_LISTING:  # a heavy tail is left to the search
            last = first + 2**14 if self.at(CDF, first + 2**14) > 0.5 else math.inf
        if not (last - first < count / 2 and max(-first, last) < 2**53):
            return
        counts, is_upper = np.arange(first, last + 1), request == ISF
        chances = self.fill(SF if is_upper else CDF, counts, np.empty(len(counts)))
        keys = np.maximum.accumulate(-chances if is_upper else chances)
        cells = 1 << max(12, (2 * len(keys)).bit_length())
        edges = np.arange(cells + 1) / cells - is_upper - 2.0**-52
        guide = np.searchsorted(keys, edges).clip(0, len(keys) - 1).astype(I32)
        listing = Packed([first, keys.item(0), keys.item(-1), float(cells), keys, guide])
        field = Header._fields["upper_listing" if is_upper else "lower_listing"]
        kept = vars(self).setdefault("_listings", {}).setdefault(request, listing)
        self.words.set(field, kept.address)
