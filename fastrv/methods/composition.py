"""Samplers made of other samplers: mixtures, sums, functions and chains of conditionals."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.batch import Batch
from ..core.distribution import Distribution, broadcast_shapes, require_distribution
from ..core.law import Law, frozen
from ..core.layout import CHUNK
from ..core.plan import ANY_ENGINE, Plan, Steps
from ..simd.vec import F64, I64, U64
from .callables import UserFunction, require_callable
from .discrete import Discrete


def _components(components: Any, *, alike: bool) -> tuple[tuple[Distribution, ...], dict[str, Any]]:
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


def _draw(dist: Distribution, batch: Batch) -> np.ndarray:
    return dist._plan().values(batch).reshape(batch.count, *dist.event_shape)


def _trial(dist: Distribution) -> Batch:
    """A few elements, for learning what type the user's function returns."""
    shape = dist.batch_shape or (3,)
    return Batch(ANY_ENGINE, 0, 0, min(math.prod(shape), 3), shape)


def _widened(*dtypes: np.dtype) -> np.dtype:
    common = np.result_type(*dtypes)
    return F64 if common.kind == "f" else I64 if common.kind in "iu" and common != U64 else common


def _store(name: str, values: np.ndarray, out: np.ndarray) -> None:
    if values.size != out.size or not np.can_cast(values.dtype, out.dtype):
        raise ValueError(f"{name} must give values of the same shape and type at every call")
    out[:] = values.reshape(-1)


def _given(
    name: str, conditional: Any, batch: Batch, *values: np.ndarray, univariate: bool = False
) -> Distribution:
    dist = require_distribution(
        f"the result of {name}", conditional(*(x.copy() for x in values)), univariate=univariate
    )
    if dist.batch_shape not in ((), (batch.count,)):
        raise ValueError(
            f"{name} returned parameters of shape {dist.batch_shape} for {batch.count} values: "
            "they must be scalars or have one entry for each"
        )
    return dist


