"""Trace files that hold named arrays: MATLAB `.mat` and NI `.tdms`."""

import math
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.columns import Columns, refuse_other_kinds
from benderlab.analysis.files.headings import SECONDS, SPECTRAL, ColumnHeading, parse_heading, parse_unit
from benderlab.analysis.files.layout import Layout
from benderlab.analysis.files.stated import Stated
from benderlab.analysis.files.types import ReadOptions, TraceFile, check_points

_FEWEST_POINTS = 16
_MOST_CHANNELS = 32
_STEP = re.compile(r"tinterval|dt|ts|xinc(r|rement)?|sampl(e|ing)(interval|period)|timestep")
_RATE = re.compile(r"fs|sampl(e|ing)(rate|freq(uency)?)")
_START = re.compile(r"tstart|t0|xorg|xorigin")
_LONGEST_BARE_STEP_S = 1e-3

Array = np.ndarray[Any, np.dtype[Any]]


def is_matlab(path: Path, start: bytes) -> bool:
    """Version 4, which PicoScope writes, has no mark: it starts with a small number, the type of its data."""
    return start.startswith(b"MATLAB 5") or (path.suffix.lower() == ".mat" and b"\x00" in start[:4])


def read_matlab(path: Path, options: ReadOptions) -> TraceFile:
    """The longest vectors, or a matrix's columns, are the channels. Scalars may give the time base."""
    variables = list(_leaves("", _load_matlab(path)))
    points = max((max(array.shape) for _, array in variables if array.size), default=0)
    scalars = {name: float(array.item()) for name, array in variables if array.size == 1}
    step_s, start_s = _matlab_time_base(scalars, str(path))
    channels: list[tuple[ColumnHeading, Array]] = []
    notes = []
    for name, array in variables:
        if array.size > 1 and (max(array.shape) != points or array.ndim > 2):
            notes.append(f"{name} has another length than the traces, and was left out.")
        elif array.ndim == 2:
            channels += [(ColumnHeading(), column) for column in (array.T if len(array) == points else array)]
        elif array.size > 1:
            owner, _, field = name.rpartition(".")
            heading = parse_heading(owner if owner and field.casefold() in ("data", "values", "y") else field)
            if "Tinterval" in scalars:  # PicoScope saves volts
                heading = ColumnHeading(field, "V")
            elif array.dtype.kind in "iu" and f"{owner}.YInc" in scalars:  # Keysight may save counts
                array = array * scalars[f"{owner}.YInc"] + scalars.get(f"{owner}.YOrg", 0.0)
            channels.append((heading, array))
    stated = Stated(step_s=step_s, start_s=start_s, notes=tuple(notes))
    return _traces(str(path), "MATLAB", channels, stated, options)


