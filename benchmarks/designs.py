"""Designs and correlated inputs against SciPy. Each timed call makes its law and design anew."""

from functools import partial

import numpy as np
from scipy import special, stats
from scipy.stats import qmc

import fastrv as f

from .targets import FASTRV, Contest, N

SCIPY, ROWS, DF = "SciPy", 2**16, 5
_CORR = 0.5 ** abs(np.arange(6)[:, None] - np.arange(6))
_FACTOR = np.linalg.cholesky(_CORR).T


def _points(law, method, d, theirs, has_out=False):
    rng, out = f.default_rng(1, threads=1), np.empty((N // d, d))

    def ours():
        design = rng.design(f.Joint([law()] * d), N // d, method)
        return design.fill(out) if has_out else design[:]

    return {FASTRV: ours, SCIPY: lambda: theirs(d, N // d)}


def _sobol(d, n):
    return qmc.Sobol(d, seed=1).random(n)


def _normals(d, n):
    return special.ndtri(_sobol(d, n))


def _latin(d, n):
    return qmc.LatinHypercube(d, seed=1).random(n)


def _by_hand(is_student, is_sobol, rng):
    """With `scipy.special` where it has the function, and no detour for the lognormal."""
    u = _sobol(6 + is_student, ROWS) if is_sobol else None
    z = (special.ndtri(u[:, :6]) if is_sobol else rng.standard_normal((ROWS, 6))) @ _FACTOR
    if is_student:
        w = 2 * special.gammaincinv(DF / 2, u[:, 6]) if is_sobol else rng.chisquare(DF, ROWS)
        p = special.stdtr(DF, z * np.sqrt(DF / w)[:, None])
    else:
        p = special.ndtr(z)
    columns = [
        np.exp(0.5 * (special.ndtri(p[:, 0]) if is_student else z[:, 0])),
        special.gammaincinv(2.5, p[:, 1]),
        special.betaincinv(2, 5, p[:, 2]),
        special.stdtrit(4, p[:, 3]),
        stats.poisson.ppf(p[:, 4], 30),
        stats.triang.ppf(p[:, 5], 0.25, 1, 4),
    ]
    return np.column_stack(columns)


def _inputs(is_student, is_sobol):
    rng = f.default_rng(1, threads=1)

    def ours():
        margins = [f.Lognormal(0, 0.5), f.Gamma(2.5), f.Beta(2, 5), f.StandardT(4), f.Poisson(30)]
        copula = f.StudentCopula(_CORR, DF) if is_student else f.GaussianCopula(_CORR)
        inputs = f.Joint([*margins, f.Triangular(1, 2, 5)], copula)
        return rng.design(inputs, ROWS)[:] if is_sobol else rng.sample(inputs, ROWS)

    return {FASTRV: ours, SCIPY: partial(_by_hand, is_student, is_sobol, np.random.default_rng(1))}


_POINTS = {
    "Sobol uniforms, 8 columns": (2.5, f.Uniform, "sobol", 8, _sobol),
    "Sobol uniforms, 8 columns, into `out`": (2.5, f.Uniform, "sobol", 8, _sobol, True),
    "Sobol uniforms, 256 columns": (2.5, f.Uniform, "sobol", 256, _sobol),
    "Latin hypercube uniforms, 8 columns": (4, f.Uniform, "lhs", 8, _latin),
    "Sobol normals, 8 columns": (4, f.Normal, "sobol", 8, _normals),
    "Sobol normals, 8 columns, into `out`": (4, f.Normal, "sobol", 8, _normals, True),
}
DESIGNS = [
    *(
        Contest("designs", name, partial(_points, *arguments), {SCIPY: goal})
        for name, (goal, *arguments) in _POINTS.items()
    ),
    *(
        Contest(
            "designs",
            f"six laws, {copula} copula, {points}",
            partial(_inputs, is_student, is_sobol),
            {SCIPY: goal},
            6 * ROWS,
        )
        for is_student, (copula, goal) in enumerate([("Gaussian", 40), ("Student's", 15)])
        for is_sobol, points in enumerate(["random", "Sobol"])
    ),
]
