import numpy as np
from scipy import signal

from benderlab.analysis.bender import BenderRecord

DT_S = 1e-6
TIME_S = (np.arange(2500) - 250) * DT_S


def sine(time_s, frequency_hz, cycles=1):
    return np.sin(2 * np.pi * frequency_hz * time_s) * ((time_s >= 0) & (time_s * frequency_hz < cycles))


def through_elements(volts, resonance_hz, damping=0.2, count=2):
    """SciPy's own state-space integration, which shares nothing with the picker's wavelets."""
    w = 2 * np.pi * resonance_hz * DT_S
    for _ in range(count):
        volts = signal.lsim(([w**2], [1, 2 * damping * w, w**2]), volts, np.arange(volts.size))[1]
    return volts


def record(receiver_v, transmitter_v=None, *, noise=0.01, seed=0, **fields):
    hiss = noise * np.random.default_rng(seed).normal(size=TIME_S.size)
    return BenderRecord(
        receiver_v=receiver_v + hiss, transmitter_v=transmitter_v, dt_s=DT_S, t0_s=TIME_S[0], **fields
    )


def plain_records(travel_s=600e-6, frequencies_hz=(6e3, 9e3, 13e3), *, sign=1, noise=0.01):
    """One arrival through two 9 kHz elements: 200 m/s over 120 mm."""
    return [
        record(sign * through_elements(sine(TIME_S - travel_s, f), 9e3), sine(TIME_S, f), noise=noise, seed=k)
        for k, f in enumerate(frequencies_hz)
    ]
