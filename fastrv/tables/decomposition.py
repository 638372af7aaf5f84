"""Takes mixtures and truncations apart, so that each law at the leaves is measured by itself."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator

import numpy as np

from ..core.abilities import Branch, Saturating, Tabular, WeightedSum
from ..core.distribution import depth_of
from ..core.rules import INT64_MAX
from ..distributions.integers import Integers
from ..host.silence import silenced
from .continuous import UNDERFLOW
from .restricted_laws import Atoms, Blend, Counts, Curve, Range, RestrictedLaw, within
from .routes import EMPTY
from .scipy_view import Law, Source

# The log of a share that float64 could not add to the rest.
_NEGLIGIBLE = -40.0
# The most that the error of a table may become when its tail is scaled up to a whole law.
MOST_INHERITED_ERROR = 1e-4
TOO_FINE = (
    "the interval holds less mass than a table with a u_error of {:.2g} can resolve: build the "
    "table with that interval as its support"
)


def leaves(dist: Source, low: float, high: float) -> list[Branch]:
    """The laws that `dist` is a weighted sum of between the bounds. Shared ones are listed once."""
    found = {(id(dist), low, high): Branch(0.0, dist, low, high)}
    # Every node comes after all that lead to it, so its weight is complete when its turn comes.
    queue, done = [(0, 0, (id(dist), low, high))], []
    while queue:
        node = found[heapq.heappop(queue)[2]]
        branches = node.dist._branches() if isinstance(node.dist, WeightedSum) else ()
        done += [] if branches else [node]
        for log_weight, part, first, last in branches:
            key = id(part), max(first, node.low), min(last, node.high)
            if key[1] <= key[2]:
                if key not in found:
                    heapq.heappush(queue, (-depth_of(part), len(found), key))
                earlier = found[key].log_weight if key in found else -math.inf
                total = float(np.logaddexp(earlier, node.log_weight + log_weight))
                found[key] = Branch(total, part, *key[1:])
    return done


def _restrictions(
    dist: Source, low: float, high: float, saturates: bool
) -> Iterator[RestrictedLaw]:
    """What one leaf has in the interval: nothing, one law, or counts and an atom on top."""
    if isinstance(dist, Integers):
        least, greatest = dist._range
        first = math.ceil(min(max(low, least), 2**64))
        last = math.floor(max(min(high, greatest), -(2**64)))
        if first <= last:
            yield Range(first, last, greatest - least + 1)
        return
    image = dist._image(low, high) if hasattr(dist, "_image") else None
    if image and not image.is_quantile_function:
        yield from [image] * bool(image.mass)
        return
    atoms = dist._point_masses() if isinstance(dist, Tabular) else None
    if atoms := atoms or (law := Law.of(dist)).atoms:
        if (inside := within(atoms[0], low, high) & (atoms[1] > 0)).any():
            yield Atoms(atoms[0][inside], atoms[1][inside])
    elif law.discrete:
        if np.ceil(max(low, law.support[0])) <= min(high, law.support[1]):
            yield (counts := Counts(law, low, high, conditioned=not saturates))
            if saturates and counts.beyond and low <= INT64_MAX <= high:
                yield Atoms(np.array([INT64_MAX]), np.array([counts.beyond]))
    elif max(low, law.support[0]) < min(high, law.support[1]):
        yield Curve(law, low, high)


def restrict(
    dist: Source, low: float = -math.inf, high: float = math.inf, *, saturates: bool = False
) -> Blend:
    """A fastrv or SciPy distribution between the bounds. `TypeError` if a leaf's law is unknown.

    `saturates` says what a SciPy law does with values past the greatest int64.
    """
    with silenced():
        found = [
            (leaf, part)
            for leaf in leaves(dist, low, high)
            for part in _restrictions(*leaf[1:], saturates or isinstance(leaf.dist, Saturating))
        ]
        rough = np.array([leaf.log_weight + part.rough_log_mass for leaf, part in found])
        best = rough.max(initial=-math.inf)
        for leaf, _ in found:
            error = getattr(leaf.dist, "u_error", 0.0)
            is_cut = leaf.low > -math.inf or leaf.high < math.inf
            if (
                is_cut
                and error
                and best < math.log(min(error / MOST_INHERITED_ERROR, 0.2)) + leaf.log_weight
            ):
                raise ValueError(TOO_FINE.format(error))
        if best == -math.inf:
            raise ValueError(f"{EMPTY}, or less than float64 can resolve" if found else EMPTY)
        if best < UNDERFLOW and rough.min() == -math.inf:
            raise ValueError("the density of a component underflows inside the interval")
        kept = [pair for pair, size in zip(found, rough, strict=True) if size > best + _NEGLIGIBLE]
        logs = np.array([leaf.log_weight + part.log_mass for leaf, part in kept])
    return Blend([part for _, part in kept], [leaf for leaf, _ in kept], logs)
