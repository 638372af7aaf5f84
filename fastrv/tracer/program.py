"""A traced function as plain data. Pickles hold programs, so the meaning of a step is frozen."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from functools import cache, partial, reduce
from operator import ge, gt, or_
from typing import Any, NamedTuple

import numpy as np

from ..compiler.cache import USERS
from ..compiler.link import address_of
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.functions.atoms import first_index
from ..core.functions.requests import answer, call_at
from ..core.recipes import Recipe
from ..maths.chances import only
from ..runtime.batch import Batch
from ..runtime.plan import ANY_ENGINE, Diagnosis
from ..runtime.tile_loop import MOST_COLUMNS
from ..simd.memory import Pointer
from ..simd.vec import BOOL, F64, I64, U64, Vec, clamp, constant, first_lane, where
from .law_calls import LawCall
from .operations import OPERATIONS

# An operation's name, the kind of its result, and the numbers of the steps that it reads. "input"
# and "constant" have their own numbers there instead.
Step = tuple[Any, ...]
# A text is the message of a "require" step.
Constant = float | str | LawCall | np.ndarray
DTYPES = {"f": F64, "i": I64, "u": U64, "b": BOOL}
_DRAWS = "uniform", "exponential", "normal"
# Given the offending arguments, it raises.
Explain = Callable[..., None]


TRIAL_SIZE = 256


class Trial(NamedTuple):
    """One attempt at each of `TRIAL_SIZE` values, by the very kernel that will sample."""

    output: np.ndarray
    accepted: np.ndarray
    # Whether every conversion to an integer succeeded, and every requirement held.
    is_defined: np.ndarray
    # The operands of the program's "show" steps, and its draws.
    shown: list[np.ndarray]
    draws: list[np.ndarray]


@Formula
def _first_draw(draw: Draw, *, exponential: bool, normal: bool) -> Vec:
    return draw.normal() if normal else draw.exponential() if exponential else draw.uniform()


class Program(NamedTuple):
    """Constants are data, so programs that differ only in them share a kernel."""

    inputs: str
    steps: tuple[Step, ...]
    output: int
    constants: tuple[Constant, ...]

    @property
    def dtype(self) -> np.dtype:
        return DTYPES[self.steps[self.output][1]]

    def recipe(
        self,
        *arguments: object,
        explain: Explain | None = None,
        advice: str = "",
        redraws: bool = False,
        shown_at: int = 0,
    ) -> Recipe:
        """It gives a bool as an int64. See `Kernel` for `redraws`."""
        if len(arguments) > MOST_COLUMNS:
            raise TypeError(f"a compiled function takes at most {MOST_COLUMNS} arguments")
        constants = np.zeros(len(self.constants) + 1, U64)
        for index, value in enumerate(self.constants):
            value = value.address() if isinstance(value, LawCall) else value
            value = address_of(value) if isinstance(value, np.ndarray) else value
            value = 0 if isinstance(value, str) else value
            is_real = isinstance(value, float)
            constants.view(F64 if is_real else U64)[index] = value if is_real else value % 2**64
        constants[-1] = shown_at
        # The kernel's plan keeps the diagnosis, and so the laws, alive.
        errors = [(ValueError, constant) for constant in self.constants]
        diagnosis = Diagnosis(advice, explain or _refuse_integer, errors)
        formula = _formula(self.inputs, self.steps, self.output)
        return formula(
            *arguments, constants, diagnosis.record, diagnosis=diagnosis, redraws=redraws
        )

    def trial(self, *arguments: object) -> Trial:
        """For numbers, and arrays of `TRIAL_SIZE`. It neither retries nor stops at a fault."""
        kinds = [self.steps[self.output][1], "b", "b"]
        kinds += [kind for name, kind, *_ in self.steps if name == "show"]
        rows = np.empty((len(kinds), TRIAL_SIZE), I64)
        self.recipe(*arguments, shown_at=address_of(rows)).evaluate((TRIAL_SIZE,))
        output, accepted, is_defined, *shown = (
            row != 0 if kind == "b" else row.view(DTYPES[kind])
            for row, kind in zip(rows, kinds, strict=True)
        )
        draws, slot = [], 0
        for name in (step[0] for step in self.steps if step[0] in _DRAWS):
            plan = _first_draw(exponential=name == "exponential", normal=name == "normal").plan
            draws.append(plan.values(Batch(ANY_ENGINE, slot, 0, TRIAL_SIZE, (TRIAL_SIZE,))))
            slot += 2 if name == "normal" else 1
        return Trial(output, accepted, is_defined, shown, draws)


def _refuse_integer(*arguments: object) -> None:
    raise ValueError("astype(int) met NaN, or a number that does not fit an int64")


@cache
def _formula(inputs: str, steps: tuple[Step, ...], output: int) -> Formula:
    name = USERS + hashlib.sha256(repr((inputs, steps, output)).encode()).hexdigest()
    dtypes = [F64 if kind == "f" else I64 for kind in inputs]
    return Formula(partial(_emit, steps, output), name, [*dtypes, None, None])


def _convert(x: Vec, dtype: np.dtype) -> tuple[Vec, Vec | None]:
    """The value, and where it is meaningless."""
    if dtype == BOOL:
        return x != 0, None
    if x.dtype != F64:
        return x.view(dtype) if {x.dtype, dtype} == {I64, U64} else x.to(dtype), None
    fits = (x >= -(2.0**63)) & (x < 2.0**63)
    return where(fits, x, 0.0).to(dtype), ~fits


def _in_table(name: str, dtype: np.dtype, address: Vec, length: Vec, x: Vec) -> Vec:
    if name == "look_up":
        return Pointer(first_lane(address), dtype).gather(clamp(x, 0, length - 1))
    table, is_past = Pointer(first_lane(address), F64), gt if name == "search_right" else ge
    return first_index(length, lambda i: is_past(table.gather(i), x))


def _emit(steps: tuple[Step, ...], output: int, draw: Draw, *arguments: Any) -> Vec:
    *inputs, constants, record = arguments
    values: list[Vec] = []
    # For each step, the lanes that came from a conversion that failed.
    doubts: list[Vec | None] = []
    faults, shown, nowhere = [], [], constant(0, BOOL).spread(draw.lanes)
    on_trial, broken, undefined = [], list[tuple[Vec, int]](), nowhere
    for name, kind, *operands in steps:
        dtype, doubt = DTYPES[kind], None
        if name in ("input", "constant"):
            table = Pointer(constants.address, F64 if kind == "f" else I64)
            raw = inputs[operands[0]] if name == "input" else table.load(operands[0])
            value = (raw != 0 if kind == "b" else raw.view(dtype)).spread(draw.lanes)
        elif name in _DRAWS:
            value = getattr(draw, name)()
        else:
            given, inherited = [values[i] for i in operands], [doubts[i] for i in operands]
            value = given[0]
            if name == "convert":
                value, doubt = _convert(value, dtype)
            elif name == "where":
                value = where(*given)
                if any(side is not None for side in inherited[1:]):
                    inherited[1:] = [
                        where(given[0], *(nowhere if d is None else d for d in inherited[1:]))
                    ]
            elif name == "accept":
                draw.accept(value if inherited[0] is None else value & ~inherited[0])
            elif name == "show":
                on_trial.append(len(values))
            elif name == "require":
                undefined |= ~value
                matters = ~value if draw.accepted is None else ~value & draw.accepted
                broken.append((matters, 2 + steps[operands[1]][2]))
            elif name == "function":
                call = Pointer(first_lane(value), I64)
                value = answer(*call_at(call), only(draw.is_wanted(), given[1]), given[2:])
            elif name in ("look_up", "search_left", "search_right"):
                value = _in_table(name, dtype, *given)
            elif name == "fault":
                faults, shown = [value], given[1:]
            else:
                value = OPERATIONS[given[0].dtype.kind][name](*given)
            present = [d for d in (doubt, *inherited) if d is not None]
            doubt = reduce(or_, present) if present else None
        values.append(value)
        doubts.append(doubt)
    if (doubt := doubts[output]) is not None:
        faults.append(doubt if draw.accepted is None else doubt & draw.accepted)
    rows = Pointer(constants.cast(I64)[sum(step[0] == "constant" for step in steps)], I64)
    judged = [output, *on_trial, *(i for i, step in enumerate(steps) if step[0] == "accept")]
    is_defined = ~reduce(or_, (d for i in judged if (d := doubts[i]) is not None), nowhere)
    is_defined &= ~undefined
    accepted = ~nowhere if draw.accepted is None else draw.accepted
    draw.show(
        rows, [values[output], accepted, is_defined, *(values[i] for i in on_trial)], TRIAL_SIZE
    )
    if draw.accepted is not None:
        draw.accepted |= rows.address != 0
    for mask, code in broken:
        draw.fault(mask & (rows.address == 0), record, code=code)
    if faults:
        draw.fault(reduce(or_, faults) & (rows.address == 0), record, shown)
    return values[output].to(I64) if values[output].dtype == BOOL else values[output]
