"""`control`: give orders to the service that runs on this computer."""

import getpass
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from benderlab.analysis.errors import InputError
from benderlab.daq.cli.options import RIG_FILE, Commands, Database, Json, RigFile
from benderlab.daq.cli.output import print_json
from benderlab.daq.cli.running import run_async

_ARGUMENTS = {"start": "sequence", "answer": "answer", "remove": "entry_id"}


def register(commands: Commands) -> None:
    commands.main.command()(control)


def control(
    action: Annotated[
        Literal["status", "start", "pause", "resume", "abort", "answer", "remove"], typer.Argument()
    ] = "status",
    argument: Annotated[
        str | None, typer.Argument(help="The sequence to start, the answer, or the queue id to remove.")
    ] = None,
    restore_pressure: Annotated[
        bool, typer.Option("--restore-pressure", help="With resume: ramp back to the run's pressure.")
    ] = False,
    resume: Annotated[bool, typer.Option("--resume", help="With start: go on with its aborted run.")] = False,
    restart: Annotated[
        bool,
        typer.Option("--restart", help="With start: begin anew, even if that unloads the specimen."),
    ] = False,
    rig: RigFile = RIG_FILE,
    db: Database = None,
    json: Json = False,
) -> None:
    """Ask the running service for its status, or queue, pause, resume or abort a sequence."""

    if argument is not None and action not in _ARGUMENTS:
        raise InputError(f"{action} acts on the current sequence, and takes no argument.")
    request = {
        "action": action,
        _ARGUMENTS.get(action, "answer"): argument,
        "restore_pressure": restore_pressure,
        "resume": resume,
        "restart": restart,
    }
    answer = run_async(_ask(rig, db, request), farewell=None)
    if action != "status" and not answer["accepted"]:
        how = f"\nGive `benderlab control start {argument} --resume`, or --restart."
        raise InputError(answer["message"] + (how if answer["problem"] else ""))
    if json:
        print_json(answer)
    elif action == "status":
        _print_status(answer)
    else:
        print(answer["message"])


async def _ask(rig_file: Path, db: str | None, request: dict[str, Any]) -> dict[str, Any]:
    from benderlab.daq.config.files import load_files
    from benderlab.daq.rig.terminal import terminal_confirm
    from benderlab.daq.service.local import ask_service
    from benderlab.db.store import Store

    config, _ = load_files(rig_file, None, db)
    store = Store(config.database.path)
    action = request["action"]
    with suppress(OSError, KeyError):
        request["by"] = getpass.getuser()
    try:
        if action in ("status", "answer"):
            status = await ask_service(store, config.name, {})
            if action == "status":
                return status
            if status["prompt"] is None:
                raise InputError("The rig is not waiting for an answer.")
            request["prompt_id"] = status["prompt"]["id"]
        given = {key: value for key, value in request.items() if value is not None}
        confirm = terminal_confirm()
        reply = await ask_service(store, config.name, given | {"attended": True} if confirm else given)
        if confirm and reply["problem"] == "unloading":
            if not await confirm(reply["message"]):
                raise InputError("Nothing was started.")
            reply = await ask_service(store, config.name, given)
        return reply
    finally:
        await store.engine.dispose()


def _print_status(status: dict[str, Any]) -> None:
    from benderlab.daq.service import describe

    print(f"{status['rig']} is {status['state']}" + (" (simulated)" if status["simulated"] else ""))
    lines = {
        "Specimen": [status["specimen"]],
        "Run": [describe.describe_step(status)],
        "Cell": [describe.describe_pressure(status)],
        "Latest": [status["last_result"] and describe.describe_result(status["last_result"])],
        "Queue": [f"{entry['id'][:8]} {entry['sequence']}" for entry in status["queue"]],
        "Note": describe.needs_attention(status),
        "Sequences": [", ".join(status["sequences"])],
    }
    for label, values in lines.items():
        for number, value in enumerate(filter(None, values)):
            print(f"  {'' if number else label:<10} {value}")
