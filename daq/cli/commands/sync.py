"""`sync`: send what has not yet reached the broker and the shared database."""

from typing import TYPE_CHECKING, Annotated

import typer

from benderlab.daq.cli.options import RIG_FILE, Commands, Database, Json, RigFile
from benderlab.daq.cli.output import print_json

if TYPE_CHECKING:
    from benderlab.daq.common.background import Sender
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
    """Send the waiting data to the broker and the shared database. Safe while a test runs."""
    from benderlab.analysis.errors import InputError
    from benderlab.daq.cli.running import run_async
    from benderlab.daq.common.errors import RigError
    from benderlab.daq.config.files import load_files

    config, _ = load_files(rig, None, db)
    if config.database.shared_url is None and (everything or config.mqtt is None):
        lacking = "database.shared_url" if everything else "[mqtt] table and no database.shared_url"
        raise InputError(f"{rig} has no {lacking}, so there is nowhere to send to.")
    done = run_async(_send(config, everything))
    if json:
        print_json({c.key: {"sent": c.sent, "owed": owed, "problem": c.problem} for c, owed in done})
    else:
        for sender, owed in done:
            things = "Messages" if sender.key == "broker" else "Changes"
            print(f"{things} sent to {sender.destination}: {sender.sent}. Not yet sent: {owed}.")
    if problems := [sender.problem for sender, _ in done if sender.problem]:
        raise RigError("\n".join(problems))


async def _send(config: "RigConfig", everything: bool) -> list[tuple["Sender", int]]:
    import asyncio

    from benderlab.daq.common.background import holding, store_lock
    from benderlab.daq.service.delivery import senders
    from benderlab.db.mirror import send_everything_again
    from benderlab.db.store import open_store

    async with open_store(config.database.path, create=False) as store:
        if everything:
            async with holding(store_lock(store, "copy")):
                await send_everything_again(store)
        chosen = senders(config, store)
        for sender in chosen:
            sender.close()  # one attempt each, for as long as it takes
        await asyncio.gather(*(sender.run() for sender in chosen))
        return [(sender, await sender.owed()) for sender in chosen]
