"""The Gaussian copula and Student's."""

from __future__ import annotations

import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ...core.distribution import recipe_of
from ...core.draw import Draw
from ...core.formula import Formula, Int
from ...core.functions.margins import margin_of
from ...core.pickling import Reduced
from ...core.points import Form, Points, signed_tail
from ...core.recipes import in_rows
from ...core.rules import NON_NEGATIVE, Choice, Rule, require_scalar
from ...host.float_mode import in_default_mode
from ...maths.chances import Scaled, Tail, everywhere
from ...maths.elementary import LN2, exp
from ...maths.incomplete_beta import Share, beta_peak, beta_tail
from ...maths.whole_domain import log
from ...runtime.nodes.blocks import Block, Stage
from ...simd.flow import count_up
from ...simd.vec import Vec, fma
from ..gamma import Loggamma
from ..normal import Normal
from .base import Copula
from .correlation import checked_matrix, implied_by_ranks, report_change, unit_factor

# From here on, Student's copula is the Gaussian one to the last bit.
_MOST_DF = 1e24


class _Elliptical(Copula):
    _rules = {"check_valid": Choice(choices=("warn", "raise", "ignore")), "tol": NON_NEGATIVE}

    corr: np.ndarray
    check_valid: str
    tol: float
    _rows: np.ndarray

    def _factorise(self) -> None:
        require_scalar(self._arguments, "tol")
        given, rows = self.corr, unit_factor(self.corr)
        used = (rows.T @ rows).clip(-1, 1)
        np.fill_diagonal(used, 1.0)
        used.flags.writeable = False
        report_change(given - np.diag(given.diagonal() - 1), used, self.check_valid, self.tol)
        is_valid = abs(used - given).max() < 1e-12
        self._keep(event_shape=(len(rows),), _rows=rows, corr=given if is_valid else used)

    def _coupled(self, points: Points) -> Points:
        return points.combined(np.zeros(len(self._rows)), self._rows)

    def __reduce__(self) -> Reduced:
        """The warning has been given."""
        law, (*leading, check_valid, tol) = super().__reduce__()
        return law, (*leading, check_valid if self.corr is leading[0] else "ignore", tol)


class GaussianCopula(_Elliptical):
    """The dependence of a multivariate normal, with uniform coordinates.

    Parameters
    ----------
    corr : array_like of shape (d, d), or float
        The correlations of the normal scores. It may be singular. A number means d = 2.
    check_valid : {"warn", "raise", "ignore"}
        What to do if `corr` is not symmetric positive semidefinite. One that is let through is
        read by its lower triangle, loses its negative eigenvalues, and is scaled to a diagonal
        of 1. The attribute `corr` then holds the result.
    tol : float
        How far an entry may move without that.
    """

    def __init__(self, corr: ArrayLike, check_valid: str = "warn", tol: float = 1e-8) -> None:
        self._set(corr=checked_matrix("corr", corr), check_valid=check_valid, tol=tol)
        self._factorise()

    def _random_points(self) -> Points:
        """Normal pairs cost less than quantiles do."""
        d = self.n_uniforms
        return Points(d, source=in_rows(recipe_of(Normal()), d), form=Form.SCORE)

    @classmethod
    @in_default_mode
    def from_spearman(cls, rho: ArrayLike, check_valid: str = "warn", tol: float = 1e-8) -> Self:
        """The copula with these Spearman rank correlations.

        Parameters
        ----------
        rho : array_like of shape (d, d), or float
            As ``DataFrame.corr("spearman")`` gives them.
        check_valid, tol
            They apply to ``2 sin(pi rho / 6)``, which can be invalid where `rho` is not.

        Returns
        -------
        GaussianCopula
        """
        return cls(implied_by_ranks("rho", rho), check_valid, tol)

    @classmethod
    @in_default_mode
    def from_kendall(cls, tau: ArrayLike, check_valid: str = "warn", tol: float = 1e-8) -> Self:
        """The copula with these Kendall rank correlations.

        Parameters
        ----------
        tau : array_like of shape (d, d), or float
            As ``DataFrame.corr("kendall")`` gives them.
        check_valid, tol
            They apply to ``sin(pi tau / 2)``.

        Returns
        -------
        GaussianCopula
        """
        return cls(implied_by_ranks("tau", tau), check_valid, tol)


@Formula
def _peak(draw: Draw, a: Vec) -> Vec:
    return beta_peak(a, a.full(0.5))


@Stage
def _student_tails(block: Block, stop: Int, a: Vec, peak: Vec) -> None:
    """The t variate itself may overflow, so its tail comes from z**2 over the chi-square."""
    log_square = block[0] + LN2
    with count_up(1, stop) as j:
        log_odds = fma(log(abs(z := block[j])), 2.0, -log_square)
        share = Share.of_odds(exp(log_odds), log_odds).swapped(everywhere(True, z))
        tail = beta_tail(a.spread(z.lanes), z.full(0.5), peak.spread(z.lanes), share)
        both = tail.side(everywhere(False, z))
        block[j] = signed_tail(Tail(Scaled(both.exponent, 0.5 * both.factor), z > 0.0))


class StudentCopula(_Elliptical):
    """The dependence of a multivariate t, whose coordinates reach their extremes together.

    Parameters
    ----------
    corr : array_like of shape (d, d), or float
        As for `GaussianCopula`.
    df : float
        The degrees of freedom. At least 1e-20, and infinite for the Gaussian copula.
    check_valid : {"warn", "raise", "ignore"}
        What to do if `corr` is not valid, as for `GaussianCopula`.
    tol : float
        How far an entry may move without that.
    """

    _rules = {
        **_Elliptical._rules,
        "df": Rule("at least 1e-20", "{0} is out of range", 1e-20, math.inf, allows_nan=False),
    }
    _shared = 1

    df: float

    def __init__(
        self, corr: ArrayLike, df: float, check_valid: str = "warn", tol: float = 1e-8
    ) -> None:
        self._set(corr=checked_matrix("corr", corr), df=df, check_valid=check_valid, tol=tol)
        require_scalar(self._arguments, "df")
        self._factorise()

    @classmethod
    @in_default_mode
    def from_kendall(
        cls, tau: ArrayLike, df: float, check_valid: str = "warn", tol: float = 1e-8
    ) -> Self:
        """The copula with these Kendall rank correlations.

        Parameters
        ----------
        tau : array_like of shape (d, d), or float
            As ``DataFrame.corr("kendall")`` gives them.
        df : float
            The degrees of freedom.
        check_valid, tol
            They apply to ``sin(pi tau / 2)``.

        Returns
        -------
        StudentCopula
        """
        return cls(implied_by_ranks("tau", tau), df, check_valid, tol)

    def _coupled(self, points: Points) -> Points:
        if self.df > _MOST_DF:
            return super()._coupled(points.then(used=1))
        a = self.df / 2
        log_gamma = margin_of(vars(self).setdefault("_log_gamma", Loggamma(a))).task
        assert log_gamma
        scores = super()._coupled(points.then(log_gamma(0), used=1))
        tails = _student_tails(points.columns, a, _peak(a).evaluate(()))
        return scores.then(tails, form=Form.SIGNED)
