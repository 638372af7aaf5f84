"""Composition: a finite mixture of samplers."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..core.abilities import Branch, integer_range
from ..core.distribution import Distribution, Frozen, recipe_of
from ..core.functions.combinations import Mixed
from ..core.functions.evaluator import Weighted
from ..core.functions.nodes import Description
from ..core.pickling import remade_by_pickle
from ..core.recipes import Recipe, mixed
from ..core.rules import Reals
from ..host.forking import cached_property
from ..tables.scipy_view import NO_COUNTERPART, Law, frozen, has_counterpart
from .composite import Composite, checked_components, widened
from .discrete import Discrete
from .nesting import bottom_up


class Mixture(Composite):
    """Composition: pick a component by its weight, then draw from it.

    Parameters
    ----------
    components : sequence of Distribution
        With values of one shape.
    weights : array_like
        One for each component: finite, non-negative and not all zero.
    """

    components: tuple[Distribution, ...]
    weights: np.ndarray
    _chooser: Discrete

    def __init__(self, components: Sequence[Distribution], weights: ArrayLike) -> None:
        parts, shapes = checked_components(components, alike=True)
        chooser = Discrete(weights)
        if len(chooser.weights) != len(parts):
            raise ValueError(
                f"weights has {len(chooser.weights)} entries for {len(parts)} components"
            )
        self._set(components=parts, weights=chooser.weights)
        self._keep(_chooser=chooser, **shapes)

    def _own_dtype(self) -> np.dtype:
        return widened(*(part.dtype for part in self.components))

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        return mixed(recipe_of(self._chooser), *self._part_recipes(), dtype=self.dtype)

    def _own_range(self) -> tuple[float, float] | None:
        known = [bounds for part in self.components if (bounds := integer_range(part))]
        return (min(low for low, _ in known), max(high for _, high in known)) if known else None

    @cached_property
    def _shares(self) -> list[tuple[float, Distribution]]:
        """The components that can be picked, with their chances."""
        indices, weights = self._chooser._atoms()
        return list(
            zip(weights / weights.sum(), (self.components[i] for i in indices), strict=True)
        )

    def _functions(self) -> Description:
        merged: dict[int, tuple[float, Distribution]] = {}
        for share, part in self._shares:
            merged[id(part)] = merged.get(id(part), (0.0,))[0] + share, part
        return Mixed.of(Weighted(*zip(*merged.values(), strict=True)))

    def _summands(self) -> Sequence[Distribution]:
        return [part for _, part in self._shares]

    def _branches(self) -> Sequence[Branch]:
        return [Branch(math.log(share), part) for share, part in self._shares if share]

    def _nodes(self) -> list[Distribution]:
        """A part that several mixtures share is listed once."""
        root: Distribution = self
        return bottom_up(root, lambda node: node._summands() if isinstance(node, Mixture) else ())

    def _counterpart(self) -> Frozen | None:
        leaves = [node for node in self._nodes() if not isinstance(node, Mixture)]
        is_alike = all(map(has_counterpart, leaves)) and all(
            Law.of(leaf).discrete == (self.dtype.kind != "f") for leaf in leaves
        )
        return self.to_scipy() if is_alike else None

    @remade_by_pickle
    def to_scipy(self) -> Frozen:
        nodes, discrete = self._nodes(), self.dtype.kind != "f"
        laws = {id(node): Law.of(node) for node in nodes if not isinstance(node, Mixture)}
        if any(law.discrete != discrete for law in laws.values()):
            raise TypeError(NO_COUNTERPART)

        def fold(of_law: Callable[[Law], np.ndarray], of_mixture: Callable[..., Reals]) -> Reals:
            found: dict[int, Reals] = {}
            for node in nodes:
                found[id(node)] = (
                    of_mixture((share, found[id(part)]) for share, part in node._shares)
                    if isinstance(node, Mixture)
                    else of_law(laws[id(node)])
                )
            return found[id(self)]

        def cdf(x: np.ndarray) -> Reals:
            return fold(lambda law: law.cdf(x), lambda terms: sum(w * term for w, term in terms))

        def log_density(x: np.ndarray) -> Reals:
            return fold(
                lambda law: (law.source.logpmf if discrete and not law.atoms else law.log_density)(
                    x
                ),
                lambda terms: np.logaddexp.reduce([math.log(w) + term for w, term in terms]),
            )

        ends = np.array([law.support for law in laws.values()])
        density = {"logpmf" if discrete else "logpdf": log_density}
        return frozen(discrete, (ends[:, 0].min(), ends[:, 1].max()), cdf=cdf, **density)
