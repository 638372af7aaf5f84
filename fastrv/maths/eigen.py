"""Eigenvectors of a symmetric matrix, with the same bits on every CPU.

Householder's reduction, then implicit QR steps with Wilkinson's shift: Golub and Van Loan,
*Matrix Computations*, section 8.3.
"""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import helper, jit

_EPSILON = 2.0**-52


@helper
def _combine(rows: np.ndarray, weights: np.ndarray, first: int, out: np.ndarray) -> None:
    """``out = weights[first:] @ rows[first:]``, summed in order."""
    for j in range(len(out)):
        out[j] = 0.0
    for i in range(first, len(rows)):
        row, weight = rows[i], weights[i]
        for j in range(len(out)):
            out[j] += weight * row[j]


@jit("float64[:, ::1], float64[:, ::1]")
def product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    out = np.zeros((len(a), b.shape[1]))
    for i in range(len(a)):
        _combine(b, a[i], 0, out[i])
    return out


@helper
def _tridiagonalise(a: np.ndarray, basis: np.ndarray) -> None:
    d = len(a)
    v, w = np.zeros(d), np.zeros(d)
    for k in range(d - 2):
        square = 0.0
        for i in range(d):
            v[i] = a[k, i] if i > k else 0.0
            square += v[i] * v[i]
        if square < 1e-290:
            continue
        length = math.copysign(math.sqrt(square), v[k + 1])
        beta = 1.0 / (square + length * v[k + 1])
        v[k + 1] += length
        _combine(a, v, k + 1, w)
        overlap = 0.0
        for i in range(d):
            w[i] *= beta
            overlap += w[i] * v[i]
        for i in range(d):
            w[i] -= 0.5 * beta * overlap * v[i]
        for i in range(k, d):
            row, vi, wi = a[i], v[i], w[i]
            for j in range(d):
                row[j] -= vi * w[j] + wi * v[j]
        _combine(basis, v, k + 1, w)
        for i in range(k + 1, d):
            row, weight = basis[i], beta * v[i]
            for j in range(d):
                row[j] -= weight * w[j]


@jit("float64[:, ::1], float64[::1]")
def diagonalise(a: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Fill `values`, and return the eigenvectors as rows. `a`, of order 1 in size, is used up."""
    d = len(a)
    basis, beside = np.zeros((d, d)), np.zeros(d)
    for i in range(d):
        basis[i, i] = 1.0
    _tridiagonalise(a, basis)
    for i in range(d):
        values[i], beside[i] = a[i, i], a[i, i + 1] if i + 1 < d else 0.0

    last = d - 1
    for _ in range(60 * d):
        while last > 0 and abs(beside[last - 1]) <= _EPSILON:
            last -= 1
        if last == 0:
            break
        first = last - 1
        while first > 0 and abs(beside[first - 1]) > _EPSILON:
            first -= 1
        half, corner = 0.5 * (values[last - 1] - values[last]), beside[last - 1] * beside[last - 1]
        shift = values[last] - corner / (
            half + math.copysign(math.sqrt(half * half + corner), half)
        )
        x, bulge = values[first] - shift, beside[first]
        for k in range(first, last):
            radius = math.sqrt(x * x + bulge * bulge)
            c, s = (x / radius, bulge / radius) if radius > 1e-150 else (1.0, 0.0)
            if k > first:
                beside[k - 1] = c * x + s * bulge
            p, q, r = values[k], values[k + 1], beside[k]
            values[k] = c * c * p + 2.0 * c * s * r + s * s * q
            values[k + 1] = s * s * p - 2.0 * c * s * r + c * c * q
            x = beside[k] = c * s * (q - p) + (c * c - s * s) * r
            if k + 1 < last:
                bulge, beside[k + 1] = s * beside[k + 1], c * beside[k + 1]
            upper, lower = basis[k], basis[k + 1]
            for j in range(d):
                upper[j], lower[j] = c * upper[j] + s * lower[j], c * lower[j] - s * upper[j]
    return basis
