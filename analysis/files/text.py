"""The one place where a user's bytes become text."""

import codecs
import re
import stat
import unicodedata
from os import PathLike
from pathlib import Path

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.code_pages import decoded, guess_encoding

AnyPath = str | PathLike[str]

TEXT_LIMIT_BYTES = 50_000_000

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")


def read_text(
    path: AnyPath, *, encoding: str | None = None, limit_bytes: int = TEXT_LIMIT_BYTES, lenient: bool = False
) -> str:
    """The file's text, with line feeds only. A byte-order mark outranks `encoding`.

    Bytes of unknown encoding are refused. `lenient` leaves them as lone surrogates, for a reader that
    can pass over them in comments and titles.
    """
    text = _decode(read_bytes(path, limit_bytes=limit_bytes), str(path), encoding)
    if not lenient and is_undecoded(text):
        raise unknown_encoding(str(path), text)
    return text


def is_undecoded(text: str) -> bool:
    return bool(_UNDECODED.search(text))


def unknown_encoding(name: str, text: str) -> InputError:
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if is_undecoded(line)]
    number, _ = min(lines, key=lambda each: not is_undecoded(each[1].partition("#")[0]))
    return InputError(
        f"{name}, line {number}: the text is not UTF-8, and a guess at its code page could garble it. "
        'Check that line, and save the file as UTF-8 (in Excel, "CSV UTF-8").'
    )


def read_bytes(path: AnyPath, *, limit_bytes: int = TEXT_LIMIT_BYTES) -> bytes:
    check_size(path, limit_bytes)
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise unreadable(path, error) from error


def check_size(path: AnyPath, limit_bytes: int) -> int:
    """The size of an ordinary file that is within the limit."""
    try:
        status = Path(path).stat()
    except OSError as error:
        raise unreadable(path, error) from error
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
        raise InputError(f"{path} is {kind}. Name a saved file.")
    if status.st_size > limit_bytes:
        raise InputError(
            f"{path} holds {status.st_size / 1e6:,.1f} MB, over the limit of {limit_bytes / 1e6:,g} MB. "
            "Check that it is the right file, or save a smaller one."
        )
    return status.st_size


def unreadable(path: AnyPath, error: OSError) -> InputError:
    if isinstance(error, FileNotFoundError):
        return InputError(f"{path} does not exist. Check the name and the folder.")
    return InputError(
        f"{path} cannot be read ({error.strerror}). Close any program that has it open, and check its name."
    )


def _decode(data: bytes, name: str, declared: str | None) -> str:
    encoding = detect_encoding(data, declared) or "ascii"
    guessed = declared is None and encoding in ("ascii", "utf-8", "utf-8-sig")
    try:
        text = data.decode(encoding, "surrogateescape" if guessed else "strict")
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, line {line}: this is not {encoding} text. Save the file as UTF-8."
        ) from error
    # Old programs end a file with Ctrl-Z, and some pad it with zeros.
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{name} is a binary file, or damaged. Save it again as UTF-8 text.")
    # macOS may store a letter in parts, which would make one name into two.
    text = unicodedata.normalize("NFC", text)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def detect_encoding(data: bytes, declared: str | None = None) -> str | None:
    """The codec for `data`, which may be only the start of a file. None where a guess is unsafe."""
    if declared is not None:
        _check_codec(declared)
    for mark, codec in _MARKS:
        if data.startswith(mark):
            return codec
    if declared is not None:
        return declared
    if wide := _unmarked_utf16(data[:4096]):
        return wide
    return "utf-8" if decoded(data, "utf-8") is not None else guess_encoding(data)


def _check_codec(name: str) -> None:
    try:
        "a".encode(name)
    except (LookupError, ValueError) as error:
        raise InputError(
            f"There is no text encoding {name!r}. Try utf-8, utf-16, cp949 or cp1252."
        ) from error


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) / 8 or min(even, odd) > max(even, odd) / 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