class _Composite(Distribution):
    _calls_user = False

    def _parts(self) -> Sequence[Distribution]:
        return self.components

    def _fill(self, batch: Batch, out: np.ndarray) -> None:
        raise NotImplementedError

    def _build(self, dtype: np.dtype) -> Plan:
        plans = [part._plan() for part in self._parts()]
        width = math.prod(self.event_shape)
        chunk = min(CHUNK // max(width, 1), *(part.chunk for part in plans))
        return Steps(
            self._fill, self.dtype, *plans, width=width, calls_user=self._calls_user, chunk=chunk
        )


class Mixture(_Composite):
    """Composition: pick a component by its weight, then draw from it.

    Parameters
    ----------
    components : sequence of Distribution
        With values of one shape.
    weights : array_like
        One for each component: finite, non-negative and not all zero.
    """

    def __init__(self, components: Sequence[Distribution], weights: ArrayLike) -> None:
        parts, shapes = _components(components, alike=True)
        chooser = Discrete(weights)
        if len(chooser.weights) != len(parts):
            raise ValueError(
                f"weights has {len(chooser.weights)} entries for {len(parts)} components"
            )
        self._set(components=parts, weights=chooser.weights)
        self._keep(_chooser=chooser, **shapes)

    @property
    def dtype(self) -> np.dtype:
        return _widened(*(part.dtype for part in self.components))

    def _fill(self, batch: Batch, out: np.ndarray) -> None:
        chosen = _draw(self._chooser, batch.child(0))
        if len(self.components) <= 4:
            groups = [np.flatnonzero(chosen == j) for j in range(len(self.components))]
        else:
            order = np.argsort(
                chosen.astype(np.min_scalar_type(len(self.components))), kind="stable"
            )
            groups = np.split(order, np.cumsum(np.bincount(chosen))[:-1])
        rows = out.reshape(batch.count, *self.event_shape)
        for j, group in enumerate(groups):
            if group.size:
                rows[group] = _draw(self.components[j], batch.child(j + 1).subset(group))

    def _integer_range(self) -> tuple[float, float] | None:
        known = [bounds for part in self.components if (bounds := part._integer_range())]
        return (min(low for low, _ in known), max(high for _, high in known)) if known else None

    def to_scipy(self) -> Any:
        indices, weights = self._chooser._atoms()
        laws, shares = [Law.of(self.components[i]) for i in indices], weights / weights.sum()
        discrete = laws[0].discrete
        if any(law.discrete != discrete or (discrete and self.dtype.kind == "f") for law in laws):
            raise TypeError("SciPy has no counterpart for a mixture of atoms and other parts")

        def cdf(x: np.ndarray) -> Any:
            return sum(share * law.cdf(x) for share, law in zip(shares, laws, strict=True))

        def log_density(x: np.ndarray) -> Any:
            terms = [
                math.log(share) + (law.source.logpmf if discrete else law.log_density)(x)
                for share, law in zip(shares, laws, strict=True)
            ]
            return np.logaddexp.reduce(terms)

        support = min(law.support[0] for law in laws), max(law.support[1] for law in laws)
        return frozen(
            discrete, support, cdf=cdf, **{"logpmf" if discrete else "logpdf": log_density}
        )


class Convolution(_Composite):
    """The sum of independent draws. A component listed twice is drawn twice.

    Parameters
    ----------
    components : sequence of Distribution
        With numeric values of one shape. An integer sum that overflows raises `OverflowError`.
    """

    def __init__(self, components: Sequence[Distribution]) -> None:
        parts, shapes = _components(components, alike=True)
        self._set(components=parts)
        self._keep(**shapes)

    @property
    def dtype(self) -> np.dtype:
        return _widened(I64, *(part.dtype for part in self.components))

    def _fill(self, batch: Batch, out: np.ndarray) -> None:
        out[:] = 0
        for j, part in enumerate(self.components):
            term = _draw(part, batch.child(j)).reshape(-1)
            out += term
            if out.dtype == I64 and ((out ^ term) & (out ^ (out - term))).min() < 0:
                raise OverflowError("the sum of the components does not fit an int64")

    def _integer_range(self) -> tuple[float, float] | None:
        known = [bounds for part in self.components if (bounds := part._integer_range())]
        return (
            (sum(low for low, _ in known), sum(high for _, high in known))
            if len(known) == len(self.components)
            else None
        )


class Transformed(_Composite):
    """A function of independent draws. A component listed twice is drawn twice.

    Parameters
    ----------
    function : callable
        Takes an array for each component, and returns one number for each element. It must treat
        the elements separately.
    *components : Distribution
        What to draw its arguments from.
    """

    _calls_user = True

    def __init__(self, function: Callable[..., ArrayLike], *components: Distribution) -> None:
        parts, shapes = _components(components, alike=False)
        self._set(function=function, components=parts)
        self._keep(_function=UserFunction("function", function), **shapes)

    def _values(self, batch: Batch) -> np.ndarray:
        return self._function(
            *(_draw(part, batch.child(j)) for j, part in enumerate(self.components))
        )

    @cached_property
    def dtype(self) -> np.dtype:
        return _widened(self._values(_trial(self)).dtype)

    def _fill(self, batch: Batch, out: np.ndarray) -> None:
        _store("function", self._values(batch), out)


class Compound(_Composite):
    """A countable or continuous mixture: draw a parameter, then a value given it.

    Parameters
    ----------
    mixing : Distribution
        The law of the parameter.
    conditional : callable
        Takes an array of parameters, and returns a `Distribution` with one set for each. A class
        will do, as in ``Compound(Gamma(3, 2), Poisson)``.
    """

    _calls_user = True

    def __init__(
        self, mixing: Distribution, conditional: Callable[[np.ndarray], Distribution]
    ) -> None:
        self._set(
            mixing=require_distribution("mixing", mixing),
            conditional=require_callable("conditional", conditional),
        )
        self._keep(batch_shape=mixing.batch_shape)

    def _parts(self) -> Sequence[Distribution]:
        return [self.mixing]

    def _inner(self, batch: Batch) -> Distribution:
        return _given("conditional", self.conditional, batch, _draw(self.mixing, batch.child(0)))

    @cached_property
    def _example(self) -> Distribution:
        return self._inner(_trial(self))

    @property
    def event_shape(self) -> tuple[int, ...]:  # type: ignore[override]
        return self._example.event_shape

    @property
    def dtype(self) -> np.dtype:
        return self._example.dtype

    def _fill(self, batch: Batch, out: np.ndarray) -> None:
        _store("conditional", _draw(self._inner(batch), batch.child(1).local()), out)


class Conditional(_Composite):
    """A random vector as a chain of conditional distributions.

    Parameters
    ----------
    first : Distribution
        The law of the first coordinate.
    *rest : callable
        For each later coordinate, a function that takes an array for each earlier coordinate and
        returns a univariate `Distribution`, as in ``lambda x: Uniform(0, 1 - x)``.
    """

    _calls_user = True

    def __init__(self, first: Distribution, *rest: Callable[..., Distribution]) -> None:
        rest = tuple(require_callable("each later argument", step) for step in rest)
        self._set(first=require_distribution("first", first, univariate=True), rest=rest)
        self._keep(batch_shape=first.batch_shape, event_shape=(1 + len(rest),))

    def _parts(self) -> Sequence[Distribution]:
        return [self.first]

    def _coordinates(self, batch: Batch) -> np.ndarray:
        drawn = [_draw(self.first, batch.child(0))]
        for j, step in enumerate(self.rest, start=1):
            dist = _given(f"the function for coordinate {j}", step, batch, *drawn, univariate=True)
            drawn.append(_draw(dist, batch.child(j).local()))
        return np.stack(drawn, axis=1)

    @cached_property
    def dtype(self) -> np.dtype:
        return _widened(self._coordinates(_trial(self)).dtype)

    def _fill(self, batch: Batch, out: np.ndarray) -> None:
        _store("each function", self._coordinates(batch), out)
