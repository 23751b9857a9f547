"""`backup`: copy the rig's store, also while a test runs."""

from pathlib import Path
from typing import Annotated

import typer

from benderlab.daq.cli.options import RIG_FILE, Commands, Database, Json, RigFile
from benderlab.daq.cli.output import print_json


def register(commands: Commands) -> None:
    commands.main.command()(backup)


def backup(
    target: Annotated[
        Path | None,
        typer.Argument(metavar="[TO]", help="A new file, or a folder. Default: backups, beside the store."),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The same as TO.")] = None,
    rig: RigFile = RIG_FILE,
    db: Database = None,
    json: Json = False,
) -> None:
    """Copy the database to one checked file. Safe while a test runs."""
    from benderlab.analysis.errors import InputError
    from benderlab.daq.config.rig import DEFAULT_DATABASE, load_rig
    from benderlab.db.backup import write_backup
    from benderlab.db.engine import database_url
    from benderlab.db.store import now

    if target and out:
        raise InputError("Give either TO or --out.")
    has_rig = rig != RIG_FILE or rig.exists()
    url = database_url(db or (load_rig(rig).database.path if has_rig else DEFAULT_DATABASE))
    if url.get_backend_name() != "sqlite":
        raise InputError("This copies a rig's own SQLite file. For PostgreSQL, use pg_dump.")
    source, target = Path(str(url.database)), target or out
    if target is None:
        target = source.parent / "backups"
        if source.is_file():
            target.mkdir(exist_ok=True)
    if (target := target.expanduser()).is_dir():
        target /= f"{source.stem}-{now():%Y%m%d-%H%M%S}{source.suffix}"
    count = write_backup(source, target)
    size = target.stat().st_size
    if json:
        return print_json({"path": str(target.absolute()), "measurements": count, "size_bytes": size})
    return print(f"Wrote and checked {target}. Measurements: {count}. Size: {size / 1e6:.1f} MB.")
