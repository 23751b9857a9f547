"""A rig with its store and specimen, opened from the user's files."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import TYPE_CHECKING

from benderlab.daq.config.files import load_files
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.rig.bench import Bench
from benderlab.daq.rig.connection import open_rig
from benderlab.db.backup import open_checked_store

if TYPE_CHECKING:
    from benderlab.daq.rig.simulation import SimulatedRig

__all__ = ["Bench", "load_files", "open_bench"]


@asynccontextmanager
async def open_bench(
    config: RigConfig, specimen: SpecimenConfig | None, *, simulation: "SimulatedRig | None" = None
) -> AsyncIterator[Bench]:
    """Open the store, connect the rig, and deliver its results to the servers that its file names."""
    # The store opens first: a rig whose results cannot be kept is not touched.
    async with (
        open_checked_store(config.database.path) as store,
        AsyncExitStack() as after_the_rig,
        open_rig(config, specimen, simulation=simulation) as rig,
    ):
        if config.mqtt is not None or config.database.shared_url is not None:
            from benderlab.daq.service.delivery import deliver_from_rig

            # Only the rig's owner may speak for it, and a slow server must not delay its closing.
            await after_the_rig.enter_async_context(deliver_from_rig(rig, store, specimen))
        yield Bench(rig, store, specimen)
