"""Price a European call by Monte Carlo, in constant memory however many paths it takes."""

import math
from statistics import NormalDist

import numpy as np

import fastrv

SPOT, STRIKE, RATE, VOLATILITY = 100.0, 100.0, 0.05, 0.2
PATHS = 10**8

final_price = fastrv.Lognormal(math.log(SPOT) + RATE - VOLATILITY**2 / 2, VOLATILITY)
total = squares = 0.0
for prices in fastrv.default_rng(42).chunks(final_price, PATHS, 2**20):
    payoffs = math.exp(-RATE) * np.maximum(prices - STRIKE, 0)
    total += payoffs.sum()
    squares += np.square(payoffs).sum()

price = total / PATHS
error = math.sqrt((squares / PATHS - price**2) / PATHS)

d = (math.log(SPOT / STRIKE) + RATE + VOLATILITY**2 / 2) / VOLATILITY
exact = SPOT * NormalDist().cdf(d) - STRIKE * math.exp(-RATE) * NormalDist().cdf(d - VOLATILITY)
print(f"price {price:.3f} +- {error:.3f}, exact {exact:.3f}")
