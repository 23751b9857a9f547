"""`serve`: run the rig as a service."""

import logging
import time
from collections.abc import Iterator
from contextlib import AsyncExitStack, ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benderlab.analysis.errors import InputError
from benderlab.daq.cli.options import RIG_FILE, SPECIMEN_FILE, Commands, Database, RigFile, SpecimenFile
from benderlab.daq.cli.page_options import LOOPBACK, Host, Port
from benderlab.daq.cli.running import run_async

if TYPE_CHECKING:
    from benderlab.daq.service import Service
    from benderlab.daq.web.server import Listener

logger = logging.getLogger(__name__)


def register(commands: Commands) -> None:
    commands.main.command()(serve)


def serve(
    rig: RigFile = RIG_FILE,
    specimen: SpecimenFile = SPECIMEN_FILE,
    db: Database = None,
    sequences: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where the sequence files are. Default: beside the rig file."),
    ] = None,
    start: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Queue this sequence, unless it is queued.")
    ] = None,
    broker: Annotated[bool, typer.Option("--broker", help="Start an MQTT broker on loopback.")] = False,
    broker_port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="PORT", help="Its port. Default: the rig file's, or 1883."),
    ] = None,
    demo: Annotated[
        bool, typer.Option("--demo", help="Run a programme on a simulated rig. No files are needed.")
    ] = False,
    page: Annotated[bool, typer.Option(help="Serve the page.")] = True,
    host: Host = LOOPBACK,
    port: Port = None,
    browser: Annotated[
        bool | None,
        typer.Option("--open/--no-open", help="Open the page in a browser. Default: with --demo."),
    ] = None,
) -> None:
    """Own the rig, run queued sequences, serve the page and report over MQTT, until stopped.

    Give it orders on the page, or with `benderlab control`.
    """
    from benderlab.daq.common.background import until_first
    from benderlab.daq.common.output import unblocked_stderr
    from benderlab.daq.config.mqtt import MqttConfig
    from benderlab.daq.config.rig import load_rig
    from benderlab.daq.service import open_service
    from benderlab.daq.web.access import Access
    from benderlab.daq.web.demo import PROGRAMME, calibrate_demo, demo_project
    from benderlab.daq.web.server import listen, open_browser, serve_page

    if demo and (rig, specimen, sequences) != (RIG_FILE, SPECIMEN_FILE, None):
        raise InputError("--demo brings its own files, so leave out --rig, --specimen and --sequences.")

    async def _serve(listener: "Listener | None") -> None:
        if demo:
            logger.info("Calibrating the simulated rig.")
            await calibrate_demo(rig, specimen, db)
        async with AsyncExitStack() as stack:
            service = await stack.enter_async_context(
                open_service(rig, specimen, db, sequences=sequences, broker_port=broker_port)
            )
            if listener is not None:
                url = await stack.enter_async_context(serve_page(listener, service.store, service))
                logger.info("The page is at %s", url)
                if demo if browser is None else browser:
                    open_browser(url)
            await until_first(_log_updates(service), _work(service, start or ([PROGRAMME] if demo else [])))

    with ExitStack() as held:
        # The port is taken first, so that a refusal leaves the rig untouched.
        listener = held.enter_context(listen(Access.from_environment(host), port)) if page else None
        if demo:
            rig, specimen = held.enter_context(demo_project())
        if broker and broker_port is None:
            broker_port = (load_rig(rig).mqtt or MqttConfig()).port_number
        held.enter_context(unblocked_stderr())
        held.enter_context(_log_to_stderr())
        kept = db is not None or not demo
        run_async(
            _serve(listener), farewell=f"Stopped. What was measured is {'stored' if kept else 'discarded'}."
        )


async def _work(service: "Service", names: list[str]) -> None:
    from benderlab.daq.service.commands import command_from

    queued = service.queued()
    for name in names:
        command = command_from(action="start", sequence=name.removesuffix(".toml"))
        if command.sequence not in queued:
            reply = await service.command(command, via="terminal")
            if not reply.accepted:
                how = (
                    f"\nLeave out --start, and give `benderlab control start {name} --resume`, or --restart."
                )
                raise InputError(reply.message + (how if reply.problem else ""))
    await service.wait()


async def _log_updates(service: "Service") -> None:
    from benderlab.daq.service.describe import describe_result, describe_step, printable

    broker = f", with the broker {service.mqtt.address}" if service.mqtt else ""
    logger.info("Serving %s%s. Stop with Ctrl-C.", service.config.name, broker)
    state = step = None
    with service.subscribe() as updates:
        async for kind, payload in updates:
            if kind == "result":
                logger.info("%s", describe_result(payload) + (" (simulated)" if payload["simulated"] else ""))
            elif kind == "log":
                level = "" if payload["level"] == "info" else f"{payload['level'].capitalize()}: "
                logger.info("%s%s", level, printable(payload["message"]))
            elif kind == "status":
                if state != (state := payload["state"]):
                    logger.info("The rig is %s. %s", state, printable(payload["message"] or ""))
                if step != (step := describe_step(payload)) and step:
                    logger.info("%s", step)


@contextmanager
def _log_to_stderr() -> Iterator[None]:
    formatter = logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%SZ")
    formatter.converter = time.gmtime
    handler = logging.StreamHandler()
    handler.setFormatter(formatter)
    ours = logging.getLogger("benderlab")
    level = ours.level
    ours.setLevel(logging.INFO)
    ours.addHandler(handler)
    try:
        yield
    finally:
        ours.removeHandler(handler)
        ours.setLevel(level)
