"""The table of rows that users index, and the sampler behind it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..core.distribution import Distribution, plan_of, require_distribution
from ..core.pickling import Reduced
from ..core.points import Points
from ..core.recipes import Recipe
from ..core.rules import INT64_MAX, caller_level, one_of, whole_number
from ..distributions.integers import Integers
from ..engines import Xoshiro
from ..runtime.batch import Batch
from ..runtime.layout import CHUNK, pieces
from ..runtime.plan import ANY_ENGINE
from ..runtime.stages import Task
from ..runtime.threads.fill import fill
from ..simd.vec import I64, U64
from . import latin, plain, sobol

RANDOM_WORDS = Integers(2**64)
_WORDS_PER_COLUMN = 4


class _Method(NamedTuple):
    # From the columns, the rows, and random words for each column and one more.
    points: Callable[[int, int, np.ndarray], Task]
    most_rows: int = INT64_MAX
    most_columns: int = INT64_MAX


METHODS = {
    "sobol": _Method(sobol.sobol, sobol.MOST_ROWS, sobol.MOST_COLUMNS),
    "lhs": _Method(latin.latin, latin.MOST_ROWS),
    "antithetic": _Method(plain.antithetic),
    "random": _Method(plain.independent),
}


def checked_request(dist: Distribution, n: int, method: str) -> tuple[Distribution, int, str]:
    columns, n = require_distribution("dist", dist).n_uniforms, whole_number("n", n)
    _, most_rows, most_columns = METHODS[method := one_of("method", method, METHODS)]
    if n > most_rows:
        raise ValueError(f"n must be at most {most_rows:,} for method {method!r}, got {n:,}")
    if columns > most_columns:
        raise ValueError(
            f"dist takes {columns:,} uniforms, but {method!r} has {most_columns:,}: use 'lhs'"
        )
    return dist, n, method


def warn_if_unbalanced(n: int, method: str) -> None:
    if method == "sobol" and n & (n - 1):
        below = 1 << n.bit_length() - 1
        warnings.warn(
            f"Sobol points are balanced only if n is a power of two: {n} lies between {below} and "
            f"{2 * below}",
            stacklevel=caller_level(),
        )


class Rows(Distribution):
    """Its value at a position is the design's row of that number, whatever the engine.

    No position may reach n. Pickles name it.
    """

    dist: Distribution
    n: int
    method: str
    key: int

    def __init__(self, dist: Distribution, n: int, method: str, key: int) -> None:
        self._set(dist=dist, n=n, method=method, key=key)
        self._keep(event_shape=dist.event_shape)

    @property
    def dtype(self) -> np.dtype:
        return self.dist.dtype

    def _require_dtype(self, dtype: np.dtype) -> None:
        self.dist._require_dtype(dtype)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        self._require_dtype(dtype)
        count = _WORDS_PER_COLUMN * ((columns := self.dist.n_uniforms) + 1)
        words = (
            plan_of(RANDOM_WORDS).values(Batch(Xoshiro(self.key), 0, 0, count, (count,))).view(U64)
        )
        task = METHODS[self.method].points(columns, self.n, words)
        return self.dist._from_points(Points(columns, (task,)), dtype)


class Design:
    """An immutable table whose rows are made when they are asked for. `Generator.design` makes it.

    Index it as you would an array, or give it to `numpy.asarray`. A row is a pure function of the
    design and its number. The constructor's `rows` and `threads` are internal.

    Attributes
    ----------
    dist : Distribution
        The law of each row.
    method : str
        How the rows fill the space.
    shape : tuple of int
        ``(n,)``, or ``(n, d)``.
    dtype : numpy.dtype
        That of `dist`.
    """

    __slots__ = ("_rows", "_threads")
    _rows: Rows
    _threads: int | None

    def __init__(self, rows: Rows, threads: int | None = None) -> None:
        if not isinstance(rows, Rows):
            raise TypeError("make a Design with rng.design(dist, n)")
        object.__setattr__(self, "_rows", rows)
        object.__setattr__(self, "_threads", threads)

    @property
    def dist(self) -> Distribution:
        return self._rows.dist

    @property
    def method(self) -> str:
        return self._rows.method

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self), *self.dist.event_shape

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype:
        return self.dist.dtype

    def __len__(self) -> int:
        return self._rows.n

    def fill(self, out: np.ndarray, start: int = 0, *, threads: int | None = None) -> np.ndarray:
        """Write ``design[start : start + len(out)]`` to an array.

        Parameters
        ----------
        out : ndarray
            In any layout, of float32 or float64, or for counts of an integer type that holds them.
        start : int
            The number of the first row.
        threads : int, optional
            The most threads to use. By default, as for the generator that made the design.

        Returns
        -------
        ndarray
            `out`.
        """
        if not isinstance(out, np.ndarray):
            raise TypeError(f"out must be a NumPy array, got {type(out).__name__}")
        if out.ndim != self.ndim or out.shape[1:] != self.shape[1:]:
            raise ValueError(f"out has shape {out.shape}, but the design has shape {self.shape}")
        if not (out.flags.writeable and out.flags.aligned):
            raise ValueError("out must be writable and aligned")
        if (start := whole_number("start", start)) + len(out) > len(self):
            raise ValueError(
                f"out has {len(out)} rows, which from start={start} pass the design's {len(self)}"
            )
        threads = self._threads if threads is None else whole_number("threads", threads, 1)
        batch = Batch(ANY_ENGINE, 0, start, len(out), (len(out),))
        fill(plan_of(self._rows, out.dtype), batch, np.asarray(out), threads)
        return out

    def _run(self, start: int, count: int, dtype: DTypeLike | None = None) -> np.ndarray:
        return self.fill(
            np.empty((count, *self.shape[1:]), self.dtype if dtype is None else dtype), start
        )

    def _listed(self, numbers: np.ndarray) -> np.ndarray:
        sites = np.zeros((2, numbers.size), I64)
        sites[0], out = numbers.reshape(-1), np.empty(numbers.shape + self.shape[1:], self.dtype)
        batch = Batch(ANY_ENGINE, 0, sites, numbers.size, (numbers.size,))
        fill(plan_of(self._rows), batch, out, self._threads)
        return out

    def _numbers(self, index: object) -> np.ndarray:
        numbers = np.asarray(index)
        if numbers.dtype == bool and numbers.shape == (len(self),):
            return np.flatnonzero(numbers)
        if numbers.size and numbers.dtype.kind not in "iu":
            raise IndexError(
                "rows of a design are chosen by an integer, a slice, an array of integers or a "
                f"mask of length {len(self)}, got {index!r}"
            )
        for number in map(int, (numbers.min(), numbers.max()) if numbers.size else ()):
            if not -len(self) <= number < len(self):
                raise IndexError(f"index {number} is out of bounds for {len(self)} rows")
        return numbers.astype(I64) % max(len(self), 1)

    def __getitem__(self, index: Any) -> Any:
        rows, *rest = (index or (...,)) if isinstance(index, tuple) else (index,)
        if rows is ...:
            rows, rest = (
                (rest[0], rest[1:]) if len(rest) == self.ndim else (slice(None), [..., *rest])
            )
        if isinstance(rows, slice):
            span = range(len(self))[rows]
            if span.step == 1:
                return self._run(min(span.start, len(self)), len(span))[(slice(None), *rest)]
            steps = np.arange(len(span)) * (span.step if len(span) > 1 else 0)
            return self._listed(span.start + steps)[(slice(None), *rest)]
        numbers = self._numbers(rows)
        places = np.arange(numbers.size).reshape(numbers.shape)
        if not rest and numbers.ndim:
            return self._listed(numbers)
        return self._listed(numbers.reshape(-1))[(places if places.ndim else 0, *rest)]

    def __iter__(self) -> Iterator[Any]:
        for low, high in pieces(len(self), max(1, CHUNK // math.prod(self.shape[1:]))):
            yield from self[low:high]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        if copy is False:
            raise ValueError("a Design holds no array, so copy=False cannot be met")
        is_float = dtype is not None and np.dtype(dtype) == np.float32 and self.dtype.kind == "f"
        return np.asarray(self._run(0, len(self), np.dtype(dtype) if is_float else None), dtype)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("Design is immutable: make a new one")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __reduce__(self) -> Reduced:
        return Design, (self._rows, self._threads)

    def __repr__(self) -> str:
        return f"<Design of {len(self)} {self.method} rows of {self.dist!r}>"
