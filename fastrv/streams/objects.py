"""`Streams` and `Stream` in plain Python. They call the routines that jitted code takes in."""

from __future__ import annotations

import inspect
import operator
import struct
from collections.abc import Callable, MutableSequence, Sequence
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.link import address_of
from ..compiler.routine import Routine
from ..core.distribution import Distribution, IntegerDistribution, require_distribution
from ..core.pickling import Reduced
from ..core.rules import as_numbers, whole_number
from ..engines import Engine
from ..host.float_mode import in_default_mode
from ..simd.vec import F64, I64, U64
from . import picks
from .draws import METHODS, VECTOR_NORMAL, Method, prepared, sampling, vector_normal
from .failures import Failure
from .overloads import Draws
from .state import ENGINES, SAVED_WORDS, STATE_WORDS, State, write_words

if TYPE_CHECKING:
    from .overloads import RealLaw

_FAILURE = State._fields["failure"]
_Items = ArrayLike | Sequence[object]


class Streams:
    """A run of independent streams, one for each of some positions. `Generator.streams` makes it.

    It is immutable and picklable, has a length, and slices. Pass it to a jitted function.
    The constructor's `engine`, `key` and `positions` are internal.
    """

    __slots__ = ("_engine", "_key", "_positions")
    _engine: int
    _key: tuple[int, int]
    _positions: range

    def __init__(self, engine: int, key: tuple[int, int], positions: range) -> None:
        for name, value in zip(self.__slots__, (engine, key, positions), strict=True):
            object.__setattr__(self, name, value)

    @classmethod
    def _of(cls, engine: Engine, start: int, count: int) -> Streams:
        if type(engine) not in ENGINES:
            raise TypeError(
                f"streams need a Xoshiro or Philox engine: those of {engine!r} would overlap"
            )
        first, second, *_ = *engine._key(), 0
        return cls(ENGINES.index(type(engine)), (first, second), range(start, start + count))  # type: ignore[arg-type]

    @classmethod
    def _from_words(
        cls, engine: int, key: int, rest: int, first: int, step: int, count: int
    ) -> Streams:
        return cls(engine, (key % 2**64, rest % 2**64), range(first, first + step * count, step))

    @property
    def _words(self) -> np.ndarray:
        positions = self._positions
        run = positions[0] if positions else 0, positions.step if len(positions) > 1 else 1
        return np.array([x % 2**64 for x in (self._engine, *self._key, *run, len(self))], U64)

    def start(self, index: int) -> Stream:
        """Begin a stream. Starting it again gives the same draws again.

        Parameters
        ----------
        index : int
            From 0 to ``len(self) - 1``.

        Returns
        -------
        Stream
        """
        if not 0 <= whole_number("index", index, -(2**200)) < len(self):
            raise IndexError(f"index must be from 0 to len(streams) - 1, got {index}")
        state = np.zeros(STATE_WORDS, U64)
        state[:4] = self._engine, *self._key, self._positions[index]
        return Stream(state.view(I64))

    def __len__(self) -> int:
        return len(self._positions)

    def __getitem__(self, part: slice) -> Streams:
        if not isinstance(part, slice):
            raise TypeError(f"streams take a slice, got {part!r}: start(i) begins one stream")
        return Streams(self._engine, self._key, self._positions[part])

    def __reduce__(self) -> Reduced:
        return Streams, (self._engine, self._key, self._positions)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Streams) and self.__reduce__() == other.__reduce__()

    def __hash__(self) -> int:
        return hash(self.__reduce__())

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("Streams is immutable")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __repr__(self) -> str:
        return f"<Streams of {ENGINES[self._engine].__name__} at positions {self._positions}>"


