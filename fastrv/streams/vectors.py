"""A stream's vector laws. Python runs these as they are, and Numba compiles them.

Each takes the stream, its parameters, and a matrix to fill with one draw in each row.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..maths.factor_stacks import UNUSUAL
from .overloads import Draws
from .picks import fail, first_above


def multinomial(stream: Draws, n: int, pvals: np.ndarray, out: np.ndarray) -> None:
    """As in NumPy, the last category takes what the others leave."""
    d, total = len(pvals), 0.0
    for j in range(d):
        if not 0 <= pvals[j] <= 1:
            fail(stream, "pvals < 0, pvals > 1 or pvals contains NaNs: pvals must be in [0, 1]")
        total += np.float64(pvals[j]) if j < d - 1 else 0.0
    slack = 1e-6 if pvals.itemsize < 8 else 1e-12
    if total > 1 + slack or d == 0:
        fail(stream, "sum(pvals[:-1]) > 1.0: pvals must add up to at most 1, and not be empty")
    if n < 0:
        fail(stream, "n < 0: n must be a non-negative integer")
    later = np.empty(d)
    # The given chance has more digits than the remainder, if they agree.
    later[d - 1] = pvals[d - 1] if abs(total + pvals[d - 1] - 1) <= slack else max(1 - total, 0.0)
    for j in range(d - 2, -1, -1):
        later[j] = later[j + 1] + pvals[j]
    for row in out:
        left = np.int64(n)
        for j in range(d - 1):
            if left == 0 or pvals[j] == 0:
                row[j] = 0
            elif pvals[j] <= later[j + 1]:
                row[j] = stream.binomial(left, pvals[j] / later[j])
            else:  # counting the rarer side keeps a share that 1 - p would round away
                row[j] = left - stream.binomial(left, later[j + 1] / later[j])
            left -= row[j]
        row[d - 1] = left


def multivariate_hypergeometric(
    stream: Draws, colors: np.ndarray, nsample: int, out: np.ndarray
) -> None:
    total = np.int64(0)
    for count in colors:
        if not 0 <= count < 10**9 - total:
            fail(stream, "colors must be non-negative, and sum(colors) less than 1000000000")
        total += np.int64(count)
    if not 0 <= nsample <= total:
        fail(stream, "nsample must be from 0 to sum(colors)")
    for row in out:
        left, others = np.int64(nsample), total
        for j in range(len(colors)):
            others -= np.int64(colors[j])
            row[j] = stream.hypergeometric(np.int64(colors[j]), others, left)
            left -= row[j]


def dirichlet(stream: Any, alpha: np.ndarray, out: np.ndarray) -> None:
    least, greatest = math.inf, 0.0
    for a in alpha:
        if not 0 <= a < math.inf:
            fail(stream, "alpha < 0 or alpha is NaN: alpha must be finite and non-negative")
        least, greatest = min(least, np.float64(a)), max(greatest, np.float64(a))
    # So small, only the ratios of the concentrations matter.
    lift = 1e200 if greatest < 1e-250 else 1.0
    for row in out:
        top, total = -math.inf, 0.0
        for j in range(len(alpha)):
            a = np.float64(alpha[j]) * lift
            if least >= 0.1:
                row[j] = stream.gamma(a, 2.0**-32)
            else:  # the variates could underflow
                row[j] = stream.loggamma(a) if a >= 1e-306 else -math.inf
                top = max(top, row[j])
        for j in range(len(alpha)):
            if least < 0.1:
                row[j] = stream._exp(row[j] - top) if greatest > 0 else 0.0
            total += row[j]
        for j in range(len(alpha) if total > 0 else 0):
            row[j] /= total


def multivariate_normal(stream: Any, mean: np.ndarray, cov: np.ndarray, out: np.ndarray) -> None:
    d = len(mean)
    if cov.shape[0] != d or cov.shape[1] != d or d == 0:
        fail(stream, "mean and cov must have same length, which must not be 0")
    work = np.empty((3 * d + 3, d))
    own, centre, rows, scratch = work[:d], work[d], work[d + 1 : 2 * d + 1], work[2 * d + 1 :]
    for i in range(d):
        centre[i] = mean[i]
        for j in range(d):
            own[i, j] = cov[i, j]
    if stream._factor(own, d, 1e-8, rows, scratch) == UNUSUAL:
        fail(stream, "cov must be symmetric positive-semidefinite: a MultivariateNormal mends one")
    for row in out:
        stream._normal_vector(d, centre, rows, row)


def categorical(stream: Any, given: np.ndarray, are_logits: bool, out: np.ndarray) -> None:
    top, total, sums = -math.inf, 0.0, np.empty(len(given))
    for x in given:
        if not (x < math.inf and (are_logits or x >= 0)):
            fail(stream, "weights must be finite and non-negative, and logits finite or -inf")
        top = max(top, np.float64(x))
    if not top > (-math.inf if are_logits else 0.0):
        fail(stream, "weights are all zero, or there are none: at least one must be positive")
    for j in range(len(given)):
        total += stream._exp(given[j] - top) if are_logits else given[j] / top
        sums[j] = total
    for row in out:
        row[0] = first_above(sums, stream.random() * total, 0)


SHARED = multinomial, multivariate_hypergeometric, dirichlet, multivariate_normal, categorical
