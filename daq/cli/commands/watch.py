"""`watch`: every rig on the broker, live."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from benderlab.daq.cli.options import RIG_FILE, Commands, Json
from benderlab.daq.cli.output import print_json
from benderlab.daq.cli.running import run_async

if TYPE_CHECKING:
    from benderlab.daq.service.mqtt.monitor import Monitor

_REFRESH_S = 0.25
_GATHER_S = 1.0


def register(commands: Commands) -> None:
    commands.main.command()(watch)


def watch(
    rig: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Use this rig file's broker. Default: rig.toml's.")
    ] = None,
    host: Annotated[str | None, typer.Option(help="The broker. Default: 127.0.0.1.")] = None,
    port: Annotated[int | None, typer.Option(help="Default: 1883, or 8883 with TLS.")] = None,
    username: Annotated[
        str | None, typer.Option(help="The password goes in BENDERLAB_MQTT_PASSWORD.")
    ] = None,
    tls: Annotated[bool, typer.Option("--tls", help="Connect with TLS.")] = False,
    ca_file: Annotated[Path | None, typer.Option(metavar="FILE", help="Trust this authority.")] = None,
    once: Annotated[bool, typer.Option("--once", help="Show the rigs once, and exit.")] = False,
    json: Json = False,
) -> None:
    """Show all the rigs on a broker, live. With --json, print each message on a line."""
    from benderlab.daq.common.background import until_first
    from benderlab.daq.config.base import override
    from benderlab.daq.config.mqtt import MqttConfig
    from benderlab.daq.config.rig import load_rig
    from benderlab.daq.service.mqtt.monitor import Monitor

    rig = rig or (RIG_FILE if host is None and RIG_FILE.exists() else None)
    given = {"host": host, "port": port, "username": username, "ca_file": ca_file}
    named = (load_rig(rig).mqtt if rig else None) or MqttConfig()
    monitor = Monitor(override(named, given | {"tls": True if tls or ca_file else None}, "watch"))
    if json and not once:
        monitor.on_message = _print_message
    run_async(until_first(monitor.run(), (_show_once if once else _show)(monitor, json)), farewell=None)


def _print_message(rig: str, kind: str, payload: dict[str, Any]) -> None:
    print_json({"rig": rig, "kind": kind, "payload": payload})


async def _show_once(monitor: "Monitor", json: bool) -> None:
    import asyncio

    from rich.console import Console

    from benderlab.daq.cli.fleet import fleet_view

    await monitor.listening.wait()
    await asyncio.sleep(_GATHER_S)  # MQTT marks no end of the retained messages
    if json:
        print_json([seen.status for _, seen in sorted(monitor.rigs.items())])
    else:
        console = Console()
        Console(width=None if console.is_terminal else 200).print(fleet_view(monitor))


async def _show(monitor: "Monitor", json: bool) -> None:
    import asyncio

    from rich.console import Console
    from rich.live import Live

    from benderlab.daq.cli.fleet import fleet_view

    await monitor.listening.wait()
    if json:
        await asyncio.Event().wait()
    if not Console().is_terminal:
        await _print_changes(monitor)
    with Live(auto_refresh=False) as screen:
        while True:
            screen.update(fleet_view(monitor), refresh=True)
            await asyncio.sleep(_REFRESH_S)


async def _print_changes(monitor: "Monitor") -> None:
    """Print each change on a new line, for a file or a pipe."""
    import asyncio

    from benderlab.daq.cli.fleet import rig_row

    shown: set[str] = set()
    while True:
        lines = [monitor.problem] if monitor.problem else []
        for name, seen in sorted(monitor.rigs.items()):
            cells, notes = rig_row(name, seen)
            lines += ["  ".join(filter(None, cells)), *notes]
        for line in lines:
            if line not in shown:
                print(line, flush=True)
        shown = set(lines)
        await asyncio.sleep(_REFRESH_S)
