"""Drafts a stage sheet from the names of a folder's files and folders, for the user to check."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TextIO, cast

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.channel_files import record_of
from benderlab.analysis.files.folders import TEXT_ENDINGS, entries, has_samples, is_record_folder, trace_files
from benderlab.analysis.files.sources import group_records, natural_order
from benderlab.analysis.files.stage_columns import is_files_heading
from benderlab.analysis.files.stages import STAGE_LIMIT, Wave
from benderlab.analysis.files.table import read_keyed_table, read_table, write_csv
from benderlab.analysis.files.text import AnyPath
from benderlab.analysis.specimen import Direction

_DEEPEST = 4
_MOST_ENTRIES = 50_000
_NUMBER = r"(\d+(?:[.,p]\d+)?)"
_STRESS = re.compile(rf"{_NUMBER}[ _-]?([km])pa(?![a-z])")
_FREQUENCY = re.compile(rf"f?{_NUMBER}[ _-]?(k?hz|k(?![a-z]))")
_WAVE = re.compile(r"(?<![a-z])(?:v?([sp])(?:[ _-]?waves?)?|(s)hear|com(p)ression)(?![a-z\d'])")
_DIRECTION = re.compile(r"(?<![a-z])(?:v?s|g)?(vh|hv|hh)(?![a-z])")
_STAGE = re.compile(r"(?<![a-z])(stage|step)[ _-]?\d+")
_LOADING = re.compile(r"(un|re)?[ _-]?load(ing)?")


@dataclass(frozen=True, kw_only=True)
class DraftRow:
    """One stage, as far as the names show it."""

    paths: tuple[Path, ...]
    stress_pa: float | None
    wave: Wave | None
    direction: Direction | None


@dataclass(frozen=True, kw_only=True)
class StageDraft:
    """The stages in the likely order of the test, and what the user should check."""

    rows: tuple[DraftRow, ...]
    notes: tuple[str, ...]


def draft_stages(folder: AnyPath) -> StageDraft:
    """Group a folder's records into stages. Records whose names differ only in frequency are one stage."""
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name the folder that holds the test's traces.")
    groups: dict[tuple[str, Wave | None, Direction | None], list[Path]] = {}
    for source in _walk(folder):
        name = _name(source, folder)
        groups.setdefault((_stage_name(name), _wave(name), _direction(name)), []).extend(source)
    if not groups:
        raise InputError(f"{folder} holds no trace files. Name the folder that holds the test's traces.")
    if len(groups) > STAGE_LIMIT:
        raise InputError(f"{folder} holds over {STAGE_LIMIT:,} stages. Name the folder of one test.")
    rows = [
        DraftRow(
            paths=tuple(groups[name, wave, direction]),
            stress_pa=_stress(name),
            wave=wave,
            direction=direction,
        )
        for name, wave, direction in sorted(
            groups, key=lambda key: (_order(key[0]), key[1] == "p", key[2] not in (None, "vh"))
        )
    ]
    notes = ["The order of the rows comes from the names. Check that it is the order of the test."]
    if any(row.wave or row.direction for row in rows):
        notes.append("The waves and directions come from letters in the names. Check them.")
    for parent in dict.fromkeys(row.paths[0].parent for row in rows):
        notes += _fill_listed_stresses(rows, parent)
    if missing := sum(row.stress_pa is None for row in rows):
        notes.append(f"The names do not show the stress of {missing} of the {len(rows)} rows. Fill it in.")
    return StageDraft(rows=tuple(map(_by_folder, rows)), notes=tuple(notes))


def write_draft(draft: StageDraft, target: AnyPath | TextIO, *, folder: AnyPath = ".") -> None:
    """Write a draft as CSV, never over an existing file. In a stream, names start from `folder`."""
    if isinstance(target, str | os.PathLike):
        if Path(target).exists():
            raise InputError(
                f"{target} exists already. Use it as the sheet, or move it away to get a new draft."
            )
        folder = Path(target).parent
    rows = [
        (
            "; ".join(_relative(path, Path(folder)) for path in row.paths),
            None if row.stress_pa is None else f"{row.stress_pa / 1e3:.10g}",
            row.wave,
            row.direction,
            *[None] * 4,
        )
        for row in draft.rows
    ]
    header = ("files", "stress_kpa", "wave", "direction", "length_mm", "settlement_mm", "drained_cm3", "time")
    write_csv(target, header, rows)


def _relative(path: Path, folder: Path) -> str:
    try:
        name = Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another drive
        name = path.resolve().as_posix()
    # The slash also keeps a spreadsheet from turning the folder 001 into the number 1.
    return name + "/" * path.is_dir()


