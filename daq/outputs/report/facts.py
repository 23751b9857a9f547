"""The specimen, the apparatus and its calibrations."""

from collections import defaultdict

from benderlab.analysis.column.rod import Drive
from benderlab.daq.config.column import ColumnConfig
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.outputs.export.selection import Selection
from benderlab.daq.outputs.report import wording as w
from benderlab.daq.outputs.report.blocks import Block, Column, Facts, Paragraph, table
from benderlab.daq.outputs.report.contents import ReportContents
from benderlab.daq.procedures.bender.stored import PickParameters
from benderlab.daq.procedures.column.stored import (
    ColumnParameters,
)
from benderlab.db.calibrations import Calibration
from benderlab.db.results import CORRECTED

_ROLES = {
    "generator": "Function generator",
    "scope": "Oscilloscope",
    "filter": "Filter",
    "pressure": "Pressure controller",
    "column_generator": "Generator for the column",
    "column_scope": "Oscilloscope for the column",
}
_SENSITIVITIES = {
    "torque_nm_per_v": ("torque", "N·m/V"),
    "accelerometer_v_per_m_s2": ("accelerometer", "V/(m/s²)"),
    "accelerometer_radius_mm": ("its radius", "mm"),
    "displacement_v_per_mm": ("displacement sensor", "V/mm"),
    "displacement_radius_mm": ("its radius", "mm"),
}
_CORRECTABLE = {
    "effective_stress_kpa": ("Mean effective stress", "kPa"),
    "sigma_v_kpa": ("Vertical effective stress", "kPa"),
    "sigma_h_kpa": ("Horizontal effective stress", "kPa"),
    "torque_nm_per_v": ("Torque constant", "N·m/V"),
    "accelerometer_v_per_m_s2": ("Accelerometer's sensitivity", "V/(m/s²)"),
    "accelerometer_radius_mm": ("Accelerometer's radius", "mm"),
    "displacement_v_per_mm": ("Displacement sensor's sensitivity", "V/mm"),
    "displacement_radius_mm": ("Displacement sensor's radius", "mm"),
    "height_mm": ("Height", "mm"),
    "diameter_mm": ("Diameter", "mm"),
    "tip_to_tip_mm": ("Tip to tip", "mm"),
    "dry_mass_g": ("Dry mass", "g"),
    "mass_g": ("Mass, with any water", "g"),
    "void_ratio": ("Void ratio", ""),
    "specific_gravity": ("Specific gravity", ""),
    "water_content_pct": ("Water content", "%"),
    "saturated": ("Saturated", ""),
    "permeability_m_s": ("Permeability", "m/s"),
    "density_basis": ("Density for Gmax", ""),
    "length_uncertainty_mm": ("Standard deviation of the length", "mm"),
    "density_uncertainty_pct": ("Standard deviation of the density", "%"),
}
_CORRECTION_COLUMNS = (
    Column("Of", style="text"),
    *(Column(name, style="word") for name in ("Was", "Is")),
    *(Column(name, style="text") for name in ("Reason", "By")),
    Column("Time", "UTC", "word"),
)
_USED_BY = Column("Used for", style="text")


def _with_unit(value: float | None, spec: str, unit: str = "") -> str | None:
    return None if value is None else f"{value:{spec}} {unit}".strip()


def specimen(selection: Selection) -> list[Block]:
    """Build the section on the specimen, once for each sample that was stored under its name."""
    parts = selection.parts()
    blocks = [block for part in parts for block in _as_mounted(part, alone=len(parts) == 1)]
    return [*blocks, *_corrections(selection)]


