import io
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import fastrv
from fastrv.cli import main
from fastrv.cli.selftest import FAMILIES
from fastrv.diagnostics.raw_words import raw_words
from tests.cases import DEFAULTS
from tests.support import environment, posix_only, python

FASTRV = [sys.executable, "-m", "fastrv"]


pytestmark = pytest.mark.usefixtures("shell")


def run(line):
    return main(line.split())


def sampled(line):
    assert run(f"sample {line} --seed 42 -o x.npy") == 0
    return np.load("x.npy")


def test_the_main_job():
    python("-m", "fastrv", "sample", "normal", "-n", "5e6", "--seed", "42", "-o", "x.npy")
    assert (np.load("x.npy") == fastrv.default_rng(42).normal(size=5 * 10**6)).all()


@pytest.mark.parametrize("case", DEFAULTS, ids=str)
def test_every_law_has_flags_and_help(case, capsys):
    names = list(case.dist()._arguments)[: len(case.arguments)]
    flags = " ".join(
        f"--{name} {x}"
        for name, x in [*zip(names, case.arguments, strict=True), *case.options.items()]
    )
    assert (
        sampled(f"{case.method} {flags} -n 100") == fastrv.default_rng(42).sample(case.dist(), 100)
    ).all()
    with pytest.raises(SystemExit):
        run(f"sample {case.method} --help")
    assert all(f"--{name} " in text for text in [capsys.readouterr().out] for name in names)
    assert run("list") == 0
    assert f"\n{case.method.replace('_', '-')}" in "\n" + capsys.readouterr().out


def test_vectors_and_matrices_inline_or_from_files():
    cov = [[2, -1], [-1, 3]]
    np.save("cov.npy", cov)
    expected = fastrv.default_rng(42).multivariate_normal([-1, 2], cov, 9)
    for flags in (
        "--mean -1,2 --cov 2,-1;-1,3",
        "--mean=[-1,2] --cov [[2,-1],[-1,3]] --check_valid raise",
        "--mean -1,2 --cov cov.npy",
    ):
        assert (sampled(f"multivariate-normal {flags} -n 9") == expected).all()
    assert (sampled("multinomial --n 1e3 --pvals .5,.5 -n 4").sum(axis=1) == 1000).all()
    assert sampled("multivariate_hypergeometric --colors 3,4 --nsample 7 -n 1").tolist() == [[3, 4]]
    assert sampled("discrete --weights 0,1 --values 5,7 --no-sort -n 2").tolist() == [7, 7]
    assert (
        sampled("integers --low 18446744073709551615 --high 18446744073709551615 --endpoint -n 1")[
            0
        ]
        == 2**64 - 1
    )


def test_options():
    whole = fastrv.Generator(fastrv.LCG.minstd(42)).normal(
        -1e3, 1, 3000, dtype="f4", method="polar"
    )
    flags = "normal --loc -1e3 --dtype float32 --method polar --engine minstd --threads 1"
    shards = [
        sampled(f"{flags} -n {n} --start {start}")
        for start, n in (("0", "1_001"), ("1001", "999"), ("2e3", "1e3"))
    ]
    assert np.concatenate(shards).tobytes() == whole.tobytes()
    assert sampled("disk -n 0").shape == (0, 2)


@pytest.mark.parametrize(
    "law",
    [
        "gamma --shape 0.01",
        "normal --dtype float32",
        "poisson --lam 1e18",
        "bernoulli --p 0.5 --dtype bool",
        "disk",
    ],
)
def test_every_format_reads_back_exactly(law, capfdbinary):
    expected = sampled(f"{law} -n 40000")
    for name in "x.raw", "x.csv", "x.parquet":
        assert run(f"sample {law} -n 40000 --seed 42 -o {name}") == 0
    assert np.fromfile("x.raw", expected.dtype).tobytes() == expected.tobytes()
    for table in pd.read_csv("x.csv", engine="pyarrow"), pd.read_parquet("x.parquet"):
        assert list(table) == (["value"] if expected.ndim == 1 else ["x0", "x1"])
        assert (table.to_numpy().reshape(expected.shape) == expected).all()
    for extension in "csv", "npy", "parquet":
        assert (
            run(
                f"sample {law} -n 40000 --seed 42" + f" --format {extension}" * (extension != "csv")
            )
            == 0
        )
        with open(f"x.{extension}", "rb") as file:
            assert capfdbinary.readouterr().out == file.read()


