"""The sands that a command can use by name: their coefficients, and their specimens."""

from dataclasses import replace
from pathlib import Path

from benderlab.analysis.equations.catalogue import BUILT_IN_SANDS
from benderlab.analysis.equations.declaration import Coefficients
from benderlab.analysis.errors import InputError
from benderlab.daq.config.material import Material
from benderlab.db.equations import current_material, fitted_coefficients
from benderlab.db.results import list_results
from benderlab.db.runs import list_specimens
from benderlab.db.store import Store, open_store


async def known_sands(location: str | Path) -> list[Coefficients]:
    """The published coefficients, and the newest of the lab's own."""
    async with open_store(location, create=False) as store:
        return [*BUILT_IN_SANDS, *map(_marked, (await fitted_coefficients(store)).values())]


def _marked(entry: Coefficients) -> Coefficients:
    simulated = ("the measurements were simulated",) if entry.simulated else ()
    return replace(entry, warnings=(*entry.warnings, *simulated))


async def specimens_of(store: Store, sand: str) -> list[str]:
    """Find the ids of this sand's specimens. A mix with cement or vinyl is refused."""
    ids: list[str] = []
    treatments: dict[tuple[float, ...], str] = {}
    for specimen in await list_specimens(store):
        for result in (await list_results(store, specimen_id=specimen.id))[-1:]:
            material = Material(**await current_material(store, result))
            if material.sand == sand:
                ids.append(specimen.id)
                added = (material.ucs_kpa, material.cement_pct, material.vinyl_pct)
                treatments.setdefault(tuple(amount or 0 for amount in added), specimen.name)
    if not ids:
        raise InputError(
            f"No stored specimen has sand = {sand!r}. Choose some with --specimen, or give --csv."
        )
    if len(treatments) > 1:
        raise InputError(
            f"The specimens of {sand!r} differ in cement or vinyl ({', '.join(treatments.values())}), "
            "so no one law describes them. Choose with --specimen."
        )
    return ids
