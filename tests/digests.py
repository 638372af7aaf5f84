"""Digests of seeded output. ``python -m tests.digests`` adds those of new samplers to the file.

A pinned digest never changes: a seeded call keeps its values in every later release.
"""

import hashlib
import json
from pathlib import Path

import numpy as np

import fastrv
from fastrv.core.functions.methods import has_functions
from tests.catalogue import FROZEN
from tests.support import ENGINES

FILE = Path(__file__).parent / "fixtures" / "digests.json"
ALL_ENGINES = ENGINES | {
    "prime": lambda: fastrv.LCG(2026, a=6364136223846793005, c=1, m=2**64 - 59)
}
CALLS = {
    "bytes": lambda rng: np.frombuffer(rng.bytes(1001), np.uint8),
    "permutation": lambda rng: rng.permutation(3000),
    "permuted": lambda rng: rng.permuted(np.arange(600).reshape(20, 30), axis=0),
    "choice": lambda rng: rng.choice(1000, 500),
    "choice p": lambda rng: rng.choice(4, 500, p=[0.1, 0.2, 0.3, 0.4]),
    "distinct": lambda rng: rng.choice(10**12, 500, replace=False),
    "distinct p": lambda rng: rng.choice(100, 50, False, np.arange(100) / 4950),
    "spawn": lambda rng: np.array([child.random(9) for child in rng.spawn(2)[1].spawn(3)]),
    **{
        f"{method} {name}": lambda rng, m=method, name=name: _design(rng, FROZEN[name](), m)
        for method in ("sobol", "lhs", "antithetic", "random")
        for name in ("joint", "gaussian joint", "wide mvn", "unsorted")
    },
    "transforms": lambda rng: np.concatenate(
        [
            *fastrv.transforms.box_muller(*rng.random((2, 500))),
            *fastrv.transforms.polar(*rng.random((2, 500))),
            fastrv.transforms.normal_ppf(rng.random(500) * 1e-3),
            fastrv.transforms.normal_ppf(rng.random(500), "hastings"),
            fastrv.transforms.split_digits(rng.random(50), 3).ravel(),
        ]
    ),
}


def _design(rng, dist, method):
    return np.concatenate([rng.design(dist, 8, method), rng.design(dist, 2**32, method)[-99:]])


def _digest(draw, engines):
    """One short digest for each engine, over the start of the stream and a far part of it."""
    digests = []
    for engine in engines:
        rng, digest = fastrv.Generator(ALL_ENGINES[engine]()), hashlib.sha256()
        for position in 0, 2**45 + 1001:
            rng.seek(position)
            values = draw(rng)
            digest.update(f"{values.dtype.name} {values.shape} {rng.position}".encode())
            digest.update(values.astype(values.dtype.newbyteorder("<")).tobytes())
        digests.append(digest.hexdigest()[:8])
    return " ".join(digests)


def sampler_digests(engines=tuple(ALL_ENGINES), step=1):
    digests = {}
    for name in list(FROZEN)[::step]:
        dist = FROZEN[name]()
        for dtype in [dist.dtype.name] + ["float32"] * (dist.dtype == float):
            digests[f"{name} {dtype}"] = _digest(
                lambda rng, d=dist, t=dtype: rng.sample(d, 2500, dtype=t), engines
            )
    return digests


def function_digests(step=1):
    """Of the densities, tails and quantiles, from the bulk to the least chances."""
    u = fastrv.default_rng(2026).random((2, 700))
    u, digests = np.append(u[0], np.ldexp(u[1], -np.arange(700))), {}
    for name in list(FROZEN)[::step]:
        if has_functions(dist := FROZEN[name]()):
            x, kind = dist.ppf(u), "pdf" if dist.dtype.kind == "f" else "pmf"
            kind = "pmf" if isinstance(dist, fastrv.Discrete) else kind
            names = kind, f"log{kind}", "cdf", "sf", "logcdf", "logsf"
            values = np.array([x, dist.isf(u), *(getattr(dist, name)(x) for name in names)], "<f8")
            digests[f"functions of {name}"] = hashlib.sha256(values.tobytes()).hexdigest()[:8]
    return digests


def call_digests(engines=tuple(ALL_ENGINES)):
    return {name: _digest(call, engines) for name, call in CALLS.items()}


def differences(step=1):
    """The names whose digests are not the pinned ones, of every `step`-th sampler."""
    pinned, found = json.loads(FILE.read_text()), sampler_digests(step=step) | call_digests()
    found |= function_digests(step * 3 if step > 1 else 1)
    return [name for name, digest in found.items() if pinned.get(name) != digest]


if __name__ == "__main__":
    pinned = json.loads(FILE.read_text()) if FILE.exists() else {}
    FILE.write_text(
        json.dumps(sampler_digests() | call_digests() | function_digests() | pinned, indent=0)
        + "\n"
    )
