"""The stream and the saved forms are frozen. Fix the code when these fail, never the fixtures."""

import json
import pickle
import re

import pytest
from llvmlite import binding, ir

import fastrv
from fastrv.compiler import routine
from fastrv.core import draw, formula
from fastrv.maths import elementary
from tests import digests
from tests.support import IS_X86, python

FIXTURES = digests.FILE.parent


def test_every_digest_is_as_pinned():
    found = digests.sampler_digests() | digests.call_digests() | digests.function_digests()
    assert json.loads(digests.FILE.read_text()) == found


@pytest.mark.skipif(not IS_X86, reason="these are x86 processors")
@pytest.mark.parametrize(
    "cpu, features, step",
    [
        ("haswell", "+avx2,+fma", 16),
        pytest.param("haswell", "+avx2,+fma", 1, marks=pytest.mark.slow),
        pytest.param("generic", "", 4, marks=pytest.mark.slow),
    ],
)
def test_other_processors_give_the_same_bits(cpu, features, step):
    code = f"""
from fastrv.compiler.routine import has_avx512
from tests.digests import differences
print(has_avx512(), differences({step}))
"""
    assert (
        python("-c", code, NUMBA_CPU_NAME=cpu, NUMBA_CPU_FEATURES=features).stdout == "False []\n"
    )


@pytest.mark.slow
def test_the_vector_code_compiles_for_aarch64(monkeypatch):
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    triple = "aarch64-unknown-linux-gnu"
    try:
        machine = binding.Target.from_triple(triple).create_target_machine(opt=1)
    except RuntimeError:
        pytest.skip("this build of llvmlite has no AArch64 back end")
    for module in routine, elementary, draw:
        monkeypatch.setattr(module, "has_avx512", lambda: False)
    vector_routines = [
        r for r in routine.ROUTINES if re.search("engines.(?!tails)|_multiply", r.name)
    ]
    for kernel in [*vector_routines, *(list(f.routines())[-1] for f in formula.FORMULAS)]:
        module = ir.Module()
        module.triple = triple
        with routine.compiling():
            kernel.trace(module)
        assembly = machine.emit_assembly(binding.parse_assembly(str(module)))
        # NEON vectors throughout, and no call out to a maths library.
        assert not re.search(r"\tbl\t(?!fastrv_link)", assembly), kernel.name
        assert re.search(r"\b(v\d+\.|q\d+\b)", assembly) or "_block" in kernel.name, kernel.name


@pytest.mark.parametrize(
    "saved",
    json.loads((FIXTURES / "states-1.json").read_text()),
    ids=lambda s: s["state"]["engine"]["name"],
)
def test_version_1_states_continue_their_streams(saved):
    rng = fastrv.default_rng()
    rng.state = saved["state"]
    assert rng.gamma(2.5, size=3).tolist() == saved["next gammas"]
    assert rng.spawn(1)[0].random() == saved["next child's first uniform"]


def test_version_1_pickles_continue_their_streams():
    saved = pickle.loads((FIXTURES / "objects-1.pickle").read_bytes())
    for rng, expected in saved["generators"]:
        assert (
            rng.threads,
            rng.normal(size=3).tolist(),
            rng.bit_generator.random_raw(),
        ) == expected
    for dist, expected in saved["distributions"]:
        assert fastrv.default_rng(1).sample(dist, 3).tolist() == expected
    kinds = {type(dist) for dist, _ in saved["distributions"]}
    assert {fastrv.Normal, fastrv.Mixture, fastrv.Truncated} < kinds and len(kinds) > 50


def test_pickles_that_name_private_helpers_still_open():
    saved = pickle.loads((FIXTURES / "helpers-1.pickle").read_bytes())
    for data, expected in saved["distributions"].values():
        assert fastrv.default_rng(1).sample(pickle.loads(data), (2, 2)).tolist() == expected
    others = {name: pickle.loads(data) for name, data in saved["others"].items()}
    assert others["report"].passed and others["compiled"](4.0) == 2 and others["lazy"][:].size == 4
    assert others["stream"].random() != others["streams"].start(1).random()
    # Those that hold SciPy's objects would tie the fixture to its version.
    for name in b"_at_floats", b"_one_turn":
        assert callable(pickle.loads(b"cfastrv.core.law\n" + name + b"\n."))


def test_pickles_of_functions_designs_matrices_and_sums_still_open():
    saved = pickle.loads((FIXTURES / "laws-and-designs-1.pickle").read_bytes())
    for name, (data, expected) in saved["distributions"].items():
        assert fastrv.default_rng(1).sample(pickle.loads(data), (2, 2)).tolist() == expected, name
    for name, (data, expected) in saved["designs"].items():
        assert pickle.loads(data)[5:7].tolist() == expected, name
    assert len(saved["distributions"]) > 30 and len(saved["designs"]) > 5
