"""Every stock law in mpmath, and how far fastrv's functions lie from it.

`python -m tests.distributions.exact` prints the errors that the manual gives.
"""

import math
import sys
from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import mpmath as mp
import numpy as np

import fastrv

DIGITS, TINY, HUGE = 60, 1e-300, 1e300


def fraction(terms):
    """1 / (1 + t1 / (1 + t2 / ...)), by Lentz's method."""
    value = c = mp.mpf(1)
    d, n = mp.mpf(0), 0
    while True:
        before = value
        for term in terms(n := n + 1):
            d, c = 1 / (1 + term * d or mp.eps), 1 + term / c or mp.eps
            value *= c * d
        if abs(value / before - 1) < 1e-45:
            return 1 / value


def from_lower(p):
    return p, 1 - p


def from_hazard(h):
    return -mp.expm1(-h), mp.exp(-h)


def gamma_tails(a, x):
    front = mp.exp(a * mp.log(x) - x - mp.loggamma(a))
    if x > a + 3:
        return from_lower(front / x * fraction(lambda n: ((n - a) / x, n / x)))[::-1]

    def terms(n):
        m = a + 2 * n
        return -(a + n - 1) * x / ((m - 2) * (m - 1)), n * x / ((m - 1) * m)

    return from_lower(front / a * fraction(terms))


def beta_tails(a, b, x, y):
    if x * (b + 1) > y * (a + 1):
        return beta_tails(b, a, y, x)[::-1]

    def terms(n):
        m, k = a + 2 * n, n - 1
        return -(a + k) * (a + b + k) * x / ((m - 2) * (m - 1)), n * (b - n) * x / ((m - 1) * m)

    return from_lower(beta_density(a, b, x, y) * x * y / a * fraction(terms))


def gamma_density(a, x):
    return mp.exp((a - 1) * mp.log(x) - x - mp.loggamma(a))


def beta_density(a, b, x, y):
    level = mp.loggamma(a + b) - mp.loggamma(a) - mp.loggamma(b)
    return mp.exp((a - 1) * mp.log(x) + (b - 1) * mp.log(y) + level)


def shares(odds):
    return odds / (1 + odds), 1 / (1 + odds)


def ratio_density(a, b, scale, x):
    at = shares(x * scale)
    return beta_density(a, b, *at) * at[1] ** 2 * scale


def normal_tails(z):
    if abs(z) > 1e5:
        small = mp.npdf(z) / abs(z) * (1 - z**-2 + 3 * z**-4 - 15 * z**-6)
        return from_lower(small)[:: -1 if z > 0 else 1]
    return mp.ncdf(z), mp.ncdf(-z)


def student_tails(df, t):
    small = beta_tails(df / 2, mp.mpf(0.5), *shares(df / t**2))[0] / 2 if t else mp.mpf(0.5)
    return from_lower(small)[:: -1 if t > 0 else 1]


def poisson_mixture(rate, first, step, tails):
    """The density times x, and the tails. From one shape to the next, `step` changes sides."""
    weights, steps, above = [mp.exp(-rate)], [step(first)], tails(first)[1]
    upper = weights[0] * above
    while len(weights) < rate + 2 or weights[-1] * above > 1e-25 * upper:
        above += steps[-1]
        weights.append(weights[-1] * rate / len(weights))
        steps.append(step(first + len(steps)))
        upper += weights[-1] * above
    density, lower, below = 0, 0, tails(first + len(steps))[0]
    for j in reversed(range(len(steps))):
        below += steps[j]
        density, lower = density + weights[j] * steps[j] * (first + j), lower + weights[j] * below
    return density, (lower, upper)


def noncentral_chisquare(df, nonc, x):
    return poisson_mixture(
        nonc / 2, df / 2, lambda a: gamma_density(a + 1, x / 2), lambda a: gamma_tails(a, x / 2)
    )


def noncentral_f(m, n, nonc, x):
    at = shares(x * m / n)
    return poisson_mixture(
        nonc / 2,
        m / 2,
        lambda a: beta_density(a, n / 2, *at) * at[0] * at[1] / a,
        lambda a: beta_tails(a, n / 2, *at),
    )


