"""`Streams` and `Stream` in plain Python. They call the routines that jitted code takes in."""

from __future__ import annotations

import inspect
import math
import operator
import struct
from collections.abc import Callable, MutableSequence
from functools import partial, partialmethod
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.link import address_of
from ..compiler.routine import Routine
from ..core.distribution import Distribution, IntegerDistribution, require_distribution
from ..core.pickling import Reduced
from ..core.rules import as_numbers, whole_number
from ..engines import Engine
from ..host.float_mode import default_mode, in_default_mode
from ..native.entry import IS_POSSIBLE
from ..simd.vec import F64, I64, U64
from . import arrays, picks, vectors
from .failures import Failure
from .handles import draw_from, handle_of, widest_dtype
from .helpers import HELPERS
from .laws import METHODS, Method
from .overloads import Draws
from .quick import quick_function
from .state import ENGINES, SAVED_WORDS, STATE_WORDS, State, write_words

if TYPE_CHECKING:
    from .overloads import RealLaw

_FAILURE = State._fields["failure"]
Size = int | tuple[int, ...] | None
ONLY_FOR_ARRAYS = "out is only for a law whose draw is an array"
WRONG_OUT = "out must be contiguous, and have the shape and the 64-bit type of one draw"
ONE_OF_TWO = "give exactly one of weights and logits"
_REAL_VECTORS = vectors.dirichlet, vectors.multivariate_normal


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

    It has the methods of `Generator` that draw, but for their `method`. An array holds what so many
    single draws would give. The constructor's `state` is internal.
    """

    __slots__ = ("_state",)

    def __init__(self, state: np.ndarray) -> None:
        if (state.shape, state.dtype) != ((STATE_WORDS,), I64) or not state.flags.carray:
            raise ValueError("state is not that of a stream")
        self._state = state

    def __reduce__(self) -> Reduced:
        return _restore_stream, (self._state[:SAVED_WORDS].astype("<i8").tobytes(),)

    def _raise_any_failure(self) -> None:
        if failure := self._state.item(_FAILURE):
            self._state[_FAILURE] = 0
            raise Failure(failure)

    @in_default_mode
    def _run(self, routine: Routine, dtype: np.dtype, *given: float | np.ndarray) -> float:
        bits = routine.call_holding_gil(address_of(self._state), *map(_word, given))
        self._raise_any_failure()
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
            Any law of numbers that needs no Python.
        out : ndarray, optional
            For vectors, matrices and arrays of parameters: a contiguous array of float64, or for
            counts of int64, to fill in place of a new one.

        Returns
        -------
        float, int or ndarray
        """
        handle = handle_of(require_distribution("dist", dist)).address
        shape, dtype = dist.batch_shape + dist.event_shape, widest_dtype(dist)
        if not shape:
            if out is not None:
                raise TypeError(ONLY_FOR_ARRAYS)
            return self._run(draw_from, dtype, handle, 0)
        out = np.empty(shape, dtype) if out is None else out
        is_array = isinstance(out, np.ndarray) and out.flags.carray
        if not is_array or (out.shape, out.dtype) != (shape, dtype):
            raise ValueError(WRONG_OUT)
        self._run(draw_from, I64, handle, out)
        return out

    def _rows(self, law: Callable[..., None], size: Size, width: int, *given: object) -> np.ndarray:
        shape, is_real = () if size is None else _as_size(size), law in _REAL_VECTORS
        shape = shape if isinstance(shape, tuple) else (shape,)
        arrays.require_size(self, shape)
        out = np.empty((math.prod(shape), width), F64 if is_real else I64)
        with default_mode(), np.errstate(all="ignore"):
            law(self, *given, out)
        return out.reshape(*shape, width)

    def multinomial(self, n: int, pvals: ArrayLike, size: Size = None) -> np.ndarray:
        """Draw the counts of `n` trials with the chances `pvals`, once or `size` times."""
        pvals = _with_axes("pvals", pvals, 1)
        return self._rows(vectors.multinomial, size, len(pvals), _number("n", n, int), pvals)

    def multivariate_hypergeometric(
        self, colors: ArrayLike, nsample: int, size: Size = None
    ) -> np.ndarray:
        """Draw the counts of `nsample` items taken from `colors`, once or `size` times."""
        colors, nsample = _with_axes("colors", colors, 1, int), _number("nsample", nsample, int)
        return self._rows(vectors.multivariate_hypergeometric, size, len(colors), colors, nsample)

    def dirichlet(self, alpha: ArrayLike, size: Size = None) -> np.ndarray:
        """Draw shares with the concentrations `alpha`, once or `size` times."""
        alpha = _with_axes("alpha", alpha, 1)
        return self._rows(vectors.dirichlet, size, len(alpha), alpha)

    def multivariate_normal(self, mean: ArrayLike, cov: ArrayLike, size: Size = None) -> np.ndarray:
        """Draw a vector with this `mean` and a valid `cov`, once or `size` times."""
        mean, cov = _with_axes("mean", mean, 1), _with_axes("cov", cov, 2)
        return self._rows(vectors.multivariate_normal, size, len(mean), mean, cov)

    def categorical(
        self, weights: ArrayLike | None = None, size: Size = None, logits: ArrayLike | None = None
    ) -> Any:
        """Draw an index by one vector of `weights` or of `logits`, once or `size` times."""
        if (weights is None) == (logits is None):
            raise TypeError(ONE_OF_TWO)
        given = (
            _with_axes("logits", logits, 1)
            if weights is None
            else _with_axes("weights", weights, 1)
        )
        found = self._rows(vectors.categorical, size, 1, given.astype(float), weights is None)
        return found.item() if size is None else found[..., 0]

    def shuffle(self, x: MutableSequence[picks.Item] | np.ndarray) -> None:
        """Shuffle in place.

        Parameters
        ----------
        x : ndarray or list
            The items along its first axis change places.
        """
        picks.shuffle(self, x)

    def permutation(self, x: Any) -> np.ndarray:
        """Return a shuffled copy.

        Parameters
        ----------
        x : int, list or ndarray
            An integer stands for ``arange(x)``.

        Returns
        -------
        ndarray
        """
        return picks.permutation(self, x)

    def choice(self, a: Any, size: int | None = None, replace: bool = True, p: Any = None) -> Any:
        """Pick items at random.

        Parameters
        ----------
        a : int or ndarray
            The items, along its first axis. An integer stands for ``arange(a)``.
        size : int, optional
            How many. By default a single item.
        replace : bool
            Whether an item can be picked again.
        p : array_like, optional
            The chance of each item. Each call reads them all: for single picks, a `Discrete` is
            faster.

        Returns
        -------
        item or ndarray
        """
        if p is not None and np.ndim(p := as_numbers("p", p)) != 1:
            raise ValueError("p must be 1-dimensional")
        if size is None:
            return picks.choose_one(self, picks.as_items(a), p)
        return picks.choose_many(self, a, operator.index(size), replace, p)


