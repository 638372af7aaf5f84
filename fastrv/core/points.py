"""Points on their way from the unit cube to a law's values, and the stages that all laws share."""

from __future__ import annotations

import enum
from typing import NamedTuple

import numpy as np

from ..compiler.routine import has_avx512
from ..maths.chances import Chance, Tail
from ..maths.elementary import SMALLEST_NORMAL
from ..maths.normal_tails import normal_score, normal_tail
from ..runtime.nodes.blocks import Block, Stage, take_rows
from ..runtime.plan import Diagnosis
from ..runtime.stages import Task
from ..simd.flow import Variable, count_up
from ..simd.memory import Pointer
from ..simd.vec import F32, F64, I64, Vec, clamp, first_lane, fma, maximum, where
from .formula import Int
from .recipes import Recipe, in_blocks

_EDGE, _PANEL = 2.0**-53, 4


class Form(enum.Enum):
    """What a coordinate is. A signed chance is P(below) if positive, and else -P(above)."""

    UNIFORM = enum.auto()
    SIGNED = enum.auto()
    SCORE = enum.auto()


class Points(NamedTuple):
    """Rows of `columns` uniforms, from `source` or the first task, and what is done to them."""

    columns: int
    tasks: tuple[Task, ...] = ()
    source: Recipe | None = None
    form: Form = Form.UNIFORM
    # The columns before this one have been used up.
    first: int = 0

    def then(self, *tasks: Task, form: Form | None = None, used: int = 0) -> Points:
        return self._replace(
            tasks=(*self.tasks, *tasks), form=form or self.form, first=self.first + used
        )

    def converted(self, form: Form, columns: range, dtype: np.dtype = F64) -> list[Task]:
        """What gives some columns another form. A uniform is a signed chance too."""
        span = columns.start, columns.stop
        if form is self.form or (self.form, form) == (Form.UNIFORM, Form.SIGNED):
            tasks = []
        elif form is Form.SCORE:
            tasks = [_scores(*span)]
        else:
            tasks = [_chances(*span)] if self.form is Form.SCORE else []
        if form is Form.UNIFORM and (self.form is not form or dtype == F32):
            limits = np.finfo(dtype)
            tasks.append(_uniforms(*span, limits.smallest_normal, 1 - float(limits.epsneg)))
        return tasks

    def in_form(self, form: Form, dtype: np.dtype = F64) -> Points:
        return self.then(*self.converted(form, self.kept, dtype), form=form)

    def combined(self, shift: np.ndarray, matrix: np.ndarray) -> Points:
        """``shift + z @ matrix`` of the normal scores z, for a square matrix."""
        d = len(shift)
        padded = np.zeros((d + 1, -(-d // _PANEL) * _PANEL))
        padded[0, :d], padded[1:, :d] = shift, matrix
        panels = np.ascontiguousarray(padded.reshape(d + 1, -1, _PANEL).swapaxes(0, 1))
        lengths = (panels.any(axis=2) * np.arange(d + 1)).max(axis=1).astype(I64)
        return self.in_form(Form.SCORE).then(_product(self.first, d, panels, lengths))

    @property
    def kept(self) -> range:
        return range(self.first, self.columns)

    def recipe(self, dtype: np.dtype = F64, diagnosis: Diagnosis | None = None) -> Recipe:
        return in_blocks(self.source, self.columns, self.tasks, self.kept, dtype, diagnosis)


def given_points(u: np.ndarray) -> Points:
    """The rows of a contiguous float64 matrix, for a run of positions."""
    return Points(u.shape[1], (_given(u, u.shape[1]),))


def chance_of(signed: Vec) -> Chance:
    return Chance.of(abs(signed), signed < 0.0)


def signed_chance(size: Vec, is_upper: Vec) -> Vec:
    size = maximum(size, SMALLEST_NORMAL)
    return where(is_upper, -size, size)


def signed_tail(tail: Tail) -> Vec:
    return signed_chance(tail.size.value(), tail.is_upper)


@Stage
def _given(block: Block, rows: Pointer, columns: Int) -> None:
    take_rows(block, (rows + first_lane(block.numbers) * columns).address, columns)
    with count_up(0, columns) as j:
        block[j] = where(block[j] > 0.0, clamp(block[j], SMALLEST_NORMAL, 1 - _EDGE), _EDGE)


@Stage
def _scores(block: Block, first: Int, stop: Int) -> None:
    with count_up(first, stop) as j:
        block[j] = normal_score(chance_of(block[j]).smaller())


@Stage
def _chances(block: Block, first: Int, stop: Int) -> None:
    with count_up(first, stop) as j:
        block[j] = signed_tail(normal_tail(block[j]))


@Stage
def _uniforms(block: Block, first: Int, stop: Int, least: Vec, greatest: Vec) -> None:
    with count_up(first, stop) as j:
        block[j] = clamp(where(block[j] < 0.0, 1.0 + block[j], block[j]), least, greatest)


@Stage
def _product(block: Block, first: Int, d: Int, panels: Pointer, lengths: Pointer) -> None:
    at_once = _PANEL if has_avx512() else _PANEL // 2
    with count_up(0, d, at_once) as j:
        panel = panels + ((j // _PANEL) * (d + 1) * _PANEL + j % _PANEL)
        sums = [Variable(panel[i].spread(block[0].lanes)) for i in range(at_once)]
        with count_up(0, lengths.cast(I64)[j // _PANEL]) as k:
            for i, total in enumerate(sums):
                total.set(fma(block[first + k], panel[(k + 1) * _PANEL + i], total.get()))
        for i, total in enumerate(sums):
            block[first + d + j + i] = total.get()
    with count_up(first, first + d) as j:
        block[j] = block[j + d]
