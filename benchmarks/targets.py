"""The one-thread speed targets. A contest is a set of calls that do the same job."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import stats
from scipy.stats import sampling

import fastrv

from . import peers

N = 2**20
NUMPY, FASTRV, FASTEST = "NumPy", "fastrv", "fastest peer"


@dataclass
class Contest:
    table: str
    name: str
    # Builds {contender: call} when the contest runs, so that only its own arrays are alive.
    calls: object
    # The least ratio of a contender's time, or that of the fastest peer, to fastrv's.
    goals: dict = field(default_factory=dict)
    values: int = N


def _calls(method, arguments, /, *, dtype=None, pack=None, vsl=(), mkl=None, width=1, **options):
    arguments = [x() if callable(x) else x for x in arguments]
    rng, size = fastrv.default_rng(1, threads=1), N // width
    out = getattr(rng, method)(
        *arguments, size=size, **options, **({"dtype": dtype} if dtype else {})
    )
    calls = {FASTRV: partial(getattr(rng, method), *arguments, dtype=out.dtype, out=out, **options)}

    theirs = getattr(peers.numpy_generator(), method, None)
    if method in ("random", "standard_normal", "standard_exponential", "standard_gamma"):
        calls[NUMPY] = partial(theirs, *arguments, dtype=out.dtype, out=out)
    elif theirs:
        calls[NUMPY] = partial(
            theirs, *arguments, size=size, **({"method": "cholesky"} if width > 4 else {})
        )
    if (generator := peers.mkl_generator()) and mkl is not False and not dtype:
        calls["mkl-random"] = (
            partial(mkl, generator)
            if mkl
            else partial(getattr(generator, method), *arguments, size=size)
        )
    if (generator := peers.randompack_generator()) and pack:
        calls["Randompack"] = partial(getattr(generator, pack[0]), **pack[1], out=out)
    for routine, vsl_method, *parameters in vsl:
        if call := peers.mkl_c(routine, vsl_method, N // width * width, *parameters):
            calls["MKL C" + (f" #{vsl_method}" if len(vsl) > 1 else "")] = call
    return calls


def _peer(name, goal, method, *arguments, **options):
    return Contest("peers", name, partial(_calls, method, arguments, **options), {FASTEST: goal})


def _over_numpy(table, name, goal, method, arguments, /, **options):
    return Contest(
        table, name, partial(_calls, method, arguments, mkl=False, **options), {NUMPY: goal}
    )


def _between(low, high):
    kind = type(low)
    return lambda: np.random.default_rng(int(high)).uniform(low, high, N).astype(kind)


def _covariance(d):
    return 0.5 ** abs(np.subtract.outer(range(d), range(d)))


def _permutation():
    generators = {
        FASTRV: fastrv.default_rng(1, threads=1),
        NUMPY: peers.numpy_generator(),
        "mkl-random": peers.mkl_generator(),
    }
    calls = {
        name: partial(generator.permutation, N)
        for name, generator in generators.items()
        if generator
    }
    if generator := peers.randompack_generator():
        calls["Randompack"] = partial(generator.perm, N)
    return calls


def _own(dist, **others):
    out = np.empty(N, dist.dtype)
    return {FASTRV: partial(fastrv.default_rng(1, threads=1).sample, dist, out=out), **others}


def _discrete():
    p, generator = np.random.default_rng(0).dirichlet(np.ones(1000)), peers.numpy_generator()
    urn = sampling.DiscreteAliasUrn(p, random_state=generator)
    return _own(
        fastrv.Discrete(p), SciPy=partial(urn.rvs, N), NumPy=partial(generator.choice, 1000, N, p=p)
    )


class _Bell:
    @staticmethod
    def pdf(x):
        return np.exp(-x * x / 2)


def _from_pdf():
    polynomial = sampling.NumericalInversePolynomial(_Bell, random_state=peers.numpy_generator())
    return _own(fastrv.Inversion.from_pdf(_Bell.pdf), SciPy=partial(polynomial.rvs, N))


def _truncated():
    scipy = partial(stats.truncnorm(1, 3).rvs, N, peers.numpy_generator())
    return _own(fastrv.Truncated(fastrv.Normal(), 1, 3), SciPy=scipy)


def _rejection():
    from . import baselines

    by_hand = partial(baselines.rejection_numpy, peers.numpy_generator(), N)
    return _own(fastrv.Rejection(baselines.beta22, fastrv.Uniform(), 1.5), NumPy=by_hand)


def _rows():
    row, shape = np.linspace(1, 2, 8), (N // 8, 8)
    return {
        FASTRV: partial(fastrv.default_rng(1, threads=1).normal, row, row, out=np.empty(shape)),
        NUMPY: partial(peers.numpy_generator().normal, row, row, shape),
    }


_COV, _PVALS = _covariance(8), np.array([0.05, 0.1, 0.45, 0.4])
_ICDF = 2

PEERS = [
    _peer(
        "uniform",
        1.0,
        "random",
        pack=("unif", {}),
        vsl=[("vdRngUniform", 0, 0.0, 1.0)],
        mkl=lambda g: g.random_sample(N),
    ),
    _peer(
        "integers below 1000",
        1.5,
        "integers",
        1000,
        pack=("int", {"a": 0, "b": 999}),
        vsl=[("viRngUniform", 0, 0, 1000)],
        mkl=lambda g: g.randint(1000, size=N),
    ),
    _peer(
        "normal",
        1.7,
        "standard_normal",
        pack=("normal", {}),
        vsl=[("vdRngGaussian", _ICDF, 0.0, 1.0)],
    ),
    _peer(
        "normal, float32",
        2,
        "standard_normal",
        dtype=np.float32,
        pack=("normal", {}),
        vsl=[("vsRngGaussian", _ICDF, 0.0, 1.0)],
    ),
    _peer(
        "exponential",
        1.7,
        "standard_exponential",
        pack=("exp", {}),
        vsl=[("vdRngExponential", 0, 0.0, 1.0)],
    ),
    _peer(
        "lognormal",
        1.5,
        "lognormal",
        pack=("lognormal", {}),
        vsl=[("vdRngLognormal", 1, 0.0, 1.0, 0.0, 1.0)],
    ),
    _peer("laplace", 3, "laplace", vsl=[("vdRngLaplace", 0, 0.0, 1.0)]),
    *(
        _peer(
            f"gamma({a})",
            goal,
            "standard_gamma",
            a,
            pack=("gamma", {"shape": a}),
            vsl=[("vdRngGamma", 0, a, 0.0, 1.0)],
        )
        for a, goal in ((2.5, 2.5), (0.5, 2))
    ),
    _peer(
        "beta(2, 2)",
        2.5,
        "beta",
        2,
        2,
        pack=("beta", {"a": 2, "b": 2}),
        vsl=[("vdRngBeta", 0, 2.0, 2.0, 0.0, 1.0)],
    ),
    _peer("t(5)", 2.5, "standard_t", 5, pack=("t", {"nu": 5})),
    *(
        _peer(
            f"poisson({lam})",
            1.2,
            "poisson",
            lam,
            vsl=[("viRngPoisson", m, float(lam)) for m in (0, 1)],
        )
        for lam in (4, 100)
    ),
    _peer(
        "poisson, means in (0, 50)",
        1.5,
        "poisson",
        _between(0.0, 50.0),
        vsl=[("viRngPoissonV", 0, _between(0.0, 50.0)())],
    ),
    _peer("binomial(100, 0.3)", 10, "binomial", 100, 0.3, vsl=[("viRngBinomial", 0, 100, 0.3)]),
    _peer("geometric(0.1)", 2, "geometric", 0.1, vsl=[("viRngGeometric", 0, 0.1)]),
    _peer(
        "negative_binomial(5, 0.3)",
        5,
        "negative_binomial",
        5,
        0.3,
        vsl=[("viRngNegbinomial", 0, 5.0, 0.3)],
    ),
    _peer(
        "hypergeometric(100, 200, 50)",
        5,
        "hypergeometric",
        100,
        200,
        50,
        vsl=[("viRngHypergeometric", 0, 300, 50, 100)],
    ),
    _peer(
        "multivariate normal, d = 8",
        2.2,
        "multivariate_normal",
        np.zeros(8),
        _COV,
        width=8,
        pack=("mvn", {"Sigma": _COV}),
        mkl=lambda g: g.multinormal_cholesky(np.zeros(8), np.linalg.cholesky(_COV), N // 8),
        vsl=[("vdRngGaussianMV", _ICDF, 8, 0, np.zeros(8), np.linalg.cholesky(_COV))],
    ),
    _peer(
        "multinomial(20, four cells)",
        4,
        "multinomial",
        20,
        _PVALS,
        width=4,
        vsl=[("viRngMultinomial", 0, 20, 4, _PVALS)],
    ),
    Contest("peers", "permutation(2^20)", _permutation, {FASTEST: 1}),
]

OWN = [
    Contest("own", "Discrete, 1,000 weights", _discrete, {"SciPy": 8}),
    Contest("own", "from_pdf, normal density", _from_pdf, {"SciPy": 4}),
    Contest("own", "normal truncated to [1, 3]", _truncated, {"SciPy": 50}),
    Contest("own", "Beta(2, 2) by rejection, not compiled", _rejection, {NUMPY: 3}),
    _over_numpy(
        "own",
        "multivariate normal, d = 500",
        1,
        "multivariate_normal",
        [np.zeros(500), _covariance(500)],
        width=500,
    ),
    *(
        _over_numpy("own", f"normal, {m}", 3, "standard_normal", [], method=m)
        for m in ("polar", "inversion", "rejection")
    ),
]

# Scalar parameters, and the range over which the first one varies in the array case.
_LAWS = {
    "beta": ((2, 2), (0.5, 5.0)),
    "binomial": ((100, 0.3), (1, 300)),
    "chisquare": ((5,), (1.0, 10.0)),
    "exponential": ((2,), (0.5, 5.0)),
    "f": ((5, 10), (1.0, 10.0)),
    "gamma": ((2.5, 2), (0.5, 5.0)),
    "geometric": ((0.1,), (0.01, 0.9)),
    "gumbel": ((0, 1), (-1.0, 1.0)),
    "hypergeometric": ((100, 200, 50), (10, 300)),
    "integers": ((1000,), (1, 1000)),
    "laplace": ((0, 1), (-1.0, 1.0)),
    "logistic": ((0, 1), (-1.0, 1.0)),
    "lognormal": ((0, 1), (-1.0, 1.0)),
    "logseries": ((0.6,), (0.01, 0.99)),
    "negative_binomial": ((5, 0.3), (1.0, 10.0)),
    "noncentral_chisquare": ((3, 2), (1.0, 10.0)),
    "noncentral_f": ((5, 10, 2), (1.0, 10.0)),
    "normal": ((0, 1), (-1.0, 1.0)),
    "pareto": ((3,), (0.5, 5.0)),
    "poisson": ((10**6,), (0.0, 500.0)),
    "power": ((3,), (0.5, 5.0)),
    "rayleigh": ((1,), (0.5, 5.0)),
    "standard_cauchy": ((), None),
    "standard_t": ((5,), (1.0, 10.0)),
    "triangular": ((0, 1, 3), (-1.0, 1.0)),
    "uniform": ((0, 2), (-1.0, 1.0)),
    "vonmises": ((0, 2), (-1.0, 1.0)),
    "wald": ((1, 2), (0.5, 5.0)),
    "weibull": ((2,), (0.5, 5.0)),
    "zipf": ((2,), (1.5, 4.0)),
}

LAWS = [
    *(
        _over_numpy("scalar", f"{m}({', '.join(map(str, given))})", 3, m, given)
        for m, (given, _) in _LAWS.items()
    ),
    *(
        _over_numpy(
            "array",
            f"{m}({', '.join([f'{span[0]:g}..{span[1]:g}', *map(str, given[1:])])})",
            {"normal": 8, "uniform": 8, "lognormal": 8, "exponential": 7}.get(m, 2),
            m,
            [_between(*span), *given[1:]],
        )
        for m, (given, span) in _LAWS.items()
        if span
    ),
    Contest("array", "normal(a row of 8, a row of 8)", _rows, {NUMPY: 8}),
]
