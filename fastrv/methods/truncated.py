"""A distribution conditioned on an interval."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from ..core.abilities import Branch, WeightedSum, integer_range
from ..core.distribution import (
    Distribution,
    Frozen,
    borrowing,
    depth_of,
    recipe_of,
    require_distribution,
    scipy_stats,
)
from ..core.draw import Draw
from ..core.formula import Formula, Int
from ..core.functions.combinations import Widened
from ..core.functions.methods import evaluator_of, has_functions
from ..core.functions.nodes import Description, NoKnownFunctions
from ..core.functions.truncation import Truncation
from ..core.pickling import remade_by_pickle
from ..core.recipes import Recipe, retried
from ..core.rules import INT64_MAX, Reals, Rule, anywhere, is_scalar
from ..core.shapes import broadcast_shapes
from ..distributions.integers import Integers
from ..distributions.normal import Normal
from ..distributions.truncated_normal import EMPTY_INTERVAL, TruncatedNormal, in_float32
from ..distributions.vectors.multivariate_normal import MultivariateNormal
from ..host.forking import cached_property
from ..runtime.batch import Batch
from ..runtime.plan import ANY_ENGINE, Diagnosis
from ..runtime.retry_rule import PROPOSALS_PER_VALUE
from ..simd.memory import Pointer
from ..simd.vec import F32, F64, I64, Vec
from ..tables import continuous, lattice
from ..tables.decomposition import leaves, restrict
from ..tables.gate import Witness
from ..tables.monotone import Image
from ..tables.restricted_laws import TOLERANCES, Atoms, Blend, Counts, Curve, RestrictedLaw, within
from ..tables.routes import OverBudget, Unfit
from ..tables.scipy_view import NO_COUNTERPART, Law, counterpart, frozen, has_counterpart
from .adapters import Delegate
from .by_quantile import ByQuantile
from .composite import values_of
from .discrete import Discrete
from .inversion import InverseTable, Inversion, InversionWithin
from .lattice import lattice_sampler, restricted
from .mixture import Mixture
from .nesting import Nested, ingredients
from .normal_box import NormalInBox
from .rescaled import Rescaled

_PILOT = 4096
# With less of the mass inside, a table beats rejection.
_WORTH_REJECTING = 0.25


class _Bound(Rule):
    """A real bound that keeps a Python int exact, for counts beyond 2**53."""

    def __call__(self, name: str, value: object) -> Reals:
        return (
            int(value)
            if isinstance(value, int | np.integer) and abs(int(value)) <= 2**64
            else super().__call__(name, value)
        )


_BOUND = _Bound("a number", "{0} is NaN", allows_nan=False)


# Released pickles name this.
_NormalInside = TruncatedNormal


@Formula
def _real_inside(draw: Draw, x: Vec, bounds: Pointer) -> Vec:
    draw.accept((x >= bounds[0]) & (x <= bounds[1]))
    return x


@Formula
def _whole_inside(draw: Draw, k: Int, bounds: Pointer) -> Vec:
    draw.accept((k >= bounds.cast(I64)[0]) & (k <= bounds.cast(I64)[1]))
    return k


class _Sieve(Nested):
    """Draws again until the value lies inside."""

    dist: Distribution
    low: float
    high: float

    def __init__(self, dist: Distribution, low: float, high: float) -> None:
        self._set(dist=dist, low=low, high=high)
        self._limit_depth()

    def _parts(self) -> Sequence[Distribution]:
        return [self.dist]

    def _own_dtype(self) -> np.dtype:
        return self.dist.dtype

    def attempt(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        x = values_of(self.dist, batch.child(0))
        return x, within(x, self.low, self.high)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        advice = "the interval holds almost no mass, and dist has no density to build a table from"
        (source,), low, high = self._part_recipes(), self.low, self.high
        options, native = {"diagnosis": Diagnosis(advice), "redraws": True}, None
        if self.dtype == F64:
            native = _real_inside(source, np.array([low, high], F64), **options)
        elif self.dtype == I64 and low <= INT64_MAX and high >= -INT64_MAX - 1:
            first, last = math.ceil(max(low, -INT64_MAX - 1)), math.floor(min(high, INT64_MAX))
            native = _whole_inside(source, np.array([first, last], I64), **options)
        return retried(source, attempt=self.attempt, native=native, advice=advice)

    def _functions(self) -> Description:
        return Truncation.of(self.dist, self.low, self.high, False)

    def _own_range(self) -> tuple[float, float] | None:
        low, high = integer_range(self.dist) or (-math.inf, math.inf)
        low, high = max(low, self.low), min(high, self.high)
        return (math.ceil(low), math.floor(high)) if math.isfinite(high - low) else None


def _is_spread_normal(dist: Distribution) -> TypeGuard[Normal]:
    return isinstance(dist, Normal) and not (is_scalar(dist.loc, dist.scale) and dist.scale == 0)


def _table_of(part: RestrictedLaw) -> Distribution:
    if isinstance(part, Atoms):
        return Discrete(part.chances, part.values)
    if isinstance(part, Counts):
        return lattice_sampler(part.masses, part.law.log_density)
    if isinstance(part, Curve):
        return InverseTable._of(part.table)
    return Integers(*part.support, endpoint=True)


def _mixture_of_parts(blend: Blend, dtype: np.dtype) -> Distribution:
    """A truncated mixture is a mixture of truncated parts."""
    samplers: list[Distribution] = []
    for part, (_, dist, low, high) in zip(blend.parts, blend.sources, strict=True):
        if _is_spread_normal(dist):
            samplers.append(TruncatedNormal(dist.loc, dist.scale, low, high))
        elif isinstance(part, Image):
            # The function's rounding may take a value across a bound.
            samplers.append(_Sieve(InversionWithin(dist, part.starts, part.stops), low, high))  # type: ignore[arg-type]
        elif part.smooth and part.log_mass > math.log(_WORTH_REJECTING):
            samplers.append(_Sieve(dist, low, high))
        else:
            samplers.append(_table_of(part))
    if len(samplers) == 1 and (samplers[0].dtype.kind == "f") == (dtype.kind == "f"):
        return samplers[0]
    # A part of weight 0 keeps the dtype when all that had it lie outside.
    return Mixture([*samplers, Discrete([1], np.zeros(1, dtype))], [*blend.shares, 0])


def _one_table(law: Law, blend: Blend, low: float, high: float) -> Distribution:
    """One table for all parts, with their blend as the gate's witness."""
    if law.discrete:
        masses = lattice.Routes(law, low, high).table(blend.log_mass)
        return lattice_sampler(masses, law.log_density)
    return InverseTable._of(continuous.Routes(law, low, high).table(TOLERANCES, Witness(blend.cdf)))


