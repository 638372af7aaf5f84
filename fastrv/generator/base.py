"""The part of `Generator` that knows no particular distribution."""

import math
import sys
from collections.abc import Iterator, Mapping
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from ..core.distribution import Distribution, borrowing, plan_of
from ..core.rules import whole_number
from ..designs.design import RANDOM_WORDS, Design, Rows, checked_request, warn_if_unbalanced
from ..engines import Engine
from ..engines.base import STREAM_LENGTH
from ..host.float_mode import in_default_mode
from ..native import SampleEntry
from ..runtime.batch import Batch
from ..runtime.layout import pieces
from ..runtime.plan import Plan
from ..runtime.threads.fill import fill
from ..runtime.threads.python_threads import default_threads
from ..streams import Streams
from .bit_generator import StreamBitGenerator
from .request import resolve

Size: TypeAlias = int | tuple[int, ...] | list[int] | np.integer | np.ndarray | None
Out: TypeAlias = np.ndarray | None
DType: TypeAlias = DTypeLike | None
Drawn: TypeAlias = np.ndarray | np.generic | float


def _fill_from(
    engine: Engine,
    start: int,
    plan: Plan,
    shape: tuple[int, ...],
    first: int,
    count: int,
    out: np.ndarray,
    threads: int | None,
) -> None:
    fill(plan, Batch(engine, 0, start, count, shape, first), out, threads)


def _sample(rng: "GeneratorBase", size: Size, dtype: DType, out: Out, dist: Distribution) -> Drawn:
    """The general path."""
    shape, dtype = resolve(dist, size, dtype, out)
    plan, count = plan_of(dist, dtype), math.prod(shape)
    # asarray strips subclasses, whose indexing may differ.
    result = np.empty(shape + dist.event_shape, dtype) if out is None else np.asarray(out)
    rng._cursor.advance(count, _fill_from, plan, shape, 0, count, result, rng._threads)
    if out is not None:
        return out
    return result.item() if size is None and not result.ndim else result


@in_default_mode
def draw(
    law: type[Distribution],
    rng: "GeneratorBase",
    size: Size,
    dtype: DType,
    out: Out,
    *arguments: object,
) -> Drawn:
    """The general path, for a law and the arguments of its constructor."""
    shared = isinstance(out, np.ndarray) and any(
        np.may_share_memory(out, x) for x in arguments if hasattr(x, "__array__")
    )
    return _sample(rng, size, dtype, out, law(*arguments) if shared else borrowing(law, *arguments))


SAMPLE = SampleEntry(in_default_mode(_sample))


