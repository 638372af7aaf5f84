"""The normal quantile and the Poisson log-probability on vectors."""

from ..simd.flow import patch
from ..simd.vec import Vec, fma, polynomial, sqrt, where
from . import coefficients as fitted
from .elementary import log, log_regular

HALF_LOG_TWO_PI = 0.9189385332046728
STIRLING_SERIES = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360)


def normal_quantile(p: Vec) -> Vec:
    """The standard normal quantile of 0 < p < 1, within 4 ulp.

    One polynomial covers all but 0.1% of the mass, so lanes rarely part ways. The change of
    variable is from Giles, "Approximating the erfinv function", GPU Computing Gems (2011).
    """
    spread = 4.0 * fma(-p, p, p)
    w = -log_regular(spread)

    def tail() -> Vec:
        exact_w = -log(spread)
        log_w = log_regular(exact_w)
        near = polynomial(log_w - 2.75, fitted.PROBIT_TAIL)
        far = exact_w > 38.0
        return sqrt(exact_w) * patch(
            near, far, lambda: polynomial(log_w - 5.125, fitted.PROBIT_FAR_TAIL)
        )

    return fma(p, 2.0, -1.0) * patch(polynomial(w - 3.125, fitted.PROBIT_CENTRE), w > 6.25, tail)


def _stirling_error(x: Vec) -> Vec:
    """log Gamma(x) minus Stirling's formula, for whole x >= 1."""

    def tabulated() -> Vec:
        error = x
        for point, value in enumerate(fitted.STIRLING_ERROR, start=1):
            error = where(x == point, value, error)
        return error

    inverse = 1.0 / x
    series = inverse * polynomial(inverse * inverse, STIRLING_SERIES)
    return patch(series, x <= len(fitted.STIRLING_ERROR), tabulated)


def log_poisson(k: Vec, mean: Vec, excess: Vec) -> Vec:
    """log P(K = k) for K ~ Poisson(mean), free of cancellation at any size.

    `excess` is ``k - mean``, which the caller knows more exactly than that subtraction gives it.
    Binomial and hypergeometric probabilities are proportional to products of these.
    Loader, "Fast and accurate computation of binomial probabilities" (2000), taken at
    x = k + 1 so that k = 0 needs no case of its own.
    """
    x, gap = k + 1.0, excess + 1.0
    s = gap / (x + mean)
    z = s * s
    near = s * fma(x * z, polynomial(z, fitted.ATANH), gap)
    deviance = patch(near, abs(s) > 0.17, lambda: fma(x, log_regular(x / mean), -gap))
    return 0.5 * log_regular(x / (mean * mean)) - deviance - _stirling_error(x) - HALF_LOG_TWO_PI
