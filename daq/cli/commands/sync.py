"""`sync`: send what the rig's store still owes."""

from typing import TYPE_CHECKING, Annotated

import typer

from benderlab.daq.cli.options import RIG_FILE, Commands, Database, Json, RigFile
from benderlab.daq.cli.output import print_json

if TYPE_CHECKING:
    from benderlab.daq.background import Courier
    from benderlab.daq.config.rig import RigConfig


def register(commands: Commands) -> None:
    commands.main.command()(sync)


def sync(
    rig: RigFile = RIG_FILE,
    db: Database = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Copy every row to the shared database again.")
    ] = False,
    json: Json = False,
) -> None:
    """Send what is still owed to the broker and to the shared database. Safe while a test runs."""
    from benderlab.analysis.errors import InputError
    from benderlab.daq.bench import load_files
    from benderlab.daq.cli.running import run_async
    from benderlab.daq.errors import RigError

    config, _ = load_files(rig, None, db)
    if config.database.shared_url is None and (everything or config.mqtt is None):
        lacking = "database.shared_url" if everything else "[mqtt] table and no database.shared_url"
        raise InputError(f"{rig} has no {lacking}, so there is nowhere to send to.")
    done = run_async(_send(config, everything))
    if json:
        print_json({c.key: {"sent": c.sent, "owed": owed, "problem": c.problem} for c, owed in done})
    else:
        for courier, owed in done:
            things = "Messages" if courier.key == "broker" else "Changes"
            print(f"{things} sent to {courier.destination}: {courier.sent}. Still owed: {owed}.")
    if problems := [courier.problem for courier, _ in done if courier.problem]:
        raise RigError("\n".join(problems))


async def _send(config: "RigConfig", everything: bool) -> list[tuple["Courier", int]]:
    import asyncio

    from benderlab.daq.background import holding, store_lock
    from benderlab.daq.delivery import couriers
    from benderlab.db.mirror import owe_everything
    from benderlab.db.store import open_store

    async with open_store(config.database.path, create=False) as store:
        if everything:
            async with holding(store_lock(store, "copy")):
                await owe_everything(store)
        chosen = couriers(config, store)
        for courier in chosen:
            courier.close()  # one attempt each, for as long as it takes
        await asyncio.gather(*(courier.run() for courier in chosen))
        return [(courier, await courier.owed()) for courier in chosen]
