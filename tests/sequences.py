"""Long seeded sequences of mixed calls. ``python tests/sequences.py`` prints their digests.

It uses public names alone, so that it also runs on a checkout of an earlier release.
"""

import hashlib
import json
import random
import sys
import warnings

import numpy as np

import fastrv as f

ENGINES = {"xoshiro": f.Xoshiro, "philox": f.Philox, "mmix": f.LCG.mmix}
_REAL, _POSITIVE, _CHANCE = (
    (-3.0, 0, 2.5, 1e9),
    (0.03, 0.7, 1, 2, 2.5, 40.0),
    (0.02, 0.3, 0.5, 0.97),
)
_COUNT = 0, 1, 7, 96, 5000, 10**8
LAWS = {
    **dict.fromkeys(("random", "standard_normal", "standard_exponential", "standard_cauchy"), ()),
    **dict.fromkeys(("normal", "gumbel", "laplace", "logistic", "vonmises"), (_REAL, _POSITIVE)),
    **dict.fromkeys(("beta", "gamma", "f", "wald", "noncentral_chisquare"), (_POSITIVE,) * 2),
    **dict.fromkeys(("chisquare", "exponential", "pareto", "power", "rayleigh"), (_POSITIVE,)),
    **dict.fromkeys(("standard_t", "standard_gamma", "loggamma", "weibull"), (_POSITIVE,)),
    **dict.fromkeys(("bernoulli", "logseries"), (_CHANCE,)),
    "geometric": ((*_CHANCE, 1e-10),),
    "lognormal": (_CHANCE, _CHANCE),
    "noncentral_f": (_POSITIVE,) * 3,
    "uniform": ((-3.0, 0), (1, 2.5)),
    "triangular": ((-3.0, 0), (0, 0.5), (1, 2.5)),
    "zipf": ((1.1, 2, 7.0),),
    "poisson": ((0, 0.3, 4, 63.9, 900.0, 3550.0, 3700.0, 1e12),),
    "binomial": ((*_COUNT, 2**60), (*_CHANCE, 0.0, 1.0, 0.1, 0.25)),
    "negative_binomial": (_POSITIVE, _CHANCE),
    "hypergeometric": ((7, 96, 5000), (96, 5000, 10**8), (0, 1, 7, 96)),
    "integers": ((-5, 0, 0, -(2**63)), (1, 2, 100, 2**16, 2**16 + 1, 2**62, 2**63)),
}
_SIZES = None, None, None, 1, 2, 3, 10, 33, 100, 300, 2100, (), (2, 3), [4, 1, 3], np.int64(3), 0
_COV = np.array([[2.0, 0.5, 0.1], [0.5, 1.0, 0.3], [0.1, 0.3, 3.0]])
_OBJECTS = [
    f.Normal(1, 2),
    f.Normal([0, 1, 2], method="polar"),
    f.Poisson(3),
    f.Discrete([1, 2, 3], [0.5, 1.5, 9]),
    f.Discrete([1, 2, 3], method="sequential"),
    f.Truncated(f.Normal(), 1, 3),
    f.Inversion.from_cdf(np.square, (0, 1)),
    f.MultivariateNormal([1, 2, 3], _COV),
    f.MultivariateHypergeometric([5, 300, 200], 120),
    f.Mixture([f.Normal(), f.Gamma(2)], [1, 1]),
    f.Disk(),
    f.Triangle((0, 0), (2, 1), (1, 3)),
    f.Integers(2**64),
]


def _argument(source, choices):
    x, form = source.choice(choices), source.randrange(24)
    if isinstance(x, float) and source.random() < 0.7:
        x *= 1 - source.random() / 100
    if form == 0:
        return source.choice([-1, np.nan, -0.0, 0, np.inf, True, None, 2**70])
    three = [source.choice(choices) for _ in range(3)]
    if max(map(abs, [x, *three])) >= 2**63:
        return x
    forms = np.array(x)[()], three, np.array(three), np.array(three)[::-1], np.array([[x], [x]])
    return (*forms, np.array(three, "f4"), np.array([x]))[form - 1] if form < 8 else x


def _univariate(source, rng):
    name = source.choice(list(LAWS))
    arguments = [_argument(source, choices) for choices in LAWS[name]]
    options = {"size": source.choice(_SIZES)}
    if source.random() < 0.15:
        options["dtype"] = source.choice(
            [np.float32, "f4", np.int32, np.uint8, np.int64, bool, int]
        )
    if source.random() < 0.08:
        options = {"out": np.zeros((2, 3), source.choice(["f8", "f8", "f4", "i8"]))}
    if name == "normal" and source.random() < 0.3:
        options["method"] = source.choice(["polar", "inversion", "rejection", "other"])
    if name == "integers" and source.random() < 0.5:
        arguments, options["endpoint"] = arguments[source.randrange(2) :], source.random() < 0.5
    return getattr(rng, name)(*arguments, **options)


def _other(source, rng):
    n, size, kind = (
        source.choice([1, 2, 3, 5, 100, 300]),
        source.choice(_SIZES),
        source.randrange(9),
    )
    weights = np.array([source.choice([0, 0.01, 1, 1, 5]) for _ in range(n)]) + np.eye(n)[0]
    p, form = weights / weights.sum(), source.choice([np.asarray, np.ndarray.tolist])
    if kind == 0:
        return rng.dirichlet(form(weights + source.randrange(2)), size)
    if kind == 1:
        return rng.multinomial(_argument(source, _COUNT), form(p), size)
    if kind == 2:
        cov = source.choice([_COV * source.random(), _COV.T, np.ones((3, 3)), np.eye(3, dtype=int)])
        return rng.multivariate_normal(form(np.arange(3) * 1.5), form(cov), size)
    if kind in (3, 4):
        items = source.choice([n, np.arange(n) * 0.5, 10**12 if kind == 3 else n])
        return rng.choice(items, size, source.random() < 0.5, None if kind == 3 else form(p))
    if kind == 5:
        items = np.arange(2 * n, dtype=source.choice(["i8", "i4", "u1", "c16"]))
        items = source.choice([items, items[::2], items.reshape(n, 2), items.reshape(2, n).T])
        rng.shuffle(items := form(items))
        return items
    if kind == 6:
        return rng.permutation(n)
    return rng.sample(source.choice(_OBJECTS), size, dtype=source.choice([None, None, "f4", "i4"]))


def outcomes(rng, seed, length):
    """What each call gave, or the kind of its error, and the position after it."""
    source, saved = random.Random(seed), rng.state
    for _ in range(length):
        if (roll := source.random()) < 0.02:
            rng.seek(source.choice([0, 2040, 2**32 - 5, 2**63 - 3000, source.getrandbits(62)]))
        elif roll < 0.025:
            saved, rng.state = rng.spawn(1)[0].state, saved
        try:
            with warnings.catch_warnings(action="ignore"):
                x = (_univariate if roll < 0.75 else _other)(source, rng)
            array = np.asarray(x)
            yield type(x).__name__, array.dtype.name, array.shape, array.tobytes(), rng.position
        except (ValueError, TypeError, OverflowError) as error:
            yield type(error).__name__, rng.position


def digest(rng, seed, length):
    total = hashlib.sha256()
    for outcome in outcomes(rng, seed, length):
        total.update(repr(outcome).encode())
    return total.hexdigest()[:16]


def digests(length):
    return {name: digest(f.Generator(engine(7)), name, length) for name, engine in ENGINES.items()}


if __name__ == "__main__":
    print(json.dumps(digests(int(sys.argv[1])), indent=0))
