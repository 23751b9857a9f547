"""`correct`: put right a value that was mistyped in the specimen file."""

from typing import TYPE_CHECKING, Annotated

import typer

from benderlab.daq.cli.options import SPECIMEN_FILE, Commands, Database, Json, SpecimenFile, with_store
from benderlab.daq.cli.output import print_found, remark

if TYPE_CHECKING:
    from benderlab.db.results import Result
    from benderlab.db.store import Store


def register(commands: Commands) -> None:
    commands.main.command()(correct)


def correct(
    keys: Annotated[list[str], typer.Argument(metavar="KEY...", help="Such as dry_mass_g or tip_to_tip_mm.")],
    reason: Annotated[str, typer.Option(help="Why. It is stored, and printed in the report.")],
    run: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this run. May be given several times.")
    ] = None,
    author: Annotated[str | None, typer.Option(help="Default: your login name.")] = None,
    specimen: SpecimenFile = SPECIMEN_FILE,
    db: Database = None,
    json: Json = False,
) -> None:
    """Correct a mistyped size or mass in the stored results.

    Put the right value in the specimen file, then name its key here. The earlier results are kept.
    """
    from benderlab.daq.config.specimen import load_specimen
    from benderlab.daq.review.correction import correct as correction
    from benderlab.db.results import load_result

    file = load_specimen(specimen)

    async def work(store: "Store") -> list["Result"]:
        done = await correction.correct(store, file, keys, reason=reason, author=author, run_ids=run or ())
        changes = [f"Corrected {change}." for each in done.corrections for change in each.changes()]
        for line in (*dict.fromkeys(changes), *done.remarks):
            remark(line)
        found = [await load_result(store, each) for each in done.measurement_ids]
        return sorted(found, key=lambda result: result.measured_at)

    found = with_store(db, work, deliver=True)
    print_found(found, json=json, if_none="No result depends on it.")
