import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import dask.array
import numpy as np
import pytest
from distributed import Client, LocalCluster
from hypothesis import given
from hypothesis import strategies as st

import fastrv
import fastrv.dask
from tests.cases import CASES
from tests.support import gap_in_wine

DISTS = [
    fastrv.Normal(),
    fastrv.Gamma(np.linspace(0.5, 3, 5)),
    fastrv.Dirichlet([1, 2, 3]),
    fastrv.Mixture([fastrv.Poisson(3), fastrv.Geometric(0.1)], [1, 1]),
]


@given(
    st.sampled_from(DISTS),
    st.sampled_from([(0, 5), (5,), (7, 5), (3, 4, 5), (3, 1100, 5)]),
    st.data(),
)
def test_any_chunking_and_slice_equals_sample(dist, size, data):
    lazy_rng, rng = fastrv.default_rng(1), fastrv.default_rng(1)
    lazy_rng.seek(3), rng.seek(3)
    whole = rng.sample(dist, size)
    chunks = tuple(data.draw(st.integers(max(1, n // 4), max(n, 1))) for n in whole.shape)
    lazy = fastrv.dask.sample(lazy_rng, dist, size, chunks)
    assert lazy_rng.position == rng.position and lazy.dtype == whole.dtype
    assert np.array_equal(lazy.compute(scheduler="sync"), whole)
    if whole.size:
        index = tuple(
            data.draw(
                st.integers(-n, n - 1)
                | st.sampled_from([slice(1, None), slice(None, None, 3), slice(None, None, -2)])
            )
            for n in whole.shape
        )
        assert np.array_equal(lazy[index].compute(scheduler="sync"), whole[index])


def test_vectors_stay_whole_and_bad_calls_change_nothing(rng):
    with pytest.raises(TypeError, match="dtype"):
        fastrv.dask.sample(rng, fastrv.Normal(), 10, dtype=int)
    with pytest.raises(ValueError, match="[Cc]hunks"):
        fastrv.dask.sample(rng, fastrv.Normal(), 10, chunks=((3, 3),))
    assert rng.position == 0
    lazy = fastrv.dask.sample(rng, fastrv.Dirichlet([1] * 5), 4, 2, np.float32)
    assert lazy.chunks == ((2, 2), (5,)) and lazy.compute().dtype == np.float32
    assert fastrv.dask.sample(rng, fastrv.Dirichlet([1] * 5), 4, 2, np.float32).name != lazy.name


def test_a_far_slice_computes_only_its_own_chunks(rng):
    drawn = []
    counted = fastrv.Inversion(lambda u: (drawn.append(len(u)), u)[1])
    lazy = fastrv.dask.sample(rng, counted, 10**12)
    start = 987_654_321_000
    values = lazy[start : start + 10].compute(scheduler="sync")
    assert rng.position == 10**12 and 10 <= sum(drawn) <= lazy.chunksize[0]
    rng.seek(start)
    assert (values == rng.random(10)).all()


@gap_in_wine("`distributed.metrics` waits for ever for Windows' coarse clock to tick")
def test_a_cluster_survives_the_loss_of_a_worker(rng):
    dist = fastrv.Gamma(2.5)
    expected = fastrv.default_rng(2026).sample(dist, (400, 1000))
    lazy = fastrv.dask.sample(rng, dist, (400, 1000), chunks=(40, 125))
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(processes=True, **options) as cluster, Client(cluster) as client:
        victim, pid = next(iter(client.run(os.getpid).items()))
        result = client.compute(lazy.map_blocks(lambda x: (time.sleep(0.05), x)[1], dtype=float))
        deadline = time.monotonic() + 120
        while len(client.has_what().get(victim, ())) < 3:
            assert time.monotonic() < deadline
            time.sleep(0.02)
        assert not result.done()
        os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        assert np.array_equal(result.result(timeout=180), expected)


@pytest.mark.parametrize(
    "index", [np.s_[1000:1005], np.s_[2**24 - 2 : 2**24 + 3], np.s_[30:40:2], np.s_[7]]
)
def test_a_slice_computes_only_its_own_values(index):
    seen = []
    dist = fastrv.Inversion(lambda u: seen.append(len(u)) or u)
    lazy = fastrv.dask.sample(fastrv.default_rng(1), dist, 2**26, chunks=2**24)
    seen.clear()
    assert lazy[index].compute().size <= 5
    assert 0 < sum(seen) < 20


@pytest.mark.parametrize(
    "index", [np.s_[[5, 1, -1]], np.s_[2, [4, 0]], np.s_[1:, None, [3]], np.s_[[]]]
)
def test_lists_as_indices(index):
    lazy = fastrv.dask.sample(fastrv.default_rng(1), DISTS[2], (7, 5), chunks=-1)
    whole = fastrv.default_rng(1).sample(DISTS[2], (7, 5))
    np.testing.assert_array_equal(lazy[index].compute(), whole[index], strict=True)


def test_tasks_take_turns_in_a_callable():
    inside, most = [], []

    def ppf(u):
        inside.append(1)
        time.sleep(0.002)
        most.append(len(inside))
        return u + 0 * inside.pop()

    arrays = [
        fastrv.dask.sample(fastrv.default_rng(i), fastrv.Inversion(ppf), 200, 10) for i in (1, 2)
    ]
    sum(arrays).compute(num_workers=4)
    assert len(most) >= 40 and max(most) == 1


def test_a_worker_builds_a_table_once(monkeypatch):
    built, build = [], fastrv.Discrete._recipe
    lazy = fastrv.dask.sample(fastrv.default_rng(1), fastrv.Discrete(np.arange(9)), 100, 10)
    monkeypatch.setattr(fastrv.Discrete, "_recipe", lambda *given: built.append(1) or build(*given))
    with ThreadPoolExecutor(1) as pool:  # the scheduler still pickles every task
        found = lazy.compute(scheduler="processes", pool=pool)
    assert len(built) == 1 and (found == lazy.compute()).all()


def test_dask_makes_its_own_generator_from_ours():
    lazy = dask.array.random.default_rng(fastrv.default_rng(1)).normal(size=20, chunks=10)
    expected = [child.normal(size=10) for child in fastrv.default_rng(1).spawn(2)]
    assert (lazy.compute() == np.concatenate(expected)).all()


@pytest.mark.parametrize("scheduler", ["threads", "sync"])
def test_every_method_of_dasks_own_generator(scheduler):
    def draws():
        rng = dask.array.random.default_rng(fastrv.default_rng(1))
        names = {name for name in dir(rng) if name[0] != "_"} - {"shuffle"}
        given = {case.method: case.arguments for case in reversed(CASES)}
        given |= {"choice": (9,), "multinomial": (5, [0.5, 0.5])}
        given["multivariate_hypergeometric"] = [5], 2
        arrays = [rng.permutation(10), rng.permutation(10)]
        arrays += [getattr(rng, n)(*given[n], size=4) for n in sorted(names - {"permutation"})]
        return [x.tolist() for x in dask.compute(*arrays, scheduler=scheduler)]

    first, second, *_ = found = draws()
    assert sorted(first) == list(range(10)) and first != second and found == draws()
