"""The functions of a standard law on the whole line, shifted and stretched."""

from __future__ import annotations

import math

from ..core.functions.stock import Continuous
from ..maths.chances import Chance, Scaled, Tail
from ..simd.flow import patch
from ..simd.vec import Operand, Vec, fma, where


class LocationScale(Continuous, is_abstract=True):
    collapsing = ("scale",)
    loc: Vec
    scale: Vec

    def standard_density(self, z: Vec) -> Scaled:
        raise NotImplementedError

    def standard_tail(self, z: Vec) -> Tail:
        raise NotImplementedError

    def standard_quantile(self, chance: Chance) -> Vec:
        raise NotImplementedError

    def support(self) -> tuple[Operand, Operand]:
        is_constant = self.scale == 0.0
        return where(is_constant, self.loc, -math.inf), where(is_constant, self.loc, math.inf)

    def _standard(self, x: Vec) -> Vec:
        """The difference may overflow where the quotient does not."""
        z = (x - self.loc) / self.scale
        return patch(z, abs(z) == math.inf, lambda: 2.0 * ((0.5 * x - 0.5 * self.loc) / self.scale))

    def density_inside(self, x: Vec) -> Scaled:
        return self.standard_density(self._standard(x)).over(Scaled.of(0.0, self.scale))

    def tail_inside(self, x: Vec) -> Tail:
        return self.standard_tail(self._standard(x))

    def quantile_inside(self, chance: Chance) -> Vec:
        return fma(self.scale, self.standard_quantile(chance), self.loc)
