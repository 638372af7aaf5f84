"""The base of samplers whose values Python puts together from those of others."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.distribution import Distribution, broadcast_shapes, require_distribution
from ..engines import Engine
from ..engines.tails import Tails
from ..runtime.batch import Batch
from ..runtime.layout import CHUNK, pieces
from ..runtime.plan import ANY_ENGINE, InPython, Plan
from ..simd.vec import F64, I64, U64
from .nesting import Nested

_VARIED, _TAILS = 512, Tails(0)


def checked_components(
    components: Any, *, alike: bool
) -> tuple[tuple[Distribution, ...], dict[str, Any]]:
    """The checked components, and the shapes of the whole."""
    if not np.iterable(components):
        raise TypeError(f"components must be a sequence of distributions, got {components!r}")
    parts = tuple(require_distribution("each component", part) for part in components)
    if not parts:
        raise ValueError("components is empty: give at least one distribution")
    shapes = {f"component {i}": part.batch_shape for i, part in enumerate(parts)}
    if alike and len({part.event_shape for part in parts}) > 1:
        raise ValueError("components must all give values of one shape")
    event_shape = parts[0].event_shape if alike else ()
    return parts, {"batch_shape": broadcast_shapes(shapes), "event_shape": event_shape}


def values_of(dist: Distribution, batch: Batch) -> np.ndarray:
    plan = dist._plan()
    out = np.empty((batch.count, *dist.event_shape), plan.dtype)
    for low, high in pieces(batch.count if out.size else 0, plan.chunk):
        part = batch if high - low == batch.count else batch.part(low, high)
        plan.fill(part, out[low:high].reshape(-1))
    return out.astype(dist.dtype, copy=False)


def widened(*dtypes: np.dtype) -> np.dtype:
    common = np.result_type(*dtypes)
    return F64 if common.kind == "f" else I64 if common.kind in "iu" and common != U64 else common


class Composite(Nested):
    components: tuple[Distribution, ...]
    _calls_user = False
    # Whether the values of all parts are in memory at once.
    _holds_all_parts = False

    def _set(self, **arguments: Any) -> None:
        super()._set(**arguments)
        self._limit_depth()

    def _parts(self) -> Sequence[Distribution]:
        return self.components

    def _fill(self, batch: Batch, out: np.ndarray) -> None:
        raise NotImplementedError

    def _native(self, plans: Sequence[Plan]) -> Plan | None:
        """A plan that needs no Python, given those of the parts."""
        return None

    def _build(self, dtype: np.dtype) -> Plan:
        plans = [part._plan() for part in self._parts()]
        if native := self._native(plans):
            return native
        width = math.prod(self.event_shape)
        chunk = min(CHUNK // max(width, 1), *(part.chunk for part in plans))
        if self._holds_all_parts:
            chunk = min(chunk, max(8 * CHUNK // sum(part.width or 1 for part in plans), 64))
        return InPython(
            self._fill, self.dtype, *plans, width=width, calls_user=self._calls_user, chunk=chunk
        )


def trial_batch(dist: Distribution, count: int = 3) -> Batch:
    """A few elements, for learning what type the user's function returns."""
    shape = dist.batch_shape or (count,)
    return Batch(ANY_ENGINE, 0, 0, min(math.prod(shape), count), shape)


def trial_values(
    parts: Sequence[Distribution], shape: tuple[int, ...], count: int, engine: Engine = ANY_ENGINE
) -> list[np.ndarray] | None:
    """Values to try the user's function on, from all over the parameters' `shape`.

    None if there are none, or a part fails: sampling will say why.
    """
    if not (size := math.prod(shape)):
        return None
    indices = np.arange(count) * (size - 1) // (count - 1)
    batch = Batch(engine, 0, 0, count, shape or (1,), indices)
    try:
        return [values_of(part, batch.child(j)) for j, part in enumerate(parts)]
    except (ValueError, RuntimeError, ArithmeticError):
        return None


def varied_values(parts: Sequence[Distribution], shape: tuple[int, ...]) -> list[np.ndarray] | None:
    """`trial_values` from the bulk, and from as far into the tails as the samplers reach."""
    width = max(math.prod(part.event_shape) for part in parts)
    count = max(_VARIED // max(width // 16, 1), 2)
    if not (usual := trial_values(parts, shape, count)):
        return None
    far = trial_values(parts, shape, count, _TAILS)
    return [np.concatenate(pair) for pair in zip(usual, far, strict=True)] if far else usual


def store(name: str, values: np.ndarray, out: np.ndarray) -> None:
    if values.size != out.size or not np.can_cast(values.dtype, out.dtype):
        raise ValueError(
            f"{name} must give values of the same shape and type at every call, but gave "
            f"{values.dtype} after {out.dtype}: write 0.0 for 0, or return float(...)"
        )
    out[:] = values.reshape(-1)
