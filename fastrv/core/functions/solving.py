"""Quantiles and masses of any law, from its own tails and density."""

from __future__ import annotations

import math

from ...compiler.routine import routine
from ...compiler.subroutines import VectorRows
from ...maths.chances import Chance, Scaled, Tail, as_number, only
from ...maths.elementary import at_rank, exp, middle_rank, rank_of
from ...maths.iteration import mean_of
from ...simd.flow import Locals, if_any, while_any
from ...simd.vec import Operand, Vec, clamp, floor, fma, maximum, minimum, where
from .nodes import Kind, Part

# A difference that is a smaller share of its terms has lost too many digits.
CANCELS = 1 / 256
_LONGEST_SUM = 4096.0


def _step_from(x: Vec, direction: int, is_whole: Vec) -> Vec:
    """The next value that the law could have."""
    nearest = at_rank(rank_of(x) + direction)
    return where(is_whole & (abs(x) < 2.0**53), x + direction, nearest)


@routine
def _search(address: Vec, frame: Vec, given: Vec) -> None:
    law, rows = Part(address, frame), VectorRows(given)
    value, beyond, upper, guess, low, high = rows.read(6)
    chance, is_whole = Chance(value, beyond, upper != 0.0), law.is_only(Kind.WHOLE)
    below = where(low == -math.inf, low, _step_from(low, -1, is_whole))
    guess = where(abs(guess) < math.inf, where(is_whole, floor(guess), guess), 0.0)
    guess = minimum(clamp(guess, low, high), _step_from(high, -1, is_whole))
    at = Locals(short=below, enough=high, x=guess, stride=(one := value.full(1.0)))
    seen = Locals(short=one == 0.0, enough=one == 0.0)

    def is_open() -> Vec:
        return (_step_from(at.short, 1, is_whole) < at.enough) & (value == value)

    with while_any(is_open) as going:
        tail = law.tail(only(going, at.x), where(value == 0.0, 0.0, -chance.signed(one)))
        is_enough = chance.is_reached_by(tail)
        at.enough = where(going & is_enough, at.x, at.enough)
        at.short = where(going & ~is_enough, at.x, at.short)
        seen.enough, seen.short = seen.enough | is_enough, seen.short | ~is_enough
        # Stride out from the guess, ever faster, until the answer is hemmed in.
        onward = where(is_enough, at.x - at.stride, at.x + at.stride)
        beside = where(is_enough, _step_from(at.x, -1, is_whole), _step_from(at.x, 1, is_whole))
        onward = where(is_whole, onward, only(at.stride == 1.0, beside))
        is_near = (at.short > 0.0) & (at.enough < 4.0 * at.short) | (at.enough - at.short < 64.0)
        middle = middle_rank(at.short, at.enough)
        middle = where(
            is_whole, floor(where(is_near, 0.5 * at.short + 0.5 * at.enough, middle)), middle
        )
        is_striding = ~(seen.enough & seen.short) & (onward > at.short) & (onward < at.enough)
        bounds = _step_from(at.short, 1, is_whole), _step_from(at.enough, -1, is_whole)
        at.x = clamp(where(is_striding, onward, middle), *bounds)
        at.stride *= maximum(0.125 * at.stride, 2.0)
    rows.write([only(value == value, at.enough)])


def search(law: Part, chance: Chance, guess: Vec, low: Operand, high: Operand) -> Vec:
    """Exactly the least value from `low` to `high` whose tail reaches the chance.

    It is for laws with atoms. Off the integers, only a guess that is right helps.
    """
    rows = VectorRows.holding([*chance[:2], as_number(chance.is_upper), guess, low, high])
    _search(law.header.address, law.frame, rows.address)
    return rows[0]


