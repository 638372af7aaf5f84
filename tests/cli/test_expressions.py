"""Samplers typed as expressions, and tables of them."""

import io
import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import fastrv
from fastrv.cli import main, output
from fastrv.cli.errors import UsageError
from fastrv.cli.expression import DEEPEST, LONGEST, parse
from fastrv.distributions.binomial import Binomial
from fastrv.distributions.gamma import Gamma
from fastrv.distributions.normal import Normal
from fastrv.distributions.poisson import Poisson
from fastrv.methods.mixture import Mixture
from fastrv.methods.truncated import Truncated
from tests.cases import DEFAULTS
from tests.support import assert_fits

pytestmark = pytest.mark.usefixtures("shell")


@pytest.mark.parametrize(
    "text, dist",
    [
        (
            "Truncated(Mixture([Normal(0, 1), Gamma(shape=3)], [0.7, 0.3]), -1, inf)",
            Truncated(Mixture([Normal(0, 1), Gamma(3)], [0.7, 0.3]), -1, np.inf),
        ),
        (" normal( -1e3,\n.5, method='polar', ) ", Normal(-1e3, 0.5, method="polar")),
        ("Normal(method=polar)", Normal(method="polar")),
        ("Binomial(1e3, +.5)", Binomial(1000, 0.5)),
        ("Compound(Gamma(3, 2), Poisson)", fastrv.Compound(Gamma(3, 2), Poisson)),
        ("Convolution([Poisson(1), Poisson(2)])", fastrv.Convolution([Poisson(1), Poisson(2)])),
        ("Discrete([1, 2], [5, 7], None)", fastrv.Discrete([1, 2], [5, 7])),
        (
            "Integers(2_000, 9007199254740993, endpoint=True)",
            fastrv.Integers(2000, 2**53 + 1, endpoint=True),
        ),
        (
            "multivariate_normal([0, 1], [[2, 1], [1, 2]])",
            fastrv.MultivariateNormal([0, 1], [[2, 1], [1, 2]]),
        ),
    ],
)
def test_an_expression_samples_as_python_does(text, dist):
    assert main(["sample", text, "-n", "999", "--seed", "3", "-o", "x.npy"]) == 0
    np.testing.assert_array_equal(
        np.load("x.npy"), fastrv.default_rng(3).sample(dist, 999), strict=True
    )


@pytest.mark.parametrize("case", DEFAULTS, ids=str)
def test_the_repr_of_a_law_is_an_expression(case):
    assert repr(parse(repr(case.dist()))) == repr(case.dist())


@pytest.mark.parametrize(
    "text, place, words",
    [
        ("__import__('os').mkdir('made')", "__", "expected a distribution"),
        ("open('made', 'w')", "open", "unknown distribution"),
        ("Normal(1 + 2)", "+ 2", "expected ','"),
        ("Normal(0, 1).loc", ".loc", "expected the end"),
        ("Normal(pi)", "pi", "expected a number"),
        ("Normal('3')", "'3'", "expected a number"),
        ("Normal(True)", "True", "expected a number"),
        ("Normal(0x10)", "0x", "found '0'"),
        ("Normal(Normal())", "Normal())", "expected a number"),
        ("Normal(loc=1, 2)", "2", "name=value"),
        ("Normal(loc=1, loc=2)", "loc=2", "twice"),
        ("Mixture([Normal(), Gama(2)], [1, 1])", "Gama", "did you mean 'Gamma'"),
        ("Mixture([Normal(), Gamma(-2)], [1, 1])", "Gamma", "shape"),
        ("Truncated(Gamma(rate=2), 0, 1)", "Gamma", "Gamma(shape, scale)"),
        ("Truncated(Normal, 0, 1)", "Normal", "expected a distribution"),
        ("Binomial(2.5, 0.5)", "2.5", "whole number"),
        ("[1, 2]", "[", "expected a distribution"),
    ],
)
def test_anything_else_is_pointed_at(text, place, words, capsys):
    assert main(["sample", text, "-n", "1"]) == 2
    message, shown, pointer = capsys.readouterr().err.splitlines()
    assert words in message
    assert shown[pointer.index("^") :].startswith(place)
    assert not os.listdir()


