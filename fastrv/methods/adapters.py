"""Samplers for SciPy's distributions."""

from __future__ import annotations

import math
import pickle
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Self

import numpy as np

from ..core.abilities import integer_range
from ..core.distribution import Distribution, Frozen, depth_of
from ..core.functions.combinations import Widened
from ..core.functions.nodes import Description
from ..core.pickling import Reduced, can_pickle, compact
from ..core.recipes import Recipe
from ..tables import continuous, lattice
from ..tables.scipy_functions import calling_scipy
from ..tables.scipy_view import Law
from .inversion import TOLERANCE, InverseTable
from .lattice import lattice_sampler, restricted
from .nesting import Nested
from .rejection import Rejection

# A bound on the mass that a table of counts leaves out.
_LEFT_OUT = 1e-15


class Delegate(Nested):
    """A distribution whose set-up picks another to do the sampling.

    A pickle carries that sampler, so that other machines need not repeat SciPy's part.
    """

    _sampler: Distribution

    def _parts(self) -> Sequence[Distribution]:
        return [self._sampler]

    def _own_dtype(self) -> np.dtype:
        return self._sampler.dtype

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        return self._part_recipes()[0]

    def _own_range(self) -> tuple[float, float] | None:
        return integer_range(self._sampler)

    @classmethod
    def _restore(cls, arguments: dict[str, object], sampler: Distribution) -> Self:
        self = cls.__new__(cls)
        self._set(**arguments)
        self._adopt(sampler)
        return self

    def _adopt(self, sampler: Distribution) -> None:
        self._keep(_sampler=sampler, batch_shape=sampler.batch_shape, _depth=depth_of(sampler))

    def __reduce__(self) -> Reduced:
        return type(self)._restore, (compact(self._arguments), self._sampler)


def _table_of(law: Law, tolerance: float) -> Distribution:
    if law.atoms:
        return restricted(*law.atoms)
    if law.discrete:
        return lattice_sampler(lattice.Routes(law).table(), law.log_density)
    return InverseTable._of(continuous.Routes(law, -math.inf, math.inf).table([tolerance]))


class FromScipy(Delegate):
    """What `from_scipy` returns."""

    dist: Frozen
    tolerance: float

    def __init__(self, dist: Frozen, tolerance: float) -> None:
        self._set(dist=dist, tolerance=TOLERANCE("tolerance", tolerance))
        self._adopt(_table_of(Law.of(dist), self.tolerance))

    def _functions(self) -> Description:
        law = Law.of(self.dist)
        if isinstance(self._sampler, Rejection):
            return calling_scipy(law)
        is_cut = law.discrete and law.support != self._sampler.support
        return Widened.of(self._sampler, *law.support, error=_LEFT_OUT * is_cut)

    def to_scipy(self) -> Frozen:
        return self.dist

    def __reduce__(self) -> Reduced:
        plain = super().__reduce__()
        if can_pickle(self.dist):
            return plain
        # SciPy's transformed laws hold lambdas, whose code only the same Python can read.
        import cloudpickle

        try:
            whole = cloudpickle.dumps(plain[1])
        except (pickle.PicklingError, AttributeError, TypeError):
            whole = None
        sampler = self._sampler if whole is None or can_pickle(self._sampler) else None
        return type(self)._revive, (sys.implementation.cache_tag, whole, sampler, self.tolerance)

    @classmethod
    def _revive(
        cls, python: str, whole: bytes | None, sampler: Distribution | None, tolerance: float
    ) -> Self:
        """Where SciPy's object cannot come back, the law of the table stands in for it."""
        if whole and python == sys.implementation.cache_tag:
            with suppress(ImportError, AttributeError):
                return cls._restore(*pickle.loads(whole))
        if sampler is None:
            raise ValueError(
                f"this sampler holds SciPy's code, and opens only where that does, in {python}"
            )
        return cls._restore({"dist": sampler.to_scipy(), "tolerance": tolerance}, sampler)


def from_scipy(dist: object, *, tolerance: float = 1e-10) -> Distribution:
    """Make a fast sampler for a SciPy distribution. SciPy only does the set-up.

    Parameters
    ----------
    dist : frozen distribution, or one of SciPy's newer objects such as ``scipy.stats.Normal()``
        Univariate, with scalar parameters.
    tolerance : float
        For a continuous law, the limit on ``|F(x) - u|`` beyond the rounding of x. A discrete
        law gets a table of its mass function, or, past two million values, exact rejection.

    Returns
    -------
    Distribution

    Raises
    ------
    ValueError
        With the reason, if no table agrees with `dist`.
    """
    return FromScipy(dist, tolerance)
