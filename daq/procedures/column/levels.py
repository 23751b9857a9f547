"""Steps either test through its strain levels: one stored measurement each, resumable after a crash."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

from benderlab.analysis.column.curves import MAX_SMALL_STRAIN, SMALL_STRAIN_RADIUS, fixed_radius
from benderlab.analysis.column.records import UnusableRecordError
from benderlab.daq.config.column import ResonantSettings, TorsionalSettings
from benderlab.daq.procedures.column.curve_fit import conclude
from benderlab.daq.procedures.column.flags import FAULTS, LIMITS
from benderlab.daq.procedures.column.readings import (
    DRIVE_FLOOR,
    Reading,
    failed_analysis,
    level_analysis,
    raised,
)
from benderlab.daq.procedures.column.recorder import ColumnRecorder
from benderlab.daq.procedures.column.setup import Setup, specimen_rod, target_strains
from benderlab.daq.procedures.column.stored import (
    MeasuredDetail,
)
from benderlab.daq.rig.run import Run
from benderlab.db.results import Result, list_results, load_detail

_LEAST_WORTHWHILE_STEP = 1.25


class LevelMeasurer(Protocol):
    """The part of a column test that differs between the two kinds."""

    recorder: ColumnRecorder

    async def recall(self, details: Sequence[Mapping[str, Any]]) -> None:
        """Take up where the levels with these stored details left off."""

    def reach(self, twist_rad: float) -> tuple[float, str | None]:
        """How much of this twist the limits allow, and the flag of the one that binds."""

    async def measure(self, twist_rad: float, *, repeat: bool) -> Reading: ...


async def step_through_strains(
    run: Run,
    setup: Setup,
    procedure: LevelMeasurer,
    settings: ResonantSettings | TorsionalSettings,
    sequence_step: int | None,
) -> list[Result]:
    test = _Test(run, setup, procedure, settings, sequence_step)
    return await conclude(run, setup, await test.measure())


class _Test:
    def __init__(
        self,
        run: Run,
        setup: Setup,
        procedure: LevelMeasurer,
        settings: ResonantSettings | TorsionalSettings,
        sequence_step: int | None,
    ) -> None:
        self.run, self.setup, self.procedure = run, setup, procedure
        self.settings, self.sequence_step = settings, sequence_step
        self.strains = target_strains(run.rig.config, settings.strains_pct)
        self.results: list[Result] = []
        self.details: list[MeasuredDetail] = []
        """Of the levels that have a value."""

    async def measure(self) -> list[Result]:
        if self.sequence_step is not None:
            self.results = await list_results(
                self.run.store,
                run_id=self.run.id,
                sequence_step=self.sequence_step,
                kind=self.setup.kind,
                withdrawn=None,
            )
        stored = [await load_detail(self.run.store, result.result_id) for result in self._measured]
        self.details = [MeasuredDetail.load(detail) for detail in stored]
        repeat_part = len(self.strains)
        following = self.results[-1].part + 1 if self.results else 0
        await self.run.rig.connect_for(self.setup.kind)
        if self.details:
            await self.procedure.recall(stored)
        for part in range(following, repeat_part):
            if self._stopped() or not await self._rise_to(part):
                break
        if self.settings.repeat_smallest and len(self.details) > 1 and following <= repeat_part:
            await self._level(repeat_part, self.details[0].twist_rad, None)
        return self.results

    @property
    def _measured(self) -> list[Result]:
        return [result for result in self.results if result.grade != "none"]

    def _stopped(self) -> bool:
        """A level lost in noise is passed over while strain is harmless. Any other fault ends the rise."""
        if not self.results:
            return False
        last = self.results[-1]
        if last.grade != "none":
            return any(flag in LIMITS for flag in last.flags)
        harmless = self.strains[min(last.part + 1, len(self.strains) - 1)] <= MAX_SMALL_STRAIN
        return not ("no_response" in last.flags and harmless)

    async def _rise_to(self, part: int) -> bool:
        strain = self.strains[part]
        radius = fixed_radius(self.setup.config.equivalent_radius, strain / SMALL_STRAIN_RADIUS)
        twist_rad, limit = self.procedure.reach(specimen_rod(self.run.state).twist_rad(strain / radius))
        if limit is not None:
            message = f"The test ends below {strain * 100:g} % strain, at {LIMITS[limit]}."
            await self.run.log("warning", limit, message)
            if self.details and twist_rad < _LEAST_WORTHWHILE_STEP * self.details[-1].twist_rad:
                return False
        is_at_floor = self.details and DRIVE_FLOOR in self._measured[-1].flags
        if not (is_at_floor and twist_rad < _LEAST_WORTHWHILE_STEP * self.details[-1].twist_rad):
            await self._level(part, twist_rad, limit)
        return True

    async def _level(self, part: int, twist_rad: float, limit: str | None) -> None:
        run, recorder, repeat = self.run, self.procedure.recorder, part == len(self.strains)
        target = self.strains[self._measured[0].part if repeat else part]
        total = len(self.strains) + self.settings.repeat_smallest
        run.progress(f"{self.setup.kind.capitalize()} test, {target * 100:g} % strain", part, total)
        measurement = await run.begin_measurement(
            self.setup.kind,
            self.settings.model_dump(mode="json") | {"target_strain_pct": target * 100},
            sequence_step=self.sequence_step,
            part=part,
        )
        recorder.begin(measurement)
        try:
            reading = await self.procedure.measure(twist_rad, repeat=repeat)
        except UnusableRecordError as error:
            await run.log(
                "warning", error.flag, f"No result at {target * 100:g} % strain. {FAULTS[error.flag]}"
            )
            analysis = failed_analysis(error.flag, self.setup, measurement.state)
        else:
            checks = {
                "amplifier_mismatch": not recorder.gain_as_declared,
                "target_missed": not 0.7 < reading.twist_rad / twist_rad < 1.4,
                DRIVE_FLOOR: DRIVE_FLOOR in self._measured[0].flags
                if repeat
                else recorder.is_at_floor and reading.twist_rad / twist_rad >= 1.4,
            }
            if checks[DRIVE_FLOOR] and not repeat:
                message = (
                    f"The generator's least output gives more than {target * 100:g} % strain. For smaller "
                    "strains, fit an attenuator before the amplifier and set column.attenuator_db."
                )
                await run.log("warning", DRIVE_FLOOR, message)
            reading = replace(
                reading,
                flags=[*reading.flags, *raised(checks), *filter(None, [limit])],
                captures=recorder.captures,
                amplifier_gain=recorder.amplifier_gain,
            )
            first = next((each for each in self._measured if not each.withdrawn), None)
            analysis = level_analysis(reading, self.setup, measurement.state, first, repeat=repeat)
            self.details.append(MeasuredDetail.load(analysis.detail))
        self.results.append(await run.add_result(measurement, analysis))
