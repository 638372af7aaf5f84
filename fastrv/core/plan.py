"""Plans: samplers with their algorithm chosen and their parameters bound."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from ..engines import Xoshiro
from ..simd.link import address_of, address_of_bytes
from ..simd.records import Packed
from ..simd.routine import call, routine
from ..simd.vec import U8, Vec
from .batch import Batch
from .job import STUCK, Node
from .layout import CHUNK, pieces
from .loop import MAX_ATTEMPTS

# Without buffers, the length of a piece only bounds the wait for Ctrl-C.
UNBUFFERED_CHUNK = 2**18
# For work whose result does not depend on random words.
ANY_ENGINE = Xoshiro(0)
_MOST_KEPT = 2**22


class _Memory(threading.local):
    """Fresh working memory would cost a page fault for each 4 kB."""

    kept = np.empty(0, U8)


_memory = _Memory()


@routine
def _run(node: Vec, job: Vec, out: Vec) -> Vec:
    return call(Node(node).fill, node, job, out)


def run_node(node: Packed, space: int, batch: Batch, out: int, *, hold_gil: bool = False) -> None:
    """Fill the memory at `out`."""
    memory = _memory.kept if space <= len(_memory.kept) else np.empty(space, U8)
    if space <= _MOST_KEPT:
        _memory.kept = memory
    job = batch.job(address_of(memory))
    run = _run.call_holding_gil if hold_gil else _run.call
    status = run(node.address, address_of_bytes(job[0]), out)
    if status == STUCK:
        raise RuntimeError(
            f"no draw was accepted in {MAX_ATTEMPTS} attempts: the period of {batch.engine} "
            "is too short for this method"
        )
    if status:
        raise ValueError(f"shape mismatch: a parameter does not broadcast to {batch.shape}")


class Plan:
    """Fills batches with `width` values of `dtype` for each element."""

    dtype: np.dtype
    width = 1
    # The most elements that a caller should ask for at once.
    chunk = CHUNK
    # The user's own callables may not be thread-safe.
    calls_user = False
    # Unless the plan needs Python: its node, and the bytes of working memory for that.
    node: Packed | None = None
    space = 0

    def fill(self, batch: Batch, out: np.ndarray) -> None:
        """Write the batch's values to `out`, which is flat, contiguous and of `dtype`."""
        assert self.node and out.size == batch.count * self.width
        run_node(self.node, self.space, batch, address_of(out))

    def values(self, batch: Batch) -> np.ndarray:
        out = np.empty(batch.count * self.width, self.dtype)
        if batch.count:
            self.fill(batch, out)
        return out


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


def evaluate(kernel: Plan, shape: tuple[int, ...]) -> np.ndarray:
    """Run a formula that draws nothing over its array arguments. A pair adds a last axis."""
    out = np.empty(shape + (2,) * (kernel.width - 1), kernel.dtype)
    flat, width = out.reshape(-1), kernel.width
    for low, high in pieces(flat.size // width):
        kernel.fill(
            Batch(ANY_ENGINE, 0, 0, high - low, shape, low), flat[low * width : high * width]
        )
    return out
