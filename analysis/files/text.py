"""The one place where a user's bytes become text."""

import codecs
import re
import stat
import unicodedata
from os import PathLike
from pathlib import Path

from benderlab.analysis.errors import InputError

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
_NON_ASCII_RUN = re.compile(r"[^\x00-\x7f]+")


def read_text(path: AnyPath, *, encoding: str | None = None, limit_bytes: int = TEXT_LIMIT_BYTES) -> str:
    """The file's text, with line feeds only. A byte-order mark outranks `encoding`."""
    return decode(read_bytes(path, limit_bytes=limit_bytes), str(path), encoding=encoding)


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


def decode(data: bytes, name: str, *, encoding: str | None = None) -> str:
    encoding = detect_encoding(data, encoding)
    try:
        text = data.decode(encoding)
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


def detect_encoding(data: bytes, declared: str | None = None) -> str:
    """The codec for `data`, which may be only the start of a file."""
    if declared is not None:
        _check_codec(declared)
    for mark, codec in _MARKS:
        if data.startswith(mark):
            return codec
    if declared is not None:
        return declared
    if wide := _unmarked_utf16(data[:4096]):
        return wide
    if _decoded(data, "utf-8") is not None:
        return "utf-8"
    if _reads_as_korean(data):
        return "cp949"
    return "cp1252" if _decoded(data, "cp1252") is not None else "latin-1"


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


def _decoded(data: bytes, codec: str) -> str | None:
    """None if the bytes break the codec. A last character cut in half is allowed after whole ones."""
    decoder = codecs.getincrementaldecoder(codec)()
    try:
        text = decoder.decode(data)
    except UnicodeError:
        return None
    return None if decoder.getstate()[0] and text.isascii() else text


def _reads_as_korean(data: bytes) -> bool:
    """Western text often decodes as cp949 too, but then gives rare syllables or ones inside Latin words."""
    text = _decoded(data, "cp949")
    if text is None:
        return False
    votes = 0
    for run in _NON_ASCII_RUN.finditer(text):
        before = text[max(run.start() - 2, 0) : run.start()]
        in_latin_word = len(run[0]) == 1 and before.isascii() and before.isalpha() and "가" <= run[0] <= "힣"
        for character in run[0]:
            lead, trail = character.encode("cp949")
            everyday = trail >= 0xA1 and 0xA1 <= lead <= 0xC8  # the symbols and Hangul of KS X 1001
            votes += 1 if everyday and not in_latin_word else -1
    return votes > 0
