"""The table of univariate cases: a row for every branch, and both sides of every threshold."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special, stats

import fastrv


@dataclass(frozen=True)
class Case:
    method: str
    arguments: tuple
    law: Any
    options: dict = field(default_factory=dict)

    def __str__(self):
        shown = [*map(repr, self.arguments), *map(str, self.options.values())]
        return f"{self.method}({','.join(shown)})"

    @property
    def kind(self):
        return getattr(fastrv, self.method.title().replace("_", ""))

    def dist(self, arrays=False):
        """With `arrays`, the same law by way of the kernels for array parameters."""
        arguments = [np.array([x]) for x in self.arguments] if arrays else self.arguments
        return self.kind(*arguments, **self.options)


class Zipf:
    """Conditioned on fitting an int64. SciPy's own CDF adds up every term."""

    def __init__(self, a):
        self.a = a

    def support(self):
        return 1, 2.0**63

    def cdf(self, k):
        whole = special.zeta(self.a)
        return (whole - special.zeta(self.a, k + 1.0)) / (whole - special.zeta(self.a, 2.0**63))

    def ppf(self, u):
        k = np.unique(np.append(np.arange(1, 64), np.floor(2 ** np.arange(6, 62.9, 0.125))))
        return k[np.searchsorted(self.cdf(k), u).clip(0, len(k) - 1)]


class Whole:
    """A law of counts whose SciPy quantile function is slow, with one from a table of its CDF."""

    def __init__(self, law, low, high):
        self.law, self.support = law, law.support
        self.k = np.arange(low, high + 1)
        self.sums = np.cumsum(law.pmf(self.k))

    def cdf(self, k):
        return self.sums[np.searchsorted(self.k, k)]

    def ppf(self, u):
        return self.k[np.searchsorted(self.sums, u).clip(0, len(self.k) - 1)]


def _rows(method, law, /, *argument_lists, **options):
    rows = [a if isinstance(a, tuple) else (a,) for a in argument_lists]
    return [Case(method, arguments, law(*arguments), options) for arguments in rows]


def _hypergeometric(good, bad, sample):
    law = stats.hypergeom(good + bad, good, sample)
    reach = int(12 * law.std()) + 12
    return Whole(law, max(int(law.mean()) - reach, 0), int(law.mean()) + reach)


EXACT_NORMAL_METHODS = ("box_muller", "polar", "inversion", "rejection")

