"""Random specimens of known Vs, with the elements, drives and interference that a laboratory might have."""

import numpy as np

from benchmarks.onset import soils
from benchmarks.onset.soils import LONGEST_RECORD, Response, scattered, spread
from benchmarks.picking_data import Specimen, resonator
from benderlab.analysis.bender import BenderRecord

TRAINING_CYLINDERS, TEST_CYLINDERS = range(400), range(1000, 1040)
FAMILIES = {"cantilevers": 0.31, "cylinders": 0.29, "rays": 0.2, "near field": 0.07, "plain": 0.13}
# The elements' resonance, in wavelengths in the path.
_RINGING = {
    "cantilevers": (2, 15),
    "cylinders": (2, 15),
    "rays": (1.3, 24),
    "near field": (1.6, 4.5),
    "plain": (1.1, 12),
}
_SHAPES = {"sine": 0.72, "burst": 0.1, "square": 0.12, "step": 0.06}
_CANTILEVERS_REFERENCE = 4.0  # wavelengths in the path


def draw(seed: int, cylinders: range, *, family: str | None = None, usual: bool = False) -> Specimen:
    """A `usual` test has three to six single sines around the elements' resonance."""
    rng = np.random.default_rng([2, seed])
    family = family or rng.choice(list(FAMILIES), p=list(FAMILIES.values()))
    vs_m_s = spread(rng, 50, 500 if usual or family == "cantilevers" else 800)
    length_m, elastic = _elastic(rng, family, cylinders, vs_m_s)
    travel_s = length_m / vs_m_s
    ringing = spread(rng, *((2.5, 14) if usual and family != "near field" else _RINGING[family]))
    shapes = [0.4, 0.2, 0.28, 0.12] if family == "plain" else list(_SHAPES.values())
    shape = "sine" if usual else rng.choice(list(_SHAPES), p=shapes)
    frequencies = _frequencies(rng, ringing, usual)
    elements = _elements(
        rng,
        ringing if usual or rng.random() < 0.88 else ringing * spread(rng, 1.5, 8),
        0.5 if family == "plain" else 0.88,
    )
    if family == "cantilevers":  # they are in the response already; some are read as a current
        order = int(rng.random() < 0.12)
        elements = lambda s: s**order  # noqa: E731
    # Damping makes speed depend on frequency, so Vs is taken within the wave's band.
    reference = _CANTILEVERS_REFERENCE if family == "cantilevers" else np.clip(ringing, *frequencies[[0, -1]])
    soil = elastic if family == "plain" else _lossy(rng, elastic, length_m, travel_s, float(reference))
    electronics, delay = _electronics(rng, frequencies, ringing)
    if (
        not usual
        and shape != "burst"
        and rng.random() < (0.45 if family == "plain" or shape != "sine" else 0.05)
    ):
        frequencies = np.array([spread(rng, 0.3, max(1.6, ringing / 3))])

    span = rng.uniform(1.6 if usual else 1.35, LONGEST_RECORD)
    if not usual:
        span = rng.choice([span, rng.uniform(0.6, 1.35), spread(rng, 3, 9)], p=[0.83, 0.03, 0.14])
    size = int(rng.integers(450, 800) * max(1, max(frequencies[-1], ringing) * span / 40))
    lead = int(size * rng.uniform(0.02, 0.15))
    dt = span / (size - lead)
    time = (np.arange(size) - lead) * dt
    points = 2 << size.bit_length()
    decay = 9 / (points * dt)
    fade = np.exp(-decay * dt * np.arange(size))
    s = decay + 2j * np.pi * np.fft.rfftfreq(points, dt)

    def through(rows: np.ndarray, response: np.ndarray) -> np.ndarray:
        return np.fft.irfft(np.fft.rfft(rows * fade, points) * response)[:, :size] / fade

    drives = _drives(rng, shape, frequencies, time)
    passed = electronics(s)
    waves = through(drives, elements(s) * soil(s) * passed)
    height = np.abs(waves[:, time < 1.4 + 1.5 / ringing]).max() + 1e-30
    tail = spread(rng, 0.01, 0.5)
    leak = (
        (s * tail + rng.choice([0, 0, 1])) / (1 + s * tail) * rng.choice([0, 1, 1, -1]) * spread(rng, 0.1, 5)
    )
    hiss = through(rng.normal(size=waves.shape), passed)
    volts = waves / height + through(drives, leak * passed)
    volts += _noise(rng, hiss, time * travel_s, usual) * (0.2 if family == "plain" else 1)
    if not usual and rng.random() < 0.03:
        limit = np.abs(volts).max(axis=1, keepdims=True) * rng.uniform(0.4, 0.9)
        volts = volts.clip(-limit, limit)
    known = shape != "sine" or usual or rng.random() < 0.92
    records = [
        BenderRecord(
            receiver_v=received,
            transmitter_v=None if shape == "sine" else sent,
            frequency_hz=frequency / travel_s if known and shape == "sine" else None,
            dt_s=dt * travel_s,
            t0_s=time[0] * travel_s,
        )
        for received, sent, frequency in zip(volts, drives, frequencies, strict=False)
    ]
    return Specimen(records, length_m, delay * travel_s, vs_m_s)


