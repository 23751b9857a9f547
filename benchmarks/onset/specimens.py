"""Random specimens of known Vs, with the elements, drives and interference that a laboratory might have."""

from dataclasses import replace

import numpy as np

from benchmarks.onset.soils import LONGEST_RECORD, Response, cylinder_soil, ray_soil, scattered, spread
from benchmarks.picking_data import Specimen, resonator
from benderlab.analysis.bender import BenderRecord

TRAINING_CYLINDERS, TEST_CYLINDERS = range(360), range(1000, 1060)


def draw(seed: int, cylinders: range, *, ray_share: float = 0.0, usual: bool = False) -> Specimen:
    """A `usual` test has three to six single sines around the elements' resonance, all with their drive."""
    rng = np.random.default_rng([2, seed])
    rays = rng.random() < ray_share
    length_m, elastic = ray_soil(rng) if rays else cylinder_soil(rng, int(rng.choice(cylinders)))
    travel_s = length_m / spread(rng, 50, 500 if usual else 800)
    ringing = spread(rng, 2.5, 14) if usual else spread(rng, 1.6, 26 if rays else 16)
    frequencies = _frequencies(rng, ringing, usual)
    elements = _elements(rng, ringing if usual or rng.random() < 0.85 else ringing * spread(rng, 1.5, 8))
    soil = _lossy(rng, elastic, length_m, travel_s, float(np.clip(ringing, *frequencies[[0, -1]])))
    electronics, delay = _electronics(rng, frequencies)

    size = int(rng.integers(500, 1000) * max(1, frequencies[-1] / 12))
    span = rng.uniform(1.6 if usual else 1.35, LONGEST_RECORD)
    if not usual and rng.random() < 0.03:
        span = rng.uniform(0.6, 1.35)
    lead = int(size * rng.uniform(0.02, 0.15))
    dt = span / (size - lead)
    time = (np.arange(size) - lead) * dt
    points = 2 << size.bit_length()
    decay = 9 / (points * dt)
    fade = np.exp(-decay * dt * np.arange(size))
    s = decay + 2j * np.pi * np.fft.rfftfreq(points, dt)

    def through(rows: np.ndarray, response: np.ndarray) -> np.ndarray:
        return np.fft.irfft(np.fft.rfft(rows * fade, points) * response)[:, :size] / fade

    shape = "sine" if usual else rng.choice(["sine", "burst", "square", "step"], p=[0.84, 0.06, 0.05, 0.05])
    drives = _drives(rng, shape, frequencies, time)
    passed = electronics(s)
    waves = through(drives, elements(s) * soil(s) * passed)
    height = np.abs(waves[:, time < 1.3 + 1.5 / ringing]).max()
    tail = spread(rng, 0.01, 0.5)
    leak = (
        (s * tail + rng.choice([0, 0, 1])) / (1 + s * tail) * rng.choice([0, 1, 1, -1]) * spread(rng, 0.1, 5)
    )
    hiss = through(rng.normal(size=waves.shape), passed)
    volts = waves / height + through(drives, leak * passed) + _noise(rng, hiss, time * travel_s, usual)
    if not usual and rng.random() < 0.03:
        limit = np.abs(volts).max(axis=1, keepdims=True) * rng.uniform(0.4, 0.9)
        volts = volts.clip(-limit, limit)
    records = [
        BenderRecord(receiver_v=received, transmitter_v=sent, dt_s=dt * travel_s, t0_s=time[0] * travel_s)
        for received, sent in zip(volts, drives, strict=True)
    ]
    if shape == "sine" and not usual:
        stated = rng.random() < 0.9
        records = [
            replace(record, transmitter_v=None, frequency_hz=frequency / travel_s if stated else None)
            for record, frequency in zip(records, frequencies, strict=True)
        ]
    return Specimen(records, length_m, delay * travel_s, length_m / travel_s)


