"""The resonant-column test."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from benderlab.analysis.column.records import SteadyState, UnusableRecordError
from benderlab.analysis.column.resonance import Chain, Oscillator, Resonance, analyse_resonance
from benderlab.analysis.column.rod import resonant_column
from benderlab.daq.column.forecast import forecast, reachable
from benderlab.daq.column.levels import step_through_strains
from benderlab.daq.column.readings import Reading, for_plotting, raised
from benderlab.daq.column.setup import Setup, load_setup, specimen_rod
from benderlab.daq.column.shaker import Shaker
from benderlab.daq.column.tuning import Tuner
from benderlab.daq.config.column import ResonantSettings
from benderlab.daq.run import Run
from benderlab.db.results import Result

_SEARCH_RIM_STRAINS = (1.25e-6, 4e-6)
_SLOPE_RIM_STRAIN = 2e-5
"""Up to here, bursts beside the resonance are linear enough to give the slope."""
_OVERSHOOT = 1.15
"""Room for a burst to land above its aim."""
_SENSITIVITY_DOUBT, _SENSITIVITY_FAULT = 1.15, 1.5


async def measure_resonant(
    run: Run, settings: ResonantSettings, *, sequence_step: int | None = None
) -> list[Result]:
    """One result for each strain level, smallest first, then the repeat of the smallest.

    Called again for the same sequence step, it keeps the levels that have results and carries on.
    """
    setup = await load_setup(run, "resonant")
    return await step_through_strains(run, setup, _Resonant(run, setup, settings), settings, sequence_step)


class _Resonant:
    def __init__(self, run: Run, setup: Setup, settings: ResonantSettings) -> None:
        self.run, self.setup, self.settings = run, setup, settings
        self.rod = specimen_rod(run.state)
        self.inertia_kg_m2 = self.rod.modal_inertia_kg_m2(setup.drive.inertia_kg_m2)
        self.shaker = Shaker(run, "resonant", twist_limit_rad=self.rod.twist_rad(setup.strain_limit))
        self.tuner = Tuner(self.shaker, self.inertia_kg_m2)
        self.levels: list[Oscillator] = []
        self.resumed = False

    async def recall(self, details: Sequence[Mapping[str, Any]]) -> None:
        self.tuner.chain = Chain(**details[-1]["chain"])
        self.shaker.fixed_gain = details[-1]["fixed_gain"]
        self.shaker.amplifier_gain = details[-1]["amplifier_gain"]
        self.tuner.hum_v = dict(details[-1]["hum_v"])
        self.levels = [Oscillator(**detail["oscillator"]) for detail in details]
        self.tuner.history = list(self.levels)
        self.resumed = True

    def reach(self, twist_rad: float) -> tuple[float, str | None]:
        # If the sensors show less motion than they should, the true twist may be that much larger.
        ceiling_rad = self.shaker.twist_limit_rad / _OVERSHOOT / max(1.0, self._sensitivity_ratio)
        limits = {"strain_limited": lambda twist: twist <= ceiling_rad}
        if self.tuner.history:
            limits |= {"drive_limited": self._coils_allow, "sensor_limited": self._sensor_allows}
        return reachable(twist_rad, limits)

    def _coils_allow(self, twist_rad: float) -> bool:
        expected = forecast(self.tuner.history, twist_rad)
        return self.tuner.chain.torque_nm(expected, expected.frequency_hz) <= self.shaker.torque_range_nm[1]

    def _sensor_allows(self, twist_rad: float) -> bool:
        peak_v = (
            twist_rad * forecast(self.tuner.history, twist_rad).omega2 * self.setup.sensors.motion_v_per_unit
        )
        return peak_v * self.shaker.fixed_gain * _OVERSHOOT <= self.setup.config.accelerometer_max_v

    @property
    def _sensitivity_ratio(self) -> float:
        """Torque over acceleration must come to the inertia, which checks both sensitivities at once."""
        return abs(self.tuner.chain.inertia_kg_m2) / self.inertia_kg_m2

    def _sensitivity_is_off_by(self, factor: float) -> bool:
        return abs(math.log(self._sensitivity_ratio)) > math.log(factor) + 2 * self.tuner.chain.error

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
        if self._sensitivity_is_off_by(_SENSITIVITY_FAULT):
            raise UnusableRecordError("wrong_sensitivity")
        if repeat:
            tuner.history = self.levels[:1]
        peak = await tuner.tune(twist_rad)
        flanks = await tuner.flank(peak)
        self.levels.append(peak.oscillator)
        tuner.history = list(self.levels)
        return self._reading(analyse_resonance(peak.record, flanks, self.setup.sensors, tuner.chain))

    def _reading(self, found: Resonance) -> Reading:
        drive, hz = self.setup.drive, found.oscillator.frequency_hz
        rod = specimen_rod(self.run.state, hz)
        of_drive = drive.damping_ratio(rod, hz)
        width, decay = found.half_power, found.decay
        detail: dict[str, Any] = {
            "drive_damping": of_drive,
            "damping_steady": found.oscillator.damping - of_drive,
            "damping_half_power": width.damping - of_drive if width else None,
            "damping_decay": decay.damping - of_drive if decay else None,
            "half_power": {"low_hz": width.low_hz, "high_hz": width.high_hz, "skew": width.skew}
            if width
            else None,
            "decay": None,
            "sweep": [{"purpose": purpose, **_plotted(point)} for purpose, point in self.tuner.visited],
            "peak": _plotted(found.point),
            "oscillator": asdict(found.oscillator),
            "chain": asdict(self.tuner.chain),
            "fixed_gain": self.shaker.fixed_gain,
            "hum_v": list(self.tuner.hum_v.items()),
        }
        if decay is not None:
            traces = {
                name: for_plotting(getattr(decay, name)) for name in ("times_s", "measured_v", "fitted_v")
            }
            detail["decay"] = {
                "frequency_hz": decay.frequency_hz,
                "rim_strain": rod.rim_strain(decay.twist_rad),
                "cycles": decay.cycles,
                "damping_sd": decay.damping_sd,
                **traces,
            }
        return Reading(
            frequency_hz=hz,
            twist_rad=found.oscillator.twist_rad,
            shear_modulus_pa=resonant_column(hz, rod, drive.inertia_kg_m2).shear_modulus_pa,
            modulus_sd=2 * found.frequency_sd,
            scale_sd=drive.inertia_sd,
            damping=detail["damping_steady"],
            flags=self._flags(found),
            detail=detail,
        )

    def _flags(self, found: Resonance) -> list[str]:
        decay, damping = found.decay, found.oscillator.damping
        hum = self.tuner.hidden_hum(found.point)
        hum_left = 0.0 if self.tuner.hum_removed else hum
        # A decay passes through smaller strains, so at large strain it may show less, but never much more.
        linear = found.half_power is not None and not found.half_power.skewed
        disagrees = decay is not None and not (0.7 if linear else 0.4) < decay.damping / damping < 1.3
        return raised(
            {
                "unsettled": not found.point.settled,
                "off_resonance": abs(found.detuning_rad) > math.radians(35),
                "noisy": math.hypot(found.point.error, self.tuner.chain.error, hum_left) > 0.04,
                "mains_hum": hum > 0.04,
                "sensitivity_mismatch": self._sensitivity_is_off_by(_SENSITIVITY_DOUBT),
                # Coils can only lag. A lead means that the filter is not as it was described.
                "phase_mismatch": 2 * math.pi * found.point.frequency_hz * self.tuner.chain.lag_s < -0.1,
                "drive_damping_unknown": not self.setup.drive_damping_known,
                "damping_disagrees": disagrees,
                "no_half_power": found.half_power is None,
                "skewed_peak": found.half_power is not None and found.half_power.skewed,
                "short_decay": decay is None,
            }
        )


def _plotted(point: SteadyState) -> dict[str, float]:
    return {name: getattr(point, name) for name in ("frequency_hz", "torque_nm", "twist_rad", "lag_rad")}
