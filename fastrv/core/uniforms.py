"""The methods by which users map uniforms of their own to a law's values."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..host.float_mode import in_default_mode
from ..runtime.batch import Batch
from ..runtime.plan import ANY_ENGINE
from ..runtime.threads.fill import fill
from .functions.margins import margin_of, with_margins
from .functions.methods import checked_out
from .functions.nodes import NoKnownFunctions
from .points import Points, given_points
from .recipes import Recipe
from .rules import checked_probabilities, whole_number


class UniformMethods:
    """A law that is not drawn by its one quantile overrides `n_uniforms` and `_from_points`."""

    event_shape: tuple[int, ...] = ()

    @property
    def dtype(self) -> np.dtype:
        raise NotImplementedError

    def _require_dtype(self, dtype: np.dtype) -> None:
        raise NotImplementedError

    @property
    def n_uniforms(self) -> int:
        """How many uniforms one row of `from_uniforms` or of a design takes."""
        if self.event_shape:
            raise NoKnownFunctions(
                f"a {type(self).__name__} has no map from uniforms, as a Joint, a copula and a "
                "MultivariateNormal have. Draw it with rng.sample"
            )
        margin_of(self)
        return 1

    def _from_points(self, points: Points, dtype: np.dtype) -> Recipe:
        return with_margins(points, [margin_of(self)], dtype)

    @in_default_mode
    def from_uniforms(
        self, u: ArrayLike, out: np.ndarray | None = None, *, threads: int | None = None
    ) -> Any:
        """Map points of the unit cube to values, as a design does with its own.

        Parameters
        ----------
        u : array_like of shape (..., n_uniforms)
            From 0 to 1. Exactly 0 and 1 are read as 2**-53 from the end, so values stay finite.
            For a univariate law, a flat array will do.
        out : ndarray, optional
            An array to fill, of a dtype that `Generator.sample` takes.
        threads : int, optional
            The most threads to use. It changes no value.

        Returns
        -------
        ndarray or scalar
            One value, or one row, for each point.

        Raises
        ------
        TypeError
            If the law has no known quantile.
        """
        k, given = self.n_uniforms, checked_probabilities(u)
        threads = None if threads is None else whole_number("threads", threads, 1)
        if given.ndim < 2 and not self.event_shape:
            given = given[..., None]
        if given.shape[-1:] != (k,):
            raise ValueError(
                f"u must have {k} along its last axis, this law's n_uniforms, but has shape "
                f"{given.shape}"
            )
        shape, count = given.shape[:-1] + self.event_shape, math.prod(given.shape[:-1])
        target = np.empty(shape, self.dtype) if out is None else checked_out(out, shape, self.dtype)
        if target.shape != shape:
            raise ValueError(f"out has shape {target.shape}, but the result has shape {shape}")
        copy = np.may_share_memory(given, target) or None
        rows = np.require(np.array(given, float, copy=copy, order="C"), None, "A").reshape(count, k)
        self._require_dtype(target.dtype)
        plan = self._from_points(given_points(rows), target.dtype).plan
        fill(plan, Batch(ANY_ENGINE, 0, 0, count, (count,)), target, threads)
        return out if out is not None else target if shape else target.item()
