"""The Dirichlet distribution."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...compiler.paths import refuse
from ...compiler.records import Space
from ...compiler.routine import routine
from ...compiler.stand_ins import plain, standing_for
from ...core.distribution import Distribution, Frozen, scipy_stats
from ...core.draw import Draw
from ...core.formula import Formula
from ...core.recipes import Recipe, Step, in_rows
from ...core.rules import WEIGHTS, largest, smallest
from ...maths.elementary import exp
from ...runtime.job import Job, Node
from ...runtime.layout import CHUNK
from ...runtime.nodes.rows import rows_in
from ...runtime.plan import Plan
from ...simd.flow import Locals, count_up, if_any
from ...simd.memory import Pointer, copy_bytes
from ...simd.vec import F64, Vec, maximum, minimum, shuffle, where
from ..gamma import gamma, gamma_parts

_LANES = 8


@Formula
def _log_weight(draw: Draw, alpha: Vec, least: Vec) -> tuple[Vec, Vec]:
    """A gamma variate as ``base * exp(exponent / least)``; the exponent cannot overflow."""
    parts = gamma_parts(draw, draw.apart(draw.normal), alpha, boost=True)
    return parts.base, where(alpha > 0.0, parts.log_u * (least / alpha), -math.inf)


class _SharesNode(Node):
    source: Vec
    rows: Vec
    d: Vec
    # The least positive alpha as a float64, or 0 if the source gives plain gamma variates.
    least: Vec


def _weights_from_parts(parts: Pointer, rows: Vec, d: Vec, least: Vec, out: Pointer) -> None:
    """`parts` holds a base and an exponent for each cell, and has room for one more vector."""
    with count_up(0, rows * d, d) as first:
        row = Locals(top=-math.inf)
        with count_up(first, first + d) as i:
            row.top = maximum(parts[2 * i + 1], row.top)
        with count_up(first, first + d) as i:
            parts[2 * i + 1] = parts[2 * i + 1] - row.top
    with count_up(0, rows * d, _LANES) as i:
        both = parts.load(2 * i, 2 * _LANES)
        base, lead = (shuffle(both, both, range(side, 2 * _LANES, 2)) for side in (0, 1))
        parts.store(i, base * exp(lead / least))
    copy_bytes(out.address, parts.address, 8 * rows * d)


@routine
def _normalise(address: Vec, job_address: Vec, out: Vec) -> None:
    node, job = _SharesNode(address), Job(job_address)
    space, d = Space(job.space), node.d
    parts = Pointer(space.take(16 * (node.rows * d + _LANES)), F64)
    with job.pieces(node.rows, space.end) as (low, part):
        weights = Pointer(out, F64) + low * d
        part.run(node.source, where(node.least == 0, weights.address, parts.address))
        with if_any(node.least != 0):
            _weights_from_parts(parts, part.count, d, node.least.view(F64), weights)
        # Scaling by a power of two is exact, and keeps the sum of huge variates finite.
        with count_up(0, part.count * d, d) as first:
            row = Locals(total=0.0)
            with count_up(first, first + d) as i:
                row.total += weights[i] * 2.0**-32
            with if_any(row.total > 0.0), count_up(first, first + d) as i:
                weights[i] = weights[i] * 2.0**-32 / row.total


@routine
def _least_positive(values: Vec, count: Vec) -> Vec:
    """At most 1."""
    found = Locals(least=1.0)
    with count_up(0, count) as i:
        x = Pointer(values, F64)[i]
        found.least = where(x > 0.0, minimum(x, found.least), found.least)
    return found.least


class _Shares(Plan):
    """`least` is as in `_SharesNode`."""

    def __init__(self, cells: Plan, d: int, least: float) -> None:
        rows = rows_in(CHUNK // 2, d)
        self.dtype, self.width, self.chunk = F64, d, cells.chunk
        self.space = cells.space + 16 * (rows * d + _LANES) + 128
        self.node = _SharesNode.pack(
            fill=_normalise.pointer, source=cells.node, rows=rows, d=d, least=least
        )


_shares = Step(_Shares)


class Dirichlet(Distribution):
    """The Dirichlet distribution, as gamma variates divided by their sum.

    Parameters
    ----------
    alpha : array_like of shape (d,)
        The concentrations: finite and non-negative. Subnormal ones work, and 0 gives 0.
    """

    _rules = {"alpha": replace(WEIGHTS, violation="{0} < 0 or {0} is NaN")}

    alpha: np.ndarray

    def __init__(self, alpha: ArrayLike) -> None:
        if not np.iterable(alpha):
            raise TypeError(f"alpha must be a sequence of numbers, got {alpha!r}")
        self._set(alpha=alpha)
        if self.alpha.ndim != 1:
            refuse("alpha must be one-dimensional")
        self._keep(event_shape=self.alpha.shape)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        alpha = self.alpha.astype(float)
        # From this size on, the chance that a gamma variate underflows is below 2**-64.
        if smallest(alpha) >= 0.1 or largest(alpha) == 0:
            least, source = 0.0, gamma(alpha, 1.0)
        else:
            least = standing_for(_least_positive(plain(alpha), plain(alpha.size)), F64)
            source = _log_weight(alpha, least)
        return _shares(in_rows(source, alpha.size), alpha.size, least)

    def to_scipy(self) -> Frozen:
        return scipy_stats().dirichlet(self.alpha)