def test_a_chosen_seed_is_printed(capfd):
    assert run("sample normal -n 3") == 0
    out, err = capfd.readouterr()
    assert (
        np.loadtxt(io.StringIO(out), skiprows=1).tolist()
        == fastrv.default_rng(int(err.removeprefix("seed: "))).normal(size=3).tolist()
    )


@pytest.mark.parametrize(
    "line, message",
    [
        ("", "name a command"),
        ("sampel", "did you mean 'sample'"),
        ("sample nromal -n 1", "did you mean 'normal'"),
        ("sample normal --scael 1 -n 1", "did you mean '--scale'"),
        ("sample normal -n 1 --engine philx", "did you mean 'philox'"),
        ("sample normal -n 1 --format cvs", "did you mean 'csv'"),
        ("sample normal -n 1 --method polr", "'polar'"),
        ("sample normal", "-n"),
        ("sample gamma -n 1", "--shape"),
        ("sample normal -n 1.5", "whole number"),
        ("sample normal -n -1", "negative"),
        ("sample normal -n 1 --scale -1", "scale must be non-negative"),
        ("sample normal -n 1 --loc x", "--loc"),
        ("sample normal -n 1 --loc none.npy", "cannot read none.npy"),
        ("sample normal -n 1 --dtype int8", "dtype"),
        ("sample normal -n 1 --threads 0", "threads"),
        ("sample normal -n 1e19", "end of the stream"),
        ("sample binomial -n 1 --n 2.5 --p 0.5", "whole number"),
        ("sample poisson -n 1 --lam 300 --dtype uint8", "too narrow"),
        ("sample normal -n 1 -o x.txt", "format"),
        ("sample normal -n 1 -o missing/x.npy", "cannot write missing/x.npy"),
        ("check disk", "univariate"),
        ("bytes --slots 0", "--slots"),
    ],
)
def test_errors_are_one_line_and_keep_the_old_file(line, message, capfd, tmp_path):
    (tmp_path / "x.npy").write_text("old")
    assert run(line + " -o x.npy" * (line.startswith("sample ") and " -o " not in line)) != 0
    out, err = capfd.readouterr()
    assert not out and err.count("\n") == 1 and message in err
    assert os.listdir() == ["x.npy"] and (tmp_path / "x.npy").read_text() == "old"


def start(line, **options):
    return subprocess.Popen(
        [*FASTRV, *line.split()], env=environment(), **{"stderr": subprocess.PIPE} | options
    )


@posix_only("signals between processes, and file size limits")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1", "full disk"])
def test_an_unfinished_run_keeps_the_old_file(ending, tmp_path):
    import resource

    def prepare():
        for number in signal.SIGINT, signal.SIGHUP:
            signal.signal(number, signal.SIG_DFL)
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**21 if ending == "full disk" else 2**31,) * 2)

    (tmp_path / "x.csv").write_text("old")
    process = start("sample normal -n 1e9 --seed 1 -o x.csv", preexec_fn=prepare)
    if ending != "full disk":
        deadline = time.monotonic() + 120
        while (
            sum(path.stat().st_size for path in tmp_path.iterdir()) < 1000
            and time.monotonic() < deadline
        ):
            time.sleep(0.02)
        process.send_signal(getattr(signal, ending))
    assert process.communicate(timeout=120)[1].count(b"\n") <= 1
    assert process.returncode == (1 if ending == "full disk" else 128 + getattr(signal, ending))
    assert os.listdir() == ["x.csv"] and (tmp_path / "x.csv").read_text() == "old"


@posix_only("file modes")
def test_a_link_and_the_mode_of_the_old_file_survive(tmp_path):
    (tmp_path / "real.npy").touch(0o600)
    os.symlink("real.npy", "x.npy")
    assert len(sampled("normal -n 3")) == 3
    assert os.path.islink("x.npy") and os.stat("real.npy").st_mode & 0o777 == 0o600


@pytest.mark.skipif(
    os.name != "posix" or os.geteuid() != 0, reason="only root can give a file away"
)
def test_the_owner_of_the_old_file_survives(tmp_path):
    (tmp_path / "x.npy").touch(0o640)
    os.chown("x.npy", 1234, 5678)
    assert len(sampled("normal -n 3")) == 3
    assert (os.stat("x.npy").st_uid, os.stat("x.npy").st_gid) == (1234, 5678)


