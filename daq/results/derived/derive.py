"""Derives every value that applies to a result, in the transaction that stores the result."""

import logging
from collections.abc import Callable, Sequence

from benderlab.analysis.equations.catalogue import EQUATIONS
from benderlab.analysis.errors import InputError
from benderlab.analysis.specimen import SpecimenState
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.config.material import Material
from benderlab.daq.results.derived import clean_sand, treated_sand
from benderlab.daq.results.derived.inputs import Evidence, OtherMaterialError
from benderlab.db.equations import (
    Derivation,
    add_derivations,
    current_material,
    fitted_coefficients,
    published_coefficients,
)
from benderlab.db.measurements import load_measurement
from benderlab.db.results import Result, refuse_a_copy
from benderlab.db.store import SHORT_ID, Store, Transaction

log = logging.getLogger(__name__)

RULES: dict[str, Callable[[Evidence], Derivation]] = {
    "sand-void-ratio": clean_sand.void_ratio,
    "sand-strength": clean_sand.strength,
    "power-vs": clean_sand.expected_vs,
    "cemented-strength": treated_sand.cemented_strength,
    "vinyl-cement": treated_sand.reinforced_curves,
}


def derive(evidence: Evidence) -> list[Derivation]:
    """One derivation for each rule: its values, or the reason why there are none."""
    if KINDS[evidence.result.kind].wave == "p":  # every rule starts from Vs
        return []
    return [_attempt(name, evidence) for name in RULES]


def _attempt(name: str, evidence: Evidence) -> Derivation:
    suits_material = True
    try:
        return RULES[name](evidence)
    except InputError as refusal:
        reason, suits_material = str(refusal), not isinstance(refusal, OtherMaterialError)
    except Exception as error:
        log.exception("%s failed on measurement %s", name, evidence.result.id)
        reason = f"the calculation failed ({type(error).__name__}: {error})"
    version = EQUATIONS[name].version
    return Derivation(
        equation=name, version=version, grade="none", reason=reason, suits_material=suits_material
    )


async def store_derived(transaction: Transaction, result: Result, state: SpecimenState) -> None:
    """Derive and store a result's values. On failure only this is undone, and the result still commits."""
    changes_before = len(transaction.changed)
    try:
        async with transaction.connection.begin_nested():
            await _derive_and_add(transaction, result, state, None)
    except Exception as error:
        del transaction.changed[changes_before:]
        log.warning(
            "Measurement %s is stored without derived values (%s). Try `benderlab derived --recompute`.",
            result.id[:SHORT_ID],
            type(error).__name__,
        )


async def recompute(store: Store, results: Sequence[Result], material: Material | None = None) -> None:
    """Derive again, with the newest coefficients and perhaps a corrected material. The old values stay."""
    for result in results:
        measurement = await load_measurement(store, result.id)
        async with store.transaction() as transaction:
            await refuse_a_copy(transaction, result.run_id)
            await _derive_and_add(transaction, result, measurement.state, material)


async def _derive_and_add(
    transaction: Transaction, result: Result, state: SpecimenState, material: Material | None
) -> None:
    material = material or Material(**await current_material(transaction, result))
    own = await fitted_coefficients(transaction, material.sand) if material.sand else {}
    evidence = Evidence(result=result, state=state, material=material, sands=published_coefficients() | own)
    await add_derivations(transaction, result, material.model_dump(exclude_none=True), derive(evidence))
