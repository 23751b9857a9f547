"""Finds the trace files in a folder, and the files that a name written on another computer means."""

import difflib
import fnmatch
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.binary import UNREAD_ENDINGS
from benderlab.analysis.files.channel_files import record_of
from benderlab.analysis.files.sources import natural_order
from benderlab.analysis.files.text import detect_encoding, unreadable

TEXT_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".asc", ".prn", ".lvm")

_OTHER_ENDINGS = (".isf", ".mat", ".tdms", ".xlsx")
_FEWEST_TRACE_LINES = 100
_SAMPLE_LINE = re.compile(r"""^[\s,;"']*[-+]?[.,]?\d[^\n]*$""", re.MULTILINE)


def entries(folder: Path) -> list[Path]:
    """A folder's files and folders in natural order, without hidden ones and Excel's lock files."""
    try:
        found = [path for path in folder.iterdir() if not path.name.startswith((".", "~$", "__MACOSX"))]
    except OSError as error:
        raise unreadable(folder, error) from error
    return sorted(found, key=lambda path: natural_order(path.name))


def is_record_folder(path: Path) -> bool:
    """Whether this is a folder with the channel files of just one record, such as ALL0001."""
    if not path.is_dir():
        return False
    records = {
        record_of(each)
        for each in entries(path)
        if each.is_dir() or each.suffix.lower() == ".csv" or record_of(each)
    }
    return len(records) == 1 and None not in records


def trace_files(paths: Iterable[Path]) -> list[Path]:
    """Those of a folder's files that may be traces: not its notes, pictures and settings."""
    files = [path for path in paths if path.is_file()]
    found = [
        path
        for path in files
        if path.suffix.lower() in (".csv", *_OTHER_ENDINGS)
        or (path.suffix.lower() in TEXT_ENDINGS and has_samples(path))
    ]
    # Forms that cannot be read count only where there is no other, so that the refusal says how to export.
    return found or [path for path in files if path.suffix.lower() in UNREAD_ENDINGS]


def has_samples(path: Path) -> bool:
    """Whether a text file starts with enough lines of numbers to be a trace."""
    try:
        with path.open("rb") as file:
            start = file.read(1 << 16)
    except OSError as error:
        raise unreadable(path, error) from error
    text = start.decode(detect_encoding(start) or "cp1252", "replace").replace("\r", "\n")
    return len(_SAMPLE_LINE.findall(text)) >= _FEWEST_TRACE_LINES


def find_paths(name: str, folder: Path) -> list[Path]:
    """What a name or wildcard means, from `folder`, with either kind of slash and in any letter case."""
    path = Path(name.replace("\\", "/"))
    if re.match(r"[A-Za-z]:[/\\]|\\\\", name) and not Path(name).is_absolute():
        raise InputError(f"{name} is a path on another computer. Give it from the sheet's own folder.")
    found = [Path(path.anchor) if path.anchor else folder]
    for part in path.parts[bool(path.anchor) :]:
        parents = [parent for parent in found if parent.is_dir()]
        found = [match for parent in parents for match in _matches(parent, part)]
        if not found:
            if re.search(r"[*?]", name):
                raise InputError(f"no file matches {name}. Check the folder and the ending.")
            names = [each.name for parent in parents for each in entries(parent)]
            close = difflib.get_close_matches(part, names, 1, 0.75)
            advice = f"The nearest name is {close[0]}." if close else "Give it from the sheet's own folder."
            raise InputError(f"{name} does not exist. {advice}")
    return found


def _matches(folder: Path, part: str) -> list[Path]:
    if re.search(r"[*?]", part):
        pattern = _folded(part).replace("[", "[[]")  # brackets are common in names and rare as wildcards
        return [path for path in entries(folder) if fnmatch.fnmatchcase(_folded(path.name), pattern)]
    try:
        if (folder / part).exists():
            return [folder / part]
    except OSError:  # a name too long for the file system
        return []
    found = [path for path in entries(folder) if _folded(path.name) == _folded(part)]
    if len(found) > 1:
        raise InputError(
            f"{part} may be {found[0].name} or {found[1].name}. Write it with the same capitals."
        )
    return found


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
