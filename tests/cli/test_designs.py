"""Copulas and designs from the shell."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastrv as f
from fastrv.cli import main
from fastrv.cli.errors import UsageError
from fastrv.cli.matrices import read_correlations

pytestmark = pytest.mark.usefixtures("shell")
CORR = np.array([[1, 0.6, -0.25], [0.6, 1, 0], [-0.25, 0, 1]])
WORDS = ["low", 'a "b", c', "\xe9t\xe9"]
COLUMNS = ["a=Gamma(2)", "b=Rescaled(Poisson(3), 2, 1)", f"c=Discrete([5, 3, 1], {WORDS})"]


def table(options, path="t.csv"):
    assert main(["table", *COLUMNS, "--seed", "1", "-o", path, *shlex.split(options)]) == 0
    if path.endswith("csv"):
        return pd.read_csv(path, converters={"a": float})
    return pd.read_parquet(path)


@pytest.mark.parametrize("path", ["t.csv", "t.parquet"])
@pytest.mark.parametrize("method", [None, "sobol", "lhs", "antithetic", "random"])
def test_a_table_is_pythons_joint_and_its_shards_join(method, path):
    pd.DataFrame(CORR, list("abc"), list("abc")).iloc[::-1, [1, 2, 0]].to_csv("r.csv")
    options = "--copula 'GaussianCopula.from_spearman(r.csv)'"
    options += f" --design {method} --total 256" * bool(method)
    shards = [table(f"{options} -n {n} --start {start}", path) for start, n in [(0, 99), (99, 157)]]
    found, rng = pd.concat(shards), f.default_rng(1)
    margins = [f.Gamma(2), 2 * f.Poisson(3) + 1, f.Discrete([5, 3, 1])]
    law = f.Joint(margins, f.GaussianCopula.from_spearman(CORR))
    x = rng.design(law, 256, method)[:] if method else rng.sample(law, 256)
    assert (found.a == x[:, 0]).all() and (found.b == x[:, 1]).all() and found.b.dtype == np.int64
    assert found.c.tolist() == [WORDS[int(i)] for i in x[:, 2]]


def test_text_without_a_copula():
    assert set(table("-n 200").c) == set(WORDS)


def test_sample_takes_a_design(capsys):
    assert main(shlex.split("sample poisson --lam 3 --design sobol --seed 1 --start 5 -n 6")) == 0
    output, expected = capsys.readouterr(), f.default_rng(1).design(f.Poisson(3), 64)[5:11]
    assert output.out.split()[1:] == list(map(str, expected)) and not output.err


@pytest.mark.parametrize("columns", [None, list("cab")])
def test_labels_in_a_parquet_file(columns):
    frame = pd.DataFrame(np.where(np.tri(3), CORR, np.nan), list("abc"), list("abc"))
    frame = frame.iloc[[1, 2, 0]][columns or list("bca")]
    frame.set_axis(columns or range(3), axis=1).to_parquet("r.parquet")
    np.testing.assert_array_equal(read_correlations("r.parquet", list("abc")), CORR)


def read(text):
    Path("r.csv").write_text(text)
    return read_correlations("r.csv", list("abc"))


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\na,1,,\nb,0.6,1,\nc,-0.25,0,1",
        ",a,b,c\na,1\nb,0.6,1\nc,-0.25,0,1",
        ",c,b,a\nc,1,0,-0.25\nb,,1,0.6\na,,,1",
        ",c,b,a\nc,1,0,-0.25\nb,0,1,0.6\na,0,0,1",
        ",a,b,c\na,,,\nb,0.6,,\nc,-0.25,0,",
        "Ranks\n\nname;A;B;C\nA;1;NA;NA\nB;0,6;1;NA\nC;-0,25;0;1",
        '"b" "a" "c"\n"b" 1 0.6 0\n"a" 0.6 1 -0.25\n"c" 0 -0.25 1',
        "b,a,c\n1,0.6,0\n,1,-0.25\n,,1",
        "b,1,0.6,0\na,0.6,1,-0.25\nc,0,-0.25,1",
        ",b,a,c\n0,1,0.6,0\n1,0.6,1,-0.25\n2,0,-0.25,1",
        ",0,1,2\nb,1,0.6,0\na,0.6,1,-0.25\nc,0,-0.25,1",
        "Variable,1,2,3\n1. b,-\n2. a,.6,-\n3. c,0,-.25,-",
        ",,b,a,c\n,b,1\n,a,0.6,1\n,c,0,-0.25,1",
        ",index,b,a,c\n0,b,1,0.6,0\n1,a,0.6,1,-0.25\n2,c,0,-0.25,1",
        "  b a c\nb 1 0.6 0\na   1 -0.25\nc     1",
        ",a,k,b,c\na,1,,0.6,-0.25\nk,,,,\nb,0.6,,1,0\nc,-0.25,,0,1",
        "1\n0.6,1\n-0.25,0,1",
        "1,0.6,-0.25\n0.6,1,0\n-0.25,0,1",
        ",a,z,b,c\na,1\nz,0.1,1\nb,0.6,0.1,1\nc,-0.25,0.1,0,1",
    ],
)
def test_files_of_correlations(text):
    np.testing.assert_array_equal(read(text), CORR)


@pytest.mark.parametrize(
    "text, words",
    [
        (",a,b,c\na,1,0.5,\nb,0.6,1,\nc,0.2,0,1", "0.5 and 0.6 for a with b"),
        (",a,b,c\na,1\nb,0.6,1\nc,0.2,,1", "no value for b with c"),
        (",a,b,d\na,1\nb,0.6,1\nd,0.2,0,1", "the column c once"),
        (",p,q,r\np,1,0,0\nq,0,1,0\nr,0,0,1", "the column a once"),
        (",a,b,c\na,1\nb,60%,1\nc,0.2,0,1", "row 3: '60%'"),
        (",a,b,c\na,1\nb,0.6,1", "the column c once"),
        ("Labour cost,1,0.9,0\nSteel,0.9,1,0\na,0,0,1", "the column b once"),
    ],
)
def test_bad_files_of_correlations(text, words):
    with pytest.raises(UsageError, match=words):
        read(text)


@pytest.mark.parametrize(
    "options, words",
    [
        ("--design lhs --start 8", "--total"),
        ("--design sobol --start 8 --total 8", "--total must be at least"),
        ("--total 8", "goes with --design"),
        ("--design sobel", "did you mean 'sobol'"),
        ("--copula 'FrankCopula(2)'", "2 coordinates, but there are 3 columns"),
        ("--copula 'Normal()'", "copula must be"),
        ("--copula missing.csv", "cannot read"),
        ("--design lhs 'd=Disk()'", "column d"),
        ("--design lhs 'd=Poisson(1e17)'", "column d"),
    ],
)
def test_bad_options(options, words, capsys):
    assert main(["table", *COLUMNS, "-n", "8", "-o", "t.csv", *shlex.split(options)]) == 2
    assert words in capsys.readouterr().err and not Path("t.csv").exists()
