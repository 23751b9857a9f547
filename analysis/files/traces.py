"""Reads any saved trace: one file, or the files in which a scope saved the channels of one record."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.columns import same_time_base
from benderlab.analysis.files.delimited import read_delimited
from benderlab.analysis.files.isf import is_isf, read_isf
from benderlab.analysis.files.text import AnyPath, check_size, unreadable
from benderlab.analysis.files.types import FILE_LIMIT_BYTES, ReadOptions, TraceFile, unused_name
from benderlab.analysis.files.workbook import is_workbook
from benderlab.analysis.types import FloatArray

_CHANNEL_FILE = re.compile(r"(?P<record>[^.].*[\d_ -])(?P<channel>CH\d)\.(csv|isf)", re.IGNORECASE)
_OTHER_WAVEFORM = re.compile(r"F\d{4}(MTH|RF[A-D])\.csv", re.IGNORECASE)


def read_traces(source: AnyPath | Sequence[Path], options: ReadOptions | None = None) -> TraceFile:
    """`source` is a file, an `ALLnnnn` folder, or the files of one record's channels."""
    options = options or ReadOptions()
    interval = options.sample_interval_s
    if interval is not None and not (math.isfinite(interval) and interval > 0):
        raise InputError("--sample-interval-us must be a number above zero.")
    if isinstance(source, Sequence) and not isinstance(source, str):
        if len(source) > 1:
            return _read_together(
                " + ".join([str(source[0]), *(p.name for p in source[1:])]), source, options
            )
        source = source[0]
    path = Path(source)
    try:
        return _read_folder(path, options) if path.is_dir() else _read_file(path, options)
    except OSError as error:
        raise unreadable(path, error) from error


def record_of(path: Path) -> Path | None:
    """What the files of one record's channels have in common: F0003CH1.CSV gives F0003."""
    found = _CHANNEL_FILE.fullmatch(path.name)
    return path.with_name(found["record"]) if found else None


def is_companion(path: Path) -> bool:
    """Whether a scope saves this beside the channels: its settings, screen, references and maths."""
    return bool(_OTHER_WAVEFORM.fullmatch(path.name) or re.fullmatch(r"F\d{4}TEK\.\w+", path.name.upper()))


def _read_file(path: Path, options: ReadOptions) -> TraceFile:
    check_size(path, FILE_LIMIT_BYTES)
    with path.open("rb") as file:
        start = file.read(64)
    if is_isf(start):
        return _merge(str(path), read_isf(path))
    return read_delimited(path, options, workbook=is_workbook(path))


def _read_folder(folder: Path, options: ReadOptions) -> TraceFile:
    paths = sorted(folder.iterdir())
    channels = [path for path in paths if record_of(path)]
    if len({record_of(path) for path in channels}) != 1:
        raise InputError(
            f"{folder} is a folder, but not that of one record (such as ALL0001, holding F0001CH1.CSV). "
            f"Name the records in it, as in {folder / '*.csv'} or {folder / 'ALL*'}."
        )
    traces = _read_together(str(folder), channels, options)
    others = [path.name for path in paths if _OTHER_WAVEFORM.fullmatch(path.name)]
    left_out = (f"{name} is a reference or computed waveform, and was left out." for name in others)
    return replace(traces, notes=(*traces.notes, *left_out))


def _read_together(name: str, paths: Sequence[Path], options: ReadOptions) -> TraceFile:
    parts = []
    for path in paths:
        part = _read_file(path, options)
        found = _CHANNEL_FILE.fullmatch(path.name)
        if found and list(part.channels) == ["CH1"]:  # the name given to a channel with no heading
            part = replace(part, channels={found["channel"].upper(): part.channels["CH1"]})
        parts.append(part)
    return _merge(name, parts)


def _merge(name: str, parts: list[TraceFile]) -> TraceFile:
    first = parts[0]
    channels: dict[str, FloatArray] = {}
    for part in parts:
        aligned = same_time_base((first.t0_s, first.dt_s), (part.t0_s, part.dt_s), first.points)
        if part.points != first.points or not aligned:
            raise InputError(
                f"{name}: {Path(part.name).name} and {Path(first.name).name} differ in time base or length, "
                "so one is truncated or from another acquisition. Save the channels together again."
            )
        for channel, volts in part.channels.items():
            channels[unused_name(channel, channels)] = volts
    notes = tuple(dict.fromkeys(note for part in parts for note in part.notes))
    return replace(first, name=name, channels=channels, notes=notes)
