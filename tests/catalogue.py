"""One instance of every sampler and branch, for the tests that treat them all alike."""

import numpy as np
from scipy import special

import fastrv as f
from tests.cases import CASES


def _beta22(x):
    return 6 * x * (1 - x)


def _root(u):
    return np.sqrt(2 * u)


def _below(x):
    return f.Uniform(0, 1 - x)


def _rational(x):
    return 1 / (1 + x * x * x * x)


@f.formula
def semicircle(draw, radius):
    x, y = 2 * draw.uniform() - 1, draw.uniform()
    draw.accept(x * x + y * y < 1)
    return radius * x


@f.formula
def _every_draw(draw, n):
    draw.accept(draw.uniform() < 0.01)
    return np.floor(draw.exponential() * n + draw.normal()).astype(int) % 7


@f.compiled
def _every_function(u):
    circular = (
        np.sin(1 / u**4) + np.cos(9 * u) + np.tan(u) + np.arcsin(u) + np.arccos(u) + np.arctan(u)
    )
    hyperbolic = (
        np.sinh(u) + np.cosh(u) + np.tanh(u) + np.arcsinh(u) + np.arccosh(1 + u) + np.arctanh(u)
    )
    special_ = special.gammaln(30 * u - 9) + special.ndtri(u)
    return (
        circular + hyperbolic + special_ + np.exp(u) + np.expm1(u) + np.log(u) + np.log1p(u) + u**u
    )


@f.compiled
def _named_functions(u):
    x = 9 * u - 4
    plain = np.arctan2(x, u) + np.hypot(x, u) + np.cbrt(x) + np.logaddexp(x, u)
    normal = special.erf(x) + special.erfc(x) + special.ndtr(x) + special.log_ndtr(x)
    gammas = special.gamma(30 * u + 0.1) * 1e-30 + special.betaln(u, 3.0) + special.i0(x)
    tails = special.gammainc(2.5, u) + special.betainc(2.0, 3.0, u) + special.expit(x)
    return plain + normal + gammas + tails + special.logit(u) + np.interp(x, [0, 1], [2, 5])


def _hump(x):
    return x * np.exp(-x - x * x)


@f.formula
def _by_quantile(draw, shape):
    return f.Gamma(shape).ppf(draw.uniform()) + _STUDENT.cdf(draw.normal())


_STUDENT = f.StandardT(5)
_WEIGHTS = [0.05, 0.1, 0.45, 0.4]
_RANKS = [[1, 0.6, -0.2], [0.6, 1, 0], [-0.2, 0, 1]]
_COV = [[2.0, 0.5, 0.1], [0.5, 1.0, 0.3], [0.1, 0.3, 3.0]]

