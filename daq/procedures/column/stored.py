"""What is stored beside the result of one strain level."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from benderlab.analysis.column.records import Sensors
from benderlab.analysis.column.resonance import Chain, Oscillator
from benderlab.analysis.column.rod import Drive
from benderlab.analysis.column.sweep import MAX_SKEW
from benderlab.analysis.types import FloatArray
from benderlab.daq.config.column import ColumnConfig
from benderlab.daq.results.stored import Number, Part, Stored


class ColumnParameters(Stored):
    """The rig's constants that a level was analysed with."""

    sensors: Sensors
    drive: Drive
    column: ColumnConfig


class LevelDetail(Stored):
    """Where a level lies on its curve."""

    rim_strain: float
    req_modulus: float
    req_damping: float
    damping_strain: float


class ImportedSweep(Part):
    file: str
    frequency_hz: list[Number]
    twist_rad: list[Number]


class ImportedDetail(LevelDetail):
    """A level from another rig's table."""

    shear_strain: float
    shear_modulus_pa: float
    modulus_ratio: float
    damping: float | None
    measurement_id: str | None = None
    table: ImportedSweep | None = None


class MeasuredDetail(LevelDetail):
    """A level that this rig measured."""

    twist_rad: float
    torque_nm: float
    modulus_sd_pa: Number
    modulus_change: float | None
    """Of the repeat: against the first level."""
    oscillator: Oscillator
    captures: int
    amplifier_gain: float


class BurstResponse(Part):
    """The steady state of one burst."""

    frequency_hz: float
    torque_nm: Number
    twist_rad: Number
    lag_rad: Number

    @property
    def rad_per_nm(self) -> float:
        return self.twist_rad / self.torque_nm


class SweepResponse(BurstResponse):
    purpose: str


class Tuning(Part):
    """What the search for resonance saw and chose. With the captures, it allows a new analysis."""

    sweep: list[SweepResponse]
    chain: Chain
    peak_burst: int
    hum_removed_hz: list[float]
    hidden_hum: Number
    fixed_gain: float
    hum_v: list[tuple[float, Number]]


class HalfPowerPoints(Part):
    low_hz: Number
    high_hz: Number
    skew: Number


class DecayCurve(Part):
    frequency_hz: Number
    rim_strain: Number
    cycles: int | float
    damping_sd: Number
    times_s: list[Number]
    measured_v: list[Number]
    fitted_v: list[Number]


class ResonanceReading(Tuning):
    """What the bursts of a resonant level show. Each damping is the specimen's alone."""

    drive_damping: Number
    damping_steady: Number
    damping_half_power: float | None
    damping_decay: float | None
    half_power: HalfPowerPoints | None
    decay: DecayCurve | None
    peak: BurstResponse
    oscillator: Oscillator


class ResonanceCurve(NamedTuple):
    """Twist per torque of the linear oscillator through the peak, and the bursts that belong on it."""

    frequency_hz: FloatArray
    rad_per_nm: FloatArray
    peak_rad_per_nm: float
    bursts: list[BurstResponse]


class ResonantDetail(MeasuredDetail, ResonanceReading):
    @property
    def symmetric(self) -> bool:
        """Whether the half-power width gives a damping. That of a leaning peak does not."""
        return self.half_power is not None and abs(self.half_power.skew) <= MAX_SKEW

    def rescaled(self, old: Sensors, new: Sensors) -> "ResonantDetail":
        """The same level with its search in the units of corrected sensitivities."""
        torque, twist = (
            new.torque_nm_per_v / old.torque_nm_per_v,
            old.motion_v_per_unit / new.motion_v_per_unit,
        )
        sweep = [
            burst.model_copy(
                update={"torque_nm": torque * burst.torque_nm, "twist_rad": twist * burst.twist_rad}
            )
            for burst in self.sweep
        ]
        chain = replace(self.chain, inertia_kg_m2=self.chain.inertia_kg_m2 * torque / twist)
        return self.model_copy(update={"sweep": sweep, "chain": chain})

    def curve(self, points: int) -> ResonanceCurve:
        """The resonance, ready to draw."""
        omega2, loss = self.oscillator.omega2, self.oscillator.loss
        reach = min(3 * loss / omega2, 0.6)
        span_hz = self.oscillator.frequency_hz * np.linspace(1 - reach, 1 + reach, points)
        scale = self.peak.rad_per_nm * np.hypot(omega2 - (2 * np.pi * self.peak.frequency_hz) ** 2, loss)
        # Bursts on the way up had less torque, so they lie on another curve.
        beside = [burst for burst in self.sweep if burst.purpose not in ("resonance", "check")]
        bursts = [self.peak, *(burst for burst in beside if span_hz[0] <= burst.frequency_hz <= span_hz[-1])]
        response = scale / np.hypot(omega2 - (2 * np.pi * span_hz) ** 2, loss)
        return ResonanceCurve(span_hz, response, scale / loss, bursts)


class Cycle(Part):
    """One loop of torque against twist."""

    cycle: int
    rim_strain: Number
    shear_modulus_pa: Number
    damping: Number
    twist_rad: list[Number]
    torque_nm: list[Number]


class LoopsReading(Part):
    """What the cycles of a torsional level show."""

    loops: list[Cycle]
    damping_sd: Number
    degradation: Number
    oscillator: Oscillator


class TorsionalDetail(MeasuredDetail, LoopsReading):
    pass


def level_detail(values: Mapping[str, Any]) -> LevelDetail | None:
    """Read a level's detail as its own model. A level with no value has none."""
    if not values:
        return None
    model = ResonantDetail if "sweep" in values else TorsionalDetail if "loops" in values else ImportedDetail
    return model.load(values)
