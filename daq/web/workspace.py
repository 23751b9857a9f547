"""What one page works on: a database, and perhaps a project's folder and a rig."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from starlette.exceptions import HTTPException

from benderlab.analysis.errors import InputError
from benderlab.daq.common.background import wait_at_most
from benderlab.daq.common.errors import RigError
from benderlab.daq.config.rig import load_rig
from benderlab.daq.service.project import Project
from benderlab.db.errors import StorageError
from benderlab.db.store import Store
from benderlab.drivers.errors import DriverConfigError

if TYPE_CHECKING:
    from benderlab.daq.service import Service

logger = logging.getLogger(__name__)

_LOOK_FOR_FILES_S = 1.0


@dataclass
class Workspace:
    """With `benderlab open`, the service joins once the folder has a rig file and a specimen file."""

    own_store: Store
    project: Project | None = None
    service: "Service | None" = None
    rig_problem: str | None = None
    """Why the service did not start."""
    rig_joined: asyncio.Event = field(default_factory=asyncio.Event)
    try_rig: asyncio.Event = field(default_factory=asyncio.Event)

    @property
    def store(self) -> Store:
        """The service's own, if there is one, so that its monitors hear of every change at once."""
        return self.service.store if self.service else self.own_store

    @property
    def rig_is_busy(self) -> bool:
        """Whether a sequence is running, held or waiting, or the rig is being checked."""
        return self.service is not None and self.service.is_busy

    def require_project(self) -> Project:
        if self.project is None:
            raise HTTPException(403, "This page only shows a database. To do that, use `benderlab open`.")
        return self.project

    def require_service(self) -> "Service":
        if self.service is None:
            raise InputError("This page has no rig. Use `benderlab open` in a folder with a rig file.")
        return self.service

    def files_changed(self) -> None:
        """Have the rig take up a new specimen file or rig file."""
        if self.service is None:
            self.try_rig.set()
        else:
            self.service.reload_files()

    async def serve_rig(self, start: Callable[[], AbstractAsyncContextManager["Service"]]) -> None:
        """Start the service when its files are there, and run it until cancelled.

        After a failure it waits for a change of the files or for a person: the rig may be someone else's.
        """
        tried = None
        while True:
            files = await asyncio.to_thread(self._file_times)
            if files and (files != tried or self.try_rig.is_set()):
                self.try_rig.clear()
                tried, self.rig_problem = files, None
                try:
                    self._check_database()
                    async with start() as self.service:
                        self.rig_joined.set()
                        await self.service.wait()
                except (InputError, RigError, StorageError, DriverConfigError, OSError) as error:
                    if self.service is not None:
                        raise
                    self.rig_problem = str(error)
                    logger.warning("The rig is not started. %s", error)
            elif not files:
                self.try_rig.clear()
            await wait_at_most(self.try_rig, _LOOK_FOR_FILES_S)

    def _file_times(self) -> list[int] | None:
        project = self.require_project()
        try:
            return [path.stat().st_mtime_ns for path in (project.rig_file, project.specimen_file)]
        except OSError:
            return None

    def _check_database(self) -> None:
        named = load_rig(self.require_project().rig_file).database.path
        if named.resolve() != Path(self.own_store.name).resolve():
            raise InputError(
                f"The rig file names another database, {named}. Stop benderlab, and open the folder again."
            )
