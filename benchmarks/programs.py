"""Whole programs as a NumPy user would write them. Only the source of `default_rng` changes."""

import heapq
import math
from functools import partial

import numpy as np
from scipy import stats

import fastrv

from .targets import FASTRV, NUMPY, Contest

DATA = np.sin(np.arange(200.0)) + 1


def gibbs_sampler(rng):
    x = y = 0.0
    for _ in range(5000):
        x = rng.gamma(3.0, 1.0 / (y * y + 4.0))
        y = rng.normal(1.0 / (x + 1.0), 1.0 / math.sqrt(2.0 * x + 2.0))
    return x


def metropolis(rng):
    x = 0.0
    for _ in range(5000):
        proposal = rng.normal(x, 1.0)
        if math.log(rng.random()) < (x * x - proposal * proposal) / 2:
            x = proposal
    return x


def gillespie(rng):
    molecules, time = 50, 0.0
    for _ in range(5000):
        rate = 10.0 + 0.2 * molecules
        time += rng.exponential(1.0 / rate)
        molecules += 1 if rng.random() * rate < 10.0 else -1
    return time


def queue_simulation(rng):
    servers, now, waited = [0.0] * 3, 0.0, 0.0
    for _ in range(5000):
        now += rng.exponential(1.0)
        start = max(now, heapq.heappop(servers))
        heapq.heappush(servers, start + rng.lognormal(0.5, 0.6))
        waited += start - now
    return waited


def thompson_bandit(rng):
    chances, wins, losses = np.linspace(0.2, 0.6, 5), np.ones(5), np.ones(5)
    for _ in range(1000):
        arm = rng.beta(wins, losses).argmax()
        won = rng.random() < chances[arm]
        wins[arm] += won
        losses[arm] += not won
    return wins


def bootstrap(rng):
    return [rng.choice(DATA, len(DATA)).mean() for _ in range(500)]


def scipy_permutation_test(rng):
    def difference(x, y, axis):
        return x.mean(axis) - y.mean(axis)

    return stats.permutation_test((DATA[:30], DATA[30:60]), difference, n_resamples=1999, rng=rng)


def epidemic_of_agents(rng):
    state = [1] * 20 + [0] * 480
    for _ in range(12):
        for agent in rng.permutation(len(state)):
            if state[agent] == 1:
                for _ in range(rng.poisson(1.5)):
                    contact = rng.integers(len(state))
                    if state[contact] == 0 and rng.random() < 0.5:
                        state[contact] = 1
                if rng.random() < 0.2:
                    state[agent] = 2
    return state


def particle_filter(rng):
    particles = rng.normal(0.0, 1.0, 500)
    for observed in DATA[:100]:
        particles = rng.normal(0.9 * particles, 0.5)
        weights = np.exp(-((observed - particles) ** 2) / 2)
        particles = particles[rng.choice(500, 500, p=weights / weights.sum())]
    return particles.mean()


def price_paths(rng):
    return np.exp(rng.normal(0.0002, 0.01, (2000, 252)).cumsum(axis=1))[:, -1].mean()


def image_noise(rng):
    image = np.add.outer(np.arange(256.0), np.arange(256.0)) / 4
    return (rng.poisson(image) + rng.normal(0.0, 2.0, image.shape)).clip(0, 255)


def minibatches(rng):
    features, total = np.ones((2048, 16)), 0.0
    for _ in range(5):
        for batch in rng.permutation(len(features)).reshape(-1, 32):
            total += (features[batch] * (rng.random((32, 16)) > 0.1)).sum()
    return total


def a_generator_for_each_task(rng):
    return [child.normal(0.0, 1.0, 100).mean() for child in rng.spawn(300)]


def _contenders(program):
    return {
        FASTRV: partial(program, fastrv.default_rng(1)),
        NUMPY: partial(program, np.random.default_rng(1)),
    }


PROGRAMS = [
    Contest(
        "programs",
        program.__name__.replace("_", " "),
        partial(_contenders, program),
        {NUMPY: 0.8 if program is a_generator_for_each_task else 0.95},
        1,
    )
    for program in (
        *(gibbs_sampler, metropolis, gillespie, queue_simulation, thompson_bandit, bootstrap),
        *(scipy_permutation_test, epidemic_of_agents, particle_filter, price_paths, image_noise),
        *(minibatches, a_generator_for_each_task),
    )
]
