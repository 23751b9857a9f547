"""Derived values, with the equations that they came from."""

from collections.abc import Sequence
from typing import Any

from benderlab.analysis.equations.catalogue import EQUATIONS
from benderlab.analysis.equations.reference import describe
from benderlab.analysis.plain import plain
from benderlab.daq.results.derived.wording import in_words
from benderlab.daq.web.decimation import representative
from benderlab.daq.web.specimens import at_small_strain, listed
from benderlab.db.equations import Derivation, derivations_by_result, stored_coefficients
from benderlab.db.results import list_results
from benderlab.db.store import Store

MOST_ROWS = 24


async def derived_section(store: Store, specimen_id: str) -> dict[str, Any]:
    """Return a specimen's derived values, for a sample of its small-strain results."""
    small = await at_small_strain(store, specimen_id, await list_results(store, specimen_id=specimen_id))
    with_vs = [result for result in small if result.vs_m_s is not None]
    shown = representative(with_vs, MOST_ROWS)
    stored = await derivations_by_result(store, [result.result_id for result in shown])
    derived = [(result, applicable(stored.get(result.result_id, []))) for result in shown]
    return {
        "total": len(with_vs),
        "rows": [
            {"result": listed(result), "derived": [each.as_dict() for each in found]}
            for result, found in derived
        ],
        "equations": await equations_of(store, [each for _, found in derived for each in found]),
    }


def applicable(derivations: Sequence[Derivation]) -> list[Derivation]:
    """Keep the derivations that suit the material, with their warnings in words."""
    return [in_words(each) for each in derivations if each.suits_material]


async def equations_of(store: Store, derivations: Sequence[Derivation]) -> dict[str, Any]:
    """Each equation that was used, with the sets of coefficients that it was given."""
    used = {(each.equation, each.coefficients_id) for each in derivations}
    stored = await stored_coefficients(store, {key for _, key in used if key})
    shown = ("id", "sand", "constants", "source", "simulated")
    sets = [{key: row[key] for key in shown} for row in stored.values()]
    return {
        name: plain(describe(equation)) | {"coefficients": [s for s in sets if (name, s["id"]) in used]}
        for name, equation in EQUATIONS.items()
        if any(each.equation == name for each in derivations)
    }
