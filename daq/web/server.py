"""Serves the page in the caller's event loop. Nothing that fails here reaches the caller."""

import asyncio
import errno
import ipaddress
import logging
import socket
import threading
import webbrowser
from collections.abc import AsyncIterator, Coroutine, Iterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from benderlab.analysis.errors import InputError
from benderlab.daq.common.background import stop
from benderlab.daq.common.tasks import finish
from benderlab.daq.config.rig import DEFAULT_DATABASE, load_rig
from benderlab.daq.service import Service, open_service
from benderlab.daq.service.project import Project
from benderlab.daq.web.access import Access, Guard
from benderlab.daq.web.feed import Feed
from benderlab.daq.web.routes import Page
from benderlab.daq.web.workspace import Workspace
from benderlab.db.backup import open_checked_store
from benderlab.db.store import Store

logger = logging.getLogger(__name__)

DEFAULT_PORT = 8350
MOST_CONNECTIONS = 128
"""The rig shares this event loop, which on Windows fails with more than 512 sockets."""
_BACKLOG = 64
_CLOSING_S = 1
"""The rig's safe state waits for this, and only while a request is in progress."""


@dataclass(frozen=True)
class Listener:
    socket: socket.socket
    access: Access

    @property
    def url(self) -> str:
        host, port = self.socket.getsockname()[:2]
        if ipaddress.ip_address(host).is_unspecified:
            host = socket.gethostname()
        return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


@contextmanager
def listen(access: Access, port: int | None = None) -> Iterator[Listener]:
    """Open the page's port. If the default is taken, use a free one, so that a test can still resume."""
    with _bind(access.host, port) as bound:
        yield Listener(bound, access)


def _bind(host: str, port: int | None) -> socket.socket:
    address = "127.0.0.1" if host == "localhost" else host
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    if port is None:
        with suppress(OSError):
            return socket.create_server((address, DEFAULT_PORT), family=family, backlog=_BACKLOG)
    try:
        return socket.create_server((address, port or 0), family=family, backlog=_BACKLOG)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(f"Port {port} is in use by another program. Give another --port.") from None
        raise InputError(
            f"The page cannot be served at {host}: {error.strerror}. Check --host and --port."
        ) from None


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Leave the command's own signal handlers in place: they put the rig in its safe state."""
        yield


class _Connection(H11Protocol):
    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        if len(self.connections) > MOST_CONNECTIONS:
            transport.abort()


def serve_page(
    listener: Listener, store: Store, service: Service | None = None
) -> AbstractAsyncContextManager[str]:
    """Serve until the block ends, and give the page's address. With no service, it writes no file."""
    return _serve(listener, Workspace(store, service.project if service else None, service))


@asynccontextmanager
async def serve_folder(
    listener: Listener, rig_file: Path, specimen_file: Path
) -> AsyncIterator[tuple[str, asyncio.Task[None]]]:
    """Serve a project whose files need not exist yet. Gives the address, and the task that runs its rig."""
    project = Project.at(rig_file, specimen_file, None, None)
    async with open_checked_store(_database_of(project)) as store:
        workspace = Workspace(store, project)
        async with _serve(listener, workspace) as url:
            start = partial(open_service, project.rig_file, project.specimen_file)
            serving = asyncio.create_task(workspace.serve_rig(start))
            try:
                yield url, serving
            finally:
                serving.cancel()  # only once, so that the service can close in order
                await finish(asyncio.wait([serving]))


def _database_of(project: Project) -> Path:
    if project.rig_file.exists():
        return load_rig(project.rig_file).database.path
    return project.rig_file.with_name(DEFAULT_DATABASE)


@asynccontextmanager
async def _serve(listener: Listener, workspace: Workspace) -> AsyncIterator[str]:
    feed, url = Feed(workspace), listener.url
    page = Page(workspace, feed)
    config = uvicorn.Config(
        Guard(page.app, listener.access),
        http=_Connection,
        ws="none",
        lifespan="off",
        log_config=None,
        log_level="error",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        backlog=_BACKLOG,
        timeout_graceful_shutdown=_CLOSING_S,
    )
    server = _Server(config)
    jobs = (server.serve([listener.socket]), feed.follow_service(), feed.follow_store())
    tasks = [asyncio.create_task(_contained(job)) for job in jobs]
    try:
        yield url
    finally:
        await finish(_close(server, tasks, page))


async def _contained(job: Coroutine[Any, Any, None]) -> None:
    try:
        await job
    except (Exception, SystemExit):  # uvicorn exits when it cannot start
        logger.exception("The page has failed. A test in progress goes on.")


async def _close(server: _Server, tasks: list[asyncio.Task[None]], page: Page) -> None:
    server.should_exit = True
    await asyncio.wait(tasks[:1], timeout=_CLOSING_S + 0.5)
    await stop(*tasks)
    await page.project.close()


def open_browser(url: str) -> None:
    """Open the page, in a thread, because some browsers' launchers return only when closed."""
    threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
