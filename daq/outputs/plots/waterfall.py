"""The stages of a test one above another: as recorded, and stretched so that their picks line up."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from benderlab.analysis.bender import Arrival, Series, Waterfall
from benderlab.analysis.types import FloatArray
from benderlab.daq.outputs.plots.bender import fonts, shortened
from benderlab.daq.outputs.plots.evidence import GRADE_COLOURS, RECEIVER

_WARNINGS = {"not_in_series": "unlike the others", "repeated_record": "repeated", "wires_swapped": "swapped"}
_MOST_ROWS = 40
_WIDTH_IN, _ROW_IN, _MARGINS_IN, _LEGEND_IN = 12.0, 0.36, 1.5, 0.4
SPAN, POINTS = (0.0, 2.2), 1500


class SeriesPlot(NamedTuple):
    """A series, its heading, and a label for each of its stages."""

    series: Series
    title: str
    labels: Sequence[str]


def waterfall_figure(plots: Sequence[SeriesPlot]) -> Figure:
    """Draw two panels for each series. Of a long series, evenly spaced stages are shown."""
    heights = [_MARGINS_IN + _ROW_IN * max(4, min(len(plot.labels), _MOST_ROWS)) for plot in plots]
    figure = Figure(figsize=(_WIDTH_IN, sum(heights) + _LEGEND_IN), dpi=110, layout="constrained")
    parts = figure.subfigures(len(plots), 1, height_ratios=heights, squeeze=False)[:, 0]
    for part, plot in zip(parts, plots, strict=True):
        _draw_series(part, plot)
    keys = [
        *(
            Line2D([], [], color=GRADE_COLOURS[grade], label=f"Pick: {grade}")
            for grade in ("good", "doubtful")
        ),
        Patch(color="#777777", alpha=0.25, linewidth=0, label="95 % interval"),
        Line2D([], [], color=RECEIVER, label="Receiver, without cross-talk; each to its own scale"),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure


def _draw_series(part: SubFigure, plot: SeriesPlot) -> None:
    series, count = plot.series, len(plot.labels)
    shown = np.linspace(0, count - 1, min(count, _MOST_ROWS)).round().astype(int).tolist()
    arrivals, waterfall = [series.stages[k].arrival for k in shown], series.waterfall(SPAN, POINTS)
    draw_waterfall(
        part, arrivals, replace(waterfall, rows=waterfall.rows[shown]), [plot.labels[k] for k in shown]
    )
    some = f" ({len(shown)} of {count} stages shown)" if len(shown) < count else ""
    heading = f"{shortened(plot.title, 70)}, polarity {series.polarity}{some}"
    part.suptitle(heading, size=12, weight="bold", parse_math=False, family=fonts())


def draw_waterfall(
    part: Figure | SubFigure, arrivals: Sequence[Arrival], waterfall: Waterfall, labels: Sequence[str]
) -> None:
    """Draw the two panels of one series, with a row for each arrival."""
    relative = waterfall.relative_time
    # The aligned panel shows a few periods to each side of the onset, however short they are.
    periods = [
        1 / (a.dominant_frequency_hz * a.travel_time_s)
        for a in arrivals
        if a.dominant_frequency_hz and a.travel_time_s
    ]
    period = float(np.median(periods)) if periods else 0.2
    near = (relative > max(1 - 3 * period, 0.3)) & (relative < 1 + 3.5 * period)
    recorded, aligned = part.subplots(1, 2, width_ratios=(1.15, 1))
    for place, arrival in enumerate(arrivals):
        if arrival.travel_time_s is not None:
            row, travel_us = waterfall.rows[place], 1e6 * arrival.travel_time_s
            first_lobes = np.abs(np.nan_to_num(row[near & (relative < 1 + 1.2 * period)])).max() or 1.0
            magnified = 0.55 * row[near] / first_lobes
            _draw_row(recorded, place, relative * travel_us, 0.7 * row, arrival, travel_us)
            _draw_row(aligned, place, relative[near], np.clip(magnified, -0.7, 0.7), arrival, 1.0)
    for axes in (recorded, aligned):
        axes.set_ylim(-0.9, len(arrivals) - 0.1)
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.tick_params(axis="y", length=0)
        axes.tick_params(labelsize=9)
        axes.margins(x=0)
    names = [shortened(label, 32) for label in labels]
    recorded.set_yticks(range(len(arrivals)), names, parse_math=False, family=fonts())
    recorded.set_xlabel("Time (µs) from the start of the burst, less the delay")
    recorded.set_title("As recorded", size=10)
    aligned.yaxis.tick_right()
    aligned.set_yticks(range(len(arrivals)), [_answer(arrival) for arrival in arrivals])
    for label, arrival in zip(aligned.get_yticklabels(), arrivals, strict=True):
        label.set_color(GRADE_COLOURS[arrival.grade])
    aligned.set_xlim(relative[near][0], relative[near][-1])
    aligned.set_xlabel("Time over the stage's travel time")
    aligned.set_title("Aligned on the picks; tall lobes are cut off", size=10)


def _draw_row(
    axes: Axes, place: int, time: FloatArray, wave: FloatArray, arrival: Arrival, pick: float
) -> None:
    colour, ends = GRADE_COLOURS[arrival.grade], (place - 0.42, place + 0.42)
    axes.plot(time, place + wave, color=RECEIVER, linewidth=0.8)
    if arrival.speed_m_s and arrival.speed_interval_m_s:
        late, early = np.clip(
            pick * arrival.speed_m_s / np.array(arrival.speed_interval_m_s), time[0], time[-1]
        )
        axes.fill_betweenx(ends, early, late, color=colour, alpha=0.15, linewidth=0)
    axes.plot((pick, pick), ends, color=colour, linewidth=1.5, solid_capstyle="butt")


def _answer(arrival: Arrival) -> str:
    if arrival.speed_m_s is None:
        return "no wave found"
    warnings = [text for flag, text in _WARNINGS.items() if flag in arrival.flags]
    return ", ".join([f"{arrival.speed_m_s:.0f} m/s", *warnings[:1]])
