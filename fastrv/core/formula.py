"""Formulas: one attempt at a variate, written for vectors and compiled into a kernel."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from operator import or_
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..compiler.cache import USERS
from ..compiler.link import linked
from ..compiler.routine import Routine, vector_lanes
from ..engines.base import FULL_WORDS, TILE
from ..engines.xoshiro import dense_words
from ..runtime.job import Job
from ..runtime.kernel import CompiledKernel, Kernel
from ..runtime.parameters import Column
from ..runtime.plan import Diagnosis
from ..runtime.tile_loop import WholeTile
from ..simd.flow import Variable, if_any
from ..simd.memory import Pointer
from ..simd.passes import in_passes
from ..simd.vec import BOOL, F64, I64, U64, Vec, constant, interleave, intrinsic, is_tracing, where
from .draw import Draw, FusedDraw, listed
from .recipes import Step

# A formula's annotations give the types of its parameters: `Vec` is float64, `Int` is int64,
# and a `Pointer` is a table that all elements share.
Int: TypeAlias = Vec
_DTYPES = {"Vec": F64, "Int": I64, "Pointer": None}
_ELEMENTS_AHEAD = 512


class Facts(NamedTuple):
    """What tracing finds out about a formula."""

    rows: int
    dtype: str
    outputs: int
    defers: bool
    rejects: bool
    fuses: bool


class Formula(Step):
    """Wraps ``function(draw, *parameters, **flags)``, which returns one `Vec` or a pair.

    Calling it with numbers, arrays or recipes gives a `Recipe`. There is one kernel for scalar
    parameters, whose set-up LLVM lifts out of the loop, and one for arrays, for each setting of
    the boolean flags.
    """

    is_quick = fuses = False

    def __init__(
        self, function: Callable[..., Any], name: str = "", dtypes: Sequence[np.dtype | None] = ()
    ) -> None:
        """A stock formula's `name`, `dtypes` and flags come from its definition."""
        self.function, self.name, self.dtypes = function, name, dtypes
        self.flags: tuple[str, ...] = ()
        if not name:
            code, self.name = function.__code__, f"{function.__module__}.{function.__qualname__}"
            parameters = code.co_varnames[1 : code.co_argcount]
            self.flags = code.co_varnames[code.co_argcount :][: code.co_kwonlyargcount]
            self.dtypes = [_DTYPES[function.__annotations__[parameter]] for parameter in parameters]
            FORMULAS.append(self)
        self._routines: dict[tuple[bool, ...], Routine] = {}
        _BY_NAME[self.name] = self
        super().__init__(self._kernel)

    def _kernel(
        self,
        *arguments: object,
        full_words: bool = False,
        diagnosis: Diagnosis | None = None,
        redraws: bool = False,
        maps: bool = False,
        dtype: np.dtype | None = None,
        chunk: int | None = None,
        **flags: bool,
    ) -> Kernel:
        """`full_words` asks the engine for words whose low bits are as good as their high ones.

        `dtype` is another reading of the same bits, and `chunk` keeps slow pieces short.
        """
        load = partial(self._load, tuple([bool(flags[name]) for name in self.flags]))
        slot_flags = FULL_WORDS if full_words else 0
        kernel = Kernel(load, self.dtypes, arguments, slot_flags, diagnosis, redraws, maps)
        kernel.is_quick, kernel.chunk = self.is_quick, chunk or kernel.chunk
        kernel.dtype = kernel.dtype if dtype is None else dtype
        return kernel

    def routine(self, *variant: bool) -> Routine:
        """The kernel for (are parameters arrays, *flags)."""
        if variant not in self._routines:
            routine = Routine(f"{self.name}{variant}", 8, partial(self._trace, variant))
            self._routines.setdefault(variant, routine)
        return self._routines[variant]

    def _load(self, settings: tuple[bool, ...], varying: bool) -> CompiledKernel:
        address, facts, _ = self.routine(varying, *settings).load()
        if is_tracing():
            address = _kernel_address(self.name, (varying, *settings))
        return CompiledKernel(address, facts.rows, np.dtype(facts.dtype), *facts[2:])

    def routines(self) -> Iterator[Routine]:
        """Every kernel that this formula can need."""
        layouts = (False, True) if any(d is not None for d in self.dtypes) else (False,)
        for variant in itertools.product(layouts, *[(False, True)] * len(self.flags)):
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
        varying, flags = variant[0], dict(zip(self.flags, variant[1:], strict=True))
        failed = Variable(constant(0, I64))
        numbers = [j for j, dtype in enumerate(self.dtypes) if dtype is not None and varying]
        given = [Column(Pointer(columns, I64)[row]) for row in range(len(numbers))]
        ahead = Job(job).ahead, Job(job).also_ahead
        shared: list[Any] = [
            Pointer(Pointer(scalars, I64).load(j), F64)
            if dtype is None
            else Pointer(scalars, dtype)[j]
            for j, dtype in enumerate(self.dtypes)
        ]

        def attempt(draw: Draw, i: Vec) -> list[Vec]:
            parameters = [x.spread(draw.lanes) if isinstance(x, Vec) else x for x in shared]
            for j, column in zip(numbers, given, strict=True):
                parameters[j] = column.at(i, shared[j].dtype).load(0, draw.lanes)
            values = listed(self.function(draw, *parameters, **flags))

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
                (column.at(i, F64) + _ELEMENTS_AHEAD).prefetch(draw.lanes, writing=False)
            for distance in ahead if len(values) == 2 and not varying else ():
                Pointer(target.address + distance, stored.dtype).prefetch(
                    stored.lanes, writing=False
                )
            if isinstance(draw, FusedDraw):
                (target + _ELEMENTS_AHEAD).prefetch(draw.lanes)

            if draw.accepted is not None:
                bits = (~(draw.accepted | missing)).packed()
                Pointer(failures + (i >> 3), bits.dtype).store(0, bits)
                failed.set(failed.get() + intrinsic("ctpop", bits).to(I64))
            return values

        with in_passes(count, vector_lanes()) as (passes, i):
            values = attempt(draw := Draw(Pointer(words, U64), passes, i, thorough != 0, count), i)
        rejects = draw.accepted is not None
        if self.fuses:
            assert draw.rows == 1 and not rejects
            tile = WholeTile(words)
            with if_any(count == 0), dense_words(tile.key, tile.slot, tile.start, TILE) as (i, own):
                attempt(FusedDraw(own), i)
        dtype = values[0].dtype.name
        return failed.get(), Facts(draw.rows, dtype, len(values), draw.defers, rejects, self.fuses)


def quick(function: Callable[..., Vec | tuple[Vec, ...]]) -> Formula:
    """A formula that costs little more than its words do."""
    formula = Formula(function)
    formula.is_quick = True
    return formula


def fusing(formula: Formula) -> Formula:
    """For one of a single word that never rejects. Its kernel can then make its own words."""
    formula.fuses = True
    return formula


FORMULAS: list[Formula] = []
_BY_NAME: dict[str, Formula] = {}


def formula_named(name: str) -> Formula:
    return _BY_NAME[name]


@linked
def _kernel_address(name: str, variant: tuple[bool, ...]) -> int:
    return formula_named(name).routine(*variant).address
