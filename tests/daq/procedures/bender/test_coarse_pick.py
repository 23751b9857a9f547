"""The rough look that steers the ranging, on records that our simulators did not make."""

import numpy as np
import pytest

from benderlab.daq.procedures.bender.coarse_pick import coarse_pick
from benderlab.db.captures import Capture, Trace


def look(samples, dt_s, t0_s, frequency_hz, delay_s=0.0):
    trace = Trace(samples=samples, dt_s=dt_s, t0_s=t0_s)
    return coarse_pick(
        Capture(traces={"receiver": trace}, frequency_hz=frequency_hz, detail={"filter_delay_s": delay_s})
    )


def test_finite_element_records_are_placed_well_enough_to_plan_from(shared_data):
    data = dict(np.load(shared_data / "fullwave.npz"))
    ratios, false_waves = [], 0
    for n, vs_m_s in enumerate(data["vs_m_s"]):
        seen = look(
            data["rx_counts"][n, 1],
            data["dt_s"][n],
            data["t0_s"][n],
            data["frequency_hz"][n, 1],
            data["delay_s"][n],
        )
        if np.isnan(vs_m_s):
            false_waves += seen.has_wave
        else:
            ratios.append((seen.arrival_s or 0) * vs_m_s / data["length_m"][n])
    assert np.mean([0.7 < ratio < 1.4 for ratio in ratios]) >= 0.85
    assert false_waves <= 1


@pytest.mark.parametrize("kilohertz", [5, 6, 7])
def test_measured_london_clay_is_placed_near_its_published_readings(shared_data, kilohertz):
    (path,) = (shared_data / "london-clay").glob(f"*{kilohertz}*.csv")
    receiver_v = np.genfromtxt(path, delimiter=",")[:, 2]
    seen = look(receiver_v[np.isfinite(receiver_v)], 1e-6, -110e-6, 1e3 * kilohertz)
    assert 0.7 * 500e-6 < seen.arrival_s < 1.4 * 500e-6


@pytest.mark.parametrize(("decay_s", "least_s", "most_s"), [(0.3e-3, 0, 5e-3), (8e-3, 30e-3, 60e-3)])
def test_a_wave_that_outlasts_the_record_asks_for_a_longer_wait(decay_s, least_s, most_s):
    late_s = np.clip(2e-6 * np.arange(2500) - 1.3e-3, 0, None)
    volts = np.exp(-late_s / decay_s) * np.sin(2e3 * np.pi * 4 * late_s)
    volts += np.random.default_rng(0).normal(0, 0.01, volts.size)
    seen = look(volts, 2e-6, -0.5e-3, 4e3)
    assert seen.arrival_s == pytest.approx(0.8e-3, rel=0.1)
    assert least_s <= seen.ring_down_s <= most_s
