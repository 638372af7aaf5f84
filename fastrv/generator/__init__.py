"""`Generator`: the position, the lock, threads, and NumPy's method names."""

from typing import Any

import numpy as np

from ..engines import Engine, Xoshiro
from .bit_generator import StreamBitGenerator
from .choice import ChoiceMethods
from .law_methods import LawMethods
from .overloads import Overloads
from .permutations import PermutationMethods


class Generator(Overloads, LawMethods, PermutationMethods, ChoiceMethods):  # type: ignore[misc]
    """A key and a position, with every method of `numpy.random.Generator`.

    Value number i depends on the key, on i and on its own distribution, and on nothing else:
    not on threads, on how the draws are split into calls, or on the CPU. Threads may share one.

    Parameters
    ----------
    engine : Xoshiro, Philox or LCG
        The source of random words.
    threads : int, optional
        The most threads for one call. By default ``FASTRV_NUM_THREADS``, or else
        ``OMP_NUM_THREADS``, or else the cores that this process may use.

    Notes
    -----
    `bit_generator` is a separate NumPy bit generator from the same seed, for C code that wants
    one. Saving and restoring its ``state`` rewinds this generator too.
    """


def default_rng(seed: Any = None, *, threads: int | None = None) -> Generator:
    """Make a `Generator` on the default engine.

    Parameters
    ----------
    seed : None, int, sequence of int or SeedSequence
        None takes fresh entropy from the operating system. As in NumPy, a fastrv `Generator`
        passes through and an engine is wrapped. A NumPy generator is drawn from for a seed.
    threads : int, optional
        The most threads for one call; see `Generator`.

    Returns
    -------
    Generator

    Examples
    --------
    >>> rng = default_rng(42)
    >>> whole = rng.gamma(2.5, size=1000)
    >>> rng.seek(777)
    >>> bool(rng.gamma(2.5) == whole[777])
    True
    """
    if type(seed) is int or type(seed) is np.random.SeedSequence:
        return Generator(Xoshiro(seed), threads=threads)
    if isinstance(seed, Generator):
        return seed if threads is None else Generator(seed._bits, threads=threads)
    if isinstance(seed, Engine | StreamBitGenerator):
        return Generator(seed, threads=threads)
    if isinstance(seed, np.random.BitGenerator):
        seed = seed.random_raw(4)
    elif isinstance(seed, np.random.Generator | np.random.RandomState):
        seed = int.from_bytes(seed.bytes(32), "little")
    return Generator(Xoshiro(seed), threads=threads)
