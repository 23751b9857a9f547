"""The latest of everything, for pages to poll.

A stream would hold one of the six connections that a browser allows a server, so that with six tabs open
the Abort button could not get through.
"""

import asyncio
from collections import deque
from contextlib import suppress
from datetime import datetime
from typing import Any

from benderlab.analysis.plain import plain
from benderlab.daq.web.project.rig_tasks import task_status
from benderlab.daq.web.workspace import Workspace
from benderlab.db.errors import StorageError
from benderlab.db.events import list_log
from benderlab.db.summaries import content_version

_LOG_LINES = 30
_PRESSURE_POINTS = 720
_PRESSURE_STEP_PA, _PRESSURE_STEP_S = 500.0, 10.0
_LOCAL_CHECK_S, _SHARED_CHECK_S = 0.5, 5.0


class Feed:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._store = workspace.own_store
        self._version: str | None = None
        self._asked = asyncio.Event()
        self._trace: dict[str, Any] | None = None
        self._log: deque[dict[str, Any]] = deque(maxlen=_LOG_LINES)
        self._stresses: deque[tuple[float, float]] = deque(maxlen=_PRESSURE_POINTS)

    def snapshot(self, *, full: bool) -> dict[str, Any]:
        """Return the latest state. It waits for nothing, so it works while the database is stuck."""
        self._asked.set()
        service = self._workspace.service
        brief = {
            "version": self._version,
            "status": service and service.status(),
            "task": service and task_status(service),
            "rig_problem": self._workspace.rig_problem,
        }
        if not full:
            return brief
        return brief | {"trace": self._trace, "log": list(self._log), "stresses": list(self._stresses)}

    async def read_version(self) -> str | None:
        """Read the text that changes whenever any process stores a result."""
        with suppress(StorageError):
            self._version = await content_version(self._store)
        return self._version

    async def follow_store(self) -> None:
        """Keep the version up to date while a page is polling."""
        while True:
            self._asked.clear()
            await self.read_version()
            await asyncio.sleep(_LOCAL_CHECK_S if self._store.is_sqlite else _SHARED_CHECK_S)
            await self._asked.wait()

    async def follow_service(self) -> None:
        if self._workspace.service is None:
            await self._workspace.rig_joined.wait()
        with self._workspace.require_service().subscribe() as updates:
            with suppress(StorageError):
                self._log += [plain(vars(entry)) for entry in await list_log(self._store, last=_LOG_LINES)]
            async for kind, payload in updates:
                if kind == "trace":
                    self._trace = payload
                elif kind == "log" and all(entry["id"] != payload["id"] for entry in self._log):
                    self._log.append(payload)
                elif kind == "status" and payload["pressure"]:
                    self._note_stress(payload["pressure"])

    def _note_stress(self, pressure: dict[str, Any]) -> None:
        time_s = datetime.fromisoformat(pressure["time"]).timestamp()
        stress_pa = pressure["effective_stress_pa"]
        if stress_pa is None:
            return
        if len(self._stresses) > 1:
            # While the stress holds, the newest reading replaces the last, so that hours fit.
            (kept_s, kept_pa), (last_s, last_pa) = self._stresses[-2], self._stresses[-1]
            steady = max(abs(stress_pa - kept_pa), abs(last_pa - kept_pa)) < _PRESSURE_STEP_PA
            if time_s == last_s or (steady and last_s - kept_s < _PRESSURE_STEP_S):
                self._stresses.pop()
        self._stresses.append((round(time_s, 6), round(stress_pa, 0)))