def _has_known_law(dist: Distribution) -> bool:
    return all(
        node._runs is not None
        if type(node) is Inversion
        else isinstance(node, WeightedSum) or has_counterpart(node)
        for node in ingredients(dist)
    )


def _for_little_mass(dist: Distribution, low: float, high: float, sieve: _Sieve) -> Distribution:
    """The order of these choices is part of the stream."""
    if not _has_known_law(dist):
        if low == high and dist.dtype.kind == "f":
            raise ValueError(EMPTY_INTERVAL)
        return sieve
    blend = restrict(dist, low, high)
    if (
        isinstance(dist, Inversion)
        and isinstance(image := blend.parts[0], Image)
        and image.is_rising
    ):
        with suppress(Unfit, OverBudget):
            table = Curve(Law.of(dist._as_quantile_function()), low, high).table
            if image.is_met_by(table.inverse.ppf):
                return InverseTable._of(table)
    if any(isinstance(part, Image) for part in blend.parts):
        return _mixture_of_parts(blend, dist.dtype)
    if not isinstance(dist, Mixture | Integers):
        if len(blend.parts) == 1 or blend.shares[1:].sum() < 1e-10:
            atoms = isinstance(blend.parts[0], Atoms) and Law.of(dist).atoms
            return restricted(*atoms, low, high) if atoms else _table_of(blend.parts[0])
    elif has_counterpart(dist):
        with suppress(Unfit, OverBudget):  # the gate's verdict
            return _one_table(Law.of(dist), blend, low, high)
    elif blend.log_mass > -math.log(PROPOSALS_PER_VALUE) and not any(
        Law.of(leaf.dist).constant for leaf in leaves(dist, -math.inf, math.inf)
    ):
        return sieve  # it has atoms and other parts
    return _mixture_of_parts(blend, dist.dtype)


