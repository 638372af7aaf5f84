"""Rows whose columns each have a law of their own, tied together by a copula."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..core.distribution import Distribution, require_distribution
from ..core.functions.margins import Margin, margin_of, with_margins
from ..core.points import Points
from ..core.recipes import Recipe
from ..distributions.copulas.base import Copula, random_points


def _checked_margin(index: int, law: object, is_dependent: bool) -> Margin:
    dist = require_distribution(name := f"margins[{index}]", law, univariate=True)
    if dist.dtype.kind not in "biuf":
        raise TypeError(
            f"{name} gives {dist.dtype}, but rows are floats: use Discrete(weights) for an index"
        )
    try:
        return margin_of(dist, is_dependent)
    except (TypeError, ValueError) as error:
        error.args = (f"{name}: {error}",)
        raise


class Joint(Distribution):
    """Rows of floats whose columns have given laws, and a copula's dependence.

    Parameters
    ----------
    margins : sequence of Distribution
        Univariate laws with known quantiles, each with one set of parameters. Counts must stay
        below 2**53.
    copula : copula, optional
        With one coordinate for each margin. By default the columns are independent.

    Examples
    --------
    >>> from fastrv import Gamma, GaussianCopula, Poisson, default_rng
    >>> inputs = Joint([Gamma(2.5), Poisson(30)], GaussianCopula.from_spearman(0.6))
    >>> default_rng(1).sample(inputs, 1000).shape
    (1000, 2)
    """

    margins: tuple[Distribution, ...]
    copula: Copula | None
    _margins: list[Margin]

    def __init__(self, margins: Iterable[Distribution], copula: Distribution | None = None) -> None:
        if not np.iterable(margins) or isinstance(margins, dict | set | frozenset):
            raise TypeError(f"margins must be a sequence of distributions, got {margins!r}")
        if not (margins := tuple(margins)):
            raise ValueError("margins is empty: give at least one distribution")
        if copula is not None and not isinstance(copula, Copula):
            raise TypeError(f"copula must be one such as GaussianCopula(corr), got {copula!r}")
        if copula and copula.event_shape != (len(margins),):
            raise ValueError(
                f"copula has {copula.event_shape[0]} coordinates, but there are {len(margins)} "
                "margins"
            )
        self._set(margins=margins, copula=copula)
        known: dict[int, Margin] = {}
        for j, law in enumerate(margins):
            known[id(law)] = known.get(id(law)) or _checked_margin(j, law, copula is not None)
        self._keep(event_shape=(len(margins),), _margins=[known[id(law)] for law in margins])

    @property
    def n_uniforms(self) -> int:
        return self.copula.n_uniforms if self.copula else len(self.margins)

    def _from_points(self, points: Points, dtype: np.dtype) -> Recipe:
        coupled = self.copula._coupled(points) if self.copula else points
        return with_margins(coupled, self._margins, dtype)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        points = self.copula._random_points() if self.copula else random_points(len(self.margins))
        return self._from_points(points, dtype)
