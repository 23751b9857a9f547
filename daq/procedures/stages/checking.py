"""Checks every row of a stage sheet and reads its records. Nothing is picked or stored."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.record import RecordOptions, SavedRecord
from benderlab.analysis.files.stages import StageRow, StageSheet, naming_row, read_stage_records
from benderlab.analysis.files.types import ReadOptions
from benderlab.analysis.stage_state import StageReadings, StageState, stage_state
from benderlab.analysis.stress import Loading, mean_stress
from benderlab.daq.config.kinds import BY_WAVE, Kind
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.procedures.importing import deformation_note
from benderlab.daq.procedures.stages.readings import row_loadings, row_readings
from benderlab.db.store import now

Progress = Callable[[str, int, int], None]
"""Takes a label, the stages done and their number. It may be called from another thread."""
SAMPLE_LIMIT = 50_000_000
"""Of all the receiver traces together, since a test is held in memory until it is stored."""


@dataclass(frozen=True, kw_only=True)
class CheckedStage:
    """One row, with its records and the specimen's state."""

    row: StageRow
    kind: Kind
    readings: StageReadings
    found: StageState
    loading: Loading
    records: tuple[SavedRecord, ...] = ()


@dataclass(frozen=True, kw_only=True)
class CheckedSheet:
    """A test that is ready for `import_stages`. Show its notes to the user."""

    path: Path
    specimen: SpecimenConfig
    stages: tuple[CheckedStage, ...]
    notes: tuple[str, ...]


def check_stages(
    sheet: StageSheet,
    specimen: SpecimenConfig,
    *,
    defaults: StageReadings | None = None,
    wave: str | None = None,
    reading: ReadOptions | None = None,
    options: RecordOptions | None = None,
    progress: Progress | None = None,
) -> CheckedSheet:
    """Work out each row's state, then read its files. `InputError` names the first bad row.

    `wave`, and the stress, length and direction of `defaults`, serve the rows that give none.
    Its deformation counts only if it is not marked as assumed.
    """
    mounted, defaults = specimen.state(), defaults or StageReadings()
    deformation = None if defaults.deformation_assumed else defaults.deformation
    rows = [_filled(row, defaults, wave) for row in sheet.rows]
    readings, notes = row_readings(rows, mounted, deformation)
    stages = []
    for row, each, loading in zip(rows, readings, row_loadings(rows, mounted), strict=True):
        with naming_row(row.where):
            if row.time is not None and row.time > now() + timedelta(days=1):
                raise InputError(f"its date, {row.time:%Y-%m-%d}, is in the future. Check day and month.")
            found = stage_state(mounted, each)
        kind = BY_WAVE[row.wave or "s"]
        stages.append(CheckedStage(row=row, kind=kind, readings=each, found=found, loading=loading))
    samples = 0
    for done, stage in enumerate(stages):
        if progress:
            progress("Reading the files", done, len(stages))
        stages[done] = replace(stage, records=tuple(read_stage_records(stage.row, reading, options)))
        samples += sum(len(each.record.receiver_v) for each in stages[done].records)
        if samples > SAMPLE_LIMIT:
            raise InputError(
                f"{stage.row.where}: the records so far have over {SAMPLE_LIMIT:,} samples, "
                "which is the limit. Split the sheet."
            )
    if any(row.length_m is None and each.length_m for row, each in zip(rows, readings, strict=True)):
        notes.append("A vertical row with no length has the length that the other rows give for its stage.")
    notes += deformation_note([stage.found for stage in stages])
    notes += _unsaid(rows, specimen) + _reading_notes(stages)
    return CheckedSheet(
        path=sheet.path, specimen=specimen, stages=tuple(stages), notes=(*sheet.notes, *notes)
    )


def _filled(row: StageRow, defaults: StageReadings, wave: str | None) -> StageRow:
    if row.stress_pa is None:
        stresses = {key: getattr(defaults, key) for key in ("stress_pa", "sigma_v_pa", "sigma_h_pa")}
        row = replace(row, **stresses)
        if row.sigma_v_pa is not None and row.sigma_h_pa is not None:
            row = replace(row, stress_pa=mean_stress(row.sigma_v_pa, row.sigma_h_pa))
    direction = row.direction or defaults.direction
    length_m = row.length_m or (defaults.length_m if direction == defaults.direction else None)
    return replace(
        row, direction=direction, length_m=length_m, wave=row.wave or ("p" if wave == "p" else "s")
    )


def _unsaid(rows: list[StageRow], specimen: SpecimenConfig) -> list[str]:
    notes = []
    if all(row.stress_pa is None for row in rows):
        kpa = specimen.effective_stress_kpa
        used = "none is stored" if kpa is None else f"every stage has the specimen file's {kpa:g} kPa"
        notes.append(f"The sheet gives no stress, so {used}.")
    if untimed := sum(row.time is None for row in rows):
        notes.append(
            "The sheet gives no times, so the results have the date of this import."
            if untimed == len(rows)
            else "A row with no time has that of the row before it."
        )
    return notes


def _reading_notes(stages: list[CheckedStage]) -> list[str]:
    """Each note once, with the rows that it concerns."""
    rows: dict[str, dict[str, None]] = defaultdict(dict)
    for stage in stages:
        for note in (note for each in stage.records for note in each.notes):
            rows[note][str(stage.row.row)] = None
    return [
        note if len(numbers) == len(stages) else f"Row {', '.join(numbers)}: {note}"
        for note, numbers in rows.items()
    ]
