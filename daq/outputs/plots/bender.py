"""The records of one bender measurement, with their picks and the answer."""

import math
from collections.abc import Sequence
from pathlib import PureWindowsPath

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

_RECEIVER, _TRANSMITTER, _RIVAL, _POINT = "#1f4e79", "#9a9a9a", "#8e44ad", "#111111"
_GRADE_COLOURS = {"good": "#1b7f3b", "doubtful": "#c75b00", "none": "#b3261e"}
_POINTS = {"first_deflection": "A", "first_bump": "B", "zero_after_bump": "C", "first_peak": "D"}
_POINTS_KEY = "A first deflection, B first bump, C zero after it, D first peak"
_KOREAN_FONTS = ("Malgun Gothic", "AppleGothic", "Noto Sans CJK KR", "Noto Sans CJK JP", "NanumGothic")
_MOST_PANELS = 12
_MOST_DRAWN_POINTS = 4000
_WIDTH_IN, _PANEL_IN, _TOP_IN, _BOTTOM_IN = 10.0, 1.35, 1.3, 1.15


def bender_figure(
    records: Sequence[BenderRecord],
    arrival: Arrival,
    *,
    delay_s: float = 0.0,
    title: str = "",
    simulated: bool = False,
) -> Figure:
    """Draw one panel for each record, against travel time. `arrival` was picked with this delay."""
    pairs = sorted(zip(records, arrival.records, strict=True), key=lambda pair: pair[1].frequency_hz or 0.0)
    shown = [
        pairs[i] for i in np.linspace(0, len(pairs) - 1, min(len(pairs), _MOST_PANELS)).round().astype(int)
    ]
    panel = _PANEL_IN if len(shown) > 2 else 2 * _PANEL_IN
    height = _TOP_IN + _BOTTOM_IN + panel * len(shown)
    figure = Figure(figsize=(_WIDTH_IN, height), dpi=120)
    figure.subplots_adjust(
        left=0.085, right=0.98, top=1 - _TOP_IN / height, bottom=_BOTTOM_IN / height, hspace=0.1
    )
    panels = figure.subplots(len(shown), 1, sharex=True, squeeze=False)[:, 0]
    window = _window_us(shown, arrival, delay_s)
    for axes, (record, picks) in zip(panels, shown, strict=True):
        _draw_record(axes, record, picks, delay_s, window)
        _draw_answer(axes, arrival, labelled=axes is panels[0])
    delay = f", less the receiver's delay of {delay_s * 1e6:.3g} µs" if delay_s else ""
    some = f"   ({len(shown)} of {len(pairs)} records shown)" if len(shown) < len(pairs) else ""
    panels[-1].set_xlabel(f"Time (µs) from the start of the burst{delay}{some}")
    panels[-1].set_xlim(window)
    _draw_heading(figure, arrival, title, simulated)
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
    axes.plot(*_decimated(time, wave * scale), color=_RECEIVER, linewidth=0.9)
    _draw_points(axes, picks, time, wave * scale, window)
    axes.set_ylim(-1.3 * height * scale, 1.45 * height * scale)
    axes.set_ylabel(unit, rotation=0)
    axes.yaxis.set_label_coords(-0.06, 0.5)
    axes.tick_params(labelsize=8.5)
    axes.spines[["top", "right"]].set_visible(False)
    frequency = f"{picks.frequency_hz / 1e3:.3g} kHz" if picks.frequency_hz else ""
    flags = ", ".join(flag.replace("_", " ") for flag in picks.flags)
    name = shortened(PureWindowsPath(record.name).name, 30)
    label = "   ".join(filter(None, (frequency, "" if name == frequency else name, flags)))
    axes.text(
        0.006, 0.98, label, transform=axes.transAxes, va="top", size=9, parse_math=False, family=fonts()
    )


