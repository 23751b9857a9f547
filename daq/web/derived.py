"""Derived values, with the equations that they came from."""

from collections.abc import Iterable, Sequence
from typing import Any

from benderlab.analysis.equations.catalogue import EQUATIONS
from benderlab.analysis.equations.reference import describe
from benderlab.analysis.plain import plain
from benderlab.daq.web.specimens import at_small_strain, listed
from benderlab.daq.web.thinning import representative
from benderlab.db.equations import Derivation, load_derivations
from benderlab.db.results import list_results
from benderlab.db.store import Store

MOST_ROWS = 24


async def derived_section(store: Store, specimen_id: str) -> dict[str, Any]:
    small = await at_small_strain(store, specimen_id, await list_results(store, specimen_id=specimen_id))
    with_vs = [result for result in small if result.vs_m_s is not None]
    derived = {
        result.id: (result, applicable(await load_derivations(store, result.result_id)))
        for result in representative(with_vs, MOST_ROWS)
    }
    return {
        "total": len(with_vs),
        "rows": [
            {"result": listed(result), "derived": [each.as_dict() for each in found]}
            for result, found in derived.values()
        ],
        "equations": equations_of(each for _, found in derived.values() for each in found),
    }


def applicable(derivations: Sequence[Derivation]) -> list[Derivation]:
    return [each for each in derivations if each.suits_material]


def equations_of(derivations: Iterable[Derivation]) -> dict[str, Any]:
    names = {each.equation for each in derivations}
    return {name: plain(describe(equation)) for name, equation in EQUATIONS.items() if name in names}
