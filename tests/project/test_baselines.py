"""The benchmark's baselines sample the right laws, so that the comparison is of like with like."""

import pytest
from scipy import stats

from benchmarks import baselines
from tests.support import assert_fits

_TABLE = stats.rv_discrete(values=(range(4), [0.05, 0.1, 0.45, 0.4]))
LAWS = {
    "the same, compiled": stats.beta(2, 2),
    "semicircle, as a formula": stats.semicircular(scale=2),
    "LCG (MINSTD)": stats.uniform(),
    "exponential by inversion": stats.expon(scale=0.5),
    "table, as given": _TABLE,
    "table, sorted": _TABLE,
    "Beta(2, 2) by rejection": stats.beta(2, 2),
    "Box-Muller": stats.norm(),
    "polar": stats.norm(),
}


@pytest.mark.parametrize("method", baselines.METHODS)
def test_each_variant_samples_the_law(method):
    for call in baselines.variants(method, 500_001).values():
        x = call()
        assert x.shape == (500_001,)
        assert_fits(x, LAWS[method])
    assert [len(call()) for call in baselines.variants(method, 10).values()] == [10] * 4