CASES = [
    *_rows("random", stats.uniform, ()),
    *_rows("uniform", lambda a, b: stats.uniform(a, b - a), (-3.0, 5.0), (0.0, 1.0)),
    *_rows(
        "integers", stats.randint, (0, 1000), (-5, 2), (0, 2**16), (0, 2**16 + 1), (0, 3 * 2**40)
    ),
    *_rows("standard_exponential", stats.expon, ()),
    *_rows("exponential", lambda scale: stats.expon(0, scale), 0.5),
    *_rows("standard_normal", stats.norm, ()),
    *(
        case
        for m in EXACT_NORMAL_METHODS
        for case in _rows("normal", stats.norm, (1.0, 2.0), method=m)
    ),
    *_rows(
        "truncated_normal",
        lambda m, s, a, b: stats.truncnorm((a - m) / s, (b - m) / s, m, s),
        (1.0, 2.0, 3.0, 9.0),
        (0.0, 1.0, -1.0, 3.0),
    ),
    *_rows("lognormal", lambda m, s: stats.lognorm(s, scale=np.exp(m)), (0.5, 1.5)),
    *_rows("laplace", stats.laplace, (1.0, 2.0)),
    *_rows("logistic", stats.logistic, (1.0, 2.0)),
    *_rows("gumbel", stats.gumbel_r, (1.0, 2.0)),
    *_rows("pareto", stats.lomax, 3.0, 0.3, 1e9),
    *_rows("power", stats.powerlaw, 3.0, 0.3),
    *_rows("weibull", stats.weibull_min, 2.0, 0.3),
    *_rows("rayleigh", lambda scale: stats.rayleigh(0, scale), 2.0),
    *_rows("standard_cauchy", stats.cauchy, ()),
    *_rows("standard_t", stats.t, 5.0, 0.5, 1e12),
    *_rows(
        "triangular",
        lambda a, m, b: stats.triang((m - a) / (b - a), a, b - a),
        (-1.0, 0.0, 3.0),
        (0.0, 0.0, 1.0),
        (0.0, 1.0, 1.0),
    ),
    *_rows(
        "vonmises",
        lambda mu, k: stats.vonmises(k),
        (0.0, 2.0),
        (0.0, 1e-9),
        (0.0, 0.3),
        (0.0, 40.0),
    ),
    *_rows(
        "wald", lambda m, s: stats.invgauss(m / s, scale=s), (1.0, 2.0), (3.0, 0.1), (1.0, 500.0)
    ),
    *_rows("standard_gamma", stats.gamma, 2.5),
    *_rows(
        "gamma",
        lambda a, scale: stats.gamma(a, scale=scale),
        (2.5, 3.0),
        (0.5, 1.0),
        (0.999999, 2.0),
        (1.0, 2.0),
        (0.2, 1.0),
        (300.0, 1.0),
        (1e5, 1.0),
    ),
    *_rows("loggamma", stats.loggamma, 2.5, 0.999, 1e-3),
    *_rows("chisquare", stats.chi2, 5.0, 1.999, 2.0, 0.5),
    *_rows(
        "beta",
        stats.beta,
        (2.0, 2.0),
        (0.5, 0.7),
        (0.999, 3.0),
        (1.0, 1.0),
        (40.0, 0.8),
        (1e4, 3e4),
    ),
    *_rows("f", stats.f, (5.0, 10.0), (1.999, 7.0), (2.0, 2.0), (0.7, 0.9), (30.0, 1.0)),
    *_rows(
        "noncentral_chisquare",
        stats.ncx2,
        (3.0, 2.0),
        (0.5, 1.0),
        (1.0, 0.7),
        (1.001, 0.1),
        (2.999, 4.0),
        (2.0, 5e3),
        (4.0, 0.0),
    ),
    *_rows("noncentral_f", stats.ncf, (3.0, 10.0, 2.0), (0.8, 1.5, 1.0)),
    *_rows("bernoulli", stats.bernoulli, 0.3, 1e-4),
    *_rows(
        "poisson", stats.poisson, 4.0, 0.001, 63.99, 64.0, 100.0, 3000.0, 3600.0, 3700.0, 1e5 + 0.5
    ),
    *_rows(
        "binomial",
        stats.binom,
        (100, 0.3),
        (1, 0.5),
        (20, 0.9),
        (95, 0.5),
        (96, 0.5),
        (97, 0.5001),
        (10**6, 4.79e-5),
        (10**6, 4.81e-5),
        (12000, 0.5),
        (15000, 0.5),
        (10**7, 0.8),
    ),
    *_rows("geometric", stats.geom, 0.1, 0.9, 9.4e-10, 9.3e-10, 1e-14),
    *_rows(
        "negative_binomial",
        stats.nbinom,
        (5.0, 0.3),
        (0.4, 0.2),
        (0.4, 0.01),
        (5.0, 0.05),
        (1e4, 0.3),
    ),
    *_rows(
        "hypergeometric",
        _hypergeometric,
        (100, 200, 50),
        (200, 100, 95),
        (200, 100, 97),
        (1000, 96, 97),
        (1000, 97, 97),
        (7, 5, 9),
        (60, 60, 60),
        (100, 10**4, 100),
        (64, 64, 64),
        (300, 200, 420),
        (20000, 20000, 20000),
        (40000, 30000, 35000),
    ),
    *_rows("logseries", lambda p: Whole(stats.logser(p), 1, 10**6), 0.5, 0.01, 0.95, 0.97, 0.9999),
    *_rows("zipf", Zipf, 2.0, 1.1, 7.0),
]

# The first case of each method and option: the one that users meet by default.
DEFAULTS = list({(c.method, *c.options.values()): c for c in reversed(CASES)}.values())[::-1]
WITH_PARAMETERS = [case for case in DEFAULTS if case.arguments]
