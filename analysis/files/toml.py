"""TOML as people type it and Windows editors save it."""

import json
import re
import tomllib
from typing import Any

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.text import AnyPath, is_undecoded, read_text, unknown_encoding

TOML_LIMIT_BYTES = 2_000_000

_POSITION = re.compile(r"\s*\(at (?:line (\d+), column (\d+)|end of document)\)")
_ODD_SPACES = "\u00a0\u2009\u202f\u3000\u200b\ufeff"
_MOST_SPACE_REPAIRS = 500
# In "C:\new\table.csv" the \n and \t are valid escapes, so the parser alone would not object.
_CONTROL_IN_PATH = re.compile(r"^[A-Za-z]:[\b\t\n\f\r]|^[^\n]*[\b\t\n\f\r][^\n]*\.[A-Za-z]{2,6}\Z|[\b\f]")
_BACKSLASH_FIX = "Write a Windows path in single quotes ('C:\\data\\rig.db') or with forward slashes."
_HINTS = (
    (r"[“”‘’„«»]", 'Replace the curly quotes with straight ones (").'),
    (r"=\s*[-+]?\d+,\d", "Write numbers with a decimal point and no thousands mark (93.36, not 93,36)."),
    (r'"[^"]*\\', _BACKSLASH_FIX),
    (r"=\s*[−–—]", "Write the minus sign as a plain hyphen (-)."),
    (r"=\s*(True|False|TRUE|FALSE|[Yy]es|[Nn]o)\s*(#|$)", "Write true or false, in lower case."),
    (r"=\s*[-+]?(\.\d|\d+\.(?!\d))", "Put a digit on both sides of the decimal point (0.5, 2.0)."),
    (r"=\s*[-+]?0\d+\s*(#|$)", "Drop the leading zero, or put the value in double quotes if it is a name."),
    (r"=\s*[-+]?[\d.]+ *[^\W\d_]+[\w/]*\s*(#|$)", "Give the number alone: the key's name holds the unit."),
    (r"=\s*(#|$)", "Give a value, or remove the line."),
    (r"^[^=]*=\s*(?!true|false)[^\W\d]", "Put text in double quotes."),
    (r"^\s*(;|//)", "Start a comment with #."),
    (r"^\s*[\w.]+\s*:", "Write key = value, with an equals sign."),
)


def read_toml(path: AnyPath) -> dict[str, Any]:
    """Bytes of unknown encoding may stand in comments, but in no key or value."""
    text = read_text(path, limit_bytes=TOML_LIMIT_BYTES, lenient=True)
    try:
        document = parse_toml(text, str(path))
    except InputError as error:
        if is_undecoded(str(error)):
            raise unknown_encoding(str(path), text) from error
        raise
    if is_undecoded(json.dumps(document, ensure_ascii=False, default=str)):
        raise unknown_encoding(str(path), text)
    return document


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """`name` stands for the text in messages."""
    lines = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    repairs = 0
    while True:
        try:
            document = tomllib.loads("\n".join(lines))
        except tomllib.TOMLDecodeError as error:
            row, column = _position(error, lines)
            repairs += 1
            if repairs > _MOST_SPACE_REPAIRS or not _repair_space(lines, row, column):
                raise _explain(error, name, row, lines[row]) from error
        except (RecursionError, ValueError) as error:
            raise InputError(f"{name} holds a value too long or too deeply nested. Simplify it.") from error
        else:
            _check_paths(document, name, "")
            return document


def _position(error: tomllib.TOMLDecodeError, lines: list[str]) -> tuple[int, int]:
    found = _POSITION.search(str(error))
    if found and found[1]:
        return int(found[1]) - 1, int(found[2]) - 1
    return max((row for row, line in enumerate(lines) if line.strip()), default=0), -1


def _repair_space(lines: list[str], row: int, column: int) -> bool:
    """Mend invisible spaces pasted from a page, only where the parser stumbles, so never inside a string."""
    rest = lines[row][column:].lstrip(_ODD_SPACES)
    if column < 0 or rest == lines[row][column:]:
        return False
    lines[row] = f"{lines[row][:column]} {rest}"
    return True


def _explain(error: tomllib.TOMLDecodeError, name: str, row: int, line: str) -> InputError:
    cause = _POSITION.sub("", str(error))
    if "overwrite" in cause or "twice" in cause:
        fix = "It is given twice: keep one."
    else:
        fix = next((hint for sign, hint in _HINTS if re.search(sign, line[:300])), "Correct this line.")
    return InputError(f"{name}, line {row + 1}: {cause} in `{line.strip()[:80]}`. {fix}")


def _check_paths(value: object, name: str, key: str) -> None:
    if isinstance(value, dict):
        for inner, item in value.items():
            _check_paths(item, name, f"{key}.{inner}" if key else inner)
    elif isinstance(value, list):
        for item in value:
            _check_paths(item, name, key)
    elif isinstance(value, str) and len(value) < 1000 and _CONTROL_IN_PATH.search(value):
        raise InputError(f"{name}: a backslash in {key} was read as a control character. {_BACKSLASH_FIX}")
