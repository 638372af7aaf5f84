"""Truncation by inversion, for any law whose functions are known."""

from __future__ import annotations

import math

import numpy as np

from ..core.distribution import Distribution, recipe_of
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.functions.evaluator import Evaluator
from ..core.functions.methods import evaluator_of
from ..core.functions.nodes import Description, Kind
from ..core.functions.requests import LOGPDF, PPF
from ..core.functions.truncation import Truncation
from ..core.recipes import Recipe
from ..core.rules import NUMBER, Reals
from ..core.shapes import broadcast_shapes
from ..distributions.uniform import Uniform
from ..maths.chances import only
from ..runtime.plan import Diagnosis
from ..simd.memory import Pointer
from ..simd.vec import I64, Vec, floor, fma, minimum, where
from ..tables.decomposition import MOST_INHERITED_ERROR, TOO_FINE

TOO_LARGE = "a count of this truncation is 2**53 or more, which its functions cannot tell apart"


@Formula
def _as_count(draw: Draw, x: Vec, record: Pointer) -> Vec:
    draw.fault(~(fits := abs(x) < 2.0**53), record, code=2)
    return where(fits, x, 0.0).to(I64)


@Formula
def _point_inside(draw: Draw, low: Vec, high: Vec, *, whole: bool) -> Vec:
    step = fma(minimum(abs(low), abs(high)), 2.0**-20, 2.0**-40)
    x = where(low > -math.inf, low + step, minimum(high - step, 0.0))
    x = where(low > -math.inf, -floor(-low), floor(x)) if whole else x
    return only((x > low) & (x < high) | (x <= high) & whole, x)


class ByQuantile(Distribution):
    """The quantile of a uniform. Pickles name it."""

    _rules = {"low": NUMBER, "high": NUMBER}

    dist: Distribution
    low: Reals
    high: Reals
    _drawing: Evaluator

    def __init__(self, dist: Distribution, low: Reals, high: Reals) -> None:
        self._set(dist=dist, low=low, high=high)
        shapes = {"dist": dist.batch_shape, "low": np.shape(self.low), "high": np.shape(self.high)}
        error = evaluator_of(dist).error
        drawing = Evaluator(Truncation.of(dist, self.low, self.high, True), "Truncated")
        self._keep(batch_shape=broadcast_shapes(shapes), _drawing=drawing)
        if error:
            mass = dist.cdf(self.high) - dist.cdf(np.nextafter(self.low, -np.inf))
            if np.any(mass < min(error / MOST_INHERITED_ERROR, 0.2)):
                raise ValueError(TOO_FINE.format(error))
        if not self._has_mass_for_sure():
            self._require_mass()

    def _has_mass_for_sure(self) -> bool:
        """A density at one point inside costs far less than the mass."""
        whole = evaluator_of(self.dist)
        inside = _point_inside(self.low, self.high, whole=whole.kind is Kind.WHOLE)
        heights = whole.fill(LOGPDF, inside, np.empty(self.batch_shape))
        return bool(heights.min(initial=0) > -1e15)

    def _require_mass(self) -> None:
        is_empty = np.isnan(self._drawing.fill(PPF, np.array(0.0), np.empty(self.batch_shape)))
        if is_empty.any():
            index = np.unravel_index(is_empty.argmax(), is_empty.shape)
            place = f" at index {list(map(int, index))}" if index else ""
            raise ValueError(
                f"the interval is empty{place}: it holds no mass of dist, or less than float64 can "
                "resolve, or a parameter of dist is not finite"
            )

    @property
    def dtype(self) -> np.dtype:
        return self.dist.dtype

    def _functions(self) -> Description:
        return Truncation.of(self.dist, self.low, self.high, False)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        values = self._drawing.recipe(PPF, recipe_of(Uniform()))
        if self.dtype.kind == "f":
            return values
        diagnosis = Diagnosis(errors=[(OverflowError, TOO_LARGE)])
        return _as_count(values, diagnosis.record, diagnosis=diagnosis, maps=True)
