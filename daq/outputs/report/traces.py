"""The bender records with their picks: a small picture for each measurement."""

from pathlib import PureWindowsPath

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benderlab.analysis.bender import BenderRecord, RecordPicks
from benderlab.daq.common.decimation import evenly_spaced, extreme_indices
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.outputs.export.selection import Entry
from benderlab.daq.outputs.report import wording as w
from benderlab.daq.outputs.report.blocks import Block, Gallery, Picture
from benderlab.daq.outputs.report.contents import ReportContents
from benderlab.daq.outputs.report.drawing import BLUE, GREEN, GREY, ORANGE, WIDTH_IN, data_url, new_figure
from benderlab.daq.outputs.report.evidence import evidence_figures
from benderlab.daq.procedures.bender.analysis import StoredArrival, load_arrival
from benderlab.db.captures import Capture, load_captures
from benderlab.db.store import Store

_MOST_PICTURES, _MOST_QUESTIONED, _MOST_RECORDS, _MOST_POINTS = 24, 16, 5, 800
_KEY = (
    "The received traces (blue) and the drive (grey), each to its own scale. Time runs from the start of "
    "the pulse; the delay is taken off the received traces. The solid line is the pick, and the band its 95 "
    "% interval. A dotted line is a rival candidate, and a dashed one the automatic pick that a person "
    "moved."
)


async def trace_figures(store: Store, contents: ReportContents, wave: str) -> list[Block]:
    """Draw the records and picks of one wave."""
    entries = [entry for entry in contents.selection.entries if KINDS[entry.result.kind].wave == wave]
    if not entries:
        return []
    shown = _chosen(entries)
    pictures = []
    for entry in shown:
        stored = await load_arrival(store, entry.result)
        moved_from_s = (
            contents.decisions(entry)[-1].automatic.travel_time_s
            if entry.result.method == "override"
            else None
        )
        source = data_url(_figure(stored, moved_from_s), simulated=entry.result.simulated)
        captures = await load_captures(store, entry.result.id, purpose="data")
        pictures.append(Picture(_caption(entry, stored), source, _settings(captures)))
    some = (
        f" Shown are {len(shown)} of {len(entries):,} measurements: up to {_MOST_QUESTIONED} that are "
        "doubtful, moved or without a value, and others evenly spaced. The npz export has all."
    )
    return [
        *await evidence_figures(store, entries),
        Gallery(_KEY + some * (len(shown) < len(entries)), pictures),
    ]


def _chosen(entries: list[Entry]) -> list[Entry]:
    if len(entries) <= _MOST_PICTURES:
        return entries
    questioned = [e for e in entries if e.result.grade != "good" or e.result.method == "override"]
    first = evenly_spaced(questioned, _MOST_QUESTIONED)
    taken = {entry.number for entry in first}
    others = evenly_spaced([e for e in entries if e.number not in taken], _MOST_PICTURES - len(first))
    return sorted(first + others, key=lambda entry: entry.number)


def _caption(entry: Entry, stored: StoredArrival) -> str:
    result = entry.result
    answer = f"{w.significant(result.speed_m_s)} m/s, {w.grade(entry)}" if result.speed_m_s else "no value"
    text = f"No. {entry.number}{w.at_stress(entry)}: {answer}."
    if len(stored.records) > _MOST_RECORDS:
        text += f" {_MOST_RECORDS} of its {len(stored.records)} records."
    if entry.run.kind == "import":
        names = [PureWindowsPath(record.name).name for record in stored.records]
        text += f" From {', '.join(names[:_MOST_RECORDS])}{' and others' * (len(names) > _MOST_RECORDS)}."
    return text


def _settings(captures: list[Capture]) -> str:
    """Describe the settings read back from the instruments, and the picture's scale."""

    def span(role: str, key: str, scale: float = 1.0) -> str:
        values = [value * scale for c in captures if (value := c.settings.get(role, {}).get(key))]
        return " to ".join(dict.fromkeys(f"{v:g}" for v in (min(values), max(values)))) if values else ""

    drive, lowpass = span("generator", "amplitude_vpp"), span("filter", "lowpass_hz", 1e-3)
    received_v = max(float(np.ptp(capture.traces["receiver"].volts)) for capture in captures)
    parts = (
        drive and f"drive {drive} Vpp",
        lowpass and f"low-pass {lowpass} kHz",
        f"largest record {w.significant(received_v, 2, 1e3)} mVpp",
    )
    return w.sentence(", ".join(filter(None, parts)))


def _figure(stored: StoredArrival, moved_from_s: float | None) -> Figure:
    figure, (axes,) = new_figure(2.6 if len(stored.records) > 1 else 1.7, width_in=WIDTH_IN / 2)
    arrival = stored.arrival
    pairs = sorted(zip(stored.records, arrival.records, strict=True), key=lambda p: p[1].frequency_hz or 0.0)
    pairs = evenly_spaced(pairs, _MOST_RECORDS)
    rivals_s = [] if arrival.method == "override" else [c.travel_time_s for c in arrival.candidates[1:]]
    end_s = max(r.t0_s + r.dt_s * len(r.receiver_v) - picks.burst_start_s for r, picks in pairs)
    if arrival.travel_time_s is not None:
        end_s = min(end_s, max(2.2 * arrival.travel_time_s, 1.3 * max([*rivals_s, moved_from_s or 0.0])))
    window_us = (-0.05e6 * end_s, 1e6 * end_s)
    for place, (record, picks) in enumerate(pairs):
        _draw_record(axes, record, picks, stored.delay_s, window_us, -place)
    if arrival.travel_time_s is not None and arrival.speed_m_s is not None:
        colour, time_us = GREEN if arrival.grade == "good" else ORANGE, 1e6 * arrival.travel_time_s
        axes.axvline(time_us, color=colour, lw=1.1)
        if arrival.speed_interval_m_s:
            late, early = (time_us * arrival.speed_m_s / vs for vs in arrival.speed_interval_m_s)
            axes.axvspan(early, late, color=colour, alpha=0.15, lw=0)
    for time_s in rivals_s:
        axes.axvline(1e6 * time_s, color="black", ls=":", lw=0.9)
    if moved_from_s is not None:
        axes.axvline(1e6 * moved_from_s, color="black", ls="--", lw=0.9)
    labels = [f"{picks.frequency_hz / 1e3:.3g} kHz" if picks.frequency_hz else "" for _, picks in pairs]
    axes.set_yticks(-np.arange(len(pairs)), labels)
    axes.set(xlim=window_us, ylim=(0.4 - len(pairs), 0.6), xlabel="Time (µs)")
    axes.tick_params(labelsize=9)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    return figure


def _draw_record(
    axes: Axes,
    record: BenderRecord,
    picks: RecordPicks,
    delay_s: float,
    window_us: tuple[float, float],
    at: int,
) -> None:
    since_s = record.t0_s - picks.burst_start_s + record.dt_s * np.arange(len(record.receiver_v), dtype=float)
    for volts, late_s, colour, height in (
        (record.transmitter_v, 0.0, GREY, 0.3),
        (record.receiver_v, delay_s, BLUE, 0.55),
    ):
        time_us = 1e6 * (since_s - late_s)
        inside = (time_us >= window_us[0]) & (time_us <= window_us[1])
        if volts is not None and inside.any():
            wave = volts[inside] - np.median(volts)
            kept = extreme_indices(wave, _MOST_POINTS)
            time_us, wave = time_us[inside][kept], wave[kept] / (np.abs(wave).max() or 1.0)
            axes.plot(time_us, at + height * wave, color=colour, lw=0.5 if colour == GREY else 0.8)