@pytest.mark.parametrize(
    "line", ["sample normal -n 1e12", "sample normal -n 1e12 --format parquet", "bytes"]
)
def test_a_closed_pipe_ends_it_quietly(line):
    process = start(f"{line} --seed 1", stdout=subprocess.PIPE)
    assert len(process.stdout.read(100)) == 100
    process.stdout.close()
    assert (process.wait(120), process.stderr.read()) == (0, b"")


def test_binary_data_may_go_nowhere_or_to_a_long_name_in_any_script(tmp_path):
    assert run(f"sample normal -n 9 --seed 1 --format raw -o {os.devnull}") == 0
    process = start("sample normal -n 9 --seed 1 --format raw", stdout=subprocess.DEVNULL)
    assert (process.communicate()[1], process.returncode) == (b"", 0)
    name = "\u4e71\u6570-\xe9" * 20 + ".npy"
    assert run(f"sample normal -n 9 --seed 1 -o {name}") == 0
    assert os.listdir() == [name] and np.load(name).shape == (9,)


def test_a_pipe_carries_the_bytes_of_the_file():
    for extension in "csv", "raw":
        line = f"sample integers --low 32 -n 999 --seed 1 --format {extension}"
        assert run(f"{line} -o x") == 0
        with open("x", "rb") as file:
            assert start(line, stdout=subprocess.PIPE).communicate()[0] == file.read()


def test_a_file_in_use_is_replaced_or_left_whole(tmp_path):
    (tmp_path / "x.csv").write_text("old")
    with open("x.csv"):
        code = run("sample integers --low 1 -n 1 --seed 1 -o x.csv")
    expected = (0, "value\n0\n") if os.name == "posix" else (1, "old")
    assert (code, (tmp_path / "x.csv").read_text()) == expected and os.listdir() == ["x.csv"]