def hypergeometric_mass(good, bad, n, k):
    return mp.binomial(good, k) * mp.binomial(bad, n - k) / mp.binomial(good + bad, n)


def hypergeometric_tails(good, bad, n, k):
    if k + 0.5 > n * good / (good + bad):
        return hypergeometric_tails(bad, good, n, n - k - 1)[::-1]
    term = total = hypergeometric_mass(good, bad, n, k)
    while term > 1e-25 * total:
        term *= k * (bad - n + k) / ((good - k + 1) * (n - k + 1))
        total, k = total + term, k - 1
    return from_lower(total)


def logseries_tails(p, k):
    whole = -mp.log1p(-p)
    if k < 200 and p > 0.5:
        return from_lower(mp.fsum(p**j / j for j in range(1, int(k) + 1)) / whole)
    rest = mp.quad(lambda s: mp.exp(-s) / (1 - p * mp.exp(-s / (k + 1))), GRADED)
    return from_lower(rest * p ** (k + 1) / (k + 1) / whole)[::-1]


GRADED = [0, 1e-12, 1e-9, 1e-6, 1e-4, 0.01, 1, 10, 80]


def power_sum(a, first):
    with mp.workdps(DIGITS + int(a * mp.log10(first))):  # its error is absolute
        return mp.zeta(a, first) - mp.zeta(a, mp.mpf(2**63))


def vonmises_density(mu, kappa, x):
    return mp.exp(kappa * mp.cos(x - mu)) / (2 * mp.pi * mp.besseli(0, kappa))


def vonmises_tails(mu, kappa, x):
    def integral(low, high):
        peaks = [p for p in (low, high, mu) if low <= p <= high]
        top = max(peaks, key=lambda p: mp.cos(p - mu))
        steps = [s * 4**k / (kappa + 1) for k in range(14) for s in (-1, 1)]
        points = sorted({*peaks, *(p + s for p in peaks for s in steps if low < p + s < high)})
        with mp.workdps(30):
            area = mp.quad(
                lambda t: mp.exp(kappa * (mp.cos(t - mu) - mp.cos(top - mu))),
                points,
                method="gauss-legendre",
                maxdegree=4,
            )
        return area * vonmises_density(mu, kappa, top)

    return integral(mp.mpf(-math.pi), x), integral(x, mp.mpf(math.pi))


def wald_tails(mean, scale, x):
    with mp.workdps(4 * DIGITS):
        root = mp.sqrt(scale / x)
        first = normal_tails(root * (x / mean - 1))
        second = mp.exp(2 * scale / mean) * normal_tails(root * (x / mean + 1))[1]
        return first[0] + second, first[1] - second


def triangular_tails(left, mode, right, x):
    if x > mode:
        return triangular_tails(-right, -mode, -left, -x)[::-1]
    return from_lower((x - left) ** 2 / ((mode - left) * (right - left)))


def triangular_density(left, mode, right, x):
    return (
        2
        / (right - left)
        * ((x - left) / (mode - left) if x < mode else (right - x) / (right - mode))
    )


def spread(low, high):
    return lambda rng: float(10 ** rng.uniform(low, high))


def either(*ways):
    return lambda rng: ways[rng.integers(len(ways))](rng)


def whole(way):
    return lambda rng: int(way(rng))


def each(*ways):
    return lambda rng: [way(rng) for way in ways]


def location(rng):
    return float(rng.choice([0, 1, -100]) * rng.normal())


def urn(rng):
    good, bad = (int(either(spread(0, 2), spread(0, 8))(rng)) for _ in range(2))
    return good, bad, max(int((good + bad) * CHANCE(rng)), 1)


def corners(rng):
    return np.cumsum([location(rng), SCALE(rng), SCALE(rng)]).tolist()


SHAPE, SCALE = either(spread(-3, 8), spread(-1.5, 3)), spread(-4, 4)
CHANCE = either(spread(-9, 0), spread(-1, 0), lambda rng: 1 - spread(-9, 0)(rng))


class Exact(NamedTuple):
    parameters: Callable
    # Both take the parameters and then a point of the support.
    density: Callable
    tails: Callable
    limit: float = 1e-12


def located(density, tails):
    return Exact(
        each(location, SCALE),
        lambda loc, scale, x: density((x - loc) / scale) / scale,
        lambda loc, scale, x: tails((x - loc) / scale),
    )


