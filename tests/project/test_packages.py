"""Other projects' packages, given a fastrv generator. `make packages` installs them."""

import importlib

import numba
import numpy as np
import pytest
from scipy import stats
from scipy.stats import sampling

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


class _Bell:
    def pdf(self, x):
        return np.exp(-x * x / 2)


def _projection(rng):
    state = np.random.RandomState(rng.bit_generator)
    return load("sklearn.random_projection").GaussianRandomProjection(1, random_state=state)


def _pymc(rng):
    with (pm := load("pymc")).Model():
        pm.Normal("x")
        options = {"chains": 1, "tune": 0, "progressbar": False, "step": pm.Metropolis()}
        return pm.sample(30, random_seed=rng, **options).posterior["x"].to_numpy()


def _pytensor(rng):
    shared = load("pytensor").shared(rng)
    return load("pytensor.tensor").random.normal(size=3, rng=shared).eval(mode="NUMBA")


def _space(rng):
    return load("gymnasium.spaces").MultiDiscrete([10**6] * 2, seed=rng)


# A use, what it moves, and whether it can repeat values.
TABLE = {
    "rvs": (lambda rng: stats.norm.rvs(size=3, random_state=rng), "position", False),
    "pandas": (
        lambda rng: load("pandas").Series(range(999)).sample(5, random_state=rng),
        "position",
        False,
    ),
    "networkx": (
        lambda rng: list(load("networkx").gnp_random_graph(20, 0.5, seed=rng).edges),
        "position",
        False,
    ),
    "dask": (
        lambda rng: load("dask.array").random.default_rng(rng).random(3).compute(),
        "children",
        False,
    ),
    "gymnasium": (lambda rng: _space(rng).sample(), "position", False),
    "gymnasium's index": (lambda rng: _space(rng)[0].sample(), None, True),
    "unuran": (
        lambda rng: sampling.NumericalInversePolynomial(_Bell(), random_state=rng).rvs(3),
        "bits",
        False,
    ),
    "numba": (numba.njit(lambda rng: rng.random(3)), "bits", False),
    "qmc": (lambda rng: stats.qmc.Sobol(2, rng=rng).random(2), "children", False),
    "scikit-learn": (lambda rng: _projection(rng).fit(np.eye(3)).components_, "bits", False),
    "scikit-learn's clone": (
        lambda rng: load("sklearn.base").clone(_projection(rng)).fit(np.eye(3)).components_,
        None,
        True,
    ),
    "pymc": (_pymc, None, True),
    "pytensor": (_pytensor, None, True),
}


@pytest.mark.parametrize("name", TABLE)
def test_the_table_in_the_manual(name):
    (use, moves, repeats), rng = TABLE[name], fastrv.default_rng(1)

    def marks():
        children = rng.bit_generator.seed_seq.n_children_spawned
        return {"position": rng.position, "bits": rng.bit_generator.state["state"]} | {
            "children": children
        }

    before, first = marks(), use(rng)
    assert [key for key, mark in marks().items() if mark != before[key]] == [moves] * bool(moves)
    rng.normal(size=9)
    assert same(first, use(rng)) == repeats and same(first, use(fastrv.default_rng(1)))
    assert not same(*(use(child) for child in rng.spawn(2)))
