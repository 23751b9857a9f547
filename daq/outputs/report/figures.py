"""Stiffness against stress and time, and the curves of the column tests."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from benderlab.daq.common.decimation import evenly_spaced
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.outputs.export.selection import Entry, LevelGroup, Selection
from benderlab.daq.outputs.plots.stored_column import column_test_figure, result_figure
from benderlab.daq.outputs.report import wording as w
from benderlab.daq.outputs.report.blocks import Block, Paragraph, Picture
from benderlab.daq.outputs.report.contents import ReportContents, has_test_time, stages
from benderlab.daq.outputs.report.drawing import BLUE, GREEN, GREY, ORANGE, WIDTH_IN, data_url, new_figure
from benderlab.daq.outputs.report.results import series_name
from benderlab.daq.outputs.report.series_style import series_keys, series_style, stress_axis
from benderlab.daq.results.stress import stage_stresses
from benderlab.db.store import Store

_STYLES = {"bender": (BLUE, "o"), "resonant": (ORANGE, "s"), "torsional": (GREEN, "^")}
_MOST_TESTS = 8
_CROWD = 60
_BARS = "Bars are 95 % intervals."


def trend_figures(contents: ReportContents) -> tuple[list[Block], list[Block]]:
    """Return the figures of Vs and Gmax for the summary, and the figure of bender against column."""
    entries = [entry for entry in contents.small_strain if entry.result.vs_m_s]
    stressed = [entry for entry in entries if entry.result.effective_stress_pa is not None]
    figures = []
    if len(set(stage_stresses(entry.result.effective_stress_pa for entry in stressed))) > 1:
        figure = _trend(stressed, _stress_kpa, stress_axis([entry.result for entry in stressed]))
        for axes in figure.axes:
            axes.set_xlim(0, 1.05 * max(map(_stress_kpa, stressed)))
        figures.append((f"Vs and Gmax against stress. {_BARS}", figure))
    # With no times, a history adds little to the figure against stress.
    worth_a_history = not figures or any(has_test_time(entry) for entry in entries)
    if (worth_a_history and len(stages(entries)) < len(entries)) or len(entries) > max(len(stressed), 1):
        figures.append(_history(entries))
    simulated = contents.selection.simulated
    trends: list[Block] = [Picture(text, data_url(figure, simulated=simulated)) for text, figure in figures]
    if not contents.comparisons:
        return trends, []
    caption = "Gmax by the two tests. On the dashed line they are equal. " + _BARS
    return trends, [Picture(caption, data_url(_parity(contents), simulated=simulated))]


def _stress_kpa(entry: Entry) -> float:
    return (entry.result.effective_stress_pa or 0.0) / 1e3


def _history(entries: list[Entry]) -> tuple[str, Figure]:
    if not all(has_test_time(entry) for entry in entries):
        figure = _trend(entries, lambda entry: entry.number, "Measurement No.")
        for axes in figure.axes:
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        return f"Vs and Gmax in the order stored. {_BARS}", figure
    times = [entry.result.measured_at for entry in entries]
    start, span_s = min(times), (max(times) - min(times)).total_seconds()
    unit, unit_s = (
        ("days", 86400) if span_s > 4 * 86400 else ("h", 3600) if span_s > 3 * 3600 else ("min", 60)
    )
    figure = _trend(
        entries, lambda e: (e.result.measured_at - start).total_seconds() / unit_s, f"Time ({unit})"
    )
    return f"Vs and Gmax against time, from {w.moment(start)} UTC. {_BARS}", figure


def _trend(entries: list[Entry], place: Callable[[Entry], float], label: str) -> Figure:
    figure, (left, right) = new_figure(3.2, 2)
    keys = []
    for kind, (colour, marker) in _STYLES.items():
        if own := [entry for entry in entries if entry.result.kind == kind]:
            keys += series_keys([entry.result for entry in own], colour, marker, KINDS[kind].title)
        for series in dict.fromkeys((entry.result.direction, entry.result.branch) for entry in own):
            some = [entry for entry in own if (entry.result.direction, entry.result.branch) == series]
            x = [place(entry) for entry in some]
            _draw_values(left, x, some, [(e.result.vs_m_s, e.result.vs_interval_m_s) for e in some], 1.0)
            _draw_values(right, x, some, [(e.result.gmax_pa, e.result.gmax_interval_pa) for e in some], 1e-6)
    if any(entry.result.grade == "doubtful" for entry in entries):
        keys.append(Line2D([], [], color=GREY, marker="o", mfc="white", ls="", ms=5, label="Open: doubtful"))
    if any(entry.result.method == "override" for entry in entries):
        keys.append(
            Line2D([], [], color="black", marker="D", mfc="none", ls="", ms=8, mew=0.6, label="Pick moved")
        )
    left.set(xlabel=label, ylabel="$V_s$ (m/s)")
    right.set(xlabel=label, ylabel=r"$G_\mathrm{max}$ (MPa)")
    figure.legend(
        handles=keys,
        loc="outside lower center",
        ncols=min(len(keys), 5 if max(len(str(k.get_label())) for k in keys) < 18 else 3),
        frameon=False,
    )
    return figure


def _draw_values(
    axes: Axes,
    places: list[float],
    entries: list[Entry],
    values: list[tuple[float | None, tuple[float, float] | None]],
    scale: float,
) -> None:
    colour, marker = series_style(entries[0].result, *_STYLES[entries[0].result.kind])
    crowded = len(entries) > _CROWD
    x, y = np.array(places), scale * np.array([value for value, _ in values], dtype=float)
    ends = scale * np.array([interval or (np.nan, np.nan) for _, interval in values])
    # One broken line holds every bar: a thousand separate ones would make the file large.
    gaps = np.full(len(x), np.nan)
    bars = np.column_stack([x, x, gaps]).ravel(), np.column_stack([ends, gaps]).ravel()
    axes.plot(*bars, color=colour, lw=0.9, alpha=0.25 if crowded else 0.8)
    doubtful = np.array([entry.result.grade == "doubtful" for entry in entries])
    moved = np.array([entry.result.method == "override" for entry in entries])
    # Where the tests agree, the bender's smaller dot stays in sight on top of the column's.
    size, layer = (4.5, 4) if KINDS[entries[0].result.kind].picked else (7, 3)
    axes.plot(x[~doubtful], y[~doubtful], marker, color=colour, ms=2 if crowded else size, zorder=layer)
    axes.plot(x[doubtful], y[doubtful], marker, color=colour, mfc="white", ms=size, zorder=layer)
    axes.plot(x[moved], y[moved], "D", color="black", mfc="none", ms=9, mew=0.6, zorder=5)
    axes.ticklabel_format(useOffset=False)


def _parity(contents: ReportContents) -> Figure:
    figure, (axes,) = new_figure(3.2)
    by_id = {entry.result.id: entry for entry in contents.selection.entries}
    for kind in dict.fromkeys(each.kind for each in contents.comparisons):
        pairs = [each for each in contents.comparisons if each.kind == kind]
        values = [(each.bender_gmax_pa, each.bender_gmax_interval_pa) for each in pairs]
        x = [each.column_gmax_pa / 1e6 for each in pairs]
        _draw_values(axes, x, [by_id[each.column_id] for each in pairs], list(values), 1e-6)
        axes.plot([], [], _STYLES[kind][1], color=_STYLES[kind][0], ms=5, label=KINDS[kind].title)
    span = (0, 1.1 * max(axes.get_xlim()[1], axes.get_ylim()[1]))
    axes.plot(span, span, "--", color=GREY, lw=0.8, zorder=0)
    axes.set(xlim=span, ylim=span, aspect="equal")
    axes.set(xlabel=r"Column $G_\mathrm{max}$ (MPa)", ylabel=r"Bender $G_\mathrm{max}$ (MPa)")
    axes.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def _curved(selection: Selection) -> list[LevelGroup]:
    return [series for series in selection.series if series.test and len(series.test.curves.points) > 1]


def curve_figure(selection: Selection) -> list[Block]:
    """Draw G/Gmax and damping of the column tests together."""
    curved = _curved(selection)
    shown = evenly_spaced(curved, _MOST_TESTS)
    caption = "The curves against shear strain. The lines join the measured points."
    caption += f" Shown are {len(shown)} of {len(curved)} tests." * (len(shown) < len(curved))
    return [Picture(caption, data_url(_together(shown), simulated=selection.simulated))] if shown else []


async def column_figures(store: Store, contents: ReportContents) -> list[Block]:
    """Draw each column test, with its fitted models and its records."""
    every, simulated = contents.selection.series, contents.selection.simulated
    blocks: list[Block] = []
    curved = _curved(contents.selection)
    if len(every) > _MOST_TESTS:
        blocks.append(Paragraph(f"The figures show {_MOST_TESTS} of the {len(every)} tests, evenly spaced."))
    for series in evenly_spaced(every, _MOST_TESTS):
        if series in curved:
            figure, about = await _curves(store, contents, series)
        elif (last := series.levels[-1]).result.method != "imported":
            figure, about = await result_figure(store, last.result), f"the record of No. {last.number}."
        else:
            continue
        which = w.numbers(entry.number for entry in series.levels)
        source = data_url(_for_print(figure), simulated=simulated)
        blocks.append(Picture(f"{series_name(series)} ({which}): {about}", source))
    return blocks


async def _curves(store: Store, contents: ReportContents, series: LevelGroup) -> tuple[Figure, str]:
    assert series.test is not None
    figure = await column_test_figure(store, series.test)
    about = (
        "modulus and damping, with the fitted models" if series.test.curves.fits else "modulus and damping"
    )
    derived = (d for e in series.levels for d in contents.derivations.get(e.result.result_id, ()))
    predicted = next((each for each in derived if each.curve), None)
    if predicted and any(str(line.get_label()).startswith("predicted") for line in figure.axes[0].lines):
        citation = contents.equations[predicted.equation, predicted.version]["citation"]
        about += f" and the curves predicted by {citation}"
    below = ". Below are the records of one strain." if len(figure.axes) > 2 else "."
    return figure, about + below


def _for_print(figure: Figure) -> Figure:
    """Resize a screen figure to the page's width, and remove its heading."""
    for text in list(figure.texts):
        text.remove()
    figure.set_size_inches(WIDTH_IN, 5.5 if len(figure.axes) > 3 else 3.0)
    for axes in figure.axes:
        if axes.get_xscale() == "linear":
            axes.locator_params("x", nbins=6)
        axes.title.set_fontsize(10)
        axes.yaxis.label.set_fontsize(9)
    return figure


