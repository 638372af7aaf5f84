"""Compares one digest for each family of samplers with the released one."""

from __future__ import annotations

import hashlib
import platform
from collections.abc import Callable
from importlib import metadata

import numpy as np

from .. import __version__
from .. import distributions as laws
from ..compiler.numba_access import code_generator
from ..compiler.routine import has_avx512, vector_lanes
from ..engines import LCG, Philox, Xoshiro
from ..generator import Generator
from ..methods.discrete import Discrete
from ..methods.joint import Joint
from ..methods.mixture import Mixture
from ..methods.truncated import Truncated
from ..tracer import compiled
from .arguments import Parser

_N, _COV = 3000, [[2.0, 0.5], [0.5, 1.0]]
_Family = Callable[[Generator], list[object]]


def _engines(rng: Generator) -> list[object]:
    return [Generator(engine).random(_N) for engine in (rng.engine, Philox(1), LCG.mmix(1))]


def _streams(rng: Generator) -> list[object]:
    s = rng.streams(9).start(8)
    return [s.random(99), s.normal(0, 1, 99), s.gamma(2.5, 1, 99)]


def _compiled(rng: Generator) -> list[object]:
    return [compiled(lambda u: np.sin(1 / u) + np.tanh(u) ** u + np.arctan(u))(rng.random(_N))]


def _design(rng: Generator) -> list[object]:
    inputs = Joint([laws.Normal(), laws.Gamma(2.5)], laws.GaussianCopula(0.6))
    return [rng.design(inputs, 2**30, method)[-99:] for method in ("sobol", "lhs")]


# The released digest of each, which never changes.
FAMILIES: dict[str, tuple[_Family, str]] = {
    "engines": (_engines, "25737964"),
    "normal": (lambda r: [r.normal(1, 2, _N), r.standard_normal(_N, np.float32)], "ff1c55ba"),
    "by inversion": (lambda r: [r.exponential(2, _N), r.weibull(1.5, _N)], "7a79fec0"),
    "gamma, beta": (lambda r: [r.gamma(0.5, 1, _N), r.beta(2, 5, _N)], "6a374faf"),
    "counts": (lambda r: [r.poisson(30, _N), r.poisson([3, 300], (_N, 2))], "6035811a"),
    "integers, shuffles": (
        lambda r: [r.integers(10**12, size=_N), r.permutation(_N)],
        "a107d14a",
    ),
    "vectors": (
        lambda r: [r.multivariate_normal([0, 1], _COV, _N), r.dirichlet([1, 2], _N)],
        "f60f3427",
    ),
    "composites": (
        lambda r: [r.sample(Mixture([Truncated(laws.Normal(), 3), Discrete([1, 2])], [1, 2]), _N)],
        "763ae364",
    ),
    "quantiles": (
        lambda r: [laws.Gamma(2.5).ppf(u := r.random(_N)), laws.Gamma(2.5).sf(u)],
        "8bdee6dc",
    ),
    "designs": (_design, "cf5cca3b"),
    "compiled functions": (_compiled, "f049cd0b"),
    "streams": (_streams, "21c417b7"),
}


def digest_of(family: _Family) -> str:
    total = hashlib.sha256()
    for values in map(np.asarray, family(Generator(Xoshiro(2026)))):
        total.update(values.astype(values.dtype.newbyteorder("<")).tobytes())
    return total.hexdigest()[:8]


def selftest(arguments: list[str]) -> int:
    """Check that this machine gives the released values. Exits with 1 if it does not."""
    Parser("selftest", selftest.__doc__).read(arguments)
    versions = [f"{name} {metadata.version(name)}" for name in ("numpy", "numba", "llvmlite")]
    print(f"fastrv {__version__}, Python {platform.python_version()}, {', '.join(versions)}")
    processor = code_generator().magic_tuple()[1]
    print(f"{platform.system()} on {platform.machine()}, compiled for {processor}")
    print(f"{vector_lanes()} lanes at once, {'with' if has_avx512() else 'without'} AVX-512\n")
    wrong = 0
    for name, (family, released) in FAMILIES.items():
        found = digest_of(family)
        wrong += found != released
        print(f"{name:<20}{'ok' if found == released else f'{found}, not {released}'}", flush=True)
    print(f"\n{wrong} of {len(FAMILIES)} differ" if wrong else "\nall as released")
    return int(wrong > 0)
