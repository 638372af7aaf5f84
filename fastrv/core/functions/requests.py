"""The functions that users call, from a law's entries: one routine for every law and way in."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...compiler.records import Record
from ...compiler.routine import routine, vector_lanes
from ...compiler.subroutines import VectorRows
from ...maths.chances import Chance, only
from ...simd.flow import Locals, count_up, if_any, if_else, patch, while_any
from ...simd.memory import Pointer, copy_bytes
from ...simd.vec import F64, I32, I64, Vec, minimum, where, word
from .nodes import Part

# A request is the place of its function here. A pmf is a pdf.
FUNCTIONS = "pdf", "logpdf", "cdf", "sf", "logcdf", "logsf", "ppf", "isf"
PDF, LOGPDF, CDF, SF, LOGCDF, LOGSF, PPF, ISF = range(len(FUNCTIONS))


class Listing(Record):
    """The cdf, or minus the sf, of a run of counts. It gives what the search would, sooner."""

    # As float64: the first count, the first and the last key, and the number of cells.
    first: Vec
    least: Vec
    greatest: Vec
    cells: Vec
    keys: Vec
    # For each cell of chances, an index that no answer lies before.
    guide: Vec


def _listed(listing: Listing, chance: Chance, is_upper: Vec) -> Vec:
    key = where(chance.is_upper, -chance.value, chance.value)
    is_covered = (key > listing.least.view(F64)) & (key <= listing.greatest.view(F64))
    is_covered &= (chance.value > 0.0) & (chance.value < 1.0)
    key = where(is_covered, key, listing.least.view(F64))
    cell = (where(is_upper, key + 1.0, key) * listing.cells.view(F64)).to(I32)
    at = Locals(index=Pointer(listing.guide, I32).gather(cell))
    with while_any(lambda: Pointer(listing.keys, F64).gather(at.index) < key) as is_behind:
        at.index += is_behind.to(I32)
    return only(is_covered, at.index.to(F64) + listing.first.view(F64))


def listed_quantile(law: Part, chance: Chance, is_upper: Vec) -> Vec:
    """It uses the listing of one side, if there is one. The law itself serves the other lanes."""
    listing = where(is_upper, law.header.upper_listing, law.header.lower_listing)
    found = Locals(x=chance.value.full(math.nan))
    with if_any(listing != 0):
        found.x = _listed(Listing(listing), chance, is_upper)
    is_left = (found.x != found.x) & (chance.value == chance.value)
    return patch(found.x, is_left, lambda: law.quantile(chance.only(is_left)))


def _quantile(law: Part, u: Vec, is_upper: Vec) -> Vec:
    chance = Chance.of(only((u >= 0.0) & (u <= 1.0), u + 0.0), is_upper.spread(u.lanes))
    return listed_quantile(law, chance, is_upper)


@routine
def _answer(address: Vec, request: Vec, given: Vec) -> None:
    """The first row is the argument and then the result. The frame follows it."""
    rows = VectorRows(given)
    law, x, is_odd = Part(address, rows.address_of(1)), rows[0], request & 1 != 0
    with if_any(request < CDF):
        density = law.density(x)
        with if_else(is_odd) as (logarithm, plain):
            with logarithm:
                rows.write([density.log()])
            with plain:
                rows.write([density.value()])
    with if_any((request >= CDF) & (request < PPF)):
        tail, is_upper = (
            law.tail(x, where(request == CDF, 1.0, where(request == SF, -1.0, 0.0))),
            is_odd.spread(x.lanes),
        )
        with if_else(request >= LOGCDF) as (logarithm, plain):
            with logarithm:
                rows.write([tail.log(is_upper)])
            with plain:
                rows.write([tail.chance(is_upper)])
    with if_any(request >= PPF):
        rows.write([_quantile(law, x, is_odd)])


def call_at(call: Pointer) -> tuple[Vec, Vec]:
    """The law's address and the request."""
    return call.cast(I64)[0], call.cast(I64)[1]


def answer(address: Vec, request: Vec | int, x: Vec, frame: Sequence[Vec] = ()) -> Vec:
    """For traced code, of any width. A chance outside [0, 1] gives NaN."""
    rows = VectorRows.holding([x, *frame], 2)
    _answer(address, request, rows.address)
    return rows[0]


@routine
def answer_one(address: Vec, request: Vec, bits: Vec) -> Vec:
    """For a law with no frame. It takes and gives the bits of a float64."""
    return word(answer(address, request, bits.view(F64)))


@routine
def answer_many(address: Vec, request: Vec, values: Vec, count: Vec) -> None:
    """For a law with no frame, in place."""
    rows, lanes = VectorRows.holding([math.nan], 2), vector_lanes()
    with count_up(0, count, lanes) as i:
        rows.write([math.nan])
        copy_bytes(rows.address, values + 8 * i, size := 8 * minimum(count - i, lanes))
        _answer(address, request, rows.address)
        copy_bytes(values + 8 * i, rows.address, size)
