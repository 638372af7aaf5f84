"""NumPy's methods for continuous laws."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

# mypy: disable-error-code="override"
from .. import distributions as laws
from ..core.rules import one_of
from ..native import ENTRIES
from .base import DType, GeneratorBase, Out, Size
from .law_methods import draws


class ContinuousMethods(GeneratorBase):
    @draws(laws.Beta)
    def beta(
        self, a: ArrayLike, b: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return ENTRIES[laws.Beta](self, self._cell, size, dtype, out, a, b)

    @draws(laws.Chisquare)
    def chisquare(
        self, df: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return ENTRIES[laws.Chisquare](self, self._cell, size, dtype, out, df)

    @draws(laws.Exponential)
    def exponential(
        self, scale: ArrayLike = 1.0, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return ENTRIES[laws.Exponential](self, self._cell, size, dtype, out, scale)

    @draws(laws.F)
    def f(
        self,
        dfnum: ArrayLike,
        dfden: ArrayLike,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return ENTRIES[laws.F](self, self._cell, size, dtype, out, dfnum, dfden)

    @draws(laws.Gamma)
    def gamma(
        self,
        shape: ArrayLike,
        scale: ArrayLike = 1.0,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return ENTRIES[laws.Gamma](self, self._cell, size, dtype, out, shape, scale)

    @draws(laws.Gumbel)
    def gumbel(
        self,
        loc: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return ENTRIES[laws.Gumbel](self, self._cell, size, dtype, out, loc, scale)

    @draws(laws.Laplace)
    def laplace(
        self,
        loc: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return ENTRIES[laws.Laplace](self, self._cell, size, dtype, out, loc, scale)

    @draws(laws.Loggamma)
    def loggamma(
        self, shape: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return ENTRIES[laws.Loggamma](self, self._cell, size, dtype, out, shape)

    @draws(laws.Logistic)
    def logistic(
        self,
        loc: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return ENTRIES[laws.Logistic](self, self._cell, size, dtype, out, loc, scale)

    @draws(laws.Lognormal)
    def lognormal(
        self,
        mean: ArrayLike = 0.0,
        sigma: ArrayLike = 1.0,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return ENTRIES[laws.Lognormal](self, self._cell, size, dtype, out, mean, sigma)

    @draws(laws.NoncentralChisquare)
    def noncentral_chisquare(
        self,
        df: ArrayLike,
        nonc: ArrayLike,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return ENTRIES[laws.NoncentralChisquare](self, self._cell, size, dtype, out, df, nonc)

    @draws(laws.NoncentralF)
    def noncentral_f(
        self,
        dfnum: ArrayLike,
        dfden: ArrayLike,
        nonc: ArrayLike,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return ENTRIES[laws.NoncentralF](self, self._cell, size, dtype, out, dfnum, dfden, nonc)

    @draws(laws.Normal)
    def normal(
        self,
        loc: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
        method: str | None = None,
    ) -> Any:
        return ENTRIES[laws.Normal](self, self._cell, size, dtype, out, loc, scale, method)

    @draws(laws.Pareto)
    def pareto(
        self, a: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return ENTRIES[laws.Pareto](self, self._cell, size, dtype, out, a)

    @draws(laws.Power)
    def power(
        self, a: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return ENTRIES[laws.Power](self, self._cell, size, dtype, out, a)

    @draws(laws.Rayleigh)
    def rayleigh(
        self, scale: ArrayLike = 1.0, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return ENTRIES[laws.Rayleigh](self, self._cell, size, dtype, out, scale)

    @draws(laws.StandardCauchy)
    def standard_cauchy(self, size: Size = None, *, dtype: DType = None, out: Out = None) -> Any:
        return ENTRIES[laws.StandardCauchy](self, self._cell, size, dtype, out)

    @draws(laws.StandardT)
    def standard_t(
        self, df: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return ENTRIES[laws.StandardT](self, self._cell, size, dtype, out, df)

    @draws(laws.Triangular)
    def triangular(
        self,
        left: ArrayLike,
        mode: ArrayLike,
        right: ArrayLike,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return ENTRIES[laws.Triangular](self, self._cell, size, dtype, out, left, mode, right)

    @draws(laws.Uniform)
    def uniform(
        self,
        low: ArrayLike = 0.0,
        high: ArrayLike = 1.0,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return ENTRIES[laws.Uniform](self, self._cell, size, dtype, out, low, high)

    @draws(laws.Vonmises)
    def vonmises(
        self,
        mu: ArrayLike,
        kappa: ArrayLike,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return ENTRIES[laws.Vonmises](self, self._cell, size, dtype, out, mu, kappa)

    @draws(laws.Wald)
    def wald(
        self,
        mean: ArrayLike,
        scale: ArrayLike,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return ENTRIES[laws.Wald](self, self._cell, size, dtype, out, mean, scale)

    @draws(laws.Weibull)
    def weibull(
        self, a: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return ENTRIES[laws.Weibull](self, self._cell, size, dtype, out, a)

    # NumPy gives the next four a positional dtype, which `out` must match.

    @draws(laws.Random)
    def random(self, size: Size = None, dtype: DType = np.float64, out: Out = None) -> Any:
        return ENTRIES[laws.Random](self, self._cell, size, dtype, out)

    @draws(laws.StandardExponential)
    def standard_exponential(
        self, size: Size = None, dtype: DType = np.float64, method: str = "zig", out: Out = None
    ) -> Any:
        """`method` takes NumPy's "zig" and "inv". Both give the same values, by inversion."""
        if type(method) is not str or method != "zig":
            one_of("method", method, ("zig", "inv"))
        return ENTRIES[laws.StandardExponential](self, self._cell, size, dtype, out)

    @draws(laws.StandardGamma)
    def standard_gamma(
        self, shape: ArrayLike, size: Size = None, dtype: DType = np.float64, out: Out = None
    ) -> Any:
        return ENTRIES[laws.StandardGamma](self, self._cell, size, dtype, out, shape)

    @draws(laws.StandardNormal)
    def standard_normal(
        self,
        size: Size = None,
        dtype: DType = np.float64,
        out: Out = None,
        *,
        method: str | None = None,
    ) -> Any:
        return ENTRIES[laws.StandardNormal](self, self._cell, size, dtype, out, method)
