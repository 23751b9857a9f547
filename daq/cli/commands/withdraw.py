"""`withdraw` and `restore`: take measurements out of use, and bring them back."""

from typing import TYPE_CHECKING, Annotated

import typer

from benderlab.daq.cli.options import Author, Commands, Database, Json, Reason, with_store
from benderlab.daq.cli.output import print_found, remark

if TYPE_CHECKING:
    from benderlab.db.results import Result
    from benderlab.db.store import Store

Ids = Annotated[list[str] | None, typer.Argument(metavar="[ID]...", help="These measurements.")]
Run = Annotated[str | None, typer.Option(metavar="ID", help="All the measurements of this run.")]


def register(commands: Commands) -> None:
    commands.main.command()(withdraw)
    commands.main.command()(restore)


def withdraw(
    reason: Reason,
    ids: Ids = None,
    run: Run = None,
    author: Author = None,
    db: Database = None,
    json: Json = False,
) -> None:
    """Take measurements out of listings, fits and exports. They stay stored, and can be restored."""
    _change(ids, run, reason, author, db, json, restoring=False)
    remark("Withdrawn. `benderlab restore` undoes this. If you made a fit with them, make it again.")


def restore(
    reason: Reason,
    ids: Ids = None,
    run: Run = None,
    author: Author = None,
    db: Database = None,
    json: Json = False,
) -> None:
    """Bring withdrawn measurements back. `results --withdrawn` lists them."""
    _change(ids, run, reason, author, db, json, restoring=True)


def _change(
    ids: list[str] | None,
    run: str | None,
    reason: str,
    author: str | None,
    db: str | None,
    json: bool,
    *,
    restoring: bool,
) -> None:
    from benderlab.analysis.errors import InputError
    from benderlab.daq.results.selection import select_results
    from benderlab.daq.review import withdrawal

    if bool(ids) == bool(run):
        raise InputError("Say which measurements, in one way: their ids, or --run.")

    async def work(store: "Store") -> list["Result"]:
        chosen = ids or [result.id for result in await select_results(store, run=run, withdrawn=restoring)]
        if not chosen:
            raise InputError(f"Run {run} has no measurement to {'restore' if restoring else 'withdraw'}.")
        changed = await withdrawal.withdraw(store, chosen, reason=reason, author=author, restore=restoring)
        if len(changed) > len(chosen):
            remark("The levels of a test that was fitted from a table can only change together.")
        return changed

    print_found(with_store(db, work, deliver=True), json=json, if_none="")
