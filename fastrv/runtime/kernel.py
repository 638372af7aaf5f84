"""The plan that runs one compiled formula."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..compiler.records import Packed
from ..simd.vec import F64, Vec
from .batch import Batch
from .layout import CHUNK
from .parameters import (
    SAME_SLOT,
    array_parameter,
    column_parameter,
    constant_parameter,
    drawn_parameter,
)
from .plan import UNBUFFERED_CHUNK, Diagnosis, Plan
from .tile_loop import Buffers, KernelNode, run_kernel

_Argument = Packed | np.ndarray | Plan | float


class CompiledKernel(NamedTuple):
    """A kernel's address, and what tracing found out about it."""

    address: int | Vec
    rows: int
    dtype: np.dtype
    outputs: int
    defers: bool
    rejects: bool
    fuses: bool


@cache
def _own_space(rows: int, columns: int) -> int:
    return Buffers(0, rows, columns).end + 64


def parameter_for(argument: _Argument, dtype: np.dtype, child: int) -> Packed | None:
    """None if Python must supply the values."""
    if isinstance(argument, Packed):
        return argument
    if isinstance(argument, np.ndarray):
        return array_parameter(argument, dtype)
    if isinstance(argument, Plan):
        return drawn_parameter(argument.node, argument.dtype, dtype, child)
    return constant_parameter(argument, dtype)


def gathered(argument: Any, dtype: np.dtype, child: int, batch: Batch) -> Packed:
    """The parameter for one batch, where `parameter_for` gives none."""
    if isinstance(argument, Plan):
        part = batch if child == SAME_SLOT else batch.child(child)
        return column_parameter(argument.values(part).astype(dtype, copy=False))
    batch.read(argument, column := np.empty(batch.count, dtype))
    return column_parameter(column)


class Kernel(Plan):
    """A formula bound to numbers, arrays, tables, and plans that draw a parameter at random.

    `load` gives the kernel for scalar (False) or varying (True) parameters. A dtype of None
    marks a table. With a `diagnosis`, the formula may seldom accept, or fault. If it `redraws`,
    each retry draws the parameters anew; none may then be an array, or need Python. If it `maps`,
    it draws nothing, and its one plan gives the values that it would give alone.
    """

    def __init__(
        self,
        load: Callable[[bool], CompiledKernel],
        dtypes: Sequence[np.dtype | None],
        arguments: Sequence[Any],
        slot_flags: int = 0,
        diagnosis: Diagnosis | None = None,
        redraws: bool = False,
        maps: bool = False,
    ) -> None:
        self._arguments = arguments
        pairs = list(zip(arguments, dtypes, strict=True))
        numbers = [(x, dtype) for x, dtype in pairs if dtype is not None]
        # Only the kernel for varying parameters looks out for NaN.
        varying = any(not isinstance(x, int | float) or x != x for x, _ in numbers)
        self._compiled = compiled = load(varying)
        self._scalars = Packed(
            [x if d is None else 0 if varying else x * 1.0 if d is F64 else x for x, d in pairs]
        )
        self._flags, self._columns, self._maps = slot_flags, numbers if varying else [], maps
        self._parameters = [parameter_for(*column, j) for j, column in self._children()]
        self.dtype, self.width = compiled.dtype, compiled.outputs
        self.space = _own_space(compiled.rows, len(self._columns))
        is_bare = not (compiled.rows or compiled.rejects) and self.width * self.dtype.itemsize == 8
        overwrites = is_bare and varying and isinstance(numbers[0][0], Plan)
        self._options = {
            "patient": diagnosis is not None,
            "redraws": redraws,
            "overwrites": overwrites,
        }
        self.diagnoses = {id(diagnosis): diagnosis} if diagnosis else {}
        self.adopt([x for x, _ in self._columns if isinstance(x, Plan)])
        self.node = self._node(self._parameters) if all(self._parameters) else None
        self.chunk = min(self.chunk, UNBUFFERED_CHUNK if self.node else CHUNK)

    def _children(self) -> list[tuple[int, tuple[Any, np.dtype]]]:
        return [(SAME_SLOT if self._maps else j, column) for j, column in enumerate(self._columns)]

    def _node(self, parameters: Sequence[Packed | None]) -> Packed:
        compiled = self._compiled
        return KernelNode.pack(
            fill=run_kernel.pointer,
            kernel=compiled.address,
            rows=compiled.rows,
            width=compiled.outputs * compiled.dtype.itemsize,
            defers=compiled.defers,
            fuses=compiled.fuses,
            flags=self._flags,
            **self._options,
            scalars=self._scalars,
            parameters=Packed(parameters) if parameters else 0,
            columns=len(parameters),
        )

    def fill(self, batch: Batch, out: np.ndarray) -> None:
        if self.node:
            return super().fill(batch, out)
        parameters = [
            ready or gathered(*column, j, batch)
            for (j, column), ready in zip(self._children(), self._parameters, strict=True)
        ]
        self._run(self._node(parameters), batch, out)
