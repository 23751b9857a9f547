"""Modulus and damping curves, and the resonance, decay or loops behind one strain level."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from benderlab.analysis.column.curves import Curves
from benderlab.analysis.column.imports import Sweep
from benderlab.daq.outputs.plots.bender import fonts, shortened
from benderlab.daq.procedures.column.stored import (
    LevelDetail,
    MeasuredDetail,
    ResonantDetail,
    TorsionalDetail,
)

_MEASURED, _FITTED, _SECOND, _FAINT = "#1f4e79", "#c75b00", "#1b7f3b", "#8a8a8a"


def curves_figure(
    curves: Curves, details: Sequence[LevelDetail | None] = (), *, title: str = "", simulated: bool = False
) -> Figure:
    """Draw modulus and damping against strain and, given the levels' details, the records below."""
    measured = [detail for detail in details if isinstance(detail, MeasuredDetail)]
    resonant = [detail for detail in measured if isinstance(detail, ResonantDetail)]
    figure, panels = _page(2 if measured else 1, title or "Modulus and damping", _summary(curves), simulated)
    _draw_modulus(panels[0], curves)
    _draw_damping(panels[1], curves, resonant)
    if measured:
        shown = resonant[0] if resonant else max(measured, key=lambda detail: detail.rim_strain)
        _draw_level(panels[2], panels[3], shown)
    return figure


def level_figure(
    detail: LevelDetail | None, *, title: str = "", summary: str = "", simulated: bool = False
) -> Figure:
    """Draw the measurements of one strain level."""
    figure, (left, right) = _page(1, title, summary, simulated)
    _draw_level(left, right, detail)
    return figure


def records_figure(
    traces: Mapping[str, tuple[Any, Any]], *, title: str = "", summary: str = "", simulated: bool = False
) -> Figure:
    """Draw the two channels of one capture, for a level that has no result."""
    figure, panels = _page(1, title, summary, simulated)
    for axes, (signal, (times_s, volts)) in zip(panels, traces.items(), strict=True):
        axes.plot(times_s, volts, color=_MEASURED, linewidth=0.6)
        axes.set(title=signal.replace("_", " ").capitalize(), xlabel="Time in the burst (s)", ylabel="V")
    return figure


def sweeps_figure(sweeps: Sequence[Sweep], curves: Curves | None) -> Figure:
    """Draw imported frequency sweeps, and their curves if given."""
    summary = _summary(curves) if curves else f"Resonance at {sweeps[0].fit.frequency_hz:.2f} Hz"
    figure, panels = _page(2 if curves else 1, "Sweeps from tables", summary, False)
    for sweep, colour in zip(sweeps, _shades(len(sweeps)), strict=True):
        order, fit = np.argsort(sweep.frequency_hz), sweep.fit
        for axes, scale in ((panels[0], 1.0), (panels[1], fit.peak)):
            axes.plot(sweep.frequency_hz[order], sweep.twist[order] / scale, ".-", color=colour, lw=0.8, ms=3)
            axes.plot(fit.peak_hz, fit.peak / scale, "o", color=_FITTED, mfc="none")
        if fit.half_power is not None:
            panels[1].plot(
                [fit.half_power.low_hz, fit.half_power.high_hz], [0.5**0.5] * 2, "|-", color=_FITTED
            )
    unit = "rad" if sweeps[0].rim_strain else "any unit"
    panels[0].set(
        title="Sweeps and their peaks", xlabel="Frequency (Hz)", ylabel=f"Twist ({unit})", yscale="log"
    )
    panels[1].set(title="Half-power widths", xlabel="Frequency (Hz)", ylabel="Twist over its peak")
    if curves:
        _draw_modulus(panels[2], curves)
        _draw_damping(panels[3], curves, ())
    return figure


