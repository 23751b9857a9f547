"""Series of stages with known speeds: the cantilever model's, and an analytic model of S and P waves."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.picking_data import filtered, resonator
from benderlab.analysis.bender import BenderRecord, Stage
from benderlab.analysis.files.record import read_record

BLADES_SERIES = Path(__file__).parent / "data" / "blades-series.npz"
BLADES_DEVELOPMENT, BLADES_HELD_OUT = (0, 2, 4, 6, 8), (1, 3, 5, 7)
# Four loadings, an unloading and a collapse, as multiples of the first speed.
LOADING = (1.0, 1.12, 1.3, 1.52, 1.24, 1.05)
# Loose Fontainebleau sand (Castillo Betancourt and others), by sample and by stage, counted from 1. A script
# found the rise in Vs from the stage before where the two records are one waveform, stretched.
LISTED_CHANGES_PCT = {
    1: {3: 7.5, 4: 5.7, 5: 5.0, 6: 6.6, 7: 4.2, 8: 3.4, 9: 1.4, 10: 2.9, 13: 7.6, 18: 4.1, 19: 2.9},
    3: {3: 8.0, 9: 2.9, 10: 1.1, 14: 7.2, 15: 5.3, 16: 4.1, 17: 3.7, 18: 3.0},
}
# Read by a script at a tenth of the first lobe's height, so a little low.
LISTED_VP_M_S = {
    1: {14: 341, 15: 366, 16: 383, 17: 397, 18: 412, 19: 424},
    3: {14: 347, 15: 365, 16: 382, 17: 390, 18: 407},
}


@dataclass(frozen=True)
class KnownSeries:
    stages: list[Stage]
    speeds_m_s: np.ndarray


@cache
def _blades() -> dict[str, np.ndarray]:
    with np.load(BLADES_SERIES) as file:
        return dict(file)


def blades_series(number: int) -> KnownSeries:
    """One of the nine specimens, of six stages each."""
    data = _blades()
    rows = np.flatnonzero(data["series"] == np.unique(data["series"])[number])
    stages = [
        Stage(
            records=[
                BenderRecord(
                    receiver_v=rx * 1e-5,
                    transmitter_v=tx * 1e-3,
                    dt_s=float(data["dt_s"][i]),
                    t0_s=float(data["t0_s"][i]),
                )
                for tx, rx in zip(data["tx_mv"][i], data["rx_counts"][i], strict=True)
            ],
            length_m=float(data["length_m"][i]),
            delay_s=float(data["delay_s"][i]),
        )
        for i in rows
    ]
    return KnownSeries(stages, data["vs_m_s"][rows])


def loose_sand(folder: Path, sample: int, wave: str) -> list[Stage]:
    """The 19 measured stages of one sample, from a copy of the authors' files."""
    paths = sorted((folder / f"sample-{sample}" / wave).glob("scope_*.csv"))
    return [Stage(records=[read_record(path)], length_m=0.15) for path in paths]


