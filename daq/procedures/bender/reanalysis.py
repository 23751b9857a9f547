"""Picks a stored bender measurement again, from its captures."""

from dataclasses import replace

from benderlab.daq.config.kinds import KINDS
from benderlab.daq.config.picking import PickingConfig
from benderlab.daq.procedures.bender.analysis import analyse_bender, rig_parameters
from benderlab.daq.procedures.bender.stored import PickParameters
from benderlab.daq.results.recording import store_result
from benderlab.db.calibrations import Calibration, latest_calibration
from benderlab.db.measurements import Measurement
from benderlab.db.results import Result, load_parameters
from benderlab.db.runs import load_run
from benderlab.db.store import Store


async def pick_again(
    store: Store, measurement: Measurement, calibration: Calibration | None, method: str | None
) -> list[Result]:
    """Pick and store, with the parameters last used, or the run's own if the measurement was cut short."""
    if measurement.result_id is None:
        run, kind = await load_run(store, measurement.run_id), KINDS[measurement.kind]
        latest = await latest_calibration(store, rig=run.rig, kind=kind.calibration, simulated=run.simulated)
        used = rig_parameters(PickingConfig(**run.rig_file.get("picking", {})), latest)
    else:
        used = PickParameters.load(await load_parameters(store, measurement.result_id))
    if calibration is not None:
        used = rig_parameters(PickingConfig(method=used.method), calibration, used.guide_vs_m_s)
    used = used.model_copy(update={"method": method or used.method})
    analysis = await analyse_bender(store, measurement, used)
    return [await store_result(store, measurement, replace(analysis, source="reanalysis"))]
