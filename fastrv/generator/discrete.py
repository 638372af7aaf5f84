"""NumPy's methods for integers and counts."""

from __future__ import annotations

import builtins
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

# mypy: disable-error-code="override"
from .. import distributions as laws
from ..core.rules import whole_number
from ..native import ENTRIES
from ..native.python_objects import INT64_OR_OUT
from .base import DType, GeneratorBase, Out, Size, draw
from .law_methods import draws
from .request import as_dtype, as_shape

_WORDS = laws.Integers(2**64)


def _integers(rng: GeneratorBase, size: Size, dtype: DType, out: Out, *bounds: Any) -> Any:
    """The general path, with NumPy's types of result."""
    if dtype is INT64_OR_OUT:
        dtype = np.int64 if out is None else None
    if size is not None and 0 in as_shape(size):
        bounds = 0, 1, False  # NumPy lets an empty range fill an empty array
    value = draw(laws.Integers, rng, size, dtype, out, *bounds)
    if isinstance(value, np.ndarray) or dtype is int or dtype is bool:
        return value
    return as_dtype(dtype or np.int64).type(value)


class DiscreteMethods(GeneratorBase):
    @draws(laws.Bernoulli)
    def bernoulli(
        self, p: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return ENTRIES[laws.Bernoulli](self, self._cell, size, dtype, out, p)

    @draws(laws.Binomial)
    def binomial(
        self, n: ArrayLike, p: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return ENTRIES[laws.Binomial](self, self._cell, size, dtype, out, n, p)

    @draws(laws.Geometric)
    def geometric(
        self, p: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return ENTRIES[laws.Geometric](self, self._cell, size, dtype, out, p)

    @draws(laws.Hypergeometric)
    def hypergeometric(
        self,
        ngood: ArrayLike,
        nbad: ArrayLike,
        nsample: ArrayLike,
        size: Size = None,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        return ENTRIES[laws.Hypergeometric](
            self, self._cell, size, dtype, out, ngood, nbad, nsample
        )

    @draws(laws.Logseries)
    def logseries(
        self, p: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return ENTRIES[laws.Logseries](self, self._cell, size, dtype, out, p)

    @draws(laws.NegativeBinomial)
    def negative_binomial(
        self, n: ArrayLike, p: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return ENTRIES[laws.NegativeBinomial](self, self._cell, size, dtype, out, n, p)

    @draws(laws.Poisson)
    def poisson(
        self, lam: ArrayLike = 1.0, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return ENTRIES[laws.Poisson](self, self._cell, size, dtype, out, lam)

    @draws(laws.Zipf)
    def zipf(self, a: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None) -> Any:
        return ENTRIES[laws.Zipf](self, self._cell, size, dtype, out, a)

    @draws(laws.Integers, general=_integers, numpy_scalars=True)
    def integers(
        self,
        low: ArrayLike,
        high: ArrayLike | None = None,
        size: Size = None,
        dtype: DType = INT64_OR_OUT,
        endpoint: bool = False,
        *,
        out: Out = None,
    ) -> Any:
        return ENTRIES[laws.Integers](self, self._cell, size, dtype, out, low, high, endpoint)

    def bytes(self, length: int) -> builtins.bytes:
        """Return random bytes. Every eight, or part of eight, take one position.

        Parameters
        ----------
        length : int
            How many.

        Returns
        -------
        bytes
            Not for cryptography.
        """
        length = whole_number("length", length)
        words = self.sample(_WORDS, -(-length // 8))
        return words.astype("<u8", copy=False).view(np.uint8)[:length].tobytes()