def _as_mounted(selection: Selection, *, alone: bool) -> list[Block]:
    file, state, sample = selection.specimen, selection.specimen.state(), selection.sample
    material, last = file.material, selection.entries[-1].state
    facts = {
        "Measurements": None if alone else w.numbers(entry.number for entry in selection.entries),
        "Project": None if alone else sample.project_id,
        "Location": None if alone else sample.location_id,
        "Sample id": sample.sample_id,
        "Sample reference": sample.sample_ref,
        "Sample type": sample.sample_type,
        "Top of sample": _with_unit(sample.sample_top_m, ".2f", "m"),
        "Specimen reference": sample.specimen_ref,
        "Height": f"{file.height_mm:.2f} mm",
        "Diameter": f"{file.diameter_mm:.2f} mm",
        "Tip to tip": _with_unit(file.tip_to_tip_mm, ".2f", "mm"),
        "Mass, with any water": f"{state.mass_kg * 1e3:.1f} g",
        "Bulk density": f"{state.bulk_density_kg_m3:.0f} kg/m³",
        "Dry density": _with_unit(selection.dry_density_kg_m3, ".0f", "kg/m³"),
        "Specific gravity": _with_unit(state.specific_gravity, ".2f"),
        "Void ratio": _with_unit(state.void_ratio, ".3f"),
        "Pore water": "Saturated" if file.saturated else "Not saturated",
        "Water content": _with_unit(file.water_content_pct, ".1f", "%"),
        "Permeability": _with_unit(file.permeability_m_s, ".1e", "m/s"),
        "Back pressure": _back_pressure(selection),
        "Sand": material.sand,
        "Greatest void ratio": _with_unit(material.e_max, ".3f"),
        "Least void ratio": _with_unit(material.e_min, ".3f"),
        "Unconfined strength": _with_unit(material.ucs_kpa, "g", "kPa"),
        "Uncemented friction angle": _with_unit(material.friction_angle_deg, "g", "deg"),
        "Bonds break at": _with_unit(material.bond_break_kpa, "g", "kPa"),
        "Cement": _with_unit(material.cement_pct, "g", "%"),
        "Vinyl strip": _with_unit(material.vinyl_pct, "g", "%"),
    }
    if all(
        (e.state.height_m, e.state.diameter_m) == (state.height_m, state.diameter_m)
        for e in selection.entries
    ):
        change = "No change of size was entered, so every result uses these."
    else:
        voids = "" if last.void_ratio is None else f", with a void ratio of {last.void_ratio:.3f}"
        change = (
            "Each result uses the size at its own time. At the last, the specimen was "
            f"{last.height_m * 1e3:.2f} mm high and {last.diameter_m * 1e3:.2f} mm across{voids}."
        )
    notes: list[Block] = [Paragraph(file.notes)] if file.notes.strip() else []
    mounted = Paragraph(f"The values are those as mounted. {change}")
    return [*notes, Facts(facts, columns=2), mounted]


def _corrections(selection: Selection) -> list[Block]:
    """Tabulate the corrections. One that was made in several runs at once takes one row."""
    runs: dict[tuple[str, ...], set[str]] = defaultdict(set)
    for each in selection.corrections:
        for key, old in each.old_values.items():
            name, unit = _CORRECTABLE[key]
            values = (_as_typed(value, unit) for value in (old, each.new_values[key]))
            runs[name, *values, each.reason, each.author or "not recorded", w.moment(each.created_at)].update(
                each.measurement_ids or [each.run_id]
            )
    rows = []
    for cells, ids in runs.items():
        found = [
            e.number
            for e in selection.entries
            if {e.run.id, e.result.id} & ids and CORRECTED in e.result.flags
        ]
        which = {Column("Measurements", style="text"): w.numbers(found) if found else "none"}
        rows.append(dict(zip(_CORRECTION_COLUMNS, cells, strict=True)) | which)
    note = (
        "The values above, and the results, are the corrected ones. The database keeps the earlier results."
    )
    return [table("Corrections made after measuring", rows, [note])] if rows else []


def _as_typed(value: float | bool | str | None, unit: str) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "yes" if value else "no"
    return _with_unit(value, ".10g", unit) or "not given"


def _back_pressure(selection: Selection) -> str | None:
    used_kpa = [entry.state.back_pressure_pa / 1e3 for entry in selection.entries]
    ends = dict.fromkeys(f"{kpa:g}" for kpa in (min(used_kpa), max(used_kpa)))
    return f"{' to '.join(ends)} kPa" if any(used_kpa) else None