def _has_exact_functions(dist: Distribution) -> bool:
    return has_functions(dist) and not evaluator_of(dist).error


def _choose_sampler(dist: Distribution, low: Any, high: Any) -> Distribution:
    if _is_spread_normal(dist):
        return borrowing(TruncatedNormal, dist.loc, dist.scale, low, high)
    if isinstance(dist, Truncated) and not dist.batch_shape and is_scalar(low, high):
        return Truncated(dist.dist, max(low, dist.low), min(high, dist.high))._sampler
    if dist.batch_shape or not is_scalar(low, high):
        if not has_functions(dist):
            raise ValueError(
                "only a law with a known cdf and quantile can be truncated with array parameters "
                "or array bounds"
            )
        return borrowing(ByQuantile, dist, low, high)
    if isinstance(dist, Discrete):
        return restricted(*dist._atoms(), low, high)
    # A fixed pilot run picks the method: it needs no distribution function, and no CPU changes it.
    sieve = _Sieve(dist, low, high)
    if sieve.attempt(Batch(ANY_ENGINE, 0, 0, _PILOT, (_PILOT,)))[1].mean() >= _WORTH_REJECTING:
        return sieve
    if not any(isinstance(node, Rescaled | ByQuantile) for node in ingredients(dist)):
        try:
            return _for_little_mass(dist, low, high, sieve)
        except ValueError:
            if not _has_exact_functions(dist):
                raise
    return ByQuantile(dist, low, high) if has_functions(dist) else sieve


