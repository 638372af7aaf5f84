"""A function of independent draws."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from ..core.distribution import Distribution, require_distribution
from ..core.recipes import Recipe
from ..host.silence import silenced
from ..runtime.batch import Batch
from ..simd.vec import BOOL
from ..tracer import Compiled, snapshot, trace
from ..tracer.function import original_of, widest
from ..tracer.gate import require_agreement
from ..tracer.nan_checks import nan_checked, without_nan
from ..tracer.program import TRIAL_SIZE
from ..tracer.value import kind_of
from ..user_functions.calling import UserFunction
from ..user_functions.integer_cuts import require_uncut
from .composite import (
    Composite,
    checked_components,
    store,
    trial_batch,
    trial_values,
    values_of,
    varied_values,
    widened,
)


class Transformed(Composite):
    """A function of independent draws. A component listed twice is drawn twice.

    Parameters
    ----------
    function : callable
        Takes an array for each component, and returns one number for each element. It must treat
        the elements separately, and may be `compiled`.
    *components : Distribution
        What to draw its arguments from.
    """

    function: Callable[..., ArrayLike]
    components: tuple[Distribution, ...]
    _function: UserFunction

    def __init__(self, function: Callable[..., ArrayLike], *components: Distribution) -> None:
        parts, shapes = checked_components(components, alike=False)
        original = original_of(function)
        if isinstance(function, Compiled):
            for part in parts:
                require_distribution("each argument of a compiled function", part, univariate=True)
            function = snapshot(function, [part.dtype for part in parts])
        self._set(function=function, components=parts)
        self._keep(_function=UserFunction("function", function), **shapes)
        if original and (drawn := trial_values(parts, self.batch_shape, TRIAL_SIZE)):
            drawn = list(map(widest, drawn))
            trial = nan_checked(function, self._kinds()).trial(*drawn)
            require_agreement("function", original, drawn, trial.output, trial.is_defined)

    def _kinds(self) -> str:
        return "".join(kind_of(part.dtype) for part in self.components)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        if isinstance(self.function, Compiled):
            return without_nan("function", self.function, self._kinds(), *self._part_recipes())
        return self._calling_user(self._fill)

    def _own_dtype(self) -> np.dtype:
        if isinstance(self.function, Compiled):
            return trace(self.function, self._kinds()).dtype
        trial = trial_batch(self)
        drawn = [values_of(part, trial.child(j)) for j, part in enumerate(self.components)]
        dtype = self._function(*drawn).dtype
        if varied := varied_values(self.components, self.batch_shape):
            require_uncut(self._function, *varied)
            if dtype.kind != "f":
                dtype = np.result_type(dtype, self._type_for(varied))
        return widened(dtype)

    def _type_for(self, varied: list[np.ndarray]) -> np.dtype:
        """As in ``max(z - 5, 0)``, a type may follow the value. A failure far out says nothing."""
        for _ in range(2):
            with silenced(), suppress(Exception):
                results = self._function.unchecked(*varied)
                if (is_finite := np.isfinite(results)).all():
                    return results.dtype
                return self._function.unchecked(*(x[is_finite] for x in varied)).dtype
            varied = [x[: len(x) // 2] for x in varied]
        return BOOL

    def _fill(self, batch: Batch, out: np.ndarray) -> None:
        drawn = []
        for j, part in enumerate(self.components):
            drawn.append(values_of(part, batch.child(j)))
        store("function", self._function(*drawn), out)
