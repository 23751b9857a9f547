"""The tables of measured results."""

from benderlab.analysis.column.fit import ModelFit
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.outputs.advice import without_advice
from benderlab.daq.outputs.export.selection import Entry, LevelGroup, Selection
from benderlab.daq.outputs.report import wording as w
from benderlab.daq.outputs.report.blocks import Block, Cells, Column, table
from benderlab.daq.outputs.report.contents import ReportContents, has_test_time
from benderlab.daq.results import fields
from benderlab.daq.results.notes import grade_note

_FLAGS = Column("Flags", style="text")
_CHANGE_NOTE = (
    "Change: of the speed since the stage before, measured by matching their waveforms, with its 95 % margin."
)


def bender(selection: Selection, wave: str = "s") -> list[Block]:
    """Tabulate the picked results of one wave."""
    entries = [entry for entry in selection.entries if KINDS[entry.result.kind].wave == wave]
    if not entries:
        return []
    common = _common_flags(entries)
    both = any(entry.result.gmax_biot_pa for entry in entries)
    lengths = {w.shown(fields.LENGTH, entry.result.length_m) for entry in entries}
    rows = [
        {
            w.NUMBER: str(entry.number),
            Column("Time", "UTC", "word"): w.day_and_time(entry.result.measured_at) * has_test_time(entry),
            **state,
            **(w.cells(entry, fields.LENGTH) if len(lengths) > 1 else {}),
            **w.cells(entry, fields.TRAVEL_TIME),
            **(w.stiffness(entry) if wave == "s" else _compression(entry)),
            **(w.cells(entry, fields.GMAX_BULK, fields.GMAX_BIOT) if both else {}),
            **_change(entry),
            w.GRADE: w.grade(entry),
            _FLAGS: _flags(entry, common),
        }
        for entry, state in zip(entries, w.state_cells(entries), strict=True)
    ]
    notes = [f"L = {lengths.pop()} mm throughout." if len(lengths) == 1 else "", _common_note(common)]
    notes += [_CHANGE_NOTE] * any(entry.result.speed_change is not None for entry in entries)
    notes += dict.fromkeys(grade_note(entry.result.grade, entry.result.flags) or "" for entry in entries)
    return [table("Bender-element results" if wave == "s" else "P-wave results", rows, notes)]


def _change(entry: Entry) -> Cells:
    change, interval = entry.result.speed_change, entry.result.speed_change_interval
    if change is None or interval is None:
        return {Column("Change", "%"): ""}
    margin = max(abs(end - change) for end in interval)
    return {Column("Change", "%"): f"{100 * change:+z.1f} ±{max(100 * margin, 0.1):.1f}".replace("-", "−")}


def _compression(entry: Entry) -> Cells:
    return w.with_interval(entry, fields.VP) | w.with_interval(entry, fields.CONSTRAINED)


def _common_flags(entries: list[Entry]) -> list[str]:
    """Find the flags that every row has. A long table gives them once, below it."""
    shared = [flag for flag in entries[0].result.flags if all(flag in e.result.flags for e in entries)]
    return shared if len(entries) > 2 else []


def _common_note(common: list[str]) -> str:
    return f"Every row also has the flags: {', '.join(map(w.words, common))}." if common else ""


def _flags(entry: Entry, common: list[str]) -> str:
    return ", ".join(w.words(flag) for flag in entry.result.flags if flag not in common)


def series_name(series: LevelGroup) -> str:
    """Name a column test by its kind and stress."""
    first = series.levels[0]
    return f"{KINDS[first.result.kind].title}{w.at_stress(first)}"


def column(selection: Selection) -> list[Block]:
    """Tabulate the column tests and their fitted models."""
    single = [series.levels[0] for series in selection.series if len(series.levels) == 1]
    blocks: list[Block] = []
    if single:
        rows = [
            {w.NUMBER: "", Column("Test", style="word"): e.result.kind, w.STRESS: w.stress(e)} | _level(e, [])
            for e in single
        ]
        blocks.append(table("Tests at one strain", rows))
    for series in selection.series:
        if len(series.levels) > 1:
            common = _common_flags(series.levels)
            rows = [_level(entry, common) for entry in series.levels]
            blocks.append(table(series_name(series), rows, [*_series_notes(series), _common_note(common)]))
    return blocks + _fits(selection)


