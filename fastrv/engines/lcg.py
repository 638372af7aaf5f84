"""Linear congruential generators."""

import math
import operator
from typing import Self, SupportsIndex

import numpy as np
from numpy.random import SeedSequence

from .base import MARGIN, Engine, SavedEngine, saved_seed
from .lcg_routines import ROUTINES
from .modular import Modulus, kind_of


def _whole(name: str, value: SupportsIndex, low: int, high: float, rule: str) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, got {value!r}") from None
    if not low <= number <= high:
        raise ValueError(f"{name} must be {rule}, got {number}")
    return number


class LCG(Engine):
    """The linear congruential generator ``Y' = (a*Y + c) mod m``, with ``U = Y'/m``.

    `Generator.random` gives the textbook sequence from Y1 on, to within 2**-53. An LCG is for
    teaching and for repeating old results: a uniform has no more bits than `m`, and the stream
    repeats after at most `m` positions.

    Parameters
    ----------
    seed : int
        Y0 itself, reduced modulo `m`. A seed that leads to a fixed point is refused.
    a, c : int
        The multiplier, ``0 < a < m``, and the increment, ``0 <= c < m``.
    m : int
        The modulus, from 2 to 2**64.

    References
    ----------
    Knuth, *The Art of Computer Programming*, volume 2, section 3.2.1.
    """

    def __init__(self, seed: int, *, a: int, c: int, m: int) -> None:
        self._m = _whole("m", m, 2, 2**64, "from 2 to 2**64")
        self._a = _whole("a", a, 1, self._m - 1, "from 1 to m - 1")
        self._c = _whole("c", c, 0, self._m - 1, "from 0 to m - 1")
        self._seed = _whole("seed", seed, 0, math.inf, "non-negative") % self._m
        # Every orbit is on its cycle after log2(m) steps.
        if (settled := self.state_at(64)) == self.state_at(65):
            raise ValueError(f"seed {seed} leads to the fixed point {settled}: the LCG would stick")
        dense, sparse, self._states = ROUTINES[kind_of(self._m)]
        self._routines = dense, sparse
        super().__init__([self._seed, self._a, self._c, self._m])

    seed = property(lambda self: self._seed, doc="Y0.")
    a = property(lambda self: self._a, doc="The multiplier.")
    c = property(lambda self: self._c, doc="The increment.")
    m = property(lambda self: self._m, doc="The modulus.")

    @classmethod
    def minstd(cls, seed: int) -> Self:
        """Park and Miller's minimal standard from Y0 = `seed`: a = 16807, c = 0, m = 2**31 - 1."""
        return cls(seed, a=16807, c=0, m=2**31 - 1)

    @classmethod
    def drand48(cls, seed: int) -> Self:
        """POSIX drand48 from Y0 = `seed`: a = 0x5DEECE66D, c = 11, m = 2**48."""
        return cls(seed, a=0x5DEECE66D, c=11, m=2**48)

    @classmethod
    def mmix(cls, seed: int) -> Self:
        """Knuth's MMIX generator from Y0 = `seed`, with m = 2**64."""
        return cls(seed, a=6364136223846793005, c=1442695040888963407, m=2**64)

    @classmethod
    def randu(cls, seed: int) -> Self:
        """IBM's RANDU from Y0 = `seed`, whose triples lie on 15 planes: a = 65539, m = 2**31."""
        return cls(seed, a=65539, c=0, m=2**31)

    @property
    def full_period(self) -> bool:
        """Whether the period is `m`, by the theorem of Hull and Dobell (1962)."""
        every_prime_divides = pow(self._a - 1, 64, self._m) == 0
        four_divides = self._m % 4 != 0 or (self._a - 1) % 4 == 0
        return math.gcd(self._c, self._m) == 1 and every_prime_divides and four_divides

    def _leaps(self, count: int) -> list[tuple[int, int]]:
        """The multiplier and increment of 1, 2, 4, ... steps."""
        leaps = [(self._a, self._c)]
        while len(leaps) < count:
            a, c = leaps[-1]
            leaps.append((a * a % self._m, (a * c + c) % self._m))
        return leaps

    def state_at(self, n: int) -> int:
        """Jump to one state, in O(log n).

        Parameters
        ----------
        n : int
            The number of steps from the seed.

        Returns
        -------
        int
            Yn.
        """
        n = _whole("n", n, 0, math.inf, "non-negative")
        y = self._seed
        for bit, (a, c) in enumerate(self._leaps(n.bit_length())):
            if n >> bit & 1:
                y = (a * y + c) % self._m
        return y

    def states(self, count: int, start: int = 0) -> np.ndarray:
        """List the integer states behind a run of positions.

        Parameters
        ----------
        count : int
            How many states.
        start : int
            The first position. Position 0 holds Y1.

        Returns
        -------
        ndarray of uint64
        """
        count = _whole("count", count, 0, math.inf, "non-negative")
        start = _whole("start", start, 0, math.inf, "non-negative")
        key = np.array(self._key(start), dtype=np.uint64)
        words = np.empty(count + MARGIN, dtype=np.uint64)
        self._states.call(key.ctypes.data, count, words.ctypes.data)
        words >>= np.uint64(Modulus.shift(self._m))
        return words[:count]

    def _key(self, start: int = 0) -> list[int]:
        shift = Modulus.shift(self._m)
        leaps = [word for a, c in self._leaps(64) for word in (a, c << shift)]
        return [*Modulus.constants(self._m), self.state_at(start + 1) << shift, *leaps]

    def _child(self, seed: SeedSequence) -> Self:
        """The same recurrence from a random place on this one's cycle."""
        steps = int(seed.generate_state(1, np.uint64)[0])
        child = type(self)(self.state_at(steps), a=self._a, c=self._c, m=self._m)
        child.seed_sequence = seed
        return child

    def _describe(self) -> SavedEngine:
        return super()._describe() | {"y0": self._seed, "a": self._a, "c": self._c, "m": self._m}

    @classmethod
    def _rebuild(cls, description: SavedEngine) -> Self:
        engine = cls(description["y0"], a=description["a"], c=description["c"], m=description["m"])
        engine.seed_sequence = saved_seed(description)
        return engine

    def __repr__(self) -> str:
        return f"LCG({self._seed}, a={self._a}, c={self._c}, m={self._m})"
