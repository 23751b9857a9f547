"""The P waves, Poisson's ratio with the elastic moduli, and Ghh/Gvh."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from benderlab.analysis.types import Grade, Interval
from benderlab.daq.outputs.advice import without_advice
from benderlab.daq.outputs.export.selection import Entry
from benderlab.daq.outputs.report import wording as w
from benderlab.daq.outputs.report.blocks import Block, Cells, Column, Paragraph, Picture, table
from benderlab.daq.outputs.report.contents import ReportContents
from benderlab.daq.outputs.report.drawing import BLUE, GREY, data_url, new_figure
from benderlab.daq.outputs.report.series_style import series_keys, series_style, stress_axis
from benderlab.daq.results import fields
from benderlab.daq.results.pairs import Elasticity
from benderlab.db.results import Result

_BARS = "Bars are 95 % intervals."
_POISSON = Column("Poisson’s ratio")
_UNDRAINED = (
    "Undrained: the pore water carries the P wave, so M, Poisson’s ratio and E are those of soil and water "
    "together, not of the skeleton."
)
_METHOD = (
    "By isotropic elasticity, M = ρ Vp², Poisson’s ratio ν = (Vp² − 2 Vs²) / (2 (Vp² − Vs²)), and "
    "E = 2 Gmax (1 + ν). A row has the lower grade of its two measurements. 95 % intervals are in brackets, "
    "with the errors of the two taken as independent."
)


def poisson_cells(contents: ReportContents, shear: Entry) -> Cells:
    """The cells of Vp and Poisson's ratio that go beside an S wave in the summary."""
    found = [each for each in contents.pairs.elasticity.values() if each.s.id == shear.result.id]
    if not found:
        return {Column("V_p", "m/s"): "", _POISSON: ""}
    pair = found[-1]
    mark = "*" if pair.grade != "good" and shear.result.grade == "good" else ""
    poisson = w.fixed(pair.poisson_ratio, 3 if pair.undrained else 2) + " (undrained)" * (
        pair.undrained and pair.grade != "none"
    )
    return {
        Column("V_p", "m/s"): w.shown(fields.VP, pair.p.vp_m_s) + mark * (pair.p.grade != "good"),
        _POISSON: poisson and poisson + mark,
    }


def elasticity(contents: ReportContents) -> list[Block]:
    """Tabulate what each P wave gives with the S wave of its state."""
    entries = {entry.result.id: entry for entry in contents.selection.entries}
    pairs = list(contents.pairs.elasticity.values())
    if not pairs:
        return []
    states = w.state_cells([entries[pair.p.id] for pair in pairs])
    rows = [
        {
            Column("No.", "S, P"): f"{entries[pair.s.id].number}, {entries[pair.p.id].number}",
            **state,
            **w.cells(entries[pair.s.id], fields.VS),
            **w.cells(entries[pair.p.id], fields.VP),
            _POISSON: _poisson(pair),
            Column("M", "MPa"): _estimate(
                pair.p.constrained_modulus_pa, pair.p.constrained_modulus_interval_pa, 1e-6
            ),
            Column("E", "MPa"): _estimate(pair.youngs_modulus_pa, pair.youngs_modulus_interval_pa, 1e-6),
            Column("Drainage", style="word"): "undrained" if pair.undrained else "",
            w.GRADE: pair.grade,
        }
        for pair, state in zip(pairs, states, strict=True)
    ]
    notes = [_METHOD, _UNDRAINED * any(pair.undrained for pair in pairs)]
    notes += w.grouped(
        (entries[pair.p.id].number, without_advice(note)) for pair in pairs for note in pair.notes
    )
    return [table("Poisson’s ratio, the constrained modulus M and Young’s modulus E", rows, notes)]


def _poisson(pair: Elasticity) -> str:
    if pair.poisson_ratio is None or pair.poisson_ratio_interval is None:
        return ""
    decimals = 4 if pair.poisson_ratio > 0.48 else 2
    values = (pair.poisson_ratio, *pair.poisson_ratio_interval)
    return "{} ({} to {})".format(*(w.fixed(value, decimals) for value in values))


def _estimate(value: float | None, interval: Interval | None, scale: float = 1.0) -> str:
    return "" if value is None or interval is None else w.estimate(value, interval, scale)


