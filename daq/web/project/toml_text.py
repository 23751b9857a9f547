"""Changes the values of a TOML file, and keeps its comments and its layout."""

import hashlib
import json
import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.text import read_bytes, read_text
from benderlab.analysis.files.toml import TOML_LIMIT_BYTES, parse_toml, read_toml

_REMOVED = "removed-3f9c1d"
_STRING_OR_COMMENT = re.compile(r""""(?:\\.|[^"\\\n])*"|'[^'\n]*'|(#.*)""")


def version_of(path: Path) -> str:
    """A text that changes with the file."""
    return hashlib.sha256(read_bytes(path, limit_bytes=TOML_LIMIT_BYTES)).hexdigest()[:16]


def text_to_edit(path: Path, version: str | None) -> str:
    """The file's text, if it is still the version that the person opened."""
    if version != version_of(path):
        raise InputError(f"{path.name} has changed since you opened it, so nothing was saved. Open it again.")
    return read_text(path, limit_bytes=TOML_LIMIT_BYTES, lenient=True)


def with_values(text: str, values: Mapping[str, Any]) -> str:
    """The text, changed to hold exactly these values. A removed key leaves its comment behind."""
    text = re.sub("[\u00a0\u2009\u202f\u3000\u200b]", " ", text.removesuffix("\n") + "\n") if text else ""
    for keys, value in _leaves(values):
        text = _with_blank_filled(text, keys, value)
    try:
        document = tomlkit.parse(text)
    except TOMLKitError as error:
        raise InputError(f"The page cannot edit this file ({error}). Use a text editor.") from None
    _update(document, values)

    def leave_comment(line: re.Match[str]) -> str:
        return f"{line[1]}# {line[2]}= {line[3]}\n" if line[3].strip() else ""

    return re.sub(rf'(?m)^([ \t]*)(.*?)=\s*"{_REMOVED}"(.*)\n', leave_comment, tomlkit.dumps(document))


def comments_in(text: str) -> list[str]:
    """The comments of a piece of TOML."""
    return [found for found in _STRING_OR_COMMENT.findall(text) if found]


def write_checked(path: Path, text: str, values: Mapping[str, Any]) -> None:
    """Replace the file in one step, and only with a text that reads back as these values."""
    ending = "\r\n" if path.exists() and b"\r\n" in path.read_bytes() else "\n"
    path.parent.mkdir(exist_ok=True)
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.write_text(text, encoding="utf-8", errors="surrogateescape", newline=ending)
        wanted = json.loads(unicodedata.normalize("NFC", json.dumps(values, ensure_ascii=False)))
        if dict(_leaves(read_toml(draft))) != dict(_leaves(wanted)):
            raise InputError(f"The page cannot edit {path.name} safely, so it is unchanged. Use an editor.")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _leaves(values: Mapping[str, Any], above: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, (*above, key))
        else:
            yield (*above, key), value


def _with_blank_filled(text: str, keys: tuple[str, ...], value: object) -> str:
    """Put a new key where a line such as `# mass_g =` waits for it."""
    shown = tomlkit.item(value).as_string()
    blank = rf'(?m)^([ \t]*)# ({re.escape(keys[-1])} =) ?(?:""|{re.escape(shown)})?([ \t]*)(#.*)?$'

    def fill(line: re.Match[str]) -> str:
        start = f"{line[1]}{line[2]} {shown}"
        return f"{start.ljust(line.start(4) - line.start() - 1)} {line[4]}" if line[4] else start

    filled, count = re.subn(blank, fill, text, count=1)
    with suppress(InputError):  # the key is there already
        if count and keys in dict(_leaves(parse_toml(filled, ""))).keys() - dict(
            _leaves(parse_toml(text, ""))
        ):
            return filled
    return text


def _update(table: Any, values: Mapping[str, Any]) -> None:
    for key in [key for key in table if key not in values]:
        if isinstance(table, InlineTable):
            del table[key]
        elif isinstance(table[key], Mapping):
            _update(table[key], {})
        else:
            table[key] = _REMOVED
    for key, value in values.items():
        if isinstance(value, Mapping) and isinstance(table.get(key), Mapping):
            _update(table[key], value)
        elif key not in table or table[key] != value:
            inner = comments_in(table[key].as_string()) if isinstance(table.get(key), list) else []
            table[key] = value
            if inner:  # of a list that was written over several lines
                table[key].comment(" ".join([*inner, table[key].trivia.comment]).strip("# "))
