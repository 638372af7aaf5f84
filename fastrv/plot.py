"""Pictures of samples and engines.

Each function draws on `ax`, or on a new figure, and returns the axes. Very large samples are
thinned to evenly spaced elements, so that the time does not grow with their size.
"""

from __future__ import annotations

import copy
import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .core.rules import whole_number
from .diagnostics import as_reference, as_values
from .engines import Engine
from .generator import Generator
from .host.extras import require
from .tables.scipy_view import Law

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["hist", "qq", "scatter"]

require("matplotlib", "plot")

_MOST_VALUES = 2**21
_SAMPLE_COLOUR, _THEORY_COLOUR = "C0", "C3"


def _axes(ax: Axes | None, **options: str | None) -> Axes:
    if ax is None:
        return require("matplotlib.pyplot", "plot").figure().add_subplot(**options)
    return ax


def _ordered(values: np.ndarray) -> np.ndarray:
    """The finite values, thinned and sorted."""
    # An odd step stays out of phase with the pairs and rows of a sampler.
    x = values[:: len(values) // _MOST_VALUES | 1]
    x = x[np.isfinite(x)]
    if not x.size:
        raise ValueError("sample has no finite values")
    return np.sort(x)


def _unmasked(x: ArrayLike) -> np.ndarray:
    """NaN, which is not drawn, in place of masked values."""
    return (
        np.ma.filled(x.astype(float), np.nan) if isinstance(x, np.ma.MaskedArray) else np.asarray(x)
    )


def _quantiles(ordered: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return ordered[(levels * len(ordered)).astype(int)]


def _whole_quantiles(law: Law, ordered: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """From a table near the sample, NaN beyond it. SciPy's general search is slow and may fail."""
    low, high = float(ordered[0]), float(ordered[-1])
    if law.inherits("_cdf"):
        k = law.support[0] + np.arange(10**5)
        below = np.cumsum(law.source.pmf(k))
    else:
        k = np.unique(np.linspace(2 * low - high - 1, 2 * high - low + 1, 10**4).round())
        below = law.cdf(k)
    return np.append(k, np.nan)[np.searchsorted(below, levels)]


def qq(sample: ArrayLike, dist: object, ax: Axes | None = None) -> Any:
    """Plot the quantiles of a sample against those of a distribution or a second sample.

    Parameters
    ----------
    sample : array_like
        The values.
    dist : Distribution, SciPy distribution or array_like
        What to compare with.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    reference = as_reference(dist)
    x = _ordered(as_values("sample", sample))
    tail = np.geomspace(1, len(x), 150).astype(int) - 1
    ranks = np.unique([*tail, *np.linspace(0, len(x) - 1, 300).astype(int), *(len(x) - 1 - tail)])
    levels = (ranks + 0.5) / len(x)
    if not isinstance(reference, Law):
        expected = _quantiles(_ordered(reference), levels)
    elif reference.discrete and reference.inherits("_ppf"):
        expected = _whole_quantiles(reference, x, levels)
    else:
        expected = reference.ppf(levels)

    diagonal = [np.nanmin(expected), np.nanmax(expected)]
    ax = _axes(ax)
    ax.plot(expected, x[ranks], ".", color=_SAMPLE_COLOUR, markersize=4)
    ax.plot(diagonal, diagonal, color=_THEORY_COLOUR, linewidth=1)
    against = "theoretical" if isinstance(reference, Law) else "second sample's"
    ax.set(xlabel=f"{against} quantile", ylabel="sample quantile", title="Q-Q plot")
    return ax


def hist(sample: ArrayLike, dist: object = None, ax: Axes | None = None, *, bins: int = 80) -> Any:
    """Plot a histogram under the density or mass function. Far outliers are left out of view.

    Parameters
    ----------
    sample : array_like
        The values.
    dist : Distribution, SciPy distribution or array_like, optional
        What to compare with.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    bins : int
        The most bars to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    reference, bins = None if dist is None else as_reference(dist), whole_number("bins", bins, 1)
    x = _ordered(as_values("sample", sample))
    low, lower, upper, high = _quantiles(x, np.array([1e-4, 0.1, 0.9, 1 - 1e-4])).astype(float)
    if upper > lower:
        low, high = max(low, lower - 3 * (upper - lower)), min(high, upper + 3 * (upper - lower))
    counts = x.dtype.kind != "f"
    if counts:
        step = math.ceil((high - low + 1) / bins)
        edges = np.floor(low) - 0.5 + step * np.arange(math.ceil((high - low + 1) / step) + 1.0)
    else:
        edges = np.linspace(*((low, high) if high > low else (low - 0.5, high + 0.5)), bins + 1)

    def heights(ordered: np.ndarray) -> np.ndarray:
        up_to_end = np.searchsorted(ordered, edges[-1], "right")
        below = np.append(np.searchsorted(ordered, edges[:-1]), up_to_end)
        return np.diff(below) / len(ordered) / np.diff(edges)

    ax = _axes(ax)
    ax.bar(
        edges[:-1],
        heights(x),
        np.diff(edges),
        align="edge",
        color=_SAMPLE_COLOUR,
        alpha=0.5,
        label="sample",
    )
    centres = edges[:-1] + np.diff(edges) / 2
    if isinstance(reference, np.ndarray):
        ax.stairs(heights(_ordered(reference)), edges, color=_THEORY_COLOUR, label="second sample")
    elif reference and reference.discrete:
        exact = counts and step == 1 or reference.inherits("_cdf")
        mass = (
            reference.source.pmf(np.round(centres))
            if exact
            else np.diff(reference.cdf(np.floor(edges) if counts else edges)) / np.diff(edges)
        )
        ax.plot(centres, mass, "o", color=_THEORY_COLOUR, markersize=3, label="pmf")
    elif reference:
        points = np.linspace(edges[0], edges[-1], 501)
        ax.plot(points, reference.source.pdf(points), color=_THEORY_COLOUR, label="density")
        # A pole would flatten the rest.
        ax.set_ylim(0, min(ax.get_ylim()[1], 1.5 * heights(x).max()))
    ax.set(xlabel="value", ylabel="probability" if counts else "density", title="Histogram")
    ax.legend()
    return ax


def scatter(
    x: Any, y: ArrayLike | None = None, ax: Any = None, *, points: int = 10_000, dimensions: int = 2
) -> Any:
    """Plot pairs of values, or an engine's successive uniforms.

    Parameters
    ----------
    x : array_like, engine or Generator
        First coordinates if `y` is given. Otherwise rows of two or three coordinates, or a
        sequence whose successive values to plot, or an engine or generator to take one from.
        A generator's position does not move.
    y : array_like, optional
        Second coordinates.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Triples need three-dimensional axes.
    points : int
        The most points to draw.
    dimensions : {2, 3}
        How many successive values make a point.

    Returns
    -------
    matplotlib.axes.Axes
    """
    points = whole_number("points", points, 1)
    if dimensions not in (2, 3):
        raise ValueError(f"dimensions must be 2 or 3, got {dimensions!r}")
    if isinstance(x, Engine | Generator):
        rng = Generator(x) if isinstance(x, Engine) else copy.deepcopy(x)
        x = rng.random(points + dimensions - 1)
    x, names = _unmasked(x), ["x", "y", "z"]
    if y is not None:
        columns = [as_values("x", x), as_values("y", _unmasked(y))]
        if len(columns[0]) != len(columns[1]):
            raise ValueError(f"x has {len(columns[0])} values, but y has {len(columns[1])}")
    elif x.ndim == 2 and x.shape[1] in (2, 3):
        columns = list(x.T)
    elif x.ndim == 1 and len(x) >= dimensions:
        columns = [x[lag : len(x) - dimensions + 1 + lag] for lag in range(dimensions)]
        names = ["value i", "value i + 1", "value i + 2"]
    else:
        raise ValueError(
            f"x must be a sequence, or rows of 2 or 3 coordinates, got shape {x.shape}"
        )

    ax = _axes(ax, projection="3d" if len(columns) == 3 else None)
    if len(columns) == 3 and ax.name != "3d":
        raise ValueError('ax must have projection="3d" to show triples')
    step = max(1, -(-len(columns[0]) // points))
    ax.scatter(*(column[::step] for column in columns), s=2, linewidths=0, color=_SAMPLE_COLOUR)
    ax.set(**{f"{axis}label": name for axis, name, _ in zip("xyz", names, columns, strict=False)})
    return ax
