"""Ordinary calls in every form of their arguments, against NumPy. None may fall off a cliff."""

import itertools
from functools import partial

import numpy as np

import fastrv

from .targets import FASTRV, NUMPY, Contest

# Each has one parameter that takes every form.
_METHODS = {
    "normal": "1.5, {}",
    "gamma": "{}",
    "poisson": "{}",
    "binomial": "{}, 0.3",
    "integers": "{}",
}
_FORMS = {
    "0-d array": "np.array(3)",
    "int8 number": "np.int8(3)",
    "uint64 number": "np.uint64(3)",
    "float": "3.0",
    "bool": "np.True_",
    "empty array": "np.ones(0, int)",
    "int32 array": "np.full(n, 3, np.int32)",
    "bool array": "np.ones(n, bool)",
    "range": "range(1, n + 1)",
    "strided array": "np.full(2 * n, 3)[::2]",
    "Series": "Series(np.full(n, 3))",
}
_OTHERS = [
    ("normal(size=x)", "0"),
    ("integers(9, size=x)", "(0, 3)"),
    ("choice(50, x, replace=False)", "0"),
    ("choice(50, x)", "0"),
    ("normal(size=x)", "np.array([2, n])"),
    ("random(x)", "np.uint8(9)"),
    ("random(x)", "range(2, 4)"),
    ("random(n, x)", "'f'"),
    ("normal(x)", "-0.0"),
    ("normal(1, x)", "np.nan"),
    ("normal(x)", "Series(np.ones(n)).to_frame()"),
    ("integers(x)", "np.full(n, 3.0)"),
    ("integers(1, 6, endpoint=x)", "np.True_"),
    ("integers(x)", "2**63"),
    ("choice(4, n, p=x)", "np.full(4, 0.25, np.float32)"),
    ("multinomial(9, x)", "np.full(4, 0.25, np.float32)"),
    ("dirichlet(x)", "np.full(4, 0.25, np.float32)"),
    ("shuffle(x)", "np.ones(0)"),
    ("shuffle(x)", "np.ones(1)"),
    ("shuffle(x, axis=-1)", "np.ones(n)"),
    ("random(out=x)", "np.empty((3, n), order='F')"),
    ("normal(x)", "np.append(np.ones(n), np.nan)"),
    ("gamma(x)", "np.append(np.ones(n), np.nan)"),
    ("normal(x, x.T)", "np.ones((min(n, 100), 1))"),
    ("uniform(-x, x.T)", "np.ones((min(n, 100), 1))"),
    ("integers(x, size=n)", "2**63"),
    ("integers(0, x, n, np.uint64)", "2**64"),
    ("shuffle(x, axis=1)", "np.ones((3, n))"),
    ("shuffle(x)", "np.ones((n, 3), order='F')"),
    ("permutation(x, axis=1)", "np.ones((3, n))"),
    ("permuted(x)", "np.ones((3, n))"),
    ("permuted(x, axis=0)", "np.ones((3, n))"),
    ("permuted(x, axis=1)", "np.ones((3, n))"),
    ("multinomial(x, [0.2, 0.3, 0.5])", "np.full(n, 9)"),
    ("multinomial(9, x)", "np.full((n, 4), 0.25)"),
    ("multivariate_hypergeometric(x, 9)", "[5, 30, 20]"),
    ("multivariate_hypergeometric(x, 9, n)", "np.array([5, 30, 20])"),
]


def _series(values):
    import pandas

    return pandas.Series(values)


def _contenders(call, argument, n):
    x = eval(argument, {"np": np, "n": n, "Series": _series})
    function = eval(f"lambda rng, x, n: rng.{call}", {"np": np})
    generators = {FASTRV: fastrv.default_rng(1, threads=1), NUMPY: np.random.default_rng(1)}
    return {name: partial(function, rng, x, n) for name, rng in generators.items()}


def spellings():
    """The call, its argument x, and n."""
    by_form = (
        (f"{method}({template.format('x')})", argument)
        for (method, template), argument in itertools.product(_METHODS.items(), _FORMS.values())
    )
    for call, argument in (*by_form, *_OTHERS):
        has_length = "n" in compile(f"{call}, {argument}", "", "eval").co_names
        yield from ((call, argument, n) for n in ((5, 1000) if has_length else (1,)))


SPELLINGS = [
    Contest(
        "spellings",
        f"`{call}`, x = `{argument}`" + f", n = {n}" * (n > 1),
        partial(_contenders, call, argument, n),
        {NUMPY: 0.7},
        1,
    )
    for call, argument, n in spellings()
]
