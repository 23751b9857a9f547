"""Values that published equations give from the results, each with its source."""

from collections import defaultdict
from typing import Any

from benderlab.analysis.equations.declaration import unit_of
from benderlab.daq.common.decimation import evenly_spaced
from benderlab.daq.outputs.export.selection import Entry
from benderlab.daq.outputs.report import wording as w
from benderlab.daq.outputs.report.blocks import Block, Cells, Column, Formula, Paragraph, Subheading, table
from benderlab.daq.outputs.report.contents import ReportContents
from benderlab.daq.results.derived.wording import in_words
from benderlab.db.equations import Derivation

Applied = list[tuple[Entry, Derivation]]

_MOST_ROWS = 24
_NAMES = {
    "void_ratio": "Void ratio",
    "relative_density": "Relative density",
    "sigma1f_kpa": "σ′_1f",
    "friction_angle_deg": "Friction angle",
    "vs_m_s": "V_s",
    "qf_kpa": "q_f",
    "cohesion_kpa": "Cohesion",
    "zone": "Zone",
    "cementation_limit_kpa": "p_BP",
    "transition_limit_kpa": "p_SL",
    "g0_mpa": "G_0",
    "modulus_ratio": "G/G_0",
    "damping": "Damping",
    "reference_strain_pct": "Reference strain",
    "curvature": "Curvature",
    "min_damping": "D_min",
    "max_damping": "D_max",
}
_FRACTIONS = ("relative_density", "damping", "min_damping", "max_damping")


def describe(contents: ReportContents) -> list[Block]:
    """Build the section on derived values."""
    by_equation: dict[tuple[str, int], Applied] = defaultdict(list)
    for entry in contents.selection.entries:
        for each in contents.derivations.get(entry.result.result_id, ()):
            if each.suits_material and entry.result.grade != "none":
                by_equation[each.equation, each.version].append((entry, in_words(each)))
    blocks = [
        block
        for key, applied in by_equation.items()
        for block in _equation(contents, contents.equations[key], applied)
    ]
    warning = (
        "These are estimates from correlations, not measurements. They hold only for soils like those that "
        "the equations were made for. Any interval is given in brackets."
    )
    return [Paragraph(warning), *blocks] if blocks else []


def _equation(contents: ReportContents, equation: dict[str, Any], applied: Applied) -> list[Block]:
    valued = [(entry, each) for entry, each in applied if each.values]
    refusals = w.grouped(
        (e.number, f"not applied, since {each.reason}") for e, each in applied if not each.values
    )
    blocks: list[Block] = [Subheading(equation["title"]), Paragraph(f"{equation['citation']}.", "Source:")]
    if not valued:
        return [*blocks, *map(Paragraph, refusals)]
    blocks.append(Formula(equation["form"]))
    for used in dict.fromkeys(each.coefficients_id for _, each in valued):
        if used:
            blocks.append(Paragraph(_coefficients(contents.coefficients[used]), "Coefficients:"))
    shown = evenly_spaced(valued, _MOST_ROWS)
    some = f": {len(shown)} of {len(valued):,}, evenly spaced (the CSV export has all)" * (
        len(shown) < len(valued)
    )
    remarks = w.grouped((e.number, text) for e, each in valued for text in (*each.warnings, *each.notes))
    rows = [_row(entry, each, equation["outputs"]) for entry, each in shown]
    return [*blocks, table(f"Estimates by {equation['name']}{some}", rows, [*remarks, *refusals])]


def _coefficients(row: dict[str, Any]) -> str:
    constants = ", ".join(
        _constant(name, value) for name, value in row["constants"].items() if value is not None
    )
    simulated = " They were fitted to SIMULATED data." if row["simulated"] else ""
    return f"{constants}, for {row['sand']} ({row['source']}).{simulated}"


def _constant(key: str, value: float) -> str:
    unit = unit_of(key)
    return f"{key.partition('_')[0]} = {value:.4g} {unit}" if unit else f"{key} = {value:.4g}"


def _row(entry: Entry, derivation: Derivation, outputs: list[dict[str, str]]) -> Cells:
    cells = {w.NUMBER: str(entry.number), w.STRESS: w.stress(entry)}
    for output in outputs:
        key = output["key"]
        unit, scale = ("%", 100) if key in _FRACTIONS else (output["unit"], 1)
        value = derivation.values.get(key)
        text = value if isinstance(value, str) else w.significant(value, scale=scale)
        if isinstance(value, float) and key in derivation.intervals:
            text = w.estimate(value, derivation.intervals[key], scale)
        cells[Column(_NAMES.get(key, output["meaning"]), unit)] = text
    return cells | {w.GRADE: derivation.grade}
