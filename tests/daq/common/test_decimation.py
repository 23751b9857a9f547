import numpy as np
import pytest

from benderlab.daq.common.decimation import extreme_indices


@pytest.mark.parametrize("length", [10, 101, 997, 5000])
def test_peaks_at_both_ends_are_kept_in_order(length):
    values = np.zeros(length)
    values[0], values[-1] = -1.0, 1.0
    kept = extreme_indices(values, 100)
    assert (kept[0], kept[-1]) == (0, length - 1)
    assert len(kept) <= 100
    assert (np.diff(kept) >= 0).all()
