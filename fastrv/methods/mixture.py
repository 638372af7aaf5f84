"""Composition: a finite mixture of samplers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.distribution import Branch, Distribution
from ..core.pickling import remade_by_pickle
from ..host.forking import cached_property
from ..runtime.batch import Batch
from ..runtime.nodes.combining import combined
from ..runtime.plan import Plan
from ..tables.scipy_view import Law, frozen
from .composite import Composite, checked_components, values_of, widened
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

    def _native(self, plans: Sequence[Plan]) -> Plan | None:
        return combined(plans, self.dtype, self._chooser._plan())

    def _fill(self, batch: Batch, out: np.ndarray) -> None:
        chosen = values_of(self._chooser, batch.child(0))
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
                rows[group] = values_of(self.components[j], batch.child(j + 1).subset(group))

    def _own_range(self) -> tuple[float, float] | None:
        known = [bounds for part in self.components if (bounds := part._integer_range())]
        return (min(low for low, _ in known), max(high for _, high in known)) if known else None

    @cached_property
    def _shares(self) -> list[tuple[float, Distribution]]:
        """The components that can be picked, with their chances."""
        indices, weights = self._chooser._atoms()
        return list(
            zip(weights / weights.sum(), (self.components[i] for i in indices), strict=True)
        )

    def _branches(self) -> Sequence[Branch]:
        return [Branch(math.log(share), part) for share, part in self._shares if share]

    @remade_by_pickle
    def to_scipy(self) -> Any:
        # A part that several mixtures share is evaluated once.
        nodes = bottom_up(
            self, lambda n: [p for _, p in n._shares] if isinstance(n, Mixture) else ()
        )
        laws = {id(node): Law.of(node) for node in nodes if not isinstance(node, Mixture)}
        discrete = self.dtype.kind != "f"
        if any(law.discrete != discrete for law in laws.values()):
            raise TypeError("SciPy has no counterpart for a mixture of atoms and other parts")

        def fold(of_law: Any, of_mixture: Any) -> Any:
            found: dict[int, Any] = {}
            for node in nodes:
                law = laws.get(id(node))
                terms = () if law else ((share, found[id(part)]) for share, part in node._shares)
                found[id(node)] = of_law(law) if law else of_mixture(terms)
            return found[id(self)]

        def cdf(x: np.ndarray) -> Any:
            return fold(lambda law: law.cdf(x), lambda terms: sum(w * term for w, term in terms))

        def log_density(x: np.ndarray) -> Any:
            return fold(
                lambda law: (law.source.logpmf if discrete and not law.atoms else law.log_density)(
                    x
                ),
                lambda terms: np.logaddexp.reduce([math.log(w) + term for w, term in terms]),
            )

        ends = np.array([law.support for law in laws.values()])
        density = {"logpmf" if discrete else "logpdf": log_density}
        return frozen(discrete, (ends[:, 0].min(), ends[:, 1].max()), cdf=cdf, **density)
