"""Simulate a year of daily losses for many portfolios with Dask, then replay the worst alone."""

import fastrv
import fastrv.dask

PORTFOLIOS, DAYS = 100_000, 365
daily_loss = fastrv.Mixture([fastrv.Gamma(2, 10), fastrv.Lognormal(4, 1)], [0.95, 0.05])

rng = fastrv.default_rng(42)
losses = fastrv.dask.sample(rng, daily_loss, (PORTFOLIOS, DAYS), chunks=(10_000, DAYS))
worst = int(losses.sum(axis=1).argmax().compute())

# A value depends on its position alone, so any row can be drawn again without the others.
rng.seek(worst * DAYS)
replay = rng.sample(daily_loss, DAYS)
print(f"portfolio {worst} lost {replay.sum():,.0f}")
print("matches the local stream:", (losses[worst].compute() == replay).all())
