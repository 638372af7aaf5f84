"""Other users, missing folders, signals, control groups and other versions of Numba."""

import os

import numpy as np
import pytest

import fastrv
from fastrv.cli import commands, main
from fastrv.compiler import cache
from fastrv.compiler.routine import Routine
from fastrv.host.cpu_quota import cpu_quota
from tests.cases import CASES
from tests.support import posix_only, python


@pytest.fixture
def folder(tmp_path, monkeypatch):
    path = tmp_path / "base" / "installation" / "version"
    monkeypatch.setattr(cache, "folders", lambda: [path])
    monkeypatch.setattr(cache, "outcomes", {})
    return path


@posix_only("owners and modes")
@pytest.mark.parametrize("level", ["entry", "version", "installation", "base"])
@pytest.mark.parametrize("fault", ["mode", "owner"])
def test_the_cache_trusts_only_what_others_cannot_write(folder, level, fault):
    cache.save("key", 7)
    assert cache.load("key") == 7
    entry = next(folder.iterdir())
    path = entry if level == "entry" else next(p for p in entry.parents if p.name == level)
    if fault == "mode":
        path.chmod(0o777)
    elif os.geteuid() == 0:
        os.chown(path, 1234, -1)
    else:
        pytest.skip("only root can give a file away")
    assert cache.load("key") is None


def test_the_cache_works_in_a_sticky_folder_and_under_any_umask(folder):
    folder.parents[1].mkdir()
    folder.parents[1].chmod(0o1777)
    before = os.umask(0)
    try:
        cache.save("key", 7)
    finally:
        os.umask(before)
    assert cache.load("key") == 7


def test_with_no_home_the_cache_makes_no_folder_of_its_own(monkeypatch):
    monkeypatch.setattr(os.path, "expanduser", lambda path: path)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.delenv("LOCALAPPDATA", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", "relative")
    assert [path.parent.name for path in cache.folders.__wrapped__()] == ["kernels"]


@posix_only("owners and modes")
def test_warmup_fails_if_it_saved_nothing(folder, shell, monkeypatch, capsys):
    folder.mkdir(parents=True)
    folder.chmod(0o777)
    monkeypatch.setattr(commands, "_kernels", lambda: [Routine("one", 0, lambda: 1)])
    assert main(["warmup"]) == 1
    out, err = capsys.readouterr()
    assert not out and "not saved" in err and "others can write" in err


@pytest.mark.parametrize("name, code", [("SIGINT", 130), ("SIGTERM", 143)])
def test_a_signal_inside_a_callback_from_llvm_is_not_lost(name, code, tmp_path):
    script = f"""
import signal, sys
from numba.core.codegen import CPUCodeLibrary as Library
from fastrv.cli import main

hook = Library._object_compiled_hook
def interrupted(module, data):
    signal.raise_signal(signal.{name})
    hook(module, data)
Library._object_compiled_hook = staticmethod(interrupted)
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.exit(main("sample normal -n 1 --seed 1".split()))
"""
    done = python("-c", script, check=False, NUMBA_CACHE_DIR=str(tmp_path))
    assert done.returncode == code and done.stderr in ("", "fastrv: error: interrupted\n")


@pytest.mark.parametrize(
    "damage",
    [
        "del numba.core.codegen.CPUCodeLibrary.serialize_using_object_code",
        "del numba.core.registry.cpu_target",
    ],
)
def test_a_missing_private_call_names_the_tested_versions(damage, tmp_path):
    script = f"import numba, fastrv; {damage}; fastrv.default_rng(1).normal()"
    done = python("-c", script, check=False, NUMBA_CACHE_DIR=str(tmp_path))
    assert "tested with Numba 0.61 to" in done.stderr.splitlines()[-1]


def test_numba_disable_jit_with_a_cold_cache(tmp_path):
    script = """
import fastrv, numpy as np
rng = fastrv.default_rng(1)
laws = [
    fastrv.Poisson(4),
    fastrv.Discrete([1, 2], method="cutpoint"),
    fastrv.Categorical([[1, 2]]),
    fastrv.Rejection(lambda x: x, fastrv.Uniform(), 1),
    fastrv.MultivariateNormal([0, 0], np.ones((2, 2))),
]
print([rng.sample(law, 3).tolist() for law in laws], rng.permutation(9), rng.choice(9, 3, False))
"""
    disabled = python("-c", script, NUMBA_CACHE_DIR=str(tmp_path), NUMBA_DISABLE_JIT="1")
    assert disabled.stdout == python("-c", script).stdout


_V2 = "30 24 0:26 {} /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw"
_V1 = r"31 24 0:27 / /my\040groups rw - cgroup cgroup rw,cpu,cpuacct"


@pytest.mark.parametrize(
    "group, mount, files, cores",
    [
        ("0::/a/b", _V2.format("/"), {"a/b/cpu.max": "250000 100000"}, 3),
        ("0::/a/b", _V2.format("/"), {"a/b/cpu.max": "max 100000", "a/cpu.max": "1 100000"}, 1),
        ("0::/a/b", _V2.format("/a"), {"b/cpu.max": "200000 100000"}, 2),
        ("0::/a", _V2.format("/"), {"other/cpu.max": "200000 100000"}, np.inf),
        ("", "", {"cpu.max": "400000 100000"}, 4),
        (
            "5:cpuset:/x\n4:cpu,cpuacct:/job",
            _V1,
            {
                f"../../../my groups/job/cpu.cfs_{k}_us": v
                for k, v in [("quota", "50"), ("period", "10")]
            },
            5,
        ),
    ],
)
def test_the_tightest_quota_above_this_process_counts(group, mount, files, cores, tmp_path):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": group, "proc/self/mountinfo": mount}).items():
        (path := (tmp_path / name).resolve()).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{text}\n")
    assert cpu_quota(tmp_path) == cores


@pytest.mark.parametrize("size", [9, 2**19 + 1])
def test_numpy_error_settings_change_nothing(size):
    def draws():
        rng = fastrv.default_rng(1)
        yield rng.uniform(0, 1e-3, size, dtype="f4")
        yield rng.uniform([1e-50], 1e-40, size, dtype="f4")
        yield rng.choice(2, size, p=[5e-324, 1])
        yield rng.multivariate_normal([0, 0], [[1e-300, 0], [0, 1]], 9, dtype="f4")
        yield rng.sample(fastrv.Discrete([1e-320, 3]), size)
        yield rng.sample(fastrv.Truncated(fastrv.Normal(), 40, 41), size, dtype="f4")
        yield rng.sample(fastrv.Truncated(fastrv.Gamma(2), 800, 900), size, dtype="f4")
        yield rng.sample(fastrv.Mixture([fastrv.Normal()] * 2, [1e-320, 3]), size)
        yield rng.sample(fastrv.Inversion.from_pdf(lambda x: np.exp(-x * x), (-50, 50)), size)
        yield rng.categorical(logits=[-1e4, 0], size=size)
        yield rng.multinomial(9, [5e-324, 1], 9), rng.dirichlet([1e-320, 1e-5], 9, dtype="f4")
        yield fastrv.check(rng.poisson(3, 999), fastrv.Poisson(3)).passed
        for case in CASES:
            dist = case.dist()
            yield rng.sample(dist, 9, dtype="f4" if dist.dtype.kind == "f" else None)

    with np.errstate(all="raise"):
        strict = list(draws())
    assert all(np.array_equal(*pair) for pair in zip(strict, draws(), strict=True))