def truncated(exact, parameters, before, high):
    """The density and the tails on (before, high]."""
    parameters = list(map(mp.mpf, parameters))

    def tails(x):
        return from_lower(mp.mpf(x > 0)) if mp.isinf(x) else exact.tails(*parameters, mp.mpf(x))

    def mass(a, b):
        (below_a, above_a), (below_b, above_b) = tails(a), tails(b)
        gap = below_b - below_a if below_a < 0.5 else above_a - above_b
        is_lost = a < b and gap < 1e-25 * min(below_b, above_a)
        return (b - a) * exact.density(*parameters, b) if is_lost else gap

    return (
        lambda x: exact.density(*parameters, x) / mass(before, high),
        lambda x: [mass(*ends) / mass(before, high) for ends in ((before, x), (x, high))],
    )


def symmetric(small):
    return lambda z: from_lower(small(abs(z)))[:: -1 if z > 0 else 1]


def noncentral(parameters, both):
    both = lru_cache(4)(both)
    return Exact(parameters, lambda *p: both(*p)[0] / p[-1], lambda *p: both(*p)[1], 1e-9)


LAWS = {
    "Bernoulli": Exact(each(CHANCE), lambda p, k: p if k else 1 - p, lambda p, k: (1 - p, p)),
    "Beta": Exact(
        each(SHAPE, SHAPE),
        lambda a, b, x: beta_density(a, b, x, 1 - x),
        lambda a, b, x: beta_tails(a, b, x, 1 - x),
    ),
    "Binomial": Exact(
        each(whole(either(spread(0, 3), spread(0, 8))), CHANCE),
        lambda n, p, k: mp.binomial(n, k) * p**k * (1 - p) ** (n - k),
        lambda n, p, k: beta_tails(n - k, k + 1, 1 - p, p),
    ),
    "Chisquare": Exact(
        each(SHAPE),
        lambda df, x: gamma_density(df / 2, x / 2) / 2,
        lambda df, x: gamma_tails(df / 2, x / 2),
    ),
    "Exponential": Exact(
        each(SCALE), lambda s, x: mp.exp(-x / s) / s, lambda s, x: from_hazard(x / s)
    ),
    "F": Exact(
        each(SHAPE, SHAPE),
        lambda m, n, x: ratio_density(m / 2, n / 2, m / n, x),
        lambda m, n, x: beta_tails(m / 2, n / 2, *shares(x * m / n)),
    ),
    "Gamma": Exact(
        each(SHAPE, SCALE),
        lambda a, s, x: gamma_density(a, x / s) / s,
        lambda a, s, x: gamma_tails(a, x / s),
    ),
    "Geometric": Exact(
        each(CHANCE),
        lambda p, k: p * (1 - p) ** (k - 1),
        lambda p, k: from_hazard(-k * mp.log1p(-p)),
    ),
    "Gumbel": located(lambda z: mp.exp(-z - mp.exp(-z)), lambda z: from_hazard(mp.exp(-z))[::-1]),
    "Hypergeometric": Exact(urn, hypergeometric_mass, hypergeometric_tails),
    "Integers": Exact(
        each(lambda rng: -int(spread(0, 15)(rng)), whole(spread(0, 15))),
        lambda low, high, k: 1 / (high - low),
        lambda low, high, k: from_lower((k - low + 1) / (high - low)),
    ),
    "Laplace": located(lambda z: mp.exp(-abs(z)) / 2, symmetric(lambda z: mp.exp(-z) / 2)),
    "Loggamma": Exact(
        each(SHAPE),
        lambda a, x: gamma_density(a, mp.exp(x)) * mp.exp(x),
        lambda a, x: gamma_tails(a, mp.exp(x)),
    ),
    "Logistic": located(lambda z: mp.sech(z / 2) ** 2 / 4, lambda z: shares(mp.exp(z))),
    "Lognormal": Exact(
        each(location, spread(-4, 1.5)),
        lambda m, s, x: mp.npdf(mp.log(x), m, s) / x,
        lambda m, s, x: normal_tails((mp.log(x) - m) / s),
    ),
    "Logseries": Exact(each(CHANCE), lambda p, k: -(p**k) / k / mp.log1p(-p), logseries_tails),
    "NegativeBinomial": Exact(
        each(SHAPE, CHANCE),
        lambda n, p, k: beta_density(n, k + 1, p, 1 - p) * p / (n + k),
        lambda n, p, k: beta_tails(n, k + 1, p, 1 - p),
    ),
    "NoncentralChisquare": noncentral(each(spread(-3, 4), spread(-3, 3)), noncentral_chisquare),
    "NoncentralF": noncentral(each(spread(-3, 3), spread(-3, 3), spread(-3, 3)), noncentral_f),
    "Normal": located(mp.npdf, normal_tails),
    "Pareto": Exact(
        each(SHAPE),
        lambda a, x: a * mp.exp(-(a + 1) * mp.log1p(x)),
        lambda a, x: from_hazard(a * mp.log1p(x)),
    ),
    "Poisson": Exact(
        each(SHAPE),
        lambda lam, k: gamma_density(k + 1, lam),
        lambda lam, k: gamma_tails(k + 1, lam)[::-1],
    ),
    "Power": Exact(
        each(SHAPE), lambda a, x: a * x ** (a - 1), lambda a, x: from_hazard(-a * mp.log(x))[::-1]
    ),
    "Rayleigh": Exact(
        each(SCALE),
        lambda s, x: x / s**2 * mp.exp(-((x / s) ** 2) / 2),
        lambda s, x: from_hazard((x / s) ** 2 / 2),
    ),
    "StandardCauchy": Exact(
        each(), lambda x: 1 / (mp.pi * (1 + x * x)), symmetric(lambda z: mp.acot(z) / mp.pi)
    ),
    "StandardT": Exact(
        each(SHAPE),
        lambda df, t: (1 + t * t / df) ** (-(df + 1) / 2) / (mp.sqrt(df) * mp.beta(df / 2, 0.5)),
        student_tails,
    ),
    "Triangular": Exact(corners, triangular_density, triangular_tails),
    "TruncatedNormal": Exact(
        lambda rng: [0.0, 2.0, *np.cumsum([location(rng), SCALE(rng)]).tolist()],
        lambda m, s, a, b, x: truncated(located(mp.npdf, normal_tails), (m, s), a, b)[0](x),
        lambda m, s, a, b, x: truncated(located(mp.npdf, normal_tails), (m, s), a, b)[1](x),
    ),
    "Uniform": Exact(
        lambda rng: corners(rng)[:2],
        lambda a, b, x: 1 / (b - a),
        lambda a, b, x: ((x - a) / (b - a), (b - x) / (b - a)),
    ),
    "Vonmises": Exact(
        each(either(lambda rng: 0.0, lambda rng: rng.uniform(-3.14, 3.14)), SHAPE),
        vonmises_density,
        vonmises_tails,
        1e-9,
    ),
    "Wald": Exact(
        each(SCALE, SCALE),
        lambda m, s, x: mp.sqrt(s / x**3) * mp.npdf(mp.sqrt(s / x) * (x / m - 1)),
        wald_tails,
    ),
    "Weibull": Exact(
        each(SHAPE), lambda a, x: a * x ** (a - 1) * mp.exp(-(x**a)), lambda a, x: from_hazard(x**a)
    ),
    "Zipf": Exact(
        each(lambda rng: 1 + spread(-3, 2)(rng)),
        lambda a, k: k**-a / power_sum(a, mp.mpf(1)),
        lambda a, k: from_lower(power_sum(a, k + 1) / power_sum(a, mp.mpf(1)))[::-1],
    ),
}


