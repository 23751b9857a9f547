"""One row for each measurement, in the units that engineers use."""

import re
from collections.abc import Sequence
from pathlib import Path

from benderlab.analysis.files.table import write_csv
from benderlab.daq.outputs.export.selection import Entry, Selection
from benderlab.daq.outputs.readings import ClassicReading, load_readings
from benderlab.daq.results import fields
from benderlab.daq.results.pairs import GHH_OVER_GVH, POISSON, YOUNGS, Pairs, find_pairs
from benderlab.db.equations import Derivation, list_derivations
from benderlab.db.store import Store

Row = dict[str, str | float | None]

_RECORD = "record_"
_USERS_TEXT = ("specimen", "project_id", "location_id", "sample_id", "rig", "author", "reason")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# A spreadsheet would turn these into numbers, dates or truth values. A short whole number comes to no harm.
_CONVERTED = re.compile(
    rf"(?![1-9]\d{{0,10}}$)([-+(]?\.?\d[\d\s.,:/%)-]*(e[-+]?\d+)?"
    rf"|{_MONTH}[-/ ]?\d+|\d+[-/ ]?{_MONTH}|true|false)",
    re.IGNORECASE,
)


async def write_table(store: Store, selections: Sequence[Selection], path: Path) -> list[str]:
    """Write the results, their derived values and their classic readings as CSV."""
    rows = [row for selection in selections for row in await table_rows(store, selection)]
    header = header_of(rows)
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        write_csv(file, header, ([_cell(name, row.get(name)) for name in header] for row in rows))
    return []


async def table_rows(store: Store, selection: Selection) -> list[Row]:
    """Return a row for each measurement, with its derived values and classic readings."""
    derived = await list_derivations(store, run_id=selection.run_id, specimen_id=selection.specimen_id)
    readings = await load_readings(store, [entry.result for entry in selection.entries])
    return [
        row
        | _derived_cells(derived.get(entry.result.result_id, ()))
        | {
            f"{_RECORD}{place}.{name}": value
            for place, reading in enumerate(readings.get(entry.result.id, ()), 1)
            for name, value in reading_cells(reading).items()
        }
        for entry, row in zip(selection.entries, result_rows(selection), strict=True)
    ]


def header_of(rows: Sequence[Row]) -> list[str]:
    """Every heading of these rows. The readings come last, since their number varies."""
    names = dict.fromkeys(name for row in rows for name in row)
    return sorted(names, key=lambda name: name.startswith(_RECORD))


def reading_cells(reading: ClassicReading) -> Row:
    """Return the cells of one record's classic readings."""
    times = {f"{method}_us": scaled(time_s, 1e6) for method, time_s in reading.times_s.items()}
    return {"frequency_hz": reading.frequency_hz, "wavelengths": reading.wavelengths, **times}


def rounded(value: float) -> float:
    """Remove the noise that a change of unit leaves in the last digits."""
    return float(f"{value:.10g}")


def _cell(name: str, value: str | float | None) -> str | float | None:
    if isinstance(value, float):
        return rounded(value)
    if name in _USERS_TEXT and isinstance(value, str) and _CONVERTED.fullmatch(value):
        return "'" + value
    return value


def scaled(value: float | None, factor: float) -> float | None:
    """Multiply a value that may be missing."""
    return None if value is None else value * factor


def result_rows(selection: Selection) -> list[Row]:
    """Return every measurement's cells. Those of pairs follow at the end, if the selection has any."""
    pairs = find_pairs([entry.result for entry in selection.entries])
    numbers = {entry.result.id: entry.number for entry in selection.entries}
    paired = [_pair_cells(pairs, entry.result.id, numbers) for entry in selection.entries]
    empty: Row = dict.fromkeys(name for cells in paired for name in cells)
    return [
        result_row(selection, e) | empty | cells for e, cells in zip(selection.entries, paired, strict=True)
    ]


def _pair_cells(pairs: Pairs, measurement_id: str, numbers: dict[str, int]) -> Row:
    if elastic := pairs.elasticity.get(measurement_id):
        return {
            **POISSON.cells(elastic),
            **YOUNGS.cells(elastic),
            "drainage": "undrained" if elastic.undrained else None,
            "pair_number": numbers[elastic.s.id],
            "pair_grade": elastic.grade,
            "pair_notes": "; ".join(elastic.notes),
        }
    if both := pairs.anisotropy.get(measurement_id):
        return {**GHH_OVER_GVH.cells(both), "pair_number": numbers[both.vh.id], "pair_grade": both.grade}
    return {}


def result_row(selection: Selection, entry: Entry) -> Row:
    """Return one measurement's cells by heading. Fields that have no place here follow at the end."""
    result, state, sample = entry.result, entry.state, entry.sample

    def cells(*chosen: fields.Field) -> Row:
        return {heading: value for field in chosen for heading, value in field.cells(result).items()}

    return {
        "number": entry.number,
        "specimen": result.specimen,
        "simulated": result.simulated,
        "kind": result.kind,
        "measured_at_utc": f"{result.measured_at:%Y-%m-%d %H:%M:%S}",
        **cells(fields.STRESS),
        "grade": result.grade,
        "flags": " ".join(result.flags),
        **cells(fields.VS, fields.GMAX, fields.DENSITY),
        "density_basis": result.density_basis,
        **cells(fields.FREQUENCY, fields.TRAVEL_TIME, fields.LENGTH, fields.STACKS),
        **cells(fields.STRAIN, fields.MODULUS),
        "modulus_ratio": entry.modulus_ratio,
        **cells(fields.DAMPING),
        "damping_strain_pct": fields.STRAIN.scaled(entry.damping_strain),
        "height_mm": state.height_m * 1e3,
        "diameter_mm": state.diameter_m * 1e3,
        **cells(fields.VOID_RATIO),
        "method": result.method,
        "source": result.source,
        "author": result.author,
        "reason": result.reason,
        "project_id": sample.project_id,
        "location_id": sample.location_id,
        "sample_id": sample.sample_id,
        "sample_top_m": sample.sample_top_m,
        "rig": result.rig,
        "run_status": entry.run.status,
        "run_id": result.run_id,
        "step": result.step,
        "sequence_step": result.sequence_step,
        "part": result.part,
        "id": result.id,
        **cells(*fields.FIELDS),
    }


def _derived_cells(derivations: Sequence[Derivation]) -> Row:
    """Return derived values under `equation.key`, so that none is taken for a measurement."""
    cells: Row = {}
    for each in derivations:
        if each.values:
            cells[f"{each.equation}.grade"] = each.grade
        for key, value in each.values.items():
            cells[f"{each.equation}.{key}"] = value
            if key in each.intervals:
                low, high = each.intervals[key]
                cells |= {f"{each.equation}.low_{key}": low, f"{each.equation}.high_{key}": high}
    return cells
