"""Inverse transform sampling, from a quantile function, a density or a distribution function."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, recipe_of
from ..core.functions.combinations import Widened
from ..core.functions.evaluator import Evaluator
from ..core.functions.margins import Margin
from ..core.functions.methods import HasOwnPpf
from ..core.functions.nodes import Description
from ..core.pickling import remade_by_pickle
from ..core.points import Form
from ..core.recipes import Recipe, in_python
from ..core.rules import Rule
from ..distributions.uniform import Uniform
from ..host.float_mode import in_default_mode
from ..host.forking import cached_property
from ..runtime.batch import Batch
from ..simd.vec import F64
from ..tables import functions
from ..tables.continuous import Conditioned
from ..tables.inverse import Inverse
from ..tables.monotone import Image, Run, runs_of
from ..tables.scipy_view import frozen
from ..tracer import Compiled, snapshot
from ..tracer.function import original_of
from ..tracer.gate import require_agreement
from ..tracer.nan_checks import nan_checked, without_nan
from ..user_functions.calling import UserFunction
from ..user_functions.integer_cuts import require_uncut
from .composite import varied_values
from .mixture import Mixture

TOLERANCE = Rule("from 1e-14 to 1e-3", "{0} is out of range", 1e-14, 1e-3, allows_nan=False)


def _interval(support: Iterable[float]) -> tuple[float, float]:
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
        The quantile function, or any other function of a uniform, such as ``-np.log(u)``: from
        an array in (0, 1) to an array of values, which become float64.
        For integers, use ``Transformed(ppf, Random())``. It may be `compiled`.

    Attributes
    ----------
    u_error : float
        Only after `from_pdf`, `from_logpdf` and `from_cdf`: a bound on ``|F(ppf(u)) - u|``,
        measured against the function that was given.
    """

    u_error: float
    _function: UserFunction

    def __init__(self, ppf: Callable[[np.ndarray], ArrayLike]) -> None:
        original, ppf = original_of(ppf), snapshot(ppf, [F64])
        self._set(ppf=ppf)
        self._keep(_function=UserFunction("ppf", ppf))
        if original:
            trial = nan_checked(ppf, "").trial()
            require_agreement("ppf", original, trial.draws, trial.output, trial.is_defined)

    @staticmethod
    @in_default_mode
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
            A density on arrays or on numbers, which need not be normalised.
        support : (float, float)
            The ends, which may be infinite.
        tolerance : float
            The limit on ``|F(x) - u|``, from 1e-14 to 1e-3.
        points : sequence of float
            The places of narrow peaks. The search for mass steps by 3e-5 of the distance from 0 or
            an end, for distances from 2e-4 to 6e7; by 3e-4 of it down to 1e-9; and by 1% or more
            elsewhere. It can miss a peak that is invisible at that spacing.

        Returns
        -------
        Inversion

        Raises
        ------
        ValueError
            With the reason, if the tolerance cannot be met.
        """
        support, tolerance = _interval(support), TOLERANCE("tolerance", tolerance)
        places = np.ravel(points).astype(float).tolist()
        return InverseTable._of(functions.from_pdf(pdf, support, tolerance, places))

    @staticmethod
    @in_default_mode
    def from_logpdf(
        logpdf: Callable[[np.ndarray], ArrayLike],
        support: tuple[float, float] = (-math.inf, math.inf),
        *,
        tolerance: float | None = None,
        points: Sequence[float] = (),
    ) -> Inversion:
        """Invert a density given by its logarithm, such as a posterior that overflows.

        Parameters
        ----------
        logpdf : callable
            A log density on arrays or on numbers, plus any constant. -inf means no mass.
        support : (float, float)
            The ends, which may be infinite.
        tolerance : float, optional
            The limit on ``|F(x) - u|``, from 1e-14 to 1e-3. By default 1e-10. Where `logpdf` is
            beyond 3e4 in size, its own rounding is coarser, and the default is 16 of its float64
            steps; `u_error` says what was reached.
        points : sequence of float
            The places of narrow peaks, as for `from_pdf`. One that stands out in the logarithm
            is found without help.

        Returns
        -------
        Inversion

        Raises
        ------
        ValueError
            With the reason, if the tolerance cannot be met.
        """
        tolerance = None if tolerance is None else TOLERANCE("tolerance", tolerance)
        places = np.ravel(points).astype(float).tolist()
        return InverseTable._of(
            functions.from_logpdf(logpdf, _interval(support), tolerance, places)
        )

    @staticmethod
    @in_default_mode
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
            A continuous distribution function on arrays or on numbers.
        support : (float, float)
            The ends, which may be infinite. The law is conditioned on lying between them. A
            `cdf` that seems to put an atom on the lower end is refused.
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
        return InverseTable._of(functions.from_cdf(cdf, _interval(support), tolerance))

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        if isinstance(ppf := self._arguments["ppf"], Compiled):
            return without_nan("ppf", ppf, "")
        require_uncut(self._function, *varied_values([Uniform()], ()) or ())
        return self._applied_to(recipe_of(Uniform()))

    def _applied_to(self, uniform: Recipe) -> Recipe:
        if isinstance(ppf := self._arguments["ppf"], Compiled):
            return without_nan("ppf", lambda u: u._tape.converted(ppf(u), "f"), "f", uniform)

        def fill(batch: Batch, out: np.ndarray) -> None:
            out[:] = self._function(uniform.plan.values(batch))

        return in_python(fill, F64, calls_user=True)

    @cached_property
    def _runs(self) -> list[Run] | None:
        return runs_of(self._function)

    def _image(self, low: float, high: float) -> Image | None:
        if self._runs is None:
            raise TypeError("this Inversion has no known law: its function turns round too often")
        return Image(self._function, self._runs, low, high)

    def _margin(self, is_dependent: bool) -> Margin | None:
        """A falling function takes the other side's chance, so that its values rise."""
        recipe_of(self)  # it refuses a function that was cut to integers
        runs = self._runs or []
        if len(runs) != 1 and is_dependent:
            raise ValueError(
                "the function of this Inversion both rises and falls, so it would not keep a "
                "copula's dependence: give the quantile function, or use Inversion.from_cdf"
            )
        sign = -1 if len(runs) == 1 and not runs[0].is_rising else 1
        least = min(runs[0].u[0], 2.0**-53) if runs else 2.0**-53

        def quantile(signed: np.ndarray) -> np.ndarray:
            u = sign * signed
            return self._function(np.where(u < 0, 1 + u, u).clip(least, 1 - 2.0**-53))

        is_compiled = isinstance(self._arguments["ppf"], Compiled)
        return Margin(Form.SIGNED, function=quantile, calls_user=not is_compiled)

    def _cdf(self, x: np.ndarray) -> np.ndarray:
        low, step = np.zeros(x.size), 0.5
        while step >= 2.0**-53:
            low += step * (self._function(low + step) <= x.ravel())
            step /= 2
        return low.reshape(x.shape)

    def _density(self, x: np.ndarray) -> np.ndarray | float:
        raise TypeError("an Inversion made from a ppf has no density: pass proposal_pdf")

    def _as_quantile_function(self) -> Frozen:
        def ppf(u: np.ndarray) -> np.ndarray:
            return self._function(u.ravel()).reshape(u.shape)

        return frozen(False, (-math.inf, math.inf), cdf=self._cdf, ppf=ppf)

    @remade_by_pickle
    def to_scipy(self) -> Frozen:
        image = self._image(-math.inf, math.inf)
        is_plain = not image or image.is_quantile_function
        return image.to_scipy() if image and not is_plain else self._as_quantile_function()


