"""A compiled function means what its Python means, or is refused."""

import itertools

import mpmath as mp
import numba
import numpy as np
import pytest
from scipy import special

import fastrv as f
from tests.support import assert_share

WORDS = f.Integers(0, 2**64)


def sample(dist, n=4000):
    return f.default_rng(2026).sample(dist, n)


def _payoff(z):
    y = z - 1
    np.maximum(y, 0, out=y)
    return y


def _written_through_an_alias(z):
    y = z
    np.multiply(y, 2, out=y)
    return z


def _written_from_others(z):
    y, mask = np.zeros_like(z), np.ones_like(z)
    np.add(z, z, y)
    np.greater(z, 0, out=mask)
    np.clip(y, -1, 1, out=y)
    y.clip(-0.5, 2, out=y)
    return y * mask


def _copies_stay_apart(z):
    copies = +z, z.copy(), np.copy(z), z.astype(float), z**1, z.clip(None, 99)
    for y in copies:
        np.negative(y, out=y)
    total = z * 1
    total += copies[0] * 3
    return total + z


@pytest.mark.parametrize(
    "function", [_payoff, _written_through_an_alias, _written_from_others, _copies_stay_apart]
)
def test_writes_in_place_are_numpys(function):
    plain, compiled = (f.Transformed(g, f.Normal()) for g in (function, f.compiled(function)))
    assert (sample(plain) == sample(compiled)).all()
    formula = f.formula(lambda draw: function(draw.normal()))()
    assert (sample(formula) == function(sample(f.formula(lambda draw: draw.normal())()))).all()


def test_an_augmented_assignment_is_refused_only_if_another_name_reads_it():
    def doubled(z):
        y = z
        y *= 2
        return z

    with pytest.raises(TypeError, match="in place"):
        f.Transformed(f.compiled(doubled), f.Normal())
    with pytest.raises(TypeError, match="in place"):
        f.formula(lambda draw: doubled(draw.normal()))()
    # A number cannot change, and a compiled function does not change its argument.
    assert f.compiled(doubled)(3.0) == 3 == sample(f.formula(lambda draw, a: doubled(a))(3.0))[0]
    inner = f.compiled(lambda x: np.add(x, 1, out=x))
    assert f.compiled(lambda x: inner(x) + x)(np.ones(2)).tolist() == [3, 3]


def test_logarithms_and_powers_are_exact_at_exact_powers():
    twos, tens = np.arange(-1074, 1024), np.arange(-307, 309)
    powers = np.array([float(f"1e{k}") for k in tens])
    assert (f.compiled(np.log2)(np.ldexp(1.0, twos)) == twos).all()
    assert (f.compiled(np.log10)(powers) == tens).all()
    assert (f.compiled(lambda k: 10.0**k)(tens[285:330]) == powers[285:330]).all()
    for function, exact, base in (np.log2, 2, 2.0), (np.log10, 10, 10.0):
        beside = np.outer(base ** np.arange(1, 16), 1 + np.arange(-9, 10) * 2.0**-52).ravel()
        with mp.workdps(40):
            assert f.compiled(function)(beside).tolist()[9::19] == list(range(1, 16))
            rounded = np.array([float(mp.log(x, exact)) for x in beside])
        assert (np.floor(f.compiled(function)(beside)) == np.floor(rounded)).all()
    power, n = f.compiled(np.power), np.arange(1.0, 3000)
    for k in range(1, 34):
        bases = [b for b in range(-200, 200) if abs(b) ** k < 2**53]
        assert power(np.array(bases), np.array(k)).tolist() == [b**k for b in bases]
    assert (power(n * n, 1.5) == n**3).all() and (power(n**4, 0.25) == n).all()
    assert power(np.array([8.0, 27.0]), 1 / 3).tolist() == [2, 3]


@pytest.mark.parametrize(
    "function",
    [
        lambda k: k % 2,
        lambda k: k // 3 - (k & 5) + 2**63,
        lambda k: (k >> 11) * 2.0**-53,
        lambda k: (k << (k % 80)) ^ (k >> (k % 70)),
        lambda k: np.where(k < 2**63, k, 7) == np.maximum(k, 9),
        lambda k: k / 2**64,
        lambda k: k.astype(int) >> (k % 70).astype(int) - 3,
        lambda k: k // (k % 2) + k % (k % 2),
    ],
)
def test_unsigned_words_stay_whole(function):
    with np.errstate(divide="ignore"):
        plain = sample(f.Transformed(function, WORDS))
        direct = function(words := sample(WORDS))
    compiled = sample(f.Transformed(f.compiled(function), WORDS))
    assert plain.dtype == compiled.dtype and (plain == compiled).all()
    assert (f.compiled(function)(words) == direct).all()