def _page(rows: int, title: str, summary: str, simulated: bool) -> tuple[Figure, list[Axes]]:
    height = 0.8 + 3.7 * rows
    figure = Figure(figsize=(11, height), dpi=120)
    figure.set_layout_engine("constrained", rect=(0, 0, 1, 1 - 0.8 / height))
    panels = list(figure.subplots(rows, 2, squeeze=False).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#ececec")
    top = 1 - 0.32 / height
    figure.text(0.02, top, shortened(title, 80), size=13, weight="bold", parse_math=False, family=fonts())
    figure.text(0.02, 1 - 0.6 / height, summary, size=10, color="#444444")
    if simulated:
        figure.text(0.98, top, "SIMULATED", size=13, weight="bold", ha="right", color="#b3261e")
    return figure, panels


def _summary(curves: Curves) -> str:
    parts = [f"Gmax {curves.gmax_pa / 1e6:.1f} MPa"]
    if curves.min_damping is not None:
        parts.append(f"least damping {curves.min_damping:.2%}")
    if curves.best is not None and curves.reference_strain is not None:
        parts.append(f"reference strain {curves.reference_strain * 100:.3g} % ({curves.best.model})")
    else:
        parts.append("reference strain not fixed by these strains")
    return ",   ".join([*parts, f"equivalent radius: {curves.equivalent_radius}"])


def _strain_axis(axes: Axes, title: str, ylabel: str) -> None:
    axes.set(title=title, xlabel="Shear strain (%)", ylabel=ylabel, xscale="log")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.legend(frameon=False, fontsize=9)


def _draw_modulus(axes: Axes, curves: Curves) -> None:
    strain = np.array([point.shear_strain for point in curves.points])
    span = np.geomspace(strain[0] / 1.5, strain[-1] * 1.5, 100)
    for fit, colour, style in zip(curves.fits, (_FITTED, _FAINT, _FAINT), ("-", "--", ":"), strict=False):
        ratio = fit.modulus_ratio(span) * fit.parameters["gmax_pa"] / curves.gmax_pa
        axes.plot(100 * span, ratio, style, color=colour, label=f"{fit.model}, χ² = {fit.chi_square:.1f}")
    axes.plot(
        100 * strain, [point.modulus_ratio for point in curves.points], "o", color=_MEASURED, label="measured"
    )
    axes.set_ylim(0, max(1.08, axes.get_ylim()[1]))
    _strain_axis(axes, "Modulus", "G/Gmax")


def _draw_damping(axes: Axes, curves: Curves, details: Sequence[ResonantDetail]) -> None:
    damped = [(point.damping_strain, point.damping) for point in curves.points if point.damping is not None]
    if not damped:
        _say(axes, "No damping")
        return
    resonant = [d for d in details if d.modulus_change is None]
    widths = [(d.damping_strain, d.damping_half_power) for d in resonant if d.symmetric]
    decays = [(d.decay.rim_strain * d.req_damping, d.damping_decay) for d in resonant if d.decay]
    for points, style, colour, label in (
        (damped, "o-", _MEASURED, "steady state" if resonant else "measured"),
        (decays, "^", _SECOND, "free decay, at its mean strain"),
        (widths, "s", _FITTED, "half-power width, where symmetric"),
    ):
        if points:
            fill = colour if points is damped else "none"
            axes.plot(*(100 * np.array(points).T), style, color=colour, mfc=fill, lw=0.8, label=label)
    axes.set_ylim(bottom=0)
    _strain_axis(axes, "Damping", "Damping ratio (%)")


def _draw_level(left: Axes, right: Axes, detail: LevelDetail | None) -> None:
    if isinstance(detail, ResonantDetail):
        _draw_resonance(left, detail)
        _draw_decay(right, detail)
    elif isinstance(detail, TorsionalDetail):
        _draw_loops(left, detail)
        _draw_cycles(right, detail)
    else:
        _say(left, "This level has no record to show")
        right.set_axis_off()


def _draw_resonance(axes: Axes, detail: ResonantDetail) -> None:
    hz, rad_per_nm, peak, bursts = detail.curve(400)
    axes.plot(hz, 1e3 * rad_per_nm, color=_FITTED, label="linear oscillator through the peak")
    response = [1e3 * burst.rad_per_nm for burst in bursts]
    axes.plot([burst.frequency_hz for burst in bursts], response, "o", color=_MEASURED, label="bursts")
    if width := detail.half_power:
        level = [1e3 * peak / np.sqrt(2)] * 2
        axes.plot([width.low_hz, width.high_hz], level, "|-", color=_SECOND, label="half-power width")
    axes.set(
        title=f"Resonance at {_strain(detail)}", xlabel="Frequency (Hz)", ylabel="Twist per torque (mrad/N·m)"
    )
    axes.set_ylim(0, 1.4e3 * peak)
    axes.legend(frameon=False, fontsize=9, loc="upper left")


def _draw_decay(axes: Axes, detail: ResonantDetail) -> None:
    decay = detail.decay
    if decay is None:
        _say(axes, "The decay is too short to fit")
        return
    time_ms = 1e3 * np.array(decay.times_s)
    axes.plot(time_ms, 1e3 * np.array(decay.fitted_v), color=_FITTED, linewidth=0.8, label="fit")
    axes.plot(time_ms, 1e3 * np.array(decay.measured_v), ".", color=_MEASURED, ms=2.5, label="measured")
    axes.set(title=f"Free decay: damping {detail.damping_decay:.2%}", xlabel="Time after the burst (ms)")
    axes.set_ylabel("Accelerometer, after the filter (mV)")
    axes.margins(y=0.15)
    axes.legend(frameon=False, fontsize=9, loc="upper right", ncols=2)


def _draw_loops(axes: Axes, detail: TorsionalDetail) -> None:
    loops = detail.loops
    for loop, colour in zip(loops, _shades(len(loops)), strict=True):
        label = f"cycle {loop.cycle}" if loop is loops[0] or loop is loops[-1] else None
        axes.plot(1e3 * np.array(loop.twist_rad), loop.torque_nm, color=colour, lw=0.9, label=label)
    axes.set(title=f"Loops at {_strain(detail)}", xlabel="Twist (mrad)", ylabel="Torque (N·m)")
    axes.legend(frameon=False, fontsize=9)


def _draw_cycles(axes: Axes, detail: TorsionalDetail) -> None:
    cycles = [loop.cycle for loop in detail.loops]
    for on, key, scale, label, style, colour in (
        (axes, "shear_modulus_pa", 1e-6, "Secant modulus (MPa)", "o-", _MEASURED),
        (axes.twinx(), "damping", 100, "Damping ratio (%)", "s--", _FITTED),
    ):
        values = [scale * getattr(loop, key) for loop in detail.loops]
        on.plot(cycles, values, style, color=colour, lw=0.8, ms=4)
        on.set_ylabel(label, color=colour)
        on.set_ylim(min(0, *values), max(values) * (1.2 if on is axes else 2))
    axes.set(title="Cycle by cycle", xlabel="Cycle")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _strain(detail: LevelDetail) -> str:
    percent = 100 * detail.rim_strain * detail.req_modulus
    return f"{np.format_float_positional(percent, precision=2, fractional=False)} % strain"


def _shades(count: int) -> Any:
    return colormaps["viridis"](np.linspace(0.75, 0.1, count))


def _say(axes: Axes, text: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", color=_FAINT)
