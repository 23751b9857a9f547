"""`results`: list what is stored."""

from typing import Annotated, Literal

import typer

from benderlab.daq.cli.options import Commands, Database, Json, with_store
from benderlab.daq.cli.output import print_found
from benderlab.db.kinds import KindName


def register(commands: Commands) -> None:
    commands.main.command()(results)


def results(
    db: Database = None,
    run: Annotated[str | None, typer.Option(metavar="ID", help="Only this run.")] = None,
    specimen: Annotated[str | None, typer.Option(metavar="NAME", help="Only this specimen.")] = None,
    kind: Annotated[KindName | None, typer.Option(help="Only this test.")] = None,
    grade: Annotated[
        Literal["good", "doubtful", "none"] | None, typer.Option(help="Only this grade.")
    ] = None,
    last: Annotated[
        int | None, typer.Option(min=1, max=10**9, metavar="N", help="Only the newest N.")
    ] = None,
    withdrawn: Annotated[bool, typer.Option("--withdrawn", help="Only the withdrawn ones.")] = False,
    json: Json = False,
) -> None:
    """List the stored measurements, oldest first."""
    from benderlab.daq.results.selection import select_results

    found = with_store(
        db,
        lambda s: select_results(
            s, run=run, specimen=specimen, kind=kind, grade=grade, last=last, withdrawn=withdrawn
        ),
    )
    print_found(found, json=json, if_none="No measurement matches.")
