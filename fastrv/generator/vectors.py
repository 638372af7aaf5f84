"""NumPy's methods for random vectors, and `categorical`."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

# mypy: disable-error-code="override"
from .. import distributions as laws
from ..native import ENTRIES
from .base import DType, GeneratorBase, Out, Size
from .law_methods import draws


class VectorMethods(GeneratorBase):
    @draws(laws.Dirichlet, vector=True)
    def dirichlet(
        self, alpha: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return ENTRIES[laws.Dirichlet](self, self._cell, size, dtype, out, alpha)

    @draws(laws.Multinomial, vector=True)
    def multinomial(
        self,
        n: ArrayLike,
        pvals: ArrayLike,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return ENTRIES[laws.Multinomial](self, self._cell, size, dtype, out, n, pvals)

    @draws(laws.MultivariateHypergeometric, vector=True)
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
        return ENTRIES[laws.MultivariateHypergeometric](
            self, self._cell, size, dtype, out, colors, nsample, method
        )

    @draws(laws.MultivariateNormal, vector=True)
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
        return ENTRIES[laws.MultivariateNormal](
            self, self._cell, size, dtype, out, mean, cov, check_valid, tol, method
        )

    @draws(laws.Categorical)
    def categorical(
        self,
        weights: ArrayLike | None = None,
        size: Size = None,
        *,
        logits: ArrayLike | None = None,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return ENTRIES[laws.Categorical](self, self._cell, size, dtype, out, weights, logits)
