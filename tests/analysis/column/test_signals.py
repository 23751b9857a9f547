"""Records come from scipy's own integration of a linear oscillator and an analogue filter."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from benderlab.analysis.column.calibration import BarResonance, calibrate_drive
from benderlab.analysis.column.decay import fit_decay, hum_after_burst
from benderlab.analysis.column.loops import analyse_loops
from benderlab.analysis.column.records import BurstRecord, Sensors, UnusableRecordError, steady_state
from benderlab.analysis.column.resonance import analyse_resonance, through
from benderlab.analysis.column.sweep import fit_sweep
from benderlab.analysis.errors import InputError
from benderlab.analysis.filters import FilterModel

INERTIA, NATURAL_HZ = 0.003, 70.0
OMEGA = 2 * math.pi * NATURAL_HZ
STIFFNESS = INERTIA * OMEGA**2
SENSORS = Sensors(torque_nm_per_v=0.1, motion_v_per_unit=0.002)


def shaken(hz, *, damping=0.02, cycles=80, window=(60, 100), lag_s=0.0, gain=1.0, noise=0.0):
    """One volt of drive; the accelerometer passes a 300 Hz low-pass with a gain of ten."""
    times = np.arange(0, window[1] * 64) / (64 * hz)
    drive = np.where(times < cycles / hz, np.sin(2 * np.pi * hz * times), 0)
    top, bottom = signal.butter(4, 2 * np.pi * 300, analog=True)
    bottom = np.polymul(np.polymul(bottom, [1, 2 * damping * OMEGA, OMEGA**2]), [lag_s, 1] if lag_s else [1])
    top = np.polymul(top, [gain * 10 * 0.002 * 0.1 / INERTIA, 0, 0])
    motion = signal.lsim((top, bottom), drive, times)[1]
    motion += np.random.default_rng(1).normal(0, noise * np.abs(motion).max(), len(times))
    kept = slice(window[0] * 64, None)
    return BurstRecord(
        frequency_hz=hz,
        cycles=cycles,
        times_s=times[kept],
        drive_v=drive[kept],
        motion_v=motion[kept],
        filter=FilterModel(lowpass_hz=300, gain_db=20),
    )


def test_detection_undoes_the_filter():
    point = steady_state(shaken(NATURAL_HZ, noise=0.01), SENSORS)
    assert point.twist_rad == pytest.approx(0.1 / STIFFNESS / 0.04, rel=0.005)
    assert point.lag_rad == pytest.approx(math.pi / 2, abs=0.005)
    assert point.settled
    assert 1e-4 < point.error < 2e-3


def test_a_column_still_building_up_is_not_settled():
    assert not steady_state(shaken(NATURAL_HZ, cycles=25, window=(5, 30)), SENSORS).settled


def test_hum_beside_the_signal_is_taken_out():
    clean = shaken(NATURAL_HZ)
    hum = 0.5 * np.abs(clean.motion_v).max() * np.sin(2 * np.pi * 60 * clean.times_s + 1)
    humming = replace(clean, motion_v=clean.motion_v + hum)
    assert steady_state(humming, SENSORS).stiffness == pytest.approx(
        steady_state(clean, SENSORS).stiffness, rel=1e-3
    )


def test_hum_at_the_very_frequency_is_found_after_the_burst():
    clean = shaken(NATURAL_HZ)
    hum = 0.2 * np.abs(clean.motion_v).max() * np.sin(2 * np.pi * NATURAL_HZ * clean.times_s + 1)
    humming = replace(clean, motion_v=clean.motion_v + hum, drive_v=clean.drive_v + 0.1 * hum / hum.max())
    cleaned = humming.without(hum_after_burst(humming, [NATURAL_HZ])).without_drive_hum([NATURAL_HZ])
    assert steady_state(cleaned, SENSORS).stiffness == pytest.approx(
        steady_state(clean, SENSORS).stiffness, rel=0.01
    )


def thinned(record, step):
    return replace(
        record, **{name: getattr(record, name)[::step] for name in ("times_s", "drive_v", "motion_v")}
    )


@pytest.mark.parametrize(
    ("flag", "spoil"),
    [
        ("clipped", lambda r: replace(r, clipped=True)),
        ("aliased", lambda r: thinned(r, 9)),
        ("no_coil_drive", lambda r: replace(r, frequency_hz=50.0)),
        ("no_coil_drive", lambda r: replace(r, drive_v=np.full_like(r.drive_v, 0.3))),
        ("no_response", lambda r: replace(r, motion_v=np.random.default_rng(0).normal(size=r.times_s.size))),
        ("record_too_short", lambda r: replace(r, cycles=62)),
    ],
)
def test_what_is_not_data_is_refused(flag, spoil):
    with pytest.raises(UnusableRecordError, match=flag):
        steady_state(spoil(shaken(NATURAL_HZ)), SENSORS)


@pytest.mark.parametrize("damping", [0.004, 0.02, 0.1])
def test_decay(damping):
    decay = fit_decay(shaken(NATURAL_HZ, damping=damping, noise=0.005), SENSORS)
    assert decay.damping == pytest.approx(damping, rel=0.02)
    assert decay.frequency_hz == pytest.approx(NATURAL_HZ, rel=0.002)


@pytest.mark.parametrize(
    "how", [{"window": (60, 82)}, {"damping": 0.35, "noise": 0.02}, {"damping": 1e-4, "noise": 0.1}]
)
def test_a_decay_too_short_to_fit_gives_nothing(how):
    assert fit_decay(shaken(NATURAL_HZ, **how), SENSORS) is None


@pytest.mark.parametrize(
    "chain", [{}, {"gain": -1.1}, {"lag_s": 1e-3}], ids=["plain", "reversed", "coil lag"]
)
def test_resonance_from_two_flanks_and_one_burst_near_the_peak(chain):
    slope, rough = through(*(steady_state(shaken(hz, **chain), SENSORS) for hz in (78, 61)))
    assert rough.frequency_hz == pytest.approx(NATURAL_HZ, rel=0.002)
    assert slope.inertia_kg_m2 == pytest.approx(INERTIA / chain.get("gain", 1), rel=0.02)
    found = analyse_resonance(
        shaken(70.25, **chain), [shaken(hz, **chain) for hz in (68.7, 71.5)], SENSORS, slope
    )
    assert found.oscillator.frequency_hz == pytest.approx(NATURAL_HZ, rel=0.0006)
    assert [found.oscillator.damping, found.half_power.damping] == pytest.approx([0.02, 0.02], rel=0.04)
    assert not found.half_power.skewed


def linear_sweep(hz, damping=0.03):
    return 1 / np.hypot(1 - (hz / NATURAL_HZ) ** 2, 2 * damping * hz / NATURAL_HZ)


def fit_linear(hz):
    return fit_sweep(hz, linear_sweep(hz))


def test_a_noisy_sweep():
    hz = np.linspace(55, 85, 120)
    fit = fit_sweep(hz, linear_sweep(hz) * np.random.default_rng(0).normal(1, 0.01, hz.size))
    assert fit.frequency_hz == pytest.approx(NATURAL_HZ, rel=0.001)
    assert fit.half_power.damping == pytest.approx(0.03, rel=0.03)
    assert fit.flags == ()


def test_a_softening_sweep_is_flagged():
    twist = np.linspace(0.2, 1, 60)
    detuning = 0.06 * np.sqrt(1 / twist**2 - 1)
    ratio2 = np.concatenate([1 - 0.08 * twist - detuning, 1 - 0.08 * twist + detuning])
    assert fit_sweep(NATURAL_HZ * np.sqrt(ratio2), np.tile(twist, 2)).flags == ("skewed_peak",)


def test_sweeps_that_miss_the_peak_or_its_flanks():
    assert "coarse_sweep" in fit_linear(np.arange(42.0, 100, 5)).flags
    assert fit_linear(np.linspace(68.8, 80, 50)).flags == ("no_half_power",)
    with pytest.raises(InputError, match="no peak"):
        fit_linear(np.linspace(40, 65, 50))


def slow_record(hz, torque, twist):
    times = np.arange(2500) * 12.5 / hz / 2500
    on = times < 11 / hz
    return BurstRecord(
        frequency_hz=hz, cycles=11, times_s=times, drive_v=torque(times) * on, motion_v=twist(times)
    )


UNIT = Sensors(torque_nm_per_v=1, motion_v_per_unit=1)


@pytest.mark.parametrize(("polarity", "drift"), [(1, 0), (-1, 0), (1, 0.05)])
def test_masing_loop_of_a_hyperbola(polarity, drift):
    def torque(times):
        twist, rising = np.sin(2 * np.pi * times), np.sign(np.cos(2 * np.pi * times))
        travelled = 1 + rising * twist
        return rising * (travelled / (1 + travelled / 2) - 0.5)

    record = slow_record(1, torque, lambda times: polarity * np.sin(2 * np.pi * times) + drift * times)
    found = analyse_loops(record, UNIT, inertia_kg_m2=0)
    assert len(found.loops) == 10
    assert found.stiffness_nm_rad == pytest.approx(0.5, rel=0.002)
    assert found.damping == pytest.approx(8 / math.pi * (1 - math.log(2)) - 2 / math.pi, rel=0.005)


def test_the_drive_is_taken_out_of_every_loop_even_while_it_rings():
    hz, viscous = 10, 0.02 * STIFFNESS / (2 * math.pi * 10)

    def torque(times):
        return np.sin(2 * np.pi * hz * times)

    def twist(times):
        return signal.lsim(([1], [INERTIA, viscous + 0.05, STIFFNESS]), torque(times), times)[1]

    found = analyse_loops(
        slow_record(hz, torque, twist), UNIT, inertia_kg_m2=INERTIA, damping_nm_s_per_rad=0.05
    )
    first, *later = (loop.stiffness_nm_rad for loop in found.loops)
    assert first == pytest.approx(STIFFNESS, rel=0.01)  # it rings hardest, and is left out of the mean
    assert later == pytest.approx([STIFFNESS] * 9, rel=0.003)
    assert found.damping == pytest.approx(0.01, rel=0.02)


def test_cyclic_degradation_is_measured():
    record = slow_record(1, lambda t: np.sin(2 * np.pi * t), lambda t: (1 + 0.01 * t) * np.sin(2 * np.pi * t))
    assert analyse_loops(record, UNIT, inertia_kg_m2=0).degradation == pytest.approx(0.08 / 1.06, rel=0.05)


def bar(added, hz):
    return BarResonance(added_inertia_kg_m2=added, frequency_hz=hz, frequency_sd=1e-4, damping=0.003)


def test_two_bar_runs_give_the_textbook_inertia():
    assert calibrate_drive([bar(0, 90), bar(1e-3, 78)]).inertia_kg_m2 == pytest.approx(
        1e-3 * 78**2 / (90**2 - 78**2)
    )


def test_a_forgotten_or_mistyped_mass_is_refused():
    with pytest.raises(InputError, match="mass was fitted"):
        calibrate_drive([bar(0, 90), bar(1e-3, 89.9)])
    with pytest.raises(InputError, match="do not fit"):
        calibrate_drive([bar(0, 90), bar(1e-3, 78), bar(3e-3, 69.7)])
