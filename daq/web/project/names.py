"""Names from the page that become file names. The rules are those of Windows, on every system."""

import re
from pathlib import Path

from benderlab.analysis.errors import InputError

LONGEST_NAME_BYTES = 200
_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f\x7f]')
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\..*)?", re.IGNORECASE)
_LONGEST_STEM = 45  # a letter takes up to four bytes


def checked_name(name: str) -> str:
    """Return the name if it can only mean one ordinary file in a folder."""
    if _FORBIDDEN.search(name):
        cause = 'it must not hold any of < > : " / \\ | ? *'
    elif not name or name[0] in ". " or name[-1] in ". ":
        cause = "it must not be empty, or start or end with a dot or a space"
    elif _DEVICE.fullmatch(name):
        cause = "Windows keeps it for a device"
    elif len(name.encode()) > LONGEST_NAME_BYTES:
        cause = "it is too long"
    else:
        return name
    raise InputError(f"{name[:60]!r} cannot be the name of a file: {cause}. Rename it.")


def unused_path(folder: Path, text: str, suffix: str = "") -> Path:
    """A path in the folder that is named after any text, and differs from the others in more than case."""
    stem = _FORBIDDEN.sub("_", text)[:_LONGEST_STEM].strip(". ") or "unnamed"
    stem = f"_{stem}" if _DEVICE.fullmatch(stem) else stem
    taken = {path.name.casefold() for path in folder.glob("*")}
    names = (stem + suffix, *(f"{stem}-{number}{suffix}" for number in range(2, len(taken) + 2)))
    return folder / next(name for name in names if name.casefold() not in taken)


def require_inside(folder: Path, path: Path) -> Path:
    """Return the path, unless a link takes it out of the folder."""
    if not path.resolve().is_relative_to(folder.resolve()):
        raise InputError(f"{path.name} is a link to a place outside {folder.name}. Copy the files instead.")
    return path
