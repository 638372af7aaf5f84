"""Compilation, the disk cache and start-up, each in fresh processes."""

import shutil
import subprocess
import sys

import pytest

import fastrv
from tests.support import IS_X86, ROOT, environment, python

DRAW = "import fastrv; print(fastrv.default_rng(1).exponential())"
EXPECTED = f"{fastrv.default_rng(1).exponential()}\n"


def entries(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def package(tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    # Wine lacks the call behind the usual way to copy.
    shutil.copytree(ROOT / "fastrv", tmp_path / "fastrv", ignore=ignore, copy_function=shutil.copy)
    return tmp_path / "fastrv"


def test_import_compiles_nothing_and_loads_neither_scipy_nor_numba(tmp_path):
    code = "import sys, fastrv; print({'scipy', 'numba'} & set(sys.modules))"
    assert python("-c", code, NUMBA_CACHE_DIR=str(tmp_path)).stdout == "set()\n"
    assert not entries(tmp_path)


def test_processes_compile_at_once_then_reuse_and_repair_the_cache(tmp_path):
    variables = environment(NUMBA_CACHE_DIR=str(tmp_path))
    command = [sys.executable, "-c", DRAW]
    racers = [
        subprocess.Popen(command, env=variables, stdout=subprocess.PIPE, text=True)
        for _ in range(3)
    ]
    assert [racer.communicate()[0] for racer in racers] == [EXPECTED] * 3
    written = entries(tmp_path)
    assert written
    assert python("-c", DRAW, NUMBA_CACHE_DIR=str(tmp_path)).stdout == EXPECTED
    assert entries(tmp_path) == written
    for path in written:
        path.write_bytes(path.read_bytes()[:-100])
    assert python("-c", DRAW, NUMBA_CACHE_DIR=str(tmp_path)).stdout == EXPECTED


def test_cached_kernels_run_without_importing_numba():
    code = (
        "import sys, fastrv; rng = fastrv.default_rng(1, threads=2);"
        "[rng.normal(size=n) for n in [9] * 9 + [2**20]]; print('numba' in sys.modules)"
    )
    python("-c", code)
    assert python("-c", code).stdout == "False\n"


def test_an_edit_to_a_helper_drops_the_cache(package):
    variables = {"cwd": package.parent, "NUMBA_CACHE_DIR": ""}
    assert python("-c", DRAW, **variables).stdout == EXPECTED
    helper = package / "maths" / "elementary.py"
    helper.write_text(helper.read_text().replace("(f + 2.0)", "(f + 2.5)"))
    assert python("-c", DRAW, **variables).stdout != EXPECTED
    assert len(list((package / "__pycache__" / "kernels").iterdir())) == 1


def test_works_with_no_writable_folder(package):
    blocker = package / "__pycache__"
    blocker.touch()  # a file in the folder's place stops root too
    variables = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(blocker)}
    assert python("-c", DRAW, cwd=package.parent, **variables).stdout == EXPECTED


def test_warmup_leaves_nothing_to_compile():
    python("-m", "fastrv", "warmup")
    code = """
import fastrv
from fastrv.compiler import cache
def refuse(key, entry, light=False): assert key.startswith(cache.USERS), key
cache.save = refuse
from tests.digests import sampler_digests, call_digests
print(len(sampler_digests()), len(call_digests()))
"""
    assert int(python("-c", code).stdout.split()[0]) > 200


@pytest.mark.parametrize("earlier", ["", "fastrv.default_rng(1).random()"])
def test_an_upgrade_under_a_live_process_stores_no_old_code(package, earlier):
    variables = {"cwd": package.parent, "NUMBA_CACHE_DIR": ""}
    code = f"""
import fastrv, pathlib
{earlier}
helper = pathlib.Path("fastrv/maths/elementary.py")
helper.write_text(helper.read_text().replace("(f + 2.0)", "(f + 2.50)"))
{DRAW}
"""
    assert python("-c", code, **variables).stdout == EXPECTED
    assert python("-c", DRAW, **variables).stdout != EXPECTED


def test_each_level_of_optimisation_has_its_own_entries(tmp_path):
    counts = []
    for level in "0", "3":
        assert python("-c", DRAW, NUMBA_CACHE_DIR=str(tmp_path), NUMBA_OPT=level).stdout == EXPECTED
        counts.append(len(entries(tmp_path)))
    assert counts[1] == 2 * counts[0]


_FLUSHING = """
import ctypes, sys
if sys.argv[1] == "flush" and sys.platform == "win32":
    ctypes.cdll.ucrtbase._controlfp(0x1000000, 0x3000000)
elif sys.argv[1] == "flush":
    libc, mode = ctypes.CDLL(None), (ctypes.c_uint32 * 8)()
    libc.fegetenv(mode)
    mode[7] |= 0x8040
    libc.fesetenv(mode)
import hashlib, numpy as np, fastrv as f
tiny, rng = np.array([1, 2000]).view(float), f.default_rng(1, threads=2)
for call in rng.geometric, rng.chisquare, lambda x: rng.negative_binomial(x, 0.5), f.Wald:
    try:
        print(call(0.0))
    except (ValueError, TypeError) as error:
        print(error)
for x in (
    rng.gamma(0.001, size=2**20),
    rng.beta(*tiny, 999),
    np.array([rng.exponential(tiny[1]) for _ in range(9)]),
    rng.exponential(1e-40, 999, dtype="f4"),
    rng.sample(f.Discrete(tiny), 9999),
    next(rng.chunks(f.Gamma(0.001), 9999)),
    f.transforms.normal_ppf(tiny),
):
    print(hashlib.sha256(x).hexdigest())
assert (2 * tiny[0] == 0) == (sys.argv[1] == "flush")
"""


@pytest.mark.skipif(sys.platform == "darwin" or not IS_X86, reason="it sets x86's MXCSR")
def test_flush_to_zero_changes_no_rule_value_or_cached_kernel(tmp_path):
    expected = python("-c", _FLUSHING, "plain").stdout
    assert expected.startswith("p <= 0")
    for mode in "flush", "plain":
        assert python("-c", _FLUSHING, mode, NUMBA_CACHE_DIR=str(tmp_path)).stdout == expected
