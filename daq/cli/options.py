"""Options that several commands share."""

from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

if TYPE_CHECKING:
    from benderlab.db.store import Store

T = TypeVar("T")

RIG_FILE = Path("rig.toml")
SPECIMEN_FILE = Path("specimen.toml")

Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]
RigFile = Annotated[Path, typer.Option("--rig", metavar="FILE", help="The rig file.")]
SpecimenFile = Annotated[Path, typer.Option("--specimen", metavar="FILE", help="The specimen file.")]
Database = Annotated[
    str | None,
    typer.Option(
        "--db", metavar="URL", help="A SQLite file or a database URL. Default: the rig's, or benderlab.db."
    ),
]
Reason = Annotated[str, typer.Option(help="Why. It is stored, and printed in the report.")]
Author = Annotated[str | None, typer.Option(help="Default: your login name.")]
StressKpa = Annotated[
    float | None, typer.Option(help="Effective stress now, on a rig with no pressure controller.")
]


@dataclass(frozen=True)
class Commands:
    """The groups that a command can join. Each module in `commands` joins them in its `register`."""

    main: typer.Typer
    measure: typer.Typer
    calibrate: typer.Typer


def database_location(db: str | None) -> str | Path:
    """What `--db` says; else the database of the rig file in this folder; else the default."""
    if db is not None:
        return db
    from benderlab.daq.config.rig import DEFAULT_DATABASE, load_rig

    return load_rig(RIG_FILE).database.path if RIG_FILE.exists() else Path(DEFAULT_DATABASE)


def delivery_of(store: "Store") -> AbstractAsyncContextManager[None]:
    """Send commits to the broker and shared database, if this is the store of the local rig file."""
    from benderlab.analysis.errors import InputError
    from benderlab.daq.config.rig import load_rig

    with suppress(InputError):  # with --db, the rig file need not be there
        config = load_rig(RIG_FILE)
        is_the_rigs = store.is_sqlite and config.database.path.resolve() == Path(store.name).resolve()
        if is_the_rigs and (config.mqtt or config.database.shared_url):
            from benderlab.daq.service.delivery import deliver

            return deliver(config, store)
    return nullcontext()


def with_store(db: str | None, work: Callable[["Store"], Awaitable[T]], *, deliver: bool = False) -> T:
    """Do some work on the existing database that `--db` means. Work that writes should `deliver`."""
    from benderlab.daq.cli.running import run_async
    from benderlab.db.store import open_store

    async def opened() -> T:
        async with (
            open_store(database_location(db), create=False) as store,
            delivery_of(store) if deliver else nullcontext(),
        ):
            return await work(store)

    return run_async(opened())