def _walk(top: Path) -> Iterator[list[Path]]:
    folders, seen = [top], 0
    for folder in folders:
        inside = entries(folder)
        if (seen := seen + len(inside)) > _MOST_ENTRIES:
            raise InputError(f"{top} holds over {_MOST_ENTRIES:,} files. Name the folder of one test.")
        yield from group_records(list(filter(_is_trace, trace_files(inside))))
        for path in inside:
            if is_record_folder(path):
                yield [path]
            elif path.is_dir() and not path.is_symlink() and len(path.relative_to(top).parts) < _DEEPEST:
                folders.append(path)


def _is_trace(path: Path) -> bool:
    """Not an earlier stage sheet, nor a short table of results."""
    if path.suffix.lower() in TEXT_ENDINGS:
        return has_samples(path)
    if path.suffix.lower() == ".xlsx" and path.stat().st_size < 100_000:
        with suppress(InputError):
            return read_keyed_table(path, is_files_heading) is None
    return True


def _name(source: list[Path], folder: Path) -> str:
    path = source[0] if source[0].is_dir() else record_of(source[0]) or source[0].with_suffix("")
    return path.relative_to(folder).as_posix().casefold()


def _stage_name(name: str) -> str:
    """What the records of one state share: the name up to its last part that shows a stress or a stage."""
    parts = name.split("/")
    shown = [at for at, part in enumerate(parts) if _STRESS.search(part) or _STAGE.search(part)]
    name = "/".join(parts[: shown[-1] + 1] if shown else parts)
    for pattern in (_FREQUENCY, _DIRECTION, _WAVE):
        name = pattern.sub("", name)
    return re.sub(r"[ _/-]+", "_", name).strip("_")


def _wave(name: str) -> Wave | None:
    found = ["".join(groups) for groups in _WAVE.findall(name)]
    return cast(Wave, found[-1]) if found else None


def _direction(name: str) -> Direction | None:
    return cast(Direction, found[-1]) if (found := _DIRECTION.findall(name)) else None


def named_stresses(paths: Iterable[Path]) -> set[float]:
    """The stresses, in pascals, that the names of these files or their folders show."""
    found = (_stress(path.stem.casefold()) or _stress(path.parent.name.casefold()) for path in paths)
    return {stress_pa for stress_pa in found if stress_pa is not None}


def _stress(name: str) -> float | None:
    """None for a name with two stresses, which may be vertical and horizontal, or cell and back pressure."""
    found = {
        float(re.sub("[,p]", ".", value)) * (1e3 if prefix == "k" else 1e6)
        for value, prefix in _STRESS.findall(name)
    }
    return found.pop() if len(found) == 1 else None


def _order(name: str) -> tuple[Any, ...]:
    """Numbers before the stress come first. Then loading, unloading from the top, and reloading."""
    stress, loading = _STRESS.search(name), _LOADING.search(name)
    if not stress:
        return natural_order(name), 0, 0.0, []
    branch = (None, "un", "re").index(loading[1]) if loading else 0
    before = _LOADING.sub("", name[: stress.start()]).strip("_")
    return (
        natural_order(before),
        branch,
        (_stress(name) or 0.0) * (-1 if branch == 1 else 1),
        natural_order(name),
    )


def _fill_listed_stresses(rows: list[DraftRow], folder: Path) -> list[str]:
    """Take the stresses from the one text file in `folder` that lists a number for each of its stages."""
    own = [at for at, row in enumerate(rows) if row.paths[0].parent == folder]
    if len(own) < 2 or any(rows[at].stress_pa is not None for at in own):
        return []
    lists = {}
    for path in entries(folder):
        if (
            path.suffix.lower() in TEXT_ENDINGS
            and path.is_file()
            and path.stat().st_size < 20 * len(own) + 200
        ):
            with suppress(InputError):
                table = read_table(path)
                is_stress = not table.has_header or "kpa" in table.header[0].casefold()
                if is_stress and len(table.header) == 1 and len(table.rows) == len(own):
                    lists[path] = table.numbers(0)
    if len(lists) != 1:
        return []
    path, values = lists.popitem()
    for at, value in zip(own, values, strict=True):
        rows[at] = replace(rows[at], stress_pa=float(value) * 1e3)
    return [f"{path} lists one number for each stage. They were taken as stresses in kPa: check that."]


def _by_folder(row: DraftRow) -> DraftRow:
    """Name the folder where the stage is all that it holds."""
    parent = row.paths[0].parent
    inside = entries(parent)
    whole = {*trace_files(inside), *filter(Path.is_dir, inside)} == set(row.paths)
    return replace(row, paths=(parent,)) if whole and len(row.paths) > 1 else row
