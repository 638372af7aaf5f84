"""The columns of `fastrv table`: their names, samplers and seeds."""

from collections import Counter
from collections.abc import Sequence

from ..core.distribution import Distribution
from .errors import UsageError
from .expression import parse

# An LCG has no independent children.
COLUMN_ENGINES = "xoshiro", "philox"
# No spawned generator has so high a number.
_COLUMN_MARK = 2**32 - 2


def spawn_key_of(name: str) -> tuple[int, ...]:
    return _COLUMN_MARK, *name.encode()


def names_of(dist: Distribution, alone: str, prefix: str) -> list[str]:
    return [f"{prefix}{j}" for j in range(dist.event_shape[0])] if dist.event_shape else [alone]


def _sampler(name: str, expression: str) -> Distribution:
    try:
        dist = parse(expression)
    except UsageError as error:
        error.args = (f"column {name}: {error}",)
        raise
    if dist.batch_shape:
        raise UsageError(
            f"column {name}: it must have one set of parameters, but has {dist.batch_shape}"
        )
    return dist


def named_samplers(arguments: Sequence[str]) -> list[tuple[str, Distribution, list[str]]]:
    """From ``NAME=EXPRESSION``: the name, the sampler, and the columns that it fills."""
    found = []
    for argument in arguments:
        name, equals, expression = argument.partition("=")
        if not (equals and name.isidentifier()):
            raise UsageError(
                f"a column must be NAME=EXPRESSION, with NAME an identifier, got {argument[:60]!r}"
            )
        dist = _sampler(name, expression)
        found.append((name, dist, names_of(dist, name, f"{name}_")))
    uses = Counter(each for name, _, names in found for each in {name, *names})
    if repeated := [name for name, times in uses.items() if times > 1]:
        raise UsageError(f"two columns are called {repeated[0]}")
    return found
