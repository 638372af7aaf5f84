"""A transform of a quantile as polynomial pieces in the normal score of its chance.

Luu (2015), doi:10.1137/14095875X. A piece is a pure function of the shapes and its place, and is
built when a value first needs it, so one call pays for one piece and still gets the same bits.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from ...compiler.routine import vector_lanes
from ...maths.chances import Chance, only
from ...maths.normal_tails import normal_tail
from ...simd.flow import Locals, count_up, if_any, patch
from ...simd.memory import ROW_LENGTH, Pointer, embedded, on_stack
from ...simd.vec import F64, I32, I64, Vec, floor, fma, polynomial, where
from .nodes import Header

_PER_UNIT, _HALF = 8, 68
PIECE_WORDS = 2 * _HALF * ROW_LENGTH
# Near the roots of a Chebyshev polynomial, and then the places where its size is greatest.
_NODES = [sign * Fraction(n, 1024) for n in (200, 569, 851, 1004) for sign in (-1, 1)]
_CHECKS = [sign * x for x in (0.03, 0.38, 0.71, 1.0) for sign in (-1, 1)]

Solver = Callable[[Chance, Vec], Vec]


def new_pieces() -> np.ndarray:
    """NaN marks a piece that is not built, and a piece that is half written gives NaN too."""
    (rows := np.empty(PIECE_WORDS)).fill(math.nan)
    return rows


def _lagrange_rows() -> np.ndarray:
    """For each node, the coefficients of the polynomial that is 1 there and 0 at the others."""
    rows = []
    for node in _NODES:
        row = [Fraction(1)]
        for other in set(_NODES) - {node}:
            pairs = zip([Fraction(0), *row], [*row, Fraction(0)], strict=True)
            row = [(shifted - other * own) / (node - other) for shifted, own in pairs]
        rows.append([float(c) for c in row])
    return np.array(rows)


def _build(row: Pointer, index: Vec, solver: Solver, tolerance: float) -> None:
    """A piece that misses the exact route at points of its own choosing is marked with infinity."""
    lanes, found = vector_lanes(), on_stack(vector_lanes()).cast(F64)
    places = np.array([*map(float, _NODES), *_CHECKS] * 2)
    s = Pointer(embedded(places.tobytes()), F64).load(0, lanes)
    z = (s + (2 * (index - _HALF) + 1).to(F64)) * (0.5 / _PER_UNIT)
    tail = normal_tail(z)
    found.store(0, y := solver(Chance.of(tail.size.value(), tail.is_upper), z))
    basis, fit = Pointer(embedded(_lagrange_rows().tobytes()), F64), found[0].full(0.0)
    for j in range(1, ROW_LENGTH):
        fit = fma(basis.load(j * ROW_LENGTH, ROW_LENGTH), found[j] - found[0], fit)
    level = found[0]
    found.store(0, fit)
    found[0] = found[0] + level
    error = abs(polynomial(s, [found[j] for j in range(ROW_LENGTH)]) - y)
    # The error may grow with the quantile's own sensitivity to its chance.
    sensitivity = abs(found[1]) * (2 * _PER_UNIT) / (abs(z) + 1.0)
    with if_any(~(error <= tolerance * (1.0 + sensitivity))):
        found.store(0, fit.full(0.0))
        found[0] = math.inf
    row.store(0, found.load(0, ROW_LENGTH))


def through_pieces(
    header: Header, z: Vec, chance: Callable[[], Chance], solver: Solver, tolerance: float
) -> Vec:
    """``solver(chance(), z)``, a smooth function of that chance's normal score z."""
    rows = Pointer(header.pieces, F64)
    found = Locals(y=z.full(math.nan))
    with if_any(header.is_fixed != 0):
        is_covered = abs(z) < _HALF / _PER_UNIT
        place = floor(where(is_covered, z, 0.0) * _PER_UNIT)
        s, index = fma(z, 2.0 * _PER_UNIT, fma(place, -2.0, -1.0)), (place + _HALF).to(I32)

        def evaluated() -> Vec:
            return only(is_covered, polynomial(s, rows.gather_rows(index)))

        found.y = evaluated()
        with if_any(is_missing := is_covered & (found.y != found.y), rare=True):
            wanted = on_stack(vector_lanes()).cast(I32)
            wanted.store(0, where(is_missing, index, -1))
            with count_up(0, vector_lanes()) as lane, if_any((own := wanted[lane].to(I64)) >= 0):
                row = rows + own * ROW_LENGTH
                with if_any((cells := row.load(0, ROW_LENGTH)) != cells):
                    _build(row, own, solver, tolerance)
            found.y = evaluated()
    is_left = ~(abs(found.y) < math.inf) & (z == z)
    return patch(found.y, is_left, lambda: solver(chance().only(is_left), z))
