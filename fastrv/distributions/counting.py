"""Vector algorithms that several laws of counts share. Each returns -1 for a rejected attempt."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ..compiler.routine import has_avx512
from ..core.draw import Draw
from ..core.rules import INT64_MAX
from ..maths.elementary import ROUNDER, log_regular
from ..simd.flow import Variable, patch, while_any
from ..simd.vec import F64, I64, U64, Vec, constant, floor, fma, intrinsic, maximum, minimum, where

# No law that is searched has mass above 2**-64 this far out.
_LONGEST_SEARCH = 256
_STEPS_PER_TEST = 4
# The greatest float64 that fits an int64.
_TOP = 2.0**63 - 1024


def saturated(x: Vec) -> Vec:
    """The whole part of x >= 0, or the greatest int64 if it is larger."""

    def converted() -> Vec:
        return where(x <= _TOP, minimum(x, _TOP).to(I64), INT64_MAX)

    if has_avx512() or x.lanes == 1:
        return converted()
    # The same value where int64 has no vector conversion.
    whole = (intrinsic("trunc", x) + ROUNDER).view(I64) - x.full(ROUNDER).view(I64)
    return patch(whole, ~(abs(x) < 2.0**51), converted, rare=True)


def excess_over(k: Vec, mean: Vec) -> Vec:
    """``k - mean`` for an int64 `k`, exact beyond 2**53 too."""
    base = floor(mean)
    return (k - base.to(I64)).to(F64) - (mean - base)


def search_upward(u: Vec, active: Vec, at_zero: Vec, ratio: Callable[[Vec], Vec]) -> Vec:
    """Inversion, given P(0) and ``ratio(k) = P(k + 1) / P(k)``, in the lanes `active`."""
    # `short` is the mass so far minus u: its sign bit says that the search goes on.
    short, mass = Variable(where(active, at_zero - u, 0.0)), Variable(at_zero)
    found, k = Variable(u.full(0.0).view(I64)), Variable(constant(0.0, F64))

    def take_steps() -> None:
        # Finished lanes drop to 0, which spares them a slow passage through the subnormals.
        mass.set(where(short.get() < 0.0, mass.get(), 0.0))
        for step in range(_STEPS_PER_TEST):
            found.set(found.get() + (short.get().view(U64) >> 63).view(I64))
            mass.set(mass.get() * ratio(k.get() + step))
            short.set(short.get() + mass.get())
        k.set(k.get() + _STEPS_PER_TEST)

    if u.lanes > 1:  # some lane all but surely needs these, and their ratios fold
        take_steps()
    with while_any(lambda: (short.get() < 0.0).any() & (k.get() < _LONGEST_SEARCH)):
        take_steps()
    # Rounding can leave the masses a hair short of u.
    return where(short.get() < 0.0, -1, found.get())


class Hat(NamedTuple):
    """Hoermann's hat: the proposal is ``(2a / (1/2 - |u|) + b) u + mean + shift``."""

    a: Vec
    b: Vec
    shift: float
    # The hat's area over the pmf's, and the height of the box that lies under the pmf.
    area: Vec
    box: Vec


def transformed_rejection(
    draw: Draw,
    u: Vec,
    v: Vec,
    mean: Vec,
    hat: Hat,
    top: Vec | float,
    log_mass: Callable[[Vec, Vec], Vec],
    estimate: Callable[[Vec], tuple[Vec, Vec]] | None = None,
) -> Vec:
    """One attempt at a count from 0 to `top`, given ``log_mass(k, k - mean)``.

    The count is an integer offset from floor(mean), so every bit is random beyond 2**53 too.
    ``estimate(k - mean)`` is a cheap `log_mass` and a bound on its error. It only saves time.
    """
    centred, base = u - 0.5, floor(mean)
    margin, fraction = 0.5 - abs(centred), mean - base
    slope = hat.a / margin
    offset = floor(fma(fma(slope, 2.0, hat.b), centred, fraction + hat.shift))

    def under_pmf() -> Vec:
        k = base + offset
        height = v * hat.area / (slope / margin + hat.b)
        level, excess = log_regular(height), offset - fraction
        if estimate and u.lanes == 1:
            rough, error = estimate(excess)
            limit = patch(rough, ~(abs(level - rough) > error), lambda: log_mass(k, excess))
        else:
            limit = log_mass(k, excess)
        return (k >= 0.0) & (k <= top) & (level <= limit)

    accepted = draw.squeeze((margin >= 0.07) & (v <= hat.box), under_pmf)
    offset = minimum(maximum(offset, -base), _TOP - base)
    return where(accepted, base.to(I64) + offset.to(I64), -1)
