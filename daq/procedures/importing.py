"""Stores saved records as a bender measurement of a specimen."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import PurePath

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.record import SavedRecord, fingerprint
from benderlab.analysis.specimen import SpecimenState
from benderlab.daq.common.tasks import finish
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.procedures.bender.analysis import analyse_bender
from benderlab.daq.procedures.bender.stored import PickParameters
from benderlab.daq.results.recording import store_result
from benderlab.db import runs
from benderlab.db.captures import Capture, Trace, add_capture
from benderlab.db.errors import StorageError
from benderlab.db.measurements import add_measurement, list_measurements
from benderlab.db.results import Result
from benderlab.db.store import SHORT_ID, Store

IMPORT_RIG = "import"
"""Stands for the rig: the files may come from any, so no rig's calibration applies to them."""


async def import_records(
    store: Store,
    saved: Sequence[SavedRecord],
    specimen: SpecimenConfig,
    state: SpecimenState,
    parameters: PickParameters,
    *,
    again: bool = False,
) -> Result:
    """Commit the samples, then pick from what was committed. `again` allows samples already stored."""
    state.tip_to_tip_m()
    fingerprints = {mark: each.record.name for each in saved if (mark := fingerprint(each.record))}
    if not again:
        await _refuse_known(store, fingerprints)
    run = await runs.start_run(
        store,
        rig=IMPORT_RIG,
        kind="import",
        name=PurePath(saved[0].record.name).name,
        simulated=False,
        specimen_file=specimen.model_dump(mode="json"),
    )
    try:
        measurement = await add_measurement(
            store, run, "bender", state, settings={"samples_sha256": list(fingerprints)}
        )
        for each in saved:
            await finish(add_capture(store, _capture(each), run_id=run.id, measurement_id=measurement.id))
        analysis = await analyse_bender(store, measurement, parameters)
        result = await finish(store_result(store, measurement, analysis))
    except BaseException as error:
        status: runs.RunStatus = "failed" if isinstance(error, Exception) else "interrupted"
        with suppress(StorageError):  # the store may be what failed
            await finish(runs.set_run_status(store, run.id, status, str(error) or None))
        raise
    await finish(runs.set_run_status(store, run.id, "complete"))
    return result


async def _refuse_known(store: Store, fingerprints: dict[str, str]) -> None:
    for measurement in await list_measurements(store):
        for mark in fingerprints.keys() & set(measurement.settings.get("samples_sha256", ())):
            raise InputError(
                f"{fingerprints[mark]} is already stored, in measurement {measurement.id[:SHORT_ID]}. "
                "To store it once more, use `benderlab import --again`."
            )


def _capture(saved: SavedRecord) -> Capture:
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
