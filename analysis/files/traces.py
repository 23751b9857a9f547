"""Reads any saved trace: one file, or the files in which a scope saved the channels of one record."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.arrays import is_matlab, is_tdms, read_matlab, read_tdms
from benderlab.analysis.files.binary import UNREAD_ENDINGS, refuse_unread_form
from benderlab.analysis.files.channel_files import channel_of, is_other_waveform
from benderlab.analysis.files.channel_files import is_companion as is_companion
from benderlab.analysis.files.channel_files import record_of as record_of
from benderlab.analysis.files.columns import same_time_base
from benderlab.analysis.files.delimited import read_delimited
from benderlab.analysis.files.isf import is_isf, read_isf
from benderlab.analysis.files.makers import UNNAMED
from benderlab.analysis.files.text import AnyPath, check_size, unreadable
from benderlab.analysis.files.types import FILE_LIMIT_BYTES, ReadOptions, TraceFile, unused_name
from benderlab.analysis.files.workbook import is_workbook
from benderlab.analysis.types import FloatArray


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


def _read_file(path: Path, options: ReadOptions) -> TraceFile:
    check_size(path, FILE_LIMIT_BYTES)
    with path.open("rb") as file:
        start = file.read(64)
    if is_isf(start):
        return merge_traces(str(path), read_isf(path))
    if is_tdms(start):
        return read_tdms(path, options)
    if is_matlab(path, start):
        return read_matlab(path, options)
    refuse_unread_form(path)
    traces = read_delimited(path, options, workbook=is_workbook(path))
    return named(traces, channel_of(path)) if list(traces.channels) == [UNNAMED] else traces


def named(traces: TraceFile, name: str | None) -> TraceFile:
    """A file of one channel, with that channel renamed if there is a name."""
    if name is None:
        return traces
    (volts,) = traces.channels.values()
    return replace(traces, channels={name: volts}, clipped=frozenset([name] if traces.clipped else []))


def _read_folder(folder: Path, options: ReadOptions) -> TraceFile:
    paths = sorted(folder.iterdir())
    channels = [path for path in paths if record_of(path)]
    if len({record_of(path) for path in channels}) != 1:
        raise InputError(
            f"{folder} is a folder, but not that of one record (such as ALL0001, holding F0001CH1.CSV). "
            f"Name the records in it, as in {folder / '*.csv'} or {folder / 'ALL*'}."
        )
    traces = _read_together(str(folder), channels, options)
    others = [path.name for path in paths if is_other_waveform(path)]
    left_out = (f"{name} is a reference or computed waveform, and was left out." for name in others)
    return replace(traces, notes=(*traces.notes, *left_out))


def _read_together(name: str, paths: Sequence[Path], options: ReadOptions) -> TraceFile:
    # LeCroy scopes can save each channel twice, in their binary form and as text.
    paths = [path for path in paths if path.suffix.lower() not in UNREAD_ENDINGS] or paths
    parts = [_read_file(path, options) for path in paths]
    titles = [tuple(part.channels) for part in parts]
    for at, (path, title) in enumerate(zip(paths, titles, strict=True)):
        # CH1 is also the name given to a channel with no heading.
        if title == ("CH1",) or (len(title) == 1 and titles.count(title) > 1):
            parts[at] = named(parts[at], channel_of(path))
    return merge_traces(name, parts)


def merge_traces(name: str, parts: list[TraceFile]) -> TraceFile:
    """One record from the channels of several files, which must share a time base."""
    clipped = set()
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
            title = unused_name(channel, channels)
            channels[title] = volts
            if channel in part.clipped:
                clipped.add(title)
    notes = tuple(dict.fromkeys(note for part in parts for note in part.notes))
    return replace(first, name=name, channels=channels, notes=notes, clipped=frozenset(clipped))
