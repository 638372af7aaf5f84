"""NumPy's methods for continuous laws."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

# mypy: disable-error-code="override"
from .. import distributions as laws
from ..core.rules import one_of
from .base import DType, GeneratorBase, Out, Size
from .documentation import documented


class ContinuousMethods(GeneratorBase):
    @documented(laws.Beta)
    def beta(
        self, a: ArrayLike, b: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return self._draw((laws.Beta, a, b), size, dtype, out)

    @documented(laws.Chisquare)
    def chisquare(
        self, df: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return self._draw((laws.Chisquare, df), size, dtype, out)

    @documented(laws.Exponential)
    def exponential(
        self, scale: ArrayLike = 1.0, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return self._draw((laws.Exponential, scale), size, dtype, out)

    @documented(laws.F)
    def f(
        self,
        dfnum: ArrayLike,
        dfden: ArrayLike,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return self._draw((laws.F, dfnum, dfden), size, dtype, out)

    @documented(laws.Gamma)
    def gamma(
        self,
        shape: ArrayLike,
        scale: ArrayLike = 1.0,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return self._draw((laws.Gamma, shape, scale), size, dtype, out)

    @documented(laws.Gumbel)
    def gumbel(
        self,
        loc: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return self._draw((laws.Gumbel, loc, scale), size, dtype, out)

    @documented(laws.Laplace)
    def laplace(
        self,
        loc: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return self._draw((laws.Laplace, loc, scale), size, dtype, out)

    @documented(laws.Loggamma)
    def loggamma(
        self, shape: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return self._draw((laws.Loggamma, shape), size, dtype, out)

    @documented(laws.Logistic)
    def logistic(
        self,
        loc: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return self._draw((laws.Logistic, loc, scale), size, dtype, out)

    @documented(laws.Lognormal)
    def lognormal(
        self,
        mean: ArrayLike = 0.0,
        sigma: ArrayLike = 1.0,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return self._draw((laws.Lognormal, mean, sigma), size, dtype, out)

    @documented(laws.NoncentralChisquare)
    def noncentral_chisquare(
        self,
        df: ArrayLike,
        nonc: ArrayLike,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return self._draw((laws.NoncentralChisquare, df, nonc), size, dtype, out)

    @documented(laws.NoncentralF)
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
        return self._draw((laws.NoncentralF, dfnum, dfden, nonc), size, dtype, out)

    @documented(laws.Normal)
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
        return self._draw((laws.Normal, loc, scale, method), size, dtype, out)

    @documented(laws.Pareto)
    def pareto(
        self, a: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return self._draw((laws.Pareto, a), size, dtype, out)

    @documented(laws.Power)
    def power(
        self, a: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return self._draw((laws.Power, a), size, dtype, out)

    @documented(laws.Rayleigh)
    def rayleigh(
        self, scale: ArrayLike = 1.0, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return self._draw((laws.Rayleigh, scale), size, dtype, out)

    @documented(laws.StandardCauchy)
    def standard_cauchy(self, size: Size = None, *, dtype: DType = None, out: Out = None) -> Any:
        return self._draw((laws.StandardCauchy,), size, dtype, out)

    @documented(laws.StandardT)
    def standard_t(
        self, df: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return self._draw((laws.StandardT, df), size, dtype, out)

    @documented(laws.Triangular)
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
        return self._draw((laws.Triangular, left, mode, right), size, dtype, out)

    @documented(laws.Uniform)
    def uniform(
        self,
        low: ArrayLike = 0.0,
        high: ArrayLike = 1.0,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return self._draw((laws.Uniform, low, high), size, dtype, out)

    @documented(laws.Vonmises)
    def vonmises(
        self,
        mu: ArrayLike,
        kappa: ArrayLike,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return self._draw((laws.Vonmises, mu, kappa), size, dtype, out)

    @documented(laws.Wald)
    def wald(
        self,
        mean: ArrayLike,
        scale: ArrayLike,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return self._draw((laws.Wald, mean, scale), size, dtype, out)

    @documented(laws.Weibull)
    def weibull(
        self, a: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return self._draw((laws.Weibull, a), size, dtype, out)

    # NumPy gives the next four a positional dtype, which `out` must match.

    @documented(laws.Random)
    def random(self, size: Size = None, dtype: DType = np.float64, out: Out = None) -> Any:
        return self._draw((laws.Random,), size, dtype, out)

    @documented(laws.StandardExponential)
    def standard_exponential(
        self, size: Size = None, dtype: DType = np.float64, method: str = "zig", out: Out = None
    ) -> Any:
        """`method` takes NumPy's "zig" and "inv". Both give the same values, by inversion."""
        one_of("method", method, ("zig", "inv"))
        return self._draw((laws.StandardExponential,), size, dtype, out)

    @documented(laws.StandardGamma)
    def standard_gamma(
        self, shape: ArrayLike, size: Size = None, dtype: DType = np.float64, out: Out = None
    ) -> Any:
        return self._draw((laws.StandardGamma, shape), size, dtype, out)

    @documented(laws.StandardNormal)
    def standard_normal(
        self,
        size: Size = None,
        dtype: DType = np.float64,
        out: Out = None,
        *,
        method: str | None = None,
    ) -> Any:
        return self._draw((laws.StandardNormal, method), size, dtype, out)
