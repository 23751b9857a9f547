"""Packing and strength of a clean sand, from its measured Vs."""

import math
from dataclasses import dataclass, replace
from typing import Any

from benderlab.analysis.equations.catalogue import EQUATIONS
from benderlab.analysis.equations.conversion import convert, moving_density
from benderlab.analysis.equations.declaration import Coefficients
from benderlab.analysis.equations.evaluation import range_warnings
from benderlab.analysis.equations.sand import VsLaw
from benderlab.analysis.errors import InputError
from benderlab.analysis.types import Interval
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.results.derived.inputs import (
    ELASTIC_STRAIN,
    RANGE_SLACK,
    Evidence,
    OtherMaterialError,
    apply,
)
from benderlab.db.equations import Derivation

GREATEST_STRAIN = 3 * ELASTIC_STRAIN


@dataclass(frozen=True, kw_only=True)
class _Inputs:
    """A measurement in the terms of one correlation."""

    inputs: dict[str, float | str]
    vs_m_s: float
    vs_interval_m_s: Interval
    density_kg_m3: float
    remarks: dict[str, Any]

    def gmax_mpa(self, vs_m_s: float) -> float:
        return self.density_kg_m3 * vs_m_s**2 / 1e6


def void_ratio(evidence: Evidence) -> Derivation:
    """Derive the void ratio from Vs."""
    given = _inputs(evidence, "sand-void-ratio")
    inputs = given.inputs | {"vs_m_s": given.vs_m_s}
    if evidence.material.e_max is not None and evidence.material.e_min is not None:
        inputs |= {"e_max": evidence.material.e_max, "e_min": evidence.material.e_min}
    derived = apply(
        evidence, "sand-void-ratio", inputs, uncertain=("vs_m_s", given.vs_interval_m_s), **given.remarks
    )
    if (weighed := evidence.state.void_ratio) is not None:
        law = evidence.sands[given.remarks["coefficients_id"]].law
        assert isinstance(law, VsLaw)
        note = (
            f"mass and size give a void ratio of {weighed:.3f}, which is the one to use: "
            f"each 1 % in Vs moves this estimate by {abs(law.m1 / law.m2 - weighed) / 100:.3f}"
        )
        derived = replace(derived, notes=(*derived.notes, note))
    return _doubted(derived, _packing_doubts(evidence))


def strength(evidence: Evidence) -> Derivation:
    """Derive the strength from the measured stiffness."""
    given = _inputs(evidence, "sand-strength")
    low, high = map(given.gmax_mpa, given.vs_interval_m_s)
    inputs = given.inputs | {"gmax_mpa": given.gmax_mpa(given.vs_m_s)}
    derived = apply(evidence, "sand-strength", inputs, uncertain=("gmax_mpa", (low, high)), **given.remarks)
    if evidence.sands[given.remarks["coefficients_id"]].basis == "saturated-bender":
        note = f"this correlation takes Gmax with the full saturated density, {given.density_kg_m3:.0f} kg/m3"
        derived = replace(derived, notes=(*derived.notes, note))
    return _doubted(derived, _packing_doubts(evidence))


def expected_vs(evidence: Evidence) -> Derivation:
    """Derive the Vs that the lab's own power law expects at this stress, for any material."""
    key, law = _coefficients(evidence, "power-vs")
    inputs: dict[str, float | str] = {"sand": law.sand, "stress_kpa": evidence.stress_kpa()}
    warnings = range_warnings(law.valid, _known_void_ratio(evidence), RANGE_SLACK)
    notes = [f"this is the Vs expected of a {law.basis} test, not a measurement"]
    return apply(evidence, "power-vs", inputs, warnings=warnings, notes=notes, coefficients_id=key)


def _coefficients(evidence: Evidence, equation: str) -> tuple[str, Coefficients]:
    name = evidence.material.sand
    if name is None:
        raise OtherMaterialError("the specimen file names no sand under [material]")
    named = {key: entry for key, entry in evidence.sands.items() if entry.sand == name}
    for key, entry in named.items():
        if type(entry.law) is EQUATIONS[equation].law:
            if entry.simulated and not evidence.result.simulated:
                raise InputError(f"{name!r} was fitted to simulated measurements, and this one is real")
            return key, entry
    if equation == "power-vs":
        raise OtherMaterialError(f"no power law has been fitted to {name!r}")
    raise InputError(
        f"the sand {name!r} has no coefficients for this equation in this database: "
        + (
            "fit them with `benderlab fit`"
            if named
            else "use ottawa, jumunjin or a name from `benderlab fit`"
        )
    )


def _inputs(evidence: Evidence, equation: str) -> _Inputs:
    if not evidence.material.clean:
        raise OtherMaterialError("it is for clean sand, and this one is cemented or reinforced")
    key, law = _coefficients(evidence, equation)
    result, vs_m_s = evidence.result, evidence.vs_m_s()
    if evidence.strain > GREATEST_STRAIN:
        raise InputError(
            f"it needs the small-strain Vs, and this one is at {100 * evidence.strain:.2g} % strain"
        )
    warnings = []
    if evidence.strain > ELASTIC_STRAIN * 1.2:
        warnings.append(
            f"at {100 * evidence.strain:.2g} % strain Vs is a little below its small-strain value"
        )
    moving_kg_m3 = moving_density(evidence.state, result.density_kg_m3, result.frequency_hz)
    conversion = convert(result.kind, evidence.state, moving_kg_m3, law.basis)
    low, high = result.vs_interval_m_s or (vs_m_s, vs_m_s)
    bounds = evidence.state.wave_density(result.frequency_hz).bounds_kg_m3
    if conversion.note and bounds and KINDS[result.kind].picked:
        low *= math.sqrt(bounds[0] / bounds[1])
        warnings.append("the permeability is unknown, so the converted Vs is an upper bound")
    return _Inputs(
        inputs={"sand": law.sand, "stress_kpa": evidence.stress_kpa()},
        vs_m_s=vs_m_s * conversion.vs_factor,
        vs_interval_m_s=(low * conversion.vs_factor, high * conversion.vs_factor),
        density_kg_m3=conversion.density_kg_m3,
        remarks={
            "warnings": warnings,
            "notes": [conversion.note] if conversion.note else [],
            "coefficients_id": key,
        },
    )


def _known_void_ratio(evidence: Evidence) -> dict[str, float]:
    return {} if evidence.state.void_ratio is None else {"void_ratio": evidence.state.void_ratio}


def _packing_doubts(evidence: Evidence) -> list[str]:
    """Check the derived void ratio against the weighed one, which is independent of it."""
    if evidence.state.void_ratio is None:
        return []
    try:
        given = _inputs(evidence, "sand-vs")
        key = given.remarks["coefficients_id"]
        expected = apply(evidence, "sand-vs", given.inputs | _known_void_ratio(evidence), coefficients_id=key)
    except InputError:
        return []
    untested = range_warnings(evidence.sands[key].valid, _known_void_ratio(evidence), RANGE_SLACK)
    doubts = [f"the specimen's weighed {warning}" for warning in untested]
    low, high = expected.intervals["vs_m_s"]
    if given.vs_interval_m_s[1] < low or given.vs_interval_m_s[0] > high:
        doubts.append(
            f"{evidence.material.sand} at the weighed void ratio would give {low:.0f} to {high:.0f} m/s, "
            f"not {given.vs_m_s:.0f}: check the sand, the stress and the pick"
        )
    return doubts


def _doubted(derived: Derivation, doubts: list[str]) -> Derivation:
    return replace(derived, grade="doubtful", warnings=(*derived.warnings, *doubts)) if doubts else derived
