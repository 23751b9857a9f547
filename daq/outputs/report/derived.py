"""Values that published equations give from the results, each with its source."""

import math
from collections import defaultdict
from typing import Any

from benderlab.analysis.equations.declaration import unit_of
from benderlab.analysis.equations.sand_declarations import PAPER
from benderlab.daq.common.decimation import evenly_spaced
from benderlab.daq.outputs.advice import without_advice
from benderlab.daq.outputs.export.selection import Entry
from benderlab.daq.outputs.report import wording as w
from benderlab.daq.outputs.report.blocks import Block, Cells, Column, Formula, Paragraph, Subheading, table
from benderlab.daq.outputs.report.contents import ReportContents
from benderlab.daq.results.derived.wording import QUANTITIES, in_words
from benderlab.db.equations import Derivation

Applied = list[tuple[Entry, Derivation]]

_MOST_ROWS = 24
_NAMES = {
    "void_ratio": "Void ratio",
    "relative_density": "Relative density",
    "sigma1f_kpa": "Axial stress at failure",
    "friction_angle_deg": "Friction angle",
    "vs_m_s": "V_s",
    "qf_kpa": "Strength q_f",
    "cohesion_kpa": "Cohesion",
    "zone": "Zone",
    "cementation_limit_kpa": "Cementation limit",
    "transition_limit_kpa": "Transition limit",
    "g0_mpa": "G_0",
    "modulus_ratio": "G/G_0",
    "damping": "Damping",
    "reference_strain_pct": "Reference strain",
    "curvature": "Curvature",
    "min_damping": "D_min",
    "max_damping": "D_max",
}
_FRACTIONS = ("relative_density", "damping", "min_damping", "max_damping")
# No soil without cohesion has a friction angle above 70 degrees.
_GREATEST = dict.fromkeys((*_FRACTIONS, "modulus_ratio"), 1.0) | {"friction_angle_deg": 70.0}
_NEVER_ZERO = ("void_ratio", "friction_angle_deg", "vs_m_s")
"""Their intervals are cut off at zero when they are stored."""
_WARNING = (
    "These are estimates from correlations, not measurements. They hold only for soils like those that "
    "the equations were made for. Any 95 % interval is given in brackets."
)
_RISING_ANGLE = (
    "This published equation makes the friction angle rise with stress. In real sands it usually falls. "
    "So a rise in this table is not a finding about the soil."
)


def describe(contents: ReportContents) -> list[Block]:
    """Build the section on derived values. One that is impossible or says nothing is only named."""
    printable: dict[tuple[str, int], Applied] = defaultdict(list)
    left_out: dict[tuple[str, int], list[tuple[int, str]]] = defaultdict(list)
    small_strain = {entry.number for entry in contents.small_strain}
    small_strain |= {series.levels[0].number for series in contents.selection.series}
    for entry in contents.selection.entries:
        for stored in contents.derivations.get(entry.result.result_id, ()):
            # A column test has one strength. Its higher levels would only show the fall of G with strain.
            wanted = entry.number in small_strain or "strain_pct" in stored.inputs
            if wanted and stored.suits_material and entry.result.grade != "none":
                each = in_words(stored)
                if reason := why_left_out(each):
                    left_out[each.equation, each.version].append((entry.number, reason))
                else:
                    printable[each.equation, each.version].append((entry, each))
    levels = " A column test's strength and void ratio come from its smallest strain." * bool(
        contents.selection.series
    )
    blocks: list[Block] = [Paragraph(_WARNING + levels)] if printable else []
    for key, applied in printable.items():
        blocks += _equation(contents, contents.equations[key], applied)
    return blocks + _left_out(contents, left_out)


def _left_out(contents: ReportContents, reasons: dict[tuple[str, int], list[tuple[int, str]]]) -> list[Block]:
    """One paragraph for all that is not printed. Equations with the same reason share a sentence."""
    names: dict[str, list[str]] = defaultdict(list)
    for key, found in reasons.items():
        for line in w.grouped(found):
            names[line] += [_spoken(output["key"]) for output in contents.equations[key]["outputs"]]
    lines = [w.sentence(f"{', '.join(dict.fromkeys(found))} for {line}") for line, found in names.items()]
    return [Paragraph(" ".join(lines), "Left out:")] if lines else []


def _spoken(key: str) -> str:
    name = QUANTITIES.get(key) or _NAMES.get(key, key)
    return name.replace("_", "") if "_" in name else name.lower()


def why_left_out(derivation: Derivation) -> str | None:
    """Say why a client should not see these values. They come from one equation, so they go together."""
    if not derivation.values:
        return without_advice(derivation.reason or "") or "the equation gave no value"
    for key, value in derivation.values.items():
        if isinstance(value, str):
            continue
        name, most = _spoken(key), _GREATEST.get(key, math.inf)
        low, high = derivation.intervals.get(key, (value, value))
        if key == "relative_density" and high - low >= 1:
            return "the 95 % interval is wider than the sand's whole range, from loosest to densest"
        if not 0 <= value <= most:
            return f"the {name} would have an impossible value"
        if low < 0 or high > most or (low == 0 and key in _NEVER_ZERO):
            return f"the 95 % interval of the {name} reaches impossible values"
    return None


def _equation(contents: ReportContents, equation: dict[str, Any], valued: Applied) -> list[Block]:
    blocks: list[Block] = [Subheading(equation["title"]), Paragraph(f"{equation['citation']}.", "Source:")]
    pa_kpa = equation["constants"].get("pa_kpa")
    blocks.append(Formula(equation["form"] + (f"\npa = {pa_kpa:g} kPa" if pa_kpa else "")))
    used = [contents.coefficients[key] for key in dict.fromkeys(e.coefficients_id for _, e in valued) if key]
    blocks += [Paragraph(_coefficients(row), "Coefficients:") for row in used]
    shown = evenly_spaced(valued, _MOST_ROWS)
    some = f": {len(shown)} of {len(valued):,}, evenly spaced (the CSV export has all)" * (
        len(shown) < len(valued)
    )
    notes = w.grouped(
        (e.number, without_advice(text)) for e, each in valued for text in (*each.warnings, *each.notes)
    )
    if equation["name"] == "sand-strength" and any(row["source"].startswith(PAPER) for row in used):
        notes.insert(0, _RISING_ANGLE)
    rows = [_row(entry, each, equation["outputs"]) for entry, each in shown]
    return [*blocks, table(f"Estimates, not measurements{some}", rows, notes)]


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
