"""Writes a batch to an array of any layout and dtype, piece by piece, on several threads."""

import time

import numpy as np

from ..core.batch import Batch
from ..core.distribution import require_fit
from ..core.layout import CHUNK, pieces, write_range
from ..core.plan import UNBUFFERED_CHUNK, Plan
from ..simd.link import address_of
from ..simd.mode import with_subnormals
from .narrowing import narrowed
from .threads import VALUES_PER_THREAD, default_threads, share
from .workers import run_shared

_SHORTEST_PIECE, _ROUND_SECONDS = 2**13, 0.05


@with_subnormals
def fill(plan: Plan, batch: Batch, out: np.ndarray, threads: int | None) -> None:
    direct = out.dtype == plan.dtype and out.flags.c_contiguous
    if direct and 0 < out.size <= CHUNK and batch.count <= plan.chunk:
        plan.fill(batch, out if out.ndim == 1 else out.reshape(-1))
    elif out.size:
        useful = 1 if plan.calls_user else out.size // VALUES_PER_THREAD
        threads = min(useful, threads or default_threads()) if useful > 1 else 1
        if out.size > CHUNK and out.flags.c_contiguous and isinstance(batch.positions, int):
            native = (threads > 1 and plan.node and plan) if direct else narrowed(plan, out.dtype)
            done = _fill_natively(native, batch, address_of(out), threads) if native else 0
            if done == batch.count:
                return
            # The path below finds any failure again, and explains it.
            batch, out = batch.part(done, batch.count), out.reshape(-1)[done * plan.width :]
        _fill_in_pieces(plan, batch, out, threads, direct)


def _fill_natively(plan: Plan, batch: Batch, out: int, threads: int) -> int:
    """Return how many elements were filled. Python gets a turn between rounds, for Ctrl-C."""
    shortest = min(max(_SHORTEST_PIECE // plan.width, plan.grain), plan.chunk)
    # The speed of the user's own code is not known beforehand.
    each = shortest if plan.watches else plan.chunk * (4 if plan.chunk >= UNBUFFERED_CHUNK else 1)
    done = 0
    while done < batch.count:
        count, began = min(each * threads, batch.count - done), time.perf_counter()
        length = min(max(1 << (count // (16 * threads)).bit_length(), shortest), plan.chunk)
        part = batch if count == batch.count else batch.part(done, done + count)
        if not run_shared(
            plan, part, out + done * plan.width * plan.dtype.itemsize, length, threads
        ):
            break
        done += count
        growth = max(int(_ROUND_SECONDS / (time.perf_counter() - began + 1e-6)), 1)
        each = min(each * growth, 16 * plan.chunk)  # later elements may cost more
    return done


def _fill_in_pieces(plan: Plan, batch: Batch, out: np.ndarray, threads: int, direct: bool) -> None:
    width, offset, length = plan.width, 0, plan.chunk if direct else min(plan.chunk, CHUNK)

    def work(low: int, high: int) -> None:
        low, high = max(low - offset, 0), high - offset
        if direct:
            plan.fill(batch.part(low, high), out.reshape(-1)[low * width : high * width])
            return
        values = plan.values(batch.part(low, high))
        if out.dtype.kind in "iub" and out.dtype != values.dtype:
            require_fit("this sample", values.min().item(), values.max().item(), out.dtype)
        with np.errstate(over="ignore", under="ignore"):
            write_range(out, low * width, values)

    # Pieces that begin at multiples of their length waste no part of a tile or a pair.
    if batch.count > length and isinstance(batch.positions, int):
        offset = batch.positions % length
    share(work, pieces(offset + batch.count, length), threads)
