"""Turns pytest-benchmark's JSON into tables of ratios.

``python -m benchmarks.report RUN.json`` prints them. With a second run, limited to AVX2, and the
cold-start times, it also writes ``docs/benchmarks.md`` and its chart.
"""

import json
import statistics
import sys
from importlib import metadata
from pathlib import Path

FASTRV, NUMPY, FASTEST = "fastrv", "NumPy", "fastest peer"
DOCS = Path(__file__).parent.parent / "docs"
TARGET_TABLES = {
    "programs": "Whole programs, with only `default_rng` changed",
    "calls": "Small calls, with new parameters each time",
    "spellings": "Unusual forms of arguments",
    "tables": "Single draws that each build a wide table",
    "jitted": "Inside a Numba loop of 252 steps, with new parameters at each",
    "numba": "Whole Numba programs, against Numba's own `np.random`",
    "peers": "Against the fastest of NumPy, MKL and Randompack",
    "ppf": "Quantiles, scalar parameters",
    "cdf": "CDFs, scalar parameters",
    "functions": "Other quantiles, and truncation by arrays",
    "designs": "Designs and correlated inputs",
    "vectors": "Vectors, matrices and sums",
    "compiled": "Your own functions, compiled, and mixtures",
    "own": "Own samplers and other methods",
    "scalar": "Against NumPy, scalar parameters",
    "array": "Against NumPy, first parameter an array over the range shown",
    "system": "Threads, small calls, start-up and pipelines",
}
PLAIN_TABLES = {
    "loops": "Loop against vectorised",
    "engines": "Engines",
    "sizes": "Beyond the cache",
}


class Result:
    def __init__(self, info):
        self.table, self.name, self._rounds = info["table"], info["name"], info["times"]
        self.times = {name: statistics.median(times) for name, times in self._rounds.items()}
        self.rival, self.goal = next(iter(info["goals"].items()), (None, None))
        if self.rival == FASTEST:
            self.rival = min(self.times.keys() - {FASTRV}, key=self.times.get)

    def ratio(self, rival=None):
        """The median, over the rounds, of a rival's time over fastrv's."""
        pairs = zip(self._rounds[rival or self.rival], self._rounds[FASTRV], strict=True)
        return statistics.median(theirs / ours for theirs, ours in pairs)


def read(path):
    run = json.loads(Path(path).read_text())
    return run, {(r.table, r.name): r for r in (Result(b["extra_info"]) for b in run["benchmarks"])}


def number(x):
    return f"{x:,.0f}" if x >= 100 else f"{x:.3g}"


def duration(nanoseconds):
    unit = sum(nanoseconds >= 10**power for power in (3, 6, 9))
    return f"{number(nanoseconds / 1000**unit)} {('ns', 'µs', 'ms', 's')[unit]}"


def markdown(title, header, rows):
    lines = [header, ["---"] + ["--:"] * (len(header) - 1), *rows]
    return (
        f"## {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines) if rows else ""
    )


def target_table(table, native, avx2):
    avx2 = avx2 if any(r.table == table for r in avx2.values()) else {}
    rows = []
    for key, r in native.items():
        if r.table == table:
            missed = r.goal and r.ratio() < r.goal
            ratio = f"{r.ratio():.2f}" + " (missed)" * bool(missed)
            times = duration(r.times[FASTRV]), f"{duration(r.times[r.rival])} ({r.rival})"
            limited = [f"{avx2[key].ratio():.2f}"] if avx2 else []
            rows.append([r.name, *times, ratio, f"{r.goal:.3g}" if r.goal else "", *limited])
    return markdown(
        TARGET_TABLES[table],
        ["Case", FASTRV, "Rival", "Ratio", "Target", *["AVX2 ratio"] * bool(avx2)],
        rows,
    )


def plain_table(table, native):
    results = [r for r in native.values() if r.table == table]
    rows = [[r.name, *(number(t) for t in r.times.values())] for r in results]
    return markdown(PLAIN_TABLES[table], ["Case", *(results[0].times if results else ())], rows)


def summary(native, avx2):
    def mean(run, rival, table="peers"):
        ratios = [r.ratio(rival) for r in run.values() if r.table == table]
        return f"{statistics.geometric_mean(ratios):.2f}" if ratios else ""

    def worst(run):
        bulk = [r for r in run.values() if r.table in ("peers", "scalar", "array")]
        slowest = min(bulk, key=lambda r: r.ratio(NUMPY))
        return f"{slowest.ratio(NUMPY):.2f}, {slowest.name}"

    runs = [run for run in (native, avx2) if any(r.table == "peers" for r in run.values())]
    rows = [
        [
            "whole programs over NumPy, geometric mean",
            "1.3",
            *(mean(run, NUMPY, "programs") for run in runs),
        ],
        [
            "small calls over NumPy, geometric mean",
            "1.4",
            *(mean(run, NUMPY, "calls") for run in runs),
        ],
        [
            "bulk over the fastest peers, geometric mean",
            "4.2; AVX2 2.6",
            *(mean(run, None) for run in runs),
        ],
        [
            "array parameters over NumPy, geometric mean",
            "8",
            *(mean(run, NUMPY, "array") for run in runs),
        ],
        ["unusual forms, geometric mean", "2", *(mean(run, None, "spellings") for run in runs)],
        ["Numba programs, geometric mean", "2", *(mean(run, None, "numba") for run in runs)],
        ["`ppf` over SciPy, geometric mean", "40", *(mean(run, None, "ppf") for run in runs)],
        ["`cdf` over SciPy, geometric mean", "3", *(mean(run, None, "cdf") for run in runs)],
        ["bulk over NumPy, same cases", "8", *(mean(run, NUMPY) for run in runs)],
        ["lowest bulk ratio over NumPy", "1", *map(worst, runs)],
    ]
    return markdown(
        "Summary", ["Figure", "Target", *["Native", "AVX2"][: len(runs)]], rows if runs else []
    )


