"""Picking the stages of a test together. The true speeds come from models that the picker never sees."""

import numpy as np

from benchmarks.series_data import ray_series
from benderlab.analysis.bender import pick_series


def test_changes_follow_loading_unloading_and_collapse():
    known = ray_series(1, records=1)
    series = pick_series(known.stages)
    found = [stage.change.fraction for stage in series.stages[1:]]
    assert np.abs(found - (known.speeds_m_s[1:] / known.speeds_m_s[:-1] - 1)).max() < 0.015
