"""NumPy's methods for the named laws."""

from __future__ import annotations

import builtins
import math
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

# mypy: disable-error-code="override, assignment"
from .. import distributions as laws
from ..core.rules import one_of, whole_number
from ..distributions.vectors.multinomial import MultinomialRows
from ..native.entry import ENTRIES, LawEntry
from ..native.gateway import MOST_VALUES
from ..native.python_objects import INT64_OR_OUT
from .base import SAMPLE, Drawn, DType, GeneratorBase, Out, Size, draw
from .method_factory import draws
from .request import as_shape

_WORDS = laws.Integers(2**64)
# NumPy gives four methods a positional dtype, which `out` must match.
_STANDARD = "{}, size, dtype, out"


# Native code cannot read a bound of 2**63 or more, but it can draw from such a law.
_range_of = lru_cache(maxsize=64)(laws.Integers)


def _integers(
    rng: GeneratorBase,
    size: Size,
    dtype: DType,
    out: Out,
    low: object,
    high: object,
    endpoint: object,
) -> Drawn:
    """The general path, with NumPy's types of result."""
    if dtype is INT64_OR_OUT:
        dtype = np.int64 if out is None else None
    if size is not None and 0 in as_shape(size):
        low, high, endpoint = 0, 1, False  # NumPy lets an empty range fill an empty array
    if type(low) is int and (type(high) is int or high is None) and type(endpoint) is bool:
        value = SAMPLE.call(rng, rng._cell, size, dtype, out, _range_of(low, high, endpoint))
    else:
        value = draw(laws.Integers, rng, size, dtype, out, low, high, endpoint)
    if isinstance(value, np.ndarray) or dtype is int or dtype is bool:
        return value
    return np.dtype(dtype or np.int64).type(value)


def _as_rows(rng: GeneratorBase, shape: Any, dtype: DType, out: None, *given: Any) -> Drawn:
    n, flat, first = given
    return draw(laws.Multinomial, rng, shape, dtype, out, n, flat.reshape(*shape, len(first)))


_ROWS = LawEntry(MultinomialRows, _as_rows, vector=True)


def _multinomial(rng: GeneratorBase, size: Size, dtype: DType, out: Out, *given: Any) -> Drawn:
    """The general path. A few rows of chances go back to native code, one for each element."""
    n, pvals = given
    if type(pvals) is np.ndarray and pvals.ndim > 1 and pvals.size and out is None:
        with suppress(TypeError, ValueError):  # raised again below, in terms of what was given
            *shape, d = pvals.shape
            if size is not None:
                shape = [*as_shape(size)]
            elif type(n) is not int:
                shape = [*np.broadcast(n, pvals[..., 0]).shape]
            if 0 < math.prod(shape) * d <= MOST_VALUES and len(shape) >= pvals.ndim - 1:
                (rows := np.empty((*shape, d), pvals.dtype))[...] = pvals
                flat = rows.reshape(-1)
                return _ROWS.call(rng, rng._cell, shape, dtype, None, n, flat, flat[:d])
    return draw(laws.Multinomial, rng, size, dtype, out, n, pvals)


def _one_normal(rng: GeneratorBase, size: Size, dtype: DType, out: Out, *given: Any) -> Drawn:
    """The general path. NumPy refuses stacks here."""
    for name, axes, x in ("mean", 1, given[0]), ("cov", 2, given[1]):
        if np.ndim(x) > axes and not any(map(np.iscomplexobj, given[:2])):
            raise ValueError(
                f"{name} must be {axes} dimensional{' and square' * (axes == 2)}. For stacks, "
                "write rng.sample(fastrv.MultivariateNormal(means, covs))"
            )
    return draw(laws.MultivariateNormal, rng, size, dtype, out, *given)


class LawMethods(GeneratorBase):
    bernoulli = draws(laws.Bernoulli)
    beta = draws(laws.Beta)
    binomial = draws(laws.Binomial)
    chisquare = draws(laws.Chisquare)
    exponential = draws(laws.Exponential)
    f = draws(laws.F)
    gamma = draws(laws.Gamma)
    geometric = draws(laws.Geometric)
    gumbel = draws(laws.Gumbel)
    hypergeometric = draws(laws.Hypergeometric)
    laplace = draws(laws.Laplace)
    loggamma = draws(laws.Loggamma)
    logistic = draws(laws.Logistic)
    lognormal = draws(laws.Lognormal)
    logseries = draws(laws.Logseries)
    negative_binomial = draws(laws.NegativeBinomial)
    noncentral_chisquare = draws(laws.NoncentralChisquare)
    noncentral_f = draws(laws.NoncentralF)
    pareto = draws(laws.Pareto)
    poisson = draws(laws.Poisson)
    power = draws(laws.Power)
    rayleigh = draws(laws.Rayleigh)
    standard_cauchy = draws(laws.StandardCauchy)
    standard_t = draws(laws.StandardT)
    triangular = draws(laws.Triangular)
    truncated_normal = draws(laws.TruncatedNormal)
    uniform = draws(laws.Uniform)
    vonmises = draws(laws.Vonmises)
    wald = draws(laws.Wald)
    weibull = draws(laws.Weibull)
    zipf = draws(laws.Zipf)

    categorical = draws(laws.Categorical, "weights, size, *, logits, dtype, out")
    integers = draws(
        laws.Integers,
        "{}, size, dtype, endpoint, *, out",
        default_dtype=INT64_OR_OUT,
        general=_integers,
        numpy_scalars=True,
    )
    normal = draws(laws.Normal, "{}, size, *, dtype, out, method")
    random = draws(laws.Random, _STANDARD, default_dtype=np.float64)
    standard_gamma = draws(laws.StandardGamma, _STANDARD, default_dtype=np.float64)
    standard_normal = draws(
        laws.StandardNormal, _STANDARD + ", *, method", default_dtype=np.float64
    )

    dirichlet = draws(laws.Dirichlet, vector=True)
    multinomial = draws(laws.Multinomial, general=_multinomial, vector=True)
    multivariate_hypergeometric = draws(
        laws.MultivariateHypergeometric, "{}, size, method, *, dtype, out", vector=True
    )
    multivariate_normal = draws(
        laws.MultivariateNormal,
        "{}, size, check_valid, tol, *, method, dtype, out",
        general=_one_normal,
        vector=True,
    )

    def standard_exponential(
        self, size: Size = None, dtype: DType = np.float64, method: str = "zig", out: Out = None
    ) -> Drawn:
        if type(method) is not str or method != "zig":
            one_of("method", method, ("zig", "inv"))
        return ENTRIES[laws.StandardExponential](self, self._cell, size, dtype, out)

    standard_exponential.__doc__ = str(draws(laws.StandardExponential).__doc__).replace(
        "\n\n",
        '\n\n`method` takes "zig" and "inv". Both give the same values, by inversion.\n\n',
        1,
    )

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
        words = np.asarray(self.sample(_WORDS, -(-length // 8)))
        return words.astype("<u8", copy=False).view(np.uint8)[:length].tobytes()