class Truncated(Delegate):
    """A distribution conditioned on ``low <= X <= high``, quick however little mass is left.

    A normal uses its own rejection method. Other laws draw again while a quarter of the mass is
    inside, and below that get a table that is checked against the law: exact for a discrete one,
    and for a continuous one with ``|F(x) - u|`` near 1e-12 and never above 1e-8, beyond the
    rounding of x. A law with no known density always draws again. With array bounds or
    parameters, and where no table will do, a value is the quantile of a uniform.

    Parameters
    ----------
    dist : Distribution
        Univariate; or one `MultivariateNormal`, for exact and independent draws inside a box.
    low, high : float or array_like
        The bounds, which may be infinite. With arrays here or in `dist`, `dist` must have a `cdf`.
        For a box, each is a number or has one entry for each coordinate.

    Raises
    ------
    ValueError
        If the interval holds no mass, or less than `dist` can resolve; or if under one proposal
        in 10,000 would fall inside a box.
    """

    _rules = {"low": _BOUND, "high": _BOUND}

    dist: Distribution
    low: Reals
    high: Reals

    def __init__(
        self, dist: Distribution, low: ArrayLike = -math.inf, high: ArrayLike = math.inf
    ) -> None:
        is_box = isinstance(dist, MultivariateNormal | Truncated) and bool(dist.event_shape)
        self._set(
            dist=require_distribution("dist", dist, univariate=not is_box), low=low, high=high
        )
        if is_box:
            if isinstance(dist, Truncated):
                broadcast_shapes(
                    {"low": np.shape(low), "high": np.shape(high), "dist": dist.event_shape}
                )
            self._adopt(NormalInBox(*self._innermost))  # type: ignore[arg-type]
            return
        if self._traced is not None:
            raise TypeError(
                "a Truncated cannot take a bound that is being compiled: write it with the law's "
                "own functions, as in law.isf(u * law.sf(low))"
            )
        atoms = not _is_spread_normal(dist)
        if anywhere(
            lambda a, b: (a > b if atoms else a >= b) | (a == math.inf) | (b == -math.inf),
            self.low,
            self.high,
        ):
            raise ValueError(EMPTY_INTERVAL)
        sampler = _choose_sampler(dist, self.low, self.high)
        self._adopt(sampler)

    def _adopt(self, sampler: Distribution) -> None:
        super()._adopt(sampler)
        self._keep(
            event_shape=sampler.event_shape, _depth=max(depth_of(sampler), depth_of(self.dist) + 1)
        )

    @cached_property
    def _innermost(self) -> tuple[Distribution, Any, Any]:
        """The law under all truncations in a row, and the bounds that they leave."""
        dist, low, high = self.dist, self.low, self.high
        while isinstance(dist, Truncated):
            pick = (
                (max, min)
                if is_scalar(low, high, dist.low, dist.high)
                else (np.maximum, np.minimum)
            )
            low, high, dist = pick[0](low, dist.low), pick[1](high, dist.high), dist.dist
        return dist, low, high

    @property
    def _is_by_rejection(self) -> bool:
        return isinstance(self._sampler, _Sieve)

    @cached_property
    def _restricted(self) -> Blend:
        if self.batch_shape:
            raise ValueError("dist must have scalar parameters")
        return restrict(*self._innermost)

    def _summands(self) -> Sequence[Distribution]:
        return [self._innermost[0]]

    def _branches(self) -> Sequence[Branch]:
        return [Branch(-self._restricted.log_mass, *self._innermost)]

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        if self.event_shape:
            return recipe_of(self._sampler, dtype if dtype == F32 else F64)
        if dtype != F32 or self.dtype != F64:
            return super()._recipe(dtype, varying)
        return in_float32(recipe_of(self._sampler), *self._innermost[1:])

    def _functions(self) -> Description:
        if self.event_shape:
            raise NoKnownFunctions("a normal inside a box has no known density, CDF or quantile")
        if not evaluator_of(dist := self._innermost[0]).error:
            return Truncation.of(*self._innermost, False)
        if isinstance(self._sampler, ByQuantile):
            return self._sampler._functions()
        # A table of the interval knows more of it than one of the whole law does.
        low, high = self._innermost[1:]
        if dist.dtype.kind != "f":
            low, high = np.ceil(low), np.floor(high)
        return Widened.of(self._sampler, max(low, dist.support[0]), min(high, dist.support[1]))

    @remade_by_pickle
    def to_scipy(self) -> Frozen:
        if self.event_shape:
            raise TypeError("SciPy has no counterpart for a normal inside a box")
        dist, low, high = self._innermost
        if _is_spread_normal(dist):
            below, above = (low - dist.loc) / dist.scale, (high - dist.loc) / dist.scale
            return scipy_stats().truncnorm(below, above, dist.loc, dist.scale)
        if (law := self._restricted.to_scipy()) is None:
            raise TypeError(NO_COUNTERPART)
        return law

    def _counterpart(self) -> Frozen | None:
        """The law as the sampler has it: the one to build on, but not one to check it by."""
        sampler = self._sampler
        if isinstance(sampler, InverseTable | Discrete):
            return counterpart(sampler)
        if isinstance(sampler, TruncatedNormal):
            return self.to_scipy()
        if not _has_known_law(self) or (
            isinstance(sampler, _Sieve) and not has_counterpart(self.dist)
        ):
            return None
        is_plain = isinstance(sampler, _Sieve) and not (law := Law.of(self.dist)).discrete
        if not is_plain or (
            not law.has_density and any(isinstance(part, Image) for part in self._restricted.parts)
        ):
            return self._restricted.to_scipy() and self.to_scipy()
        low, high = max(self.low, law.support[0]), min(self.high, law.support[1])
        bottom = law.cdf(low)
        mass = law.cdf(high) - bottom
        return frozen(
            False,
            (low, high),  # type: ignore[arg-type]
            cdf=lambda x: (law.cdf(x) - bottom) / mass,
            ppf=lambda u: law.ppf(bottom + u * mass),
            logpdf=lambda x: law.source.logpdf(x) - math.log(mass),
        )
