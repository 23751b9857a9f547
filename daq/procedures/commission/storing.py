"""Stores what commissioning measured, as a calibration that later runs use."""

from dataclasses import asdict
from typing import cast

from benderlab.analysis.filters import FilterModel
from benderlab.daq.procedures.commission.outcome import Outcome
from benderlab.daq.rig.connection import Rig
from benderlab.daq.rig.measured import CALIBRATION_KIND, OUTDATED, Measured, MeasuredPath, filter_key
from benderlab.daq.rig.run import begin_run
from benderlab.db.calibrations import Calibration
from benderlab.db.store import Store
from benderlab.drivers import FilterSettings

_SAME_DELAY_S = 0.5e-6


async def store_outcome(rig: Rig, store: Store, outcome: Outcome) -> Calibration | None:
    """What was not measured this time stays as it was last stored. None if nothing was measured."""
    if not (outcome.paths or outcome.floors_vpp):
        return None
    async with begin_run(rig, store, None, kind="calibration", name=CALIBRATION_KIND) as run:
        last = await run.calibration(CALIBRATION_KIND)
        before = Measured.load(last.constants) if last else Measured()
        key = filter_key(rig.config.filter, rig.instruments["filter"].identity)
        if not outcome.paths:
            key = before.filter_key
        paths = before.paths if key == before.filter_key else {}
        outdated_id = before.outdated_calibration_id
        if (bender := await run.calibration("bender")) and "receiver" in outcome.paths:
            then, now = paths.get("receiver", MeasuredPath()), outcome.paths["receiver"]
            change = _delay_s(now, outcome.reported) / _delay_s(then, outcome.reported) - 1
            if abs(change * cast(float, bender.constants.get("filter_delay_s", 0.0))) > _SAME_DELAY_S:
                outdated_id = bender.id
        if bender and bender.id == outdated_id:
            outcome.add("calibration", "warning", OUTDATED, "outdated")
        floors_vpp = {name: vpp for name, vpp in (before.floors_vpp | outcome.floors_vpp).items() if vpp}
        measured = Measured(
            filter_key=key,
            paths=paths | outcome.paths,
            floors_vpp=floors_vpp,
            outdated_calibration_id=outdated_id,
        )
        return await run.add_calibration(CALIBRATION_KIND, measured.model_dump(mode="json"))


def _delay_s(path: MeasuredPath, reported: FilterSettings) -> float:
    return FilterModel(**asdict(path.correct(reported))).delay_s or 1.0
