"""Stores what commissioning measured, as a calibration that later runs use."""

from dataclasses import asdict
from typing import cast

from benderlab.analysis.filters import FilterModel
from benderlab.daq.procedures.commission.outcome import Commissioning
from benderlab.daq.rig.connection import Rig
from benderlab.daq.rig.measured import (
    CALIBRATION_KIND,
    Measured,
    MeasuredPath,
    element_calibrations,
    filter_key,
    outdated_message,
)
from benderlab.daq.rig.run import begin_run
from benderlab.db.calibrations import Calibration
from benderlab.db.store import Store
from benderlab.drivers import FilterSettings

_SAME_DELAY_S = 0.5e-6


async def store_outcome(rig: Rig, store: Store, outcome: Commissioning) -> Calibration | None:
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
        change, outdated_ids = 0.0, []
        if "receiver" in outcome.paths:
            then, now = paths.get("receiver", MeasuredPath()), outcome.paths["receiver"]
            change = _delay_s(now, outcome.reported) / _delay_s(then, outcome.reported) - 1
        for hookup, each in (await element_calibrations(run)).items():
            shift_s = change * cast(float, each.constants.get("filter_delay_s", 0.0))
            if abs(shift_s) > _SAME_DELAY_S or each.id in before.outdated_calibration_ids:
                outdated_ids.append(each.id)
                outcome.add("calibration", "warning", outdated_message(hookup), "outdated")
        floors_vpp = {name: vpp for name, vpp in (before.floors_vpp | outcome.floors_vpp).items() if vpp}
        measured = Measured(
            filter_key=key,
            paths=paths | outcome.paths,
            floors_vpp=floors_vpp,
            outdated_calibration_ids=tuple(outdated_ids),
        )
        return await run.add_calibration(CALIBRATION_KIND, measured.model_dump(mode="json"))


def _delay_s(path: MeasuredPath, reported: FilterSettings) -> float:
    return FilterModel(**asdict(path.correct(reported))).delay_s or 1.0
