"""Turns the names on a command line into records."""

import glob
import re
from collections.abc import Iterable
from pathlib import Path

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.channel_files import is_companion, record_of
from benderlab.analysis.files.text import AnyPath

RECORD_LIMIT = 200


def find_sources(names: Iterable[AnyPath]) -> list[list[Path]]:
    """The files of each record, in order. Wildcards are expanded here, because Windows shells do not."""
    sources = group_records([path for name in names for path in _expand(name)])
    if not 0 < len(sources) <= RECORD_LIMIT:
        raise InputError(
            f"{len(sources)} records were named. Give from 1 to {RECORD_LIMIT}, all of one specimen state."
        )
    return sources


def group_records(paths: list[Path]) -> list[list[Path]]:
    """Put the channel files of each record together, and leave out what a scope saves beside them."""
    scope_folders = {path.parent for path in paths if record_of(path)}
    records: dict[Path, list[Path]] = {}
    seen: set[Path] = set()
    for path in paths:
        if path.resolve() in seen:
            raise InputError(f"{path} is given twice, and would count as two records. Give it once.")
        seen.add(path.resolve())
        if not (path.parent in scope_folders and is_companion(path)):
            records.setdefault(record_of(path) or path, []).append(path)
    return list(records.values())


def _expand(name: AnyPath) -> list[Path]:
    path = Path(name)
    if not re.search(r"[*?]", str(path)):
        return [path]
    # Brackets are common in file names and rare as wildcards. `~$` marks Excel's lock files.
    matches = glob.glob(str(path.expanduser()).replace("[", "[[]"))  # noqa: PTH207
    found = [Path(match) for match in matches if not Path(match).name.startswith("~$")]
    if not found:
        raise InputError(f"No file matches {name}. Check the folder and the ending.")
    return sorted(found, key=natural_order)


def natural_order(path: AnyPath) -> list[tuple[int, str]]:
    """A sorting key that puts 5khz before 10khz."""
    return [(int(digits or -1), text) for digits, text in re.findall(r"(\d+)|(\D+)", str(path).casefold())]
