"""Deals a total among d categories by halving them, in log2(d) vector passes."""

from __future__ import annotations

import numpy as np

from ...compiler.records import Packed, Space
from ...compiler.routine import MAX_LANES, routine
from ...compiler.stand_ins import empty, plain, standing_for
from ...core.formula import Formula
from ...runtime.job import Job, Node, child_of, spread_space
from ...runtime.nodes.rows import rows_in
from ...runtime.parameters import Parameter, column_parameter, read_column, read_repeating
from ...runtime.plan import UNBUFFERED_CHUNK, Plan
from ...runtime.tile_loop import KernelNode
from ...simd.flow import Locals, count_up, if_any, while_any
from ...simd.memory import Pointer, on_stack
from ...simd.vec import F64, I64, Vec, maximum, where, word

_CELLS = 2**13


def _leaves(d: Vec) -> Vec:
    found = Locals(size=1)
    with while_any(lambda: found.size < d):
        found.size *= 2
    return found.size


def _sum_up(tree: Pointer, leaves: Vec) -> None:
    """Cell k of a tree holds the sum of cells 2k and 2k + 1."""
    with count_up(1, leaves) as back:
        tree[leaves - back] = tree[2 * (leaves - back)] + tree[2 * (leaves - back) + 1]


@routine
def _plant(weights: Vec, rows: Vec, d: Vec, slack: Vec, trees: Vec) -> Vec:
    """Make a tree of sums, 4d words apart, for each row of float64 chances.

    The last category takes what the others leave; returns the least such remainder. A last chance
    within `slack` of it is the more exact of the two, and stays. If `slack` is -1, it always does.
    """
    leaves, found = _leaves(d), Locals(least=1.0)
    with count_up(0, rows) as row:
        tree, given = Pointer(trees, F64) + 4 * d * row, Pointer(weights, F64) + d * row
        with count_up(0, leaves) as j:
            tree[leaves + j] = where(j < d - 1, given[where(j < d, j, 0)], 0.0)
        _sum_up(tree, leaves)
        rest, last = 1.0 - tree[1], given[d - 1]
        stays = (abs(rest - last) <= slack.view(F64)) | (slack.view(F64) < 0.0)
        tree[leaves + d - 1] = where(stays, last, maximum(rest, 0.0))
        _sum_up(tree, leaves)
        found.least = where(rest < found.least, rest, found.least)
    return found.least


class _SplittingNode(Node):
    # A kernel of (count, left weight, right weight), which reads three columns.
    split: Vec
    totals: Vec
    # The trees, and the words from one element's to the next.
    trees: Vec
    stride: Vec
    d: Vec
    rows: Vec
    # Whether the kernel takes the weights as int64.
    whole: Vec


@routine
def _deal(address: Vec, job_address: Vec, out: Vec) -> None:
    node, job = _SplittingNode(address), Job(job_address)
    d, leaves, space = node.d, _leaves(node.d), Space(job.space)
    counts, halves, left, right = (
        space.take(8 * (node.rows * leaves + MAX_LANES)) for _ in range(4)
    )
    split, columns = _own_copy(node.split)
    with job.pieces(node.rows, space.end) as (low, part):
        rows, at = part.count, Locals(groups=1, depth=0, spare=halves)
        now = Locals(counts=Parameter(node.totals).values(part, counts))
        with while_any(lambda: at.groups < leaves):
            groups = at.groups
            # With one tree for all rows, a vector of weights comes round again and again.
            repeats = (node.stride == 0) & (groups <= MAX_LANES) & (rows * groups > MAX_LANES)
            listed = where(repeats, word(MAX_LANES) // groups, rows)
            with count_up(0, listed) as row, count_up(0, groups) as j:
                pair = Pointer(node.trees, F64) + (
                    (part.offset + row) * node.stride + 2 * (groups + j)
                )
                for side, column in enumerate((left, right)):
                    weight = where(node.whole != 0, pair[side].to(I64), word(pair[side]))
                    Pointer(column, I64)[row * groups + j] = weight
            for column, source in zip(columns, (now.counts, left, right), strict=True):
                column.source = source
            for column in columns[1:]:
                column.read = where(repeats, read_repeating.pointer, read_column.pointer)
            target = where((2 * groups == d) & (d == leaves), out + 8 * low * d, at.spare)
            with part.copy(slot=child_of(job.slot, at.depth)).spread(groups) as (first, _, cells):
                cells.offset = first * groups
                cells.run(split, target + 16 * first * groups)
            now.counts, at.spare = at.spare, where(at.spare == halves, counts, halves)
            at.groups, at.depth = 2 * groups, at.depth + 1
        is_dealt = (d == leaves) & (d > 1)
        with if_any(~is_dealt), count_up(0, rows) as row, count_up(0, d) as j:
            Pointer(out, I64)[(low + row) * d + j] = Pointer(now.counts, I64)[row * leaves + j]


def _own_copy(address: Vec) -> tuple[Vec, list[Parameter]]:
    """A kernel's node and its three parameters on the stack, as threads share the original."""
    node, listing = KernelNode(address), on_stack(3)
    columns = [Parameter(Pointer(node.parameters, I64)[j]).copy() for j in range(3)]
    for j, column in enumerate(columns):
        listing[j] = column.address
    return node.copy(parameters=listing.address).address, columns


def trees_of(weights: np.ndarray, rows: int, d: int, slack: float) -> tuple[np.ndarray, float]:
    """`_plant` for contiguous float64 weights: the trees, and the least remainder."""
    trees = empty(4 * d * rows, F64)
    bits = int(np.float64(slack).view(I64))
    least = _plant(plain(weights), plain(rows), plain(d), bits, plain(trees))
    return trees, standing_for(least, F64)


class CountSplitting(Plan):
    """`split` deals a count between two halves. One tree serves all elements if it is `shared`."""

    def __init__(
        self, split: Formula, totals: Packed, trees: np.ndarray, d: int, shared: bool
    ) -> None:
        unset, rows = column_parameter(0), rows_in(_CELLS, d)
        kernel = split(unset, unset, unset).plan
        self.dtype, self.width, self.chunk = I64, d, rows_in(UNBUFFERED_CHUNK, d)
        self.space = 64 * rows * d + spread_space(rows * d) + 2048 + kernel.space
        self.node = _SplittingNode.pack(
            fill=_deal.pointer,
            split=kernel.node,
            totals=totals,
            trees=trees,
            stride=0 if shared else 4 * d,
            d=d,
            rows=rows,
            whole=split.dtypes[1] is I64,
        )
