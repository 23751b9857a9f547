"""The records of one bender measurement, with their picks and the answer."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from benderlab.analysis.bender import Arrival, BenderRecord, RecordPicks
from benderlab.analysis.types import FloatArray
from benderlab.daq.common.decimation import extreme_indices
from benderlab.daq.outputs.evidence import magnified_onset, pooled_response
from benderlab.daq.outputs.plots.evidence import (
    GRADE_COLOURS,
    RECEIVER,
    RIVAL,
    draw_evidence,
    mark_answer,
    rivals,
)
from benderlab.daq.outputs.plots.labels import Label, place_labels
from benderlab.daq.results.notes import grade_note

_TRANSMITTER, _POINT = "#9a9a9a", "#111111"
_POINTS = {"first_deflection": "A", "first_bump": "B", "zero_after_bump": "C", "first_peak": "D"}
_POINTS_KEY = "A first deflection, B first bump, C zero after it, D first peak"
_KOREAN_FONTS = ("Malgun Gothic", "AppleGothic", "Noto Sans CJK KR", "Noto Sans CJK JP", "NanumGothic")
_MOST_PANELS = 12
_MOST_DRAWN_POINTS = 4000
_WIDTH_IN, _PANEL_IN, _EVIDENCE_IN = 10.0, 1.25, 2.6
_TOP_IN, _LINE_IN, _GAP_IN, _BOTTOM_IN = 1.25, 0.17, 0.9, 1.15
_LEFT, _RIGHT = 0.085, 0.98
# Where a label may go, in points from what it names, the best place first.
_ABOVE_THE_PANEL = [(across, up) for across in (0, -24, 24, -48, 48) for up in (8, 19, 30)]
_AROUND = [(0, 10), (0, -10), (-10, 8), (10, -8), (10, 8), (-10, -8), (0, 20), (0, -20), (-20, 0), (20, 0)]
_OWN_SIDE = {"A": (-7, 9), "B": (0, -10), "C": (8, -8), "D": (0, 9)}


def bender_figure(
    records: Sequence[BenderRecord],
    arrival: Arrival,
    *,
    delay_s: float = 0.0,
    title: str = "",
    simulated: bool = False,
) -> Figure:
    """Draw one panel for each record, and the evidence below them. `arrival` was picked with this delay."""
    pairs = sorted(zip(records, arrival.records, strict=True), key=lambda pair: pair[1].frequency_hz or 0.0)
    shown = [
        pairs[i] for i in np.linspace(0, len(pairs) - 1, min(len(pairs), _MOST_PANELS)).round().astype(int)
    ]
    panel = _PANEL_IN if len(shown) > 2 else 2 * _PANEL_IN
    onset, remarks = magnified_onset(records, arrival, delay_s), _remarks(arrival)
    top_in = _TOP_IN + _LINE_IN * len(remarks)
    below_in = _BOTTOM_IN + (_EVIDENCE_IN + _GAP_IN if onset else 0.0)
    height = top_in + panel * len(shown) + below_in
    figure = Figure(figsize=(_WIDTH_IN, height), dpi=120)
    across = {"left": _LEFT, "right": _RIGHT}
    place = across | {"top": 1 - top_in / height, "bottom": below_in / height, "hspace": 0.1}
    panels = figure.subplots(len(shown), 1, sharex=True, squeeze=False, gridspec_kw=place)[:, 0]
    window = _window_us(shown, arrival, delay_s)
    panels[-1].set_xlim(window)
    for axes, (record, picks) in zip(panels, shown, strict=True):
        _draw_record(axes, record, picks, delay_s, window)
        mark_answer(axes, arrival)
    _label_answer(panels[0], arrival)
    if onset:
        place = across | {"top": (_BOTTOM_IN + _EVIDENCE_IN) / height, "bottom": _BOTTOM_IN / height}
        pooled = pooled_response(records, arrival, delay_s)
        row = figure.subplots(1, 2 if pooled else 1, squeeze=False, gridspec_kw=place | {"wspace": 0.06})[0]
        draw_evidence(row, onset, pooled, arrival)
    delay = f", less the receiver's delay of {delay_s * 1e6:.3g} µs" if delay_s else ""
    some = f"   ({len(shown)} of {len(pairs)} records shown)" if len(shown) < len(pairs) else ""
    panels[-1].set_xlabel(f"Time (µs) from the start of the burst{delay}{some}")
    _draw_heading(figure, arrival, title, remarks, simulated)
    keys = _keys(arrival, any(record.transmitter_v is not None for record in records))
    figure.legend(handles=keys, loc="lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def _window_us(
    pairs: list[tuple[BenderRecord, RecordPicks]], arrival: Arrival, delay_s: float
) -> tuple[float, float]:
    """Choose the times to show: around the drive and every pick, or all if there is no arrival."""
    starts = [record.t0_s - picks.burst_start_s - delay_s for record, picks in pairs]
    end = max(start + r.dt_s * len(r.receiver_v) for start, (r, _) in zip(starts, pairs, strict=True))
    if arrival.travel_time_s is not None:
        marks = [candidate.travel_time_s for candidate in arrival.candidates]
        marks += [time for _, picks in pairs for method in _POINTS if (time := picks.picks_s.get(method))]
        period = 1 / (pairs[0][1].frequency_hz or arrival.dominant_frequency_hz or math.inf)
        end = min(end, max(2 * arrival.travel_time_s, 1.1 * max(marks, default=0.0) + period))
    return 1e6 * max(min(starts), -0.08 * abs(end) - delay_s), 1e6 * end


def _draw_record(
    axes: Axes, record: BenderRecord, picks: RecordPicks, delay_s: float, window: tuple[float, float]
) -> None:
    start_us, dt_us = 1e6 * (record.t0_s - picks.burst_start_s - delay_s), 1e6 * record.dt_s
    count = len(record.receiver_v)
    first = int(np.clip((window[0] - start_us) / dt_us, 0, count - 2))
    last = int(np.clip((window[1] - start_us) / dt_us + 2, first + 2, count))
    time = start_us + dt_us * np.arange(first, last, dtype=float)
    rest = float(np.median(record.receiver_v))
    wave = record.receiver_v[first:last] - rest
    height = float(np.abs(wave).max()) or 1e-3
    unit, scale = ("V", 1.0) if height >= 1 else ("mV", 1e3)
    axes.axhline(0, color="#d5d5d5", linewidth=0.6)
    if record.transmitter_v is not None:
        drive = record.transmitter_v[first:last] - np.median(record.transmitter_v)
        drive = drive * (0.7 * height * scale / (float(np.abs(drive).max()) or 1.0))
        axes.plot(*_decimated(time + 1e6 * delay_s, drive), color=_TRANSMITTER, linewidth=0.9)
    axes.plot(*_decimated(time, wave * scale), color=RECEIVER, linewidth=0.9)
    axes.set_ylim(-1.3 * height * scale, 1.45 * height * scale)
    axes.set_ylabel(unit, rotation=0)
    axes.yaxis.set_label_coords(-0.06, 0.5)
    axes.tick_params(labelsize=8.5)
    axes.spines[["top", "right"]].set_visible(False)
    frequency = f"{picks.frequency_hz / 1e3:.3g} kHz" if picks.frequency_hz else ""
    flags = ", ".join(flag.replace("_", " ") for flag in picks.flags)
    name = shortened(PureWindowsPath(record.name).name, 30)
    label = "   ".join(filter(None, (frequency, "" if name == frequency else name, flags)))
    name_text = axes.text(
        0.006, 0.98, label, transform=axes.transAxes, va="top", size=9, parse_math=False, family=fonts()
    )
    name_text.set(zorder=4, bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1})
    place_labels(_draw_points(axes, picks, time, wave * scale, window), avoid=[name_text])


def _draw_points(
    axes: Axes, picks: RecordPicks, time: FloatArray, wave: FloatArray, window: tuple[float, float]
) -> list[Label]:
    groups: list[tuple[float, str]] = []
    for method, letter in _POINTS.items():
        if (pick := picks.picks_s.get(method)) is None:
            continue
        if groups and abs(1e6 * pick - groups[-1][0]) < 0.002 * (window[1] - window[0]):
            groups[-1] = (groups[-1][0], f"{groups[-1][1]}={letter}")
        else:
            groups.append((1e6 * pick, letter))
    labels = []
    for at, letters in groups:
        point = (at, float(np.interp(at, time, wave)))
        axes.plot(*point, "o", color=_POINT, markersize=4, markerfacecolor="white", zorder=5)
        text = axes.annotate(letters, point, (0, 0), textcoords="offset points", size=8.5, zorder=6)
        text.set_path_effects([withStroke(linewidth=2.5, foreground="white")])
        labels.append(Label(text, [_OWN_SIDE[letters[0]], *_AROUND]))
    return labels


def _label_answer(axes: Axes, arrival: Arrival) -> None:
    if arrival.travel_time_s is None or arrival.speed_m_s is None:
        return
    lines = [(arrival.travel_time_s, arrival.speed_m_s, GRADE_COLOURS[arrival.grade])]
    lines += [(rival.travel_time_s, rival.vs_m_s, RIVAL) for rival in rivals(arrival)]
    placing: dict[str, Any] = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
    texts = [
        axes.annotate(f"{speed:.0f} m/s", (1e6 * time_s, 1.0), (0, 0), color=colour, size=9, **placing)
        for time_s, speed, colour in lines
    ]
    place_labels([Label(text, _ABOVE_THE_PANEL) for text in texts])


def _remarks(arrival: Arrival) -> list[str]:
    """The lines under the answer."""
    detail = f"Method: {arrival.method}.   Flags: {', '.join(arrival.flags) or 'none'}.".replace("_", " ")
    texts = filter(None, (detail, grade_note(arrival.grade, arrival.flags)))
    return [line for text in texts for line in textwrap.wrap(text, 135)]


def _draw_heading(figure: Figure, arrival: Arrival, title: str, remarks: list[str], simulated: bool) -> None:
    def line(inches_down: float) -> float:
        return 1 - inches_down / figure.get_figheight()

    answer = "No P wave found" if arrival.method == "first_break" else "No shear wave found"
    if arrival.speed_m_s is not None and arrival.travel_time_s is not None:
        bounds = arrival.speed_interval_m_s
        interval = f" (95 %: {bounds[0]:.1f} to {bounds[1]:.1f})" if bounds else ""
        speed = f"Vp = {arrival.vp_m_s:.1f}" if arrival.vp_m_s else f"Vs = {arrival.vs_m_s:.1f}"
        answer = f"{speed} m/s{interval}, travel time {1e6 * arrival.travel_time_s:.1f} µs"
    heading = shortened(title or "Bender-element test", 70)
    figure.text(_LEFT, line(0.3), heading, size=13, weight="bold", parse_math=False, family=fonts())
    figure.text(
        _LEFT, line(0.57), f"{answer}.   Grade: {arrival.grade}", size=11, color=GRADE_COLOURS[arrival.grade]
    )
    for count, text in enumerate(remarks):
        figure.text(_LEFT, line(0.8 + _LINE_IN * count), text, size=9, color="#444444")
    if simulated:
        figure.text(_RIGHT, line(0.3), "SIMULATED", size=13, weight="bold", ha="right", color="#b3261e")


def _keys(arrival: Arrival, has_transmitter: bool) -> list[Artist]:
    colour = GRADE_COLOURS[arrival.grade]
    keys: list[Artist] = [Line2D([], [], color=RECEIVER, label="Receiver")]
    if has_transmitter:
        keys.append(Line2D([], [], color=_TRANSMITTER, label="Transmitter (not to scale)"))
    if arrival.speed_m_s is not None:
        keys.append(Line2D([], [], color=colour, label="Arrival"))
        keys.append(Patch(color=colour, alpha=0.13, linewidth=0, label="95 % interval"))
    if rivals(arrival):
        name = "Automatic candidate" if arrival.method == "override" else "Rival candidate"
        keys.append(Line2D([], [], color=RIVAL, linestyle="--", label=name))
    if any(picks.picks_s.get(method) for picks in arrival.records for method in _POINTS):
        keys.append(Line2D([], [], color=_POINT, marker="o", ms=4, mfc="white", ls="", label=_POINTS_KEY))
    return keys


def _decimated(time: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    kept = extreme_indices(values, _MOST_DRAWN_POINTS)
    return time[kept], values[kept]


def shortened(text: str, length: int) -> str:
    """Shorten a text to this length."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return text if len(text) <= length else text[: length - 1] + "…"


def fonts() -> list[str]:
    """List the fonts to use. Matplotlib's own has no Hangul, so one of the system's is added."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _KOREAN_FONTS if name in installed)]
