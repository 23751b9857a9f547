"""`correct`: correct a value that was mistyped."""

from typing import TYPE_CHECKING, Annotated

import typer

from benderlab.daq.cli.options import (
    SPECIMEN_FILE,
    Author,
    Commands,
    Database,
    Json,
    Reason,
    SpecimenFile,
    with_store,
)
from benderlab.daq.cli.output import print_found, remark

if TYPE_CHECKING:
    from benderlab.db.results import Result
    from benderlab.db.store import Store


def register(commands: Commands) -> None:
    commands.main.command()(correct)


def correct(
    keys: Annotated[
        list[str],
        typer.Argument(metavar="KEY[=VALUE]...", help="Such as dry_mass_g, or effective_stress_kpa=150."),
    ],
    reason: Reason,
    run: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this run. May be given several times.")
    ] = None,
    measurement: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="For KEY=VALUE: this measurement. May be given several times."),
    ] = None,
    author: Author = None,
    specimen: SpecimenFile = SPECIMEN_FILE,
    db: Database = None,
    json: Json = False,
) -> None:
    """Correct a mistyped size, mass, stress or sensor sensitivity. The earlier results are kept.

    For a size or mass, put the right value in the specimen file, then name its key here.
    Give a stress or a sensitivity as KEY=VALUE, with --measurement or --run.
    """
    from benderlab.daq.review.correction.request import correct_as_typed
    from benderlab.db.results import load_result
    from benderlab.db.summaries import in_stored_order

    async def work(store: "Store") -> list["Result"]:
        done = await correct_as_typed(
            store, keys, specimen, run_ids=run or (), ids=measurement or (), reason=reason, author=author
        )
        changes = [f"Corrected {change}." for each in done.corrections for change in each.changes()]
        for line in (*dict.fromkeys(changes), *done.remarks):
            remark(line)
        found = [await load_result(store, each) for each in done.measurement_ids]
        return await in_stored_order(store, found)

    found = with_store(db, work, deliver=True)
    print_found(found, json=json, if_none="No result depends on it.")
