"""Samplers whose parameters the user's functions make from earlier draws."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from ..core.distribution import Distribution, require_distribution
from ..core.recipes import Recipe
from ..host.forking import cached_property
from ..host.silence import silenced
from ..runtime.batch import Batch
from ..user_functions.calling import UserFunction, require_callable
from ..user_functions.integer_cuts import require_uncut
from .composite import Composite, store, trial_batch, trial_values, values_of, widened

_TRIAL = 128

_Step = Callable[..., Distribution]


def _given(
    name: str, conditional: _Step, batch: Batch, *values: np.ndarray, univariate: bool = False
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


def _require_uncut(name: str, conditional: _Step, values: Sequence[np.ndarray]) -> None:
    """The same of each parameter that it works out."""

    def parameter(key: str, *given: np.ndarray) -> np.ndarray:
        return conditional(*given)._arguments[key]

    arguments = {}
    with silenced(), suppress(Exception):  # sampling will say why
        arguments = conditional(*(x.copy() for x in values))._arguments
    for key, value in arguments.items():
        if isinstance(value, np.ndarray):
            require_uncut(UserFunction(f"{key} of {name}", partial(parameter, key)), *values)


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
        return self._inner(trial_batch(self))

    @property
    def event_shape(self) -> tuple[int, ...]:  # type: ignore[override]
        return self._example.event_shape

    def _own_dtype(self) -> np.dtype:
        if drawn := trial_values([self.mixing], self.batch_shape, _TRIAL):
            _require_uncut("conditional", self.conditional, drawn)
        return self._example.dtype

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        return self._calling_user(self._fill)

    def _fill(self, batch: Batch, out: np.ndarray) -> None:
        store("conditional", values_of(self._inner(batch), batch.child(1).local()), out)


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

    first: Distribution
    rest: tuple[Callable[..., Distribution], ...]

    def __init__(self, first: Distribution, *rest: Callable[..., Distribution]) -> None:
        rest = tuple(require_callable("each later argument", step) for step in rest)
        self._set(first=require_distribution("first", first, univariate=True), rest=rest)
        self._keep(batch_shape=first.batch_shape, event_shape=(1 + len(rest),))

    def _parts(self) -> Sequence[Distribution]:
        return [self.first]

    def _coordinates(self, batch: Batch, *, on_trial: bool = False) -> np.ndarray:
        drawn = [values_of(self.first, batch.child(0))]
        for j, step in enumerate(self.rest, start=1):
            name = f"the function for coordinate {j}"
            if on_trial:
                _require_uncut(name, step, drawn)
            dist = _given(name, step, batch, *drawn, univariate=True)
            drawn.append(values_of(dist, batch.child(j).local()))
        return np.stack(drawn, axis=1)

    def _own_dtype(self) -> np.dtype:
        return widened(self._coordinates(trial_batch(self, _TRIAL), on_trial=True).dtype)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        return self._calling_user(self._fill)

    def _fill(self, batch: Batch, out: np.ndarray) -> None:
        store("each function", self._coordinates(batch), out)
