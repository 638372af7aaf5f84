"""Regressions for several groups, whose coefficients share a mean and a covariance."""

import numpy as np

import fastrv

GROUPS, ROWS, STEPS, BURN_IN = 30, 40, 2000, 200
TRUE_MEAN, TRUE_COV, NOISE = [1.0, -2.0], [[0.5, 0.2], [0.2, 0.3]], 0.5

rng = fastrv.default_rng(42)
x = rng.normal(size=(GROUPS, ROWS, 2))
truth = rng.multivariate_normal(TRUE_MEAN, TRUE_COV, GROUPS)
y = rng.normal(np.einsum("grk,gk->gr", x, truth), NOISE)
xx, xy = np.einsum("grj,grk->gjk", x, x), np.einsum("grk,gr->gk", x, y)

mean, cov, variance, kept = np.zeros(2), np.eye(2), 1.0, []
for _ in range(STEPS):
    prior = np.linalg.inv(cov)
    precisions = xx / variance + prior
    centres = np.linalg.solve(precisions, (xy / variance + prior @ mean)[..., None])[..., 0]
    slopes = rng.sample(fastrv.MultivariateNormal.from_precision(centres, precisions))

    mean = rng.multivariate_normal(slopes.mean(axis=0), cov / GROUPS)
    spread = slopes - mean
    cov = rng.sample(fastrv.InverseWishart(3 + GROUPS, 0.1 * np.eye(2) + spread.T @ spread))

    squares = np.square(y - np.einsum("grk,gk->gr", x, slopes)).sum()
    variance = 1 / rng.gamma(GROUPS * ROWS / 2, 2 / squares)
    kept.append([*mean, cov[0, 1], np.sqrt(variance)])

exact = [*truth.mean(axis=0), np.cov(truth.T)[0, 1], NOISE]
for name, draws, value in zip(
    ["mean 0", "mean 1", "covariance", "noise"], np.transpose(kept[BURN_IN:]), exact, strict=True
):
    print(f"{name}: {draws.mean():.2f} +- {draws.std():.2f}, in the data {value:.2f}")
