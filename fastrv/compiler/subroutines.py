"""Long vector functions that are compiled once, and that kernels call."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ..simd.memory import Pointer, on_stack
from ..simd.vec import F64, Operand, Vec, align
from .routine import MAX_LANES, routine, vector_lanes


class VectorRows:
    """Vectors of float64 in memory, by which such a function takes and gives its values."""

    def __init__(self, address: Vec, lanes: int = 0) -> None:
        self._cells, self._lanes = Pointer(address, F64), lanes or vector_lanes()
        self.address = address

    @classmethod
    def holding(cls, values: Sequence[Operand], room: int = 0) -> VectorRows:
        """A caller with one lane fills all of them, and reads the first."""
        lanes = max([x.lanes for x in values if isinstance(x, Vec)], default=0)
        count = max(len(values), room)
        rows = cls((on_stack(count * MAX_LANES + 8).address + 63) & -64, lanes)
        rows.write(values)
        return rows

    def __getitem__(self, row: Vec | int) -> Vec:
        return self._cells.load(row * MAX_LANES, self._lanes)

    def address_of(self, row: Vec | int) -> Vec:
        return (self._cells + row * MAX_LANES).address

    def read(self, count: int) -> list[Vec]:
        return [self[row] for row in range(count)]

    def write(self, values: Sequence[Operand]) -> None:
        for row, x in enumerate(values):
            self._cells.store(row * MAX_LANES, align(x, lanes=vector_lanes())[0])


def subroutine(
    results: int,
) -> Callable[[Callable[..., Sequence[Vec]]], Callable[..., list[Vec]]]:
    """For a function from float64 vectors to so many others."""

    def decorate(function: Callable[..., Sequence[Vec]]) -> Callable[..., list[Vec]]:
        def body(address: Vec) -> None:
            rows = VectorRows(address)
            rows.write(function(*rows.read(function.__code__.co_argcount)))

        def call(*arguments: Operand) -> list[Vec]:
            compiled((rows := VectorRows.holding(arguments, results)).address)
            return rows.read(results)

        body.__module__, body.__qualname__ = function.__module__, function.__qualname__
        compiled = routine(body)
        return call

    return decorate
