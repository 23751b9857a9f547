"""A specimen's state at one stage of a test, from its state as mounted and what was read at that stage."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from benderlab.analysis.bender.intervals import Z95
from benderlab.analysis.errors import InputError
from benderlab.analysis.specimen import Direction, SpecimenState

Deformation = Literal["isotropic", "oedometer", "undrained"]
"""How the volume follows the height: equal strains, a constant diameter, or a constant volume."""

# Volume goes as the height to this power.
_POWERS: dict[Deformation, int] = {"isotropic": 3, "oedometer": 1, "undrained": 0}
# Peat can lose half of its height, and an expansive clay can swell by a fifth.
_MOST_LOST, _MOST_GAINED = 0.6, 0.3


@dataclass(frozen=True, kw_only=True)
class StageReadings:
    """What is known of one stage, in SI units. What is None stays as mounted."""

    stress_pa: float | None = None
    sigma_v_pa: float | None = None
    sigma_h_pa: float | None = None
    direction: Direction = "vh"
    length_m: float | None = None
    """Between the tips of this direction's elements."""
    settlement_m: float | None = None
    drained_m3: float | None = None
    """Both are counted from the start."""
    vertical_length_m: float | None = None
    """Between the tips of the vertical elements. It gives the settlement, if that was not read."""
    deformation: Deformation = "isotropic"
    """Used where only one of settlement and drained volume is known."""
    deformation_assumed: bool = True
    length_sd_m: float | None = None
    density_sd: float | None = None


class StageState(NamedTuple):
    """A state, and what was assumed to find it."""

    state: SpecimenState
    assumed: Deformation | None = None
    """The deformation that was used, if it was assumed and it matters."""
    gmax_doubt: float = 0.0
    """How much Gmax would differ by the other likely deformation, as a fraction."""


def stage_state(mounted: SpecimenState, readings: StageReadings) -> StageState:
    """Carry a stage's readings into its stress, size, path length, void ratio and density."""
    state = replace(
        mounted,
        direction=readings.direction,
        length_sd_m=mounted.length_sd_m if readings.length_sd_m is None else readings.length_sd_m,
        density_sd=mounted.density_sd if readings.density_sd is None else readings.density_sd,
    )
    if readings.stress_pa is not None or readings.sigma_v_pa is not None or readings.sigma_h_pa is not None:
        state = state.with_stress(
            readings.stress_pa, sigma_v_pa=readings.sigma_v_pa, sigma_h_pa=readings.sigma_h_pa
        )
    if not readings.deformation_assumed:
        return StageState(_deformed(state, readings, readings.deformation))
    likely: dict[Deformation, SpecimenState] = {}
    # A specimen that is wider than it is high sits in a ring.
    first = "oedometer" if mounted.height_m < mounted.diameter_m else readings.deformation
    for deformation in (first, "isotropic", "oedometer"):
        with suppress(InputError):
            likely[deformation] = _deformed(state, readings, deformation)
    if not likely:
        _deformed(state, readings, "oedometer")
    (used, chosen), *others = likely.items()
    if not others:  # the other is impossible, so the specimen has changed a great deal
        return StageState(chosen, used, math.inf)
    other = others[0][1]
    if math.isclose(other.volume_m3, chosen.volume_m3) and math.isclose(other.height_m, chosen.height_m):
        return StageState(chosen)
    density_ratio = other.bulk_density_kg_m3 / chosen.bulk_density_kg_m3
    length_ratio = other.tip_to_tip_m() / chosen.tip_to_tip_m()
    # So that a 95 % interval holds both.
    widened = replace(
        chosen,
        density_sd=math.hypot(chosen.density_sd, math.log(density_ratio) / Z95),
        length_sd_m=math.hypot(chosen.length_sd_m, chosen.tip_to_tip_m() * math.log(length_ratio) / Z95),
    )
    return StageState(widened, used, abs(density_ratio * length_ratio**2 - 1))


def _deformed(mounted: SpecimenState, readings: StageReadings, deformation: Deformation) -> SpecimenState:
    settlement_m, what = readings.settlement_m, "A settlement"
    if settlement_m is None and readings.vertical_length_m is not None and mounted.length_m is not None:
        settlement_m = mounted.length_m - readings.vertical_length_m
        what = (
            f"The length is {readings.vertical_length_m * 1e3:g} mm, and the specimen file's "
            f"tip_to_tip_mm is {mounted.length_m * 1e3:g}. A settlement"
        )
    height = _ratio(settlement_m, mounted.height_m, what, 1e3, "mm")
    volume = _ratio(readings.drained_m3, mounted.volume_m3, "A drained volume", 1e6, "cm3")
    power = _POWERS[deformation]
    if height is None and volume is not None:
        height = volume ** (1 / power) if power else 1.0
    if height is not None and volume is None:
        volume = height**power
    state = mounted if readings.length_m is None else replace(mounted, length_m=None)
    if height is not None and volume is not None and (height, volume) != (1, 1):
        state = state.resized(height_m=height * mounted.height_m, volume_m3=volume * mounted.volume_m3)
    state = state if readings.length_m is None else replace(state, length_m=readings.length_m)
    if state.tip_to_tip_m() > max(state.height_m, state.diameter_m) * (1 + 1e-9):
        raise InputError(
            f"A length of {state.tip_to_tip_m() * 1e3:g} mm is longer than the specimen "
            f"({state.height_m * 1e3:.1f} x {state.diameter_m * 1e3:.1f} mm). Check both."
        )
    if state.direction != "vh" and state.tip_to_tip_m() > state.diameter_m:
        raise InputError(
            f"A horizontal length of {state.tip_to_tip_m() * 1e3:g} mm is wider than the specimen "
            f"({state.diameter_m * 1e3:.1f} mm). Check it and the direction."
        )
    return state


def _ratio(lost: float | None, whole: float, what: str, scale: float, unit: str) -> float | None:
    """What remains, as a fraction of the whole."""
    if lost is None:
        return None
    if not -_MOST_GAINED <= lost / whole <= _MOST_LOST:
        raise InputError(
            f"{what} of {lost * scale:.4g} {unit} is not possible in a specimen of {whole * scale:.4g} "
            f"{unit}. Check the unit and the specimen file."
        )
    return 1 - lost / whole
