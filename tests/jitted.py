"""Loops over streams, and their digests. ``python -m tests.jitted`` pins those of new methods."""

import hashlib
import json
from functools import cache

import numba
import numpy as np

import fastrv as f
from tests.cases import CASES
from tests.catalogue import FROZEN
from tests.digests import FILE

PINNED = FILE.parent / "streams.json"
ENGINES = f.Xoshiro, f.Philox
PLAIN_CASES = [case for case in CASES if case.options.get("method", "box_muller") == "box_muller"]
OBJECTS = ["alias", "cutpoint", "unsorted", "from_pdf", "normal tail", "poisson(100.0)", "mvn"]
OBJECTS += ["sieve", "mixture", "convolution", "compiled rejection", "claims", "categorical", "box"]
OBJECTS += ["gaussian joint", "wishart"]


@cache
def table(call, count=0):
    """A jitted function of (streams, steps, arguments), with a row of draws for each stream."""
    arguments = ", ".join(f"a[{j}]" for j in range(count))
    scope = {"np": np}
    exec(
        f"""
def loop(streams, steps, a):
    out = np.full((len(streams), steps), streams.start(0).{call}({arguments}))
    for i in range(len(streams)):
        s = streams.start(i)
        for j in range(steps):
            out[i, j] = s.{call}({arguments})
    return out
""",
        scope,
    )
    return numba.njit(scope["loop"])


def draws(method, arguments, streams, steps):
    return table(method, len(arguments))(streams, steps, tuple(arguments))


def _digest(draw):
    total = hashlib.sha256()
    for engine in ENGINES:
        rng = f.Generator(engine(2026))
        rng.seek(2**45 + 1001)
        s = rng.streams(3).start(2)
        total.update(repr([np.asarray(draw(s)).tolist() for _ in range(100)]).encode())
    return total.hexdigest()[:12]


def digests():
    p = np.array([0.1, 0.2, 0.3, 0.4])
    calls = {str(c): lambda s, c=c: getattr(s, c.method)(*c.arguments) for c in PLAIN_CASES}
    calls |= {f"sample {name}": lambda s, d=FROZEN[name](): s.sample(d) for name in OBJECTS}  # noqa: B008
    calls |= {
        "mixed": lambda s: [s.normal(), s.random(), s.exponential(), s.gamma(0.5)],
        "vectors": lambda s: [*s.multinomial(9, p), *s.dirichlet(p), *s.dirichlet(p / 9)],
        "counts": lambda s: [s.categorical(p), *s.multivariate_hypergeometric([5, 9, 3], 8)],
        "uint64": lambda s: s.integers(2**64 - 3, size=2, dtype="u8"),
        "permutation": lambda s: s.permutation(9),
        "choice": lambda s: [s.choice(9), s.choice(4, p=p), *s.choice(9, 2), *s.choice(4, 2, p=p)],
        "distinct": lambda s: [*s.choice(9, 5, False), *s.choice(4, 2, False, p)],
    }
    return {name: _digest(call) for name, call in calls.items()}


if __name__ == "__main__":
    pinned = json.loads(PINNED.read_text()) if PINNED.exists() else {}
    PINNED.write_text(json.dumps(digests() | pinned, indent=0) + "\n")
