"""Samplers made of other samplers: sums, functions and chains of conditionals."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.batch import Batch
from ..core.callables import UserFunction, require_callable
from ..core.distribution import Distribution, require_distribution
from ..core.plan import ANY_ENGINE
from ..simd.vec import I64
from .composite import Composite, checked_components, values_of, widened
from .mixture import Mixture as Mixture  # pickles of format 1 look for it here


def _trial(dist: Distribution) -> Batch:
    """A few elements, for learning what type the user's function returns."""
    shape = dist.batch_shape or (3,)
    return Batch(ANY_ENGINE, 0, 0, min(math.prod(shape), 3), shape)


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


class Convolution(Composite):
    """The sum of independent draws. A component listed twice is drawn twice.

    Parameters
    ----------
    components : sequence of Distribution
        With numeric values of one shape. An integer sum that overflows raises `OverflowError`.
    """

    components: tuple[Distribution, ...]

    def __init__(self, components: Sequence[Distribution]) -> None:
        parts, shapes = checked_components(components, alike=True)
        self._set(components=parts)
        self._keep(**shapes)

    def _own_dtype(self) -> np.dtype:
        return widened(I64, *(part.dtype for part in self.components))

    def _fill(self, batch: Batch, out: np.ndarray) -> None:
        out[:] = 0
        for j, part in enumerate(self.components):
            term = values_of(part, batch.child(j)).reshape(-1)
            out += term
            if out.dtype == I64 and ((out ^ term) & (out ^ (out - term))).min() < 0:
                raise OverflowError("the sum of the components does not fit an int64")

    def _own_range(self) -> tuple[float, float] | None:
        known = [bounds for part in self.components if (bounds := part._integer_range())]
        return (
            (sum(low for low, _ in known), sum(high for _, high in known))
            if len(known) == len(self.components)
            else None
        )


class Transformed(Composite):
    """A function of independent draws. A component listed twice is drawn twice.

    Parameters
    ----------
    function : callable
        Takes an array for each component, and returns one number for each element. It must treat
        the elements separately.
    *components : Distribution
        What to draw its arguments from.
    """

    _calls_user = _holds_all_parts = True

    function: Callable[..., ArrayLike]
    components: tuple[Distribution, ...]
    _function: UserFunction

    def __init__(self, function: Callable[..., ArrayLike], *components: Distribution) -> None:
        parts, shapes = checked_components(components, alike=False)
        self._set(function=function, components=parts)
        self._keep(_function=UserFunction("function", function), **shapes)

    def _own_dtype(self) -> np.dtype:
        trial = _trial(self)
        drawn = [values_of(part, trial.child(j)) for j, part in enumerate(self.components)]
        return widened(self._function(*drawn).dtype)

    def _fill(self, batch: Batch, out: np.ndarray) -> None:
        drawn = []
        for j, part in enumerate(self.components):
            drawn.append(values_of(part, batch.child(j)))
        _store("function", self._function(*drawn), out)


class Compound(Composite):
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

    mixing: Distribution
    conditional: Callable[[np.ndarray], Distribution]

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
        return _given(
            "conditional", self.conditional, batch, values_of(self.mixing, batch.child(0))
        )

    @cached_property
    def _example(self) -> Distribution:
        return self._inner(_trial(self))

    @property
    def event_shape(self) -> tuple[int, ...]:  # type: ignore[override]
        return self._example.event_shape

    def _own_dtype(self) -> np.dtype:
        return self._example.dtype

    def _fill(self, batch: Batch, out: np.ndarray) -> None:
        _store("conditional", values_of(self._inner(batch), batch.child(1).local()), out)


class Conditional(Composite):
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

    first: Distribution
    rest: tuple[Callable[..., Distribution], ...]

    def __init__(self, first: Distribution, *rest: Callable[..., Distribution]) -> None:
        rest = tuple(require_callable("each later argument", step) for step in rest)
        self._set(first=require_distribution("first", first, univariate=True), rest=rest)
        self._keep(batch_shape=first.batch_shape, event_shape=(1 + len(rest),))

    def _parts(self) -> Sequence[Distribution]:
        return [self.first]

    def _coordinates(self, batch: Batch) -> np.ndarray:
        drawn = [values_of(self.first, batch.child(0))]
        for j, step in enumerate(self.rest, start=1):
            dist = _given(f"the function for coordinate {j}", step, batch, *drawn, univariate=True)
            drawn.append(values_of(dist, batch.child(j).local()))
        return np.stack(drawn, axis=1)

    def _own_dtype(self) -> np.dtype:
        return widened(self._coordinates(_trial(self)).dtype)

    def _fill(self, batch: Batch, out: np.ndarray) -> None:
        _store("each function", self._coordinates(batch), out)