class GeneratorBase(np.random.Generator):
    def __init__(self, engine: Engine | StreamBitGenerator, *, threads: int | None = None) -> None:
        bit_generator = StreamBitGenerator(engine) if isinstance(engine, Engine) else engine
        if not isinstance(bit_generator, StreamBitGenerator):
            raise TypeError(
                f"engine must be a fastrv Xoshiro, Philox or LCG, got {engine!r}; "
                "default_rng takes a seed"
            )
        self._threads = None if threads is None else whole_number("threads", threads, 1)
        super().__init__(bit_generator)
        self._bits, self._cursor = bit_generator, bit_generator.cursor
        self._cell = self._cursor.address

    @property
    def engine(self) -> Engine:
        """The source of random words."""
        return self._cursor.engine

    @property
    def threads(self) -> int | None:
        """The most threads that a call uses; None leaves it to the environment."""
        return self._threads

    def _thread_limit(self) -> int:
        """Native calls ask for this by name."""
        return min(self._threads or default_threads(), sys.maxsize)

    @property
    def position(self) -> int:
        """The number of the next value in the stream."""
        return self._cursor.position

    @property
    def state(self) -> dict[str, Any]:
        """The engine, the count of children and the position, ready for JSON. Settable."""
        return self._cursor.save()

    @state.setter
    def state(self, state: Mapping[str, object]) -> None:
        self._bits._restore_stream(state)

    def seek(self, position: int) -> None:
        """Move to any position, in constant time.

        Parameters
        ----------
        position : int
            From 0 to 2**63, the end of the stream.
        """
        self._cursor.seek(position)

    def spawn(self, n_children: int) -> list[Self]:  # type: ignore[override]
        """Make independent generators, different ones at each call.

        Parameters
        ----------
        n_children : int
            How many.

        Returns
        -------
        list of Generator
            At position 0, with this one's kind of engine and thread limit.
        """
        children = self._bits.spawn(whole_number("n_children", n_children))
        return [type(self)(child, threads=self._threads) for child in children]

    def streams(self, n: int) -> Streams:
        """Take `n` positions, each as a private stream for a jitted loop, in constant time.

        Parameters
        ----------
        n : int
            How many.

        Returns
        -------
        Streams

        Raises
        ------
        TypeError
            If the engine is an LCG.
        """
        if (n := whole_number("n", n)) >= STREAM_LENGTH:
            raise ValueError(f"n must be below 2**63, got {n}")
        return self._cursor.advance(n, Streams._of, n)

    def sample(
        self, dist: Distribution, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> object:
        """Draw from a distribution object. Each variate, or row of a vector, takes one position.

        Parameters
        ----------
        dist : Distribution
            What to draw from.
        size : int or tuple of int, optional
            The shape of the result, before the axis of a vector-valued distribution. By default
            that of `out`, or else of the parameters.
        dtype : dtype, optional
            float32 or float64 for a continuous law; any integer type that holds the values for a
            discrete one. By default that of `out`, or else ``dist.dtype``.
        out : ndarray, optional
            A C- or Fortran-contiguous array or memmap to fill.

        Returns
        -------
        ndarray or scalar
            `out` if it is given. A Python number if neither it nor `size` is and the
            parameters are scalars.
        """
        return SAMPLE.call(self, self._cell, size, dtype, out, dist)

    def design(self, dist: Distribution, n: int, method: str = "sobol") -> Design:
        """Make a table of `n` rows that fill the space evenly, in constant time and memory.

        It takes two positions, so each design is independent of the last.

        Parameters
        ----------
        dist : Distribution
            A univariate law with a known quantile, a `Joint`, a copula or a `MultivariateNormal`.
        n : int
            How many rows. For "sobol", at most 2**32, and best a power of two.
        method : {"sobol", "lhs", "antithetic", "random"}
            Scrambled Sobol points; a Latin hypercube; independent pairs of u and 1 - u; or
            independent points. Each row by itself has exactly the law of `dist`.

        Returns
        -------
        Design
        """
        request = checked_request(dist, n, method)
        warn_if_unbalanced(*request[1:])
        words = self.sample(RANDOM_WORDS, 2, dtype=np.uint64)
        key = int.from_bytes(np.asarray(words, "<u8").tobytes(), "little")
        return Design(Rows(*request, key), self._threads)

    def chunks(
        self,
        dist: Distribution,
        size: Size,
        chunk_size: int = 2**20,
        *,
        dtype: DType = None,
        copy: bool = True,
    ) -> Iterator[np.ndarray]:
        """Draw in pieces that join, along the first axis, into ``sample(dist, size)``.

        The position moves past the whole sample at once, so other draws made while iterating
        neither change the pieces nor repeat their randomness.

        Parameters
        ----------
        dist : Distribution
            What to draw from.
        size : int or tuple of int
            The shape of the whole sample.
        chunk_size : int
            The length of each piece along the first axis; the last may be shorter.
        dtype : dtype, optional
            As for `sample`.
        copy : bool
            If False, every piece is a view of one buffer, which the next overwrites. That is
            faster, because fresh memory costs about as much as filling it.

        Returns
        -------
        iterator of ndarray
            The pieces, made one at a time.
        """
        shape, kind = resolve(dist, size, dtype)
        if not shape:
            raise ValueError("size must have at least one axis to cut into chunks")
        chunk_size = whole_number("chunk_size", chunk_size, 1)
        plan, row = plan_of(dist, kind), math.prod(shape[1:])
        engine, start = self._cursor.advance(math.prod(shape))
        engine = engine._snapshot()

        inner = (*shape[1:], *dist.event_shape)
        buffer = None if copy else np.empty((min(chunk_size, shape[0]), *inner), kind)

        def piece(low: int, high: int) -> np.ndarray:
            out = np.empty((high - low, *inner), kind) if buffer is None else buffer[: high - low]
            first, count = low * row, (high - low) * row
            _fill_from(engine, start + first, plan, shape, first, count, out, self._threads)
            return out

        spans = pieces(shape[0], chunk_size) if shape[0] else [(0, 0)]
        return (piece(*span) for span in spans)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._bits,), {"threads": self._threads}

    def __setstate__(self, state: Any) -> None:
        self._threads = state["threads"]

    def __repr__(self) -> str:
        return f"Generator({self.engine!r}) at position {self.position}"

    __str__ = __repr__
