"""The columns of `fastrv table`: their names, samplers and seeds."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from ..core.distribution import Distribution
from ..distributions import GaussianCopula
from ..methods.discrete import Discrete
from ..methods.joint import Joint
from .errors import UsageError
from .expression import parse
from .matrices import read_correlations
from .values import FILE

# An LCG has no independent children.
COLUMN_ENGINES = "xoshiro", "philox"
# No spawned generator has so high a number.
_COLUMN_MARK = 2**32 - 2


def spawn_key_of(name: str) -> tuple[int, ...]:
    return _COLUMN_MARK, *name.encode()


def names_of(dist: Distribution, alone: str, prefix: str) -> list[str]:
    cells = (map(str, index) for index in np.ndindex(dist.event_shape))
    return [prefix + "_".join(cell) for cell in cells] if dist.event_shape else [alone]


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


def joined_columns(
    samplers: Sequence[tuple[str, Distribution]], copula: str | None
) -> tuple[Joint, Callable[[np.ndarray], list[np.ndarray]]]:
    """One law for all columns, and what cuts its rows into columns of their own types."""
    names, margins, tables = [name for name, _ in samplers], [], []
    for name, dist in samplers:
        if dist.event_shape:
            raise UsageError(f"column {name}: with --copula or --design, it must be univariate")
        places, values = dist._ranked if isinstance(dist, Discrete) else (dist, None)
        margins.append(places)
        tables.append(values)
    try:
        if copula and FILE.fullmatch(copula):
            law: Distribution | None = GaussianCopula(read_correlations(copula, names))
        else:
            law = None if copula is None else parse(copula, names)
        joint = Joint(margins, law)
    except (TypeError, ValueError) as error:
        named = re.sub(r"margins\[(\d+)]", lambda m: f"column {names[int(m[1])]}", str(error))
        error.args = (named.replace("margins", "columns"),)
        raise

    def cut(rows: np.ndarray) -> list[np.ndarray]:
        return [
            x.astype(dist.dtype) if values is None else values[x.astype(np.intp)]
            for x, dist, values in zip(rows.T, margins, tables, strict=True)
        ]

    return joint, cut