class Stream(Draws):
    """A started stream. `Streams.start` makes it, and one thread at a time may draw from it.

    It has every univariate method of `Generator`, for one value: each takes the law's parameters,
    but no `size`, `dtype`, `out` or `method`. The constructor's `state` is internal.
    """

    __slots__ = ("_state",)

    def __init__(self, state: np.ndarray) -> None:
        if (state.shape, state.dtype) != ((STATE_WORDS,), I64) or not state.flags.carray:
            raise ValueError("state is not that of a stream")
        self._state = state

    def __reduce__(self) -> Reduced:
        return _restore_stream, (self._state[:SAVED_WORDS].astype("<i8").tobytes(),)

    @in_default_mode
    def _run(self, routine: Routine, dtype: np.dtype, *words: int) -> float:
        bits = routine.call_holding_gil(address_of(self._state), *words)
        if failure := self._state.item(_FAILURE):
            self._state[_FAILURE] = 0
            raise Failure(failure)
        if dtype.kind == "f":
            return struct.unpack("d", struct.pack("q", bits))[0]
        return bool(bits) if dtype.kind == "b" else bits % 2**64 if dtype == U64 else bits

    def _raw_words(self, count: int) -> np.ndarray:
        write_words(address_of(self._state), address_of(words := np.empty(count, U64)), count)
        return words

    @overload
    def sample(self, dist: RealLaw, out: None = None) -> float: ...
    @overload
    def sample(self, dist: IntegerDistribution, out: None = None) -> int: ...
    @overload
    def sample(self, dist: Distribution, out: np.ndarray | None = None) -> Any: ...
    def sample(self, dist: Distribution, out: np.ndarray | None = None) -> object:
        """Draw one value from a distribution object.

        Parameters
        ----------
        dist : Distribution
            A univariate stock law with scalar parameters, a `Discrete` of numbers, a table from
            `from_pdf`, `from_cdf` or `from_scipy`, a truncated normal, a `formula`, or a
            `MultivariateNormal`.
        out : ndarray, optional
            For a `MultivariateNormal`: a contiguous float64 vector to fill, in place of a new one.

        Returns
        -------
        float, int or ndarray
        """
        form, words = prepared(require_distribution("dist", dist))
        if form != VECTOR_NORMAL:
            if out is not None:
                raise TypeError("out is only for a MultivariateNormal")
            return self._run(sampling(form), dist.dtype, address_of(words))
        out = np.empty(dist.event_shape) if out is None else out
        if not isinstance(out, np.ndarray) or (out.shape, out.dtype, out.flags.carray) != (
            dist.event_shape,
            F64,
            True,
        ):
            raise ValueError("out must be a contiguous float64 vector as long as the mean")
        self._run(vector_normal, I64, address_of(words), address_of(out))
        return out

    def shuffle(self, x: MutableSequence[picks.Item] | np.ndarray) -> None:
        """Shuffle in place.

        Parameters
        ----------
        x : ndarray or list
            The items along its first axis change places.
        """
        picks.shuffle(self, x)

    def permutation(self, x: _Items) -> np.ndarray:
        """Return a shuffled copy.

        Parameters
        ----------
        x : int or ndarray
            An integer stands for ``arange(x)``.

        Returns
        -------
        ndarray
        """
        return picks.permutation(self, _as_items(x))

    def choice(
        self, a: _Items, size: int | None = None, replace: bool = True, p: Any = None
    ) -> Any:
        """Pick items at random.

        Parameters
        ----------
        a : int or ndarray
            The items, along its first axis. An integer stands for ``arange(a)``.
        size : int, optional
            How many. By default a single item.
        replace : bool
            Whether an item can be picked again. If not, k picks cost O(k**2).
        p : array_like, optional
            The chance of each item. Each pick reads them all: a `Discrete` is faster.

        Returns
        -------
        item or ndarray
        """
        if p is not None and np.ndim(p := as_numbers("p", p)) != 1:
            raise ValueError("p must be 1-dimensional")
        if size is None:
            return picks.choose_one(self, _as_items(a), p)
        return picks.choose_many(self, _as_items(a), operator.index(size), replace, p)


def _as_items(a: _Items) -> picks.Items:
    return a if isinstance(a, int | np.integer) else np.asarray(a)


def _restore_stream(state: bytes) -> Stream:
    """Pickles name this function: it must keep its place and its meaning."""
    words = np.zeros(STATE_WORDS, I64)
    words[:SAVED_WORDS] = np.frombuffer(state, "<i8")
    words[State._fields["token"]] = 0
    return Stream(words)


def _bits(name: str, value: Any, kind: type) -> int:
    if kind is float:
        if isinstance(number := as_numbers(name, value), np.ndarray):
            raise TypeError(f"{name} must be one number: a stream draws one value at a time")
        return struct.unpack("q", struct.pack("d", number))[0]
    number = bool(value) if kind is bool else whole_number(name, value, -(2**63))
    if number >= 2**63:
        raise OverflowError(f"{name} must fit an int64")
    return number


def _bind(method: Method) -> Callable[..., float]:
    def draw(self: Stream, *arguments: object, **options: object) -> float:
        given = method.signature.bind(*arguments, **options)
        given.apply_defaults()
        defaults = method.signature.parameters
        absent = [n for n, value in given.arguments.items() if value is defaults[n].default is None]
        words = [
            0 if n in absent else _bits(n, given.arguments[n], kind)
            for n, kind in method.kinds.items()
        ]
        return self._run(method.routine(*absent), I64 if method.is_whole else F64, *words)

    own = inspect.Parameter("self", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    draw.__signature__ = inspect.Signature([own, *method.signature.parameters.values()])  # type: ignore[attr-defined]
    draw.__name__, draw.__qualname__ = method.name, f"Stream.{method.name}"
    draw.__doc__ = inspect.cleandoc(method.law.__doc__ or "").replace(" or array_like", "")
    return draw


for _method in METHODS.values():
    setattr(Stream, _method.name, _bind(_method))
