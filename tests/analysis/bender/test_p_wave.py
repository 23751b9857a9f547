"""The P wave, in dry soil and at the speed of water."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.picking_data import filtered, fullwave, resonator
from benchmarks.series_data import LISTED_VP_M_S, loose_sand, ray_series
from benderlab.analysis.bender import BenderRecord, pick_p_arrival, pick_series
from benderlab.analysis.errors import InputError

LENGTH_M, DT_S = 0.1, 5e-7
TIME = (np.arange(3000) - 200) * DT_S


def plain(speed, frequency_hz, *, leak=0.0, elements_hz=None, square=False):
    """The drive itself, delayed, and perhaps passed through two resonant elements."""

    def drive(time):
        sine = np.sin(2 * np.pi * frequency_hz * time) * ((time >= 0) & (time * frequency_hz < 1))
        return np.sign(sine) if square else sine

    wave = drive(TIME - LENGTH_M / speed)
    if elements_hz:
        wave = filtered(
            wave, DT_S, lambda s: resonator(s, elements_hz, 0.2) * resonator(s, 1.1 * elements_hz, 0.2)
        )
    volts = (
        wave / np.abs(wave).max() + leak * drive(TIME) + np.random.default_rng(1).normal(0, 0.01, TIME.size)
    )
    return BenderRecord(receiver_v=volts, transmitter_v=drive(TIME), dt_s=DT_S, t0_s=TIME[0])


def holds(arrival, speed):
    return arrival.vp_interval_m_s[0] < speed < arrival.vp_interval_m_s[1]


@pytest.mark.parametrize("speed", [400, 1600])
@pytest.mark.parametrize(
    "drive",
    [
        {"frequency_hz": 50e3},
        {"frequency_hz": 10e3, "leak": 0.5},
        {"frequency_hz": 20e3, "leak": 1, "square": True},
        {"frequency_hz": 5e3, "leak": 0.3, "elements_hz": 40e3},
    ],
)
def test_clean_waves_even_while_the_drive_runs(speed, drive):
    found = pick_p_arrival([plain(speed, **drive)], length_m=LENGTH_M)
    assert found.vp_m_s == pytest.approx(speed, rel=0.03)
    assert holds(found, speed)
    assert (found.vs_m_s, found.vs_interval_m_s, found.polarity) == (None, None, "normal")


@pytest.mark.parametrize("square", [False, True])
def test_a_slow_lobe_under_tall_cross_talk_is_not_good(square):
    found = pick_p_arrival([plain(1600, 10e3, leak=3, elements_hz=12e3, square=square)], length_m=LENGTH_M)
    assert found.grade == "doubtful"


@pytest.mark.parametrize("saturated", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_small_first_wave_before_larger_ones(seed, saturated):
    known = ray_series(seed, (1.0,), wave="p", saturated=saturated)
    (stage,) = known.stages
    found = pick_p_arrival(stage.records, length_m=stage.length_m, delay_s=stage.delay_s)
    assert found.vp_m_s == pytest.approx(known.speeds_m_s[0], rel=0.04)


def test_vp_in_water_stays_while_the_skeleton_stiffens():
    known = ray_series(1, (1.0, 1.2, 1.5), wave="p", saturated=True)
    for stage in pick_series(known.stages, wave="p").stages[1:]:
        assert stage.change.fraction == pytest.approx(0, abs=0.015)
        assert holds(stage.arrival, known.speeds_m_s[0])


def test_reversed_wiring_changes_only_the_polarity():
    record = plain(400, 20e3, elements_hz=30e3)
    turned = replace(record, receiver_v=-record.receiver_v)
    found = pick_p_arrival([turned], length_m=LENGTH_M)
    assert found.polarity == "reversed"
    assert found.vp_m_s == pytest.approx(pick_p_arrival([record], length_m=LENGTH_M).vp_m_s, rel=0.005)
    wrongly_declared = pick_p_arrival([turned], length_m=LENGTH_M, polarity="normal")
    assert (wrongly_declared.grade, "polarity_conflict" in wrongly_declared.flags) == ("doubtful", True)


def test_without_the_drive_the_answer_is_doubtful():
    found = pick_p_arrival([replace(plain(400, 20e3), transmitter_v=None)], length_m=LENGTH_M)
    assert (found.grade, "no_drive" in found.flags, holds(found, 400)) == ("doubtful", True, True)


def test_a_record_that_begins_within_the_wave_is_not_good():
    record = plain(400, 20e3, elements_hz=30e3)
    late = BenderRecord(receiver_v=record.receiver_v[720:], dt_s=DT_S, t0_s=TIME[720], frequency_hz=20e3)
    assert pick_p_arrival([late], length_m=LENGTH_M).grade != "good"


def test_dead_receivers_give_no_answer():
    flat = replace(plain(400, 20e3), receiver_v=np.zeros(TIME.size))
    assert pick_p_arrival([flat], length_m=LENGTH_M).grade == "none"
    for specimen in fullwave(range(9, 100, 20)):
        found = pick_p_arrival(specimen.records, length_m=specimen.length_m, delay_s=specimen.delay_s)
        assert (found.grade, found.vp_m_s, found.flags) == ("none", None, ("no_signal",))


def test_a_bad_length_is_refused():
    with pytest.raises(InputError, match="length must be above zero"):
        pick_p_arrival([plain(400, 20e3)], length_m=0)


@pytest.mark.slow
@pytest.mark.parametrize("sample", [1, 3])
def test_measured_loose_sand(shared_data, sample):
    stages = loose_sand(shared_data / "loose-sand", sample, "p")
    series = pick_series(stages, wave="p")
    for number, listed in LISTED_VP_M_S[sample].items():
        assert series.stages[number - 1].arrival.vp_m_s == pytest.approx(listed, rel=0.04)
        assert pick_p_arrival(stages[number - 1].records, length_m=0.15).vp_m_s == pytest.approx(
            listed, rel=0.04
        )
