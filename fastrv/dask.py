"""Lazy Dask arrays that equal what `Generator.sample` gives."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from .core.distribution import Distribution, plan_of
from .designs import Design
from .engines import Engine
from .generator import Generator
from .generator.base import DType, Size
from .generator.request import resolve
from .host.extras import require
from .host.forking import cached_property, fork_safe_lock
from .runtime.batch import Batch
from .runtime.layout import CHUNK, pieces
from .runtime.plan import ANY_ENGINE, Plan
from .runtime.threads.fill import fill

if TYPE_CHECKING:
    from dask.array import Array

__all__ = ["from_design", "sample"]

_array = require("dask.array", "dask")
_tokenize = require("dask.base", "dask").tokenize

# Starting a new run of positions costs about as much as drawing this many values.
_CHEAP_GAP = 4096
# Tasks take turns in the user's own callables, which may not be thread-safe.
_turn = fork_safe_lock()


@dataclass(frozen=True)
class _Sample:
    """The whole sample as an array-like object, any box of which is computed on demand."""

    engine: Engine
    start: int
    dist: Distribution
    size: tuple[int, ...]
    dtype: np.dtype
    name: str = ""

    def __reduce__(self) -> tuple[object, ...]:
        return _received, (self.engine, self.start, self.dist, self.size, self.dtype, self.name)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.size + self.dist.event_shape

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, index: Any) -> np.ndarray:
        index = index if isinstance(index, tuple) else (index,)
        index += (slice(None),) * (self.ndim - len(index))
        box: list[slice] = []
        within: list[np.ndarray | int | slice] = []
        for part, length in zip(index, self.size, strict=False):
            if isinstance(part, list | np.ndarray):
                listed = np.asarray(part, dtype=np.int64) % max(length, 1)
                box.append(
                    slice(int(listed.min()), int(listed.max()) + 1) if listed.size else slice(0, 0)
                )
                within.append(listed - box[-1].start)
                continue
            picked = range(length)[part]
            ends = [picked] if isinstance(picked, int) else [*picked[:1], *picked[-1:]]
            box.append(slice(min(ends, default=0), max(ends, default=-1) + 1))
            within.append(0 if isinstance(picked, int) else slice(None, None, picked.step))
        lengths = [part.stop - part.start for part in box]
        out = np.empty([*lengths, *self.dist.event_shape], self.dtype)
        if out.size:
            self._fill_box(0, box, out)
        return out[(*within, *index[len(box) :], ...)]

    @cached_property
    def _plan(self) -> Plan:
        with _turn:  # or every thread would build the same table
            return plan_of(self.dist, self.dtype)

    def _fill_run(self, first: int, count: int, out: np.ndarray) -> None:
        batch = Batch(self.engine, 0, self.start + first, count, self.size, first)
        with _turn if (plan := self._plan).calls_user else nullcontext():
            fill(plan, batch, out, threads=1)

    def _fill_box(self, first: int, box: list[slice], out: np.ndarray) -> None:
        """`box` covers the last axes of `size`, and `first` is where its outer indices lead."""
        if not box:
            return self._fill_run(first, 1, out)
        inner = self.size[len(self.size) - len(box) + 1 :]
        row, wanted = math.prod(inner), math.prod(out.shape[1 : len(box)])
        first += box[0].start * row
        if wanted == row:
            self._fill_run(first, len(out) * row, out)
        elif row - wanted < _CHEAP_GAP:
            for low, high in pieces(len(out), max(1, CHUNK // row)):
                rows = np.empty((high - low, *inner, *self.dist.event_shape), self.dtype)
                self._fill_run(first + low * row, (high - low) * row, rows)
                out[low:high] = rows[(slice(None), *box[1:])]
        else:
            for i, part in enumerate(out):
                self._fill_box(first + i * row, box[1:], part)


@lru_cache(maxsize=4)
def _kept(name: str) -> list[_Sample]:
    return []


def _received(*fields: Any) -> _Sample:
    """A worker may get a copy with every task. It keeps the first, whose tables are built."""
    sample = _Sample(*fields)
    if not (kept := _kept(sample.name)):
        kept.append(sample)
    return kept[0] if sample.name else sample


def _lazy(
    dist: Distribution, shape: tuple[int, ...], kind: np.dtype, chunks: object
) -> Callable[[Engine, int], Array]:
    plan_of(dist, kind)  # refuses a bad dtype now, and not on a worker
    if dist.event_shape and not isinstance(chunks, dict):
        listed = tuple(chunks) if isinstance(chunks, tuple | list) else (chunks,) * len(shape)
        chunks = listed + (-1,) * len(dist.event_shape) * (len(listed) == len(shape))
    chunks = _array.core.normalize_chunks(chunks, shape + dist.event_shape, dtype=kind)

    def build(engine: Engine, start: int) -> Array:
        name = f"fastrv-{_tokenize(engine._describe(), start, dist, shape, kind, chunks)}"
        whole = _Sample(engine._snapshot(), start, dist, shape, kind, name)
        meta = np.empty((0,) * whole.ndim, kind)
        # With any other options, Dask does not fuse a later slice into the task that reads.
        return _array.from_array(whole, chunks, name=name, asarray=True, meta=meta)

    return build


def sample(
    rng: Generator, dist: Distribution, size: Size, chunks: object = "auto", dtype: DType = None
) -> Array:
    """Make a lazy array equal to ``rng.sample(dist, size)``, and advance `rng` as that would.

    Each task is a pure function of its place in the array, and runs on one thread.

    Parameters
    ----------
    rng : Generator
        The key and the first position.
    dist : Distribution
        What to draw from.
    size : int or tuple of int
        The shape, before the axis of a vector-valued distribution.
    chunks : int, tuple, dict or str
        Any chunking that Dask accepts. The axis of a vector stays whole unless a tuple or a dict
        names it.
    dtype : dtype, optional
        As for `Generator.sample`.

    Returns
    -------
    dask.array.Array
    """
    if not isinstance(rng, Generator):
        raise TypeError(f"rng must be a fastrv Generator, got {rng!r}")
    shape, kind = resolve(dist, size, dtype)
    return rng._cursor.advance(math.prod(shape), _lazy(dist, shape, kind, chunks))


def from_design(design: Design, chunks: object = "auto", dtype: DType = None) -> Array:
    """Make a lazy array equal to ``numpy.asarray(design)``.

    Parameters
    ----------
    design : Design
        From `Generator.design`.
    chunks : int, tuple, dict or str
        As for `sample`.
    dtype : dtype, optional
        As for `Generator.sample`.

    Returns
    -------
    dask.array.Array
    """
    if not isinstance(design, Design):
        raise TypeError(f"design must come from rng.design, got {design!r}")
    return _lazy(design._rows, *resolve(design._rows, len(design), dtype), chunks)(ANY_ENGINE, 0)
