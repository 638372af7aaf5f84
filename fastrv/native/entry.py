"""The Python side of native calls: when to go native, and what to do when that declines."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from ..compiler.records import Packed
from ..compiler.routine import Routine
from ..core.distribution import Distribution, known_recipes, plan_of
from ..host.forking import fork_safe_lock
from ..runtime.nodes.narrowing import DTYPES, code_of
from ..simd.vec import I64
from . import calls
from .builders import Builders
from .calls import CONSTANT, LawSettings, SampleSettings
from .gateway import Settings, native_function
from .results import ready
from .shuffles import shuffling
from .usual_forms import in_usual_form

# Native calls rely on the GIL, and on CPython's layout of objects.
IS_POSSIBLE = (
    sys.implementation.name == "cpython"
    and sys.byteorder == "little"
    and object.__basicsize__ == 16  # it is more in a free-threaded build
)
# So few calls do not repay loading more code.
WARM_UP = 3
_MOST_BUILDERS = 256
_MISSING, _BUILDER_COUNT = (LawSettings._fields[name] for name in ("missing", "builder_count"))
_setting_up = fork_safe_lock()


@contextmanager
def _turn() -> Iterator[bool]:
    """Nobody waits, as the general path always works: the holder may need the compiler's lock."""
    is_ours = _setting_up.acquire(blocking=False)
    try:
        yield is_ours
    finally:
        if is_ours:
            _setting_up.release()


class Entry:
    """``call(rng, rng._cell, *arguments)`` gives ``general(rng, *arguments)``, often natively."""

    def __init__(self, general: Callable[..., object]) -> None:
        self.call: Callable[..., Any] = self._cold
        self._general, self._calls = general, 0

    def _settings(self) -> Packed:
        raise NotImplementedError

    def _declined(self, rng: object, cell: int, *arguments: object) -> object:
        return self._general(rng, *arguments)

    def _publish(self, call: Callable[..., object]) -> None:
        self.call = call

    def _cold(self, rng: object, cell: int, *arguments: object) -> object:
        if self._calls >= WARM_UP and IS_POSSIBLE:
            self.load()
            if self.call != self._cold:
                return self.call(rng, cell, *arguments)
        self._calls += 1
        return self._general(rng, *arguments)

    def load(self) -> None:
        with _turn() as is_ours:
            if is_ours and IS_POSSIBLE and self.call == self._cold:
                self._packed = self._settings()
                self._words = self._packed.copy()
                self._publish(native_function(self._declined, self._words))


# The function that a `Generator` method calls, for each law.
ENTRIES: dict[type[Distribution], Callable[..., Any]] = {}


class LawEntry(Entry):
    """Takes `size`, `dtype`, `out` and the arguments of `law`. It keeps `ENTRIES` up to date."""

    all: dict[type[Distribution], LawEntry] = {}

    def __init__(
        self,
        law: type[Distribution],
        general: Callable[..., object],
        *,
        vector: bool = False,
        numpy_scalars: bool = False,
    ) -> None:
        super().__init__(general)
        self._law, self._numpy_scalars, self.builders = law, numpy_scalars, Builders(law)
        self._is_vector = vector
        self._routines: dict[int, Routine] = {}
        ENTRIES[law], self.all[law] = self.call, self

    def _publish(self, call: Callable[..., object]) -> None:
        ENTRIES[self._law] = self.call = call

    def _settings(self) -> Packed:
        constants, self._table = self.builders.constants, np.zeros((_MOST_BUILDERS, 2), I64)
        return LawSettings.pack(
            attempt=calls.by_parameters.address,
            is_vector=self._is_vector,
            numpy_scalars=self._numpy_scalars,
            count=len(self.builders.flags),
            forms=self.builders.forms(),
            constants=Packed([x for i, c in enumerate(constants) for x in (id(c), CONSTANT + i)]),
            constant_count=len(constants),
            builders=self._table,
        )

    def _declined(self, rng: object, cell: int, *arguments: object) -> object:
        if signature := self._words.item(_MISSING):
            self._words[_MISSING] = 0
        elif usual := in_usual_form(self.builders.rules, arguments):
            with suppress(ValueError):  # raised again below, in terms of what was given
                return self.call(rng, cell, *usual)
        result = self._general(rng, *arguments)
        if signature:  # a kind of call that is refused gets no builder
            self._add(signature)
        return result

    def _add(self, signature: int) -> None:
        with _turn() as is_ours:
            if is_ours and signature not in self._routines and len(self._routines) < _MOST_BUILDERS:
                routine = self.builders.routine(signature)
                self._table[len(self._routines)] = signature, routine.address
                self._routines[signature] = routine
                self._words[_BUILDER_COUNT] = len(self._routines)


class SampleEntry(Entry):
    """Takes `size`, `dtype`, `out` and a distribution."""

    def _settings(self) -> Packed:
        return SampleSettings.pack(attempt=calls.by_object.address, distribution=id(Distribution))

    def _declined(self, rng: object, cell: int, *arguments: Any) -> object:
        result = self._general(rng, *arguments)
        dist = arguments[-1]
        if (plans := vars(dist).get("_ready_plans")) is None:
            vars(dist).setdefault("_ready_plans", {})  # an object that is used once repays no more
            return result
        table = vars(dist).setdefault("_ready", np.zeros(len(DTYPES), I64))
        for dtype in known_recipes(dist).keys() - plans.keys():
            plan = ready(plan_of(dist, dtype), dtype, dist.event_shape, dist.batch_shape)
            if plan := plans.setdefault(dtype, plan):
                table[code_of(dtype)] = plan.address
                if dtype == dist.dtype:
                    table[0] = plan.address
        return result


class ShuffleEntry(Entry):
    """Takes what `shuffling` does."""

    def _settings(self) -> Packed:
        return Settings.pack(attempt=shuffling.address)
