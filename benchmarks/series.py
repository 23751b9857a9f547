"""Accuracy and cost of picking whole tests, and of the P wave.

python -m benchmarks.series [--half development|held-out|all] [--loose-sand FOLDER] [--only NAME]
"""

import argparse
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from benchmarks.series_data import (
    BLADES_DEVELOPMENT,
    BLADES_HELD_OUT,
    LISTED_CHANGES_PCT,
    LISTED_VP_M_S,
    KnownSeries,
    blades_series,
    loose_sand,
    ray_series,
)
from benderlab.analysis.bender import Arrival, Wave, pick_series, prepare_stage

_RAY_SERIES = 20


def speed_of(arrival: Arrival) -> tuple[float, float, float]:
    """The speed and its interval; NaN for a refusal."""
    interval = arrival.vs_interval_m_s or arrival.vp_interval_m_s or (np.nan, np.nan)
    return arrival.vs_m_s or arrival.vp_m_s or np.nan, *interval


def _accuracy(arrivals: list[Arrival], truth: np.ndarray) -> str:
    speed, low, high = np.array([speed_of(arrival) for arrival in arrivals]).T
    error = np.nan_to_num(100 * np.abs(speed / truth - 1), nan=np.inf)
    good = np.array([arrival.grade == "good" for arrival in arrivals])
    return (
        f"median error {np.median(error):.1f} % (bias {100 * np.nanmedian(speed / truth - 1):+.1f}), "
        f"within 3 %: {np.mean(error <= 3):.0%}, "
        f"good {good.mean():.0%} ({np.sum(error[good] > 5)} of {good.sum()} over 5 % off), "
        f"in interval {np.mean((low <= truth) & (truth <= high)):.0%} "
        f"at ±{np.nanmedian(50 * (high - low) / speed):.1f} %"
    )


def score(name: str, specimens: Iterable[KnownSeries], wave: Wave = "s") -> None:
    """Print the errors of the series pick, beside those of picking each stage alone."""
    together, alone, truth, changes = [], [], [], []
    for known in specimens:
        prepared = [prepare_stage(stage, wave) for stage in known.stages]
        stages = pick_series(prepared, wave=wave).stages
        singles = [pick_series([stage], wave=wave).stages[0].arrival for stage in prepared]
        together += [stage.arrival for stage in stages]
        alone += singles
        truth += list(known.speeds_m_s)
        for k, stage in enumerate(stages[1:], 1):
            found = (np.nan,) * 3
            if stage.change and stage.change.from_stage == k - 1:
                found = (stage.change.fraction, *stage.change.interval)
            single = speed_of(singles[k])[0] / speed_of(singles[k - 1])[0] - 1
            changes.append((known.speeds_m_s[k] / known.speeds_m_s[k - 1] - 1, single, *found))
    true, single, found, low, high = 100 * np.array(changes).T
    strays = sum("not_in_series" in each.flags for each in together)
    print(f"{name}: {len(truth)} stages, {strays} wrongly flagged as not in the series")
    print(f"  alone     {_accuracy(alone, np.array(truth))}")
    print(f"  together  {_accuracy(together, np.array(truth))}")
    print(
        f"  changes within 1.5 points: {np.mean(np.abs(single - true) <= 1.5):.0%} alone, "
        f"{np.mean(np.abs(found - true) <= 1.5):.0%} together (worst {np.nanmax(np.abs(found - true)):.1f}), "
        f"in interval {np.mean((low <= true) & (true <= high)):.0%} "
        f"at ±{np.nanmedian(high - low) / 2:.1f} points"
    )


def measured(folder: Path, sample: int) -> None:
    """Print the loose sand's answers beside the values that scripts read from the same records."""
    for wave in ("s", "p"):
        stages = loose_sand(folder, sample, wave)
        start = time.process_time()
        series = pick_series(stages, wave=wave)
        arrivals = [stage.arrival for stage in series.stages]
        spent = time.process_time() - start
        print(f"loose sand {sample}, {wave.upper()}: polarity {series.polarity}, {spent:.1f} s")
        print(
            "  speeds",
            *(f"{speed_of(arrival)[0]:.0f}{'?' * (arrival.grade != 'good')}" for arrival in arrivals),
        )
        print("  not in series:", [k for k, each in enumerate(arrivals, 1) if "not_in_series" in each.flags])
        if wave == "s":
            listed = LISTED_CHANGES_PCT[sample].items()
            off = {
                k: 100 * (speed_of(arrivals[k - 1])[0] / speed_of(arrivals[k - 2])[0] - 1) - pct
                for k, pct in listed
            }
        else:
            off = {
                k: 100 * (speed_of(arrivals[k - 1])[0] / vp - 1) for k, vp in LISTED_VP_M_S[sample].items()
            }
        print("  off the listed values, %:", *(f"{k}: {value:+.1f}" for k, value in off.items()))


def growth() -> None:
    """Print the processor time that one more stage costs, as a series grows."""
    known = ray_series(0, tuple(np.geomspace(1, 1.2, 400)), wave="p", records=1, settlement=0)
    start = time.process_time()
    prepared = [prepare_stage(stage, "p") for stage in known.stages]
    print(f"one stage alone: {(time.process_time() - start) / len(prepared):.3f} s")
    for count in (25, 100, 400):
        pick_series(prepared[: count - 1], wave="p")
        start = time.process_time()
        series = pick_series(prepared[:count], wave="p")
        last, whole = series.stages[-1].arrival, series.change(0, -1)
        spent = time.process_time() - start
        true = known.speeds_m_s[count - 1]
        print(
            f"stage {count} of a series: {spent:.3f} s more; error {100 * (last.vp_m_s / true - 1):+.1f} %; "
            f"change {100 * whole.fraction:.2f} ± {50 * np.ptp(whole.interval):.2f} % "
            f"(true {100 * (true / known.speeds_m_s[0] - 1):.2f} %)"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--half", choices=("development", "held-out", "all"), default="all")
    parser.add_argument("--loose-sand", type=Path, help="The folder that holds sample-1 and sample-3.")
    parser.add_argument("--only", nargs="+")
    options = parser.parse_args()
    part = {"development": slice(1), "held-out": slice(1, 2), "all": slice(2)}[options.half]
    blades = sum((BLADES_DEVELOPMENT, BLADES_HELD_OUT)[part], ())
    seeds = [seed for first in (0, 1000)[part] for seed in range(first, first + _RAY_SERIES)]
    runs: dict[str, Callable[[], object]] = {
        "blades": lambda: score("blades-series", map(blades_series, blades)),
        "s": lambda: score("rays, S", (ray_series(seed, saturated=seed % 4 == 3) for seed in seeds)),
        "dry": lambda: score("rays, P in dry soil", (ray_series(seed, wave="p") for seed in seeds), "p"),
        "water": lambda: score(
            "rays, P in water", (ray_series(s, wave="p", saturated=True) for s in seeds), "p"
        ),
        "sand": lambda: [measured(options.loose_sand, n) for n in (1, 3)[part] if options.loose_sand],
        "growth": growth,
    }
    for name in options.only or runs:
        runs[name]()


if __name__ == "__main__":
    main()