def _elastic(
    rng: np.random.Generator, family: str, cylinders: range, vs_m_s: float
) -> tuple[float, Response]:
    if family == "cantilevers":
        return soils.coupled_soil(rng, int(rng.choice(cylinders)), vs_m_s)
    if family == "cylinders":
        return soils.cylinder_soil(rng, int(rng.choice(cylinders)))
    if family == "plain":
        return soils.plain_soil(rng)
    return soils.ray_soil(rng, strong_near_field=family == "near field")


def _frequencies(rng: np.random.Generator, ringing: float, usual: bool) -> np.ndarray:
    """Even the bounds are drawn: from a fixed one, a network learns to read the travel time off the drive."""
    count = rng.integers(3, 7) if usual else rng.choice([1, 1, 2, 3, 3, 4, 4, 5])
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
    cycles = {"sine": 1, "burst": rng.integers(2, 13), "square": rng.choice([0.5, 0.5, 1, 1, 2, 4])}[shape]
    sines = np.sin(2 * np.pi * turns) * ((turns >= 0) & (turns < cycles))
    return (np.sign(sines) if shape == "square" else sines).mean(axis=2)


def _elements(rng: np.random.Generator, ringing: float, pairs: float) -> Response:
    """One resonator or two, of displacement or velocity, perhaps with a second mode. `pairs` have two."""
    split, damping = spread(rng, 1, 1.5), spread(rng, 0.07, 0.5) * np.exp(rng.normal(0, 0.25, 2))
    pair = rng.random() < pairs
    order = rng.choice([0, 1, 2], p=[0.62, 0.33, 0.05]) if pair else int(rng.random() < 0.3)
    overtone, mode = rng.choice([0, 0, spread(rng, 0.02, 0.4)]), ringing * spread(rng, 1.8, 6)

    def response(s: np.ndarray) -> np.ndarray:
        first = resonator(s, ringing / split**pair, damping[0]) + overtone * resonator(s, mode, 0.2)
        return s**order * first * (resonator(s, ringing * split, damping[1]) if pair else 1)

    return response


def _lossy(
    rng: np.random.Generator, elastic: Response, length_m: float, travel_s: float, frequency: float
) -> Response:
    """Kjartansson's (1979) constant-Q damping or viscous damping, and sound in the pore water."""
    viscous = rng.random() < 0.2
    damping = rng.uniform(0.003, 0.03) if rng.random() < 0.92 else rng.uniform(0, 0.06)
    damping *= 0.6 if viscous else 1
    soil = scattered(rng, elastic) if rng.random() < 0.45 else elastic
    water = (rng.random() < 0.4) * rng.normal(0, 0.5) * np.exp(-2 * np.pi * damping * frequency)
    water_time = length_m / rng.uniform(1450, 1900) / travel_s

    def response(s: np.ndarray) -> np.ndarray:
        relative = s / (2 * np.pi * frequency)
        modulus = 1 + 2 * damping * relative if viscous else relative ** (4 * damping / np.pi)
        return soil(s / np.sqrt(modulus)) + water * np.exp(-s * water_time)

    return response


def _electronics(rng: np.random.Generator, frequencies: np.ndarray, ringing: float) -> tuple[Response, float]:
    """A Butterworth low-pass filter with its delay, and perhaps a high-pass one."""
    cutoff = max(frequencies[-1], ringing) * spread(rng, 3, 20)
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
    return noise * spread(rng, 0.001, 0.05 if usual else 0.15) + hum + rng.normal(0, 0.2)
