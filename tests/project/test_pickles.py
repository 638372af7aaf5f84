"""What pickles hold, and the states that other packages read."""

import copy
import pickle
import sys

import numpy as np
import pytest
from scipy import stats

import fastrv
from fastrv.distributions.gamma import Gamma
from fastrv.distributions.normal import Normal
from fastrv.methods.mixture import Mixture
from fastrv.methods.truncated import Truncated

WIDE = np.broadcast_to(np.arange(1.0, 1001), (2000, 1000))


def again(value):
    return pickle.loads(pickle.dumps(value))


def draws(dist, size=50):
    return fastrv.default_rng(1).sample(dist, size)


@fastrv.formula
def scaled(draw, scale):
    return scale * draw.uniform()


@pytest.mark.parametrize(
    "make",
    [
        Normal,
        lambda x: Mixture([Gamma(x), Normal(0, x)], [1, 2]),
        lambda x: Truncated(Normal(x), 0, np.inf),
        lambda x: Truncated(Normal(), -1, x),
        fastrv.Categorical,
        scaled,
    ],
)
def test_broadcast_parameters_stay_small(make):
    dist = make(WIDE)
    assert len(pickle.dumps(dist)) < 50_000
    for twin in again(dist), copy.deepcopy(dist), copy.copy(dist):
        np.testing.assert_array_equal(draws(twin, None), draws(dist, None), strict=True)


@pytest.mark.parametrize(
    "make",
    [
        lambda: stats.exp(stats.Normal()),
        lambda: stats.make_distribution(stats.gamma)(a=2),
        lambda: Mixture([Normal(), Gamma(2)], [1, 1]).to_scipy(),
    ],
)
def test_from_scipy_pickles_whatever_it_holds(make, monkeypatch):
    source = make()
    dist = fastrv.from_scipy(source)
    saved = pickle.dumps(dist)
    assert pickle.loads(saved).to_scipy().cdf(1.5) == source.cdf(1.5)
    monkeypatch.setattr(sys.implementation, "cache_tag", "another")
    elsewhere = pickle.loads(saved)
    monkeypatch.undo()
    assert (draws(elsewhere) == draws(dist)).all()
    assert abs(elsewhere.to_scipy().cdf(1.5) - source.cdf(1.5)) < 1e-9


@pytest.mark.parametrize(
    "make",
    [
        lambda: Mixture([Normal(), Gamma(2)], [1, 1]),
        lambda: Mixture([fastrv.Poisson(3), fastrv.Geometric(0.1)], [1, 1]),
        lambda: Truncated(Gamma(2), 1, 3),
        lambda: Truncated(fastrv.Poisson(2), 1, 3),
        lambda: fastrv.Inversion(np.sqrt),
        lambda: fastrv.Inversion.from_pdf(lambda x: x, (0, 2)),
    ],
)
def test_the_result_of_to_scipy_pickles(make):
    law = make().to_scipy()
    assert again(again(law)).cdf([0.5, 1.5]).tolist() == law.cdf([0.5, 1.5]).tolist()


def test_the_state_is_also_that_of_a_pcg64():
    rng = fastrv.default_rng(1)
    state, first = rng.bit_generator.state, rng.normal()
    plain = getattr(np.random, state["bit_generator"])()
    plain.state = state
    assert plain.random_raw() == rng.bit_generator.random_raw()
    for name in "PCG64", "StreamBitGenerator":
        rng.bit_generator.state = state | {"bit_generator": name}
        assert rng.bit_generator.state == state and rng.normal() == first
    with pytest.raises(ValueError, match="state"):
        rng.bit_generator.state = state | {"bit_generator": "SFC64"}


def test_the_random_namespace():
    seed = fastrv.random.SeedSequence(1)
    assert isinstance(rng := fastrv.random.default_rng(seed), fastrv.random.Generator)
    assert rng.random() == fastrv.default_rng(1).random()
    with pytest.raises(AttributeError, match="default_rng"):
        fastrv.random.seed(1)
