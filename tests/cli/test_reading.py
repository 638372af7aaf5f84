"""Samples and parameters from files, as other programs save them."""

import csv
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastrv
from fastrv.cli import main
from fastrv.cli.errors import UsageError
from fastrv.cli.input import read_parameter, read_sample
from fastrv.cli.sheets import Hints, Sheet
from tests.support import environment

pytestmark = [pytest.mark.usefixtures("shell"), pytest.mark.filterwarnings("ignore::UserWarning")]
X = fastrv.default_rng(1).normal(0, 1000, size=(700, 2))
COUNTS = fastrv.default_rng(1).integers(5, 2**63, (700, 2))


def saved(text, encoding="utf-8"):
    with open("f.csv", "w", encoding=encoding, newline="") as file:
        file.write(text)
    return "f.csv"


def sample(text, column=None, **hints):
    return read_sample(saved(text), column, Hints(**hints), None).tolist()


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    values=st.sampled_from([X, X[:4], COUNTS]),
    width=st.sampled_from([1, 2]),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " ."]),
    index=st.sampled_from([None, 0, 1, "text"]),
    header=st.booleans(),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from(["", "Größen der Probe\n\n"]),
)
def test_every_combination_reads_as_the_clean_file(
    values, width, marks, index, header, quoting, encoding, end, title
):
    frame = pd.DataFrame(values[:, :width], columns=["größe", "b"][:width])
    frame.index = (
        [f"case{i}" for i in frame.index] if index == "text" else frame.index + (index or 0)
    )
    text = frame.to_csv(
        sep=marks[0],
        decimal=marks[1],
        index=index is not None,
        index_label="id" if marks[0] == " " else None,
        header=header,
        quoting=quoting,
    )
    path = saved((title + text + "\n").replace("\n", end), encoding)
    column = None if width == 1 else "größe" if header else str(1 + (index is not None))
    try:
        found = read_sample(path, column, Hints(), None)
    except UsageError as error:
        assert "may be one number or two" in str(error) and "," in marks
        found = read_sample(path, column, Hints(marks[1]), None)
    np.testing.assert_array_equal(found, values[:, 0], strict=True)


@pytest.mark.parametrize(
    "text, expected",
    [
        ('"","x"\n"1",0.1\n"2",1e-04\n"3",-Inf\n', [0.1, 1e-4, -np.inf]),
        ('"x"\n"1" 0.1\n"2" 7\n', [0.1, 7]),
        ('"x"\n"1",5\n"2",7\n', [5, 7]),
        (",0\n0,0.1\n1,0.3\n", [0.1, 0.3]),
        ("x\n1\n2\n3 000\n4\n", [1, 2, 3000, 4]),
        ("x\nTRUE\nFALSE\n", [1, 0]),
        ("sep=;\nname;x\na;1.234,1\nb;\u22122,5E-01\n;\n", [1234.1, -0.25]),
        ('x\n"1,234.1"\n"1,000"\n', [1234.1, 1000]),
        ("Report, 2026;;\n;;\nwho;x;\nAda, B.;1,1;\nBo;2;\n", [1.1, 2]),
        ("# made by savetxt\n1.1e+00\n2.0e+00\n", [1.1, 2]),
        ("value\n18446744073709551615\n1\n", [2**64 - 1, 1]),
    ],
)
def test_known_files(text, expected):
    assert sample(text) == expected


@pytest.mark.parametrize(
    "text, column, message",
    [
        ("a,b\n1.5,2\n,3\n4.5,5\n", "a", "row 3: column 'a' is empty"),
        ("a,b\n,3\n1.5,2\n4.5,5\n", "a", "row 2: column 'a' is empty"),
        ("a,b\nx,3\n1.5,2\n4.5,5\n", "a", "row 2: column 'a' holds 'x'"),
        ('a\n1.5\n""\n2.5\n', None, "row 3: column 'a' is empty"),
        ("a\nNA\n1.5\n2.5\n", None, "row 2: column 'a' holds 'NA'"),
        ("value\nabc\n1.5\n2.5\n", None, "row 2: column 'value' holds 'abc'"),
        ("nan\n1.5\n2.5\n", None, "row 1: column 1 holds 'nan'"),
        (",a\n0,\n1,1.5\n2,2.5\n", None, "row 2: column 'a' is empty"),
        ("a\n" + "1.5\n" * 900 + "5%\n", None, "row 902: column 'a' holds '5%'"),
        ("a;b\n1,5;1\n2.25;1\n", "a", "row 3: .* decimal mark"),
        ("a;b\n1.500;1\n2.250;1\n", "a", "row 2: '1.500' may have decimals or thousands"),
        ("7,5\n3,25\n", None, "row 1: '7,5' may be one number or two"),
        ("0\n1.5\n2.5\n", None, "row 1: '0' may be names or values"),
        ("a,b\n1.5,2\n1,5,2\n1.5,2\n1.5,2\n", "b", "row 3: it has 3 cells"),
        ("who,x\nAda,1.5\nBo,2\nTotal,3.5\n", None, "row 4: 'Total' looks like a summary"),
        ("a,b\n1.5,2\n3.5,4\n", None, "2 columns of numbers: give --column .* 1 'a', 2 'b'"),
        ("12 345\n67 890\n", None, "2 columns of numbers"),
        ("a,a\n1.5,2\n3.5,4\n", "a", "2 columns called 'a'"),
        ("a\nb\n", None, "no column of numbers"),
        ("\n\n", None, "empty"),
        ("PK\x03\x04", None, "workbook"),
    ],
)
def test_faults_name_their_cause_and_row(text, column, message):
    with pytest.raises(UsageError, match=message):
        sample(text, column)