class InversionWithin(Distribution):
    """An `Inversion` whose uniform is kept to some stretches."""

    dist: Inversion
    starts: np.ndarray
    stops: np.ndarray

    def __init__(self, dist: Inversion, starts: np.ndarray, stops: np.ndarray) -> None:
        self._set(dist=dist, starts=starts, stops=stops)
        if np.spacing(stops).sum() > 1e-8 * (stops - starts).sum():
            raise ValueError(
                "the interval holds less mass than a float64 uniform can resolve: write ppf so "
                "that this part comes from u near 0"
            )

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        parts = list(map(Uniform, self.starts, self.stops))
        uniform = parts[0] if len(parts) == 1 else Mixture(parts, self.stops - self.starts)
        return self.dist._applied_to(recipe_of(uniform))


class InverseTable(Inversion, HasOwnPpf):
    """What `Inversion.from_pdf` and `Inversion.from_cdf` return. It pickles without callables.

    Its ``ppf(0)`` and ``ppf(1)`` are the ends of the table, which are finite.
    """

    rows: np.ndarray
    support: tuple[float, float]
    _inverse: Inverse

    def __init__(self, rows: np.ndarray, support: tuple[float, float], u_error: float) -> None:
        inverse = Inverse(rows, support)
        self._set(rows=inverse.rows, support=support, u_error=u_error)
        self._keep(_inverse=inverse)

    @classmethod
    def _of(cls, table: functions.Admitted | Conditioned) -> InverseTable:
        """From a table that has passed the gate."""
        return cls(table.inverse.rows, table.inverse.support, table.u_error)

    def _functions(self) -> Description:
        return Widened.of(self._inverse.functions(self.u_error), *self.support)

    @cached_property
    def _ppf_evaluator(self) -> Evaluator:  # type: ignore[override]
        return Evaluator(self._inverse.functions(self.u_error))

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        return self._inverse.recipe()

    def _margin(self, is_dependent: bool) -> None:
        return None

    def _image(self, low: float, high: float) -> None:
        return None

    def _cdf(self, x: np.ndarray) -> np.ndarray:
        return self._inverse.solve(x)[0]

    def _density(self, x: np.ndarray) -> np.ndarray | float:
        return self._inverse.solve(x)[1]

    @remade_by_pickle
    def to_scipy(self) -> Frozen:
        return frozen(False, self.support, cdf=self._cdf, pdf=self._density, ppf=self.ppf)

    def __repr__(self) -> str:
        return f"<Inversion on {self.support}: {len(self.rows)} pieces, u_error {self.u_error:.2g}>"
