"""Inverse transform sampling, from a quantile function, a density or a distribution function."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.batch import Batch
from ..core.cutpoints import checked_probabilities, guide_table, locate
from ..core.distribution import Distribution
from ..core.formula import Draw, Formula
from ..core.law import frozen
from ..core.plan import Plan, Steps, evaluate
from ..core.rules import Rule
from ..distributions.uniform import Uniform
from ..simd.memory import ROW_LENGTH, Pointer
from ..simd.vec import F64, Vec, clamp, polynomial
from .callables import UserFunction
from .interpolation import fit_inverse, normalised
from .quadrature import Function, Integral, NoMassFound, scan_points

TOLERANCE = Rule("from 1e-14 to 1e-3", "{0} is out of range", 1e-14, 1e-3, allows_nan=False)


def _evaluate(u: Vec, rows: Pointer, upper: Pointer, guide: Pointer, ends: Pointer) -> Vec:
    start, scale, *coefficients = rows.gather_rows(locate(u, upper, guide))
    t = clamp((u - start) * scale, 0.0, 1.0)
    return clamp(polynomial(t, coefficients), ends.load(0), ends.load(1))


@Formula
def _sample(draw: Draw, rows: Pointer, upper: Pointer, guide: Pointer, ends: Pointer) -> Vec:
    return _evaluate(draw.uniform(), rows, upper, guide, ends)


@Formula
def _quantile(
    draw: Draw, u: Vec, rows: Pointer, upper: Pointer, guide: Pointer, ends: Pointer
) -> Vec:
    return _evaluate(u, rows, upper, guide, ends)


def _interval(support: Any) -> tuple[float, float]:
    try:
        low, high = map(float, support)
    except (TypeError, ValueError):
        raise TypeError(f"support must be a pair (low, high), got {support!r}") from None
    if not low < high:
        raise ValueError(f"support is empty: low must be below high, got ({low}, {high})")
    return low, high


class Inversion(Distribution):
    """Inverse transform sampling: ``ppf(U)`` for a uniform U.

    Parameters
    ----------
    ppf : callable
        The quantile function, from an array of uniforms in (0, 1) to an array of values, which
        become float64. For integers, use ``Transformed(ppf, Random())``.

    Attributes
    ----------
    u_error : float
        Only after `from_pdf` and `from_cdf`: the greatest ``|F(ppf(u)) - u|`` measured.
    """

    def __init__(self, ppf: Callable[[np.ndarray], ArrayLike]) -> None:
        self._set(ppf=ppf)
        self._keep(_function=UserFunction("ppf", ppf))

    @staticmethod
    def from_pdf(
        pdf: Callable[[np.ndarray], ArrayLike],
        support: tuple[float, float] = (-math.inf, math.inf),
        *,
        tolerance: float = 1e-10,
        points: Sequence[float] = (),
    ) -> Inversion:
        """Invert a density numerically. Sampling then runs in a kernel and never calls `pdf`.

        Parameters
        ----------
        pdf : callable
            A density on arrays, which need not be normalised.
        support : (float, float)
            The ends, which may be infinite.
        tolerance : float
            The limit on ``|F(x) - u|``, from 1e-14 to 1e-3.
        points : sequence of float
            The places of narrow peaks. The search for mass steps by 3e-5 of the distance from 0 or
            an end, for distances from 1/16 to 6e7, and by 2% elsewhere. It can miss a peak that is
            invisible at that spacing.

        Returns
        -------
        Inversion

        Raises
        ------
        ValueError
            With the reason, if the tolerance cannot be met.
        """
        density, support = UserFunction("pdf", pdf), _interval(support)
        tolerance, points = (
            TOLERANCE("tolerance", tolerance),
            np.ravel(points).astype(float).tolist(),
        )
        try:
            return invert_density(
                density, support, scan_points(support, points, 2**15), tolerance, True
            )
        except NoMassFound:
            return invert_density(
                density, support, scan_points(support, points, 2**18), tolerance, True
            )

    @staticmethod
    def from_cdf(
        cdf: Callable[[np.ndarray], ArrayLike],
        support: tuple[float, float] = (-math.inf, math.inf),
        *,
        tolerance: float = 1e-10,
    ) -> Inversion:
        """Invert a distribution function numerically. No peak can escape this one.

        Parameters
        ----------
        cdf : callable
            A continuous distribution function on arrays.
        support : (float, float)
            The ends, which may be infinite. The law is conditioned on lying between them.
        tolerance : float
            The limit on ``|F(x) - u|``, from 1e-14 to 1e-3.

        Returns
        -------
        Inversion

        Raises
        ------
        ValueError
            With the reason, if the tolerance cannot be met.
        """
        tolerance = TOLERANCE("tolerance", tolerance)
        return invert_cdf(UserFunction("cdf", cdf), _interval(support), tolerance, True)

    def _build(self, dtype: np.dtype) -> Plan:
        uniform = Uniform()._plan()

        def fill(batch: Batch, out: np.ndarray) -> None:
            out[:] = self._function(uniform.values(batch))

        return Steps(fill, F64, calls_user=True)

    def _cdf(self, x: np.ndarray) -> np.ndarray:
        low, step = np.zeros(x.size), 0.5
        while step >= 2.0**-53:
            low += step * (self._function(low + step) <= x.ravel())
            step /= 2
        return low.reshape(x.shape)

    def _density(self, x: np.ndarray) -> Any:
        raise TypeError("an Inversion made from a ppf has no density: pass proposal_pdf")

    def to_scipy(self) -> Any:
        def ppf(u: np.ndarray) -> np.ndarray:
            return self._function(u.ravel()).reshape(u.shape)

        return frozen(False, (-math.inf, math.inf), cdf=self._cdf, ppf=ppf)


class InverseTable(Inversion):
    """What `Inversion.from_pdf` and `Inversion.from_cdf` return. It pickles without callables."""

    def __init__(self, rows: np.ndarray, support: tuple[float, float], u_error: float) -> None:
        rows = np.array(rows, dtype=float, order="C").reshape(-1, ROW_LENGTH)
        rows.flags.writeable = False
        self._set(rows=rows, support=support, u_error=u_error)
        upper = np.append(np.maximum.accumulate(rows[1:, 0]).clip(0, 1), 1.0)
        # So fine a guide leaves few lanes with a step to search.
        guide = guide_table(upper, 2**14)
        self._keep(_tables=(rows, upper, guide, np.array(support, dtype=float)))

    def ppf(self, u: ArrayLike) -> Any:
        """Evaluate the fitted quantile function.

        Parameters
        ----------
        u : float or array_like
            From 0 to 1. The ends give the ends of the table, which are finite.

        Returns
        -------
        float or ndarray
        """
        u = checked_probabilities(u)
        return evaluate(_quantile(u, *self._tables), u.shape)[()]

    def _build(self, dtype: np.dtype) -> Plan:
        return _sample(*self._tables)

    def _solve(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distribution function and density that the table itself defines."""
        index = (np.searchsorted(self.rows[:, 2], x.ravel(), side="right") - 1).clip(0)
        start, scale, *coefficients = self.rows[index].T
        c, series = np.array(coefficients), np.polynomial.polynomial
        target, c[0] = x.ravel() - c[0], 0
        slopes, t = series.polyder(c), (target / c.sum(axis=0)).clip(0, 1)
        with np.errstate(all="ignore"):
            for _ in range(8):
                slope = series.polyval(t, slopes, tensor=False)
                t = np.nan_to_num(t - (series.polyval(t, c, tensor=False) - target) / slope).clip(
                    0, 1
                )
            inside = (target >= 0) & (target <= c.sum(axis=0) * (1 + 1e-9) + abs(x.ravel()) * 1e-15)
            density = np.where(inside, 1 / abs(slope * scale), 0)
        return (start + t / scale).reshape(x.shape), density.reshape(x.shape)

    def _density(self, x: np.ndarray) -> Any:
        return self._solve(x)[1]

    def to_scipy(self) -> Any:
        return frozen(
            False, self.support, cdf=lambda x: self._solve(x)[0], pdf=self._density, ppf=self.ppf
        )

    def __repr__(self) -> str:
        return f"<Inversion on {self.support}: {len(self.rows)} pieces, u_error {self.u_error:.2g}>"