def test_a_compiled_density_on_unsigned_words():
    odd = f.Rejection(f.compiled(lambda k: 1 + 2 * (k % 2)), WORDS, 3 * 2.0**64)
    assert_share(sample(odd) % 2 == 1, 3 / 4)


def test_functions_are_known_by_identity():
    @numba.vectorize(["f8(f8)"])
    def log(x):
        return x + 1

    with pytest.raises(TypeError, match="not NumPy's own"):
        f.Inversion(f.compiled(lambda u: log.ufunc(u)))
    assert f.compiled(lambda x: special.log1p(x) + special.expm1(x))(0.0) == 0


def _asks_for_its_type(x):
    return x * 0 + 0.25 if isinstance(x, np.ndarray) else x * 0 + 0.5


def _falls_back(x):
    try:
        return np.cumsum(x * 0) + 0.25
    except TypeError:
        return x * 0 + 0.5


@pytest.mark.parametrize("function", [_asks_for_its_type, _falls_back])
@pytest.mark.parametrize(
    "use",
    [
        f.Inversion,
        lambda g: g(np.ones(3)),
        lambda g: f.Transformed(g, f.Poisson([[1], [2]])),
        lambda g: f.Rejection(g, f.Uniform(), 1),
        lambda g: f.Rejection(g, f.Beta(1, 1), 1),
        lambda g: f.Rejection(f.compiled(np.ones_like), f.Uniform(), 4, g),
        lambda g: f.formula(lambda draw, a: g(draw.normal() * a))([1, 2]),
    ],
)
def test_the_gate_shows_a_disagreement(function, use):
    with pytest.raises(ValueError, match=r"differs from its Python: at .* gives 0.5, .* 0.25"):
        use(f.compiled(function))


def test_the_gate_sees_state_and_conditions():
    calls = itertools.count()
    with pytest.raises(ValueError, match="differs"):
        f.Inversion(f.compiled(lambda u: np.exp(u) + 1e-9 * next(calls)))
    with pytest.raises(ValueError, match="draw.accept .* differs"):
        f.formula(lambda draw: draw.accept((u := draw.uniform()) < _falls_back(u)) or u)()


@pytest.mark.parametrize(
    "function, law",
    [
        (lambda x: np.sin(1e20 * np.exp(x)) > 0.999, f.Normal()),
        (lambda x: np.tan(1e15 * np.log1p(abs(x))), f.Normal()),
        (lambda x: (np.cosh(x) - 1) / x**2, f.Normal(0, 1e-7)),
        (lambda x: np.exp(np.log(x)) - x, f.Gamma(2)),
        (lambda x: np.sqrt(np.sin(x) ** 2 + np.cos(x) ** 2 - 1 + 0 * x) > 0, f.Normal()),
        (lambda x: np.exp(-(x**3)) * 1e300, f.Uniform(8.9, 9.1)),
        (lambda x: x**3 - 3 * x**2 + 3 * x - 1, f.Normal(1, 1e-4)),
        (lambda x: special.gammaln(x + 1) - special.gammaln(x), f.Uniform(1e9, 1e12)),
        (lambda x: special.gammaln(x), f.Normal(-2.4570247382208, 1e-9)),
        (lambda k: np.floor(np.exp(np.log(k))), f.Integers(1, 10**6)),
        (lambda k: np.exp(np.log(k)).astype(int) % 2, f.Integers(1, 10**6)),
        (lambda k: np.exp(3 * np.log(k)) == k**3, f.Integers(1, 100)),
        (lambda k: 10**k, f.Integers(-3, 40)),
        (lambda k: 7**k, f.Integers(0, 40)),
        (lambda k: np.exp(k > 3) + (k > 2) * np.float32(0.1) / 3, f.Poisson(3)),
        (lambda x: (x > 0) - (x < 0), f.Normal()),
    ],
)
def test_the_gate_lets_rounding_pass(function, law):
    compiled = f.compiled(function)
    assert np.array_equal(
        sample(f.Transformed(compiled, law)), compiled(sample(f.Transformed(np.positive, law)))
    )


def test_integers_never_lose_bits_on_the_way_through_a_float():
    words = sample(WORDS)
    for call in lambda k: k % 2**64 % 2, lambda k: np.maximum(k, -1) % 2:
        with pytest.raises(TypeError, match="through a float"):
            f.compiled(call)(words)
    with pytest.raises(TypeError, match="through a float"):
        f.compiled(np.remainder)(words, 2)
    assert (f.compiled(np.remainder)(words, np.uint64(2)) == words % 2).all()
    with pytest.raises(ValueError, match="differs"):
        f.Transformed(f.compiled(lambda k: 3**k % 2), f.Integers(64))
