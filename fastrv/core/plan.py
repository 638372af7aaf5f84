"""Plans: samplers with their algorithm chosen and their parameters bound."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..engines import Xoshiro
from ..simd.routine import MAX_LANES
from ..simd.vec import I64
from .batch import Batch, child_slot
from .layout import CHUNK, pieces
from .loop import MAX_ATTEMPTS, run

if TYPE_CHECKING:
    from .formula import Formula

_NOTHING = np.empty((0, 0), np.int64)
_BYTE = np.dtype(np.uint8)
_NUMBERS = (float, int)
# Without buffers, the length of a piece only bounds the wait for Ctrl-C.
_UNBUFFERED_CHUNK = 2**18
# For work whose result does not depend on random words.
ANY_ENGINE = Xoshiro(0)


class Plan:
    """Fills batches with `width` values of `dtype` for each element."""

    dtype: np.dtype
    width = 1
    # The most elements that a caller should ask for at once.
    chunk = CHUNK
    # The user's own callables may not be thread-safe.
    calls_user = False

    def fill(self, batch: Batch, out: np.ndarray) -> None:
        """Write the batch's values to `out`, which is flat, contiguous and of `dtype`."""
        raise NotImplementedError

    def values(self, batch: Batch) -> np.ndarray:
        out = np.empty(batch.count * self.width, self.dtype)
        if batch.count:
            self.fill(batch, out)
        return out


class Kernel(Plan):
    """A formula bound to numbers, arrays, tables, and plans that draw a parameter at random."""

    # Or-ed into the slot, to ask the engine for `FULL_WORDS`.
    slot_flags = 0
    chunk = _UNBUFFERED_CHUNK
    _columns: Sequence[tuple[Any, Any]] = ()

    def __init__(
        self, formula: Formula, arguments: tuple[Any, ...], flags: tuple[bool, ...]
    ) -> None:
        self._arguments = arguments  # keeps the tables alive
        scalars, varying = list(arguments), False
        for index, dtype in enumerate(formula.dtypes):
            argument = arguments[index]
            if dtype is None:
                scalars[index] = argument.ctypes.data
            # Only the array kernel looks out for NaN.
            elif not isinstance(argument, _NUMBERS) or argument != argument:
                scalars[index], varying = 0, True
        if varying:
            self._columns = [
                pair for pair in zip(arguments, formula.dtypes, strict=True) if pair[1] is not None
            ]
            self.chunk = CHUNK
        self.dtype, self.width, head = formula.load(varying, *flags)
        self._program = np.frombuffer(formula.program.pack(*head, *scalars), I64)

    def _gather(self, batch: Batch) -> np.ndarray:
        columns = np.empty((len(self._columns), batch.count + MAX_LANES), np.int64)
        for index, (argument, dtype) in enumerate(self._columns):
            row = columns[index, : batch.count].view(dtype)
            if isinstance(argument, np.ndarray):
                batch.read(argument, row)
            elif not isinstance(argument, Plan):
                row.fill(argument)
            elif argument.dtype == dtype:
                argument.fill(batch.child(index), row)
            else:
                row[:] = argument.values(batch.child(index))
        return columns

    def fill(self, batch: Batch, out: np.ndarray) -> None:
        self.fill_from(batch, batch.slot | self.slot_flags, batch.start, batch.sites, out)

    def fill_from(
        self, batch: Batch, slot: int, start: int, sites: np.ndarray | None, out: np.ndarray
    ) -> None:
        """Fill `out` with the batch's engine and parameters, but the words of another place."""
        columns = self._gather(batch) if self._columns else _NOTHING
        place = slot, start, _NOTHING if sites is None else sites
        if not run.load()(batch.engine._native, self._program, *place, columns, out.view(_BYTE)):
            raise RuntimeError(
                f"no draw was accepted in {MAX_ATTEMPTS} attempts: the period of {batch.engine} "
                "is too short for this method"
            )


class Paired(Plan):
    """Deals the two independent outputs of a kernel with scalar parameters to neighbours.

    Positions 2k and 2k + 1 then share words, so the pair draws from a slot private to `method`.
    """

    def __init__(self, kernel: Kernel, method: int) -> None:
        self._kernel, self._private = kernel, -(2**40) - method
        self.dtype, self.chunk = kernel.dtype, kernel.chunk

    def fill(self, batch: Batch, out: np.ndarray) -> None:
        slot = child_slot(batch.slot, self._private)
        start, count, fill = batch.start, batch.count, self._kernel.fill_from
        if batch.sites is not None:
            sites, both = batch.sites.copy(), np.empty(2 * count, self.dtype)
            sites[0] >>= 1
            fill(batch, slot, 0, sites, both)
            out[:] = np.where(batch.sites[0] & 1, both[1::2], both[::2])
        elif (start | count) & 1:
            odd = start & 1
            both = np.empty((odd + count + 1) & -2, self.dtype)
            fill(batch, slot, start // 2, None, both)
            out[:] = both[odd : odd + count]
        else:
            fill(batch, slot, start // 2, None, out)


class Steps(Plan):
    """A plan whose `fill` is a Python function that draws from the plans `parts`."""

    def __init__(
        self,
        fill: Callable[[Batch, np.ndarray], None],
        dtype: Any,
        *parts: Plan,
        width: int = 1,
        calls_user: bool = False,
        chunk: int | None = None,
    ) -> None:
        self.fill = fill  # type: ignore[assignment]
        self.dtype, self.width = np.dtype(dtype), width
        if chunk is None:
            chunk = min([CHUNK // max(width, 1), *(part.chunk for part in parts)])
        self.chunk = max(1, chunk)
        self.calls_user = calls_user or any(part.calls_user for part in parts)


def evaluate(kernel: Kernel, shape: tuple[int, ...]) -> np.ndarray:
    """Run a formula that draws nothing over its array arguments. A pair adds a last axis."""
    out = np.empty(shape + (2,) * (kernel.width - 1), kernel.dtype)
    flat, width = out.reshape(-1), kernel.width
    for low, high in pieces(flat.size // width):
        kernel.fill(
            Batch(ANY_ENGINE, 0, 0, high - low, shape, low), flat[low * width : high * width]
        )
    return out
