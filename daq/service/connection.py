"""The service's claim on the rig, and its connection to the instruments."""

from collections.abc import Callable
from contextlib import AsyncExitStack, ExitStack
from typing import TYPE_CHECKING

from benderlab.daq.common.tasks import finish
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.rig.connection import Rig, claim_rig, connected
from benderlab.daq.service.project import Project

if TYPE_CHECKING:
    from benderlab.daq.rig.simulation import SimulatedRig


class RigConnection:
    """Claims and connects the rig that the project's files describe. `prepare` gets each new claim."""

    def __init__(
        self,
        project: Project,
        files: tuple[RigConfig, SpecimenConfig],
        simulation: "SimulatedRig | None",
        prepare: Callable[[Rig], None],
    ) -> None:
        self.project = project
        self.config, self.specimen = files
        self.rig: Rig | None = None
        """Once it is connected."""
        self._simulation = simulation
        self._prepare = prepare
        self._claim = ExitStack()
        self._claimed: Rig | None = None
        self._connection = AsyncExitStack()

    def claim(self) -> Rig:
        """Take the rig, or raise at once if another process has it."""
        if self._claimed is None:
            self._claimed = self._claim.enter_context(claim_rig(self.config, self.specimen, self._simulation))
            self._prepare(self._claimed)
        return self._claimed

    async def connect(self) -> Rig:
        """Connect the instruments, after claiming the rig if need be."""
        rig = self.claim()
        await self._connection.enter_async_context(connected(rig))
        self.rig = rig
        return rig

    async def disconnect(self) -> None:
        """Disconnect, and keep the claim."""
        self.rig = None
        await self._connection.aclose()

    async def release(self) -> None:
        """Disconnect, and give up the claim."""
        self.rig = self._claimed = None
        try:
            await self._connection.aclose()
        finally:
            self._claim.close()

    async def reload_files(self) -> None:
        """Read the rig and specimen files again, and release the rig if they have changed."""
        files = self.project.load(self.config)
        if files != (self.config, self.specimen):
            await finish(self.release())
            self.config, self.specimen = files
