"""Prints, as JSON, the seconds from a new process to its first values with an empty cache."""

import json
import os
import subprocess
import sys
import tempfile
import time

# The samplers with the most code to compile, and the plainest one.
CALLS = [
    "normal()",
    "binomial(100, 0.3)",
    "hypergeometric([100], 200, 50)",
    "negative_binomial(5, 0.05)",
    "noncentral_f([1], 2, 3)",
    "multivariate_normal([0, 0], [[1, 0], [0, 1]])",
    "multivariate_hypergeometric([3, 4], 2)",
    "dirichlet([0.01, 1])",
    "categorical(logits=[0, 1])",
    "choice(1000, 3, replace=False)",
    "permutation(5)",
]


def seconds(call):
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        code = f"import fastrv; fastrv.default_rng(1).{call}"
        subprocess.run(
            [sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": folder}, check=True
        )
        return time.perf_counter() - start


if __name__ == "__main__":
    print(json.dumps({f"`{call}`": seconds(call) for call in CALLS}))
