"""Brings a measured Vs to the kind of test that a correlation describes."""

import math
from dataclasses import dataclass

from benderlab.analysis.density import dry_density, saturated_density
from benderlab.analysis.equations.declaration import Basis
from benderlab.analysis.equations.saturation import wave_density
from benderlab.analysis.errors import InputError
from benderlab.analysis.specimen import SpecimenState

_TESTS = {
    "saturated-bender": "a saturated bender test",
    "saturated-column": "a saturated column test",
    "dry": "a dry test",
}


@dataclass(frozen=True, kw_only=True)
class Conversion:
    vs_factor: float
    density_kg_m3: float
    """The bulk density in the correlation's test. With the converted Vs it gives the Gmax to feed in."""
    note: str | None = None


def basis_of(kind: str, state: SpecimenState) -> Basis:
    if not state.saturated:
        return "dry"
    return "saturated-bender" if kind == "bender" else "saturated-column"


def moving_density(state: SpecimenState, density_used_kg_m3: float, frequency_hz: float | None) -> float:
    """The density that moved with a result's wave, even if the lab chose the bulk density for Gmax."""
    return state.wave_density(frequency_hz).kg_m3 if state.density_basis == "bulk" else density_used_kg_m3


def convert(kind: str, state: SpecimenState, density_used_kg_m3: float, target: Basis) -> Conversion:
    """The skeleton's modulus is held, and the density that moves with the wave is exchanged."""
    own = basis_of(kind, state)
    if state.specific_gravity is None or state.void_ratio is None:
        if own != target:
            raise InputError(
                f"the coefficients describe {_TESTS[target]}, and converting to it needs the void ratio: "
                "give specific_gravity in the specimen file"
            )
        return Conversion(vs_factor=1.0, density_kg_m3=state.bulk_density_kg_m3)
    soil = (state.specific_gravity, state.void_ratio)
    bulk_kg_m3 = float(dry_density(*soil) if target == "dry" else saturated_density(*soil))
    moist = own == "dry" and density_used_kg_m3 > 1.005 * dry_density(*soil)
    if own == target and not moist:
        return Conversion(vs_factor=1.0, density_kg_m3=bulk_kg_m3)
    wave_kg_m3 = float(wave_density(target, *soil))
    note = (
        f"Vs was converted from {'a moist test, ignoring suction,' if moist else _TESTS[own]} to "
        f"{_TESTS[target]}, through the densities {density_used_kg_m3:.0f} and {wave_kg_m3:.0f} kg/m3"
    )
    return Conversion(
        vs_factor=math.sqrt(density_used_kg_m3 / wave_kg_m3), density_kg_m3=bulk_kg_m3, note=note
    )
