"""Many runs of an epidemic by Gillespie's method, the same for any number of threads."""

import numba
import numpy as np

import fastrv


@numba.njit(parallel=True)
def outbreak_sizes(streams, people, contact_rate):
    sizes = np.empty(len(streams), np.int64)
    days = np.empty(len(streams))
    for i in numba.prange(len(streams)):
        s = streams.start(i)
        susceptible, infected, time = people - 1, 1, 0.0
        while infected:
            infections = contact_rate * infected * susceptible / people
            time += s.exponential(1 / (infections + infected))
            if s.random() * (infections + infected) < infections:
                susceptible, infected = susceptible - 1, infected + 1
            else:
                infected -= 1
        sizes[i], days[i] = people - susceptible, time
    return sizes, days


streams = fastrv.default_rng(42).streams(20_000)
sizes, days = outbreak_sizes(streams, 1000, 2.0)
large = sizes > 200
print(f"{large.mean():.2f} of outbreaks take off (theory: 0.50), for {days[large].mean():.1f} days")

numba.set_num_threads(1)
again = outbreak_sizes(streams[5000:5100], 1000, 2.0)[0]
print("a slice on one thread repeats them:", (again == sizes[5000:5100]).all())
