"""The page's files and its JSON routes. Only the page of the same version may rely on them."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine, Iterator
from dataclasses import asdict
from functools import cache
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from benderlab.analysis.errors import InputError
from benderlab.analysis.plain import plain
from benderlab.daq.common.tasks import finish
from benderlab.daq.config.base import Model
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.procedures import glossary
from benderlab.daq.results.fields import FIELDS
from benderlab.daq.results.pairs import GHH_OVER_GVH, POISSON, YOUNGS
from benderlab.daq.service.commands import Command
from benderlab.daq.web import corrections, downloads
from benderlab.daq.web.column import column_section
from benderlab.daq.web.derived import derived_section
from benderlab.daq.web.evidence import evidence_view
from benderlab.daq.web.feed import Feed
from benderlab.daq.web.measurement import measurement_view
from benderlab.daq.web.project.routes import LARGEST_FORM_BYTES, ProjectRoutes
from benderlab.daq.web.requests import LARGEST_BODY_BYTES, ApiRoute, Handler, read_body
from benderlab.daq.web.review import ReviewRequest, decide, review_queue
from benderlab.daq.web.specimens import results_section, specimen_list
from benderlab.daq.web.workspace import Workspace
from benderlab.db.errors import StorageError
from benderlab.db.runs import load_specimen
from benderlab.db.store import Store
from benderlab.db.version import software_version

logger = logging.getLogger(__name__)

# Not the system's table: Windows often calls a script text/plain, and browsers then refuse it.
_MEDIA_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


class Page:
    """All the routes. Those that hold or change data are in `routes`, and so lie behind the guard."""

    def __init__(self, workspace: Workspace, feed: Feed) -> None:
        self._workspace = workspace
        self._feed = feed
        self._one_change = asyncio.Lock()
        self._one_download = asyncio.Lock()
        self.project = ProjectRoutes(workspace)
        changes, many = self._changing, LARGEST_FORM_BYTES
        self.routes = [
            ApiRoute("GET", "about", self._about),
            ApiRoute("GET", "live", self._live),
            ApiRoute("POST", "command", self._command),
            ApiRoute("GET", "specimens", lambda _: specimen_list(self._store)),
            ApiRoute("GET", "specimens/{id}/{part}", self._specimen),
            ApiRoute(
                "GET", "measurements/{id}", lambda r: measurement_view(self._store, r.path_params["id"])
            ),
            ApiRoute(
                "GET", "measurements/{id}/evidence", lambda r: evidence_view(self._store, r.path_params["id"])
            ),
            ApiRoute("GET", "review", lambda _: review_queue(self._store)),
            ApiRoute("POST", "review", changes(ReviewRequest, lambda w, asked: decide(w.store, asked))),
            ApiRoute(
                "POST",
                "withdraw",
                changes(corrections.WithdrawalRequest, corrections.withdraw_measurements, many),
            ),
            ApiRoute(
                "POST", "correct/stress", changes(corrections.StressRequest, corrections.correct_stress, many)
            ),
            ApiRoute(
                "POST", "correct/specimen", changes(corrections.SpecimenRequest, corrections.correct_specimen)
            ),
            *self.project.routes,
        ]
        guarded = [Route(f"/api/{r.path}", _answering(r.handler), methods=[r.method]) for r in self.routes]
        self.app = Starlette(routes=[*guarded, Route("/{name:path}", _answering(_file), methods=["GET"])])

    @property
    def _store(self) -> Store:
        return self._workspace.store

    async def _about(self, _: Request) -> dict[str, Any]:
        return {
            "software_version": software_version(),
            "version": await self._feed.read_version(),
            "database": self._store.name,
            "has_rig": self._workspace.service is not None,
            "has_project": self._workspace.project is not None,
            "can_review": self._store.is_sqlite,
            "downloads": {name: suffix for name, (suffix, _) in downloads.FORMATS.items()},
            "fields": {field.key: vars(field) for field in (*FIELDS, POISSON, YOUNGS, GHH_OVER_GVH)},
            "grades": glossary.GRADES,
            "kinds": {
                name: asdict(kind) | {"picked": kind.picked, "flags": glossary.flag_meanings(name)}
                for name, kind in KINDS.items()
            },
            "methods": glossary.METHODS,
        }

    async def _live(self, request: Request) -> dict[str, Any]:
        snapshot = self._feed.snapshot(full="full" in request.query_params)
        if (service := self._workspace.service) and "sequences" in request.query_params:
            snapshot["sequences"] = await asyncio.to_thread(service.sequences)
        return snapshot

    async def _command(self, request: Request) -> dict[str, Any]:
        service = self._workspace.require_service()
        return (await service.command(await read_body(request, Command), via="page")).as_dict()

    async def _specimen(self, request: Request) -> Any:
        store, part, asked = self._store, request.path_params["part"], request.query_params
        specimen = await load_specimen(store, request.path_params["id"])
        specimen_id = specimen.id
        if part in downloads.FORMATS:
            async with self._one_download:
                return await downloads.download(store, specimen_id, part)
        if part in ("table", "results"):
            section = await results_section(
                store, specimen_id, with_traces=part == "results", every_trace="all" in asked
            )
        elif part == "column":
            section = await column_section(store, specimen, asked.get("test"), asked.get("plasticity"))
        elif part == "derived":
            section = await derived_section(store, specimen_id)
        elif part == "details":
            section = await corrections.details_section(store, specimen)
        else:
            raise HTTPException(404, "A specimen has no such part.")
        return section | {"specimen": plain(vars(specimen))}

    def _changing(
        self,
        model: type[Model],
        change: Callable[[Workspace, Model], Coroutine[Any, Any, Any]],
        largest_bytes: int = LARGEST_BODY_BYTES,
    ) -> Handler:
        """A handler that changes stored results: one at a time, and each to its end."""

        async def handler(request: Request) -> Any:
            if not self._store.is_sqlite:
                raise HTTPException(403, "A shared database is read-only here. Use the rig's own page.")
            asked = await read_body(request, model, largest_bytes)
            async with self._one_change:
                return await finish(change(self._workspace, asked))

        return handler


def _answering(handler: Handler) -> Callable[[Request], Awaitable[Response]]:
    async def endpoint(request: Request) -> Response:
        try:
            answer = await handler(request)
            return answer if isinstance(answer, Response) else JSONResponse(answer)
        except HTTPException as error:
            status, message = error.status_code, error.detail
        except InputError as error:
            status, message = 400, str(error)
        except StorageError as error:
            status, message = 503, str(error)
        except OSError as error:
            name = Path(error.filename).name if error.filename else "A file"
            status, message = 400, f"{name}: {error.strerror}. If another program has it open, close it."
        except Exception as error:
            logger.exception("The page could not answer a request")
            status, message = 500, f"benderlab failed unexpectedly ({type(error).__name__}). See its log."
        return JSONResponse({"error": message}, status)

    return endpoint


async def _file(request: Request) -> Response:
    """Serve one of the page's files. The name is looked up, and is never used as a path."""
    name = request.path_params["name"] or "index.html"
    if name not in _files():
        raise HTTPException(404, "There is nothing at this address.")
    return Response(_files()[name], media_type=_MEDIA_TYPES[name.rpartition(".")[2]])


@cache
def _files() -> dict[str, bytes]:
    return dict(_walk(resources.files("benderlab.daq.web") / "static", ""))


def _walk(folder: Traversable, prefix: str) -> Iterator[tuple[str, bytes]]:
    for entry in folder.iterdir():
        if entry.is_dir():
            yield from _walk(entry, f"{prefix}{entry.name}/")
        elif entry.name.rpartition(".")[2] in _MEDIA_TYPES:
            yield prefix + entry.name, entry.read_bytes()