def tables(native, avx2):
    methods = [
        [f"{r.name}, {m}", number(t)]
        for r in native.values()
        if r.table == "methods"
        for m, t in r.times.items()
    ]
    parts = [
        summary(native, avx2),
        *(target_table(table, native, avx2) for table in TARGET_TABLES),
        *(plain_table(table, native) for table in PLAIN_TABLES),
        markdown("Methods for one law", ["Case", "Time"], methods),
    ]
    return "\n".join(part for part in parts if part)


def chart(native, path):
    from matplotlib.figure import Figure

    figure = Figure((12, 4.2), layout="constrained")
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    for ax, size in zip(panels, ("10", "1,000", "1,000,000"), strict=True):
        results = [
            r for r in native.values() if r.table == "loops" and r.name.endswith(f"= {size}")
        ]
        for variant, marker in zip(results[0].times, "s^Do", strict=True):
            ax.plot(
                [r.times[variant] for r in results],
                [r.name.partition(", n =")[0] for r in results],
                marker,
                label=variant,
            )
        ax.set(title=f"{size} values", xscale="log", xlabel="ns per value (less is better)")
        ax.grid(alpha=0.3)
    panels[0].invert_yaxis()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(path, dpi=90)


def size_chart(native, path):
    from matplotlib.figure import Figure

    figure, lines = Figure((7.5, 3.8), layout="constrained"), {}
    for r in native.values():
        if r.table == "by size":
            method, size = r.name.split()
            lines.setdefault(method, []).append((int(size), r.ratio()))
    ax = figure.subplots()
    for method, points in lines.items():
        ax.plot(*zip(*points, strict=True), marker=".", label=method)
    ax.axhline(1, color="black", linewidth=1)
    ax.set(xscale="log", yscale="log", xlabel="values in a call", ylabel="times as fast as NumPy")
    ax.set_yticks(ticks := [0.5, 1, 2, 5, 10, 20, 50], map(str, ticks))
    ax.set_title("One thread, with new parameters at every call")
    ax.grid(alpha=0.3)
    figure.legend(loc="outside right center")
    figure.savefig(path, dpi=90)


def versions():
    found = []
    for package in "numba", "numpy", "scipy", "mkl", "mkl-random", "randompack", "dask":
        found += [f"{package} {dist.version}" for dist in metadata.distributions(name=package)][:1]
    return ", ".join(found)


def write_docs(native_path, avx2_path, cold_path):
    (run, native), (_, avx2) = read(native_path), read(avx2_path)
    machine, cold = run["machine_info"], json.loads(Path(cold_path).read_text())
    cpu, slowest = machine["cpu"], sorted(cold, key=cold.get, reverse=True)[:3]
    model = f"{cpu['brand_raw']} (family {cpu.get('family')}, model {cpu.get('model')})"
    first_calls = markdown(
        "First call with an empty cache",
        ["Slowest cases", "Seconds", "Target"],
        [[name, f"{cold[name]:.1f}", "8"] for name in slowest],
    )
    chart(native, DOCS / "loops.png")
    size_chart(native, DOCS / "sizes.png")
    (DOCS / "benchmarks.md").write_text(
        f"""# Benchmarks

Written by `make bench`. [Performance](performance.md) explains the method and the misses.

- CPU: {model}, {cpu["count"]} cores, {machine["system"]}
- Versions: Python {machine["python_version"]}, {versions()}
- A ratio is the rival's time over fastrv's, so above 1 fastrv is faster.
- Times are for a program, a small call, or one value of a bulk call. Bare numbers are ns.
- The AVX2 column limits fastrv's kernels only; the rivals run unrestricted.

![Speed over NumPy's against the size of a call](sizes.png)

{tables(native, avx2)}
{first_calls}
![Time per value of a Python loop, NumPy, a Numba loop and fastrv](loops.png)
"""
    )
    print(tables(native, avx2))


if __name__ == "__main__":
    write_docs(*sys.argv[1:]) if len(sys.argv) > 2 else print(tables(read(sys.argv[1])[1], {}))
