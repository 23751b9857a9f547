"""What the bursts of one resonant level show, whether just fired or read from the store."""

import math
from collections.abc import Sequence

from benderlab.analysis.column.decay import Decay
from benderlab.analysis.column.records import BurstRecord, SteadyState, UnusableRecordError
from benderlab.analysis.column.resonance import Chain, Resonance, analyse_resonance
from benderlab.analysis.column.rod import Rod, resonant_column
from benderlab.analysis.specimen import SpecimenState
from benderlab.daq.procedures.column.readings import Reading, for_plotting, raised
from benderlab.daq.procedures.column.setup import Setup, specimen_rod
from benderlab.daq.procedures.column.stored import (
    BurstResponse,
    DecayCurve,
    HalfPowerPoints,
    ResonanceReading,
    Tuning,
)

_SENSITIVITY_DOUBT, _SENSITIVITY_FAULT = 1.15, 1.5


def resonant_reading(
    peak: BurstRecord,
    flanks: Sequence[BurstRecord],
    tuning: Tuning,
    setup: Setup,
    state: SpecimenState,
) -> Reading:
    """Find the modulus and damping of one level."""
    chain = tuning.chain
    found = analyse_resonance(peak, flanks, setup.sensors, chain)
    drive, hz = setup.drive, found.oscillator.frequency_hz
    rod = specimen_rod(state, hz)
    of_drive = drive.damping_ratio(rod, hz)
    width, decay = found.half_power, found.decay
    hum = tuning.hidden_hum
    detail = ResonanceReading(
        **{name: getattr(tuning, name) for name in Tuning.model_fields},
        drive_damping=of_drive,
        damping_steady=found.oscillator.damping - of_drive,
        damping_half_power=width.damping - of_drive if width else None,
        damping_decay=decay.damping - of_drive if decay else None,
        half_power=HalfPowerPoints.model_validate(width, from_attributes=True) if width else None,
        decay=_decay_curve(decay, rod) if decay else None,
        peak=response(found.point),
        oscillator=found.oscillator,
    )
    return Reading(
        frequency_hz=hz,
        twist_rad=found.oscillator.twist_rad,
        shear_modulus_pa=resonant_column(hz, rod, drive.inertia_kg_m2).shear_modulus_pa,
        modulus_sd=2 * found.frequency_sd,
        scale_sd=drive.inertia_sd,
        damping=found.oscillator.damping - of_drive,
        flags=_flags(found, chain, setup, state, hum=hum, hum_left=0.0 if peak.hum_removed_hz else hum),
        detail=detail,
    )


def check_sensitivity(chain: Chain, setup: Setup, state: SpecimenState) -> None:
    if _sensitivity_is_off_by(_SENSITIVITY_FAULT, chain, setup, state):
        raise UnusableRecordError("wrong_sensitivity")


def response(point: SteadyState) -> BurstResponse:
    return BurstResponse.model_validate(point, from_attributes=True)


def _sensitivity_is_off_by(factor: float, chain: Chain, setup: Setup, state: SpecimenState) -> bool:
    """Torque over acceleration must come to the inertia, which checks both sensitivities at once."""
    ratio = abs(chain.inertia_kg_m2) / specimen_rod(state).modal_inertia_kg_m2(setup.drive.inertia_kg_m2)
    return abs(math.log(ratio)) > math.log(factor) + 2 * chain.error


def _flags(
    found: Resonance, chain: Chain, setup: Setup, state: SpecimenState, *, hum: float, hum_left: float
) -> list[str]:
    width, decay = found.half_power, found.decay
    # A decay passes through smaller strains, so at large strain it may show less, but never much more.
    # Damping falls more slowly than the strain does.
    fallen = decay.twist_rad / found.oscillator.twist_rad if decay else 1.0
    least = 0.7 if width is not None and not width.skewed else min(0.4, fallen)
    checks = {
        "unsettled": not found.point.settled,
        "off_resonance": abs(found.detuning_rad) > math.radians(35),
        "noisy": math.hypot(found.point.error, chain.error, hum_left) > 0.04,
        "mains_hum": hum > 0.04,
        "sensitivity_mismatch": _sensitivity_is_off_by(_SENSITIVITY_DOUBT, chain, setup, state),
        # Coils can only lag. A lead means that the filter is not as it was described.
        "phase_mismatch": 2 * math.pi * found.point.frequency_hz * chain.lag_s < -0.1,
        "drive_damping_unknown": not setup.drive_damping_known,
        "damping_disagrees": decay is not None and not least < decay.damping / found.oscillator.damping < 1.3,
        "no_half_power": width is None,
        "skewed_peak": width is not None and width.skewed,
        "short_decay": decay is None,
    }
    return raised(checks)


def _decay_curve(decay: Decay, rod: Rod) -> DecayCurve:
    return DecayCurve(
        frequency_hz=decay.frequency_hz,
        rim_strain=rod.rim_strain(decay.twist_rad),
        cycles=decay.cycles,
        damping_sd=decay.damping_sd,
        **{name: for_plotting(getattr(decay, name)) for name in ("times_s", "measured_v", "fitted_v")},
    )
