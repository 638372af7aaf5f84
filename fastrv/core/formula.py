"""Formulas: one attempt at a variate, written for vectors and compiled into a kernel."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from operator import or_
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from ..engines.base import FULL_WORDS, ROW_STRIDE
from ..simd.cache import USERS
from ..simd.elementary import circle_coordinate, circle_point, finish_log, start_log, unit_interval
from ..simd.flow import Variable, if_any, patch, return_now
from ..simd.link import linked
from ..simd.memory import Pointer
from ..simd.passes import Passes, in_passes
from ..simd.routine import MAX_LANES, Routine, has_avx512, vector_lanes
from ..simd.vec import (
    BOOL,
    F64,
    I64,
    U64,
    Vec,
    constant,
    interleave,
    intrinsic,
    is_tracing,
    lane_numbers,
    sqrt,
    where,
)
from .inline import Inline, is_inlining
from .job import Job
from .kernel import Compiled, Kernel
from .parameters import Column
from .plan import Watch

# A formula's annotations give the types of its parameters: `Vec` is float64, `Int` is int64,
# and a `Pointer` is a table that all elements share.
Int: TypeAlias = Vec
_DTYPES = {"Vec": F64, "Int": I64, "Pointer": None}
_Values = TypeVar("_Values", Vec, tuple[Vec, Vec], tuple[Vec, ...])
# Each takes some of the stack.
_MOST_PASSES = 8
_ELEMENTS_AHEAD = 512


def _listed(result: Vec | tuple[Vec, ...]) -> list[Vec]:
    return list(result) if isinstance(result, tuple) else [result]


class Draw:
    """A formula's source of randomness, and its way to reject. Each call takes a new slot."""

    _passes: Passes | None = None

    def __init__(self, words: Pointer, passes: Passes, at: Vec, thorough: Vec, count: Vec) -> None:
        """For the vector of elements from `at`, of `count`."""
        self._words, self._passes, self._at, self.lanes = words, passes, at, vector_lanes()
        self._thorough, self._count = thorough, count
        self.rows = 0
        self.defers = False
        self.accepted: Vec | None = None

    def word(self) -> Vec:
        """64 random bits. Use the top ones: an LCG's low bits are weak."""
        self.rows += 1
        return self._words.load(self._at + (self.rows - 1) * ROW_STRIDE, self.lanes)

    def word_and_entry(self, table: Pointer, bits: Vec) -> tuple[Vec, Vec]:
        """A word, and the entry that its top `bits` pick."""
        if self.lanes == 1:
            return (word := self.word()), table[(word >> (64 - bits)).view(I64)]
        # Words that are read again one by one need not be taken out of a vector.
        row = self._words + (self._at + self.rows * ROW_STRIDE)
        entry = table.collect([(row[i] >> (64 - bits)).view(I64) for i in range(self.lanes)])
        return self.word(), entry

    def apart(self, part: Callable[[], _Values]) -> _Values:
        """``part()``, in a loop of its own. It may draw, but use no other value of the formula.

        That is faster where both it and the rest of the formula are long.
        """
        if (passes := self._passes) is None or passes.count >= _MOST_PASSES:
            return part()
        at = self._at
        with passes.loop() as self._at:
            result = part()
            rows = [passes.keep(x, self._at) for x in _listed(result)]
        self._at, values = at, tuple(row.load(at, self.lanes) for row in rows)
        return values if isinstance(result, tuple) else values[0]  # type: ignore[return-value]

    def uniform(self, dtype: np.dtype = F64) -> Vec:
        """Uniform on the open interval (0, 1)."""
        return unit_interval(self.word(), dtype)

    def log(self, part: Callable[[], Vec], dtype: np.dtype = F64, *, negated: bool = False) -> Vec:
        """``log_regular(part())``, for a `part` that suits `apart`."""

        def start() -> tuple[Vec, ...]:
            return start_log(part(), dtype)

        # With narrow vectors, the polynomial's instructions fill the queue behind the division.
        is_cut = dtype == F64 and not has_avx512()
        return finish_log(*(self.apart(start) if is_cut else start()), negated=negated)

    def log_uniform(self) -> Vec:
        return self.log(self.uniform)

    def exponential(self, dtype: np.dtype = F64) -> Vec:
        """-log(1 - U), from 1.1e-16 to 36.7 in either dtype."""
        return self.log(lambda: unit_interval(self.word(), mirrored=True), dtype, negated=True)

    def rayleigh(self, dtype: np.dtype = F64, *, apart: bool = False) -> Vec:
        half_square = self.apart(self.exponential) if apart else self.exponential(dtype)
        return sqrt(half_square + half_square)

    def normal(self) -> Vec:
        """One half of a Box-Muller pair, which costs less than inversion does."""
        return self.rayleigh(apart=True) * circle_coordinate(self.word())

    def normal_pair(self, dtype: np.dtype = F64) -> tuple[Vec, Vec]:
        """Two independent standard normals, which reach 8.57 in either dtype.

        Box and Muller (1958), doi:10.1214/aoms/1177706645.
        """
        radius = self.rayleigh(dtype, apart=dtype == F64)
        x, y = circle_point(self.word(), dtype)
        return radius * x, radius * y

    def accept(self, mask: Vec) -> None:
        """Draw again, with new words, wherever the mask is false. Not for use inside a branch."""
        self.accepted = mask if self.accepted is None else self.accepted & mask

    def fault(self, mask: Vec, record: Pointer, shown: Sequence[Vec]) -> None:
        """Stop the fill if the mask holds anywhere, and leave `shown` in a `Watch`'s record."""
        mask = mask & (
            lane_numbers(self.lanes, I64) < self._count - self._at
        )  # spare lanes do not count
        with if_any(mask, rare=True):
            for row, values in enumerate([mask, *shown]):
                record.store(row * MAX_LANES, values if values.dtype == F64 else values.to(F64))
            return_now(-1)

    def squeeze(self, sure: Vec, test: Callable[[], Vec]) -> Vec:
        """``sure | test()``, as a mask for `accept`.

        The first pass skips the costly test. The lanes left in doubt are packed together and
        run again with the same words, so the test runs on full vectors.
        """
        self.defers = True
        return patch(sure, ~sure & self._thorough, test)


