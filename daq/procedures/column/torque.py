"""Torsional G is in proportion to the torque constant, so it is held against what does not depend on that."""

from benderlab.analysis.column.curves import MAX_SMALL_STRAIN
from benderlab.analysis.specimen import SpecimenState
from benderlab.daq.config.kinds import RESONANT
from benderlab.daq.procedures.column.setup import Setup
from benderlab.daq.results.recording import PRESSURE_MOVED
from benderlab.daq.results.stress import same_stress
from benderlab.db.results import Result, list_results
from benderlab.db.store import Store

TORQUE_DOUBTS = ("differs_from_resonant", "torque_unchecked")
_AGREEMENT = 1.15
"""Slow cycles may find a soil somewhat softer than resonance does."""
_SAME_VOID_RATIO = 0.002
# Gmax comes from the resonant frequency, which these leave in doubt. A wrong torque does not move it.
_SPOILT = {"unsettled", "off_resonance", "phase_mismatch", PRESSURE_MOVED}


async def torque_doubts(
    store: Store,
    specimen_id: str | None,
    state: SpecimenState,
    setup: Setup,
    strain: float,
    modulus_pa: float,
) -> list[str]:
    """The flags for every level of a test whose smallest strain gave this modulus."""
    resonant = await list_results(store, specimen_id=specimen_id, kind=RESONANT.name)
    gmax_pa = next((r.gmax_pa for r in reversed(resonant) if r.gmax_pa and _is_comparable(r, state)), None)
    is_small = strain <= MAX_SMALL_STRAIN
    if gmax_pa is not None:
        ratio = modulus_pa / gmax_pa
        if ratio > _AGREEMENT or (is_small and ratio < 1 / _AGREEMENT):
            return ["differs_from_resonant"]
    is_checked = setup.calibration_id is not None or (gmax_pa is not None and is_small)
    return [] if is_checked else ["torque_unchecked"]


def _is_comparable(result: Result, state: SpecimenState) -> bool:
    return (
        (result.part == 0 or "repeat" in result.flags)  # the other levels only repeat the first one's Gmax
        and not _SPOILT.intersection(result.flags)
        and same_stress(result.effective_stress_pa, state.effective_stress_pa)
        and abs((result.void_ratio or 0) - (state.void_ratio or 0)) <= _SAME_VOID_RATIO
    )
