"""Accuracy and speed of the arrival picker on computed records, beside the classic methods and ObsPy's.

python -m benchmarks.picking [fullwave|blades|command|clean|spoiled|cylinders|analytic|demo|long]
"""

import argparse
import contextlib
import io
import json
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.onset.specimens import TEST_CYLINDERS, draw
from benchmarks.picking_data import (
    DEVELOPMENT,
    DRIVES,
    HELD_OUT,
    SPOILERS,
    Specimen,
    analytic,
    blades,
    clean,
    fullwave,
    spoiled,
)
from benderlab.analysis.bender import METHODS, Arrival, BenderRecord, find_burst, pick_arrival

HEADING = (
    "| Records | Median error | Within 3 % | Graded good | Good, yet over 5 % off | Truth in interval "
    "| Median half-width | Dead graded none |\n|---|---|---|---|---|---|---|---|"
)


@dataclass(frozen=True)
class Answer:
    grade: str
    vs_m_s: float | None
    vs_interval_m_s: Sequence[float] | None


@dataclass(frozen=True)
class Score:
    """A refusal counts as a miss."""

    median_error: float
    within_3: float
    good: int
    good_but_wrong: int
    live: int
    covered: float
    half_width: float
    dead_refused: int
    dead: int

    def row(self, name: str) -> str:
        dead = f"{self.dead_refused} of {self.dead}" if self.dead else ""
        return (
            f"| {name} | {self.median_error:.1%} | {self.within_3:.0%} | {self.good / self.live:.0%} "
            f"| {self.good_but_wrong} of {self.good} | {self.covered:.0%} | {self.half_width:.1%} | {dead} |"
        ).replace("%", " %")


def score(specimens: Sequence[Specimen], answers: Sequence[Arrival | Answer]) -> Score:
    truth = np.array([specimen.vs_m_s for specimen in specimens])
    live = np.isfinite(truth)
    grade = np.array([answer.grade for answer in answers])
    vs = np.array([answer.vs_m_s or np.inf for answer in answers])[live]
    low, high = np.array([answer.vs_interval_m_s or (np.nan, np.nan) for answer in answers])[live].T
    error, good = np.abs(vs / truth[live] - 1), grade[live] == "good"
    return Score(
        median_error=float(np.median(error)),
        within_3=float(np.mean(error <= 0.03)),
        good=int(good.sum()),
        good_but_wrong=int(np.sum(error[good] > 0.05)),
        live=int(live.sum()),
        covered=float(np.mean((low <= truth[live]) & (truth[live] <= high))),
        half_width=float(np.median(np.nan_to_num((high - low) / 2 / vs, nan=np.inf))),
        dead_refused=int(np.sum(grade[~live] == "none")),
        dead=int(np.sum(~live)),
    )


def pick(specimen: Specimen, **options: object) -> Arrival:
    return pick_arrival(specimen.records, length_m=specimen.length_m, delay_s=specimen.delay_s, **options)


def _command(*arguments: str) -> dict | None:
    from benderlab.daq.cli.app import main

    with contextlib.redirect_stdout(io.StringIO()) as output:
        status = main([*arguments, "--json"])
    return None if status else json.loads(output.getvalue())


