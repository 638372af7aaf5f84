"""The unit of sampling: some elements of a result, and where their random words come from."""

from __future__ import annotations

import math
import struct
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..compiler.link import address_of
from ..compiler.records import Packed
from ..engines.base import Engine
from .job import Job, child_of
from .layout import read_range
from .retry_rule import salted

child_slot = lru_cache(maxsize=1024)(child_of)
_packed_shape = lru_cache(maxsize=64)(Packed)
_JOB = struct.Struct(f"{len(Job._fields)}Q")


@dataclass(slots=True)
class Batch:
    """`count` elements of a result of shape `shape`."""

    engine: Engine
    slot: int
    # On the dense path, the first of a run of positions. On the sparse path, a row of positions
    # over a row of salts.
    positions: int | np.ndarray
    count: int
    shape: tuple[int, ...]
    # The flat indices in the result, which find parameters: the first of a run, or each of them.
    indices: int | np.ndarray = 0

    def child(self, index: int) -> Batch:
        """The same elements with independent words."""
        slot = child_slot(self.slot, index)
        return Batch(self.engine, slot, self.positions, self.count, self.shape, self.indices)

    def local(self) -> Batch:
        """The same words, for parameters that hold one value for each element of this batch."""
        return Batch(self.engine, self.slot, self.positions, self.count, (self.count,))

    def part(self, low: int, high: int) -> Batch:
        """Elements `low` to `high`, on the same path."""
        positions, indices = (
            run[..., low:high] if isinstance(run, np.ndarray) else run + low
            for run in (self.positions, self.indices)
        )
        return Batch(self.engine, self.slot, positions, high - low, self.shape, indices)

    def subset(self, chosen: np.ndarray, attempts: np.ndarray | int = 0) -> Batch:
        """The elements `chosen`, on the sparse path, with other words for each attempt number."""
        sites = np.empty((2, len(chosen)), np.int64)
        if isinstance(self.positions, np.ndarray):
            sites[0] = self.positions[0, chosen]
            sites[1] = salted(self.positions[1, chosen], attempts)
        else:
            np.add(chosen, self.positions, out=sites[0])
            sites[1] = attempts
        if isinstance(self.indices, np.ndarray):
            indices = self.indices[chosen]
        else:
            indices = (
                chosen + self.indices if self.indices else np.ascontiguousarray(chosen, np.int64)
            )
        return Batch(self.engine, self.slot, sites, len(chosen), self.shape, indices)

    def job(self, space: int) -> tuple[bytes, Packed]:
        """The fields of a `Job` in their order, and the shape that they point to."""
        positions, indices, shape = self.positions, self.indices, _packed_shape(self.shape)
        if isinstance(positions, np.ndarray):
            place = 0, (row := address_of(positions)), row + positions.strides[0]
        else:
            place = positions, 0, 0
        elements = (0, address_of(indices)) if isinstance(indices, np.ndarray) else (indices, 0)
        head = self.engine._native.address, self.slot, self.count
        job = _JOB.pack(*head, *place, *elements, len(self.shape), shape.address, 0, space, 0, 0)
        return job, shape

    def rows(self, parameter: np.ndarray) -> np.ndarray:
        """These elements' values of a vector parameter, as rows."""
        out = np.empty((self.count, parameter.shape[-1]))
        self.read(parameter, out, parameter.shape[-1:])
        return out

    def read(self, parameter: np.ndarray, out: np.ndarray, core: tuple[int, ...] = ()) -> None:
        """Copy these elements' values of a broadcasting parameter, each of shape `core`."""
        if parameter.size == 1:
            out[...] = parameter.reshape(())
            return
        if parameter.shape != self.shape + core:
            parameter = np.broadcast_to(parameter, self.shape + core)
        if not isinstance(self.indices, np.ndarray):
            read_range(parameter, self.indices * math.prod(core), out.reshape(-1))
        elif not self.shape:
            out[...] = parameter
        else:
            out[...] = parameter[np.unravel_index(self.indices, self.shape)]
