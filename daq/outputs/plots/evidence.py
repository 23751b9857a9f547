"""The panels that show why a pick lies where it does."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from benderlab.analysis.bender import Arrival, Candidate
from benderlab.analysis.bender.explanation import PickExplanation
from benderlab.daq.outputs.evidence import MagnifiedOnset

RECEIVER, RIVAL = "#1f4e79", "#8e44ad"
GRADE_COLOURS = {"good": "#1b7f3b", "doubtful": "#c75b00", "none": "#b3261e"}
_FITTED = "#d01776"
_CHANCE_FLOOR, _CHANCE_HEIGHT = -1.5, 0.42
_ROW_HEIGHT, _ROW_EDGE = 0.4, 1.25


def draw_evidence(
    panels: Sequence[Axes], onset: MagnifiedOnset, pooled: PickExplanation | None, arrival: Arrival
) -> None:
    """Draw the magnified onset on the first panel, and any pooled response on the second."""
    _draw_magnified(panels[0], onset, arrival)
    if pooled:
        _draw_pooled(panels[1], pooled, arrival)


def _draw_pooled(axes: Axes, pooled: PickExplanation, arrival: Arrival) -> None:
    time_us, noise = 1e6 * pooled.time_s, 2 * pooled.noise
    axes.axhspan(-noise, noise, color="#dddddd", linewidth=0, label="Noise")
    axes.plot(time_us, pooled.response, color=RECEIVER, linewidth=1.2, label="Response")
    fit = "Wave fitted from the pick on"
    axes.plot(time_us, pooled.fitted, color=_FITTED, linewidth=1.3, linestyle=(0, (3, 1.5)), label=fit)
    chance = _CHANCE_FLOOR + _CHANCE_HEIGHT * pooled.probability
    axes.fill_between(
        time_us,
        _CHANCE_FLOOR,
        chance,
        color="#666666",
        linewidth=0,
        label="Chance of the onset, this stage alone",
    )
    axes.set(xlim=(0.2 * time_us[-1], time_us[-1]), ylim=(_CHANCE_FLOOR, 1.75), yticks=[])
    axes.legend(
        loc="upper left",
        ncols=2,
        fontsize=7.5,
        framealpha=1,
        edgecolor="none",
        borderaxespad=0,
        columnspacing=1,
    )
    _finish(axes, arrival, "All the records pooled, with their drives divided out")


def _draw_magnified(axes: Axes, onset: MagnifiedOnset, arrival: Arrival) -> None:
    """Draw the records near the pick, one above the other. Larger lobes are cut off, and dotted there."""
    time_us = 1e6 * onset.time_s
    for row, record in enumerate(onset.records):
        axes.axhline(-row, color="#d5d5d5", linewidth=0.6)
        cut = _ROW_HEIGHT * np.clip(record.values, -_ROW_EDGE, _ROW_EDGE) - row
        axes.plot(time_us, cut, color=RECEIVER, linewidth=0.7, linestyle=":")
        shown = np.where(np.abs(record.values) <= _ROW_EDGE, record.values, np.nan)
        axes.plot(time_us, _ROW_HEIGHT * shown - row, color=RECEIVER, linewidth=1.1)
    labels = [
        (f"{record.frequency_hz / 1e3:.3g} kHz\n" if record.frequency_hz else "")
        + f"×{record.gain:.{0 if record.gain >= 10 else 1}f}"
        for record in onset.records
    ]
    axes.set_yticks(-np.arange(len(labels)), labels)
    axes.set(xlim=(time_us[0], time_us[-1]), ylim=(0.45 - len(labels), 0.55))
    _finish(axes, arrival, "The onset, magnified (drift and cross-talk removed)")


def mark_answer(axes: Axes, arrival: Arrival) -> None:
    """Mark the pick, its interval and its rivals on an axis of travel time in microseconds."""
    if arrival.travel_time_s is None or arrival.speed_m_s is None:
        return
    colour, time_us = GRADE_COLOURS[arrival.grade], 1e6 * arrival.travel_time_s
    if arrival.speed_interval_m_s:
        late, early = (time_us * arrival.speed_m_s / speed for speed in arrival.speed_interval_m_s)
        axes.axvspan(early, late, color=colour, alpha=0.13, linewidth=0)
    for rival in rivals(arrival):
        axes.axvline(1e6 * rival.travel_time_s, color=RIVAL, linestyle="--", linewidth=1.2)
    axes.axvline(time_us, color=colour, linewidth=1.2)


def rivals(arrival: Arrival) -> list[Candidate]:
    """The candidates besides the answer. After a person's move, the automatic pick is one of them."""
    return list(arrival.candidates[arrival.method != "override" :])


def _finish(axes: Axes, arrival: Arrival, title: str) -> None:
    mark_answer(axes, arrival)
    axes.set_title(title, loc="left", size=9.5)
    axes.set_xlabel("Travel time (µs)", size=9)
    axes.tick_params(labelsize=8.5)
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)
