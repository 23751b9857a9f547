"""Picks stored bender measurements again from their captures, each with the other stages of its series."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from benderlab.daq.config.base import parse
from benderlab.daq.config.kinds import Hookup
from benderlab.daq.config.picking import PickingConfig
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.procedures.bender.analysis import analyse_bender, rig_parameters
from benderlab.daq.procedures.bender.revising import (
    carried_decisions,
    pick_stored,
    series_ids,
)
from benderlab.daq.procedures.bender.stored import PickParameters
from benderlab.daq.results.recording import record_result, store_result
from benderlab.db.calibrations import Calibration, latest_calibration
from benderlab.db.measurements import Measurement
from benderlab.db.results import Result, load_parameters
from benderlab.db.runs import load_run
from benderlab.db.store import Store


async def pick_again(
    store: Store,
    measurements: Sequence[Measurement],
    calibrations: Mapping[str, Calibration | None],
    method: str | None,
) -> list[Result]:
    """Store a new pick for each. The other stages of a series lend their evidence, and stay as they are."""
    parameters = {m.id: await _parameters(store, m, calibrations.get(m.id), method) for m in measurements}
    stored: dict[str, Result] = {}
    for measurement in measurements:
        if measurement.id in stored:
            continue
        ids = await series_ids(store, measurement)
        if measurement.id not in ids:  # cut short, or withdrawn
            analysis = await analyse_bender(store, measurement, parameters[measurement.id])
            stored[measurement.id] = await store_result(
                store, measurement, replace(analysis, source="reanalysis")
            )
            continue
        wanted = {key: parameters[key] for key in ids if key in parameters and key not in stored}
        async for block in pick_stored(
            store, ids, wanted, await carried_decisions(store, measurement), wanted
        ):
            async with store.transaction() as transaction:
                for each in block:
                    analysis = replace(each.analysis, source="reanalysis")
                    stored[each.current.id] = await record_result(transaction, each.measurement, analysis)
    return list(stored.values())


async def _parameters(
    store: Store, measurement: Measurement, calibration: Calibration | None, method: str | None
) -> PickParameters:
    """Those last used, or the run's own if the measurement was cut short."""
    if measurement.result_id is None:
        run = await load_run(store, measurement.run_id)
        hookup = Hookup(measurement.kind, measurement.state.direction)
        latest = await latest_calibration(
            store, rig=run.rig, kind=hookup.calibration, simulated=run.simulated
        )
        picking = (
            parse(RigConfig, run.rig_file, "The stored rig file").picking_for(hookup)
            if run.rig_file
            else PickingConfig()
        )
        used = rig_parameters(picking, latest)
    else:
        used = PickParameters.load(await load_parameters(store, measurement.result_id))
    if calibration is not None:
        used = rig_parameters(PickingConfig(method=used.method), calibration, used.guide_vs_m_s)
    return used.model_copy(update={"method": method or used.method})
