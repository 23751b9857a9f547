"""Check the path of a report or an export, and write the file whole or not at all."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from benderlab.analysis.errors import InputError
from benderlab.daq.outputs.export.selection import Selection
from benderlab.db.runs import STAGE_SHEET, list_runs
from benderlab.db.store import Store, new_id
from benderlab.db.summaries import import_details

SUFFIXES = {".csv": "csv", ".xlsx": "xlsx", ".ags": "ags4", ".npz": "npz", ".html": "html", ".htm": "html"}
_NEVER_WRITTEN = (".pdf", ".xls", ".docx", ".png", ".toml", ".db")
_SQLITE_MARK = b"SQLite format 3\0"
_SQLITE_COMPANIONS = ("-wal", "-shm", "-journal")


async def check_destination(store: Store, selections: Sequence[Selection], path: Path, format: str) -> None:
    """Refuse a path that is unusable, has the wrong ending, or names a file that must be kept."""
    given = {str(file) for each in selections for file in each.identifiers}
    sources = [run.plan.get(key) for run in await list_runs(store) for key in ("source", STAGE_SHEET)]
    _check(store, path, format, {*given, *_texts([*sources, *await import_details(store)])})


def _check(store: Store, path: Path, format: str, inputs: set[str]) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file name, such as {path / _example(format)}.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Make it, or choose another.")
    if role := _role(store, path, inputs):
        raise InputError(f"{path} is {role}, and is never overwritten. Choose another name.")
    suffix = path.suffix.lower()
    if suffix in _NEVER_WRITTEN or SUFFIXES.get(suffix, format) != format:
        advice = " For a PDF, open that in a browser and print it." if suffix == ".pdf" else ""
        raise InputError(
            f"{path} would hold {format.upper()}, but its ending says otherwise. "
            f"Give a name such as {_example(format)}.{advice}"
        )


def _example(format: str) -> str:
    return "results" + next(suffix for suffix, name in SUFFIXES.items() if name == format)


def _role(store: Store, path: Path, inputs: set[str]) -> str | None:
    """Say what the file is if it must not be overwritten; otherwise return None."""
    real = path.resolve()
    for ending in _SQLITE_COMPANIONS:
        if real.name.endswith(ending) and _is_sqlite(Path(str(real).removesuffix(ending)), store):
            return "part of a database"
    if not path.exists():
        return None
    if not path.is_file():
        return "not an ordinary file"
    if _is_sqlite(real, store):
        return "a database"
    if real.suffix.lower() == ".toml":
        return "a settings file"
    if any(_same_file(real, source) for source in inputs):
        return "an input of this database"
    return None


def _is_sqlite(path: Path, store: Store) -> bool:
    # On POSIX, closing any handle to the open database would drop this process's locks on it.
    if store.is_sqlite and _same_file(path, store.name):
        return True
    with suppress(OSError), path.open("rb") as file:
        return file.read(len(_SQLITE_MARK)) == _SQLITE_MARK
    return False


def _same_file(path: Path, other: str) -> bool:
    with suppress(OSError, ValueError):
        return path.samefile(other)
    return False


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a temporary path to write. It replaces `path` only if the block ends without error."""
    target = path.resolve()
    draft = target.with_name(f"benderlab-{new_id()[:8]}.part")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror or error}). "
            "Check the folder and the free space, and close any program that has it open."
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()
