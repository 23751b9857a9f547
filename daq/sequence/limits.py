"""Checks one step against the rig's limits and equipment. None of it touches an instrument."""

from typing import Any

from benderlab.analysis.errors import InputError
from benderlab.analysis.specimen import SpecimenState
from benderlab.daq.config.base import Model, override
from benderlab.daq.config.pressure import OPERATOR, PressureConfig
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.procedures.kinds import PROCEDURES
from benderlab.daq.sequence.steps import Pressure, Step, Vent


def pressure_source(config: RigConfig) -> PressureConfig:
    if config.pressure is None:
        raise InputError(
            'The rig file has no [pressure] table. Add one: model = "pace5000", "operator" or "external".'
        )
    return config.pressure


def check_readable(config: RigConfig) -> None:
    if pressure_source(config).model == OPERATOR:
        raise InputError("An operator sets this rig's pressure, so it cannot be read. Use an ask step.")


def ramp_rate_pa_s(config: RigConfig, step: Pressure | Vent) -> float:
    limit = config.limits.ramp_kpa_s
    if (step.rate_kpa_s or 0) > limit:
        raise InputError(
            f"rate_kpa_s = {step.rate_kpa_s:g} is above the rig's limits.ramp_kpa_s of {limit:g}. Lower it."
        )
    return 1e3 * (step.rate_kpa_s or limit)


def set_point_pa(config: RigConfig, state: SpecimenState, step: Pressure) -> float:
    """The cell pressure, which is the effective stress plus the back pressure."""
    limits, back_kpa = config.limits, state.back_pressure_pa / 1e3
    cell_kpa = step.cell_pressure_kpa
    if cell_kpa is None:
        cell_kpa = (step.effective_stress_kpa or 0) + back_kpa
    with_back = f" (with a back pressure of {back_kpa:g} kPa)" if back_kpa else ""
    if round(cell_kpa, 6) > limits.cell_pressure_kpa:
        raise InputError(
            f"A cell pressure of {cell_kpa:g} kPa{with_back} is above the rig's limits.cell_pressure_kpa "
            f"of {limits.cell_pressure_kpa:g}. Lower it."
        )
    if round(cell_kpa - back_kpa, 6) < limits.min_effective_stress_kpa:
        raise InputError(
            f"An effective stress of {cell_kpa - back_kpa:g} kPa{with_back} is below the rig's "
            f"limits.min_effective_stress_kpa of {limits.min_effective_stress_kpa:g}. Raise it."
        )
    return 1e3 * cell_kpa


def check_back_pressure(config: RigConfig, cell_pa: float, back_kpa: float) -> None:
    stress_kpa, floor_kpa = cell_pa / 1e3 - back_kpa, config.limits.min_effective_stress_kpa
    if round(stress_kpa, 6) < floor_kpa:
        raise InputError(
            f"A back pressure of {back_kpa:g} kPa, with the cell at {cell_pa / 1e3:g}, leaves an effective "
            f"stress of {stress_kpa:g} kPa, below limits.min_effective_stress_kpa of {floor_kpa:g}. "
            "Raise the cell pressure first."
        )


def check_vent(state: SpecimenState) -> None:
    if state.back_pressure_pa > 0:
        raise InputError(
            f"A vent would take the cell below the back pressure of {state.back_pressure_pa / 1e3:g} kPa. "
            "Take it to 0 first, with a back_pressure step."
        )


def settings_of(step: Step, rig_settings: Model) -> Model:
    """The rig file's table for a test, with the step's own keys in place of its."""
    given = {key: value for key, value in step.given().items() if key in type(rig_settings).model_fields}
    return override(rig_settings, given, "With the rig file's settings")


def check_test(config: RigConfig, state: SpecimenState, step: Step) -> Any:
    """Check a step that measures, and return its settings."""
    assert step.test is not None
    settings = settings_of(step, getattr(config, step.test))
    PROCEDURES[step.test].check(config, state, settings)
    return settings
