"""The sequence file."""

import difflib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.toml import read_toml
from benderlab.daq.config.base import parse
from benderlab.daq.sequence.steps import STEP_CLASSES, Group, Sequence, Step

_DEEPEST = 5
_TOP_KEYS = ("name", "steps", "notes", "retry_minutes")


def load_sequence(path: str | Path) -> Sequence:
    """Read a sequence file. Without a `name`, it is named after the file."""
    path = Path(path)
    if not path.exists():
        raise InputError(f"There is no sequence file at {path}. `benderlab init .` writes an example.")
    sequence = parse_sequence({"name": path.stem, **read_toml(path)}, str(path))
    return sequence.model_copy(update={"source": path.absolute()})


def parse_sequence(table: Mapping[str, Any], source: str) -> Sequence:
    for key in table:
        if key not in _TOP_KEYS:
            raise InputError(
                f"{source}: unknown key {key[:40]}{_suggestion(key, _TOP_KEYS)}. "
                "Begin each step with a [[steps]] line."
            )
    return parse(Sequence, {**table, "steps": _steps(table.get("steps"), source, ())}, source)


def _steps(tables: object, source: str, parent: tuple[int, ...]) -> list[Step]:
    if len(parent) >= _DEEPEST:
        raise InputError(f"{_place(source, parent)}: steps may be nested {_DEEPEST} deep at most.")
    if not isinstance(tables, list) or not tables or not all(isinstance(table, dict) for table in tables):
        header = ".".join(["steps"] * (len(parent) + 1))
        raise InputError(
            f"{_place(source, parent)}: no list of steps. Begin each with a [[{header}]] line, "
            "in double brackets."
        )
    return [_step(table, source, (*parent, number)) for number, table in enumerate(tables, 1)]


def _step(table: dict[str, Any], source: str, position: tuple[int, ...]) -> Step:
    keys = dict(table)
    name = str(keys.pop("do", "")).strip().lower()
    if name not in STEP_CLASSES:
        cause = f"unknown step {name[:40]!r}{_suggestion(name, STEP_CLASSES)}" if name else "do is missing"
        raise InputError(f"{_place(source, position)}: {cause}. Set do to one of {', '.join(STEP_CLASSES)}.")
    if issubclass(STEP_CLASSES[name], Group):
        keys["steps"] = _steps(keys.get("steps"), source, position)
    return parse(STEP_CLASSES[name], keys, f"{_place(source, position)} ({name})")


def _place(source: str, position: tuple[int, ...]) -> str:
    return f"{source}, step {'.'.join(map(str, position))}" if position else source


def _suggestion(word: str, known: Mapping[str, object] | tuple[str, ...]) -> str:
    similar = difflib.get_close_matches(word[:40].lower(), list(known), n=1)
    return f" (did you mean {similar[0]}?)" if similar else ""
