"""Picks the stages of a checked sheet together, and stores them as one run: all of them, or none."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from benderlab.analysis.errors import InputError
from benderlab.daq.common.tasks import finish
from benderlab.daq.procedures.bender.series import pick_together
from benderlab.daq.procedures.bender.stored import PickParameters
from benderlab.daq.procedures.importing import capture_of, fingerprints_of, import_settings, stored_samples
from benderlab.daq.procedures.stages.checking import CheckedSheet, CheckedStage, Progress
from benderlab.daq.results.recording import record_result
from benderlab.db.captures import Capture, insert_capture
from benderlab.db.events import LogEntry, insert_log_entry
from benderlab.db.measurements import Measurement, insert_measurement
from benderlab.db.results import Analysis, Result
from benderlab.db.runs import IMPORT, STAGE_SHEET, insert_import, list_specimens
from benderlab.db.store import SHORT_ID, Store, new_id, now

_Stage = tuple[Measurement, list[Capture], PickParameters]


async def import_stages(
    store: Store,
    sheet: CheckedSheet,
    parameters: PickParameters,
    *,
    again: bool = False,
    warnings: Sequence[LogEntry] = (),
    progress: Progress | None = None,
) -> list[Result]:
    """Return a result for each row, in the sheet's order. `again` allows records that are already stored.

    `warnings` go into the run's log.
    """
    copies = set() if again else await _copies(store, sheet)
    stages: list[_Stage] = [
        (
            _measurement(stage, time, copied=stage.row.row in copies),
            [replace(capture_of(each), id=new_id()) for each in stage.records],
            parameters,
        )
        for stage, time in zip(sheet.stages, _times(sheet.stages), strict=True)
    ]
    analyses = await pick_together(stages, progress)
    if not again:  # another import may have ended meanwhile
        await _copies(store, sheet)
    if progress:
        progress("Storing", len(stages), len(stages))
    return await finish(_commit(store, sheet, stages, analyses, warnings))


async def _copies(store: Store, sheet: CheckedSheet) -> set[int]:
    """Refuse a test that is already stored. Return the rows whose records belong to another specimen."""
    known = await stored_samples(store)
    own = {s.id for s in await list_specimens(store) if s.name == sheet.specimen.name and not s.simulated}
    found = {
        stage.row.row: (stage, known[stage.kind.name, mark])
        for stage in sheet.stages
        for mark in fingerprints_of(stage.records)
        if (stage.kind.name, mark) in known
    }
    remedy = "To store it once more, add --again."
    if len(found) == len(sheet.stages):
        run_id = next(iter(found.values()))[1].run_id[:SHORT_ID]
        raise InputError(f"Every record of {sheet.path} is already stored, in run {run_id}. {remedy}")
    for stage, measurement in found.values():
        if measurement.specimen_id in own:
            raise InputError(
                f"{stage.row.where}: {stage.row.files} is already stored, in measurement "
                f"{measurement.id[:SHORT_ID]}. {remedy}"
            )
    return set(found)


def _times(stages: Sequence[CheckedStage]) -> list[datetime]:
    time = next((stage.row.time for stage in stages if stage.row.time), now())
    return [time := stage.row.time or time for stage in stages]


def _measurement(stage: CheckedStage, time: datetime, *, copied: bool) -> Measurement:
    row = stage.row
    settings = import_settings(stage.records, stage.readings, stage.found, ["copied_record"] * copied)
    return Measurement(
        id=new_id(),
        run_id="",
        specimen_id="",
        kind=stage.kind.name,
        sequence_step=None,
        part=0,
        measured_at=time,
        state=stage.found.state,
        settings=settings | {"where": row.where, "row": row.row, "label": row.label, "note": row.note},
        result_id=None,
        correction_id=None,
        branch=stage.loading.branch,
    )


async def _commit(
    store: Store,
    sheet: CheckedSheet,
    stages: list[_Stage],
    analyses: list[Analysis],
    warnings: Sequence[LogEntry],
) -> list[Result]:
    times = [measurement.measured_at for measurement, _, _ in stages]
    results = []
    async with store.transaction() as transaction:
        run_id, specimen_id = await insert_import(
            transaction,
            name=sheet.path.name,
            specimen_file=sheet.specimen.model_dump(mode="json"),
            span=(min(times), max(times)),
            plan={
                STAGE_SHEET: str(await asyncio.to_thread(sheet.path.resolve)),
                "notes": list(sheet.notes),
                "dated": any(stage.row.time for stage in sheet.stages),
            },
        )
        for entry in warnings:
            await insert_log_entry(transaction, replace(entry, rig=IMPORT, run_id=run_id))
        for checked, (planned, captures, _), analysis in zip(sheet.stages, stages, analyses, strict=True):
            measurement = replace(planned, run_id=run_id, specimen_id=specimen_id)
            await insert_measurement(transaction, measurement, imported=True, loading=checked.loading)
            for capture in captures:
                await insert_capture(transaction, capture, run_id=run_id, measurement_id=measurement.id)
            results.append(await record_result(transaction, measurement, analysis))
    return results
