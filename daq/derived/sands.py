"""The coefficients that a command can use by name."""

from pathlib import Path

from benderlab.analysis.equations.catalogue import BUILT_IN_SANDS
from benderlab.analysis.equations.declaration import Coefficients
from benderlab.db.equations import fitted_coefficients
from benderlab.db.store import open_store


async def known_sands(location: str | Path) -> list[Coefficients]:
    """The published coefficients, and the newest of the lab's own."""
    async with open_store(location, create=False) as store:
        return [*BUILT_IN_SANDS, *(await fitted_coefficients(store)).values()]
