"""The rig file's ``[column]`` table, and the settings of the two tests that use it."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from benderlab.daq.config.base import Section


def _rising(strains: tuple[float, ...]) -> tuple[float, ...]:
    if any(later <= earlier for earlier, later in pairwise(strains)):
        raise ValueError("list each strain once, smallest first: a large strain changes the specimen")
    return strains


Strains = Annotated[
    tuple[Annotated[float, Field(ge=1e-5, le=2)], ...],
    Field(min_length=1, max_length=40),
    AfterValidator(_rising),
]


class ResonantSettings(Section):
    """One resonant-column test."""

    strains_pct: Strains | None = None
    """Target strains. None: 0.0001 to 0.1 %, as far as the rig's strain limit allows."""
    repeat_smallest: bool = True
    """Measure the smallest strain again at the end, to show whether the specimen was damaged."""
    min_frequency_hz: float = Field(10, ge=2, le=1000)
    max_frequency_hz: float = Field(500, ge=2, le=1000)
    frequency_guess_hz: float | None = Field(None, ge=2, le=1000)

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        if self.max_frequency_hz < 2 * self.min_frequency_hz:
            raise ValueError("max_frequency_hz must be at least twice min_frequency_hz")
        guess = self.frequency_guess_hz
        if guess is not None and not self.min_frequency_hz <= guess <= self.max_frequency_hz:
            raise ValueError("frequency_guess_hz must lie between min_frequency_hz and max_frequency_hz")
        return self


class TorsionalSettings(Section):
    """One torsional-shear test."""

    strains_pct: Strains | None = None
    """Target strains. None: 0.0001 to 0.1 %, as far as the rig's strain limit and the coils allow."""
    repeat_smallest: bool = True
    frequency_hz: float = Field(0.5, ge=0.05, le=10)
    cycles: int = Field(10, ge=4, le=23)
    """All of them share one oscilloscope record, which sets the upper limit."""


class ColumnConfig(Section):
    """The drive and its sensors. No sensitivity has a default: each scales a result."""

    amplifier_gain: float = Field(gt=0, le=1000)
    """Coil volts per volt at the amplifier's input."""
    torsional_amplifier_gain: float | None = Field(None, gt=0, le=1000)
    """Where the amplifier is turned up for torsional shear, which has no resonance to help it."""
    attenuator_db: float = Field(0.0, ge=0, le=80)
    """Between the generator and the amplifier, for strains below those of the generator's least output."""
    torsional_attenuator_db: float | None = Field(None, ge=0, le=80)
    """Where it is taken out (0) or changed for torsional shear."""
    monitor_v_per_coil_v: float = Field(gt=0, le=100)
    torque_nm_per_v: float = Field(gt=0, le=100)
    """Torque per volt of the drive monitor."""

    accelerometer_v_per_m_s2: float | None = Field(None, gt=0, le=100)
    accelerometer_radius_mm: float | None = Field(None, ge=1, le=1000)
    accelerometer_max_v: float = Field(4.5, gt=0, le=100)
    """The largest peak that the accelerometer and the filter pass undistorted."""
    displacement_v_per_mm: float | None = Field(None, gt=0, le=1e5)
    displacement_radius_mm: float | None = Field(None, ge=1, le=1000)

    drive_inertia_kg_m2: float | None = Field(None, gt=0, le=10)
    """With the top cap. Used until ``benderlab calibrate column`` has stored a measured value."""
    drive_damping_nm_s_per_rad: float | None = Field(None, ge=0, le=100)

    equivalent_radius: Literal["modified", "hardin-drnevich", "chen-stokoe"] = "modified"
    first_harmonic: bool = True
    """Allow for a Masing soil being a little softer at resonance than its secant modulus."""

    def attenuation_db(self, *, at_resonance: bool) -> float:
        changed = None if at_resonance else self.torsional_attenuator_db
        return self.attenuator_db if changed is None else changed

    def drive_gain(self, *, at_resonance: bool) -> float:
        """Coil volts per generator volt, through the attenuator and the amplifier."""
        gain = (not at_resonance and self.torsional_amplifier_gain) or self.amplifier_gain
        return float(gain * 10 ** (-self.attenuation_db(at_resonance=at_resonance) / 20))

    @model_validator(mode="after")
    def _check_pairs(self) -> Self:
        for sensitivity, radius in (
            ("accelerometer_v_per_m_s2", "accelerometer_radius_mm"),
            ("displacement_v_per_mm", "displacement_radius_mm"),
        ):
            if (getattr(self, sensitivity) is None) != (getattr(self, radius) is None):
                raise ValueError(f"give both {sensitivity} and {radius}, or neither")
        return self
