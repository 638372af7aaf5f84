"""Exact, independent draws from a multivariate normal inside a box, by minimax tilting."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..core import array_functions
from ..core.distribution import Distribution
from ..core.formula import Int
from ..core.recipes import Recipe, retried_rows
from ..distributions.copulas.base import random_points
from ..distributions.uniform import least_float32
from ..distributions.vectors.multivariate_normal import MultivariateNormal
from ..maths.normal_slices import NARROW, Slice
from ..maths.whole_domain import expm1, log, log1p
from ..runtime.batch import Batch
from ..runtime.job import FAULT
from ..runtime.nodes.blocks import Block, Stage
from ..runtime.plan import ANY_ENGINE, Diagnosis
from ..simd.flow import Locals, count_up, if_any, if_else, return_now
from ..simd.memory import Pointer
from ..simd.vec import F32, I64, Vec, clamp, fma, minimum, where
from ..tables.tilting import LARGEST_TERMS, Ordered, minimax_tilt, ordered

_PILOT, LEAST_RATE = 4096, 1e-4
_BROKEN = "a proposal for this box passed its bound, so the draws would not be exact"
_NO_TILT = (
    "No tilt serves it: a coordinate all but follows from the others, or given those it lies over "
    "10,000 standard deviations out"
)
# What the table holds for each coordinate, before its row of the triangle.
_FIELDS = 11


@Stage
def _propose(
    block: Block, d: Int, rank: Int, table: Pointer, peak: Vec, tests: Vec, record: Pointer
) -> None:
    """The last column becomes the log weight, over the uniform that it is tested by if `tests`."""
    at, kept = Locals(weight=-peak.spread(block[0].lanes), y=block[0], centre=block[0]), d + 1
    with count_up(0, d) as k:
        row = table + k * (_FIELDS + rank)
        low, high, width, tilt, mean, scale, least, most, first, last, place = (
            row[j] for j in range(_FIELDS)
        )
        at.centre = at.centre.full(0.0)
        with count_up(0, minimum(k, rank)) as j:
            at.centre = fma(block[j], row[_FIELDS + j], at.centre)
        with if_else(k < rank) as (free, tied):
            with free:
                shift, u = at.centre + tilt, block[k]
                part = Slice(low - shift, high - shift, width.spread(u.lanes))
                with if_else(width < NARROW) as (narrow, wide):
                    with narrow:  # distances from the bound keep their digits
                        slope = (low - shift + 0.5 * width) * width
                        share = where(abs(slope) < 2.0**-60, u, -log1p(u * expm1(-slope)) / slope)
                        block[k], at.y = (
                            fma(share, width, low - at.centre),
                            fma(share, most - least, least),
                        )
                    with wide:
                        block[k] = tilt + part.quantile(u)
                        at.y = fma(at.centre + block[k], scale, mean)
                at.weight += part.log_mass() + tilt * (0.5 * tilt - block[k])
            with tied:
                at.y = fma(at.centre, scale, mean)
                at.weight = where((at.centre >= low) & (at.centre <= high), at.weight, -math.inf)
        block[kept + place.to(I64)] = clamp(at.y, first, last)
    with if_any(~(at.weight < 1e-5), rare=True):
        record[0] = 2.0
        return_now(FAULT)
    with count_up(0, d) as k:
        block[k] = block[kept + k]
    block[d] = at.weight - tests * log(block[d])


class NormalInBox(Distribution):
    """What `Truncated` draws a multivariate normal by. Pickles name it."""

    dist: MultivariateNormal
    low: np.ndarray
    high: np.ndarray
    _box: Ordered
    _tilt: np.ndarray
    _peak: float
    _rate: float

    def __init__(self, dist: MultivariateNormal, low: ArrayLike, high: ArrayLike) -> None:
        if dist.batch_shape:
            raise ValueError("a box takes one mean and one covariance, and no stacks")
        if not np.isfinite(dist.mean).all():
            raise ValueError("the mean of dist must be finite")
        (d,) = dist.event_shape
        for name, bound in ("low", low), ("high", high):
            if np.shape(bound) not in ((), (1,), (d,)):
                raise ValueError(
                    f"{name} must be a number or have length {d}, but has shape {np.shape(bound)}"
                )
        low, high = (np.broadcast_to(np.array(x, float), (d,)) for x in (low, high))
        if (is_empty := ~(low < high)).any():
            raise ValueError(
                f"the box is empty: low must be below high, but is not at index {is_empty.argmax()}"
            )
        self._set(dist=dist, low=low, high=high)
        with np.errstate(all="ignore"):
            box = ordered(dist._rows, low - dist.mean, high - dist.mean, high - low)
            tilt, peak = minimax_tilt(box)
        if not abs(peak) < LARGEST_TERMS:
            raise ValueError(
                "the box is too far out for float64, or too narrow: its acceptance rate is about 0"
            )
        self._keep(event_shape=(d,), _box=box, _tilt=np.append(tilt, [0.0] * (d - box.rank)))
        self._keep(_peak=peak)
        self._keep(_rate=self._estimated_rate())

    def _attempts(self, dtype: np.dtype, tests: bool) -> Recipe:
        box, first, last = self._box, self.low, self.high
        if dtype == F32:
            first, last = np.array([least_float32(first), -least_float32(-last)])
            if not ((first <= last) & (first < np.inf) & (last > -np.inf)).all():
                raise ValueError("for dtype float32, each [low, high] must hold a float32")
        own = [x[box.order] for x in (self.low, self.high, first, last)]
        fields = box.low, box.high, box.width, self._tilt, self.dist.mean[box.order], box.scales
        table = np.ascontiguousarray(np.column_stack([*fields, *own, box.order, box.lower]))
        diagnosis, d = Diagnosis(errors=[(RuntimeError, _BROKEN)]), len(box.order)
        task = _propose(d, box.rank, table, self._peak, tests, diagnosis.record)
        return random_points(d + 1).then(task).recipe(diagnosis=diagnosis)

    def _estimated_rate(self) -> float:
        try:
            pilot = self._attempts(self.dtype, False).plan.values(
                Batch(ANY_ENGINE, 0, 0, _PILOT, (_PILOT,))
            )
        except RuntimeError:
            raise ValueError(f"{_BROKEN}: its acceptance rate is unknown") from None
        rate = math.fsum(array_functions.exp(pilot.reshape(_PILOT, -1)[:, -1])) / _PILOT
        if not rate >= LEAST_RATE:
            advice = "Bound fewer coordinates, or less tightly" if self._tilt.any() else _NO_TILT
            raise ValueError(
                "this box cannot be drawn from exactly: its estimated acceptance rate is "
                f"{rate:.2g}, below {LEAST_RATE:g}. {advice}"
            )
        return rate

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        return retried_rows(self._attempts(dtype, True), self._rate)
