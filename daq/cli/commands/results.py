"""`results`: list what is stored."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from benderlab.daq.cli.options import Commands, Database, Json, with_store
from benderlab.daq.cli.output import print_found
from benderlab.daq.cli.pair_output import print_with_pairs
from benderlab.db.kinds import KindName

if TYPE_CHECKING:
    from benderlab.daq.results.pairs import Pairs
    from benderlab.db.results import Result
    from benderlab.db.store import Store


def register(commands: Commands) -> None:
    commands.main.command()(results)


def results(
    db: Database = None,
    run: Annotated[str | None, typer.Option(metavar="ID", help="Only this run.")] = None,
    specimen: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this specimen. Repeat it for more.")
    ] = None,
    project: Annotated[
        str | None, typer.Option(metavar="ID", help="Only the specimens with this project_id.")
    ] = None,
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
    """List the stored measurements of every specimen, oldest first."""
    from benderlab.daq.results.pairs import load_pairs
    from benderlab.daq.results.selection import select_results

    async def work(store: "Store") -> "tuple[list[Result], Pairs]":
        found = await select_results(
            store,
            run=run,
            specimen=specimen or None,
            project=project,
            kind=kind,
            grade=grade,
            last=last,
            withdrawn=withdrawn,
        )
        return found, await load_pairs(store, found)

    found, pairs = with_store(db, work)
    if found:
        print_with_pairs(found, pairs, json=json)
    else:
        print_found(found, json=json, if_none="No measurement matches.")
