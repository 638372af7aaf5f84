"""NumPy's methods for random vectors, and `categorical`."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

# mypy: disable-error-code="override"
from .. import distributions as laws
from .base import DType, GeneratorBase, Out, Size
from .documentation import documented


class VectorMethods(GeneratorBase):
    @documented(laws.Dirichlet, vector=True)
    def dirichlet(
        self, alpha: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return self._draw((laws.Dirichlet, alpha), size, dtype, out)

    @documented(laws.Multinomial, vector=True)
    def multinomial(
        self,
        n: ArrayLike,
        pvals: ArrayLike,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return self._draw((laws.Multinomial, n, pvals), size, dtype, out)

    @documented(laws.MultivariateHypergeometric, vector=True)
    def multivariate_hypergeometric(
        self,
        colors: ArrayLike,
        nsample: int,
        size: Size = None,
        method: str = "marginals",
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return self._draw(
            (laws.MultivariateHypergeometric, colors, nsample, method), size, dtype, out
        )

    @documented(laws.MultivariateNormal, vector=True)
    def multivariate_normal(
        self,
        mean: ArrayLike,
        cov: ArrayLike,
        size: Size = None,
        check_valid: str = "warn",
        tol: float = 1e-8,
        *,
        method: str = "svd",
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return self._draw(
            (laws.MultivariateNormal, mean, cov, check_valid, tol, method), size, dtype, out
        )

    @documented(laws.Categorical)
    def categorical(
        self,
        weights: ArrayLike | None = None,
        size: Size = None,
        *,
        logits: ArrayLike | None = None,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return self._draw((laws.Categorical, weights, logits), size, dtype, out)