def test_options_settle_what_is_ambiguous():
    assert sample("7,1\n3,25\n", decimal=",") == [7.1, 3.25]
    assert sample("7,1\n3,25\n", "2", decimal=".") == [1, 25]
    assert sample("a;b\n1.500;1\n2.250;1\n", "a", decimal=",") == [1500, 2250]
    assert sample("0\n1.1\n", header=True) == [1.1]
    assert sample("0\n1.1\n", header=False) == [0, 1.1]
    with pytest.warns(UserWarning, match="row 1: '0' may be names or values"):
        assert sample("0\n3\n2\n") == [0, 3, 2]


@settings(max_examples=500, derandomize=True, deadline=None)
@given(st.text('01,.;\t"\n\r -ex\0', max_size=30), st.sampled_from([None, 0, 1, 2]))
def test_any_text_is_read_or_refused(text, axes):
    try:
        sheet = Sheet(text.encode(), "f", Hints(), axes)
        assert sheet.read(sheet.numeric or [0]).size
    except UsageError as error:
        assert str(error).startswith("f")


@pytest.mark.parametrize("extension", ["csv", "parquet", "npy"])
@pytest.mark.parametrize(
    "law", ["Gamma(2.5)", "Poisson(3)", "Bernoulli(0.3)", "Normal(1e6,1) --dtype float32"]
)
def test_check_reads_what_sample_wrote(law, extension, capfd):
    assert main(f"sample {law} -n 2e4 --seed 5 -o x.{extension}".split()) == 0
    assert main(f"check {law} -n 2e4 --seed 5".split()) == 0
    fresh = capfd.readouterr().out
    assert main(["check", law.split()[0], "--input", f"x.{extension}"]) == 0
    assert capfd.readouterr().out == fresh


@pytest.mark.parametrize("name", ["csv", "parquet"])
def test_a_column_from_standard_input(name):
    assert main(f"table a=Normal() b=Poisson(3) -n 1e4 --seed 1 --format {name} -o t".split()) == 0
    command = [
        sys.executable,
        "-m",
        "fastrv",
        "check",
        "Poisson(3)",
        "--input",
        "-",
        "--column",
        "b",
    ]
    with open("t", "rb") as file:
        done = subprocess.run(command, input=file.read(), env=environment(), capture_output=True)
    assert done.returncode == 0, done.stderr


def test_parquet_from_pandas():
    pd.DataFrame({"who": ["a", "b"], "x": [0.1, 2]}, index=[7, 3]).to_parquet("f")
    assert read_sample("f", None, Hints(), None).tolist() == [0.1, 2]
    pd.DataFrame({"x": [0.1, None]}).to_parquet("f")
    with pytest.raises(UsageError, match="row 2: column 'x' is empty"):
        read_sample("f", None, Hints(), None)


@pytest.mark.parametrize(
    "cov",
    [
        "2,1\n1,3\n",
        "a;b\r\n2,0;1\r\n1;3\r\n",
        '"","a","b"\n"a",2,1\n"b",1,3\n',
        '"a" "b"\n"1" 2 1\n"2" 1 3\n',
        ",0,1\n0,2,1\n1,1,3\n",
        "0,1\n2.0,1.0\n1.0,3.0\n",
        "0,2,1\n1,1,3\n",
    ],
)
def test_a_matrix_from_csv(cov):
    assert read_parameter(saved(cov), 2, Hints()).tolist() == [[2, 1], [1, 3]]


@pytest.mark.parametrize(
    "mean", ["4,7\n", "4\n7\n", "a,b\n4,7\n", '"","x"\n"a",4\n"b",7\n', "m\n4,0\n7,0\n"]
)
def test_a_vector_from_csv(mean):
    line = f"sample multivariate-normal --mean {saved(mean)} --cov 1,0;0,1 -n 3 --seed 1 -o x.npy"
    assert main(line.split()) == 0
    assert (
        np.load("x.npy") == fastrv.default_rng(1).multivariate_normal([4, 7], np.eye(2), 3)
    ).all()


def test_a_bad_parameter_file_names_its_flag(capsys):
    assert main(["sample", "discrete", "--weights", saved("w\n1\nNA\n2\n3\n"), "-n", "1"]) == 2
    assert "--weights: f.csv, row 3" in capsys.readouterr().err


def test_no_column_of_numbers_is_passed_over():
    weights = [Decimal("0.25"), Decimal("0.75")]
    pd.DataFrame({"w": weights}).to_parquet("f")
    assert read_parameter("f", 1, Hints()).tolist() == [0.25, 0.75]
    pd.DataFrame({"n": [Decimal(2**62 + 1), Decimal(3)]}).to_parquet("f")
    assert read_sample("f", None, Hints(), None).tolist() == [2**62 + 1, 3]
    for column in weights, pd.Categorical([0.25, 0.75]), ["0.25", "0.75"], ["25%", "75%"]:
        for order in ["w", "id"], ["id", "w"]:
            pd.DataFrame({"w": column, "id": [7, 9]})[order].to_parquet("f")
            assert main(["sample", "discrete", "--weights", "f", "-n", "3"]) == 2
    for text in "w,id\n25%,7\n75%,9\n", "w,id\n$1.50,7\n$3,9\n":
        with pytest.raises(UsageError, match="column 'w'"):
            read_parameter(saved(text), 1, Hints())
    pd.DataFrame({"who": ["2024-01-02", "b2"], "w": weights}).to_parquet("f")
    assert read_parameter("f", 1, Hints()).tolist() == [0.25, 0.75]
