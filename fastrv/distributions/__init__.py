"""The named laws: one file for each law or close family."""

from .beta import Beta
from .binomial import Bernoulli, Binomial
from .categorical import Categorical
from .cauchy import StandardCauchy
from .copulas.archimedean import ClaytonCopula, FrankCopula, GumbelCopula
from .copulas.elliptical import GaussianCopula, StudentCopula
from .exponential import Exponential, StandardExponential
from .fisher import F
from .gamma import Chisquare, Gamma, Loggamma, StandardGamma
from .geometric import Geometric
from .gumbel import Gumbel
from .hypergeometric import Hypergeometric
from .integers import Integers
from .laplace import Laplace
from .logistic import Logistic
from .lognormal import Lognormal
from .logseries import Logseries
from .negative_binomial import NegativeBinomial
from .noncentral import NoncentralChisquare, NoncentralF
from .normal import Normal, StandardNormal
from .pareto import Pareto
from .poisson import Poisson
from .power import Power
from .rayleigh import Rayleigh
from .student import StandardT
from .triangular import Triangular
from .truncated_normal import TruncatedNormal
from .uniform import Random, Uniform
from .vectors.dirichlet import Dirichlet
from .vectors.multinomial import Multinomial, MultivariateHypergeometric
from .vectors.multivariate_normal import MultivariateNormal
from .vectors.multivariate_t import MultivariateT
from .vectors.regions import Disk, Triangle
from .vectors.wishart import InverseWishart, Wishart
from .vonmises import Vonmises
from .wald import Wald
from .weibull import Weibull
from .zipf import Zipf

__all__ = [
    "Bernoulli",
    "Beta",
    "Binomial",
    "Categorical",
    "Chisquare",
    "ClaytonCopula",
    "Dirichlet",
    "Disk",
    "Exponential",
    "F",
    "FrankCopula",
    "Gamma",
    "GaussianCopula",
    "Geometric",
    "Gumbel",
    "GumbelCopula",
    "Hypergeometric",
    "Integers",
    "InverseWishart",
    "Laplace",
    "Loggamma",
    "Logistic",
    "Lognormal",
    "Logseries",
    "Multinomial",
    "MultivariateHypergeometric",
    "MultivariateNormal",
    "MultivariateT",
    "NegativeBinomial",
    "NoncentralChisquare",
    "NoncentralF",
    "Normal",
    "Pareto",
    "Poisson",
    "Power",
    "Random",
    "Rayleigh",
    "StandardCauchy",
    "StandardExponential",
    "StandardGamma",
    "StandardNormal",
    "StandardT",
    "StudentCopula",
    "Triangle",
    "Triangular",
    "TruncatedNormal",
    "Uniform",
    "Vonmises",
    "Wald",
    "Weibull",
    "Wishart",
    "Zipf",
]
