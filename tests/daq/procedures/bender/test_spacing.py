import numpy as np
import pytest

from benderlab.daq.procedures.bender.spacing import block_sizes, burst_period_s

COUNTS = (1, 4, 16, 64, 128)


@pytest.mark.parametrize("stacking", ["scope", "blocks", "host"])
def test_any_count_is_made_of_averages_that_the_scope_has(stacking):
    for stacks in range(1, 600):
        sizes = block_sizes(stacks, stacking, COUNTS)
        assert sum(sizes) == stacks
        assert set(sizes) <= set(COUNTS)


def test_the_usual_splits():
    assert block_sizes(128, "scope", COUNTS) == [128]
    assert block_sizes(100, "scope", COUNTS) == [64, 16, 16, 4]
    assert block_sizes(128, "blocks", COUNTS) == [16] * 8
    assert block_sizes(3, "host", COUNTS) == [1, 1, 1]


@pytest.mark.parametrize("shots", [16, 64, 128])
@pytest.mark.parametrize("least_s", [0.007, 0.02, 0.05, 0.1, 0.333])
def test_the_hum_of_both_mains_sums_to_nothing(shots, least_s):
    period_s = burst_period_s(least_s, shots)

    def hum_left(hz):
        return abs(np.exp(2j * np.pi * hz * period_s * np.arange(shots)).mean())

    assert least_s <= period_s <= least_s + 0.02
    assert max(map(hum_left, (50, 60, 100, 120, 150, 180))) < 1e-9
    # Mains that are 0.1 % off still leave less than random timing would.
    assert max(map(hum_left, (49.95, 50.05, 59.94, 60.06))) < 1 / np.sqrt(shots)
