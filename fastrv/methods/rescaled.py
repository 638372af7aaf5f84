"""``a * law + b``, and the other arithmetic of a law with numbers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.abilities import integer_range
from ..core.arithmetic import Arithmetic
from ..core.distribution import Distribution, Frozen, require_distribution, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula, Int
from ..core.functions.combinations import Rescaling, rescale
from ..core.functions.nodes import Description
from ..core.pickling import remade_by_pickle
from ..core.recipes import Recipe
from ..core.rules import FINITE, Reals, Rule, anywhere, extremes
from ..core.shapes import broadcast_shapes
from ..runtime.plan import Diagnosis
from ..simd.memory import Pointer
from ..simd.vec import F64, I64, U64, Vec
from ..tables.scipy_view import Law, frozen
from .nesting import Nested

_MOST_ATOMS = 2**21


@Formula
def _real(draw: Draw, x: Vec, scale: Vec, divisor: Vec, shift: Vec) -> Vec:
    return rescale(x, scale, divisor, shift)


@Formula
def _whole(draw: Draw, k: Int, scale: Int, shift: Int, record: Pointer) -> Vec:
    exact, rough = k * scale + shift, k.to(F64) * scale.to(F64) + shift.to(F64)
    draw.fault(abs(exact.to(F64) - rough) > 2.0**62, record, code=2)  # it has wrapped round
    return exact


def _is_whole(x: object) -> bool:
    return isinstance(x, int) or np.asarray(x).dtype.kind in "biu"


class _Coefficient(Rule):
    """An integer stays one."""

    def __call__(self, name: str, value: object) -> Reals:
        return Rule(kind=int)(name, value) if _is_whole(value) else FINITE(name, value)


class Rescaled(Nested):
    """The law of ``X * scale / divisor + shift``. ``a * law + b`` and the like make it.

    Its values are those of `dist`, put through NumPy's arithmetic. Counts stay integers under a
    whole `scale` and `shift`.

    Parameters
    ----------
    dist : Distribution
        Univariate.
    scale, shift : float or array_like
        Finite. `scale` may be negative, but not 0.
    divisor : float or array_like, optional
        Finite, and not 0.
    """

    _rules = dict.fromkeys(("scale", "divisor", "shift"), _Coefficient(kind=Real))

    dist: Distribution
    scale: Reals
    divisor: Reals
    shift: Reals

    def __init__(
        self, dist: Distribution, scale: ArrayLike = 1, shift: ArrayLike = 0, divisor: ArrayLike = 1
    ) -> None:
        require_distribution("a law in arithmetic", dist, univariate=True)
        if dist.dtype.kind not in "biuf":
            raise TypeError(f"a law in arithmetic must give real numbers, not {dist.dtype}")
        self._set(dist=dist, scale=scale, shift=shift, divisor=divisor)
        if anywhere(lambda a, d: (a == 0) | (d == 0), self.scale, self.divisor):
            raise ValueError(
                "a law's scale or divisor is 0: it must be a finite number other than 0"
            )
        shapes = {"the law": dist.batch_shape, "the other operand": self.batch_shape}
        self._keep(batch_shape=broadcast_shapes(shapes))
        self._limit_depth()
        if self.dtype == I64 and dist.dtype == U64:
            raise TypeError("a law of uint64 may not fit an int64: do its arithmetic with floats")

    def _parts(self) -> Sequence[Distribution]:
        return [self.dist]

    def _own_dtype(self) -> np.dtype:
        is_whole = self.dist.dtype.kind != "f" and all(map(_is_whole, self._coefficients))
        return I64 if is_whole and type(self.divisor) is int and self.divisor == 1 else F64

    @property
    def _coefficients(self) -> tuple[Reals, Reals, Reals]:
        return self.scale, self.divisor, self.shift

    def _own_range(self) -> tuple[float, float] | None:
        known, shifts = integer_range(self.dist), extremes(self.shift)
        ends = [k * a + b for k in known or () for a in extremes(self.scale) for b in shifts]
        return (min(ends), max(ends)) if ends else None

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        (source,) = self._part_recipes()
        if self.dtype == F64:
            return _real(source, *self._coefficients, maps=True)
        diagnosis = Diagnosis(errors=[(OverflowError, "a value of this law does not fit an int64")])
        return _whole(
            source, self.scale, self.shift, diagnosis.record, diagnosis=diagnosis, maps=True
        )

    def _functions(self) -> Description:
        return Rescaling.of(self.dist, *self._coefficients, self.dtype == I64)

    def _forward(self, x: np.ndarray) -> np.ndarray:
        product = np.asarray(x, self.dtype) * self.scale
        return (product if self.dtype == I64 else product / self.divisor) + self.shift

    @remade_by_pickle
    def to_scipy(self) -> Frozen:
        if self.batch_shape:
            raise TypeError("SciPy has no counterpart for a law's arithmetic with arrays")
        law, slope = Law.of(self.dist), float(self.scale / self.divisor)
        if law.discrete:
            values, chances = law.atoms or _listed(law)
            values, places = np.unique(self._forward(values), return_inverse=True)
            chances = np.bincount(places, chances) / chances.sum()
            return scipy_stats().rv_discrete(values=(values, chances))()
        below, above = (law.cdf, law.sf)[:: 1 if slope > 0 else -1]
        low, high = sorted(self._forward(np.array(law.support)))
        return frozen(
            False,
            (low, high),
            cdf=lambda y: below((y - self.shift) / slope),
            sf=lambda y: above((y - self.shift) / slope),
            ppf=lambda u: self._forward(law.ppf(u if slope > 0 else 1 - u)),
            logpdf=lambda y: law.log_density((y - self.shift) / slope) - math.log(abs(slope)),
        )


def _listed(law: Law) -> tuple[np.ndarray, np.ndarray]:
    centre = law.centre()
    for reach in (1 << bits for bits in range(6, _MOST_ATOMS.bit_length())):
        first, last = max(centre - reach, law.support[0]), min(centre + reach, law.support[1])
        chances = np.exp(law.log_density(values := np.arange(first, last + 1).astype(I64)))
        edges = chances[[0, -1]][np.not_equal((first, last), law.support)]
        if chances.sum() > 0.5 and (edges * reach < 1e-20).all():
            return values, chances
    raise TypeError("SciPy has no counterpart for the arithmetic of so wide a law of counts")


def _arithmetic(
    dist: Distribution, scale: Any = 1, divisor: Any = 1, shift: Any = 0
) -> Distribution:
    if any(isinstance(x, Distribution) for x in (scale, divisor, shift)):
        raise TypeError(
            "two laws have no arithmetic: Convolution([a, b]) is the law of a sum of independent "
            "values, and Transformed(function, a, b) that of any other function"
        )
    is_shift = type(scale) is type(divisor) is int and scale == divisor == 1
    if is_shift and isinstance(dist, Rescaled) and type(dist.shift) is int and not dist.shift:
        return Rescaled(dist.dist, dist.scale, shift, dist.divisor)  # it rounds alike
    return Rescaled(dist, scale, shift, divisor)


Arithmetic._rescaled = _arithmetic  # type: ignore[method-assign,assignment]
