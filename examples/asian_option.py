"""Price an Asian call from Sobol paths, with an error bar. An argument names a chart to draw."""

import sys

import numpy as np

import fastrv

SPOT, STRIKE, RATE, VOLATILITY, MONTHS = 100.0, 100.0, 0.05, 0.2, 12

times = np.arange(1, MONTHS + 1) / MONTHS
log_prices = fastrv.MultivariateNormal(
    np.log(SPOT) + (RATE - VOLATILITY**2 / 2) * times,
    VOLATILITY**2 * np.minimum.outer(times, times),
)
rng = fastrv.default_rng(42)


def prices(n, method, repeats):
    """One estimate from each of several independent designs."""
    means = (np.exp(rng.design(log_prices, n, method)).mean(axis=1) for _ in range(repeats))
    return np.array([np.exp(-RATE) * np.maximum(mean - STRIKE, 0).mean() for mean in means])


for method in "sobol", "random":
    estimates = prices(2**14, method, 16)
    print(f"{method}: {estimates.mean():.5f} +- {estimates.std(ddof=1) / 4:.5f}")

if sys.argv[1:]:
    from matplotlib.figure import Figure

    ax, sizes = Figure((6.4, 3.8), layout="constrained").subplots(), 2 ** np.arange(6, 17)
    for method in "random", "antithetic", "lhs", "sobol":
        ax.loglog(sizes, [prices(n, method, 200).std(ddof=1) for n in sizes], "o-", label=method)
    ax.set(xlabel="rows", ylabel="standard error of one design's price")
    ax.set_xscale("log", base=2)
    ax.legend(frameon=False)
    ax.figure.savefig(sys.argv[1], dpi=100)
