"""The part of `Generator` that knows no particular distribution."""

import math
from collections.abc import Iterator
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from ..core.batch import Batch
from ..core.distribution import Distribution
from ..core.layout import CHUNK, pieces
from ..core.plan import Plan
from ..core.rules import whole_number
from ..engines import Engine
from ..engines.base import STREAM_LENGTH
from ..simd.mode import with_subnormals
from .bit_generator import StreamBitGenerator
from .fill import fill
from .request import as_dtype, resolve

Size: TypeAlias = int | tuple[int, ...] | list[int] | np.integer | np.ndarray | None
Out: TypeAlias = np.ndarray | None
DType: TypeAlias = DTypeLike | None

_LOOK_AHEAD = 256
_MOST_REMEMBERED = 256
# Distributions of recent calls with scalar arguments, so that a loop validates and builds once.
_recent: dict[tuple[Any, ...], Distribution] = {}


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


def _values(engine: Engine, start: int, plan: Plan, count: int) -> np.ndarray:
    return plan.values(Batch(engine, 0, start, count, (count,)))


def _remember(key: tuple[Any, ...], dist: Distribution) -> None:
    if dist.batch_shape or dist.event_shape:
        return
    if not all(isinstance(x, int | float | str | np.number | None) for x in key[1:]):
        return  # it may hash by identity, and change
    # -0.0 equals 0.0 as a key, so it would slip past the rule that refuses it.
    if 0 in key and any(
        rule.refuses_negative_zero and dist._arguments[name] == 0
        for name, rule in dist._rules.items()
    ):
        return
    if len(_recent) >= _MOST_REMEMBERED:
        _recent.clear()
    _recent[key] = dist


class GeneratorBase(np.random.Generator):
    def __init__(self, engine: Engine | StreamBitGenerator, *, threads: int | None = None) -> None:
        if not isinstance(engine, Engine | StreamBitGenerator):
            raise TypeError(
                f"engine must be a fastrv Xoshiro, Philox or LCG, got {engine!r}; "
                "default_rng takes a seed"
            )
        self._threads = None if threads is None else whole_number("threads", threads, 1)
        bit_generator = StreamBitGenerator(engine) if isinstance(engine, Engine) else engine
        super().__init__(bit_generator)
        self._bits, self._stream = bit_generator, bit_generator.stream

    @property
    def engine(self) -> Engine:
        """The source of random words."""
        return self._stream.engine

    @property
    def threads(self) -> int | None:
        """The most threads that a call uses; None leaves it to the environment."""
        return self._threads

    @property
    def position(self) -> int:
        """The number of the next value in the stream."""
        return self._stream.position

    @property
    def state(self) -> dict[str, Any]:
        """The engine, the count of children and the position, ready for JSON. Settable."""
        return self._stream.save()

    @state.setter
    def state(self, state: dict[str, Any]) -> None:
        self._bits._restore_stream(state)

    def seek(self, position: int) -> None:
        """Move to any position, in constant time.

        Parameters
        ----------
        position : int
            From 0 to 2**63, the end of the stream.
        """
        self._stream.seek(position)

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

    @with_subnormals
    def sample(
        self, dist: Distribution, size: Size = None, *, dtype: DType = None, out: Out = None
    ) -> Any:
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
        shape, dtype = resolve(dist, size, dtype, out)
        plan, count = dist._plan(dtype), math.prod(shape)
        # asarray strips subclasses, whose indexing may differ.
        result = np.empty(shape + dist.event_shape, dtype) if out is None else np.asarray(out)
        self._stream.advance(count, _fill_from, plan, shape, 0, count, result, self._threads)
        if out is not None:
            return out
        return result.item() if size is None and not result.ndim else result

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
        plan, row = dist._plan(kind), math.prod(shape[1:])
        engine, start = self._stream.advance(math.prod(shape))

        inner = (*shape[1:], *dist.event_shape)
        buffer = None if copy else np.empty((min(chunk_size, shape[0]), *inner), kind)

        def piece(low: int, high: int) -> np.ndarray:
            out = np.empty((high - low, *inner), kind) if buffer is None else buffer[: high - low]
            first, count = low * row, (high - low) * row
            _fill_from(engine, start + first, plan, shape, first, count, out, self._threads)
            return out

        spans = pieces(shape[0], chunk_size) if shape[0] else [(0, 0)]
        return (piece(*span) for span in spans)

    @with_subnormals
    def _draw(self, key: tuple[Any, ...], size: Size, dtype: DType, out: Out) -> Any:
        """`sample` for a distribution given as (class, *arguments)."""
        try:
            dist = _recent.get(key)
        except TypeError:  # an array among the arguments
            shared = isinstance(out, np.ndarray) and any(
                np.may_share_memory(out, x) for x in key[1:] if hasattr(x, "__array__")
            )
            dist = key[0](*key[1:]) if shared else key[0]._borrowing(*key[1:])
            return self.sample(dist, size, dtype=dtype, out=out)
        if dist is None:
            dist = key[0](*key[1:])
            _remember(key, dist)
        elif out is None and size is None:
            return self._next_value(dist, dtype)
        elif out is None and type(size) is int and 0 < size <= CHUNK:
            # A small call spends most of its time in Python, so it skips what cannot apply.
            kind = dist.dtype if dtype is None else as_dtype(dtype)
            if (plan := dist._plan(kind)).dtype is kind and size <= plan.chunk:
                return self._stream.advance(size, _values, plan, size)
        return self.sample(dist, size, dtype=dtype, out=out)

    def _next_value(self, dist: Distribution, dtype: DType) -> Any:
        """One value of a distribution in repeated use, from a block computed ahead.

        A value depends on its position alone, so the block stays right across seeks and other
        draws.
        """
        stream = self._stream
        with stream.lock:
            position = stream.position
            try:
                start, values = stream.ahead[dist, dtype]
            except KeyError:
                start, values = -_LOOK_AHEAD - 1, []
            except TypeError:  # an unhashable dtype
                return self.sample(dist, dtype=dtype)
            if 0 <= position - start < len(values) and not stream.busy:
                stream.position = position + 1
                return values[position - start]

            # Only a run of draws at nearby positions repays a block.
            nearby = 0 <= position - start < len(values) + _LOOK_AHEAD // 8
            count = _LOOK_AHEAD if nearby and position + _LOOK_AHEAD < STREAM_LENGTH else 1
            try:
                values = self.sample(dist, count, dtype=dtype).tolist()
            except RuntimeError:  # a weak engine may be stuck at a later position only
                return self.sample(dist, dtype=dtype)
            if len(stream.ahead) >= 16:
                stream.ahead.clear()
            stream.ahead[dist, dtype], stream.position = (position, values), position + 1
            return values[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._bits,), {"threads": self._threads}

    def __setstate__(self, state: Any) -> None:
        self._threads = state["threads"]

    def __repr__(self) -> str:
        return f"Generator({self.engine!r}) at position {self.position}"

    __str__ = __repr__
