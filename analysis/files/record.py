"""Bender records from saved files."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benderlab.analysis.bender import BenderRecord
from benderlab.analysis.errors import InputError
from benderlab.analysis.files.channels import NO_TRANSMITTER, burst_in, choose_channels, is_drive_of
from benderlab.analysis.files.columns import same_time_base
from benderlab.analysis.files.sources import find_sources
from benderlab.analysis.files.text import AnyPath
from benderlab.analysis.files.traces import merge_traces, named, read_traces
from benderlab.analysis.files.types import VALUE_LIMIT, ReadOptions, TraceFile


@dataclass(frozen=True, kw_only=True)
class RecordOptions:
    """What overrides the reader's own findings."""

    transmitter: str | None = None
    receiver: str | None = None
    frequencies_hz: Sequence[float] = ()
    """One for all records, or one for each."""
    burst_start_s: float | None = None


@dataclass(frozen=True, kw_only=True)
class SavedRecord:
    """A record, with how it was read."""

    record: BenderRecord
    paths: tuple[Path, ...]
    transmitter: str | None
    receiver: str
    notes: tuple[str, ...]


def read_record(
    path: AnyPath,
    *,
    transmitter: str | None = None,
    receiver: str | None = None,
    frequency_hz: float | None = None,
    burst_start_s: float | None = None,
    time_unit: str | None = None,
    voltage_unit: str | None = None,
    sample_interval_s: float | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> BenderRecord:
    """One record, from a file or a scope's `ALLnnnn` folder. What is not given is found, or else refused."""
    reading = ReadOptions(
        time_unit=time_unit,
        voltage_unit=voltage_unit,
        sample_interval_s=sample_interval_s,
        encoding=encoding,
        sheet=sheet,
    )
    options = RecordOptions(transmitter=transmitter, receiver=receiver, burst_start_s=burst_start_s)
    return _saved_record(read_traces(path, reading), [Path(path)], options, frequency_hz).record


def read_records(names: Iterable[AnyPath], reading: ReadOptions, options: RecordOptions) -> list[SavedRecord]:
    """The records of one specimen state, from files, folders and wildcards."""
    return read_sources(find_sources(names), reading, options)


def read_sources(
    sources: Sequence[Sequence[Path]], reading: ReadOptions, options: RecordOptions
) -> list[SavedRecord]:
    """The records of one specimen state, given the files of each."""
    found: list[tuple[TraceFile, Sequence[Path]]] = []
    for paths in sources:
        found.append((read_traces(paths, reading), paths))
        if len(found) > 1 and options.transmitter != NO_TRANSMITTER and (pair := _as_pair(*found[-2:])):
            found[-2:] = [pair]
        if sum(traces.points for traces, _ in found) > VALUE_LIMIT:
            raise InputError(
                f"The records hold over {VALUE_LIMIT:,} points in all. Give fewer or shorter ones."
            )
    frequencies: list[float | None] = [*options.frequencies_hz] or [None]
    if len(frequencies) not in (1, len(found)):
        raise InputError(
            f"There are {len(frequencies)} frequencies for {len(found)} records. "
            "Give --frequency-khz once, or once for each record, in order."
        )
    saved = [
        _saved_record(traces, paths, options, frequencies[index % len(frequencies)])
        for index, (traces, paths) in enumerate(found)
    ]
    _refuse_copies([each.record for each in saved])
    return saved


def _as_pair(*files: tuple[TraceFile, Sequence[Path]]) -> tuple[TraceFile, Sequence[Path]] | None:
    """One record from a drive's file and a receiver's, for scopes that only number their files."""
    (one, first), (other, second) = files
    aligned = same_time_base((one.t0_s, one.dt_s), (other.t0_s, other.dt_s), one.points)
    if not (aligned and one.points == other.points and (is_drive_of(one, other) or is_drive_of(other, one))):
        return None
    if one.channels.keys() == other.channels.keys():
        one, other = named(one, first[0].stem), named(other, second[0].stem)
    traces = merge_traces(f"{one.name} + {second[0].name}", [one, other])
    note = "One file holds only a drive, so it was joined with its neighbour as one record."
    return replace(traces, notes=(*traces.notes, note)), [*first, *second]


def _saved_record(
    traces: TraceFile, paths: Sequence[Path], options: RecordOptions, frequency_hz: float | None
) -> SavedRecord:
    transmitter, receiver = choose_channels(traces, options.transmitter, options.receiver)
    notes = list(traces.notes)
    # A scope that counts time from its trigger has samples before 0. Others count from the first sample.
    zero_assumed = transmitter is None and options.burst_start_s is None and traces.t0_s > -2.5 * traces.dt_s
    if zero_assumed:
        notes.append(
            "There is no transmitter and no time before 0, so nothing shows when the burst started. "
            "Give the drive's file too, or --burst-start-us (0, if it started with the record)."
        )
    elif options.burst_start_s is None:
        if transmitter is None:
            notes.append(
                "With no transmitter, the burst is taken to start at time 0. If not, give --burst-start-us."
            )
        elif burst_in(traces, transmitter) is None:
            raise InputError(
                f"{traces.name}: channel {transmitter} shows no clear burst. "
                "Name the drive with --transmitter, or give --burst-start-us and --frequency-khz."
            )
    record = BenderRecord(
        receiver_v=np.ascontiguousarray(traces.channels[receiver]),
        transmitter_v=None if transmitter is None else np.ascontiguousarray(traces.channels[transmitter]),
        dt_s=traces.dt_s,
        t0_s=traces.t0_s,
        frequency_hz=frequency_hz,
        burst_start_s=options.burst_start_s,
        clipped=receiver in traces.clipped or None,
        zero_assumed=zero_assumed,
        name=traces.name,
    )
    return SavedRecord(
        record=record, paths=tuple(paths), transmitter=transmitter, receiver=receiver, notes=tuple(notes)
    )


def fingerprint(record: BenderRecord) -> str | None:
    """Equal for equal receiver samples. None for a flat line, which two real records can share."""
    return hashlib.sha256(record.receiver_v.data).hexdigest() if np.ptp(record.receiver_v) else None


def _refuse_copies(records: list[BenderRecord]) -> None:
    """A copy would agree perfectly with its original, and so pass for independent evidence."""
    seen: dict[str, str] = {}
    for record in records:
        if mark := fingerprint(record):
            if mark in seen:
                raise InputError(f"{record.name} holds the same samples as {seen[mark]}. Leave one out.")
            seen[mark] = record.name
