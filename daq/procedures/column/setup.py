"""What a column test needs from the rig file and the calibration. All is checked before anything is sent."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from benderlab.analysis.column.records import Sensors
from benderlab.analysis.column.rod import Drive, Rod
from benderlab.analysis.errors import InputError
from benderlab.analysis.specimen import SpecimenState
from benderlab.daq.config.column import ColumnConfig, ResonantSettings, TorsionalSettings
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.rig.run import Run
from benderlab.daq.rig.triggers import declared_generator, declared_scope, wiring_for
from benderlab.db.calibrations import Calibration, load_calibration
from benderlab.db.kinds import KindName
from benderlab.db.results import list_results
from benderlab.db.steps import last_step

TORQUE_TOLERANCE = 0.05
DEFAULT_STRAINS_PCT = (0.0001, 0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1)


def column_config(config: RigConfig) -> ColumnConfig:
    if config.column is None:
        raise InputError(
            "The rig file has no [column] table. Add one with your drive's sensitivities; "
            "`benderlab init` writes an example."
        )
    return config.column


def sensors_for(config: RigConfig, kind: KindName) -> Sensors:
    column = column_config(config)
    keys = KINDS[kind].sensor_keys
    per_unit = math.prod(getattr(column, key) or 0 for key in keys) / (1e3 if KINDS[kind].at_resonance else 1)
    if not per_unit:
        raise InputError(f"A {kind} test needs {' and '.join(keys)} in the rig file's [column] table.")
    return Sensors(torque_nm_per_v=column.torque_nm_per_v, motion_v_per_unit=per_unit)


def check_trigger(config: RigConfig, kind: KindName) -> None:
    """The coils need counted bursts, and a Sync cable: their drive may be too weak to trigger on."""
    if not declared_generator(config, kind).adjustable:
        raise InputError(
            f"A {kind} test needs a programmable generator, and this one is manual. "
            "Name one in a [column_generator] table."
        )
    wiring, signals = wiring_for(config, kind), list(KINDS[kind].signals)
    if not config.column_scope and declared_scope(config, kind).external_triggers:
        signals.append("transmitter")
    if wiring.trigger in (f"CH{getattr(wiring, signal)}" for signal in signals):
        raise InputError(
            f"A {kind} test cannot trigger on {wiring.trigger}, which carries a signal. "
            'Connect the generator\'s Sync output to EXT, and set channels.trigger = "EXT".'
        )


def target_strains(config: RigConfig, strains_pct: Sequence[float] | None) -> list[float]:
    """As fractions. The default list ends at the rig's limit; one that was asked for is refused beyond it."""
    limit = config.limits.strain_pct
    wanted = strains_pct or [pct for pct in DEFAULT_STRAINS_PCT if pct <= limit] or DEFAULT_STRAINS_PCT[:1]
    if wanted[-1] > limit:
        raise InputError(
            f"A strain of {wanted[-1]:g} % is above the rig's limit of {limit:g} %. "
            "Ask for less, or raise limits.strain_pct in the rig file."
        )
    return [pct / 100 for pct in wanted]


def check_column_test(
    kind: KindName, config: RigConfig, state: SpecimenState, settings: ResonantSettings | TorsionalSettings
) -> None:
    """Raise InputError unless the rig file allows this test. Needs no connection."""
    sensors_for(config, kind)
    check_trigger(config, kind)
    target_strains(config, settings.strains_pct)


def declared_drive(column: ColumnConfig) -> Drive:
    """The drive as the rig file gives it, for a rig with no calibration."""
    if column.drive_inertia_kg_m2 is None:
        raise InputError(
            "The drive's inertia is unknown. Run `benderlab calibrate column`, "
            "or give drive_inertia_kg_m2 in the rig file's [column] table."
        )
    damping = column.drive_damping_nm_s_per_rad or 0.0
    return Drive(inertia_kg_m2=column.drive_inertia_kg_m2, damping_nm_s_per_rad=damping)


@dataclass(frozen=True, kw_only=True)
class Setup:
    kind: KindName
    config: ColumnConfig
    sensors: Sensors
    drive: Drive
    drive_damping_known: bool
    calibration_id: str | None
    torque_ratio: float
    """The rig file's torque per volt over that which the calibration bar showed, or 1."""
    strain_limit: float
    """At the specimen's rim, where strain is greatest."""


async def load_setup(run: Run, kind: KindName) -> Setup:
    return setup_from(run.rig.config, kind, await _calibration(run))


async def _calibration(run: Run) -> Calibration | None:
    """The latest, but a test that is resumed keeps the one that it began with."""
    step = await last_step(run.store, run.id)
    if step is not None and step.status != "done":
        for level in await list_results(run.store, run_id=run.id, sequence_step=step.number, withdrawn=None):
            if level.grade != "none":
                used = level.calibration_id
                return await load_calibration(run.store, used) if used else None
    return await run.calibration("column")


def setup_from(config: RigConfig, kind: KindName, calibration: Calibration | None) -> Setup:
    """A stored calibration goes before the rig file's figures."""
    sensors, column = sensors_for(config, kind), column_config(config)
    if calibration is not None:
        drive = Drive(
            inertia_kg_m2=calibration.constants["drive_inertia_kg_m2"],
            inertia_sd=calibration.constants["drive_inertia_sd"],
            damping_nm_s_per_rad=calibration.constants["drive_damping_nm_s_per_rad"],
        )
    else:
        drive = declared_drive(column)
    return Setup(
        kind=kind,
        config=column,
        sensors=sensors,
        drive=drive,
        drive_damping_known=calibration is not None or column.drive_damping_nm_s_per_rad is not None,
        calibration_id=calibration.id if calibration else None,
        torque_ratio=column.torque_nm_per_v / calibration.constants["torque_nm_per_v"]
        if calibration
        else 1.0,
        strain_limit=config.limits.strain_pct / 100,
    )


def specimen_rod(state: SpecimenState, frequency_hz: float | None = None) -> Rod:
    """With the mass that moves at this frequency: in a coarse saturated soil, some water stays behind."""
    mass_kg = state.density(frequency_hz).kg_m3 * state.volume_m3
    return Rod(height_m=state.height_m, diameter_m=state.diameter_m, mass_kg=mass_kg)