def ray_series(
    seed: int,
    factors: tuple[float, ...] = LOADING,
    *,
    wave: str = "s",
    saturated: bool = False,
    noise: float | None = None,
    records: int | None = None,
    retuned: bool | None = None,
    settlement: float = 0.004,
) -> KnownSeries:
    """A point force's direct waves and wall echoes, between elements that stiffen more or less with the soil.

    The skeleton's speeds are `factors` times those of the first stage, and the path shortens by `settlement`
    of its length at each stage. With `retuned`, the drive and the time base follow the speed. A P wave in
    `saturated` soil comes through the water, often while the drive still runs.
    """
    rng = np.random.default_rng(seed)
    length, vs = rng.uniform(0.06, 0.18), np.exp(rng.uniform(np.log(90), np.log(300)))
    vp_over_vs, water, damping = rng.uniform(1.5, 1.9), rng.uniform(1480, 1800), rng.uniform(0.005, 0.03)
    first_travel = length / (vs if wave == "s" else water if saturated else vs * vp_over_vs)
    resonance = (
        np.exp(rng.uniform(*np.log((1.5, 6) if wave == "p" and saturated else (4, 12)))) / first_travel
    )
    stiffening, split = rng.choice([0, 0.3, 0.6]), rng.uniform(1, 1.25)
    ringing, order = np.exp(rng.uniform(np.log(0.1), np.log(0.4), 2)), rng.integers(2)
    detour = np.hypot(1, rng.uniform(0.45, 1.0))
    wall_p, wall_s, slow = rng.uniform(-0.3, 0.3), rng.uniform(-1.2, 1.2), rng.uniform(0.5, 4)
    shares = {1: [0.8], 2: [0.6, 1.0], 3: [0.5, 0.8, 1.2]}[records or rng.integers(1, 4)]
    retuned = bool(rng.integers(2)) if retuned is None else retuned
    leak, leak_tau = rng.choice([0, 0.3, 2]), rng.uniform(0.1, 1) / resonance
    level = 10 ** rng.uniform(-2.5, -1.3) if noise is None else noise
    cutoff, span = resonance * rng.uniform(6, 12), first_travel * rng.uniform(3, 5)

    def lowpass(s: np.ndarray) -> np.ndarray:
        return resonator(s, cutoff, 0.383) * resonator(s, cutoff, 0.924)

    def stage(number: int, factor: float) -> tuple[Stage, float]:
        path = length * (1 - settlement) ** number
        # Poisson's ratio and the damping fall a little as the soil stiffens.
        skeleton_vp, loss = vs * vp_over_vs * factor**0.93, damping / factor**0.5
        tuned = resonance * (1 if wave == "p" and saturated else factor**stiffening)

        def ray(s: np.ndarray, speed: float, distance: float = path) -> np.ndarray:
            return s * distance / speed * (s / (2 * np.pi * tuned)) ** (-2 * loss / np.pi)

        def soil(s: np.ndarray) -> np.ndarray:
            a, b = ray(s, vs * factor), ray(s, skeleton_vp)
            if wave == "s":
                near = np.exp(-a) * (1 / a + 1 / a**2) - np.exp(-b) * (1 / b + 1 / b**2) * (b / a) ** 2
                fast = 0.1 * saturated * np.exp(-ray(s, water))
                return np.exp(-a) + near + wall_p * np.exp(-b * detour) + wall_s * np.exp(-a * detour) + fast
            first = ray(s, water) if saturated else b
            later = np.exp(-b) if saturated else np.exp(-a)
            return np.exp(-first) + wall_s * np.exp(-first * detour) + slow * later

        def system(s: np.ndarray) -> np.ndarray:
            elements = resonator(s, tuned * split, ringing[0]) * resonator(s, tuned / split, ringing[1])
            return (s / tuned) ** order * elements * soil(s) * lowpass(s)

        pace = factor if retuned and not (wave == "p" and saturated) else 1.0
        dt = span / pace / 1350
        time = (np.arange(1500) - 150) * dt
        frequencies = resonance * pace * np.array(shares)
        drives = [np.sin(2 * np.pi * f * time) * ((time >= 0) & (time * f < 1)) for f in frequencies]
        waves = [filtered(drive, dt, system) for drive in drives]
        height, made = np.abs(waves).max(), []
        for drive, volts in zip(drives, waves, strict=True):
            crossed = filtered(drive, dt, lambda s: lowpass(s) * s * leak_tau / (1 + s * leak_tau))
            hiss = filtered(rng.normal(size=time.size), dt, lowpass)
            rest = 0.05 * np.sin(2 * np.pi * 50 * time + rng.uniform(0, 7)) + rng.normal(0, 0.1)
            rest += level * (0.6 * hiss / hiss.std() + 0.6 * rng.normal(size=time.size))
            receiver = 0.01 * (volts / height + leak * crossed + rest)
            made.append(BenderRecord(receiver_v=receiver, transmitter_v=10 * drive, dt_s=dt, t0_s=time[0]))
        speed = vs * factor if wave == "s" else water if saturated else skeleton_vp
        return Stage(records=made, length_m=path, delay_s=2.613 / (2 * np.pi * cutoff)), speed

    stages, speeds = zip(*(stage(*each) for each in enumerate(factors)), strict=True)
    return KnownSeries(list(stages), np.array(speeds))
