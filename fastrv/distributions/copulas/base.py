"""What all copulas share."""

from __future__ import annotations

import numpy as np

from ...core.distribution import Distribution, recipe_of
from ...core.points import Form, Points
from ...core.recipes import Recipe, in_rows
from ..uniform import Random


def random_points(columns: int) -> Points:
    return Points(columns, source=in_rows(recipe_of(Random()), columns))


class Copula(Distribution):
    # How many uniforms come before the d of the coordinates, for what those share.
    _shared = 0

    @property
    def n_uniforms(self) -> int:
        return self._shared + self.event_shape[0]

    def _random_points(self) -> Points:
        return random_points(self.n_uniforms)

    def _coupled(self, points: Points) -> Points:
        """The coordinates as signed chances or scores, which keep the digits of both tails."""
        raise NotImplementedError

    def _from_points(self, points: Points, dtype: np.dtype) -> Recipe:
        return self._coupled(points).in_form(Form.UNIFORM, dtype).recipe()

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        return self._from_points(self._random_points(), dtype)