def _draw_points(
    axes: Axes, picks: RecordPicks, time: FloatArray, wave: FloatArray, window: tuple[float, float]
) -> None:
    groups: list[tuple[float, str]] = []
    for method, letter in _POINTS.items():
        if (pick := picks.picks_s.get(method)) is None:
            continue
        if groups and abs(1e6 * pick - groups[-1][0]) < 0.002 * (window[1] - window[0]):
            groups[-1] = (groups[-1][0], f"{groups[-1][1]}={letter}")
        else:
            groups.append((1e6 * pick, letter))
    # Each letter has its own side, so that close points stay legible.
    offsets = {"A": (-4, 6), "B": (0, -12), "C": (7, -11), "D": (0, 5)}
    for at, letters in groups:
        point = (at, float(np.interp(at, time, wave)))
        axes.plot(*point, "o", color=_POINT, markersize=4, markerfacecolor="white", zorder=5)
        side = "right" if letters[0] == "A" else "center"
        label = axes.annotate(
            letters, point, offsets[letters[0]], textcoords="offset points", ha=side, size=8.5
        )
        label.set_path_effects([withStroke(linewidth=2.5, foreground="white")])


def _draw_answer(axes: Axes, arrival: Arrival, *, labelled: bool) -> None:
    if arrival.travel_time_s is None or arrival.speed_m_s is None:
        return
    colour, time_us = _GRADE_COLOURS[arrival.grade], 1e6 * arrival.travel_time_s
    if arrival.speed_interval_m_s:
        late, early = (time_us * arrival.speed_m_s / vs for vs in arrival.speed_interval_m_s)
        axes.axvspan(early, late, color=colour, alpha=0.13, linewidth=0)
    lines = [(time_us, arrival.speed_m_s, colour, "-")]
    lines += [(1e6 * rival.travel_time_s, rival.vs_m_s, _RIVAL, "--") for rival in arrival.candidates[1:]]
    for rank, (at, vs, line_colour, style) in enumerate(sorted(lines)):
        axes.axvline(at, color=line_colour, linestyle=style, linewidth=1.2)
        if labelled:
            axes.annotate(
                f"{vs:.0f} m/s",
                (at, 1.0),
                (0, 3 + 11 * (rank % 2)),
                xycoords=("data", "axes fraction"),
                textcoords="offset points",
                ha="center",
                color=line_colour,
                size=9,
            )


def _draw_heading(figure: Figure, arrival: Arrival, title: str, simulated: bool) -> None:
    def line(inches_down: float) -> float:
        return 1 - inches_down / figure.get_figheight()

    answer = "No P wave found" if arrival.method == "first_break" else "No shear wave found"
    if arrival.speed_m_s is not None and arrival.travel_time_s is not None:
        bounds = arrival.speed_interval_m_s
        interval = f" (95 %: {bounds[0]:.1f} to {bounds[1]:.1f})" if bounds else ""
        speed = f"Vp = {arrival.vp_m_s:.1f}" if arrival.vp_m_s else f"Vs = {arrival.vs_m_s:.1f}"
        answer = f"{speed} m/s{interval}, travel time {1e6 * arrival.travel_time_s:.1f} µs"
    flags = shortened(", ".join(arrival.flags) or "none", 120)
    detail = f"Method: {arrival.method}.   Flags: {flags}.".replace("_", " ")
    heading = shortened(title or "Bender-element test", 70)
    figure.text(0.085, line(0.3), heading, size=13, weight="bold", parse_math=False, family=fonts())
    figure.text(
        0.085, line(0.57), f"{answer}.   Grade: {arrival.grade}", size=11, color=_GRADE_COLOURS[arrival.grade]
    )
    figure.text(0.085, line(0.8), detail, size=9, color="#444444")
    if simulated:
        figure.text(0.98, line(0.3), "SIMULATED", size=13, weight="bold", ha="right", color="#b3261e")


def _keys(arrival: Arrival, has_transmitter: bool) -> list[Artist]:
    colour = _GRADE_COLOURS[arrival.grade]
    keys: list[Artist] = [Line2D([], [], color=_RECEIVER, label="Receiver")]
    if has_transmitter:
        keys.append(Line2D([], [], color=_TRANSMITTER, label="Transmitter (not to scale)"))
    if arrival.speed_m_s is not None:
        keys.append(Line2D([], [], color=colour, label="Arrival"))
        keys.append(Patch(color=colour, alpha=0.13, linewidth=0, label="95 % interval"))
    if len(arrival.candidates) > 1:
        keys.append(Line2D([], [], color=_RIVAL, linestyle="--", label="Rival candidate"))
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
