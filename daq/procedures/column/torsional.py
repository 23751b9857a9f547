"""The torsional-shear test. Torque is what the coils control, so each strain is approached from below."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from benderlab.analysis.column.curves import SMALL_STRAIN_RADIUS
from benderlab.analysis.column.loops import Loops, analyse_loops, pooled
from benderlab.analysis.column.records import BurstRecord, UnusableRecordError
from benderlab.analysis.column.resonance import Oscillator
from benderlab.analysis.column.rod import Rod
from benderlab.daq.common.errors import RigError
from benderlab.daq.config.column import TorsionalSettings
from benderlab.daq.config.kinds import TORSIONAL
from benderlab.daq.procedures.column.forecast import MOST_GROWTH, forecast, reachable
from benderlab.daq.procedures.column.levels import step_through_strains
from benderlab.daq.procedures.column.readings import Reading, for_plotting, raised
from benderlab.daq.procedures.column.recorder import CoilBurst, ColumnRecorder
from benderlab.daq.procedures.column.setup import TORQUE_TOLERANCE, Setup, load_setup, specimen_rod
from benderlab.daq.procedures.column.stored import (
    Cycle,
    LoopsReading,
    TorsionalDetail,
)
from benderlab.daq.procedures.column.torque import torque_doubts
from benderlab.daq.rig.run import Run
from benderlab.db.results import Result

_SOFTEST_SOIL_PA = 5e6
_PROBE_RIM_STRAINS = (1e-5, 6e-5, 3.6e-4)
"""What each probe would do to the softest soil. The next is tried only if no motion was seen."""
_PROBE_LOOPS = 4
_MOST_INERTIA_SHARE = 0.4
_MOST_BURSTS, _MOST_AVERAGING_S, _WANTED_DAMPING_SD = 12, 300.0, 0.02
_MARGIN = 1.15
_LEAST_DAMPING, _MOST_LEADS = -0.003, 3
_SCALE_SD = 0.02
"""The modulus is a ratio of two scope channels, whose gains are specified to 3 % each."""


async def measure_torsional(
    run: Run, settings: TorsionalSettings, *, sequence_step: int | None = None
) -> list[Result]:
    """One result for each strain level, smallest first, then the repeat of the smallest.

    Called again for the same sequence step, it keeps the levels that have results and carries on.
    """
    setup = await load_setup(run, TORSIONAL.name)
    return await step_through_strains(run, setup, _Torsional(run, setup, settings), settings, sequence_step)


class _Torsional:
    def __init__(self, run: Run, setup: Setup, settings: TorsionalSettings) -> None:
        self.run, self.setup, self.settings = run, setup, settings
        self.rod = specimen_rod(run.state, settings.frequency_hz)
        self.inertia_kg_m2 = _inertia_kg_m2(setup, self.rod)
        self.omega2 = (2 * math.pi * settings.frequency_hz) ** 2
        self.recorder = ColumnRecorder(
            run, setup.kind, twist_limit_rad=self.rod.twist_rad(setup.strain_limit)
        )
        self.history: list[Oscillator] = []
        self.levels: list[Oscillator] = []
        self.resumed = False
        self.leads = 0
        """Bursts running whose loops turned the wrong way."""

    async def recall(self, details: Sequence[Mapping[str, Any]]) -> None:
        levels = [TorsionalDetail.load(detail) for detail in details]
        self.recorder.amplifier_gain = levels[-1].amplifier_gain
        self.levels = [level.oscillator for level in levels]
        self.history = list(self.levels)
        self.resumed = True

    def reach(self, twist_rad: float) -> tuple[float, str | None]:
        limits = {"strain_limited": lambda twist: self._largest_swing(twist) <= self.recorder.twist_limit_rad}
        if self.history:
            limits["inertia_limited"] = lambda twist: self._inertia_share(twist) <= _MOST_INERTIA_SHARE
            limits["drive_limited"] = lambda twist: self._torque_nm(twist) <= self.recorder.torque_range_nm[1]
        return reachable(twist_rad, limits)

    def _inertia_share(self, twist_rad: float) -> float:
        return self.omega2 / forecast(self.history, twist_rad).omega2 if self.history else 0.0

    def _largest_swing(self, twist_rad: float) -> float:
        """The start of a burst sets the drive ringing, by the ratio of the two frequencies."""
        return twist_rad * _MARGIN * (1 + math.sqrt(self._inertia_share(twist_rad)))

    def _torque_nm(self, twist_rad: float) -> float:
        return self.inertia_kg_m2 * abs(forecast(self.history, twist_rad).omega2 - self.omega2) * twist_rad

    async def measure(self, twist_rad: float, *, repeat: bool) -> Reading:
        if not self.history:
            await self._probe()
            twist_rad = self.reach(twist_rad)[0]
        if repeat:
            self.history = self.levels[:1]
        elif self.resumed:
            harmless = self.levels[0].twist_rad
            torque_nm = self.inertia_kg_m2 * self.levels[0].omega2 * harmless
            await self._cycle("check", torque_nm, self._largest_swing(harmless), _PROBE_LOOPS)
        self.resumed = False
        for _ in range(10):
            step = MOST_GROWTH * self.history[-1].twist_rad
            if twist_rad <= step or self._is_elastic(twist_rad):
                break
            await self._aim("approach", step, _PROBE_LOOPS)
            twist_rad = self.reach(twist_rad)[0]
        loops = await self._aim("loops", twist_rad, self.settings.cycles)
        self.levels.append(self.history[-1])
        reading = loops_reading(await self._averaged(loops), self.setup, self.rod, self.settings.frequency_hz)
        return replace(reading, flags=[*reading.flags, *await self._torque_doubts()])

    async def _torque_doubts(self) -> list[str]:
        first = self.levels[0]
        strain = SMALL_STRAIN_RADIUS * self.rod.rim_strain(first.twist_rad)
        modulus_pa = first.omega2 * self.inertia_kg_m2 / self.rod.stiffness_nm_rad(1.0)
        run = self.run
        return await torque_doubts(
            run.store, run.stored.specimen_id, run.state, self.setup, strain, modulus_pa
        )

    async def _averaged(self, first: Loops) -> Loops:
        """At a strain that leaves no mark, more bursts bring the noise in the damping down."""
        burst_s = (self.settings.cycles + 1) / self.settings.frequency_hz
        most = min(_MOST_BURSTS, _MOST_AVERAGING_S // burst_s) if self._is_elastic(first.twist_rad) else 1
        bursts, twist_rad = [first], first.twist_rad
        while len(bursts) < most and (mean := pooled(bursts)).damping_sd > _WANTED_DAMPING_SD * mean.damping:
            torque_nm, swing_rad = self._torque_nm(twist_rad), self._largest_swing(twist_rad)
            bursts.append(await self._cycle("loops", torque_nm, swing_rad, self.settings.cycles))
        return pooled(bursts)

    def _is_elastic(self, twist_rad: float) -> bool:
        return self.rod.rim_strain(twist_rad) <= _PROBE_RIM_STRAINS[0]

    async def _probe(self) -> None:
        softest = self.rod.stiffness_nm_rad(_SOFTEST_SOIL_PA)
        strains = [strain for strain in _PROBE_RIM_STRAINS if strain < self.setup.strain_limit / 2]
        for strain in strains or [self.setup.strain_limit / 2]:
            twist_rad = self.rod.twist_rad(strain)
            try:
                # Ranged for a soil ten times as stiff, which most are.
                self._note(await self._cycle("search", softest * twist_rad, twist_rad / 10, _PROBE_LOOPS))
                return
            except UnusableRecordError as error:
                if error.flag != "no_response":
                    raise
        raise UnusableRecordError("no_response")

    async def _aim(self, purpose: str, twist_rad: float, count: int) -> Loops:
        loops = await self._cycle(purpose, self._torque_nm(twist_rad), self._largest_swing(twist_rad), count)
        self._note(loops)
        return loops

    def _note(self, loops: Loops) -> None:
        self.history.append(_oscillator(loops, self.setup, self.rod))

    async def _cycle(self, purpose: str, torque_nm: float, swing_rad: float, count: int) -> Loops:
        # Bursts that only steer need not be slow.
        hz = self.settings.frequency_hz if purpose == "loops" else max(self.settings.frequency_hz, 1.0)
        shot = CoilBurst(
            purpose=purpose,
            frequency_hz=hz,
            torque_nm=torque_nm,
            cycles=count + 1,
            start_s=0.0,
            duration_s=(count + 1) / hz,
            twist_rad=swing_rad,
        )
        loops = record_loops(await self.recorder.fire(shot), self.setup, self.rod)
        if loops.twist_rad > self.recorder.twist_limit_rad:
            raise UnusableRecordError("strain_limit_passed")
        self._mind_the_lag(loops)
        return loops

    def _mind_the_lag(self, loops: Loops) -> None:
        """With the two cables exchanged, the twist goes unseen and the drive is turned up without end."""
        self.leads = self.leads + 1 if loops.damping + 3 * loops.damping_sd < _LEAST_DAMPING else 0
        if self.leads >= _MOST_LEADS:
            raise RigError(
                "The twist runs ahead of the torque, which no soil does: the drive monitor and the "
                "displacement sensor may be swapped. Run `benderlab doctor --test torsional`."
            )


def record_loops(record: BurstRecord, setup: Setup, rod: Rod) -> Loops:
    return analyse_loops(
        record,
        setup.sensors,
        inertia_kg_m2=_inertia_kg_m2(setup, rod),
        damping_nm_s_per_rad=setup.drive.damping_nm_s_per_rad,
    )


def _inertia_kg_m2(setup: Setup, rod: Rod) -> float:
    return setup.drive.inertia_kg_m2 + rod.inertia_kg_m2 / 3


def _oscillator(loops: Loops, setup: Setup, rod: Rod) -> Oscillator:
    omega2 = loops.stiffness_nm_rad / _inertia_kg_m2(setup, rod)
    return Oscillator(twist_rad=loops.twist_rad, omega2=omega2, loss=0.0)


def loops_reading(loops: Loops, setup: Setup, rod: Rod, frequency_hz: float) -> Reading:
    per_stiffness = 1 / rod.stiffness_nm_rad(1.0)
    checks = {
        "noisy": loops.stiffness_sd > 0.01 or loops.damping_sd > max(0.1 * loops.damping, 0.001),
        "sensitivity_mismatch": abs(math.log(setup.torque_ratio)) > TORQUE_TOLERANCE,
        "cyclic_degradation": loops.degradation > 0.03,
    }
    cycles = [
        Cycle(
            cycle=number,
            rim_strain=rod.rim_strain(loop.twist_rad),
            shear_modulus_pa=loop.stiffness_nm_rad * per_stiffness,
            damping=loop.damping,
            twist_rad=for_plotting(loop.twist_outline_rad),
            torque_nm=for_plotting(loop.torque_outline_nm),
        )
        for number, loop in enumerate(loops.loops, 1)
    ]
    return Reading(
        frequency_hz=frequency_hz,
        twist_rad=loops.twist_rad,
        shear_modulus_pa=loops.stiffness_nm_rad * per_stiffness,
        modulus_sd=loops.stiffness_sd,
        scale_sd=_SCALE_SD,
        damping=loops.damping,
        flags=raised(checks),
        detail=LoopsReading(
            loops=cycles,
            damping_sd=loops.damping_sd,
            degradation=loops.degradation,
            oscillator=_oscillator(loops, setup, rod),
        ),
    )