class Facts(NamedTuple):
    """What tracing finds out about a formula."""

    rows: int
    dtype: str
    outputs: int
    defers: bool
    rejects: bool


class Formula:
    """Wraps ``function(draw, *parameters, **flags)``, which returns one `Vec` or a pair.

    Calling it with numbers, arrays or other plans gives a plan. There is one kernel for scalar
    parameters, whose set-up LLVM lifts out of the loop, and one for arrays, for each setting of
    the boolean flags.
    """

    def __init__(
        self, function: Callable[..., Any], name: str = "", dtypes: Sequence[Any] = ()
    ) -> None:
        """A stock formula's `name`, `dtypes` and flags come from its definition."""
        self.function, self.name, self.dtypes = function, name, dtypes
        self._flags: tuple[str, ...] = ()
        if not name:
            code, self.name = function.__code__, f"{function.__module__}.{function.__qualname__}"
            parameters = code.co_varnames[1 : code.co_argcount]
            self._flags = code.co_varnames[code.co_argcount :][: code.co_kwonlyargcount]
            self.dtypes = [_DTYPES[function.__annotations__[parameter]] for parameter in parameters]
            FORMULAS.append(self)
        self._routines: dict[tuple[bool, ...], Routine] = {}
        _BY_NAME[self.name] = self

    def __call__(
        self,
        *arguments: Any,
        full_words: bool = False,
        watch: Watch | None = None,
        redraws: bool = False,
        **flags: bool,
    ) -> Kernel:
        """`full_words` asks the engine for words whose low bits are as good as their high ones."""
        settings = tuple([bool(flags[name]) for name in self._flags])
        if is_inlining():
            return Inline(self, arguments, dict(zip(self._flags, settings, strict=True)))  # type: ignore[return-value]
        load, slot_flags = partial(self._load, settings), FULL_WORDS if full_words else 0
        return Kernel(load, self.dtypes, arguments, slot_flags, watch, redraws)

    def routine(self, *variant: bool) -> Routine:
        """The kernel for (are parameters arrays, *flags)."""
        if variant not in self._routines:
            routine = Routine(f"{self.name}{variant}", 8, partial(self._trace, variant))
            self._routines.setdefault(variant, routine)
        return self._routines[variant]

    def _load(self, settings: tuple[bool, ...], varying: bool) -> Compiled:
        address, facts, _ = self.routine(varying, *settings).load()
        if is_tracing():
            address = _kernel_address(self.name, (varying, *settings))
        return Compiled(address, facts.rows, np.dtype(facts.dtype), *facts[2:])

    def routines(self) -> Iterator[Routine]:
        """Every kernel that this formula can need."""
        layouts = (False, True) if any(d is not None for d in self.dtypes) else (False,)
        for variant in itertools.product(layouts, *[(False, True)] * len(self._flags)):
            yield self.routine(*variant)

    def _trace(
        self,
        variant: tuple[bool, ...],
        words: Vec,
        scalars: Vec,
        columns: Vec,
        out: Vec,
        count: Vec,
        failures: Vec,
        thorough: Vec,
        job: Vec,
    ) -> tuple[Vec, Facts]:
        varying, flags = variant[0], dict(zip(self._flags, variant[1:], strict=True))
        lanes = vector_lanes()
        parameters: list[Any] = [
            Pointer(Pointer(scalars, I64).load(j), F64)
            if dtype is None
            else Pointer(scalars, dtype).load(j).spread(lanes)
            for j, dtype in enumerate(self.dtypes)
        ]
        failed = Variable(constant(0, I64))
        numbers = [j for j, dtype in enumerate(self.dtypes) if dtype is not None and varying]
        given = [Column(Pointer(columns, I64)[row]) for row in range(len(numbers))]
        ahead = Job(job).ahead, Job(job).also_ahead

        with in_passes(count, lanes) as (passes, i):
            for j, column in zip(numbers, given, strict=True):
                parameters[j] = column.at(i, parameters[j].dtype).load(0, lanes)
            draw = Draw(Pointer(words, U64), passes, i, thorough != 0, count)
            values = _listed(self.function(draw, *parameters, **flags))

            floats = [parameters[j] for j in numbers if parameters[j].dtype == F64]
            missing = reduce(or_, (x != x for x in floats), constant(0, BOOL))
            if not draw.rows and draw.accepted is not None or self.name.startswith(USERS):
                # These judge the values of others, and give NaN its meaning in NumPy.
                floats, missing = [], constant(0, BOOL)
            if floats and values[0].dtype.kind == "f":
                values = [where(missing, float("nan"), value) for value in values]
            stored = interleave(*values) if len(values) == 2 else values[0]
            (target := Pointer(out, stored.dtype) + i * len(values)).store(0, stored)
            for column in given:
                (column.at(i, F64) + _ELEMENTS_AHEAD).prefetch(lanes, writing=False)
            for distance in ahead if len(values) == 2 and not varying else ():
                Pointer(target.address + distance, stored.dtype).prefetch(2 * lanes, writing=False)

            if draw.accepted is not None:
                bits = (~(draw.accepted | missing)).packed()
                Pointer(failures + (i >> 3), bits.dtype).store(0, bits)
                failed.set(failed.get() + intrinsic("ctpop", bits).to(I64))
        return failed.get(), Facts(
            draw.rows, stored.dtype.name, len(values), draw.defers, draw.accepted is not None
        )


FORMULAS: list[Formula] = []
_BY_NAME: dict[str, Formula] = {}


def formula_named(name: str) -> Formula:
    return _BY_NAME[name]


@linked
def _kernel_address(name: str, variant: tuple[bool, ...]) -> int:
    return formula_named(name).routine(*variant).address