def _load_matlab(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            shapes = [shape for _, shape, _ in whosmat(file)]
            points = max((max(shape, default=0) for shape in shapes), default=0)
            check_points(str(path), points, math.ceil(sum(map(math.prod, shapes)) / max(points, 1) - 0.5))
            file.seek(0)
            return dict(loadmat(file, simplify_cells=True))
    except InputError:
        raise
    except Exception as error:  # SciPy lets zlib, index and type errors through
        raise InputError(f"{path} is a truncated or damaged MATLAB file. Save or copy it again.") from error


def _leaves(name: str, value: object) -> Iterator[tuple[str, Array]]:
    """Every real number and array, through structures, with names such as `Channel_1.Data`."""
    if isinstance(value, dict):
        for key, inner in value.items():
            if not key.startswith("__"):
                yield from _leaves(f"{name}.{key}".lstrip("."), inner)
    elif isinstance(value, np.ndarray | np.number | int | float) and np.asarray(value).dtype.kind in "iuf":
        yield name, np.atleast_1d(value)


def _matlab_time_base(scalars: dict[str, float], name: str) -> tuple[float | None, float | None]:
    steps, starts = set(), set()
    for key, value in scalars.items():
        title, unit = parse_heading(key.rpartition(".")[2])
        title, scale = title.casefold().replace("_", ""), SECONDS.get(unit or "s", 0.0)
        # With no unit in its name, a value counts only if seconds or hertz make sense of it.
        if _STEP.fullmatch(title) and 0 < value * scale <= _LONGEST_BARE_STEP_S:
            steps.add(float(f"{value * scale:.7g}"))
        elif _RATE.fullmatch(title) and math.inf > value >= 10 / _LONGEST_BARE_STEP_S:
            steps.add(float(f"{1 / value:.7g}"))
        elif _START.fullmatch(title) and abs(value * scale) < 1:
            starts.add(float(f"{value * scale:.7g}"))
    if len(steps) > 1 or len(starts) > 1:
        raise InputError(f"{name} states more than one time base. Save one acquisition, at one sample rate.")
    return next(iter(steps), None), next(iter(starts), None)


def is_tdms(start: bytes) -> bool:
    """Whether a file starts as a TDMS file, or its index, does."""
    return start.startswith((b"TDSm", b"TDSh"))


def read_tdms(path: Path, options: ReadOptions) -> TraceFile:
    """The channels of the only group that holds traces, or of the one that `options.sheet` names."""
    try:
        from nptdms import TdmsFile
    except ImportError as error:
        raise InputError(
            f'{path} is an NI TDMS file. To read it, run: pip install "benderlab[tdms]". Or export it as CSV.'
        ) from error
    try:
        with path.open("rb") as stream:
            if stream.read(4) == b"TDSh":
                raise InputError(f"{path} is only the index of a TDMS file. Name the .tdms file itself.")
            stream.seek(0)
            with TdmsFile.open(stream) as file:
                if file.file_status.incomplete_final_segment:
                    raise EOFError
                group = _tdms_group(file, str(path), options.sheet)
                check_points(str(path), max(map(len, group)), len(group))
                read = [(channel.name, dict(channel.properties), channel[:]) for channel in group]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # npTDMS raises plain exceptions
        raise InputError(f"{path} is a truncated or damaged TDMS file. Save or copy it again.") from error
    bases = {
        (said.get("wf_increment"), said.get("wf_start_offset", 0.0), len(data)) for _, said, data in read
    }
    if len(bases) > 1:
        raise InputError(f"{path} has channels that differ in time base or length. Save one acquisition.")
    step_s, start_s, _ = bases.pop()
    channels = []
    for name, said, data in read:
        unit = parse_unit(str(said.get("unit_string", "")))
        if str(said.get("wf_xname", "")).casefold() == "frequency":
            unit = SPECTRAL
        heading = parse_heading(name)
        channels.append((ColumnHeading(heading.name or name, unit or heading.unit), data))
    # LabVIEW writes a step of 1 for data that have no time base.
    stated = Stated(step_s=step_s if step_s and 0 < step_s < 1 else None, start_s=start_s)
    return _traces(str(path), "NI TDMS", channels, stated, options)


def _tdms_group(file: Any, name: str, wanted: str | None) -> list[Any]:
    groups = {
        group.name: channels
        for group in file.groups()
        if (channels := [c for c in group.channels() if len(c) >= _FEWEST_POINTS and c.dtype.kind in "iuf"])
    }
    chosen = [title for title in groups if wanted is None or title.casefold() == wanted.casefold()]
    if not groups:
        raise _no_trace(name)
    if len(chosen) != 1:
        raise InputError(f"{name} has traces in the groups {', '.join(groups)}. Name one with --sheet.")
    return groups[chosen[0]]


def _traces(
    name: str, form: str, channels: list[tuple[ColumnHeading, Array]], stated: Stated, options: ReadOptions
) -> TraceFile:
    if not channels or len(channels[0][1]) < _FEWEST_POINTS:
        raise _no_trace(name)
    if len(channels) > _MOST_CHANNELS:
        raise InputError(f"{name} holds {len(channels)} traces. Save one record, of up to {_MOST_CHANNELS}.")
    check_points(name, len(channels[0][1]), len(channels))
    values = np.column_stack([data for _, data in channels]).astype(float, copy=False)
    if (missing := np.isnan(values).any(axis=1)).any():
        raise InputError(f"{name}, sample {missing.argmax() + 1}: a value is missing. Save the record again.")
    layout = Layout(
        columns=tuple(range(len(channels))), headings=tuple(h for h, _ in channels), stated=stated
    )
    refuse_other_kinds(layout, name)
    return Columns(name, layout, values, lambda row: f"{name}, sample {row + 1}", options).to_traces(form)


def _no_trace(name: str) -> InputError:
    return InputError(f"{name} holds no array of samples. Save the time and each channel as plain vectors.")