def _tabulate(
    cdf: Function,
    x: np.ndarray,
    support: tuple[float, float],
    tolerance: float,
    strict: bool,
    error: float = 0.0,
) -> InverseTable:
    """Fit, then measure the kernel itself at points that the fit did not see."""
    rows = fit_inverse(cdf, x, tolerance - error, strict)
    u = (rows[:, :1] + (np.arange(16) + 0.5) / 16 / rows[:, 1:2]).ravel().clip(0, 1)
    error += float(abs(cdf(InverseTable(rows, support, 0.0).ppf(u)) - u).max())
    if strict and not error <= tolerance:
        raise ValueError(
            f"the inverse has an error of {error:.2g}, above tolerance {tolerance:g}: the function "
            "is too rough, or too narrow for float64; raise `tolerance`"
        )
    return InverseTable(rows, support, error)


def invert_density(
    pdf: UserFunction,
    support: tuple[float, float],
    scan: np.ndarray,
    tolerance: float,
    strict: bool,
) -> InverseTable:
    with np.errstate(all="ignore"):
        cdf = Integral(pdf, support, scan, tolerance)
        return _tabulate(cdf, cdf.edges, support, tolerance, strict, float(cdf.error))


def invert_cdf(
    cdf: UserFunction, support: tuple[float, float], tolerance: float, strict: bool
) -> InverseTable:
    with np.errstate(all="ignore"):
        return _tabulate(*normalised(cdf, support, tolerance), support, tolerance, strict)
