"""The grammar that the generator, the scope and the pressure controller share."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

_MNEMONIC = re.compile(r"([A-Z][A-Z0-9_]*)([a-z]*)")
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)\s*([A-Z]*)")
_DELIMITER = re.compile(r'"[^"]*"|#[1-9]|[;,]')

TEXTS = {
    -102: "Syntax error",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -131: "Invalid suffix",
    -161: "Invalid block data",
    -200: "Execution error",
    -211: "Trigger ignored",
    -220: "Parameter error",
    -221: "Settings conflict",
    -222: "Data out of range",
    -223: "Too much data",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -350: "Queue overflow",
    -410: "Query INTERRUPTED",
    -420: "Query UNTERMINATED",
    -440: "Query UNTERMINATED after indefinite response",
}


class CommandError(Exception):
    def __init__(self, code: int, detail: str = "") -> None:
        self.code, self.detail = code, detail


@dataclass(frozen=True)
class Command:
    """`pattern` is as in the manuals: the short form in capitals, optional parts in brackets."""

    pattern: str
    set: Callable[[list[str]], object] | None = None
    get: Callable[[list[str]], str | None] | None = None
    seconds: float | None = None  # in place of the instrument's usual latency

    @property
    def long_header(self) -> str:
        return re.sub(r"\[\d\]|[][]", "", self.pattern)


@lru_cache(maxsize=1024)
def spelling(pattern: str, lenient: bool) -> re.Pattern[str]:
    """`lenient` also takes the lengths between the short form and the long one."""

    def forms(word: re.Match[str]) -> str:
        rest = word[2].upper()
        if lenient:
            return word[1] + "".join(f"(?:{letter}" for letter in rest) + ")?" * len(rest)
        return f"{word[1]}(?:{rest})?"

    return re.compile(
        _MNEMONIC.sub(forms, pattern.replace("*", r"\*")).replace("[", "(?:").replace("]", ")?")
    )


def short(word: str) -> str:
    return re.sub("[a-z]", "", word)


def split(text: str, separator: str) -> list[str]:
    """Split outside quotes and binary blocks."""
    parts, start, position = [], 0, 0
    while found := _DELIMITER.search(text, position):
        position = found.end()
        if found[0][0] == "#":
            size = text[position : position + int(found[0][1])]
            position += len(size) + (int(size) if size.isdecimal() else 0)
        elif found[0] == separator:
            parts.append(text[start : found.start()])
            start = position
    return [*parts, text[start:]]


def units(message: str) -> Iterator[tuple[str, list[str]]]:
    """Each command's full header, in capitals and with its question mark, and its arguments."""
    path = ""
    for unit in split(message, ";"):
        if not (words := unit.split(None, 1)):
            continue
        header = words[0].upper()
        if header.startswith(":*"):
            raise CommandError(-102)
        if not header.startswith("*"):
            header = header[1:] if header.startswith(":") else path + header
            path = header[: header.rfind(":") + 1]
        arguments = [part.lstrip() for part in split(words[1], ",")] if len(words) > 1 else []
        yield header, [part if part.startswith("#") else part.rstrip() for part in arguments]


def single(arguments: Sequence[str]) -> str:
    if len(arguments) != 1:
        raise CommandError(-108 if arguments else -109)
    return arguments[0].upper()


def number(
    arguments: Sequence[str],
    words: Mapping[str, float] | None = None,
    suffixes: Mapping[str, float] | None = None,
) -> float:
    text = single(arguments)
    for word, value in (words or {}).items():
        if spelling(word, False).fullmatch(text):
            return value
    if not (found := _NUMBER.fullmatch(text)):
        raise CommandError(-224 if text.isalpha() else -102)
    if found[2] and found[2] not in (suffixes or {}):
        raise CommandError(-131)
    value = float(found[1]) * (suffixes or {}).get(found[2], 1.0)
    return value if math.isfinite(value) else math.copysign(9.9e37, value)


def boolean(arguments: Sequence[str], on: str = "ON", off: str = "OFF") -> bool:
    return round(number(arguments, {"ON": 1, "OFF": 0, on: 1, off: 0})) != 0


def choice(arguments: Sequence[str], options: Sequence[str], lenient: bool = False) -> str:
    text = single(arguments)
    for option in options:
        if spelling(option, lenient).fullmatch(text):
            return option
    raise CommandError(-224)


def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
