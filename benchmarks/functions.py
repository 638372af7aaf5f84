"""Quantiles and CDFs against SciPy's fastest spelling. Each timed call makes its law anew."""

from functools import partial

import numpy as np
from scipy import special, stats

import fastrv as f

from .targets import FASTRV, Contest, N

SCIPY, _SMALL = "SciPy", 2000


def _uniforms(low=0.0, high=1.0, count=N):
    return np.random.default_rng(int(high)).uniform(low, high, count)


def _function(name, make, theirs):
    x, out = _uniforms() if name == "ppf" else make().ppf(_uniforms()), np.empty(N)
    return {
        FASTRV: lambda: getattr(make(), name)(x, out, threads=1),
        SCIPY: partial(theirs, x),
    }


def _with_shapes(law, theirs):
    return _function("ppf", partial(law, a := _uniforms(0.5, 10)), partial(theirs, a))


def _one_quantile():
    pairs = list(zip(_uniforms(0.5, 10, 200).tolist(), _uniforms(count=200).tolist(), strict=True))
    return {
        FASTRV: lambda: [f.Gamma(a).ppf(u) for a, u in pairs],
        SCIPY: lambda: [stats.gamma.ppf(u, a) for a, u in pairs],
    }


def _truncated_gamma(a):
    low, ours, theirs = _uniforms(0, 8), f.default_rng(1, threads=1), np.random.default_rng(1)
    a = a() if callable(a) else a
    return {
        FASTRV: lambda: ours.sample(f.Truncated(f.Gamma(a), low)),
        SCIPY: lambda: special.gammainccinv(a, theirs.random(N) * special.gammaincc(a, low)),
    }


def _one_truncated_normal():
    means, ours, theirs = (
        _uniforms(-2, 2, _SMALL).tolist(),
        f.default_rng(1),
        np.random.default_rng(1),
    )
    ndtr, ndtri = special.ndtr, special.ndtri
    return {
        FASTRV: lambda: [ours.truncated_normal(m, 1.0, 0.0, np.inf) for m in means],
        SCIPY: lambda: [m - ndtri(theirs.random() * ndtr(m)) for m in means],
    }


_QUANTILES = {
    "gamma": (partial(f.Gamma, 2.5), partial(special.gammaincinv, 2.5)),
    "beta": (partial(f.Beta, 2.5, 4), partial(special.betaincinv, 2.5, 4)),
    "t": (partial(f.StandardT, 5), partial(special.stdtrit, 5)),
    "Poisson": (partial(f.Poisson, 30), stats.poisson(30).ppf),
    "binomial": (partial(f.Binomial, 100, 0.3), stats.binom(100, 0.3).ppf),
}
_CDFS = {
    "gamma": (partial(f.Gamma, 2.5), partial(special.gammainc, 2.5)),
    "beta": (partial(f.Beta, 2.5, 4), partial(special.betainc, 2.5, 4)),
    "t": (partial(f.StandardT, 5), partial(special.stdtr, 5)),
    "normal": (f.Normal, special.ndtr),
}
_OTHERS = {
    "`ppf` of the normal": (3, partial(_function, "ppf", f.Normal, special.ndtri)),
    "`ppf` of gamma, array of shapes": (5, partial(_with_shapes, f.Gamma, special.gammaincinv)),
    "`ppf` of beta, array of shapes": (
        5,
        partial(_with_shapes, lambda a: f.Beta(a, 4), lambda a, u: special.betaincinv(a, 4, u)),
    ),
    "gamma above an array of bounds": (4, partial(_truncated_gamma, 2.5)),
    "the same, array of shapes": (4, partial(_truncated_gamma, partial(_uniforms, 0.5, 10))),
    "a new gamma and one `ppf`": (3, _one_quantile, 200),
    "one `truncated_normal`": (1.5, _one_truncated_normal, _SMALL),
}
FUNCTIONS = [
    *(
        Contest(name, law, partial(_function, name, *calls), {SCIPY: goal})
        for name, goal, laws in (("ppf", 25, _QUANTILES), ("cdf", 2, _CDFS))
        for law, calls in laws.items()
    ),
    *(
        Contest("functions", name, calls, {SCIPY: goal}, *values)
        for name, (goal, calls, *values) in _OTHERS.items()
    ),
]
