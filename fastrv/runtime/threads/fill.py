"""Writes a batch to an array of any layout and dtype, piece by piece, on several threads."""

import numpy as np

from ...host.float_mode import in_default_mode
from ..batch import Batch
from ..layout import CHUNK, pieces, write_range
from ..nodes.narrowing import narrowed, require_fit
from ..plan import Plan
from .native_threads import fill_natively, useful_threads
from .python_threads import default_threads, share


@in_default_mode
def fill(plan: Plan, batch: Batch, out: np.ndarray, threads: int | None) -> None:
    direct = out.dtype == plan.dtype and out.flags.c_contiguous
    if direct and 0 < out.size <= CHUNK and batch.count <= plan.chunk:
        plan.fill(batch, out if out.ndim == 1 else out.reshape(-1))
    elif out.size:
        is_alone = plan.calls_user or out.size <= CHUNK
        useful = 1 if is_alone else useful_threads(out.size, plan.is_quick)
        threads = min(useful, threads or default_threads()) if useful > 1 else 1
        if out.size > CHUNK and out.flags.c_contiguous and isinstance(batch.positions, int):
            native = plan if direct else narrowed(plan, out.dtype)
            if native and native.node and fill_natively(native, batch, out, threads):
                return
        # This also finds a native failure again, and explains it.
        _fill_in_pieces(plan, batch, out, threads, direct)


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
