"""The page's files and its JSON routes. Only the page of the same version may rely on them."""

import asyncio
import json
import logging
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import asdict
from functools import cache
from importlib import resources
from importlib.resources.abc import Traversable
from typing import TYPE_CHECKING, Any

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from benderlab.analysis.errors import InputError
from benderlab.analysis.plain import plain
from benderlab.daq.common.tasks import finish
from benderlab.daq.config.base import parse
from benderlab.daq.config.kinds import KINDS, PICKED
from benderlab.daq.procedures import glossary
from benderlab.daq.results.fields import FIELDS
from benderlab.daq.service.commands import Command
from benderlab.daq.web import downloads
from benderlab.daq.web.column import column_section
from benderlab.daq.web.derived import derived_section
from benderlab.daq.web.evidence import evidence_view
from benderlab.daq.web.feed import Feed
from benderlab.daq.web.measurement import measurement_view
from benderlab.daq.web.review import ReviewRequest, decide, review_queue
from benderlab.daq.web.specimens import results_section
from benderlab.db.errors import StorageError
from benderlab.db.runs import load_specimen
from benderlab.db.store import Store
from benderlab.db.summaries import summarise_specimens
from benderlab.db.version import software_version

if TYPE_CHECKING:
    from benderlab.daq.service import Service

logger = logging.getLogger(__name__)

LARGEST_BODY_BYTES = 16_384
# Not the system's table: Windows often calls a script text/plain, and browsers then refuse it.
_MEDIA_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}

Handler = Callable[[Request], Awaitable[Any]]


class Page:
    def __init__(self, store: Store, service: "Service | None", feed: Feed) -> None:
        self._store = store
        self._service = service
        self._feed = feed
        self._one_review = asyncio.Lock()
        self._one_download = asyncio.Lock()
        handlers: list[tuple[str, str, Handler]] = [
            ("GET", "/api/about", self._about),
            ("GET", "/api/live", self._live),
            ("POST", "/api/command", self._command),
            ("GET", "/api/specimens", self._specimens),
            ("GET", "/api/specimens/{id}/{part}", self._specimen),
            ("GET", "/api/measurements/{id}", lambda r: measurement_view(store, r.path_params["id"])),
            ("GET", "/api/measurements/{id}/evidence", lambda r: evidence_view(store, r.path_params["id"])),
            ("GET", "/api/review", lambda _: review_queue(store)),
            ("POST", "/api/review", self._review),
            ("GET", "/{name:path}", _file),
        ]
        self.app = Starlette(
            routes=[Route(path, _answering(handler), methods=[method]) for method, path, handler in handlers]
        )

    async def _about(self, _: Request) -> dict[str, Any]:
        return {
            "software_version": software_version(),
            "version": await self._feed.read_version(),
            "database": self._store.name,
            "has_rig": self._service is not None,
            "can_review": self._store.is_sqlite,
            "fields": {field.key: vars(field) for field in FIELDS},
            "grades": glossary.GRADES,
            "kinds": {
                name: asdict(kind) | {"picked": kind.picked, "flags": glossary.flag_meanings(name)}
                for name, kind in KINDS.items()
            },
            "methods": glossary.METHODS,
        }

    async def _live(self, request: Request) -> dict[str, Any]:
        snapshot = self._feed.snapshot(full="full" in request.query_params)
        if self._service is not None and "sequences" in request.query_params:
            snapshot["sequences"] = await asyncio.to_thread(self._service.sequences)
        return snapshot

    async def _command(self, request: Request) -> dict[str, Any]:
        if self._service is None:
            raise InputError("This page has no rig. Use `benderlab serve` for that.")
        command = parse(Command, await _body(request), "command")
        return (await self._service.command(command, via="page")).as_dict()

    async def _specimens(self, _: Request) -> Any:
        return plain(await summarise_specimens(self._store, PICKED))

    async def _specimen(self, request: Request) -> Any:
        store, part = self._store, request.path_params["part"]
        specimen = await load_specimen(store, request.path_params["id"])
        specimen_id = specimen.id
        if part in downloads.FORMATS:
            async with self._one_download:
                return await downloads.download(store, specimen_id, part)
        if part in ("table", "results"):
            section = await results_section(store, specimen_id, with_traces=part == "results")
        elif part == "column":
            section = await column_section(store, specimen_id, request.query_params.get("test"))
        elif part == "derived":
            section = await derived_section(store, specimen_id)
        else:
            raise HTTPException(404, "A specimen has no such part.")
        return section | {"specimen": plain(vars(specimen))}

    async def _review(self, request: Request) -> dict[str, Any]:
        if not self._store.is_sqlite:
            raise HTTPException(403, "A shared database is read-only here. Review on the rig's own page.")
        decision = parse(ReviewRequest, await _body(request), "review")
        async with self._one_review:
            return await finish(decide(self._store, decision))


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
        except Exception as error:
            logger.exception("The page could not answer a request")
            status, message = 500, f"benderlab failed unexpectedly ({type(error).__name__}). See its log."
        return JSONResponse({"error": message}, status)

    return endpoint


async def _body(request: Request) -> dict[str, Any]:
    body = b""
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > LARGEST_BODY_BYTES:
                raise HTTPException(413, f"A request may take {LARGEST_BODY_BYTES} bytes.")
        values = json.loads(body)
        json.dumps(values, ensure_ascii=False).encode()  # half a surrogate pair could not be stored
    except (ValueError, RecursionError, ClientDisconnect):
        values = None
    if not isinstance(values, dict):
        raise InputError("The request must be a JSON object.")
    return values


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
