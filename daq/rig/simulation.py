"""Starts the simulators. No other part of `daq` imports them."""

from pathlib import Path

from benderlab.analysis.errors import InputError
from benderlab.daq.config.instruments import FilterConfig, FrontPanelPath
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.simulators import FrontPanel, SimulatedRig, Specimen

__all__ = [
    "FrontPanel",
    "SimulatedRig",
    "Specimen",
    "describe_specimen",
    "simulated_rig",
    "simulated_specimen",
]

_SIMULATORS = {
    "sdg": "SDG2122X",
    "dg1000z": "DG1062Z",
    "manual": "manual",
    "infiniivision": "DSOX1204G",
    "ds1000z": "DS1054Z",
}
"""The instrument that stands in for each model of the rig file, other than the first rig's."""
_GUESSED_GS = 2.65
_GUESSED_STRESS_PA = 100e3


def simulated_specimen(specimen: SpecimenConfig, seed: int = 0) -> Specimen:
    """A model with the facts of a specimen file. What the file does not say is drawn from the seed."""
    state = specimen.state()
    gs = state.specific_gravity or _GUESSED_GS
    solid_kg = gs * 1000 * state.volume_m3
    void_ratio = state.void_ratio or solid_kg / state.mass_kg - 1
    water_kg = state.mass_kg - solid_kg / (1 + void_ratio)
    try:
        return Specimen(
            height_m=state.height_m,
            diameter_m=state.diameter_m,
            tip_to_tip_m=state.length_m,
            void_ratio=void_ratio,
            specific_gravity=gs,
            saturation=1.0 if state.saturated else _share_of_voids(water_kg, state.volume_m3, void_ratio),
            permeability_m_s=state.permeability_m_s,
            sand=specimen.material.sand,
            effective_stress_pa=state.effective_stress_pa or _GUESSED_STRESS_PA,
            back_pressure_pa=state.back_pressure_pa,
            seed=seed,
        )
    except ValueError as error:
        raise InputError(f"The simulators cannot model {specimen.name}: {error}") from error


def _share_of_voids(water_kg: float, volume_m3: float, void_ratio: float) -> float:
    voids_m3 = volume_m3 * void_ratio / (1 + void_ratio)
    return min(max(water_kg / 1000 / voids_m3, 0.0), 0.99)


def describe_specimen(model: Specimen, name: str) -> SpecimenConfig:
    """The specimen file that a lab would write for this model: nothing that it could not measure."""
    saturated = model.saturation >= 1
    water_content = None if saturated else 100 * (model.mass_kg / model.dry_mass_kg - 1)
    return SpecimenConfig.model_validate(
        {
            "name": name,
            "height_mm": model.height_m * 1e3,
            "diameter_mm": model.diameter_m * 1e3,
            "tip_to_tip_mm": model.tip_to_tip_m * 1e3,
            "dry_mass_g": model.dry_mass_kg * 1e3,
            "specific_gravity": model.specific_gravity,
            "saturated": saturated,
            "water_content_pct": water_content and max(water_content, 0.0),
            "permeability_m_s": model.permeability_m_s,
            "effective_stress_kpa": model.effective_stress_pa / 1e3,
            "back_pressure_kpa": model.back_pressure_pa / 1e3,
            "material": {"sand": model.sand},
            "sample": {"project_id": "DEMO", "location_id": "DEMO", "sample_top_m": 0},
        }
    )


def simulated_rig(config: RigConfig, model: Specimen, state_path: Path | None = None) -> SimulatedRig:
    """Simulators for the instruments of this rig file, not yet started."""
    trigger = config.channels.trigger
    sync = {"sync": int(trigger[2])} if trigger.startswith("CH") else {}
    try:
        rig = SimulatedRig(
            model,
            seed=config.simulation.seed,
            speed=config.simulation.speed,
            state_path=state_path,
            generator=_SIMULATORS.get(config.generator.model.lower(), "33220A"),
            scope=_SIMULATORS.get(config.scope.model.lower(), "TDS2014C"),
            # Without a device clear, its driver would not let it average.
            vxi11=["scope"] if config.scope.model.lower() == "infiniivision" else False,
            filter=_filter(config.filter),
            channels={"monitor": config.channels.drive_monitor, **sync}
            | config.channels.model_dump(
                include={"transmitter", "receiver", "accelerometer", "displacement"}
            ),
        )
    except ValueError as error:  # such as a state file that a power cut left empty
        raise InputError(str(error)) from error
    if config.column is not None:
        rig.set_attenuator("resonant", config.column.attenuation_db(at_resonance=True))
        rig.set_attenuator("torsional", config.column.attenuation_db(at_resonance=False))
    return rig


def _filter(config: FilterConfig) -> str | FrontPanel | None:
    if config.model != "manual":
        return None if config.model == "none" else "3944"
    receiver, accelerometer = config.receiver or FrontPanelPath(), config.accelerometer or FrontPanelPath()
    return FrontPanel(
        low_pass_hz=receiver.lowpass_hz,
        high_pass_hz=receiver.highpass_hz,
        gain_db=receiver.gain_db,
        bessel=receiver.shape == "bessel",
        poles=receiver.poles,
        accelerometer_low_pass_hz=accelerometer.lowpass_hz,
        accelerometer_gain_db=accelerometer.gain_db,
        accelerometer_bessel=accelerometer.shape == "bessel",
        accelerometer_poles=accelerometer.poles,
    )
