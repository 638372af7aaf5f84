"""Other projects' packages, given a fastrv generator. `make packages` installs them."""

import importlib

import numpy as np
import pytest

import fastrv

pytestmark = pytest.mark.packages
load = importlib.import_module


def same(first, second):
    return np.array_equal(first, second)


def test_dask_on_processes():
    def draw(scheduler):
        rng = load("dask.array").random.default_rng(fastrv.default_rng(1))
        arrays = (
            rng.gamma(2, size=40, chunks=10),
            rng.choice(9, 40, chunks=10),
            rng.integers(9, size=40),
        )
        return sum(arrays).compute(scheduler=scheduler)

    assert same(draw("processes"), draw("threads"))


def test_pymc_samples_reproducibly():
    pm = load("pymc")

    def chains(seed):
        with pm.Model():
            pm.Normal("x", 3, 1)
            options = {"chains": 2, "cores": 1, "progressbar": False, "step": pm.Metropolis()}
            trace = pm.sample(2000, random_seed=fastrv.default_rng(seed), **options)
        return trace.posterior["x"].to_numpy()

    x = chains(1)
    assert abs(x.mean() - 3) < 0.25 and not same(*x)
    assert same(x, chains(1)) and not same(x, chains(2))


def test_gymnasium_draws_from_fastrv_and_indexes_its_spaces():
    rng = fastrv.default_rng(1)
    space = load("gymnasium.spaces").MultiDiscrete([5, 7], seed=rng)
    assert space.contains(space.sample()) and rng.position == 2
    assert 0 <= space[0].sample() < 5
    before = space[0].np_random.random()
    space.sample()
    assert space[0].np_random.random() == before


def test_pytensor_repeats_values_unless_it_gets_a_child():
    pytensor, tensor = load("pytensor"), load("pytensor.tensor")

    def draw(rng):
        return tensor.random.normal(size=3, rng=pytensor.shared(rng)).eval(mode="NUMBA")

    rng = fastrv.default_rng(1)
    first = draw(rng)
    rng.normal(size=9)
    assert same(first, draw(rng))
    assert not same(*(draw(child) for child in rng.spawn(2)))


def test_networkx_draws_from_fastrv():
    rng = fastrv.default_rng(1)
    assert load("networkx").gnp_random_graph(20, 0.5, seed=rng).number_of_edges() > 50
    assert rng.position == 190


def test_scikit_learn_goes_through_the_bit_generator():
    rng = fastrv.default_rng(1)
    state = np.random.RandomState(rng.bit_generator)
    order = load("sklearn.utils").shuffle(range(20), random_state=state)
    assert sorted(order) == list(range(20)) != order and rng.position == 0
