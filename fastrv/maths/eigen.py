"""Eigenvectors of a symmetric matrix, with the same bits on every CPU.

Householder's reduction, then implicit QR steps with Wilkinson's shift: Golub and Van Loan,
*Matrix Computations*, section 8.3. The steps are noted, and then applied to one panel of the
vectors' columns at a time, which stays in the cache.
"""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import helper, jit
from ..compiler.link import address_of
from ..compiler.routine import MAX_LANES, routine, vector_lanes
from ..simd.flow import Locals, count_up, if_any
from ..simd.memory import Pointer
from ..simd.vec import F64, I64, Vec

_EPSILON, _NOTED = 2.0**-52, 2**14


@helper
def _combine(rows: np.ndarray, weights: np.ndarray, first: int, out: np.ndarray) -> None:
    """``out = weights @ rows[:, first:]``, summed in order."""
    for j in range(len(out)):
        out[j] = 0.0
    for i in range(len(rows)):
        row, weight = rows[i, first:], weights[i]
        for j in range(len(out)):
            out[j] += weight * row[j]


@jit("float64[:, ::1], float64[:, ::1]")
def product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    out = np.zeros((len(a), b.shape[1]))
    for i in range(len(a)):
        _combine(b, a[i], 0, out[i])
    return out


@jit("float64[:, ::1], float64[:, ::1]")
def _tridiagonalise(a: np.ndarray, reflections: np.ndarray) -> None:
    """Row k of `reflections` gets its scale at k, and its vector after that."""
    d = len(a)
    for k in range(d - 2):
        v, w, square = reflections[k, k:], np.zeros(d - k), 0.0
        for i in range(1, d - k):
            v[i] = a[k, k + i]
            square += v[i] * v[i]
        if square < 1e-290:
            continue
        length = math.copysign(math.sqrt(square), v[1])
        beta = 1.0 / (square + length * v[1])
        v[1] += length
        _combine(a[k + 1 :], v[1:], k, w)
        overlap = 0.0
        for i in range(d - k):
            w[i] *= beta
            overlap += w[i] * v[i]
        for i in range(d - k):
            w[i] -= 0.5 * beta * overlap * v[i]
        for i in range(d - k):
            row, vi, wi = a[k + i, k:], v[i], w[i]
            for j in range(d - k):
                row[j] -= vi * w[j] + wi * v[j]
        v[0] = beta


@routine
def _reflect(cells: Vec, d: Vec, reflections: Vec) -> None:
    with count_up(0, MAX_LANES, lanes := vector_lanes()) as first, count_up(0, d - 2) as k:
        panel, v = Pointer(cells, F64) + first, Pointer(reflections, F64) + k * d
        at = Locals(w=panel.load(0, lanes).full(0.0))
        with if_any((beta := v[k]) != 0.0):
            with count_up(k + 1, d) as i:
                at.w += v[i] * panel.load(i * MAX_LANES, lanes)
            with count_up(k + 1, d) as i:
                panel.store(i * MAX_LANES, panel.load(i * MAX_LANES, lanes) - beta * v[i] * at.w)


@routine
def _rotate(cells: Vec, rotations: Vec, count: Vec) -> None:
    """A sweep hands one row on from each rotation to the next, so that row stays in registers."""
    with count_up(0, MAX_LANES, lanes := vector_lanes()) as first:
        panel = Pointer(cells, F64) + first
        at = Locals(place=0, upper=panel.load(0, lanes))
        with count_up(0, count) as i:
            noted = Pointer(rotations, F64) + 3 * i
            place, c, s = noted[0].to(I64) * MAX_LANES, noted[1], noted[2]
            with if_any(place != at.place, rare=True):
                panel.store(at.place, at.upper)
                at.upper = panel.load(place, lanes)
            lower = panel.load(place + MAX_LANES, lanes)
            panel.store(place, c * at.upper + s * lower)
            at.upper, at.place = c * lower - s * at.upper, place + MAX_LANES
        panel.store(at.place, at.upper)


@jit("float64[::1], float64[::1], int64[::1], float64[:, ::1]")
def _sweep(values: np.ndarray, beside: np.ndarray, left: np.ndarray, rotations: np.ndarray) -> int:
    """Note rotations while there is room, and count them. `left` has the rows and sweeps to go."""
    count = 0
    while left[1] > 0 and count + len(values) <= len(rotations):
        last = left[0]
        while last > 0 and abs(beside[last - 1]) <= _EPSILON:
            last -= 1
        if last == 0:
            break
        first, left[0], left[1] = last - 1, last, left[1] - 1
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
            rotations[count, 0], rotations[count, 1], rotations[count, 2] = k, c, s
            count += 1
    return count


def diagonalise(a: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Fill `values`, and return the eigenvectors as rows. `a`, of order 1 in size, is used up."""
    d, reflections = len(a), np.zeros(a.shape)
    _tridiagonalise(a, reflections)
    memory = np.zeros(-(-d // MAX_LANES) * d * MAX_LANES + 8)
    panels = memory[-address_of(memory) // 8 % 8 :][: len(memory) - 8].reshape(-1, d, MAX_LANES)
    panels[np.arange(d) // MAX_LANES, np.arange(d), np.arange(d) % MAX_LANES] = 1.0
    for panel in panels:
        _reflect(address_of(panel), d, address_of(reflections))
    values[:], beside = a.diagonal(), np.append(a.diagonal(1), 0.0)
    left, rotations = np.array([d - 1, 60 * d], I64), np.empty((_NOTED + d, 3))
    while count := _sweep(values, beside, left, rotations):
        for panel in panels:
            _rotate(address_of(panel), address_of(rotations), count)
    return np.hstack(list(panels))[:, :d]
