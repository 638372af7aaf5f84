"""Sampling from a finite table of weights."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import array_functions
from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.functions.atoms import atoms, in_table_order
from ..core.functions.evaluator import Evaluator
from ..core.functions.methods import HasOwnPpf, checked_out, evaluator_of, hook_for
from ..core.functions.nodes import Description, NoKnownFunctions
from ..core.points import Points
from ..core.recipes import Recipe, looked_up
from ..core.rules import WEIGHTS, Choice, checked_probabilities
from ..distributions.tabulated import alias_lookup
from ..host.float_mode import TINIEST, in_default_mode
from ..host.forking import cached_property
from ..maths.alias import alias_table
from ..maths.cutpoints import guide_table, locate
from ..runtime.layout import CHUNK, frozen_copy
from ..runtime.nodes.narrowing import require_fit
from ..simd.flow import Variable, while_any
from ..simd.memory import Pointer
from ..simd.vec import I64, Vec, constant

MAX_WEIGHTS = 2**30


@Formula
def _cutpoint(draw: Draw, cumulative: Pointer, guide: Pointer) -> Vec:
    return locate(draw.uniform(), cumulative, guide).to(I64)


@Formula
def _sequential(draw: Draw, cumulative: Pointer) -> Vec:
    u, k = draw.uniform(), Variable(constant(0, I64))
    passed = Variable(constant(0, I64).spread(u.lanes))
    with while_any(lambda: u > cumulative.load(k.get())) as beyond:
        passed.set(passed.get() + beyond.to(I64))
        k.set(k.get() + 1)
    return passed.get()


def _cumulative(weights: np.ndarray) -> np.ndarray:
    sums = np.cumsum(weights)
    sums /= sums[-1]
    return sums


class Discrete(Distribution, HasOwnPpf):
    """A distribution on a finite table.

    Parameters
    ----------
    weights : array_like of shape (k,)
        Finite, non-negative and not all zero. They need not sum to 1.
    values : array_like of shape (k,), optional
        What to return, of any dtype. By default the indices 0 to k - 1.
    method : {"alias", "cutpoint", "sequential"}, optional
        "alias", the default, takes constant time and meets each chance to 2**-64 plus rounding.
        "cutpoint" is inversion with a guide table: it gives ``ppf(U)``. "sequential" compares U
        with one cumulative chance after another.
    sort : bool
        Whether the sequential search tries the most probable values first.
    """

    _rules = {"weights": WEIGHTS, "method": Choice(choices=("alias", "cutpoint", "sequential"))}

    weights: np.ndarray
    values: np.ndarray | None
    method: str
    sort: bool

    def __init__(
        self,
        weights: ArrayLike,
        values: ArrayLike | None = None,
        method: str | None = None,
        sort: bool = True,
    ) -> None:
        values = None if values is None else frozen_copy(np.asarray(values))
        self._set(weights=weights, values=values, method=method, sort=bool(sort))
        if self.weights.ndim != 1 or len(self.weights) > MAX_WEIGHTS:
            raise ValueError("weights must be one-dimensional, with at most 2**30 entries")
        if not self.weights.size:
            raise ValueError("weights is empty: there is nothing to draw")
        if not self.weights.any():
            raise ValueError("weights are all zero: at least one must be positive")
        if values is not None and values.shape != self.weights.shape:
            raise ValueError(f"values has shape {values.shape}, but weights {self.weights.shape}")

    @property
    def dtype(self) -> np.dtype:
        return I64 if self.values is None else self.values.dtype

    def _scaled(self) -> np.ndarray:
        """The weights with the greatest as 1, so that their sum is finite."""
        return np.divide(self.weights, self.weights.max(), dtype=float)

    def _search_order(self) -> np.ndarray:
        weights = self._scaled()
        return np.argsort(-weights, kind="stable") if self.sort else np.arange(len(weights))

    @property
    def expected_comparisons(self) -> float:
        """The mean length of a sequential search of this table, counting the last comparison."""
        weights = self._scaled()[self._search_order()]
        return float(weights @ np.arange(1, len(weights) + 1) / weights.sum())

    @in_default_mode
    def ppf(  # type: ignore[override]
        self, u: ArrayLike, out: np.ndarray | None = None, *, threads: int | None = None
    ) -> Any:
        """Invert the cumulative chances, taken in the order of the table, for any method.

        Parameters
        ----------
        u : float or array_like
            From 0 to 1.
        out : ndarray, optional
            An array to fill.
        threads : int, optional
            As for other laws. This search takes one.

        Returns
        -------
        scalar or ndarray
            The first value of positive weight whose cumulative chance is at least `u`.
        """
        if hook := hook_for(self, u):
            found: Any = hook(self, "ppf", u, out)
            return (
                found
                if self.dtype.kind == "f"
                else found.astype(bool if self.dtype == bool else int)
            )
        chances = np.maximum(checked_probabilities(u), TINIEST, dtype=float)
        index = np.searchsorted(self._cdf, chances)
        found = index if self.values is None else self.values[index]
        if out is None:
            return found
        target = checked_out(out, chances.shape, self.dtype)
        if target.dtype.kind in "iu" and chances.size:
            require_fit("these quantiles", int(np.min(found)), int(np.max(found)), target.dtype)
        np.copyto(target, found)
        return out

    @cached_property
    def _cdf(self) -> np.ndarray:
        return _cumulative(self._scaled())

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        values = self.values
        if self.method == "alias":
            indices = alias_lookup(alias_table(self._scaled(), 0))
        elif self.method == "cutpoint":
            indices = _cutpoint(self._cdf, guide_table(self._cdf, max(len(self._cdf), 2**10)))
        else:
            order = self._search_order()
            prompt = max(64, min(CHUNK, 2**28 // len(order)))  # for Ctrl-C
            indices = _sequential(_cumulative(self._scaled()[order]), chunk=prompt)
            values = order if values is None else values[order]
        return indices if values is None else looked_up(indices, values)

    @cached_property
    def _ranked(self) -> tuple[Discrete, np.ndarray]:
        """The law of a value's place, and the values by place. Text keeps the table's order."""
        values = np.arange(len(self.weights)) if self.values is None else self.values
        is_ordered = values.dtype.kind in "biufmM"
        order = np.argsort(values, kind="stable") if is_ordered else slice(None)
        return Discrete(self.weights[order]), values[order]

    @property
    def n_uniforms(self) -> int:
        return 1

    def _from_points(self, points: Points, dtype: np.dtype) -> Recipe:
        if self.values is None:
            return super()._from_points(points, dtype)
        places, values = self._ranked
        return looked_up(places._from_points(points, I64), values)

    def _atoms(self) -> tuple[np.ndarray, np.ndarray]:
        """The values that can occur, and their weights."""
        possible = np.flatnonzero(self.weights)
        return possible if self.values is None else self.values[possible], self._scaled()[possible]

    def _integer_range(self) -> tuple[float, float]:
        values = self._atoms()[0]
        return int(values.min()), int(values.max())

    @cached_property
    def _masses(self) -> tuple[np.ndarray, np.ndarray]:
        values, weights = self._atoms()
        distinct, inverse = np.unique(values, return_inverse=True)
        return distinct, np.bincount(inverse, weights) / weights.sum()

    def _functions(self) -> Description:
        if self.dtype.kind not in "biuf" or np.isnan(self._atoms()[0]).any():
            raise NoKnownFunctions("only a Discrete of real numbers, none NaN, has a cdf or a pmf")
        values, weights = self._atoms()
        distinct, places = np.unique(values, return_inverse=True)
        merged = np.bincount(places, weights)
        # A weight may be too far below the greatest for their ratio.
        given = np.bincount(places, self.weights[self.weights != 0])
        faint = array_functions.log(given) - array_functions.log(
            np.array(self.weights.max(), float)
        )
        return atoms(
            distinct, merged, np.where(merged < 1e-300, faint, array_functions.log(merged))
        )

    @cached_property
    def _ppf_evaluator(self) -> Evaluator:  # type: ignore[override]
        values = np.arange(len(self.weights)) if self.values is None else self.values
        evaluator_of(self)  # it refuses values that float64 cannot hold
        return Evaluator(in_table_order(values, self._cdf))

    def _density(self, x: np.ndarray) -> np.ndarray | float:
        return self._masses[1][np.searchsorted(self._masses[0], x)]

    def _point_masses(self) -> tuple[np.ndarray, np.ndarray]:
        if self.dtype.kind not in "biuf":
            raise TypeError(f"SciPy has no distribution on values of dtype {self.dtype}")
        return self._masses

    def to_scipy(self) -> Frozen:
        values, chances = self._point_masses()
        return scipy_stats().rv_discrete(values=(values + 0, chances))()
