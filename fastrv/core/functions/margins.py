"""Turns each column of some points into the quantiles of a law of its own."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from ...compiler.routine import call
from ...runtime.batch import Batch
from ...runtime.job import FAULT
from ...runtime.nodes.blocks import Block, Stage
from ...runtime.plan import Diagnosis
from ...runtime.stages import Task
from ...simd.flow import if_any, return_now
from ...simd.memory import Pointer
from ...simd.vec import BOOL, F32, F64, I64, Vec, constant, where
from ..formula import Int
from ..points import Form, Points, chance_of
from ..recipes import Recipe, in_python
from .evaluator import LISTED_TAIL
from .methods import evaluator_of
from .nodes import Kind, NoKnownFunctions, Part
from .requests import ISF, PPF, listed_quantile

_ADVICE = "Draw it with rng.sample, or make a table of it with Inversion.from_pdf or from_cdf"


class Margin(NamedTuple):
    """How a law takes a column: in which form, and then by a task or else in Python."""

    form: Form
    task: Callable[[int], Task] | None = None
    # From signed chances to values.
    function: Callable[[np.ndarray], np.ndarray] | None = None
    calls_user: bool = False
    is_count: bool = False
    # A quicker task, if the points are normal scores already.
    of_score: Callable[[int], Task] | None = None


@runtime_checkable
class HasOwnMargin(Protocol):
    def _margin(self, is_dependent: bool) -> Margin | None:
        """A quicker way than through the law's functions, or the only one."""


@Stage
def _smooth(block: Block, column: Int, law: Int) -> None:
    block[column] = Part(law, law).quantile(chance_of(block[column]))


@Stage
def _by_pieces(block: Block, column: Int, entry: Int, law: Int) -> None:
    call(entry, law, block.address_of(column))


@Stage
def _stepped(block: Block, column: Int, law: Int) -> None:
    """One listing serves both sides, short of the far upper tail."""
    signed = where(block[column] < -LISTED_TAIL, 1.0 + block[column], block[column])
    block[column] = listed_quantile(Part(law, law), chance_of(signed), constant(False, BOOL))


@Stage
def _require_below(block: Block, column: Int, limit: Vec, record: Pointer) -> None:
    with if_any(~(abs(block[column]) < limit), rare=True):
        record[0] = 2.0
        return_now(FAULT)


@Stage
def _as_counts(block: Block, column: Int) -> None:
    block[column] = block[column].to(I64)


def margin_of(law: object, is_dependent: bool = False) -> Margin:
    """It refuses a law that cannot be one."""
    name = type(law).__name__
    if getattr(law, "batch_shape", ()):
        raise ValueError(f"this {name} has arrays of parameters: give one set, or use its ppf")
    own = law._margin(is_dependent) if isinstance(law, HasOwnMargin) else None
    if own and own.function:
        return own
    try:
        evaluator = evaluator_of(law)
    except NoKnownFunctions as error:
        raise NoKnownFunctions(f"{error}. {_ADVICE}") from None
    if math.isnan(evaluator.at(PPF, 0.5)):
        raise ValueError(f"this {name} has no quantiles: a parameter is NaN, infinite or extreme")
    is_count = evaluator.kind is Kind.WHOLE and not evaluator.calls_python
    if is_count and max(-evaluator.at(PPF, 2.0**-53), evaluator.at(ISF, 2.0**-53)) >= 2**53:
        raise ValueError(
            f"this {name} gives counts of 2**53 or more, which float64 cannot hold: truncate it"
        )

    def in_scipy(signed: np.ndarray) -> np.ndarray:
        values, is_far = np.empty(len(signed)), (signed < 0) & (signed >= -LISTED_TAIL)
        for request, chosen, u in (PPF, ~is_far, signed % 1), (ISF, is_far, -signed):
            values[chosen] = evaluator.fill(request, u[chosen], np.empty(chosen.sum()), 1)
        return values

    def task(column: int) -> Task:
        evaluator.prepare(PPF, math.inf)
        return (_smooth if evaluator.kind is Kind.SMOOTH else _stepped)(column, evaluator.words)

    if evaluator.calls_python:
        return Margin(Form.SIGNED, function=in_scipy, calls_user=True, is_count=True)
    functions: Any = getattr(law, "_functions", None)

    def of_score(column: int) -> Task:
        evaluator.load(PPF)
        return _by_pieces(column, functions.at_scores.address, evaluator.words)

    has_scores = hasattr(functions, "at_scores") and not functions.is_ever_constant(vars(law))
    return own or Margin(Form.SIGNED, task, None, False, is_count, of_score if has_scores else None)


def _too_large(dtype: np.dtype) -> str:
    return f"a count is 2**{np.finfo(dtype).nmant + 1} or more, which {dtype} cannot hold"


def with_margins(points: Points, margins: Sequence[Margin], dtype: np.dtype) -> Recipe:
    """`dtype` is that of the result. Only a lone column may be of integers."""
    floats = F32 if dtype == F32 else F64
    diagnosis, tasks = Diagnosis(errors=[(OverflowError, _too_large(floats))]), []
    limit = 2 ** (np.finfo(floats).nmant + 1)
    if points.form is Form.SCORE:
        margins = [Margin(Form.SCORE, m.of_score) if m.of_score else m for m in margins]
    is_alike = len({margin.form for margin in margins}) == 1
    if is_alike:
        points = points.in_form(margins[0].form, floats)
    for column, margin in zip(points.kept, margins, strict=True):
        if not is_alike:
            tasks += points.converted(margin.form, range(column, column + 1), floats)
        if margin.task:
            tasks.append(margin.task(column))
        if margin.is_count and margin.task:
            tasks.append(_require_below(column, limit, diagnosis.record))
    points, kind = points.then(*tasks), F64 if dtype.kind == "f" else I64
    if not any(margin.function for margin in margins):
        return points.then(*[_as_counts(points.first)] * (kind == I64)).recipe(kind, diagnosis)
    native = points.recipe(F64, diagnosis)

    def fill(batch: Batch, out: np.ndarray) -> None:
        rows = native.plan.values(batch).reshape(batch.count, len(margins))
        for column, margin in zip(rows.T, margins, strict=True):
            if margin.function:
                column[:] = margin.function(column.copy())
                if margin.is_count and not (abs(column) < limit).all():
                    raise OverflowError(_too_large(floats))
        out[:] = rows.reshape(-1)

    calls_user = any(margin.calls_user for margin in margins)
    return in_python(fill, kind, native, width=len(margins), calls_user=calls_user)
