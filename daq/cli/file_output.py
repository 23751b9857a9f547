"""What `inspect` and `pick` report, as JSON and as text."""

import textwrap
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import PurePath
from typing import Any, NamedTuple

from benderlab.analysis.bender import FLAGS, Arrival
from benderlab.analysis.errors import InputError
from benderlab.analysis.files.channels import burst_in, choose_channels
from benderlab.analysis.files.record import SavedRecord
from benderlab.analysis.files.types import TraceFile
from benderlab.analysis.types import Interval
from benderlab.daq.cli.output import number, print_table, remark
from benderlab.daq.results.fields import TRAVEL_TIME

_MOST_RECORDS_SIDE_BY_SIDE = 6


class Stiffness(NamedTuple):
    density_kg_m3: float | None = None
    gmax_pa: float | None = None
    gmax_interval_pa: Interval | None = None
    constrained_modulus_pa: float | None = None
    constrained_modulus_interval_pa: Interval | None = None


def describe_traces(traces: TraceFile) -> dict[str, Any]:
    """Describe a trace file for JSON. Unclear channel roles give a note, not an error."""
    notes = list(traces.notes)
    try:
        transmitter, receiver = choose_channels(traces)
    except InputError as error:
        transmitter = receiver = None
        notes.append("For `pick`: " + str(error).removeprefix(traces.name).lstrip(": "))
    burst = burst_in(traces, transmitter) if transmitter else None
    return {
        "file": traces.name,
        "form": traces.form,
        "points": traces.points,
        "dt_s": traces.dt_s,
        "t0_s": traces.t0_s,
        "channels": {
            name: {"min_v": float(volts.min()), "max_v": float(volts.max())}
            for name, volts in traces.channels.items()
        },
        "transmitter": transmitter,
        "receiver": receiver,
        "burst_start_s": burst.start_s if burst else None,
        "frequency_hz": burst.frequency_hz if burst else None,
        "notes": notes,
    }


def print_traces(found: dict[str, Any]) -> None:
    """Print what `describe_traces` found."""
    start_us, step_us = 1e6 * found["t0_s"], 1e6 * found["dt_s"]
    end_us = start_us + step_us * (found["points"] - 1)
    print(f"{found['file']} ({found['form']})")
    print(f"  {found['points']:,} points, one every {step_us:.6g} us, from {start_us:.6g} to {end_us:.6g} us")
    if found["burst_start_s"] is not None:
        drive = f"{found['frequency_hz'] / 1e3:.3g} kHz" if found["frequency_hz"] else "a step"
        print(f"  Drive: {drive}, starting at {1e6 * found['burst_start_s']:z.1f} us")
    roles = {found["transmitter"]: "transmitter", found["receiver"]: "receiver"}
    print()
    print_table(
        ["channel", "min V", "max V", "role"],
        (
            [name, f"{span['min_v']:.4g}", f"{span['max_v']:.4g}", roles.get(name, "-")]
            for name, span in found["channels"].items()
        ),
    )
    for note in found["notes"]:
        print(f"Note: {note}")


def describe_pick(saved: Sequence[SavedRecord], arrival: Arrival, stiffness: Stiffness) -> dict[str, Any]:
    """Describe a pick and its records for JSON."""
    answer = {key: value for key, value in asdict(arrival).items() if key != "records"}
    records = [
        {
            "file": each.record.name,
            "transmitter": each.transmitter,
            "receiver": each.receiver,
            "frequency_hz": picks.frequency_hz,
            "burst_start_s": picks.burst_start_s,
            "picks_s": picks.picks_s,
            "flags": picks.flags,
            "notes": each.notes,
        }
        for each, picks in zip(saved, arrival.records, strict=True)
    ]
    return answer | stiffness._asdict() | {"records": records}


def remark_on_reading(saved: Sequence[SavedRecord]) -> None:
    """Print each note from reading once, with the files that it concerns."""
    files = defaultdict(list)
    for each in saved:
        for note in each.notes:
            files[note].append(PurePath(each.record.name).name)
    for note, names in files.items():
        remark(f"Note: {note}" if len(names) == len(saved) else f"Note ({', '.join(names)}): {note}")


def print_pick(saved: Sequence[SavedRecord], arrival: Arrival, stiffness: Stiffness) -> None:
    """Print each record's picks, then the answer."""
    _print_records(saved, arrival)
    is_p = arrival.method == "first_break"
    speed, name = ("Vp", "M") if is_p else ("Vs", "Gmax")
    modulus_pa = stiffness.gmax_pa or stiffness.constrained_modulus_pa
    interval_pa = stiffness.gmax_interval_pa or stiffness.constrained_modulus_interval_pa
    if arrival.speed_m_s is None or arrival.speed_interval_m_s is None:
        print(f"{speed:13}no arrival was found")
    else:
        low, high = arrival.speed_interval_m_s
        print(f"{speed:13}{arrival.speed_m_s:.1f} m/s   (95 %: {low:.1f} to {high:.1f})")
        print(f"Travel time  {TRAVEL_TIME.text(arrival.travel_time_s)} us   (method: {arrival.method})")
        if modulus_pa is None or interval_pa is None:
            print(f"{name:13}give --density-kg-m3")
        else:
            low, high = (bound / 1e6 for bound in interval_pa)
            print(
                f"{name:13}{modulus_pa / 1e6:.1f} MPa   (95 %: {low:.1f} to {high:.1f}), "
                f"at {stiffness.density_kg_m3:.0f} kg/m3"
            )
    for rival in arrival.candidates[1:]:
        print(f"Rival        {rival.vs_m_s:.1f} m/s at {1e6 * rival.travel_time_s:.1f} us")
    print(f"Grade        {arrival.grade}")
    for flag in arrival.flags:
        text = f"{flag}: {FLAGS[flag]}" if flag in FLAGS else flag
        print(textwrap.fill(text, 100, initial_indent="  ", subsequent_indent="    "))


def _print_records(saved: Sequence[SavedRecord], arrival: Arrival) -> None:
    for first in range(0, len(saved), _MOST_RECORDS_SIDE_BY_SIDE):
        part = slice(first, first + _MOST_RECORDS_SIDE_BY_SIDE)
        files, picked = saved[part], arrival.records[part]
        rows = [
            ["transmitter", *(each.transmitter or "-" for each in files)],
            ["receiver", *(each.receiver for each in files)],
            ["frequency kHz", *(number(picks.frequency_hz, ".3g", 1e-3) for picks in picked)],
            ["burst start us", *(number(picks.burst_start_s, "z.1f", 1e6) for picks in picked)],
        ]
        for method in dict.fromkeys(method for picks in picked for method in picks.picks_s):
            rows.append([f"{method} us", *(TRAVEL_TIME.text(picks.picks_s.get(method)) for picks in picked)])
        print_table(["record", *(PurePath(each.record.name).name for each in files)], rows)
        print()