def _restore_stream(state: bytes) -> Stream:
    """Pickles name this function: it must keep its place and its meaning."""
    words = np.zeros(STATE_WORDS, I64)
    words[:SAVED_WORDS] = np.frombuffer(state, "<i8")
    words[State._fields["token"]] = 0
    return Stream(words)


def _word(x: float | np.ndarray) -> int:
    if isinstance(x, np.ndarray):
        return address_of(x)
    return struct.unpack("q", struct.pack("d", x))[0] if isinstance(x, float) else int(x)


def _as_size(size: Any) -> int | tuple[int, ...]:
    if np.iterable(size):
        return tuple(whole_number("size", length, -(2**63)) for length in size)
    return whole_number("size", size, -(2**63))


def _with_axes(name: str, value: object, axes: int, kind: type = float) -> np.ndarray:
    if (array := np.asarray(as_numbers(name, value, kind))).ndim != axes:
        raise ValueError(f"in a stream, {name} must be {axes}-dimensional")
    return array


def _number(name: str, value: Any, kind: type, limit: int = 2**63) -> Any:
    """Or an array of them."""
    if kind is not int:
        return bool(value) if kind is bool else as_numbers(name, value)
    if np.ndim(value):
        if (array := np.asarray(value)).dtype.kind not in "iu" and array.size:
            raise TypeError(f"{name} must be an integer or an array of them, got {array.dtype}")
        return array
    if (number := whole_number(name, value, -(2**63))) >= limit:
        raise OverflowError(f"{name} must fit {'an int64' if limit == 2**63 else 'a uint64'}")
    return number


def _general(
    method: Method, stream: Stream, _: object, size: Any, dtype: Any, out: Any, *bits: Any
) -> object:
    stream._raise_any_failure()
    if not (out is None or isinstance(out, np.ndarray) and out.flags.carray):
        raise TypeError("out must be a contiguous, writable NumPy array")
    wanted = None if dtype is None else np.dtype(dtype)
    wanted = arrays.checked_dtype(method, wanted, None if out is None else out.dtype)
    given = dict(zip(method.kinds, bits, strict=True))
    if wanted == U64 and not given["endpoint"] and type(given["high"]) is int and given["high"] > 0:
        given.update(high=given["high"] - 1, endpoint=True)  # it may be 2**64
    limit = 2**64 if wanted == U64 else 2**63
    given = {name: _number(name, given[name], kind, limit) for name, kind in method.kinds.items()}
    listed = tuple(name for name, x in given.items() if isinstance(x, np.ndarray))
    if size is None and out is None and wanted in (F64, I64) and not listed:
        return stream._run(method.one, wanted, *given.values())
    size = None if size is None else _as_size(size)
    request = arrays.Request(
        listed, False, True, None if size is None else type(size), out is not None, wanted
    )
    return arrays.function_for(method, request)(stream, **given, size=size, dtype=dtype, out=out)


def _bind(method: Method) -> Callable[..., object]:
    """As source, because a call through ``*arguments`` would take twice as long."""
    general = partial(_general, method)

    def first(*arguments: Any) -> object:
        scope["draw"] = quick_function(method, general) if IS_POSSIBLE else general
        return general(*arguments)

    parameters = arrays.signature_of(method).parameters.values()
    scope: dict[str, Any] = {"draw": first, "inf": math.inf, "__name__": __name__}
    lines = [f"def {method.name}(self, {', '.join(map(str, parameters))}):"]
    lines += ["if high is None: low, high = 0, low"] * (method.name == "integers")
    lines += [f"return draw(self, self._state, size, dtype, out, {', '.join(method.kinds)})"]
    exec("\n    ".join(lines), scope)
    draw = scope[method.name]
    draw.__qualname__ = f"Stream.{method.name}"
    summary, _, rest = inspect.cleandoc(method.law.__doc__ or "").partition("\n")
    draw.__doc__ = (
        f"{summary}\n\nFor an array, give `size` or `out`. `dtype` serves integers.\n{rest}"
    )
    return draw


for _method in METHODS.values():
    setattr(Stream, _method.name, _bind(_method))
for _name, _helper in HELPERS.items():
    setattr(Stream, _name, partialmethod(Stream._run, _helper.routine, _helper.dtype))
