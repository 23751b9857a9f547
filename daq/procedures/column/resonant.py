"""The resonant-column test."""

from collections.abc import Mapping, Sequence
from typing import Any

from benderlab.analysis.column.resonance import Oscillator
from benderlab.daq.config.column import ResonantSettings
from benderlab.daq.config.kinds import RESONANT
from benderlab.daq.procedures.column.forecast import forecast, reachable
from benderlab.daq.procedures.column.levels import step_through_strains
from benderlab.daq.procedures.column.readings import Reading
from benderlab.daq.procedures.column.recorder import ColumnRecorder
from benderlab.daq.procedures.column.resonance_search import Tuned, Tuner
from benderlab.daq.procedures.column.resonant_reading import check_sensitivity, resonant_reading, response
from benderlab.daq.procedures.column.setup import Setup, load_setup, specimen_rod
from benderlab.daq.procedures.column.stored import (
    ResonantDetail,
    SweepResponse,
    Tuning,
)
from benderlab.daq.rig.run import Run
from benderlab.db.results import Result

_SEARCH_RIM_STRAINS = (1.25e-6, 4e-6)
_SLOPE_RIM_STRAIN = 2e-5
"""Up to here, bursts beside the resonance are linear enough to give the slope."""
_OVERSHOOT = 1.15
"""Room for a burst to land above its aim."""


async def measure_resonant(
    run: Run, settings: ResonantSettings, *, sequence_step: int | None = None
) -> list[Result]:
    """One result for each strain level, smallest first, then the repeat of the smallest.

    Called again for the same sequence step, it keeps the levels that have results and carries on.
    """
    setup = await load_setup(run, RESONANT.name)
    return await step_through_strains(run, setup, _Resonant(run, setup, settings), settings, sequence_step)


class _Resonant:
    def __init__(self, run: Run, setup: Setup, settings: ResonantSettings) -> None:
        self.run, self.setup, self.settings = run, setup, settings
        self.rod = specimen_rod(run.state)
        self.inertia_kg_m2 = self.rod.modal_inertia_kg_m2(setup.drive.inertia_kg_m2)
        self.recorder = ColumnRecorder(
            run, setup.kind, twist_limit_rad=self.rod.twist_rad(setup.strain_limit)
        )
        self.tuner = Tuner(self.recorder, self.inertia_kg_m2)
        self.levels: list[Oscillator] = []
        self.resumed = False

    async def recall(self, details: Sequence[Mapping[str, Any]]) -> None:
        levels = [ResonantDetail.load(detail) for detail in details]
        self.tuner.chain, self.tuner.hum_v = levels[-1].chain, dict(levels[-1].hum_v)
        self.recorder.fixed_gain = levels[-1].fixed_gain
        self.recorder.amplifier_gain = levels[-1].amplifier_gain
        self.levels = [level.oscillator for level in levels]
        self.tuner.history = list(self.levels)
        self.resumed = True

    def reach(self, twist_rad: float) -> tuple[float, str | None]:
        # If the sensors show less motion than they should, the true twist may be that much larger.
        ratio = abs(self.tuner.chain.inertia_kg_m2) / self.inertia_kg_m2
        ceiling_rad = self.recorder.twist_limit_rad / _OVERSHOOT / max(1.0, ratio)
        limits = {"strain_limited": lambda twist: twist <= ceiling_rad}
        if self.tuner.history:
            limits |= {"drive_limited": self._coils_allow, "sensor_limited": self._sensor_allows}
        return reachable(twist_rad, limits)

    def _coils_allow(self, twist_rad: float) -> bool:
        expected = forecast(self.tuner.history, twist_rad)
        return self.tuner.chain.torque_nm(expected, expected.frequency_hz) <= self.recorder.torque_range_nm[1]

    def _sensor_allows(self, twist_rad: float) -> bool:
        peak_v = (
            twist_rad * forecast(self.tuner.history, twist_rad).omega2 * self.setup.sensors.motion_v_per_unit
        )
        return peak_v * self.recorder.fixed_gain * _OVERSHOOT <= self.setup.config.accelerometer_max_v

    async def measure(self, twist_rad: float, *, repeat: bool) -> Reading:
        tuner = self.tuner
        tuner.visited = []
        if self.resumed:
            await tuner.check(self.levels[0])
            self.resumed = False
        if not tuner.history:
            least, most = (self.rod.twist_rad(strain) for strain in _SEARCH_RIM_STRAINS)
            band_hz = (self.settings.min_frequency_hz, self.settings.max_frequency_hz)
            await tuner.search(min(max(twist_rad, least), most), band_hz, self.settings.frequency_guess_hz)
        elif tuner.chain.error > 0.01 and not repeat and self.rod.rim_strain(twist_rad) < _SLOPE_RIM_STRAIN:
            await tuner.remeasure_slope(twist_rad)
        check_sensitivity(tuner.chain, self.setup, self.run.state)
        if repeat:
            tuner.history = self.levels[:1]
        peak = await tuner.tune(twist_rad)
        flanks = await tuner.flank(peak)
        self.levels.append(peak.oscillator)
        tuner.history = list(self.levels)
        return resonant_reading(peak.record, flanks, self._tuning(peak), self.setup, self.run.state)

    def _tuning(self, peak: Tuned) -> Tuning:
        tuner = self.tuner
        near_resonance = [point for purpose, point in tuner.visited if purpose == "resonance"]
        return Tuning(
            sweep=[SweepResponse(purpose=why, **dict(response(point))) for why, point in tuner.visited],
            chain=tuner.chain,
            peak_burst=near_resonance.index(peak.point),
            hum_removed_hz=list(peak.record.hum_removed_hz),
            hidden_hum=tuner.hidden_hum(peak.point),
            fixed_gain=self.recorder.fixed_gain,
            hum_v=list(tuner.hum_v.items()),
        )
