"""The routes from a mass function on the integers to a table, and their gate."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..core.rules import INT64_MAX
from ..host.forking import cached_property
from ..host.silence import silenced
from ..runtime.layout import pieces
from ..simd.vec import I64
from .continuous import UNDERFLOW
from .grids import Function, octaves
from .masses import Blocks, Listing
from .routes import Budget, Unfit, first_to_pass
from .scipy_view import Law

Masses = Listing | Blocks

LEAST, GREATEST = -(2**62), INT64_MAX - 1
# An envelope lies this far above the greatest mass seen in its block.
SAFETY = 1.05
_SHORT_TABLE, _LONGEST_TABLE, _LONGEST_WALK = 2**12, 2**21, 2**24
_MOST_BLOCKS = 2**17
_PARTS = 8
# The log of a share of the mass that no word could ever select.
_NEGLIGIBLE = -50.0
# How closely a table's total must match, if the mass function is exact.
_LISTED, _INTEGRATED = 1e-10, 1e-7


def _blocks(log_mass: Function, low: int, high: int, centre: int) -> tuple[np.ndarray, ...]:
    """Starts, stops and log heights of blocks over which the mass is nearly level."""
    reach = [*range(256), *(2**j for j in range(8, 64))]
    edges = {low, high + 1} | {
        k for d in reach for k in (centre - d, centre + d, low + d) if low <= k <= high
    }
    cuts = np.array(sorted(edges), dtype=I64)
    while len(cuts) < _MOST_BLOCKS:
        starts, widths = cuts[:-1], np.diff(cuts)
        steps = np.arange(_PARTS + 1)[:, None]
        probes = starts + (widths - 1) // _PARTS * steps + (widths - 1) % _PARTS * steps // _PARTS
        logs = np.nan_to_num(log_mass(probes), nan=-np.inf, neginf=-np.inf)
        heights = logs.max(axis=0)
        areas = heights + np.log(widths)
        matters = areas > (logs.min(axis=0) + np.log(widths)).max() + _NEGLIGIBLE
        steep = matters & (heights - logs.min(axis=0) > 0.2)
        if not steep.any():
            return starts[matters], cuts[1:][matters], heights[matters]
        cuts = np.union1d(cuts, probes[:, steep])
    raise Unfit("the mass function is too irregular, or too noisy, over so wide a support")


def whole_range(law: Law, low: float, high: float) -> tuple[int, int]:
    """The first and last integer of the support between the bounds that a table can hold."""
    if not all(float(end).is_integer() for end in law.support if math.isfinite(end)):
        raise Unfit("a discrete dist must have a whole-number loc")
    first = math.ceil(min(max(low, law.support[0], LEAST), INT64_MAX))
    return first, math.floor(max(min(high, law.support[1], GREATEST), LEAST - 1))


class Routes:
    """The ways to tabulate a law on the integers from `low` to `high` that fit an int64."""

    def __init__(
        self, law: Law, low: float = -math.inf, high: float = math.inf, budget: Budget | None = None
    ) -> None:
        self._source, self._budget = law, budget or Budget()
        counted = self._budget.counting
        self._law = replace(law, cdf=counted(law.cdf), log_density=counted(law.log_density))
        self._first, self._last = whole_range(law, low, high)
        self._is_whole = (self._first, self._last) == whole_range(law, -math.inf, math.inf)

    @cached_property
    def _centre(self) -> int:
        return min(max(self._law.centre(), self._first), self._last)

    def _listing(self, first: int, last: int) -> Listing:
        values = np.arange(first, max(first, last + 1), dtype=I64)
        listing = Listing(values, self._law.log_density(values))
        is_all = (first, last) == (self._first, self._last)
        listing.exhaustive = is_all and last - first < _SHORT_TABLE
        return listing

    def _scan(self) -> Masses:
        """Follow the mass by its level at a few points, which suits a smooth law of any width."""
        if self._last - self._first < _SHORT_TABLE:
            return self._listing(self._first, self._last)
        log_mass = self._law.log_density
        starts, stops, heights = _blocks(log_mass, self._first, self._last, self._centre)
        if starts.size and int(stops[-1]) - int(starts[0]) > _LONGEST_TABLE:
            return Blocks(log_mass, starts, stops, heights)
        return self._listing(*((int(starts[0]), int(stops[-1]) - 1) if starts.size else (0, -1)))

    def _walk(self, length: int) -> Listing:
        """Look at every integer of a stretch, for a law with gaps."""
        first = self._first if self._first > LEAST else max(self._centre - length // 2, LEAST)
        values, logs, top = [], [], -math.inf
        for low, high in pieces(min(length, self._last - first + 1), 2**18):
            k = np.arange(first + low, first + high)
            found = self._law.log_density(k)
            top = max(top, found.max())
            kept = ~(found <= top + _NEGLIGIBLE)
            values.append(k[kept])
            logs.append(found[kept])
        return Listing(np.concatenate(values), np.concatenate(logs))

    def _follow_cdf(self) -> Listing:
        """Halve every range over which the CDF rises, for atoms that lie far apart."""
        below, last = np.array([self._first - 1]), np.array([self._last])
        while (wide := below + 1 < last).any():
            if len(last) > _MOST_BLOCKS:
                raise Unfit("the mass function is too irregular over so wide a support")
            middle = ((below >> 1) + (last >> 1) + (below & last & 1))[wide]
            below, last = np.sort(np.append(below, middle)), np.sort(np.append(last, middle))
            rises = self._law.cdf(last) > self._law.cdf(below)
            below, last = below[rises], last[rises]
        return Listing(last, self._law.log_density(last))

    @cached_property
    def beyond(self) -> float:
        """The mass past the greatest int64."""
        law = self._law
        if law.support[1] <= GREATEST:
            return 0.0
        if law.has_cdf:
            return float(np.nan_to_num(law.sf(float(GREATEST))))
        earlier, last = law.log_density(np.array([2**62, GREATEST]))
        power = (earlier - last) / math.log(2) - 1
        return min(math.exp(last) * GREATEST / power, 1.0) if power > 0 else 0.0

    @cached_property
    def whole(self) -> Masses:
        """The table without bounds."""
        return Routes(self._source, budget=self._budget)._first_table()

    @property
    def log_fitting(self) -> float:
        """The log of the mass that fits an int64."""
        return self.whole.log_total if self.beyond > _LISTED / 100 else 0.0

    def _precision(self, masses: Masses) -> float:
        """SciPy's log-pmfs subtract terms as large as k log k."""
        if not masses.starts.size:
            return _LISTED
        size = max(abs(float(masses.starts[0])), abs(float(masses.stops[-1])), self._law.size, 3)
        noise = 0.0 if self._law.exact else min(2.0**-48 * size * math.log(size), 1e-5)
        return noise + (_LISTED if isinstance(masses, Listing) else _INTEGRATED)

    def _require_total(self, masses: Masses) -> int:
        """Compare the total with 1, the CDF or the whole law's table; return how far to survey."""
        law, found, precision = self._law, np.exp(masses.log_total), self._precision(masses)
        reach = _SHORT_TABLE
        if self._is_whole:
            expected: float | np.ndarray = 1 - self.beyond
            if abs(found - expected) <= precision + 1e-3 * self.beyond:
                return reach
        else:
            before, last = float(self._first - 1), float(self._last)
            if law.has_cdf:
                lower = law.cdf(before) < 0.5
                expected = (
                    law.cdf(last) - law.cdf(before) if lower else law.sf(before) - law.sf(last)
                )
                if abs(found - expected) < precision * found:
                    return reach
            whole = self.whole
            shares = whole.cdf(np.array([self._first - 1, self._last]))
            expected = (shares[1] - shares[0]) * np.exp(whole.log_total)
            if found >= expected * (1 - max(precision, self._precision(whole))) - 2.0**-44:
                gaps = whole.starts[1:] - whole.stops[:-1]
                return min(reach + 4 * int(gaps.max(initial=0)), _LONGEST_WALK // 4)
        raise Unfit(
            f"the mass function adds up to {found:.10g} where it should give {expected:.10g}: it "
            "is not normalised, is too noisy, or has atoms too far apart to find"
        )

    def _require_no_strays(self, masses: Masses, reach: int) -> None:
        """Look beyond the table's ends, and at points of every magnitude that it did not choose."""
        first, last, starts, stops = self._first, self._last, masses.starts, masses.stops
        ends = (int(starts[0]), int(stops[-1])) if starts.size else (first, first)
        far = octaves(0, 62, 32, 0.382).astype(I64)
        spans = [(ends[0] - reach, ends[0]), (ends[1], ends[1] + reach)]
        k = np.concatenate(
            [np.arange(max(a, first), min(b, last + 1), dtype=I64) for a, b in spans]
            + [end + far[far <= last - end] for end in (first, ends[1])]
            + [ends[0] - far[far <= ends[0] - first]]
            + [starts + ((stops - starts) * 0.382).astype(I64)] * isinstance(masses, Blocks)
        )
        logs = self._law.log_density(k)
        ceiling = np.full(len(k), masses.log_total + math.log(_LISTED / 1000))
        if starts.size:
            block = (np.searchsorted(starts, k, side="right") - 1).clip(0)
            held = (k >= starts[block]) & (k < stops[block])
            envelope = masses.heights[block] + math.log(SAFETY) if isinstance(masses, Blocks) else 1
            ceiling = np.where(held, envelope, ceiling)
        if (stray := logs > ceiling).any():
            raise Unfit(f"the mass function is too irregular for a table near {k[stray][0]}")
        if masses.log_total < UNDERFLOW and isinstance(masses, Listing) and starts.size:
            edge = self._law.log_density(np.array([ends[0] - 1, ends[1]]).clip(first, last))
            if np.isneginf(edge).any() and masses.log_total > -750:
                raise Unfit("the mass function of dist underflows inside the interval")

    def _admit(self, build: Callable[[], Masses], log_total: float | None) -> Masses:
        masses, reach = build(), _SHORT_TABLE
        if log_total is not None:
            allowed = self._precision(masses) + 2.0**-48 * abs(log_total)
            if not abs(masses.log_total - log_total) <= allowed:
                raise Unfit("the table lacks some of the mass")
        elif not masses.exhaustive:
            reach = self._require_total(masses)
        self._require_no_strays(masses, reach)
        return masses

    def _builders(self) -> Iterator[Callable[[], Masses]]:
        yield self._scan
        if self._last - self._first >= _SHORT_TABLE:
            yield partial(self._walk, 2**16)
            if self._law.has_cdf:
                yield self._follow_cdf
            yield from (partial(self._walk, length) for length in (2**20, _LONGEST_WALK))

    def _first_table(self, log_total: float | None = None) -> Masses:
        builders = self._builders() if log_total is None else [self._scan]
        return first_to_pass(partial(self._admit, build, log_total) for build in builders)

    def table(self, log_total: float | None = None) -> Masses:
        """The masses, which may be none. A caller that knows their total may bring its log."""
        with silenced():
            masses = self._first_table(log_total)
        self._budget.close()
        return masses
