"""Stores the saved records of one stage as a measurement of a specimen."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import PurePath
from typing import Any

from benderlab.analysis.bender import Polarity
from benderlab.analysis.errors import InputError
from benderlab.analysis.files.record import SavedRecord, fingerprint
from benderlab.analysis.files.stage_draft import named_stresses
from benderlab.analysis.specimen import SpecimenState
from benderlab.analysis.stage_state import StageReadings, StageState, stage_state
from benderlab.daq.common.tasks import finish
from benderlab.daq.config.kinds import BENDER, Kind
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.procedures.bender.analysis import analyse_bender
from benderlab.daq.procedures.bender.stored import PickParameters
from benderlab.daq.results.recording import LASTING_FLAGS, store_result
from benderlab.daq.results.specimen_check import store_warnings
from benderlab.db import runs
from benderlab.db.captures import Capture, Trace, add_capture
from benderlab.db.errors import StorageError
from benderlab.db.events import LogEntry
from benderlab.db.measurements import Measurement, add_measurement, list_measurements
from benderlab.db.results import Result
from benderlab.db.store import SHORT_ID, Store

READINGS = "readings"
"""The key of an imported measurement's settings that holds its `StageReadings`."""

# An assumed deformation is flagged from the first share of Gmax, and makes it doubtful from the second.
_FLAGGED_FROM, _DOUBTFUL_FROM = 0.002, 0.05
_ASSUMED = {
    "isotropic": "equal strains in all directions are",
    "oedometer": "a constant diameter is",
    "undrained": "a constant volume is",
}


def import_parameters(
    *, method: str, polarity: Polarity, delay_us: float | None, delay_uncertainty_us: float
) -> PickParameters:
    """The parameters for records from a rig that benderlab has not calibrated."""
    return PickParameters(
        method=method,
        polarity=polarity,
        delay_s=(delay_us or 0.0) / 1e6,
        delay_sd_s=delay_uncertainty_us / 1e6,
        uncalibrated=delay_us is None,
    )


def single_stage(
    mounted: SpecimenState, readings: StageReadings
) -> tuple[StageReadings, StageState, list[str]]:
    """The state of a stage that is imported alone, with the readings used and notes for the user.

    A vertical length tells the settlement. If no specimen could have settled so, the length is used alone.
    """
    if readings.direction == "vh" and readings.length_m is not None and readings.settlement_m is None:
        settled = replace(readings, vertical_length_m=readings.length_m)
        try:
            found = stage_state(mounted, settled)
        except InputError as error:
            found = stage_state(mounted, readings)._replace(gmax_doubt=float("inf"))
            return readings, found, [f"{error} The file's size is used as it is, so the result is doubtful."]
        readings = settled
    found = stage_state(mounted, readings)
    state, notes = found.state, []
    if (state.height_m, state.mass_kg) != (mounted.height_m, mounted.mass_kg):
        notes.append(
            f"The specimen has gone from {mounted.height_m * 1e3:.2f} to {state.height_m * 1e3:.2f} mm high, "
            f"and from {mounted.bulk_density_kg_m3:.0f} to {state.bulk_density_kg_m3:.0f} kg/m3."
        )
    return readings, found, notes + deformation_note([found])


def deformation_note(stages: Sequence[StageState]) -> list[str]:
    """Say what was assumed about the specimen's volume, if it matters."""
    worst = max(stages, key=lambda stage: stage.gmax_doubt)
    if worst.assumed is None or worst.gmax_doubt < _FLAGGED_FROM:
        return []
    effect = f"up to {100 * worst.gmax_doubt:.1f} %" if worst.gmax_doubt < 1 else "a great deal"
    return [
        f"Settlement and drained volume are not both given, so {_ASSUMED[worst.assumed]} assumed. "
        f"Gmax may be off by {effect}. Give both, or --deformation isotropic, oedometer or undrained."
    ]


