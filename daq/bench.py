"""A rig with its store and specimen, opened from the user's files."""

import math
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from benderlab.analysis.errors import InputError
from benderlab.daq.config.rig import RigConfig, load_rig
from benderlab.daq.config.specimen import SpecimenConfig, load_specimen
from benderlab.daq.rig import Rig, open_rig
from benderlab.daq.run import Run, begin_run
from benderlab.db.engine import database_url
from benderlab.db.measurements import latest_state
from benderlab.db.store import Store, open_store

if TYPE_CHECKING:
    from benderlab.daq.simulation import SimulatedRig


@dataclass(frozen=True)
class Bench:
    rig: Rig
    store: Store
    specimen: SpecimenConfig | None

    @asynccontextmanager
    async def single_test(self, name: str, *, stress_kpa: float | None = None) -> AsyncIterator[Run]:
        """A run of one test, outside any sequence."""
        if stress_kpa is not None and self.rig.pressure is not None:
            raise InputError("This rig reads the stress from its pressure controller, so it cannot be given.")
        if stress_kpa is not None and not 0 <= stress_kpa < math.inf:
            raise InputError(f"The effective stress must be zero or more, not {stress_kpa:g} kPa.")
        async with begin_run(self.rig, self.store, self.specimen, kind="measure", name=name) as run:
            if stress_kpa is not None:
                run.state = replace(run.state, effective_stress_pa=stress_kpa * 1e3)
            await warn_of_another_size(run)
            yield run

    @asynccontextmanager
    async def calibration(self, name: str) -> AsyncIterator[Run]:
        async with begin_run(self.rig, self.store, None, kind="calibration", name=name) as run:
            yield run


async def warn_of_another_size(run: Run) -> None:
    """A sequence may have recorded a settlement that the specimen file does not show."""
    earlier = await latest_state(run.store, run.stored.specimen_id or "")
    if earlier is not None and not math.isclose(earlier.volume_m3, run.state.volume_m3, rel_tol=1e-4):
        await run.log(
            "warning",
            "size_changed",
            f"This specimen last measured {earlier.height_m * 1e3:.2f} x {earlier.diameter_m * 1e3:.2f} mm. "
            "The size in the specimen file differs, and is used.",
        )


def load_files(
    rig_file: str | Path, specimen_file: str | Path | None, db: str | Path | None = None
) -> tuple[RigConfig, SpecimenConfig | None]:
    """`db` replaces the rig file's database, and like it must be a local file."""
    config = load_rig(rig_file)
    if db is not None:
        url = database_url(db)
        if url.get_backend_name() != "sqlite":
            raise InputError(
                "A rig commits to a local file. Put PostgreSQL in the rig file's database.shared_url."
            )
        config = config.with_database(Path(str(url.database)))
    return config, None if specimen_file is None else load_specimen(specimen_file)


@asynccontextmanager
async def open_bench(
    config: RigConfig, specimen: SpecimenConfig | None, *, simulation: "SimulatedRig | None" = None
) -> AsyncIterator[Bench]:
    # The store opens first: a rig whose results cannot be kept is not touched.
    async with (
        open_store(config.database.path) as store,
        AsyncExitStack() as after_the_rig,
        open_rig(config, specimen, simulation=simulation) as rig,
    ):
        if config.mqtt is not None or config.database.shared_url is not None:
            from benderlab.daq.delivery import deliver_from_rig

            # Only the rig's owner may speak for it, and a slow server must not delay its closing.
            await after_the_rig.enter_async_context(deliver_from_rig(rig, store, specimen))
        yield Bench(rig, store, specimen)