class Comparison:
    """Relative errors, each over the larger of 1 and its condition number."""

    def __init__(self, law, density, tails):
        self.law, self.density, self.exact_tails = law, density, tails
        self.is_whole = law.dtype.kind != "f"
        self.errors = {}

    @classmethod
    def of(cls, name, *parameters):
        exact, numbers = LAWS[name], list(map(mp.mpf, parameters))
        return cls(
            getattr(fastrv, name)(*parameters),
            lambda x: exact.density(*numbers, x),
            lambda x: exact.tails(*numbers, x),
        )

    def note(self, name, at, gap, size):
        error = float(abs(gap) / size) if gap else 0.0
        found = math.inf if math.isnan(error) else error, f"{self.law}.{name}({at!r})"
        self.errors[name] = max(self.errors.get(name, found), found)

    def tails(self, x):
        low, high = self.law.support
        if x >= high or x < low or (x == low and not self.is_whole):
            return from_lower(mp.mpf(x >= high))
        return self.exact_tails(mp.mpf(x))

    @mp.workdps(DIGITS)
    def at_point(self, x):
        low, high = self.law.support
        if not (low <= x <= high if self.is_whole else low < x < high) or abs(x) == math.inf:
            return
        f, tails = self.density(point := mp.mpf(x)), self.tails(x)
        if self.is_whole:
            step = 1 if x < high else -1 if x > low else 0
            slope = mp.log(self.density(point + step) / f) * x if f else 0
        else:
            slope = mp.log(self.density(point * (1 - mp.mpf(1e-25))) / f) * 1e25
        name = "pmf" if self.is_whole else "pdf"
        if TINY < f < HUGE:
            self.note(name, x, getattr(self.law, name)(x) - f, f * max(1, abs(slope)))
        if abs(level := mp.log(f)) < HUGE:
            size = max(abs(level), abs(slope), 1)
            self.note("log" + name, x, getattr(self.law, "log" + name)(x) - level, size)
        for name, p, other in ("cdf", *tails), ("sf", *tails[::-1]):
            size = max(p, abs(x) * f, TINY)
            self.note(name, x, getattr(self.law, name)(x) - p, size)
            if abs(level := mp.log1p(-other) if other < 0.5 else mp.log(p)) < HUGE:
                size = max(abs(level), abs(x) * f / p, TINY)
                self.note("log" + name, x, getattr(self.law, "log" + name)(x) - level, size)

    @mp.workdps(DIGITS)
    def at_chance(self, u, name):
        x, side = getattr(self.law, name)(u), name == "isf"
        low, high = self.law.support
        if self.is_whole:
            chance, sign = (self.law.sf, -1) if side else (self.law.cdf, 1)
            before = min(x - 1, math.nextafter(x, -np.inf))
            is_least = sign * chance(x) >= sign * u > sign * chance(before)
            self.note(name, u, float(not is_least), 1)
        else:
            if u > 0.5:
                u, side = 1 - u, not side
            if low < x < high and abs(x) > sys.float_info.min:
                size = max(u, abs(x) * self.density(mp.mpf(x)))
                gap = self.tails(x)[side] - u
            if not (low < x < high and abs(x) > sys.float_info.min) or abs(gap) > 1e-13 * size:
                # It may only be rounded.
                around = [self.tails(math.nextafter(x, end))[side] for end in (-np.inf, np.inf)]
                outside = max(min(around) - u, u - max(around), 0)
                if not outside or not (low < x < high and abs(x) > sys.float_info.min):
                    gap, size = outside, u
            self.note(name, u, gap, size)
        self.at_point(x)
        return x

    def at_random(self, rng, count):
        for _ in range(count):
            u = either(spread(-300, 0), spread(-17, 0), lambda rng: rng.random())(rng)
            x = self.at_chance(u, rng.choice(["ppf", "isf"]))
            if u < 1e-100 and abs(x) < 1e150:  # on to where the chance underflows
                farther = 3 * x - 2 * self.law.ppf(0.5) if rng.random() < 0.5 else x / 1000
                self.at_point(math.floor(farther) + 0.0 if self.is_whole else farther)
        return self


def worst_errors(name, laws, points=3):
    rng, worst = np.random.default_rng(list(name.encode())), defaultdict(lambda: (0.0, ""))
    for _ in range(laws):
        found = Comparison.of(name, *LAWS[name].parameters(rng)).at_random(rng, points)
        for function, error in found.errors.items():
            worst[function] = max(worst[function], error)
    return worst


if __name__ == "__main__":
    for name in sys.argv[2:] or LAWS:
        worst = worst_errors(name, int(sys.argv[1]) if sys.argv[1:] else 100)
        print(name, *(f"{f} {error:.0e}" for f, (error, _) in sorted(worst.items())), flush=True)
        for error, call in worst.values():
            if error > LAWS[name].limit / 3:
                print(f"    {error:.1e} {call}")