async def import_records(
    store: Store,
    saved: Sequence[SavedRecord],
    specimen: SpecimenConfig,
    readings: StageReadings,
    found: StageState,
    parameters: PickParameters,
    *,
    kind: Kind = BENDER,
    again: bool = False,
    warnings: Sequence[LogEntry] = (),
) -> Result:
    """Commit the samples, then pick from what was committed. `again` allows samples already stored."""
    known = {} if again else await stored_samples(store)
    for mark, name in fingerprints_of(saved).items():
        if earlier := known.get((kind.name, mark)):
            raise InputError(
                f"{name} is already stored, in measurement {earlier.id[:SHORT_ID]}. "
                "To store it once more, use `benderlab import --again`."
            )
    run = await runs.start_run(
        store,
        rig=runs.IMPORT,
        kind=runs.IMPORT,
        name=PurePath(saved[0].record.name).name,
        simulated=False,
        specimen_file=specimen.model_dump(mode="json"),
    )
    try:
        await store_warnings(store, warnings, run.id)
        settings = import_settings(saved, readings, found)
        measurement = await add_measurement(store, run, kind.name, found.state, settings=settings)
        for each in saved:
            await finish(add_capture(store, capture_of(each), run_id=run.id, measurement_id=measurement.id))
        analysis = await analyse_bender(store, measurement, parameters)
        result = await finish(store_result(store, measurement, analysis))
    except BaseException as error:
        status: runs.RunStatus = "failed" if isinstance(error, Exception) else "interrupted"
        with suppress(StorageError):  # the store may be what failed
            await finish(runs.set_run_status(store, run.id, status, str(error) or None))
        raise
    await finish(runs.set_run_status(store, run.id, "complete"))
    return result


def import_settings(
    saved: Sequence[SavedRecord], readings: StageReadings, found: StageState, doubts: Sequence[str] = ()
) -> dict[str, Any]:
    """What is stored with an imported measurement. `doubts` are flags that keep it from being good."""
    flags = dict.fromkeys(doubts, True)
    if len(named_stresses(path for each in saved for path in each.paths)) > 1:
        flags["several_stages"] = True
    if found.gmax_doubt >= _FLAGGED_FROM:
        flags["volume_assumed"] = found.gmax_doubt >= _DOUBTFUL_FROM
    return {"samples_sha256": list(fingerprints_of(saved)), READINGS: asdict(readings), LASTING_FLAGS: flags}


def restated(measurement: Measurement, specimen: SpecimenConfig, **changes: Any) -> Measurement:
    """An imported measurement as another specimen file gives it, with `changes` to its `StageReadings`."""
    readings = StageReadings(**measurement.settings[READINGS] | changes)
    settings = measurement.settings | {READINGS: asdict(readings)}
    return replace(measurement, state=stage_state(specimen.state(), readings).state, settings=settings)


def fingerprints_of(saved: Sequence[SavedRecord]) -> dict[str, str]:
    """The records' names by the fingerprints of their samples."""
    return {mark: each.record.name for each in saved if (mark := fingerprint(each.record))}


async def stored_samples(store: Store) -> dict[tuple[str, str], Measurement]:
    """Imported measurements, if not withdrawn, by kind and fingerprint. One record may serve both waves."""
    return {
        (measurement.kind, mark): measurement
        for measurement in await list_measurements(store)
        if not measurement.withdrawn
        for mark in measurement.settings.get("samples_sha256", ())
    }


def capture_of(saved: SavedRecord) -> Capture:
    """A saved record in the form that is stored."""
    record = saved.record
    signals = {"receiver": record.receiver_v, "transmitter": record.transmitter_v}
    return Capture(
        traces={
            signal: Trace(
                samples=volts,
                dt_s=record.dt_s,
                t0_s=record.t0_s,
                clipped=record.clipped if signal == "receiver" else None,
            )
            for signal, volts in signals.items()
            if volts is not None
        },
        frequency_hz=record.frequency_hz,
        detail={
            "name": record.name,
            "burst_start_s": record.burst_start_s,
            "zero_assumed": record.zero_assumed,
            "files": [str(path.resolve()) for path in saved.paths],
            "channels": {"transmitter": saved.transmitter, "receiver": saved.receiver},
            "notes": list(saved.notes),
        },
    )