def apparatus(selection: Selection) -> list[Block]:
    """Build the section on the apparatus."""
    used: dict[tuple[str, str, str], list[int]] = defaultdict(list)
    for entry in selection.entries:
        for role, identity in entry.run.instruments.items():
            used[entry.run.rig, role, str(identity)].append(entry.number)
    rows = [
        {
            Column("Rig", style="text"): rig,
            Column("Instrument", style="word"): _ROLES.get(role, w.words(role)),
            Column("Identity", style="text"): identity,
            _USED_BY: "" if len(found) == len(selection.entries) else w.numbers(found),
        }
        for (rig, role, identity), found in used.items()
    ]
    blocks: list[Block] = [table("The instruments, as they identified themselves", rows)] if rows else []
    if imported := [entry.number for entry in selection.entries if entry.run.kind == "import"]:
        blocks.append(
            Paragraph(f"{w.numbers(imported)}: imported from files. The apparatus is not on record.")
        )
    return blocks or [Paragraph("No instrument is on record.")]


def calibrations(contents: ReportContents) -> list[Block]:
    """Build the section on the calibrations that the results used."""
    by_id = {each.id: each for each in contents.calibrations}
    used: dict[tuple[str, str, str], list[int]] = defaultdict(list)
    for entry in contents.selection.entries:
        result = entry.result
        parameters, calibration = (
            contents.parameters[result.result_id],
            by_id.get(result.calibration_id or ""),
        )
        if KINDS[result.kind].picked:
            delay = _delay(PickParameters.load(parameters), calibration, imported=entry.run.kind == "import")
            used[delay].append(entry.number)
        elif parameters:  # a level from a table has none
            constants = ColumnParameters.load(parameters)
            used[_drive(constants.drive, calibration)].append(entry.number)
            sensors = _sensors(constants.column, result.kind)
            used["Sensitivities", sensors, "Declared by the laboratory"].append(entry.number)
    rows = [
        {
            Column("Of", style="word"): subject,
            Column("Values", style="text"): values,
            Column("Basis", style="text"): basis,
            _USED_BY: w.numbers(found),
        }
        for (subject, values, basis), found in used.items()
    ]
    filtered = any(KINDS[e.result.kind].picked and e.run.kind != "import" for e in contents.selection.entries)
    note = "The delay of any filter, worked out from its setting, is taken off as well." if filtered else ""
    return (
        [table("The constants behind the results", rows, [note])]
        if rows
        else [Paragraph("No calibration is on record.")]
    )


def _measured(calibration: Calibration, how: str) -> str:
    return f"Measured {how}, {w.moment(calibration.created_at)} UTC (calibration {calibration.revision})"


def _delay(
    parameters: PickParameters, calibration: Calibration | None, *, imported: bool
) -> tuple[str, str, str]:
    values = f"{w.fixed(parameters.delay_s, 2, 1e6)} µs"
    if parameters.delay_sd_s:
        values += f", standard deviation {w.significant(parameters.delay_sd_s, 2, 1e6)} µs"
    if calibration is not None:
        basis = _measured(calibration, "with the tips in contact")
    elif parameters.uncalibrated or (imported and not parameters.delay_s):
        basis = "Not calibrated"
    else:
        basis = "Declared by the laboratory"
    return "Bender delay", f"{values}; polarity {parameters.polarity}", basis


def _drive(drive: Drive, calibration: Calibration | None) -> tuple[str, str, str]:
    values = (
        f"Inertia {drive.inertia_kg_m2:.4g} kg·m²; own damping {drive.damping_nm_s_per_rad:.3g} N·m·s/rad"
    )
    return (
        "Drive",
        values,
        _measured(calibration, "on a bar") if calibration else "Declared by the laboratory",
    )


def _sensors(column: ColumnConfig, kind: str) -> str:
    used = [
        (getattr(column, key), *_SENSITIVITIES[key]) for key in ("torque_nm_per_v", *KINDS[kind].sensor_keys)
    ]
    return w.sentence("; ".join(f"{name} {value:g} {unit}" for value, name, unit in used))
