"""The first page: what was tested, what to be careful of, and what was found."""

from collections.abc import Callable, Iterable, Sequence

from benderlab.daq.common.decimation import evenly_spaced
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.outputs.advice import without_advice
from benderlab.daq.outputs.export.selection import STATUS_WORDS, Entry, Selection, count, run_label
from benderlab.daq.outputs.report import wording as w
from benderlab.daq.outputs.report.blocks import Block, Column, Facts, Paragraph, table
from benderlab.daq.outputs.report.contents import ReportContents, has_test_time, stages
from benderlab.daq.outputs.report.pairs import poisson_cells
from benderlab.daq.results.specimen_check import SPECIMEN_WARNING
from benderlab.db.results import CORRECTED, Result

_MOST_ROWS = 12
_MOST_RUNS = 3
_CURVE_NOTE = "A test is doubtful if any point of its curves is. At the reference strain, G is half of Gmax."
_CHECKS: dict[str, Callable[[Result], bool]] = {
    "Graded doubtful: the flags of these results say why": lambda result: result.grade == "doubtful",
    "No value could be given": lambda result: result.grade == "none",
    "The pick was moved by a person": lambda result: result.method == "override",
    "A value of the specimen was corrected after measuring: see the section Specimen": lambda result: (
        CORRECTED in result.flags
    ),
    "The rig's delay was not calibrated": lambda result: "uncalibrated" in result.flags,
    "The specimen's volume was assumed, which affects its density and Gmax": lambda result: (
        "volume_assumed" in result.flags
    ),
    "No strain was small enough to give Gmax": lambda result: "no_small_strain" in result.flags,
    "The column test left the specimen softer, which may affect later results": lambda result: (
        "damaged" in result.flags
    ),
}


def title(selections: Sequence[Selection]) -> str:
    """Name the kinds of test, to follow a colon."""
    kinds = {entry.result.kind for each in selections for entry in each.entries}
    *others, last = (kind.adjective for name, kind in KINDS.items() if name in kinds)
    text = f"{', '.join(others)} and {last} tests" if others else f"{last} test"
    return text.lower().replace("p-wave", "P-wave")


def heading(selections: Sequence[Selection]) -> Facts:
    """Return the facts that head the pages of one specimen, or of several."""
    entries = [entry for each in selections for entry in each.entries]
    imported = not any(map(has_test_time, entries))
    times = [entry.result.measured_at for entry in entries if imported or has_test_time(entry)]
    period = " to ".join(dict.fromkeys(f"{time:%Y-%m-%d}" for time in (min(times), max(times))))
    samples = [part.sample for each in selections for part in each.parts()]
    depths = [
        each.sample_top_m if each.specimen_depth_m is None else each.specimen_depth_m for each in samples
    ]
    return Facts(
        {
            "Project": _each(", ".join(filter(None, (s.project_id, s.project_name))) for s in samples),
            "Client": _each(each.client for each in samples),
            "Laboratory": _each(each.laboratory for each in samples),
            "Location": _each(each.location_id for each in samples),
            "Depth": _each(f"{depth:.2f} m" for depth in depths if depth is not None)
            * (len(selections) == 1),
            "Imported" if imported else "Tested": period,
            "Measurements": f"{len(entries):,} in {count(sum(len(each.runs) for each in selections), 'run')}",
            "Status": "Incomplete" if any(each.unfinished for each in selections) else "Complete",
        },
        columns=2,
    )


def _each(texts: Iterable[str | None]) -> str:
    return "; ".join(dict.fromkeys(filter(None, texts)))


