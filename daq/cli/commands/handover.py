"""`report` and `export`: what a client receives."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from benderlab.daq.cli.options import Commands, Database, with_store
from benderlab.daq.cli.output import remark

if TYPE_CHECKING:
    from benderlab.db.store import Store

Out = Annotated[Path, typer.Option("--out", metavar="PATH", help="The file to write.")]
Run = Annotated[str | None, typer.Option(metavar="ID", help="This run. Default: the latest.")]
Specimen = Annotated[
    str | None, typer.Option(metavar="NAME", help="All the runs of this specimen, by name or id.")
]
Identifiers = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A specimen file whose sample table corrects the stored identifiers."),
]


def register(commands: Commands) -> None:
    commands.main.command()(report)
    commands.main.command()(export)


def report(
    out: Out, db: Database = None, run: Run = None, specimen: Specimen = None, identifiers: Identifiers = None
) -> None:
    """Write a test report: one HTML file that prints well."""
    from benderlab.daq.outputs.export.selection import select
    from benderlab.daq.outputs.report import write_report

    async def work(store: "Store") -> list[str]:
        selection = await select(store, run=run, specimen=specimen, identifiers=identifiers)
        await write_report(store, selection, out)
        return selection.remarks()

    remark("\n".join(with_store(db, work)))
    print(f"Wrote {out}")


def export(
    out: Out,
    format: Annotated[
        Literal["csv", "ags4", "npz"] | None,
        typer.Option(help="Results as csv or ags4; traces as npz. Default: by the ending of --out."),
    ] = None,
    db: Database = None,
    run: Run = None,
    specimen: Specimen = None,
    identifiers: Identifiers = None,
) -> None:
    """Write results or traces for other programs."""
    from benderlab.daq.outputs.export import write_export
    from benderlab.daq.outputs.export.selection import select

    async def work(store: "Store") -> list[str]:
        selection = await select(store, run=run, specimen=specimen, identifiers=identifiers)
        return selection.remarks() + await write_export(store, selection, format, out)

    remark("\n".join(with_store(db, work)))
    print(f"Wrote {out}")