def test_limits():
    def nested(depth):
        return "Convolution([" * depth + "Normal(0, [1])" + "])" * depth

    assert parse(nested(DEEPEST // 2 - 1)).batch_shape == (1,)
    for text in nested(DEEPEST // 2), "[" * 50_000:
        with pytest.raises(UsageError, match=f"at most {DEEPEST} deep"):
            parse(text)
    assert parse("Normal()".ljust(LONGEST)).scale == 1
    with pytest.raises(UsageError, match="at most 100,000 characters"):
        parse("Normal()".ljust(LONGEST + 1))


@settings(max_examples=500, derandomize=True, deadline=None)
@given(
    st.lists(
        st.sampled_from(
            [*"()[],=' -.", "Normal", "Normal(", "Mixture(", "1", "inf", "loc", "1e999"]
        )
    )
)
def test_any_text_is_a_sampler_or_a_usage_error(parts):
    try:
        outcome = parse("".join(parts))
    except UsageError as error:
        assert "at character" in str(error)
    else:
        assert isinstance(outcome, fastrv.Distribution)


def test_check_takes_an_expression():
    assert (
        main(["sample", "Truncated(Gamma(3), 1, 4)", "-n", "1e4", "--seed", "1", "-o", "x.csv"])
        == 0
    )
    assert main(["check", "Truncated(Gamma(3), 1, 4)", "--input", "x.csv"]) == 0
    assert main(["check", "Truncated(Gamma(3), 1, 5)", "--input", "x.csv"]) == 1


AGE, VISITS, PLACE = "age=Truncated(Normal(40, 12), 18, 90)", "visits=Poisson(3)", "at=Disk()"


def table(*arguments, path="t.parquet"):
    assert main(["table", "--seed", "1", *arguments, "-o", path]) == 0
    return pd.read_csv(path, engine="pyarrow") if "csv" in path else pd.read_parquet(path)


@pytest.mark.parametrize("path", ["t.csv", "t.parquet"])
def test_a_column_depends_on_the_seed_its_name_and_the_row(path, monkeypatch):
    whole = table(AGE, VISITS, PLACE, "id=Integers(9e18)", "-n", "5000", path=path)
    assert whole.dtypes.to_dict() == {
        "age": "f8",
        "visits": "i8",
        "at_0": "f8",
        "at_1": "f8",
        "id": "i8",
    }
    for name, dist in ("visits", Poisson(3)), ("id", fastrv.Integers(9 * 10**18)):
        seed = np.random.SeedSequence(1, spawn_key=(2**32 - 2, *name.encode()))
        assert (whole[name] == fastrv.default_rng(seed).sample(dist, 5000)).all()
    monkeypatch.setattr(output, "_VALUES_PER_CHUNK", 77)
    shard = table(PLACE, "-n", "4500", AGE, "--start", "333", "--threads", "1", path=path)
    assert (shard.to_numpy() == whole[333:4833][["at_0", "at_1", "age"]].to_numpy()).all()
    assert table(AGE, VISITS, "-n", "0", path=path).shape == (0, 2)


def test_columns_of_one_law_are_independent():
    frame = table("a=Normal()", "aa=Normal()", "b=Normal()", "-n", "1e6")
    assert_fits((frame.a + frame.aa + frame.b).to_numpy(), stats.norm(0, 3**0.5))


def test_a_table_without_a_seed_names_one_for_all_columns(capfd):
    assert main(["table", AGE, VISITS, "-n", "9"]) == 0
    text, note = capfd.readouterr()
    again = table(AGE, VISITS, "-n", "9", "--seed", note.removeprefix("seed: ").strip())
    assert pd.read_csv(io.BytesIO(text.encode()), engine="pyarrow").equals(again)


@pytest.mark.parametrize(
    "arguments, words",
    [
        (["Normal(loc=1)"], "NAME=EXPRESSION"),
        (["a,b=Normal()"], "identifier"),
        (["a=Normal()", "a=Poisson()"], "two columns are called a"),
        (["a=Disk()", "a_1=Poisson()"], "two columns are called a_1"),
        (["a=Normal([1, 2])"], "one set of parameters"),
        (["a=Normal(", "b=Normal()"], "column a: expected"),
        (["a=Normal()", "--engine", "minstd"], "engine"),
        (["a=Normal()", "-o", "x.npy"], "format"),
        ([], "NAME=EXPRESSION"),
    ],
)
def test_bad_tables(arguments, words, capsys):
    assert main(["table", *arguments, "-n", "2"]) == 2
    assert words in capsys.readouterr().err
    assert not os.listdir()


def test_a_parquet_index_that_will_not_fit_is_announced():
    wide = output.Field([f"x{j}" for j in range(20_000)], (10**6, 20_000), np.dtype(float))
    with pytest.warns(UserWarning, match="GB of memory"):
        assert output.rows_per_chunk([wide], "parquet") > 1000