def pick_by_command(specimen: Specimen) -> Answer:
    """Through `benderlab pick`, from plain CSV files, the length and the delay."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [str(Path(folder, f"{number}.csv")) for number in range(len(specimen.records))]
        for path, record in zip(paths, specimen.records, strict=True):
            time_s = record.t0_s + record.dt_s * np.arange(record.receiver_v.size)
            table = np.column_stack([time_s, record.transmitter_v, record.receiver_v])
            np.savetxt(path, table, "%.8g", ",", header="time_s,transmitter_v,receiver_v", comments="")
        sizes = ["--length-mm", str(specimen.length_m * 1e3), "--delay-us", str(specimen.delay_s * 1e6)]
        found = _command("pick", *paths, *sizes)
    if found is None:
        return Answer("refused", None, None)
    return Answer(found["grade"], found["vs_m_s"], found["vs_interval_m_s"])


def obspy_pickers() -> dict[str, Callable[[np.ndarray, int], int]]:
    """Each takes a trace and the samples in a drive period, and gives the sample of the onset."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        from obspy.signal import trigger

    def sta_lta(x: np.ndarray, period: int) -> int:
        onsets = trigger.trigger_onset(trigger.classic_sta_lta(x, period // 10, period // 2), 4, 1)
        return int(onsets[0][0]) if len(onsets) else 0

    return {
        "aic_simple": lambda x, _: (
            int(np.argmin(trigger.aic_simple(x[: max(8, np.argmax(np.abs(x)))])[2:-2])) + 2
        ),
        "pk_baer": lambda x, _: int(trigger.pk_baer(x, 1000, 20, 60, 7.0, 12.0, 100, 100)[0]),
        "classic_sta_lta": sta_lta,
    }


def obspy_time_s(picker: Callable[[np.ndarray, int], int], record: BenderRecord, delay_s: float) -> float:
    """The trace is smoothed, levelled and normalised, and begins after the drive pulse."""
    burst = find_burst(record.transmitter_v, record.dt_s, record.t0_s)
    period = int(1 / burst.frequency_hz / record.dt_s)
    first = int((burst.start_s - record.t0_s) / record.dt_s + 1.05 * period)
    window = np.hanning(max(5, period // 20) | 1)
    x = np.convolve(record.receiver_v, window / window.sum(), mode="same")[first : -window.size]
    x -= np.median(x[:50])
    index = first + picker(x / np.abs(x).max(), period)
    return record.t0_s + index * record.dt_s - burst.start_s - delay_s


def _method_row(name: str, specimens: Sequence[Specimen], times_s: Sequence[Sequence[float | None]]) -> str:
    medians = [np.median([time_s for time_s in row if time_s] or [np.inf]) for row in times_s]
    errors = np.abs([s.length_m / t / s.vs_m_s - 1 for s, t in zip(specimens, medians, strict=True)])
    errors = errors[np.isfinite([specimen.vs_m_s for specimen in specimens])]
    return f"| {name} | {np.median(errors):.1%} | {np.mean(errors <= 0.03):.0%} |".replace("%", " %")


def _print_halves(specimens: Sequence[Specimen], answers: Sequence[Arrival | Answer]) -> None:
    print(HEADING)
    for name, numbers in (
        ("Development half", DEVELOPMENT),
        ("Held-out half", HELD_OUT),
        ("All", range(100)),
    ):
        print(score([specimens[i] for i in numbers], [answers[i] for i in numbers]).row(name))


def run_fullwave() -> None:
    _compare(fullwave())


def run_blades() -> None:
    _compare(blades())


def _compare(specimens: Sequence[Specimen]) -> None:
    arrivals, seconds = [], []
    for specimen in specimens:
        start = time.process_time()
        arrivals.append(pick(specimen))
        seconds.append(time.process_time() - start)
    _print_halves(specimens, arrivals)
    print("\n| Method | Median error | Within 3 % |\n|---|---|---|")
    print(_method_row("`combined`", specimens, [[arrival.travel_time_s] for arrival in arrivals]))
    for method in METHODS[1:]:
        times_s = [[record.picks_s[method] for record in arrival.records] for arrival in arrivals]
        print(_method_row(f"`{method}`", specimens, times_s))
    pickers, start = obspy_pickers(), time.process_time()
    for name, picker in pickers.items():
        times_s = [[obspy_time_s(picker, record, s.delay_s) for record in s.records] for s in specimens]
        print(_method_row(f"ObsPy `{name}`", specimens, times_s))
    baseline = (time.process_time() - start) / len(specimens)
    print(
        f"\nProcessor time for five records: median {np.median(seconds):.3f} s, longest {max(seconds):.3f} s."
    )
    print(f"ObsPy's three pickers together: {baseline:.3f} s.")


def run_command() -> None:
    for specimens in (fullwave(), blades()):
        _print_halves(specimens, [pick_by_command(specimen) for specimen in specimens])


def run_clean() -> None:
    print("| Drive | Median error | Within 5 % | Truth in interval |\n|---|---|---|---|")
    for drive in DRIVES:
        specimens = [clean(seed, drive) for seed in range(1000, 1040)]
        arrivals = [pick(specimen) for specimen in specimens]
        found = score(specimens, arrivals)
        close = np.mean(
            [abs((a.vs_m_s or 0) / s.vs_m_s - 1) <= 0.05 for a, s in zip(arrivals, specimens, strict=True)]
        )
        print(
            f"| {drive} | {found.median_error:.1%} | {close:.0%} | {found.covered:.0%} |".replace("%", " %")
        )


def run_spoiled() -> None:
    print(HEADING)
    for name in SPOILERS:
        specimens = spoiled([*fullwave(HELD_OUT), *blades(HELD_OUT)], name)
        print(score(specimens, [pick(specimen) for specimen in specimens]).row(name.capitalize()), flush=True)


def run_cylinders() -> None:
    print(HEADING)
    for family in ("cylinders", "cantilevers"):
        specimens = [
            draw(seed, TEST_CYLINDERS, family=family, usual=True) for seed in range(2_000_000, 2_000_100)
        ]
        print(
            score(specimens, [pick(specimen) for specimen in specimens]).row(family.capitalize()), flush=True
        )


def run_demo() -> None:
    rows = []
    for seed in range(300, 360):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            rows += _command("demo", "--seed", str(seed))["measurements"]
    errors = np.array([row["vs_m_s"] / row["true_vs_m_s"] - 1 for row in rows])
    print(
        f"{np.sum(np.abs(errors) <= 0.03)} of {len(rows)} within 3 %, "
        f"{sum(row['grade'] == 'good' for row in rows)} good. "
        f"Error: mean {errors.mean():+.1%}, from {errors.min():+.1%} to {errors.max():+.1%}."
    )


def run_analytic() -> None:
    print(HEADING)
    for name, options in {
        "As drawn": {},
        "Four-cycle bursts": {"cycles": 4},
        "Square bursts": {"square": True},
        "Noise a third of the wave's height": {"noise": 0.3},
        "Doubled near field, 2 to 4 wavelengths": {"near_field": 2, "wavelengths": (2, 4)},
    }.items():
        specimens = [analytic(seed, alive=seed % 10 != 9, **options) for seed in range(1000, 1050)]
        print(score(specimens, [pick(specimen) for specimen in specimens]).row(name), flush=True)


def run_long() -> None:
    (specimen,) = fullwave([0])
    record = specimen.records[3]
    for factor in (40, 400, 4000):
        long = BenderRecord(
            receiver_v=np.repeat(record.receiver_v, factor),
            transmitter_v=np.repeat(record.transmitter_v, factor),
            dt_s=record.dt_s / factor,
        )
        start = time.process_time()
        arrival = pick_arrival([long], length_m=specimen.length_m, delay_s=specimen.delay_s)
        seconds, error = time.process_time() - start, arrival.vs_m_s / specimen.vs_m_s - 1
        print(f"{long.receiver_v.size:>10,} points: {seconds:.2f} s, error {error:+.1%}")


if __name__ == "__main__":
    parts = {name[4:]: run for name, run in dict(globals()).items() if name.startswith("run_")}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts, default="fullwave")
    parts[parser.parse_args().part]()