def anisotropy(contents: ReportContents) -> list[Block]:
    """Tabulate and draw Ghh/Gvh."""
    entries = {entry.result.id: entry for entry in contents.selection.entries}
    pairs = list(contents.pairs.anisotropy.values())
    if not pairs:
        return []
    states = w.state_cells([entries[pair.vh.id] for pair in pairs])
    rows = [
        {
            Column("No.", "vh, hh"): f"{entries[pair.vh.id].number}, {entries[pair.hh.id].number}",
            **state,
            Column("G_vh", "MPa"): w.shown(fields.GMAX, pair.vh.gmax_pa),
            Column("G_hh", "MPa"): w.shown(fields.GMAX, pair.hh.gmax_pa),
            Column("Ghh/Gvh"): _estimate(pair.ghh_over_gvh, pair.ghh_over_gvh_interval),
            w.GRADE: pair.grade,
        }
        for pair, state in zip(pairs, states, strict=True)
    ]
    note = "The 95 % interval is in brackets, with the errors of the two moduli taken as independent."
    blocks: list[Block] = [table("Gmax in the horizontal plane over that in the vertical", rows, [note])]
    points = [(pair.vh, pair.ghh_over_gvh, pair.ghh_over_gvh_interval, pair.grade) for pair in pairs]
    if len(points) > 1:
        figure, (axes,) = new_figure(2.8)
        axes.axhline(1, color=GREY, lw=0.8, ls="--")
        label = _draw(figure, [(axes, points, "$G_{hh}/G_{vh}$")])
        blocks.append(Picture(f"Ghh/Gvh against {label}. {_BARS}", _url(contents, figure)))
    return blocks


def p_wave_figure(contents: ReportContents) -> list[Block]:
    """Draw Vp and Poisson's ratio against stress."""
    results = [entry.result for entry in contents.selection.entries]
    speeds = [(r, r.vp_m_s, r.vp_interval_m_s, r.grade) for r in results if r.vp_m_s and r.vp_interval_m_s]
    pairs = contents.pairs.elasticity.values()
    ratios = [
        (pair.p, pair.poisson_ratio, pair.poisson_ratio_interval, pair.grade)
        for pair in pairs
        if pair.poisson_ratio is not None and pair.poisson_ratio_interval
    ]
    if len(speeds) < 2:
        return []
    figure, panels = new_figure(3.2, 2 if ratios else 1)
    contents_of = [(speeds, "$V_p$ (m/s)"), (ratios, "Poisson’s ratio")]
    label = _draw(figure, [(axes, *each) for axes, each in zip(panels, contents_of, strict=False)])
    if ratios:
        panels[1].set_ylim(min(0.0, *(ratio - 0.05 for _, ratio, _, _ in ratios)), 0.52)
    what = "Vp and Poisson’s ratio" if ratios else "Vp"
    caption = f"{what} against {label}. {_BARS} " + _UNDRAINED * any(pair.undrained for pair in pairs)
    return [Picture(caption.strip(), _url(contents, figure))]


_Point = tuple[Result, float, Interval, Grade]


def _draw(figure: Figure, panels: list[tuple[Axes, list[_Point], str]]) -> str:
    """Draw each panel's points against stress, or in order if a stress is unknown. Return which."""
    results = [point[0] for point in panels[0][1]]
    stressed = all(result.effective_stress_pa is not None for result in results)
    order = {result.id: place for place, result in enumerate(results, 1)}
    for axes, points, name in panels:
        for result, value, interval, grade in points:
            x = (result.effective_stress_pa or 0.0) / 1e3 if stressed else order[result.id]
            colour, marker = series_style(result, BLUE, "o")
            look: dict[str, Any] = {"color": colour, "mfc": colour if grade == "good" else "white"}
            axes.plot([x, x], interval, color=colour, lw=0.9, alpha=0.8)
            axes.plot(x, value, marker, ms=4.5, zorder=4, **look)
        axes.set(xlabel=stress_axis(results) if stressed else "Stage", ylabel=name)
        axes.set_xlim(left=0)
    keys = series_keys(results, BLUE, "o")
    if any(point[3] != "good" for _, points, _ in panels for point in points):
        keys.append(Line2D([], [], color=GREY, marker="o", mfc="white", ls="", ms=5, label="Open: doubtful"))
    if keys:
        figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 5), frameon=False)
    return "stress" if stressed else "the stage"


def _url(contents: ReportContents, figure: Figure) -> str:
    return data_url(figure, simulated=contents.selection.simulated)


def unpaired(contents: ReportContents) -> list[Block]:
    """Name the P waves that have no S wave to go with."""
    selection = contents.selection
    alone = [
        e.number
        for e in selection.entries
        if e.result.vp_m_s and e.result.id not in contents.pairs.elasticity
    ]
    text = f"{w.numbers(alone)}: no Poisson’s ratio, since this report has no Vs of the same state."
    return [Paragraph(text)] if alone else []
