"""Calls for a few values, against NumPy's default generator. The parameters keep changing."""

from functools import partial

import numpy as np

import fastrv

from .targets import FASTRV, NUMPY, Contest

_CALLS = 500
_NAMES = {
    "f64": np.float64,
    "ten": np.linspace(1, 5, 10),
    "p": np.full(10, 0.1),
    "four": np.array([0.05, 0.1, 0.45, 0.4]),
    "hundred": np.arange(100),
    "items": list(range(100)),
    "mean": np.zeros(3),
    "cov": np.eye(3) + 0.5,
}

# In each call, x is another float from 1 to 9, and k another integer from 10 to 99.
_GOALS = {
    1: [
        *(f"{name}()" for name in ("random", "standard_normal", "standard_cauchy")),
        "standard_exponential()",
        *(f"{name}(x)" for name in ("chisquare", "exponential", "pareto", "power", "rayleigh")),
        *(f"{name}(x)" for name in ("standard_gamma", "standard_t", "weibull")),
        *(f"{name}(x, 2.0)" for name in ("beta", "f", "gamma", "gumbel", "laplace", "logistic")),
        *(f"{name}(x, 2.0)" for name in ("lognormal", "normal", "vonmises", "wald")),
        "noncentral_chisquare(x, 2.0)",
        "noncentral_f(x, 5.0, 2.0)",
        "triangular(0.0, x, 10.0)",
        "uniform(0.0, x)",
        "normal(loc=x, scale=2)",
        "normal(f64(x), f64(x))",
        "integers(k)",
        "random(10)",
        "random(100)",
        "normal(x, 2.0, 10)",
        "normal(x, 2.0, 100)",
        "normal(x, 2.0, (2, 5))",
        "gamma(x, 2.0, 10)",
        "integers(k, size=100)",
        "poisson(x, 10)",
        "normal(ten, x)",
        "gamma(ten, x)",
        "poisson(ten)",
        "choice(k)",
        "choice(hundred, 10)",
        "choice(10, p=p)",
        "choice(k, 5, replace=False)",
        "choice(10, 3, replace=False, p=p)",
        "permutation(100)",
        "shuffle(hundred)",
        "shuffle(items)",
        "dirichlet([x, 2.0, 3.0])",
        "multivariate_normal(mean, cov)",
    ],
    0.6: ["poisson(x)", "binomial(k, x / 100)"],
    0.4: ["multinomial(k, four)"],
    0.7: ["spawn(1)[0].random()"],
}
SIZES = [1, 3, *(k * 10**n for n in range(1, 7) for k in (1, 3)), 10**7]
_BY_SIZE = (
    "random({})",
    "normal(x, 2.0, {})",
    "gamma(x, 2.0, {})",
    "poisson(x, {})",
    "integers(k, size={})",
)


def _loops(statement, calls=_CALLS, threads=None):
    source = np.random.default_rng(0)
    steps = list(
        zip(
            source.uniform(1, 9, calls).tolist(),
            source.integers(10, 100, calls).tolist(),
            strict=True,
        )
    )

    def loop(library, **options):
        scope = _NAMES | {"steps": steps, "default_rng": library.default_rng}
        exec(f"def loop(rng):\n    for x, k in steps:\n        {statement}", scope)
        return partial(scope["loop"], library.default_rng(1, **options))

    return {FASTRV: loop(fastrv, threads=threads), NUMPY: loop(np.random)}


def _calls_for(size):
    return max(1, min(_CALLS, 10**5 // size))


CALLS = [
    *(
        Contest("calls", f"`{call}`", partial(_loops, f"rng.{call}"), {NUMPY: goal}, _CALLS)
        for goal, calls in _GOALS.items()
        for call in calls
    ),
    Contest(
        "calls",
        "`default_rng(k).random()`",
        partial(_loops, "default_rng(k).random()"),
        {NUMPY: 0.7},
        _CALLS,
    ),
    # No target covers these. They are the small calls where NumPy is far ahead.
    *(
        Contest("tables", f"`{call}`", partial(_loops, f"rng.{call}"), {NUMPY: None}, _CALLS)
        for call in (
            "poisson(10 * x)",
            "poisson(300 * x)",
            "binomial(1000, x / 10)",
            "negative_binomial(x, 0.3)",
            "hypergeometric(k, 200, 50)",
            "logseries(x / 10)",
        )
    ),
    *(
        Contest(
            "by size",
            f"{call.partition('(')[0]} {size}",
            partial(_loops, f"rng.{call.format(size)}", _calls_for(size), 1),
            {NUMPY: None},
            _calls_for(size) * size,
        )
        for call in _BY_SIZE
        for size in SIZES
    ),
]
