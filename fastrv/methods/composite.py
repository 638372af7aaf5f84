"""The base of samplers that put their values together from those of others."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..core.distribution import Distribution, plan_of, require_distribution
from ..core.recipes import Recipe, in_python
from ..core.shapes import broadcast_shapes
from ..engines import Engine
from ..engines.tails import Tails
from ..runtime.batch import Batch
from ..runtime.layout import CHUNK
from ..runtime.plan import ANY_ENGINE
from ..simd.vec import F64, I64, U64
from .nesting import Nested

_VARIED, _TAILS = 512, Tails(0)


def checked_components(
    components: Iterable[object], *, alike: bool
) -> tuple[tuple[Distribution, ...], dict[str, tuple[int, ...]]]:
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
    values = plan_of(dist).values(batch).reshape(batch.count, *dist.event_shape)
    return values.astype(dist.dtype, copy=False)


def widened(*dtypes: np.dtype) -> np.dtype:
    common = np.result_type(*dtypes)
    return F64 if common.kind == "f" else I64 if common.kind in "iu" and common != U64 else common


class Composite(Nested):
    components: tuple[Distribution, ...]

    def _set(self, **arguments: object) -> None:
        super()._set(**arguments)
        self._limit_depth()

    def _parts(self) -> Sequence[Distribution]:
        return self.components

    def _calling_user(self, fill: Callable[[Batch, np.ndarray], None]) -> Recipe:
        """The values of all parts are in memory at once."""
        cells = sum(math.prod(part.event_shape) or 1 for part in self._parts())
        width, chunk = math.prod(self.event_shape), max(8 * CHUNK // cells, 64)
        return in_python(
            fill, self.dtype, *self._part_recipes(), width=width, calls_user=True, chunk=chunk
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