def _together(tests: list[LevelGroup]) -> Figure:
    has_damping = any(p.damping is not None for s in tests if s.test for p in s.test.curves.points)
    figure, panels = new_figure(3.0 + 0.12 * len(tests), 1 + has_damping)
    keys, any_doubt = [], False
    for place, series in enumerate(tests):
        assert series.test is not None
        points, marker, colour = series.test.curves.points, _STYLES[series.test.kind][1], f"C{place}"
        label = f"{series_name(series)} (from No. {series.levels[0].number})"
        keys.append(Line2D([], [], color=colour, marker=marker, lw=0.8, ms=4, label=label))
        doubtful = {entry.result.id for entry in series.levels if entry.result.grade == "doubtful"}
        ratios = [(p, p.shear_strain, p.modulus_ratio) for p in points]
        damped = [(p, p.damping_strain, 100 * p.damping) for p in points if p.damping is not None]
        for axes, values in zip(panels, (ratios, damped), strict=False):
            x, y = [100 * strain for _, strain, _ in values], [value for *_, value in values]
            fills = ["white" if p.measurement_id in doubtful else colour for p, *_ in values]
            any_doubt |= "white" in fills
            axes.plot(x, y, color=colour, lw=0.8)
            axes.scatter(x, y, 20, marker=marker, facecolors=fills, edgecolors=colour, zorder=3)
    if any_doubt:
        keys.append(Line2D([], [], color=GREY, marker="o", mfc="white", ls="", ms=5, label="Open: doubtful"))
    for axes, name in zip(panels, (r"$G/G_\mathrm{max}$", "Damping ratio (%)"), strict=False):
        axes.set(xlabel="Shear strain (%)", ylabel=name, xscale="log", ylim=(0, None))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    panels[0].set_ylim(0, max(1.05, panels[0].get_ylim()[1]))
    figure.legend(handles=keys, loc="outside lower center", ncols=2, frameon=False)
    return figure
