"""The routes that read and write a project's files. Under `benderlab view` each is refused."""

import asyncio
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

from starlette.requests import ClientDisconnect, Request

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.stages import SHEET_LIMIT_BYTES
from benderlab.daq.config.base import Section
from benderlab.daq.config.starter import template
from benderlab.daq.web.project import rig_tasks, specimen_files
from benderlab.daq.web.project.importer import OPTION_FIELDS, CheckRequest, Importer
from benderlab.daq.web.project.sequence_files import SequenceFiles, SequenceForm, step_types
from benderlab.daq.web.project.specimen_files import SpecimenFiles, SpecimenForm
from benderlab.daq.web.project.stage_table import open_table
from benderlab.daq.web.project.uploads import Drop, Uploads
from benderlab.daq.web.requests import ApiRoute, read_body
from benderlab.daq.web.workspace import Workspace

LARGEST_FORM_BYTES = 262_144
T = TypeVar("T")


class _Named(Section):
    key: str


class _RigRequest(Section):
    simulated: bool = False
    """Write the example rig file first."""


class ProjectRoutes:
    """Nothing here changes a rig file, so its limits cannot be raised from the page."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._importer = Importer(workspace)
        self._one_save = asyncio.Lock()
        self.routes = [
            ApiRoute("GET", "project", self._project),
            ApiRoute("GET", "project/specimen", self._specimen),
            ApiRoute("POST", "project/specimen/preview", self._preview_specimen),
            ApiRoute("POST", "project/specimen", self._save_specimen),
            ApiRoute("POST", "project/specimen/current", self._make_current),
            ApiRoute("POST", "project/upload", self._begin_upload),
            ApiRoute("PUT", "project/upload", self._upload),
            ApiRoute("POST", "project/upload/finish", self._finish_upload),
            ApiRoute("POST", "project/upload/discard", self._discard_upload),
            ApiRoute("GET", "project/stages", self._stages),
            ApiRoute("GET", "project/import", self._import_status),
            ApiRoute("POST", "project/import/check", self._check),
            ApiRoute("POST", "project/import", self._import),
            ApiRoute("POST", "project/import/stop", self._stop_import),
            ApiRoute("GET", "project/sequence", self._sequence),
            ApiRoute("POST", "project/sequence/preview", self._preview_sequence),
            ApiRoute("POST", "project/sequence", self._save_sequence),
            ApiRoute("GET", "project/rig", lambda _: rig_tasks.rig_view(workspace.require_service())),
            ApiRoute("POST", "project/rig", self._add_rig),
            ApiRoute("POST", "project/rig/task", self._begin_task),
        ]

    async def close(self) -> None:
        """Stop an import, and remove any copy that was cut short."""
        await self._importer.stop()
        if self._workspace.project is not None:
            await asyncio.to_thread(self._uploads.discard)

    @cached_property
    def _uploads(self) -> Uploads:
        return Uploads(self._workspace.require_project().rig_file.parent)

    @property
    def _specimens(self) -> SpecimenFiles:
        return SpecimenFiles(self._workspace)

    async def _project(self, _: Request) -> dict[str, Any]:
        project = self._workspace.require_project()
        return {
            "folder": str(project.rig_file.parent),
            "has_rig_file": project.rig_file.exists(),
            "specimens": await asyncio.to_thread(self._specimens.listed),
            "sequences": await asyncio.to_thread(project.sequence_names),
            "folders": list(await asyncio.to_thread(self._uploads.folders)),
        }

    async def _specimen(self, request: Request) -> dict[str, Any]:
        files, key = self._specimens, request.query_params.get("key")
        form = files.opened(key) if key else {"key": None, "version": None, "texts": {}}
        return form | {
            "fields": [vars(field) for field in specimen_files.FIELDS.values()],
            "is_first": not self._workspace.require_project().specimen_file.exists(),
            "rig_is_busy": self._workspace.rig_is_busy,
        }

    async def _preview_specimen(self, request: Request) -> dict[str, Any]:
        return await self._specimens.preview(await read_body(request, SpecimenForm, LARGEST_FORM_BYTES))

    async def _save_specimen(self, request: Request) -> dict[str, Any]:
        # Not in a thread: no sequence may start between the check that the rig is free and the write.
        return {"key": self._specimens.save(await read_body(request, SpecimenForm, LARGEST_FORM_BYTES))}

    async def _make_current(self, request: Request) -> dict[str, Any]:
        return {"key": self._specimens.make_current((await read_body(request, _Named)).key)}

    async def _in_turn(self, work: Callable[[Any], T], given: object) -> T:
        async with self._one_save:
            return await asyncio.to_thread(work, given)

    async def _begin_upload(self, request: Request) -> dict[str, Any]:
        begin = self._uploads.begin
        return {"key": await self._in_turn(begin, await read_body(request, Drop, SHEET_LIMIT_BYTES))}

    async def _upload(self, request: Request) -> dict[str, Any]:
        asked = request.query_params
        try:
            await self._uploads.receive(asked.get("key", ""), asked.get("file", ""), request.stream())
        except ClientDisconnect:
            await self._in_turn(self._uploads.discard, asked["key"])
            raise InputError("The copy was cut short.") from None
        return {}

    async def _finish_upload(self, request: Request) -> dict[str, Any]:
        return {"folder": await self._in_turn(self._uploads.finish, (await read_body(request, _Named)).key)}

    async def _discard_upload(self, request: Request) -> dict[str, Any]:
        await self._in_turn(self._uploads.discard, (await read_body(request, _Named)).key)
        return {}

    async def _stages(self, request: Request) -> dict[str, Any]:
        folder = self._uploads.folder(request.query_params.get("folder", ""))
        table = await asyncio.to_thread(open_table, folder, request.query_params.get("sheet"))
        return table | {
            "problem": table["problem"] and Importer.in_page_words(table["problem"], folder),
            "notes": [Importer.in_page_words(note, folder) for note in table.get("notes", ())],
            "options": [vars(field) for field in OPTION_FIELDS.values()],
        }

    async def _import_status(self, _: Request) -> dict[str, Any]:
        self._workspace.require_project()
        return self._importer.status()

    async def _check(self, request: Request) -> dict[str, Any]:
        uploads, asked = self._uploads, await read_body(request, CheckRequest, SHEET_LIMIT_BYTES)
        self._importer.check(uploads.folder(asked.folder), self._specimens.load(asked.specimen), asked)
        return self._importer.status()

    async def _import(self, request: Request) -> dict[str, Any]:
        self._workspace.require_project()
        self._importer.store((await read_body(request, _Named)).key)
        return self._importer.status()

    async def _stop_import(self, request: Request) -> dict[str, Any]:
        await self._importer.stop()
        return await self._import_status(request)

    async def _sequence(self, request: Request) -> dict[str, Any]:
        files, name = SequenceFiles(self._workspace), request.query_params.get("name")
        config = self._workspace.require_service().config
        form = await asyncio.to_thread(files.opened, name) if name else {"name": "", "version": None}
        return form | {"types": step_types(config), "limits": config.limits.model_dump()}

    async def _preview_sequence(self, request: Request) -> dict[str, Any]:
        preview = SequenceFiles(self._workspace).preview
        return await asyncio.to_thread(preview, await read_body(request, SequenceForm, LARGEST_FORM_BYTES))

    async def _save_sequence(self, request: Request) -> dict[str, Any]:
        save = SequenceFiles(self._workspace).save
        return await self._in_turn(save, await read_body(request, SequenceForm, LARGEST_FORM_BYTES))

    async def _add_rig(self, request: Request) -> dict[str, Any]:
        rig_file = self._workspace.require_project().rig_file
        if (await read_body(request, _RigRequest)).simulated:
            if self._workspace.service is not None or rig_file.exists():
                raise InputError("This project has a rig file already. The page never changes it.")
            with rig_file.open("xb") as file:
                file.write(template("rig.toml").encode())
        self._workspace.rig_problem = None
        self._workspace.files_changed()
        return {}

    async def _begin_task(self, request: Request) -> dict[str, Any]:
        service = self._workspace.require_service()
        asked = await read_body(request, rig_tasks.TaskRequest)
        config, _ = self._workspace.require_project().load(service.config)
        await service.begin(rig_tasks.requested_task(asked, config))
        return {}
