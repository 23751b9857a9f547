"""A connected rig with its store and specimen, and the checks that come before a run."""

import math
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext
from dataclasses import dataclass

from benderlab.analysis.errors import InputError
from benderlab.analysis.specimen import SpecimenState
from benderlab.daq.config.kinds import KINDS, Hookup
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.results.stress import same_stress
from benderlab.daq.rig.back_pressure import confirm_back_pressure
from benderlab.daq.rig.connection import Rig
from benderlab.daq.rig.external_pressure import external_pressure
from benderlab.daq.rig.measured import element_calibrations
from benderlab.daq.rig.run import Run, begin_run
from benderlab.db.kinds import KindName
from benderlab.db.measurements import last_measurement
from benderlab.db.runs import load_run
from benderlab.db.steps import latest_specimen_step
from benderlab.db.store import Store

_SAME_SIZE_M = 5e-6


@dataclass(frozen=True)
class Bench:
    rig: Rig
    store: Store
    specimen: SpecimenConfig | None

    @asynccontextmanager
    async def single_test(self, name: KindName, *, stress_kpa: float | None = None) -> AsyncIterator[Run]:
        """A run of one test, outside any sequence."""
        if stress_kpa is not None and self.rig.pressure is not None:
            raise InputError("This rig reads the stress from its pressure controller, so it cannot be given.")
        if stress_kpa is not None and not 0 <= stress_kpa < math.inf:
            raise InputError(f"The effective stress must be zero or more, not {stress_kpa:g} kPa.")
        state = None
        if self.specimen is not None and stress_kpa is not None:
            state = self.specimen.state().with_stress(stress_kpa * 1e3)
        with external_pressure(self.rig) if stress_kpa is None else nullcontext():
            async with begin_run(
                self.rig, self.store, self.specimen, kind="measure", name=name, state=state
            ) as run:
                if stress_kpa is None:
                    await warn_of_another_stress(run)
                else:
                    run.state = run.state.with_stress(stress_kpa * 1e3)
                if self.rig.pressure is not None:
                    await confirm_back_pressure(run)
                await warn_of_another_size(run)
                await warn_of_a_load(run)
                await doubt_cables(run, [Hookup(name)])
                yield run

    @asynccontextmanager
    async def calibration(self, name: str) -> AsyncIterator[Run]:
        async with begin_run(self.rig, self.store, None, kind="calibration", name=name) as run:
            yield run


async def doubt_cables(run: Run, tests: list[Hookup]) -> None:
    """Have the operator confirm them at each test's first use: the coils' drive could ruin a bender."""
    run.rig.rival_tests = [*tests, *await last_hookups(run, any(KINDS[test.kind].picked for test in tests))]


async def last_hookups(run: Run, with_calibrations: bool = True) -> list[Hookup]:
    """What the cables may have been left for: the rig's last measurement, or elements calibrated since."""
    last = await last_measurement(run.store, rig=run.stored.rig, simulated=run.stored.simulated)
    found = [Hookup(last.kind, last.state.direction)] if last else []
    if with_calibrations:
        calibrated = await element_calibrations(run)
        found += [key for key, each in calibrated.items() if not last or each.created_at > last.measured_at]
    # The rig file may have lost a pair since.
    return [each for each in found if each.direction in ("vh", *run.rig.config.pairs)]


async def warn_of_another_size(run: Run) -> None:
    """A sequence may have recorded a settlement that the specimen file does not show."""
    if left := await _left_by_sequence(run, "update", ("height_mm", "diameter_mm")):
        now = run.state
        if max(abs(left.height_m - now.height_m), abs(left.diameter_m - now.diameter_m)) > _SAME_SIZE_M:
            size = f"{left.height_m * 1e3:.2f} x {left.diameter_m * 1e3:.2f} mm"
            text = f"A sequence left this specimen at {size}. The specimen file's size differs, and is used."
            await run.log("warning", "size_changed", text)


async def warn_of_a_load(run: Run) -> None:
    """Nothing reads the axial load, and a new run starts with none."""
    step = await latest_specimen_step(run.store, run.stored.specimen_id, "load")
    if step is not None and step.state.deviator_stress_pa:
        text = (
            f"A sequence left a deviator stress of {step.state.deviator_stress_pa / 1e3:g} kPa on this "
            "specimen. This run records none: if the load is still on, use a sequence with a load step."
        )
        await run.log("warning", "load_left_on", text)


async def warn_of_another_stress(run: Run) -> None:
    """Where no pressure is read, the specimen file's stress is that of the start."""
    if run.rig.pressure is not None:
        return
    left = await _left_by_sequence(run, "pressure", ("effective_stress_kpa",))
    left_pa, now_pa = left.effective_stress_pa if left else None, run.state.effective_stress_pa
    if left_pa is not None and now_pa is not None and not same_stress(left_pa, now_pa):
        text = (
            f"A sequence left this specimen at {left_pa / 1e3:.1f} kPa. "
            f"The specimen file's effective_stress_kpa ({now_pa / 1e3:g}) differs, and is recorded."
        )
        await run.log("warning", "stress_changed", text)


async def _left_by_sequence(run: Run, step_kind: str, keys: tuple[str, ...]) -> SpecimenState | None:
    """The state after the specimen's last such step, unless these keys of its file were edited since."""
    step = await latest_specimen_step(run.store, run.stored.specimen_id, step_kind)
    if step is None:
        return None
    then, now = (await load_run(run.store, step.run_id)).specimen_file, run.stored.specimen_file
    return step.state if all(then[key] == now[key] for key in keys) else None