def _level(entry: Entry, common: list[str]) -> Cells:
    return {
        w.NUMBER: str(entry.number),
        **w.cells(entry, fields.FREQUENCY),
        **w.cells(entry, fields.STRAIN, always=True),
        **w.cells(entry, fields.VS),
        **w.cells(entry, fields.MODULUS, always=True),
        Column("G/G_max"): w.fixed(entry.modulus_ratio, 3),
        **w.cells(entry, fields.DAMPING, always=True),
        Column("at strain", "%"): w.shown(fields.STRAIN, entry.damping_strain),
        w.GRADE: w.grade(entry),
        _FLAGS: _flags(entry, common),
    }


def _series_notes(series: LevelGroup) -> list[str]:
    if series.test is None:
        return ["This test was cut short or gave no value, so no model was fitted."]
    notes = [w.sentence(without_advice(warning)) for warning in series.test.curves.warnings]
    first = next(entry for entry in series.levels if entry.result.id == series.test.measurement_id)
    if first.result.grade == "doubtful" and first.result.gmax_pa:
        notes.append(f"Gmax comes from No. {first.number}, which is doubtful. So is every G/Gmax.")
    if any(entry.damping_strain for entry in series.levels):
        notes.append("At strain: the strain to which the damping belongs.")
    if series.test.curves.min_damping is not None:
        notes.append(f"Damping extrapolated to zero strain: {100 * series.test.curves.min_damping:.2f} %.")
    if series.test.modulus_change is not None:
        change = w.fixed(series.test.modulus_change, 1, 100)
        notes.append(f"On repeating the smallest strain, its modulus had changed by {change} %.")
    return notes


def _fits(selection: Selection) -> list[Block]:
    rows = [
        {
            Column("Test", style="word"): "" if rank else w.numbers(entry.number for entry in series.levels),
            Column("Model", style="word"): fit.model,
            Column("G_max", "MPa"): _parameter(fit, "gmax_pa", 1e-6),
            Column("Reference strain", "%"): _parameter(fit, "reference_strain", 100),
            Column("Exponent"): _parameter(fit, "a", 1) or _parameter(fit, "b", 1),
            Column("χ²"): w.fixed(fit.chi_square, 1),
            Column("Degrees of freedom"): str(fit.degrees_of_freedom),
        }
        for series in selection.series
        if series.test
        for rank, fit in enumerate(series.test.curves.fits)
    ]
    note = (
        "Each test's best model comes first; ± is one standard error. With x the strain over the reference "
        "strain and r = G/Gmax: hyperbolic, r = 1/(1 + x); modified hyperbolic, r = 1/(1 + x^a); "
        "Ramberg-Osgood, r = 1/(1 + (2 r x)^(b − 1)). The exponent is a or b."
    )
    return [table("Fitted models", rows, [note])] if rows else []


def _parameter(fit: ModelFit, name: str, scale: float) -> str:
    if name not in fit.parameters:
        return ""
    if name in fit.unconstrained:
        return "not fixed"
    value, error = fit.parameters[name], fit.errors.get(name)
    return w.with_error(value, error, scale) if error else w.significant(value, 3, scale)


def comparison(contents: ReportContents) -> list[Block]:
    """Tabulate Gmax by bender beside Gmax by column."""
    number = {entry.result.id: entry.number for entry in contents.selection.entries}
    doubtful = {entry.result.id for entry in contents.selection.entries if entry.result.grade == "doubtful"}
    rows = [
        {
            w.NUMBER: f"{number[each.bender_id]}, {number[each.column_id]}",
            Column("Column test", style="word"): each.kind,
            w.STRESS: w.shown(fields.STRESS, each.effective_stress_pa),
            Column("V_s", "ratio"): w.fixed(each.vs_ratio, 3),
            Column("Expected", "ratio"): w.fixed(each.biot_vs_ratio, 3),
            Column("Bender G_max", "MPa"): w.shown(fields.GMAX, each.bender_gmax_pa),
            Column("Column G_max", "MPa"): w.shown(fields.GMAX, each.column_gmax_pa),
            Column("G_max", "ratio"): w.fixed(each.gmax_ratio, 3),
            Column("Agree", style="word"): "yes" if each.agree else "no",
            w.GRADE: "doubtful" if {each.bender_id, each.column_id} & doubtful else "good",
            Column("Note", style="text"): "bender after the column" if each.bender_after_column else "",
        }
        for each in contents.comparisons
    ]
    note = (
        "Ratios are bender over column. The expected ratio of Vs is what the two densities alone would give. "
        "Two moduli agree if they differ by less than their combined 95 % intervals."
    )
    return [table("Both tests at one stress", rows, [note])] if rows else []
