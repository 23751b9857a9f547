"""The back pressure is never read, so what a sequence made of it must not be forgotten afterwards."""

from dataclasses import dataclass

from benderlab.analysis.errors import InputError
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.rig.prompts import ask_number
from benderlab.daq.rig.run import Run
from benderlab.db.runs import load_run
from benderlab.db.steps import last_begun_step
from benderlab.db.store import Store

STEP_KIND = "back_pressure"


@dataclass(frozen=True)
class _Change:
    run_id: str
    file_kpa: float
    """What the specimen file said at the time."""
    left_pa: float | None
    """None if the step was cut short."""


async def _last_change(store: Store, specimen: SpecimenConfig, simulated: bool) -> _Change | None:
    step = await last_begun_step(store, specimen.name, simulated, STEP_KIND)
    if step is None:
        return None
    file_kpa = (await load_run(store, step.run_id)).specimen_file["back_pressure_kpa"]
    return _Change(step.run_id, file_kpa, step.state.back_pressure_pa if step.status == "done" else None)


async def last_known_back_pressure_pa(store: Store, specimen: SpecimenConfig, simulated: bool) -> float:
    """For display: what a sequence left, unless the specimen file has been edited since."""
    change = await _last_change(store, specimen, simulated)
    if change is None or change.left_pa is None or change.file_kpa != specimen.back_pressure_kpa:
        return 1e3 * specimen.back_pressure_kpa
    return change.left_pa


async def confirm_back_pressure(run: Run, *, from_file: bool = True) -> None:
    """Going by too low a value, a ramp would take the cell below the real back pressure."""
    rig, believed_pa = run.rig, run.state.back_pressure_pa
    assert run.specimen is not None
    change = await _last_change(run.store, run.specimen, run.stored.simulated)
    if change is None or change.run_id == run.id or change.left_pa == believed_pa:
        return
    if from_file and change.file_kpa != run.specimen.back_pressure_kpa:
        return
    if rig.simulation is not None:
        found_pa = rig.simulation.cell_pressure_pa - rig.simulation.effective_stress_pa
    else:
        request = "An earlier sequence changed the back pressure. Type its gauge's reading, in kPa."
        found_pa = 1e3 * await ask_number(rig, request)
    tolerance_kpa = rig.config.pressure.leak_kpa if rig.config.pressure else 0.0
    if abs(found_pa - believed_pa) > 1e3 * tolerance_kpa:
        found = f"{round(found_pa / 1e3, 1):g}"
        remedy = f"Set back_pressure_kpa = {found} in the specimen file." if from_file else "Set it back."
        raise InputError(
            f"The back pressure is {found} kPa, but this run takes {believed_pa / 1e3:g}. {remedy}"
        )
