"""Checks and calibrations that the service makes between sequences, as `doctor` and `calibrate` do."""

import asyncio
import logging
from collections.abc import Callable, Coroutine, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from benderlab.analysis.errors import InputError
from benderlab.daq.common.background import stop
from benderlab.daq.common.errors import RigError
from benderlab.daq.common.tasks import finish
from benderlab.daq.config.base import override
from benderlab.daq.config.kinds import Kind
from benderlab.daq.procedures.bender import calibrate_bender
from benderlab.daq.procedures.column import calibrate_column
from benderlab.daq.procedures.doctor import Finding, examine
from benderlab.daq.rig.bench import Bench
from benderlab.daq.service.checks import check_servers
from benderlab.daq.service.connection import RigConnection
from benderlab.db.errors import StorageError
from benderlab.db.kinds import KindName
from benderlab.db.store import Store, new_id
from benderlab.drivers import InstrumentError

logger = logging.getLogger(__name__)

Work = Callable[[RigConnection, Store], Coroutine[Any, Any, list[Finding] | None]]


@dataclass
class Task:
    """One check or calibration, and how it ended."""

    name: str
    title: str
    work: Work
    id: str = field(default_factory=new_id)
    state: Literal["running", "done", "failed"] = "running"
    problem: str | None = None
    findings: list[dict[str, Any]] = field(default_factory=list)
    _stopping: asyncio.Event = field(default_factory=asyncio.Event)

    @property
    def needs_empty_queue(self) -> bool:
        """A check may look for the fault that holds a run. A calibration takes the specimen out."""
        return self.name != "doctor"

    def abort(self) -> None:
        """Stop it, with the outputs off."""
        self._stopping.set()

    async def run(self, connection: RigConnection, store: Store) -> None:
        """Do the work. A failure is noted, and is not raised."""
        self.problem = "It was stopped before its end."
        jobs = [asyncio.create_task(self._stopping.wait()), asyncio.create_task(self._do(connection, store))]
        try:
            await asyncio.wait(jobs, return_when=asyncio.FIRST_COMPLETED)
        finally:
            await finish(stop(*jobs))
            self.state = "failed" if self.problem else "done"

    async def _do(self, connection: RigConnection, store: Store) -> None:
        try:
            await connection.reload_files()
            self.findings = [asdict(finding) for finding in await self.work(connection, store) or ()]
            self.problem = None
        except (InputError, RigError, StorageError, InstrumentError, OSError) as error:
            self.problem = str(error)
        except Exception as error:
            logger.exception("A check or a calibration failed")
            self.problem = f"benderlab failed unexpectedly ({error!r}). See its log."


async def check_rig(connection: RigConnection, store: Store, *, test: KindName) -> list[Finding]:
    """Check the instruments, the wiring for one test, the database and the broker."""
    rig = connection.claim()
    # The next test then knows where the cables are.
    await rig.connect_for(test)
    await finish(connection.disconnect())
    findings: list[Finding] = []
    try:
        findings = await examine(rig, connection.specimen.state(), test)
    finally:
        if not findings or any(finding.status == "failed" for finding in findings):
            await finish(connection.release())  # the cables are in doubt again
    return findings + await check_servers(connection.config)


async def calibrate_elements(
    connection: RigConnection, store: Store, *, kind: Kind, changes: Mapping[str, Any]
) -> None:
    """Measure and store the delay and the polarity. `changes` replace keys of the rig file's table."""
    settings = override(getattr(connection.config, kind.name), changes, "The calibration")
    async with (await _bench(connection, store)).calibration(kind.name) as run:
        await calibrate_bender(run, settings, kind=kind)


async def calibrate_drive(connection: RigConnection, store: Store, **given: Any) -> None:
    """Measure and store the drive's inertia and damping. `given` are those of `calibrate_column`."""
    async with (await _bench(connection, store)).calibration("column") as run:
        await calibrate_column(run, **given)


async def _bench(connection: RigConnection, store: Store) -> Bench:
    return Bench(connection.rig or await connection.connect(), store, None)
