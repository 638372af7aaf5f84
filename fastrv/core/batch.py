"""The unit of sampling: some elements of a result, and where their random words come from."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..engines.base import GOLDEN, Engine, scramble
from .layout import read_range

_SALT_MULTIPLIER = 0x2545F4914F6CDD1D
_BLOCK_BITS = 32


@lru_cache(maxsize=1024)
def child_slot(slot: int, index: int) -> int:
    """An even slot, far from all others, for the `index`-th part of a sampler."""
    return scramble((scramble(slot) + (index + 1) * GOLDEN) % 2**64) & (2**61 - 2)


@dataclass(slots=True)
class Batch:
    """`count` elements of a result of shape `shape`.

    Their positions run on from `start` (dense) unless `sites` lists them (sparse), as a row of
    positions over a row of salts. Their flat indices in the result, which find their parameters,
    run on from `first` unless `picks` lists their offsets from it.
    """

    engine: Engine
    slot: int
    start: int
    count: int
    shape: tuple[int, ...]
    first: int = 0
    sites: np.ndarray | None = None
    picks: np.ndarray | None = None

    def child(self, index: int) -> Batch:
        """The same elements with independent words."""
        slot = child_slot(self.slot, index)
        return Batch(
            self.engine,
            slot,
            self.start,
            self.count,
            self.shape,
            self.first,
            self.sites,
            self.picks,
        )

    def local(self) -> Batch:
        """The same words, for parameters that hold one value for each element of this batch."""
        return Batch(self.engine, self.slot, self.start, self.count, (self.count,), 0, self.sites)

    def part(self, low: int, high: int) -> Batch:
        """Elements `low` to `high`, on the same path."""
        sites = None if self.sites is None else np.ascontiguousarray(self.sites[:, low:high])
        picks = None if self.picks is None else self.picks[low:high]
        start, first = self.start + low, self.first + (low if picks is None else 0)
        return Batch(self.engine, self.slot, start, high - low, self.shape, first, sites, picks)

    def subset(self, indices: np.ndarray, attempts: np.ndarray | int = 0) -> Batch:
        """The elements `indices`, on the sparse path, with other words for each attempt number."""
        sites = np.empty((2, len(indices)), np.int64)
        if self.sites is None:
            np.add(indices, self.start, out=sites[0])
            sites[1] = attempts
        else:
            sites[0] = self.sites[0, indices]
            sites[1] = self.sites[1, indices] * _SALT_MULTIPLIER + attempts
        picks = indices if self.picks is None else self.picks[indices]
        return Batch(self.engine, self.slot, 0, len(indices), self.shape, self.first, sites, picks)

    def spread(self, width: int, out: np.ndarray) -> Iterator[tuple[Any, Batch, np.ndarray]]:
        """Give each element `width` positions of a private slot, for its coordinates.

        Yields which elements, a batch of shape (elements, width), and a flat array to fill for
        their rows of `out`. The stream is cut into blocks with a slot each, so that
        ``position * width`` cannot overflow.
        """
        private, mask = child_slot(self.slot, -1 - width), 2**_BLOCK_BITS - 1
        out = out.reshape(self.count, -1)

        def cells(block: int, start: int, rows: int, sites: np.ndarray | None) -> Batch:
            slot = child_slot(private, block)
            return Batch(self.engine, slot, start * width, rows * width, (rows, width), 0, sites)

        if self.sites is None:
            done = 0
            while done < self.count:
                block, start = divmod(self.start + done, mask + 1)
                rows = min(self.count - done, mask + 1 - start)
                which = slice(done, done + rows)
                yield which, cells(block, start, rows, None), out[which].reshape(-1)
                done += rows
            return
        blocks = self.sites[0] >> _BLOCK_BITS
        for block in np.unique(blocks).tolist():
            chosen = np.flatnonzero(blocks == block)
            sites = self.sites[:, chosen].repeat(width, axis=1).copy()
            sites[0] = (sites[0] & mask) * width + np.tile(np.arange(width), len(chosen))
            target = np.empty((len(chosen), out.shape[1]), out.dtype)
            yield chosen, cells(block, 0, len(chosen), sites), target.reshape(-1)
            out[chosen] = target

    def rows(self, parameter: np.ndarray) -> np.ndarray:
        """These elements' values of a vector parameter, as rows. One row if all share it."""
        if parameter.ndim == 1:
            return parameter.astype(np.float64)[np.newaxis]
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
        if self.picks is None:
            read_range(parameter, self.first * math.prod(core), out.reshape(-1))
        elif not self.shape:
            out[...] = parameter
        else:
            out[...] = parameter[np.unravel_index(self.first + self.picks, self.shape)]
