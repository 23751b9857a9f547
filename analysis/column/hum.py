"""Mains hum, which is as large as a small-strain signal, and often close to it in frequency."""

import numpy as np

from benderlab.analysis.types import FloatArray

MAINS_LINES_HZ = (50.0, 60.0, 100.0, 120.0, 150.0, 180.0)
LEAST_BEATS = 0.8
"""Hum can be told from a steady signal in a record that holds this many beats between the two."""
_LEAST_SHARE = 0.05
_MOST_LINES = 3


def sinusoids(times_s: FloatArray, frequencies_hz: list[float]) -> FloatArray:
    """Two columns for each frequency, whose coefficients are the real and imaginary part of its phasor."""
    angles = 2 * np.pi * np.outer(times_s, frequencies_hz)
    return np.stack([np.cos(angles), -np.sin(angles)], axis=-1).reshape(len(times_s), -1)


def find_hum(times_s: FloatArray, volts: FloatArray, signal: FloatArray, signal_hz: float) -> list[float]:
    """The mains lines that explain a fair share of what the columns of `signal` leave unexplained."""
    duration_s, nyquist_hz = times_s[-1] - times_s[0], 0.5 / (times_s[1] - times_s[0])
    taken = [0.0, signal_hz]
    found: list[float] = []

    def left_with(lines_hz: list[float]) -> float:
        basis = np.hstack([signal, sinusoids(times_s, lines_hz)])
        return float(np.sum((volts - basis @ np.linalg.lstsq(basis, volts)[0]) ** 2))

    left = left_with([])
    while len(found) < _MOST_LINES:
        distinct = [
            line
            for line in MAINS_LINES_HZ
            if line < 0.9 * nyquist_hz
            and all(abs(line - hz) * duration_s >= LEAST_BEATS for hz in taken + found)
        ]
        least, line = min(((left_with([*found, line]), line) for line in distinct), default=(left, 0.0))
        if least >= (1 - _LEAST_SHARE) * left:
            break
        left = least
        found.append(line)
    return found