def _frequencies(rng: np.random.Generator, ringing: float, usual: bool) -> np.ndarray:
    """Even the bounds are drawn: from a fixed one, a network learns to read the travel time off the drive."""
    count = rng.integers(3, 7) if usual else rng.choice([1, 1, 2, 3, 4, 5, 5, 6])
    over_ringing = spread(rng, 0.6, 2.2) if usual or rng.random() < 0.8 else spread(rng, 2, 4)
    least = spread(rng, 2.5, 4) if usual else spread(rng, 1.2, 3)
    highest = float(np.clip(ringing * over_ringing, least, spread(rng, 18, 32)))
    lowest = max(highest / rng.uniform(1.5, 5), min(spread(rng, 0.8, 2.6), highest / 1.15))
    return np.geomspace(highest, lowest, count)[::-1]


def _drives(rng: np.random.Generator, shape: str, frequencies: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Each sample is a mean over its interval, so that an edge lies where it should."""
    fine = time[:, None] + (time[1] - time[0]) * (np.arange(4) - 1.5) / 4
    if shape == "step":
        return (fine >= 0).mean(axis=1)[None]
    turns = frequencies[:, None, None] * fine
    sines = np.sin(2 * np.pi * turns) * (
        (turns >= 0) & (turns < (rng.integers(2, 8) if shape == "burst" else 1))
    )
    return (np.sign(sines) if shape == "square" else sines).mean(axis=2)


def _elements(rng: np.random.Generator, ringing: float) -> Response:
    """One resonator or two, of displacement or velocity, perhaps with a second mode."""
    split, damping = spread(rng, 1, 1.5), spread(rng, 0.07, 0.5) * np.exp(rng.normal(0, 0.25, 2))
    pair = rng.random() < 0.88
    order = rng.choice([0, 1, 2], p=[0.62, 0.33, 0.05]) if pair else int(rng.random() < 0.3)
    overtone, mode = rng.choice([0, 0, spread(rng, 0.02, 0.4)]), ringing * spread(rng, 1.8, 6)

    def response(s: np.ndarray) -> np.ndarray:
        first = resonator(s, ringing / split**pair, damping[0]) + overtone * resonator(s, mode, 0.2)
        return s**order * first * (resonator(s, ringing * split, damping[1]) if pair else 1)

    return response


def _lossy(
    rng: np.random.Generator, elastic: Response, length_m: float, travel_s: float, frequency: float
) -> Response:
    """Kjartansson's (1979) constant-Q damping, and sound in the pore water."""
    damping = spread(rng, 0.004, 0.035) if rng.random() < 0.9 else rng.choice([0, 0.05])
    soil = scattered(rng, elastic) if rng.random() < 0.5 else elastic
    water = (rng.random() < 0.4) * rng.normal(0, 0.5) * np.exp(-2 * np.pi * damping * frequency)
    water_time = length_m / rng.uniform(1450, 1900) / travel_s

    def response(s: np.ndarray) -> np.ndarray:
        slowed = s * (s / (2 * np.pi * frequency)) ** (-2 * damping / np.pi)
        return soil(slowed) + water * np.exp(-s * water_time)

    return response


def _electronics(rng: np.random.Generator, frequencies: np.ndarray) -> tuple[Response, float]:
    """A Butterworth low-pass filter with its delay, and perhaps a high-pass one."""
    cutoff = frequencies[-1] * spread(rng, 3, 14)
    highpass = 2 * np.pi * frequencies[0] * spread(rng, 0.01, 0.2) * (rng.random() < 0.4)
    return (
        lambda s: resonator(s, cutoff, 0.383) * resonator(s, cutoff, 0.924) * s / (s + highpass),
        2.613 / (2 * np.pi * cutoff),
    )


def _noise(rng: np.random.Generator, hiss: np.ndarray, time_s: np.ndarray, usual: bool) -> np.ndarray:
    """Filtered, white and spiky noise in any mix, with hum and an offset."""
    kinds = np.array([hiss / hiss.std(), rng.normal(size=hiss.shape), rng.standard_t(2.5, hiss.shape) / 2])
    noise = np.tensordot(np.sqrt(rng.dirichlet([0.6] * 3)), kinds, 1)
    phases = rng.uniform(0, 2 * np.pi, (len(hiss), 1))
    hum = np.sin(2 * np.pi * rng.choice([50, 60]) * time_s + phases) * spread(rng, 0.005, 0.5)
    return noise * spread(rng, 0.001, 0.05 if usual else 0.2) + hum + rng.normal(0, 0.2)
