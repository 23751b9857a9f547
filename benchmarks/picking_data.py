"""Specimens of known Vs: two computed sets, spoiled copies of them, an analytic model and clean records."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from benderlab.analysis.bender import BenderRecord

DATA = Path(__file__).parent / "data"
FULLWAVE = DATA / "fullwave.npz"
# The dead receivers are numbers 9, 19, ... 99, so the halves share them out by tens.
DEVELOPMENT = (*range(0, 100, 2), *range(9, 100, 20))
HELD_OUT = tuple(i for i in range(100) if i not in DEVELOPMENT)


@dataclass(frozen=True)
class Specimen:
    records: list[BenderRecord]
    length_m: float
    delay_s: float
    vs_m_s: float
    """NaN where the receiver is dead."""


@cache
def _arrays(name: str) -> dict[str, np.ndarray]:
    with np.load(DATA / f"{name}.npz") as file:
        return dict(file)


def fullwave(numbers: Iterable[int] = range(100)) -> list[Specimen]:
    """Finite-element cylinders between resonant elements."""
    return _stored("fullwave", numbers)


def blades(numbers: Iterable[int] = range(100)) -> list[Specimen]:
    """Finite-difference cylinders whose elements are cantilevers, tied to the soil."""
    return _stored("blades", numbers)


def _stored(name: str, numbers: Iterable[int]) -> list[Specimen]:
    """The records as a file would give them: two channels and a time base."""
    data = _arrays(name)
    return [
        Specimen(
            [
                BenderRecord(
                    receiver_v=rx * 1e-5,
                    transmitter_v=tx * 1e-3,
                    dt_s=float(data["dt_s"][i]),
                    t0_s=float(data["t0_s"][i]),
                )
                for tx, rx in zip(data["tx_mv"][i], data["rx_counts"][i], strict=True)
            ],
            *(float(data[key][i]) for key in ("length_m", "delay_s", "vs_m_s")),
        )
        for i in numbers
    ]


def resonator(s: np.ndarray, frequency_hz: float, damping: float) -> np.ndarray:
    x = s / (2 * np.pi * frequency_hz)
    return 1 / (1 + 2 * damping * x + x**2)


def filtered(x: np.ndarray, dt_s: float, response: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """`x` through a causal system given by its Laplace transform; the decay stops wrap-around."""
    size = 4 * x.size
    decay = 10 / (size * dt_s)
    fade = np.exp(-decay * dt_s * np.arange(x.size))
    s = decay + 2j * np.pi * np.fft.rfftfreq(size, dt_s)
    return np.fft.irfft(np.fft.rfft(x * fade, size) * response(s))[: x.size] / fade


def _each(change: Callable[..., BenderRecord]) -> Callable[[Specimen, np.random.Generator], Specimen]:
    def spoil(specimen: Specimen, rng: np.random.Generator) -> Specimen:
        peak = max(np.abs(record.receiver_v).max() for record in specimen.records)
        return replace(specimen, records=[change(record, peak, rng) for record in specimen.records])

    return spoil


def _recut(record: BenderRecord, _peak: float, rng: np.random.Generator) -> BenderRecord:
    """Another sample rate, gain and time origin for each record, and almost no pre-trigger."""
    part = slice(int(rng.integers(225, 248)), None, int(rng.integers(1, 5)))
    return BenderRecord(
        receiver_v=record.receiver_v[part] * 10 ** rng.uniform(-1, 1),
        transmitter_v=record.transmitter_v[part],
        dt_s=record.dt_s * part.step,
    )


def _spiky(record: BenderRecord, peak: float, rng: np.random.Generator) -> BenderRecord:
    return replace(record, receiver_v=record.receiver_v + 0.08 * peak * rng.standard_t(2.5, 2500))


def _cross_talk(record: BenderRecord, peak: float, _rng: np.random.Generator) -> BenderRecord:
    tau = 80 * record.dt_s
    leak = filtered(record.transmitter_v / 10, record.dt_s, lambda s: s * tau / (1 + s * tau))
    return replace(record, receiver_v=record.receiver_v + 5 * peak * leak)


def _clipped(record: BenderRecord, _peak: float, _rng: np.random.Generator) -> BenderRecord:
    limit = 0.5 * np.abs(record.receiver_v).max()
    return replace(record, receiver_v=record.receiver_v.clip(-limit, limit))


def _extra_resonance(specimen: Specimen, rng: np.random.Generator) -> Specimen:
    """A further mode of the elements, in parallel with the first."""
    first = specimen.records[0]
    frequency, damping = rng.uniform(8, 25) / (1200 * first.dt_s), rng.uniform(0.1, 0.3)

    def ring(record: BenderRecord) -> BenderRecord:
        volts = record.receiver_v - record.receiver_v[:200].mean()
        mode = filtered(volts, record.dt_s, lambda s: resonator(s, frequency, damping))
        return replace(record, receiver_v=volts + 0.5 * mode)

    return replace(specimen, records=[ring(record) for record in specimen.records])


def _subset(*kept: int) -> Callable[[Specimen, np.random.Generator], Specimen]:
    return lambda specimen, _rng: replace(specimen, records=[specimen.records[k] for k in kept])


_receiver_only = _each(lambda record, *_: replace(record, transmitter_v=None))

SPOILERS = {
    "receiver wires swapped": _each(lambda record, *_: replace(record, receiver_v=-record.receiver_v)),
    "mixed time bases and gains": _each(_recut),
    "extra element mode": _extra_resonance,
    "strong cross-talk": _each(_cross_talk),
    "spiky noise": _each(_spiky),
    "clipped at half height": _each(_clipped),
    "two lowest frequencies": _subset(0, 1),
    "middle record alone": _subset(2),
    "highest record alone": _subset(4),
    "receiver only": _receiver_only,
    "one record, receiver only": lambda specimen, rng: _receiver_only(_subset(3)(specimen, rng), rng),
}


def spoiled(specimens: list[Specimen], name: str) -> list[Specimen]:
    rng = np.random.default_rng(1)
    return [SPOILERS[name](specimen, rng) for specimen in specimens]


def analytic(
    seed: int,
    *,
    near_field: float = 1.0,
    wavelengths: tuple[float, float] | None = None,
    noise: float | None = None,
    cycles: float = 1.0,
    square: bool = False,
    alive: bool = True,
    span: float | None = None,
) -> Specimen:
    """Stokes' point-force solution with ray reflections, between elements drawn from a wide family.

    `wavelengths` bounds the elements' resonance, and `span` is the record's length, both in travel times.
    """
    rng = np.random.default_rng(seed)
    length, vs = rng.uniform(0.04, 0.2), np.exp(rng.uniform(np.log(60), np.log(550)))
    travel = length / vs
    resonance = np.exp(rng.uniform(*np.log(wavelengths or (3, 14)))) / travel
    elements = _elements(rng, resonance)
    soil = _soil(rng, length, travel, near_field, resonance)
    lowest = resonance * rng.uniform(0.3, 0.7)
    frequencies = np.geomspace(max(lowest, 1.3 / travel), lowest * rng.uniform(2, 4), rng.integers(3, 7))
    cutoff = frequencies.max() * rng.uniform(4, 12)
    leak, leak_tau = rng.choice([0, 0.3, 2]), travel * rng.uniform(0.02, 0.3)
    level = 10 ** rng.uniform(-2.5, -1.1) if noise is None else noise
    size = int(rng.choice([1000, 2500, 4000]))
    dt = travel * (span or rng.uniform(1.9, 5)) / (0.9 * size)
    time = (np.arange(size) - size // 10) * dt

    def lowpass(s: np.ndarray) -> np.ndarray:
        return resonator(s, cutoff, 0.383) * resonator(s, cutoff, 0.924)

    drives = [np.sin(2 * np.pi * f * time) * ((time >= 0) & (time * f < cycles)) for f in frequencies]
    drives = [np.sign(drive) for drive in drives] if square else drives
    waves = [filtered(drive, dt, lambda s: elements(s) * soil(s) * lowpass(s)) for drive in drives]
    # The height is that of the whole wave, even where the record ends before it.
    whole = np.pad(drives[len(drives) // 2], (0, 2 * size))
    height = np.abs(filtered(whole, dt, lambda s: elements(s) * soil(s))).max()
    records = []
    for drive, wave in zip(drives, waves, strict=True):
        volts = alive * wave / height
        volts += leak * filtered(drive, dt, lambda s: lowpass(s) * s * leak_tau / (1 + s * leak_tau))
        volts += 0.1 * np.sin(2 * np.pi * 60 * time + rng.uniform(0, 7)) + rng.normal(0, 0.1)
        hiss = filtered(rng.normal(size=size), dt, lowpass)
        volts += level * (0.6 * hiss / hiss.std() + 0.5 * rng.standard_t(3, size))
        records.append(BenderRecord(receiver_v=0.01 * volts, transmitter_v=10 * drive, dt_s=dt, t0_s=time[0]))
    return Specimen(records, length, 2.613 / (2 * np.pi * cutoff), vs if alive else np.nan)


def _elements(rng: np.random.Generator, resonance_hz: float) -> Callable[[np.ndarray], np.ndarray]:
    """Two unequal resonators; the receiver senses displacement or velocity and may have a second mode."""
    split, damping = rng.uniform(1, 1.35), np.exp(rng.uniform(np.log(0.07), np.log(0.5), 2))
    order, overtone = rng.integers(2), rng.choice([0, 0.05])
    return lambda s: (
        s**order
        * resonator(s, resonance_hz * split, damping[0])
        * (resonator(s, resonance_hz / split, damping[1]) + overtone * resonator(s, 4 * resonance_hz, 0.2))
    )


def _soil(
    rng: np.random.Generator, length_m: float, travel_s: float, near_field: float, reference_hz: float
) -> Callable[[np.ndarray], np.ndarray]:
    ratio, damping = rng.uniform(1.5, 2.2), rng.uniform(0.005, 0.04)
    detour = np.hypot(1, rng.uniform(0.45, 1.4))
    wall_p, wall_s, water = rng.uniform(-0.2, 0.2), rng.uniform(-1.5, 1.5) / detour**2, rng.choice([0, 0.25])

    def response(s: np.ndarray) -> np.ndarray:
        # Kjartansson's (1979) constant-Q law, with the stated speed at the elements' resonance.
        a = s * travel_s * (s / (2 * np.pi * reference_hz)) ** (-2 * damping / np.pi)
        b = a / ratio
        near = np.exp(-a) * (1 / a + 1 / a**2) - np.exp(-b) * (1 / b + 1 / b**2) / ratio**2
        rays = wall_p * np.exp(-b * detour) + wall_s * np.exp(-a * detour) + 0.3 * np.exp(-3 * a)
        pore = water * np.exp(-s * length_m / 1600) * np.exp(-np.pi * damping * reference_hz * travel_s)
        return np.exp(-a) + near_field * near + rays + pore

    return response


DRIVES = ("square pulse", "square cycles", "step", "slow sine", "long burst")


def clean(seed: int, drive: str) -> Specimen:
    """One quiet record of a pure delay through one or two resonators, integrated by SciPy."""
    from scipy import signal

    rng = np.random.default_rng([seed, DRIVES.index(drive)])
    length, vs = rng.uniform(0.05, 0.2), np.exp(rng.uniform(np.log(80), np.log(450)))
    size, ringing = int(rng.choice([1000, 2500])), np.exp(rng.uniform(np.log(1.5), np.log(10)))
    step = np.exp(rng.uniform(np.log(2), np.log(10))) / size  # in travel times, as all that follows
    time = (np.arange(size) - int(size * rng.uniform(0.02, 0.1))) * step
    frequency, cycles = {
        "square pulse": (np.exp(rng.uniform(np.log(0.35), np.log(8))), 0.5),
        "square cycles": (ringing * rng.uniform(0.3, 1.3), rng.integers(1, 5)),
        "step": (1e-3, 0.5),
        "slow sine": (rng.uniform(0.4, 1.5), 1),
        "long burst": (ringing * rng.uniform(0.6, 1.4), rng.integers(3, 16)),
    }[drive]

    def sent(at: np.ndarray) -> np.ndarray:
        wave = np.sin(2 * np.pi * frequency * at) * ((at > 0) & (at * frequency < cycles))
        return wave if drive in ("slow sine", "long burst") else np.sign(wave)

    volts = sent(time - 1)
    for w in 2 * np.pi * ringing * np.array([1, rng.uniform(1, 1.3)])[: rng.integers(1, 3)]:
        volts = signal.lsim(([w**2], [1, 2 * rng.uniform(0.1, 0.5) * w, w**2]), volts, time - time[0])[1]
    volts = volts / np.abs(volts).max() + rng.choice([0, 0, 0.5]) * sent(time)
    record = BenderRecord(
        receiver_v=0.01 * (volts + rng.normal(0, 10 ** rng.uniform(-3.3, -2), size)),
        transmitter_v=10 * sent(time) + rng.normal(0, 0.01, size),
        dt_s=step * length / vs,
        t0_s=time[0] * length / vs,
    )
    return Specimen([record], length, 0.0, vs)
