"""The first page of a report on several specimens."""

from collections.abc import Sequence

from matplotlib.lines import Line2D

from benderlab.daq.common.decimation import evenly_spaced
from benderlab.daq.outputs.export.selection import Entry, Selection
from benderlab.daq.outputs.report import summary
from benderlab.daq.outputs.report import wording as w
from benderlab.daq.outputs.report.blocks import Block, Cells, Column, Picture, table
from benderlab.daq.outputs.report.contents import ReportContents
from benderlab.daq.outputs.report.drawing import GREY, data_url, new_figure
from benderlab.daq.results import fields

_MARKERS = "osD^v<>pPX"


def name(selections: Sequence[Selection]) -> str:
    """Name the report by its project, if it has only one."""
    projects = {each.sample.project_name or each.sample.project_id for each in selections}
    project = projects.pop() if len(projects) == 1 else None
    return (f"{project}: " if project else "") + f"{len(selections)} specimens"


def cautions(specimens: Sequence[ReportContents]) -> list[str]:
    """Name the specimens that are simulated, unfinished, or have cautions of their own."""
    simulated = [each for each in specimens if each.selection.simulated]
    groups = {
        "SIMULATED, so no soil was tested": simulated if len(simulated) < len(specimens) else [],
        "Testing did not reach its planned end": [each for each in specimens if each.selection.unfinished],
        "Read the cautions on the specimen's own first page": [e for e in specimens if summary.cautions(e)],
    }
    return [
        f"{text}: {', '.join(each.selection.specimen.name for each in found)}."
        for text, found in groups.items()
        if found
    ]


def findings(specimens: Sequence[ReportContents]) -> list[Block]:
    """Tabulate each specimen's range of results, and draw them together."""
    rows = [_row(place, contents) for place, contents in enumerate(specimens, 1)]
    note = (
        "Ranges are of the small-strain results of every test and direction, doubtful ones included. "
        "The void ratio is that as mounted. Each specimen's own pages follow, in this order."
    )
    return [table("The specimens", rows, [note]), *_figure(specimens)]


def _row(place: int, contents: ReportContents) -> Cells:
    selection, sample = contents.selection, contents.selection.sample
    valued = [entry for entry in contents.small_strain if entry.result.vs_m_s]
    grades = [entry.result.grade for entry in selection.entries]
    depth_m = sample.sample_top_m if sample.specimen_depth_m is None else sample.specimen_depth_m
    return {
        Column("Key"): str(place),
        Column("Specimen", style="text"): selection.specimen.name + " (SIMULATED)" * selection.simulated,
        Column("Location", style="text"): sample.location_id or "",
        Column("Depth", "m"): w.fixed(depth_m, 2),
        Column("Void ratio"): w.fixed(selection.specimen.state().void_ratio, 3),
        **{Column(f.symbol, f.unit): _span(valued, f) for f in (fields.STRESS, fields.VS, fields.GMAX)},
        Column("Graded good"): f"{grades.count('good'):,} of {len(grades):,}",
    }


def _span(entries: list[Entry], field: fields.Field) -> str:
    values = [value for entry in entries if (value := getattr(entry.result, field.key)) is not None]
    return " to ".join(dict.fromkeys(w.shown(field, end(values)) for end in (min, max) if values))


def _figure(specimens: Sequence[ReportContents]) -> list[Block]:
    drawable = [
        (place, points)
        for place, contents in enumerate(specimens, 1)
        if (points := [e.result for e in contents.small_strain if _is_comparable(e)])
    ]
    if not drawable:
        return []
    shown = evenly_spaced(drawable, len(_MARKERS))
    figure, panels = new_figure(3.6, 2)
    keys = []
    for order, (place, points) in enumerate(shown):
        colour, marker = f"C{order}", _MARKERS[order]
        keys.append(Line2D([], [], color=colour, marker=marker, ls="", ms=5, label=f"Specimen {place}"))
        for axes, field in zip(panels, (fields.VS, fields.GMAX), strict=True):
            for grade, fill in (("good", colour), ("doubtful", "none")):
                some = [result for result in points if result.grade == grade]
                x = [fields.STRESS.scaled(result.effective_stress_pa) for result in some]
                y = [field.scaled(getattr(result, field.key)) for result in some]
                axes.plot(x, y, marker, color=colour, mfc=fill, ms=4.5)
    if any(result.grade == "doubtful" for _, points in shown for result in points):
        keys.append(Line2D([], [], color=GREY, marker="o", mfc="none", ls="", ms=5, label="Open: doubtful"))
    for axes, label in zip(panels, ("$V_s$ (m/s)", r"$G_\mathrm{max}$ (MPa)"), strict=True):
        axes.set(xlabel="Mean effective stress (kPa)", ylabel=label, xlim=(0, None), ylim=(0, None))
    figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 6), frameon=False)
    caption = (
        "Vs and Gmax against stress, on first loading and in the vertical plane. The table gives the key."
    )
    caption += f" Shown are {len(shown)} of {len(specimens)} specimens." * (len(shown) < len(specimens))
    return [Picture(caption, data_url(figure, simulated=any(points[0].simulated for _, points in shown)))]


def _is_comparable(entry: Entry) -> bool:
    result = entry.result
    has_values = bool(result.gmax_pa) and result.effective_stress_pa is not None
    return has_values and result.branch == "loading" and result.direction != "hh"
