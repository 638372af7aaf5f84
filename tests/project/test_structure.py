"""The layers, the public names and the documentation."""

import ast
import contextlib
import doctest
import graphlib
import inspect
import re
import shlex

import pytest

import fastrv
import fastrv.dask
import fastrv.plot
from fastrv import diagnostics, distributions
from fastrv.cli import main
from tests.cases import CASES
from tests.support import ROOT, python

# From the bottom up. A module imports from its own layer or a lower one.
LAYERS = [
    {"host"},
    {"simd"},
    {"compiler"},
    {"maths"},
    {"engines"},
    {"runtime"},
    {"core", "user_functions"},
    {"distributions"},
    {"tracer"},
    {"tables"},
    {"methods", "transforms"},
    {"streams", "native", "designs"},
    {"generator"},
    {"dask", "diagnostics", "plot", "random", "moved", "__init__"},
    {"cli", "__main__"},
]
SOURCES = sorted((ROOT / "fastrv").rglob("*.py"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def level(part):
    return next(i for i, layer in enumerate(LAYERS) if part in layer)


def imports(path):
    """The dotted names that a file imports."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Call) and re.search(r"import|require$", ast.unparse(node.func)):
            if node.args and isinstance(node.args[0], ast.Constant):  # an import by name
                yield node.args[0].value.split(".")
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            yield from (
                [*base, *filter(None, (node.module or "").split(".")), alias.name]
                for alias in node.names
            )


def test_imports_point_down_the_layers():
    for path in SOURCES:
        own = path.relative_to(ROOT / "fastrv").parts[0].removesuffix(".py")
        for name in imports(path):
            if name[0] == "fastrv" and name[1] != "__version__":
                assert level(name[1]) <= level(own), (path, name)
            assert name[0] != "llvmlite" or own in ("simd", "compiler", "streams"), path


def test_no_modules_import_one_another_in_a_circle():
    names = {path.relative_to(ROOT).with_suffix("").parts: path for path in SOURCES}
    graph = {
        own: {tuple(name[:end]) for name in imports(path) for end in (-1, None)} & names.keys()
        for own, path in names.items()
    }
    graph["fastrv", "core", "abilities"].clear()  # it names `Distribution` for type checkers
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(SOURCES)


def test_few_lines_give_up_on_types():
    assert sum(len(re.findall(r"^.*\bAny\b", p.read_text(), re.M)) for p in SOURCES) < 250


def test_no_sampler_hands_its_work_to_another_library():
    allowed = {"Generator", "BitGenerator", "PCG64", "RandomState", "SeedSequence"}
    for path in SOURCES:
        text = path.read_text()
        assert set(re.findall(r"np\.random\.(\w+)", text)) <= allowed, path
        assert not re.search(r"\.rvs\(|fastmath(?!=False)|parallel=True", text), path


def test_public_names():
    assert set(fastrv.__all__) - set(distributions.__all__) == {
        *[
            "default_rng",
            "Generator",
            "Xoshiro",
            "Philox",
            "LCG",
            "Distribution",
            "check",
            "transforms",
        ],
        *["Discrete", "Inversion", "from_scipy", "Rejection", "Truncated", "Mixture", "Compound"],
        *["Convolution", "Transformed", "Conditional", "Stream", "Streams", "compiled", "formula"],
        *["random", "Rescaled", "Joint", "Design", "RandomSum"],
    }
    vectors = {
        *(f"{name}Copula" for name in ("Gaussian", "Student", "Clayton", "Gumbel", "Frank")),
        "Categorical",
        "Dirichlet",
        "Disk",
        "Multinomial",
        "MultivariateHypergeometric",
        "MultivariateNormal",
        *("Triangle", "MultivariateT", "Wishart", "InverseWishart"),
    }
    assert set(distributions.__all__) == {case.kind.__name__ for case in CASES} | vectors


def public_callables():
    for module in fastrv, fastrv.transforms, fastrv.dask, fastrv.plot, diagnostics:
        for name in module.__all__:
            if callable(thing := getattr(module, name)) and thing is not diagnostics.Report:
                yield thing
    yield from (fastrv.Inversion.from_pdf, fastrv.Inversion.from_cdf, fastrv.Discrete.ppf)
    yield from (
        member
        for name, member in inspect.getmembers(fastrv.Generator, inspect.isfunction)
        if name[0] != "_"
    )


def test_docstrings_list_every_parameter():
    for thing in public_callables():
        doc = inspect.getdoc(thing)
        listed = {
            name.lstrip("*")
            for line in re.findall(r"^(\S.*?) : ", doc, re.M)
            for name in line.split(", ")
        }
        missing = {
            name
            for name in inspect.signature(thing).parameters
            if name != "self" and f"`{name}`" not in doc
        } - listed
        assert not missing, thing
    assert doctest.testmod(fastrv.generator) == (0, 4)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_and_links_in_the_docs_work(page, tmp_path, request):
    text, scope = page.read_text(), {"__name__": "docs"}
    if "@Formula" in text:  # an example's kernel must not outlive an edit to it
        request.getfixturevalue("no_disk_cache")
    with contextlib.chdir(tmp_path):
        for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
            exec(compile(block, page.name, "exec"), scope)
        for line in re.findall(r"^fastrv (\w[^|\n]*)$", text, re.M):
            assert main(shlex.split(re.sub(r"-n 1e[89]", "-n 1e4", line), comments=True)) == 0, line
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link


def test_the_manual_lists_every_distribution():
    text = (ROOT / "docs" / "distributions.md").read_text()
    for name in distributions.__all__:
        assert f"`{name}(" in text or f"`{re.sub('(?<=.)(?=[A-Z])', '_', name).lower()}(" in text, (
            name
        )


@pytest.mark.parametrize(
    "name, expected",
    [
        ("monte_carlo", r"price 10\.45\d.*exact 10\.451"),
        ("asian_option", r"(?s)sobol: 6\.15\d+ \+- 0\.0000\d.*random: 6\.\d+ \+- 0\.0[12]"),
        ("gibbs", r"(?s)mean 0: 1\.(09|10) .*data 1\.09.*noise: 0\.(49|50) "),
        ("dask_job", r"matches the local stream: True"),
        ("gillespie", r"(?s)0\.(49|50) of outbreaks.*repeats them: True"),
        ("randu_planes", r"15 planes"),
    ],
)
def test_example_programs(name, expected, tmp_path):
    assert re.search(expected, python(ROOT / "examples" / f"{name}.py", cwd=tmp_path).stdout)