@posix_only("pseudo-terminals")
def test_a_terminal_gets_a_progress_bar_and_no_binary():
    import pty
    import termios

    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    process = start("sample normal -n 9 --format raw", stdout=terminal)
    assert b"terminal" in process.communicate()[1] and process.returncode == 2
    process = start("sample normal -n 1e11 --seed 1 --format raw -o /dev/null", stderr=terminal)
    os.close(terminal)
    try:
        assert b"%|" in os.read(screen, 100) + os.read(screen, 100)
    finally:
        process.kill()
        process.wait()


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_peak_memory_does_not_grow():
    def peak(n):
        code = f"""
from fastrv.cli import main
main("sample normal -n {n} --seed 1 --format raw -o /dev/null".split())
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
        return int(python("-c", code).stdout) / 1024

    peak(1)  # fills the cache
    small, large = peak("1e8"), peak("1e9")
    assert large < 400 and large < small + 20


def test_bytes_interleaves_raw_words(capfdbinary):
    assert run("bytes --seed 1 -n 1e6 --slots 2 --spawn 2 --sparse") == 0
    words = np.frombuffer(capfdbinary.readouterr().out, "<u8").reshape(-1, 2, 2)
    child = fastrv.default_rng(1).spawn(2)[1].engine
    assert (words[:, 1, 1] == raw_words(child, 1, 0, len(words), sparse=True)).all()
    assert run("bytes --seed 1 -n 40 --engine randu --bits 32") == 0
    assert (
        np.frombuffer(capfdbinary.readouterr().out, "<u4") == 2 * fastrv.LCG.randu(1).states(10)
    ).all()


def test_check(capfd, tmp_path):
    assert run("check gamma --shape 2 -n 1e5 --seed 1 --plot fit.png") == 0
    assert "PASSED" in capfd.readouterr().out
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    sampled("gamma --shape 2.05 -n 1e5")
    assert run("check gamma --shape 2 --input x.npy") == 1
    assert "FAILED" in capfd.readouterr().out


@pytest.mark.parametrize(
    "package, code, extra",
    [
        ("pyarrow", "main('sample normal -n 1 -o x.parquet'.split())", "parquet"),
        ("matplotlib", "main('check normal --plot x.png'.split())", "plot"),
        ("matplotlib", "import fastrv.plot", "plot"),
        ("dask", "fastrv.dask", "dask"),
    ],
)
def test_a_missing_extra_says_what_to_install(package, code, extra):
    setup = f"import sys, fastrv; from fastrv.cli import main; sys.modules[{package!r}] = None; "
    assert f"fastrv[{extra}]" in python("-c", setup + code, check=False).stderr
    assert not os.listdir()


def shell(script):
    """Run a script in which `fastrv` is the command; return the exit code of its first stage."""
    script = f'fastrv() {{ {" ".join(FASTRV)} "$@"; }}; {script}; exit ${{PIPESTATUS[0]}}'
    return subprocess.run(["bash", "-c", script], env=environment(), timeout=120).returncode


@pytest.mark.skipif(sys.platform != "linux", reason="names files in /proc")
@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1", "link.csv"])
def test_a_name_for_an_open_file_appends_to_it(name, tmp_path):
    (tmp_path / "log.csv").write_text("old\n")
    os.symlink("/dev/stdout", "link.csv")
    assert shell(f"fastrv sample integers --low 1 -n 1 --seed 1 -o {name} >> log.csv") == 0
    assert (tmp_path / "log.csv").read_text() == "old\nvalue\n0\n"


@posix_only("bash")
@pytest.mark.parametrize("streams", ["2>&1 | true", "2>&-", ">&- 2>&-", "2>/dev/full"])
def test_a_message_that_cannot_be_shown_loses_no_file(streams):
    assert shell(f"fastrv sample normal -n 5 -o x.npy {streams}") == 0
    assert np.load("x.npy").shape == (5,)


@posix_only("bash")
def test_closed_streams_change_neither_data_nor_verdict(tmp_path):
    assert shell("fastrv sample integers --low 1 -n 1 > x.csv 2>&-") == 0
    assert (tmp_path / "x.csv").read_text() == "value\n0\n"
    assert shell("fastrv sample normal -n 1 >&- 2>/dev/null") == 1
    np.save("x.npy", np.ones(99))
    assert shell("fastrv check normal -i x.npy | true") == 1
    assert shell("fastrv sample nromal -n 1 2>&1 | true") == 2


def test_selftest_passes_and_notices_a_wrong_digest(capsys, monkeypatch):
    assert main(["selftest"]) == 0
    assert "lanes at once" in capsys.readouterr().out
    monkeypatch.setitem(FAMILIES, "normal", (FAMILIES["counts"][0], FAMILIES["normal"][1]))
    assert main(["selftest"]) == 1
    assert "1 of 12 differ" in capsys.readouterr().out


def test_long_and_foreign_names(tmp_path):
    folder = tmp_path / "данные 数据" / ("x" * 120) / ("y" * 120)
    folder.mkdir(parents=True)
    assert main(["sample", "normal", "-n", "999", "--seed", "1", "-o", str(folder / "é.csv")]) == 0
    assert main(["check", "normal", "--input", str(folder / "é.csv")]) == 0


def test_a_report_that_the_pipe_cannot_encode():
    code = "from fastrv.cli import console as c; c.claim_standard_streams(); c.report('\\u674e')"
    assert python("-c", code, PYTHONIOENCODING="cp1252").stdout == "\\u674e\n"


@pytest.mark.skipif(sys.platform != "win32", reason="others replace a file that is open")
def test_a_file_that_is_open_stays_whole(capsys):
    expected = sampled("normal -n 9")
    with open("x.npy", "rb"):
        assert run("sample normal -n 5 -o x.npy") == 1
    assert "open in a program" in capsys.readouterr().err
    assert os.listdir() == ["x.npy"] and (np.load("x.npy") == expected).all()


@pytest.mark.skipif(sys.platform != "win32", reason="these are Windows' own")
def test_a_named_pipe_and_nul():
    import _winapi

    name = rf"\\.\pipe\fastrv-{os.getpid()}"
    pipe = _winapi.CreateNamedPipe(name, _winapi.PIPE_ACCESS_INBOUND, 0, 1, 4096, 4096, 0, 0)
    for place in name, "NUL":
        assert (
            main([*["sample", "normal", "-n", "9", "--seed", "1", "--format", "raw", "-o"], place])
            == 0
        )
    assert _winapi.ReadFile(pipe, 99)[0] == fastrv.default_rng(1).normal(size=9).tobytes()
    _winapi.CloseHandle(pipe)
