"""NumPy's methods for integers and counts."""

from __future__ import annotations

import builtins
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

# mypy: disable-error-code="override"
from .. import distributions as laws
from ..core.rules import whole_number
from .base import DType, GeneratorBase, Out, Size
from .documentation import documented
from .request import as_dtype, as_shape

_WORDS = laws.Integers(2**64)
# Equal to NumPy's default, but a different object from any int64 that a caller passes.
_INT64_OR_OUT = np.dtype(np.int64, metadata={"default": True})


class DiscreteMethods(GeneratorBase):
    @documented(laws.Bernoulli)
    def bernoulli(
        self, p: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return self._draw((laws.Bernoulli, p), size, dtype, out)

    @documented(laws.Binomial)
    def binomial(
        self, n: ArrayLike, p: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return self._draw((laws.Binomial, n, p), size, dtype, out)

    @documented(laws.Geometric)
    def geometric(
        self, p: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return self._draw((laws.Geometric, p), size, dtype, out)

    @documented(laws.Hypergeometric)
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
        return self._draw((laws.Hypergeometric, ngood, nbad, nsample), size, dtype, out)

    @documented(laws.Logseries)
    def logseries(
        self, p: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return self._draw((laws.Logseries, p), size, dtype, out)

    @documented(laws.NegativeBinomial)
    def negative_binomial(
        self, n: ArrayLike, p: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return self._draw((laws.NegativeBinomial, n, p), size, dtype, out)

    @documented(laws.Poisson)
    def poisson(
        self, lam: ArrayLike = 1.0, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
        return self._draw((laws.Poisson, lam), size, dtype, out)

    @documented(laws.Zipf)
    def zipf(self, a: ArrayLike, size: Size = None, *, dtype: DType = None, out: Out = None) -> Any:
        return self._draw((laws.Zipf, a), size, dtype, out)

    @documented(laws.Integers)
    def integers(
        self,
        low: ArrayLike,
        high: ArrayLike | None = None,
        size: Size = None,
        dtype: DType = _INT64_OR_OUT,
        endpoint: bool = False,
        *,
        out: Out = None,
    ) -> Any:
        if dtype is _INT64_OR_OUT:
            dtype = np.int64 if out is None else None
        if size is not None and 0 in as_shape(size):
            low, high, endpoint = 0, 1, False  # NumPy lets an empty range fill an empty array
        value = self._draw((laws.Integers, low, high, endpoint), size, dtype, out)
        if isinstance(value, np.ndarray) or dtype is int or dtype is bool:
            return value
        return np.int64(value) if dtype is np.int64 else as_dtype(dtype or np.int64).type(value)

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
