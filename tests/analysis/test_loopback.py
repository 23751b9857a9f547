"""The responses are scipy's, which designs its filters independently of ours."""

import numpy as np
import pytest
from scipy import signal

from benderlab.analysis.loopback import describe_burst, fit_stage

FREQUENCIES_HZ = 1e3 * np.array([0.2, 0.5, 0.8, 1.0, 1.3, 2.0])


@pytest.mark.parametrize(
    ("design", "shape", "poles", "mode", "cutoff_hz", "gain"),
    [
        (signal.butter, "butterworth", 4, "lowpass", 1e3, 1.0),
        (signal.butter, "butterworth", 5, "lowpass", 700, -2.0),
        (signal.butter, "butterworth", 1, "lowpass", 1.2e3, 1.0),
        (signal.bessel, "bessel", 8, "lowpass", 1.1e3, 0.5),
        (signal.bessel, "bessel", 2, "highpass", 900, 1.0),
    ],
)
def test_a_stage_is_recognised(design, shape, poles, mode, cutoff_hz, gain):
    response = signal.freqs(*design(poles, cutoff_hz, mode, analog=True), FREQUENCIES_HZ)[1]
    fit = fit_stage(FREQUENCIES_HZ, gain * response * np.exp(-2j * np.pi * FREQUENCIES_HZ * 30e-6))
    assert (fit.mode, fit.shape, fit.poles) == (mode, shape, poles)
    assert (fit.cutoff_hz, fit.gain) == pytest.approx((cutoff_hz, gain), rel=0.005)
    assert fit.extra_delay_s == pytest.approx(30e-6, abs=2e-6)


def test_a_chebyshev_filter_is_not_taken_for_one_that_we_know():
    response = signal.freqs(*signal.cheby1(6, 1, 1e3, analog=True), FREQUENCIES_HZ)[1]
    assert fit_stage(FREQUENCIES_HZ, response).misfit > 0.04


def test_a_noisy_burst_on_an_offset_is_counted_and_timed():
    times_s = np.linspace(-1e-3, 9e-3, 1200)
    turns = 1010 * (times_s - 2e-4)
    volts = 0.3 - np.sin(2 * np.pi * turns) * ((turns > 0) & (turns < 7))
    shape = describe_burst(times_s, volts + np.random.default_rng(0).normal(0, 0.03, times_s.size))
    assert (shape.cycles, shape.rises_first) == (7, False)
    assert shape.frequency_hz == pytest.approx(1010, rel=0.001)
    assert shape.start_s == pytest.approx(2e-4, abs=5e-6)
    assert describe_burst(times_s, np.zeros_like(times_s)) is None
