"""Plans: samplers with their algorithm chosen and their parameters bound."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ..compiler.link import address_of, address_of_bytes
from ..compiler.records import Packed
from ..compiler.routine import MAX_LANES, call, routine
from ..engines import Xoshiro
from ..simd.vec import U8, Vec, is_tracing
from .batch import Batch
from .job import FAULT, MISMATCH, OVERFLOW, STUCK, TIRED, Node
from .layout import CHUNK, pieces
from .retry_rule import HOPELESS_MESSAGE, MAX_ATTEMPTS
from .tile_loop import MOST_COLUMNS

# Without buffers, the length of a piece only bounds the wait for Ctrl-C.
UNBUFFERED_CHUNK = 2**18
# For work whose result does not depend on random words.
ANY_ENGINE = Xoshiro(0)
_MOST_KEPT = 2**22
SUM_OVERFLOWS = "the sum of the components does not fit an int64"


class _Memory(threading.local):
    """Fresh working memory would cost a page fault for each 4 kB."""

    kept = np.empty(0, U8)


_memory = _Memory()


@routine
def _run(node: Vec, job: Vec, out: Vec) -> Vec:
    return call(Node(node).fill, node, job, out)


class Diagnosis:
    """Says why a kernel stopped."""

    def __init__(
        self,
        advice: str = "",
        explain: Callable[..., None] | None = None,
        errors: Sequence[tuple[type[Exception], object]] = (),
    ) -> None:
        """`explain` is for the code 1, and `errors` for those from 2."""
        self.advice, self._explain, self._errors = advice, explain, errors
        # The code of each lane that was at fault, and then their arguments.
        self.record = np.zeros((1 + MOST_COLUMNS, MAX_LANES))

    def raise_fault(self) -> None:
        seen, self.record[0] = self.record.copy(), 0
        if (code := int(seen[0].max())) > 1:
            kind, words = self._errors[code - 2]
            raise kind(words)
        if self._explain and seen[0].any():
            self._explain(*seen[1:, seen[0] != 0])


def working_memory(space: int) -> np.ndarray:
    """This thread's own. Hold it until the native call returns."""
    memory = _memory.kept if space <= len(_memory.kept) else np.empty(space, U8)
    if space <= _MOST_KEPT:
        _memory.kept = memory
    return memory


def run_node(node: Packed, space: int, batch: Batch, out: int, *, hold_gil: bool = False) -> int:
    """Fill the memory at `out`. It returns a status that only the plan can deal with, or 0."""
    job = batch.job(address_of(memory := working_memory(space)))
    run = _run.call_holding_gil if hold_gil else _run.call
    status = run(node.address, address_of_bytes(job[0]), out)
    del memory
    if status == STUCK:
        raise RuntimeError(
            f"no draw was accepted in {MAX_ATTEMPTS} attempts: the period of {batch.engine} "
            "is too short for this method"
        )
    if status == MISMATCH:
        raise ValueError(f"shape mismatch: a parameter does not broadcast to {batch.shape}")
    if status == OVERFLOW:
        raise OverflowError(SUM_OVERFLOWS)
    return status


class Plan:
    """Fills batches with `width` values of `dtype` for each element."""

    dtype: np.dtype
    width = 1
    # The most elements that a caller should ask for at once.
    chunk = CHUNK
    # The fewest that repay a piece of work, if that is unusually many.
    grain = 1
    # Whether it takes more values than usual to repay the waking of a thread.
    is_quick = False
    # The user's own callables may not be thread-safe.
    calls_user = False
    # Unless the plan needs Python: its node, and the bytes of working memory for that.
    node: Packed | None = None
    space = 0
    diagnoses: Mapping[int, Diagnosis] = {}

    def fill(self, batch: Batch, out: np.ndarray) -> None:
        """Write the batch's values to `out`, which is flat, contiguous and of `dtype`."""
        assert self.node and out.size == batch.count * self.width
        self._run(self.node, batch, out)

    def _run(self, node: Packed, batch: Batch, out: np.ndarray) -> None:
        if not (status := run_node(node, self.space, batch, address_of(out))):
            return
        if status == TIRED and batch.count > 1:
            self.chunk = min(self.chunk, max(1, batch.count // 8))
            for low, high in pieces(batch.count, self.chunk):
                self.fill(batch.part(low, high), out[low * self.width : high * self.width])
        elif status == FAULT:
            for diagnosis in self.diagnoses.values():
                diagnosis.raise_fault()
            raise ValueError("a compiled function gave NaN, or a density outside its bound")
        else:
            advice = "; or ".join(
                {diagnosis.advice: 0 for diagnosis in self.diagnoses.values() if diagnosis.advice}
            )
            raise RuntimeError(f"{HOPELESS_MESSAGE}: {advice}")

    def adopt(self, parts: Sequence[Plan]) -> None:
        """Take on the needs of plans that this one runs, one at a time."""
        self.space += max((part.space for part in parts), default=0)
        self.calls_user = any(part.calls_user for part in parts)
        self.diagnoses = {
            k: diagnosis for plan in (self, *parts) for k, diagnosis in plan.diagnoses.items()
        }
        # A builder's chunks are stand-ins, and it has no part that needs a short one.
        lengths = [] if is_tracing() else [part.chunk for part in parts]
        self.chunk = min(lengths, default=UNBUFFERED_CHUNK)
        if lengths:
            self.grain = max(part.grain for part in parts)

    def values(self, batch: Batch) -> np.ndarray:
        out = np.empty(batch.count * self.width, self.dtype)
        width = self.width
        for low, high in pieces(batch.count if width else 0, self.chunk):
            part = batch if high - low == batch.count else batch.part(low, high)
            self.fill(part, out[low * width : high * width])
        return out


class InPython(Plan):
    """A plan whose `fill` is a Python function that draws from the plans `parts`."""

    def __init__(
        self,
        fill: Callable[[Batch, np.ndarray], None],
        dtype: np.dtype,
        *parts: Plan,
        width: int = 1,
        calls_user: bool = False,
        chunk: int = CHUNK,
    ) -> None:
        self.fill = fill  # type: ignore[assignment]
        self.dtype, self.width = dtype, width
        self.chunk = max(1, min(chunk, CHUNK // max(width, 1), *(part.chunk for part in parts)))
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