# Samplers whose values depend on nothing but fastrv's own arithmetic.
FROZEN = {
    **{str(case): case.dist for case in CASES},
    **{f"{case}[]": lambda case=case: case.dist(True) for case in CASES if case.arguments},
    "hastings": lambda: f.Normal(method="hastings"),
    "hastings[]": lambda: f.Normal([1.0], method="hastings"),
    "full words": lambda: f.Integers(2**64),
    "biased span": lambda: f.Integers(-(2**63), 1),
    "biased span[]": lambda: f.Integers([-(2**63)], 1),
    "huge poisson": lambda: f.Poisson(1e17),
    "huge binomial": lambda: f.Binomial(2**62, 0.7),
    "tiny beta": lambda: f.Beta(1e-3, 2e-3),
    "tiny t": lambda: f.StandardT(0.01),
    "levy wald": lambda: f.Wald(1e200, 1.0),
    "mvn": lambda: f.MultivariateNormal([1, 2, 3], _COV),
    "singular mvn": lambda: f.MultivariateNormal(
        [0, 0, 0], [[1, 1, 0.8], [1, 1, 0.8], [0.8, 0.8, 1]]
    ),
    "invalid mvn": lambda: f.MultivariateNormal(
        np.zeros(4), 1 - abs(np.arange(4)[:, None] - np.arange(4)) ** 3 / 16, "ignore"
    ),
    "wide mvn": lambda: f.MultivariateNormal(np.zeros(19), np.eye(19) + 0.25),
    "multinomial": lambda: f.Multinomial(20, _WEIGHTS),
    "large multinomial": lambda: f.Multinomial(10**6, [0.2, 0.3, 0.1, 0.15, 0.25]),
    "dirichlet": lambda: f.Dirichlet([0.5, 2, 3]),
    "tiny dirichlet": lambda: f.Dirichlet([0.01, 0.02, 3]),
    "colours": lambda: f.MultivariateHypergeometric([5, 300, 200], 120),
    "categorical": lambda: f.Categorical(_WEIGHTS),
    "logits": lambda: f.Categorical(logits=[0.0, 1.0, -2.0]),
    "polar disk": f.Disk,
    "rejection disk": lambda: f.Disk(method="rejection"),
    "triangle": lambda: f.Triangle((0, 0), (2, 1), (1, 3)),
    **{m: lambda m=m: f.Discrete(_WEIGHTS, method=m) for m in ("alias", "cutpoint", "sequential")},
    "unsorted": lambda: f.Discrete(_WEIGHTS, [1.5, 2, 3, 4], "sequential", sort=False),
    "inversion": lambda: f.Inversion(_root),
    "from_pdf": lambda: f.Inversion.from_pdf(_rational),
    "from_cdf": lambda: f.Inversion.from_cdf(np.square, (0, 1)),
    "rejection": lambda: f.Rejection(_beta22, f.Uniform(), 1.5),
    "slow rejection": lambda: f.Rejection(_beta22, f.Uniform(), 30),
    "compiled rejection": lambda: f.Rejection(f.compiled(_beta22), f.Uniform(), 1.5),
    "compiled inversion": lambda: f.Inversion(_every_function),
    "compiled transform": lambda: f.Transformed(f.compiled(np.subtract), f.Gamma(2), f.Poisson(3)),
    "named functions": lambda: f.Inversion(_named_functions),
    "formula": lambda: semicircle(2.0),
    "formula[]": lambda: semicircle([2.0]),
    "integer formula": lambda: _every_draw(5),
    "normal tail": lambda: f.Truncated(f.Normal(), 1, 3),
    "normal middle": lambda: f.Truncated(f.Normal(), -1, 3),
    "normal tail[]": lambda: f.Truncated(f.Normal(), [-11.0], -10),
    "sieve": lambda: f.Truncated(f.Gamma(2.5), 1, 4),
    "counts sieve": lambda: f.Truncated(f.Poisson(2), 1),
    "entry times": lambda: f.Truncated(f.Weibull([1.5]), [2.0]),
    "narrow gamma[]": lambda: f.Truncated(f.Gamma(2.5), [3.0], 3 + 1e-9),
    "positive counts[]": lambda: f.Truncated(f.Poisson([0.3]), 1),
    "rescaled": lambda: 3 - f.Beta(2, 3) / 7,
    "rescaled counts[]": lambda: [2] * f.Poisson(3) + 1,
    "rescaled tail": lambda: f.Truncated(2 * f.Gamma(2.5), 50),
    "gamma proposal": lambda: f.Rejection(f.compiled(_hump), f.Gamma(2), 1),
    "quantile formula": lambda: _by_quantile(2.5),
    "mixture": lambda: f.Mixture([f.Normal(), f.Gamma(2), f.Normal(5, method="polar")], [1, 2, 3]),
    "vector mixture": lambda: f.Mixture(
        [f.MultivariateNormal([1, 2, 3], _COV), f.Dirichlet([1, 2, 3])], [1, 1]
    ),
    "gaussian copula": lambda: f.GaussianCopula.from_spearman(_RANKS),
    "mended copula": lambda: f.GaussianCopula(2 * np.eye(3) - 0.9 - np.eye(3) / 10, "ignore"),
    "student copula": lambda: f.StudentCopula.from_kendall(_RANKS, 2.5),
    "clayton copula": lambda: f.ClaytonCopula(2, 3),
    "gumbel copula": lambda: f.GumbelCopula(1.7, 3),
    "frank copula": lambda: f.FrankCopula(4, 3),
    "frank pair": lambda: f.FrankCopula(-4),
    "joint": lambda: f.Joint([f.Uniform(), f.Normal(1, 2), f.Beta(2, 5), f.Poisson(30)]),
    "gaussian joint": lambda: f.Joint(
        [f.Lognormal(), f.Gamma(2.5), f.Binomial(9, 0.3)], f.GaussianCopula(_RANKS)
    ),
    "inversion joint": lambda: f.Joint([f.Inversion(_root), f.Normal()], f.GumbelCopula(3)),
    "mvn[]": lambda: f.MultivariateNormal([[1, 2, 3]], [_COV]),
    "precision": lambda: f.MultivariateNormal.from_precision([1, 2, 3], _COV),
    "factor": lambda: f.MultivariateNormal.from_factor([1, 2], _COV[:2]),
    "multivariate t": lambda: f.MultivariateT([1, 2, 3], _COV, 4),
    "heavy multivariate t[]": lambda: f.MultivariateT([1, 2, 3], [_COV], [0.5]),
    "wishart": lambda: f.Wishart(5, _COV),
    "inverse wishart": lambda: f.InverseWishart(2.5, _COV),
    "box": lambda: f.Truncated(f.MultivariateNormal([1, 2, 3], _COV), [4, 0, 5], [9, 1, np.inf]),
    "claims": lambda: f.RandomSum(f.Poisson(3), f.Lognormal()),
    "heavy sum[]": lambda: f.RandomSum(f.Zipf([9.0]), f.Poisson(2)),
    "convolution": lambda: f.Convolution([f.Exponential()] * 3),
    "transformed": lambda: f.Transformed(np.subtract, f.Exponential(), f.Exponential()),
    "compound": lambda: f.Compound(f.Gamma(3, 2), f.Poisson),
    "conditional": lambda: f.Conditional(f.Uniform(), _below),
    "nested": lambda: f.Mixture(
        [
            f.Truncated(f.Rejection(_beta22, f.Uniform(), 3), 0.4, 1),
            f.Compound(f.Mixture([f.Uniform(), f.Beta(2, 3)], [1, 1]), f.Exponential),
            f.Convolution([f.NoncentralChisquare(1, 2), f.Lognormal()]),
        ],
        [3, 2, 1],
    ),
}


# Samplers whose set-up goes through SciPy.
def _scipy(name, *arguments):
    from scipy import stats

    return f.from_scipy(getattr(stats, name)(*arguments))


ALL = FROZEN | {
    "scipy continuous": lambda: _scipy("skewnorm", 3),
    "scipy discrete": lambda: _scipy("skellam", 3, 5),
    "scipy wide": lambda: _scipy("zipf", 1.5),
    "gamma tail": lambda: f.Truncated(f.Gamma(2.5), 50),
    "poisson tail": lambda: f.Truncated(f.Poisson(2), 30),
}