def cautions(contents: ReportContents) -> list[str]:
    """List what a reader must know before using the results."""
    selection = contents.selection
    lines = [f"Run {run_label(r)}: {STATUS_WORDS[r.status]}." for r in selection.unfinished[:_MOST_RUNS]]
    if more := selection.unfinished[_MOST_RUNS:]:
        lines.append(f"{count(len(more), 'further run')} did not finish.")
    if alarms := [entry for entry in contents.log if entry.level == "alarm"]:
        codes = ", ".join(dict.fromkeys(w.words(alarm.code) for alarm in alarms))
        lines.append(f"The rig raised {count(len(alarms), 'alarm')} ({codes}): see the last section.")
    unanswered = (e.message for e in contents.log if e.code == SPECIMEN_WARNING and e.level == "warning")
    lines += [f"Warning when stored: {message}" for message in dict.fromkeys(unanswered)]
    for text, applies in _CHECKS.items():
        if found := [entry.number for entry in selection.entries if applies(entry.result)]:
            lines.append(f"{text} ({w.numbers(found)}).")
    if unfitted := [series.levels[0].number for series in selection.series if series.test is None]:
        lines.append(
            f"A column test was cut short or gave nothing, so has no curves (from {w.numbers(unfitted)})."
        )
    if selection.left_out:
        lines.append(f"This report leaves out {count(len(selection.left_out), 'other run')} of the specimen.")
    return [without_advice(line) for line in (*lines, *selection.cautions)]


def findings(contents: ReportContents) -> list[Block]:
    """Tabulate the main results."""
    entries = contents.small_strain
    if not any(entry.result.speed_m_s for entry in contents.selection.entries):
        return [Paragraph("No measurement gave a value. The flags and the records below tell why.")]
    blocks: list[Block] = []
    if entries:
        shown, which = _shown(entries)
        named = len({entry.result.kind for entry in entries}) > 1 or KINDS[entries[0].result.kind].has_levels
        rows = [
            {w.NUMBER: str(e.number), Column("Test", style="word"): KINDS[e.result.kind].title * named}
            | {**state, **w.stiffness(e), **poisson_cells(contents, e), w.GRADE: w.grade(e)}
            for e, state in zip(shown, w.state_cells(shown), strict=True)
        ]
        marked = any(text.endswith("*") for row in rows for text in row.values())
        note = "* This value is doubtful: see the section on P waves." * marked
        blocks.append(table(f"Small-strain velocity and modulus{which}", rows, [note]))
    return blocks


def _shown(entries: list[Entry]) -> tuple[list[Entry], str]:
    if len(entries) <= _MOST_ROWS:
        return entries, ""
    ends = [next((e for e in reversed(stage) if e.result.vs_m_s), stage[-1]) for stage in stages(entries)]
    if 3 <= len(ends) <= _MOST_ROWS:
        return ends, ": each test's last value at each stress"
    which = f": {_MOST_ROWS} of the {len(entries):,} results, evenly spaced"
    return evenly_spaced(entries, _MOST_ROWS), which


def curves(selection: Selection) -> list[Block]:
    """Tabulate the range of each column test."""
    tests = [(s.levels, s.test.curves) for s in selection.series if s.test and len(s.test.curves.points) > 1]
    rows = []
    for levels, fitted in evenly_spaced(tests, _MOST_ROWS):
        first, last = fitted.points[0], fitted.points[-1]
        drawn = {point.measurement_id for point in fitted.points}
        doubted = any(entry.result.grade == "doubtful" for entry in levels if entry.result.id in drawn)
        rows.append(
            {
                w.NUMBER: f"{levels[0].number} to {levels[-1].number}",
                Column("Test", style="word"): KINDS[levels[0].result.kind].title,
                w.STRESS: w.stress(levels[0]),
                Column("Strain", "%"): " to ".join(
                    w.significant(p.shear_strain, 2, 100) for p in (first, last)
                ),
                Column("G", "MPa"): " to ".join(
                    w.significant(p.shear_modulus_pa, 3, 1e-6) for p in (first, last)
                ),
                Column("Damping", "%"): _damping(first.damping, last.damping),
                Column("Reference strain", "%"): w.significant(fitted.reference_strain, 2, 100),
                w.GRADE: "doubtful" if doubted else "good",
            }
        )
    some = f" ({len(rows)} of {len(tests)} tests)" if len(rows) < len(tests) else ""
    return (
        [table(f"Modulus and damping, from the smallest strain to the largest{some}", rows, [_CURVE_NOTE])]
        if rows
        else []
    )


def _damping(first: float | None, last: float | None) -> str:
    return (
        ""
        if first is None and last is None
        else " to ".join(w.fixed(d, 1, 100) or "–" for d in (first, last))
    )
