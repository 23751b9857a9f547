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
Specimens = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="All the runs of this specimen, by name or id. Repeat it for more."),
]
Project = Annotated[str | None, typer.Option(metavar="ID", help="Every specimen with this project_id.")]
All = Annotated[bool, typer.Option("--all", help="Every specimen in the database.")]
Identifiers = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE", help="A specimen file whose sample table corrects the stored one. Repeat it for more."
    ),
]


def register(commands: Commands) -> None:
    commands.main.command()(report)
    commands.main.command()(export)


def report(
    out: Out,
    db: Database = None,
    run: Run = None,
    specimen: Specimens = None,
    project: Project = None,
    every: All = False,
    identifiers: Identifiers = None,
) -> None:
    """Write a test report: one HTML file that prints well."""
    from benderlab.daq.outputs.export.scope import choose
    from benderlab.daq.outputs.report import write_report

    async def work(store: "Store") -> list[str]:
        scope = await choose(
            store,
            run=run,
            specimen=specimen or None,
            project=project,
            all_specimens=every,
            identifiers=identifiers,
        )
        await write_report(store, scope, out)
        return scope.remarks()

    remark("\n".join(with_store(db, work)))
    print(f"Wrote {out}")


def export(
    out: Out,
    format: Annotated[
        Literal["csv", "xlsx", "ags4", "npz"] | None,
        typer.Option(help="Results as csv, xlsx or ags4; traces as npz. Default: by the ending of --out."),
    ] = None,
    db: Database = None,
    run: Run = None,
    specimen: Specimens = None,
    project: Project = None,
    every: All = False,
    identifiers: Identifiers = None,
) -> None:
    """Write results or traces for other programs."""
    from benderlab.daq.outputs.export import write_export
    from benderlab.daq.outputs.export.scope import choose

    async def work(store: "Store") -> list[str]:
        scope = await choose(
            store,
            run=run,
            specimen=specimen or None,
            project=project,
            all_specimens=every,
            identifiers=identifiers,
        )
        return scope.remarks() + await write_export(store, scope.selections, format, out)

    remark("\n".join(with_store(db, work)))
    print(f"Wrote {out}")