@routine
def _solve(address: Vec, frame: Vec, given: Vec) -> None:
    law, rows = Part(address, frame), VectorRows(given)
    value, beyond, upper, guess, low, high = rows.read(6)
    wanted = (chance := Chance(value, beyond, upper != 0.0)).log()
    is_inside = (guess > low) & (guess < high)
    start = where(is_inside, guess, where(low < high, middle_rank(low, high), high))
    at = Locals(x=start, low=low, high=high, turns=0.0, going=(low < high) & (value == value))
    with while_any(lambda: at.going):
        x = only(at.going, at.x)
        reached = law.tail(x).log(chance.is_upper)
        excess = -chance.signed(reached - wanted)
        at.low, at.high = where(excess < 0.0, x, at.low), where(excess >= 0.0, x, at.high)
        step = excess * exp(reached - law.density(x).log())
        # Towards 0, a tail tends to be a power of x.
        is_one_sided = (
            ((at.low >= 0.0) | (at.high <= 0.0)) & (x != 0.0) & (abs(step) > 1e-3 * abs(x))
        )
        is_shrinking = step * x > 0.0
        moved = where(
            is_one_sided & (is_shrinking | (abs(step) < 64.0 * abs(x))),
            x * exp(-step / x),
            x - step,
        )
        is_exact = abs(excess) <= 2.0**-51 * abs(wanted)
        # A pole or a spike makes the step vanish far from the root, so only a bracket ends that.
        is_stalled = moved == x
        is_close = (abs(excess) < 1e-8) & (abs(step) < 1e-8 * abs(x)) & ~is_stalled | is_exact
        is_close &= abs(step) < math.inf
        beside = at_rank(rank_of(x) + where(excess < 0.0, 1, rank_of(x).full(-1)))
        moved = where(is_stalled, beside, moved)
        is_slow = (at.turns > 12.0) & (floor(0.5 * at.turns) == 0.5 * at.turns)
        is_inside = (moved > at.low) & (moved < at.high) & ~is_slow
        is_tight = rank_of(at.high) <= rank_of(at.low) + 1
        moved = where(
            is_close,
            where(is_exact, x, clamp(moved, at.low, at.high)),
            where(is_inside, moved, middle_rank(at.low, at.high)),
        )
        at.x = where(at.going, where(is_tight & ~is_close, at.high, moved), at.x)
        at.x = only(~at.going | (excess == excess), at.x)
        at.going, at.turns = at.going & ~(is_close | is_tight) & (excess == excess), at.turns + 1.0
    rows.write([only(value == value, at.x)])


def solve(law: Part, chance: Chance, guess: Vec, low: Operand, high: Operand) -> Vec:
    """A smooth law's quantile between two bounds, by Newton's method on the log of a small tail."""
    rows = VectorRows.holding([*chance[:2], as_number(chance.is_upper), guess, low, high])
    _solve(law.header.address, law.frame, rows.address)
    return rows[0]


def difference(first: Tail, second: Tail) -> tuple[Scaled, Vec]:
    """The mass from one point to a later one, and what share that is of the larger term."""
    is_upper = first.is_upper
    larger, smaller = second.side(is_upper), first.size
    larger, smaller = larger.unless(is_upper, smaller), smaller.unless(is_upper, larger)
    gap = larger.plus(smaller, -1.0)
    gap = Scaled(gap.exponent, where(gap.factor < 0.0, 0.0, gap.factor))
    return gap, where(larger.log() == -math.inf, 1.0, gap.over(larger).value())


def _sum_of_masses(law: Part, low: Vec, high: Vec, level: Vec) -> Vec:
    at = Locals(k=high, total=low.full(0.0))
    with while_any(lambda: at.k > low) as going:
        mass = law.density(only(going, at.k))
        at.total += where(going, mass.factor * exp(mass.exponent - level), 0.0)
        at.k -= 1.0
    return at.total


@routine
def mass_between(address: Vec, frame: Vec, given: Vec) -> None:
    """The entry `between` of a law that is smooth, or whose masses are a smooth function of k."""
    law, rows = Part(address, frame), VectorRows(given)
    is_whole = law.is_only(Kind.WHOLE)
    low, high = (where(is_whole, floor(x), x) for x in rows.read(2))
    gap, share = difference(law.tail(low), law.tail(high))
    found = Locals(exponent=gap.exponent, factor=where(low >= high, 0.0, gap.factor))
    with if_any(cancels := (share < CANCELS) & (low < high) & (high - low < math.inf)):
        low, width = only(cancels, low), high - low
        middle = fma(width, 0.5, low)
        level = law.density(where(is_whole, floor(middle) + 1.0, middle)).log()

        def height(x: Vec) -> Vec:
            density = law.density(x)
            return density.factor * exp(density.exponent - level)

        def at_node(node: Vec) -> Vec:
            x = fma(width, node, low + where(is_whole, 0.5, 0.0))
            at = Locals(height=height(where(is_whole, floor(x), x)))
            with if_any(is_whole):
                at.height += (x - floor(x)) * (height(floor(x) + 1.0) - at.height)
            return at.height

        is_short = is_whole & (width <= _LONGEST_SUM) & (high < 2.0**53) & cancels
        mean = Locals(fine=width, error=width.full(0.0))
        with if_any(cancels & ~is_short):
            mean.fine = mean_of(at_node, 8, width)
            mean.error = abs(mean_of(at_node, 5, width) / mean.fine - 1.0)
        # Over a kink or near a pole, the difference may still be the better.
        is_better = cancels & (is_short | (mean.error * share < 1e-16)) & (abs(level) < math.inf)
        total = where(
            is_short, _sum_of_masses(law, only(is_short, low), high, level), mean.fine * width
        )
        found.exponent = where(is_better, level, found.exponent)
        found.factor = where(is_better, total, found.factor)
    rows.write([found.exponent, found.factor])
