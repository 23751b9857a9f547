"""The headers of instruments that do not put a row of names above their samples, or that store counts."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.cells import cell
from benderlab.analysis.files.headings import (
    FOREIGN,
    SECONDS,
    SPECTRAL,
    VOLTS,
    ColumnHeading,
    parse_heading,
    parse_unit,
)
from benderlab.analysis.files.stated import Stated, header_number

UNNAMED = "CH"
"""For a channel whose file does not say which input it was."""

_COUNTS_PER_DIVISION = 25  # on GW Instek and Hantek scopes
_TIME = ColumnHeading("time", "s")


@dataclass(frozen=True)
class FileHead:
    """The rows above the samples, the first rows of samples, and the columns that hold numbers."""

    name: str
    rows: list[list[str]]
    samples: list[list[str]]
    columns: tuple[int, ...]

    def row(self, key: str) -> list[str]:
        """The last row that starts with `key`; empty if there is none."""
        return next((row for row in reversed(self.rows) if cell(row, 0).casefold() == key.casefold()), [])

    def number(self, key: str, column: int = 1) -> float | None:
        """A number in that row."""
        return header_number(cell(self.row(key), column))

    def search(self, pattern: str) -> str:
        """The first group of the pattern's first match in any cell."""
        found = (re.match(pattern, text, re.IGNORECASE) for row in self.rows for text in row)
        return next((match[1] for match in found if match), "")


@dataclass(frozen=True)
class Maker:
    """How to know one maker's header, and how to read it."""

    sign: str
    """A pattern that only this header has. Its group `delimiter`, if any, catches the delimiter."""
    read: Callable[[FileHead], Stated]
    last_line: str | None = None
    """A pattern for the header's last line, where the rows above it could pass for samples."""


def find_maker(lines: list[str]) -> tuple[Maker | None, str | None, int]:
    """The maker, the delimiter if the header shows it, and the first line that can hold samples."""
    text = "\n".join(line[:1000] for line in lines[:120])
    for maker in _MAKERS:
        if found := re.search(maker.sign, text, re.MULTILINE):
            last = re.compile(maker.last_line or maker.sign)
            ends = [at + 1 for at, line in enumerate(lines[:120]) if last.match(line)]
            # Later matches belong to further records, unless only header rows lie between.
            first = ends[0] if ends else 0
            while maker.last_line and first + 1 in ends:
                first += 1
            return maker, found.groupdict().get("delimiter"), first
    return None, None, 0


def several_records(name: str, how: str = "Save each in a file of its own.") -> InputError:
    """The refusal of a file with one record after another."""
    return InputError(f"{name} holds several records or channels, one after another. {how}")


def _gw_instek(head: FileHead) -> Stated:
    """Each channel has two columns: time and volts ("Detail"), or counts and nothing ("Fast")."""
    sources = head.row("Source")
    step = 2 if cell(sources, 2).casefold() in ("source", "") else 1
    timed = cell(head.row("Mode"), 1).casefold() == "detail" or (step == 2 and 1 in head.columns)
    headings, scales = [], []
    for column in head.columns:
        at = column // 2 * 2 + 1 if step == 2 else column + (not timed)
        if timed and (column % 2 == 0 if step == 2 else column == 0):
            headings.append(ColumnHeading("time", parse_unit(cell(head.row("Horizontal Units"), 1)) or "s"))
            scales.append(1.0)
            continue
        headings.append(ColumnHeading(cell(sources, at), parse_unit(cell(head.row("Vertical Units"), at))))
        per_division = head.number("Vertical Scale", at)
        if not timed and not per_division:
            raise InputError(f"{head.name} holds counts but no Vertical Scale. Save it again from the scope.")
        scales.append(1.0 if timed or not per_division else per_division / _COUNTS_PER_DIVISION)
    return Stated(
        form="GW Instek CSV",
        headings=tuple(headings),
        scales=tuple(scales),
        step_s=head.number("Sampling Period"),
        points=head.number("Memory Length"),
    )


def _hantek(head: FileHead) -> Stated:
    """`#voltbase` is microvolts per division, whatever unit it names. The samples are millivolts."""
    count_mv = float(head.search(r"#voltbase=(\d+)") or 0) / 1e3 / _COUNTS_PER_DIVISION
    peak = max((abs(header_number(cell(row, head.columns[-1])) or 0) for row in head.samples), default=0)
    # Some models write volts. Read as millivolts, a whole screen of those would be under half a count.
    unit = "V" if 0 < peak < count_mv / 2 else "mV"
    return Stated(
        form="Hantek CSV",
        headings=_right_aligned(head, [ColumnHeading(UNNAMED, unit)]),
        points=header_number(head.search(r"#size=(\d+)")),
    )


def _hantek_usb(head: FileHead) -> Stated:
    """`#CLOCK` is not known to be the step on every model, so it is not used."""
    heading = ColumnHeading(head.search(r"#CHANNEL:\s*(\w+)"), parse_unit(head.search(r"#UNITS:\s*(\w+)")))
    return Stated(form="Hantek text", headings=_right_aligned(head, [heading]), segment_mark="#CHANNEL")


def _owon_vds(head: FileHead) -> Stated:
    return Stated(form="Owon CSV", time_counts_down=True)


def _owon_untimed(head: FileHead) -> Stated:
    unit = parse_unit(head.search(r"Units?:\s*\((\w+)\)"))
    names = next((row for row in head.rows if re.fullmatch(r"CH\d", cell(row, 1))), [])
    channels = (ColumnHeading(cell(names, column), unit) for column in head.columns[1:])
    return Stated(form="Owon CSV", headings=(ColumnHeading("index"), *channels))


def _yokogawa(head: FileHead) -> Stated:
    units = head.row("VUnit")
    names = [(at, name) for at, name in enumerate(head.row("TraceName")) if at and name]
    channels = [ColumnHeading(name, parse_unit(cell(units, at))) for at, name in names]
    time_unit = parse_unit(cell(head.row("HUnit"), 1)) or "s"
    if time_unit == SPECTRAL:
        channels = [ColumnHeading(channel.name, SPECTRAL) for channel in channels]
    if (head.number("BlockNumber") or 1) > 1:
        raise several_records(head.name, "Save one history waveform, not all.")
    if len({text for text in head.row("HResolution")[1:] if text}) > 1:
        raise InputError(f"{head.name} has channels at different sample rates. Save them at one rate.")
    scale = SECONDS.get(time_unit, 1.0)
    return Stated(
        form="Yokogawa CSV",
        headings=_right_aligned(head, channels, ColumnHeading("time", time_unit)),
        step_s=(head.number("HResolution") or 0) * scale or None,
        start_s=(head.number("HOffset") or 0) * scale,
        points=head.number("BlockSize"),
    )


def _hioki_signals(head: FileHead) -> Stated:
    """The rows of names and units start with a label, so they stand one column to the right."""
    names, units = head.row("SIGNAL"), head.row("VERT_UNITS")
    headings = [ColumnHeading(cell(names, c + 1), parse_unit(cell(units, c + 1))) for c in head.columns]
    return Stated(form="Hioki text", headings=_only_volts(headings), step_s=head.number("INTERVAL"))


def _hioki(head: FileHead) -> Stated:
    headings = [parse_heading(cell(head.rows[-1], column)) for column in head.columns]
    if headings[0].is_time:
        headings[0] = ColumnHeading("time", headings[0].unit or "s")
    return Stated(form="Hioki CSV", headings=_only_volts(headings))


def _keyence(head: FileHead) -> Stated:
    """The date and time of each sample come first, and then its microseconds, if sampling is fast."""
    names, units = head.row("#EndHeader"), head.row("単位") or head.row("Unit")
    headings = [ColumnHeading(cell(names, c), parse_unit(cell(units, c))) for c in head.columns]
    step_s = None
    if parse_heading(headings[0].name).unit == "us":
        headings[0] = ColumnHeading("", FOREIGN)
        stamps = [header_number(cell(row, head.columns[0])) or 0 for row in head.samples[:2]]
        step_s = (stamps[-1] - stamps[0]) % 1e6 / 1e6 or None
    return Stated(
        form="Keyence CSV",
        headings=tuple(headings),
        step_s=step_s,
        segment_mark="#BeginHeader",
        end_mark="#BeginMark",
    )


def _labview(head: FileHead) -> Stated:
    names, units = head.row("X_Value"), head.row("Y_Unit_Label")
    spectral = cell(head.row("X_Dimension"), 1).casefold() == "frequency"
    headings = tuple(
        _TIME
        if cell(names, column) == "X_Value"
        else ColumnHeading(cell(names, column), SPECTRAL if spectral else parse_unit(cell(units, column)))
        for column in head.columns
    )
    if len({text for text in head.row("Delta_X")[1:] if text}) > 1:
        raise InputError(f"{head.name} has channels at different sample rates. Save them at one rate.")
    step_s = head.number("Delta_X")
    return Stated(
        form="LabVIEW LVM",
        headings=headings,
        step_s=None if step_s == 1 else step_s,  # LabVIEW writes 1 for data that have no time base
        start_s=head.number("X0"),
        points=head.number("Samples"),
        segment_mark="***End_of_Header***",
    )


def _labview_waveform(head: FileHead) -> Stated:
    headings = tuple(parse_heading(cell(head.rows[-1], column)) for column in head.columns)
    return Stated(form="LabVIEW waveform", headings=headings, segment_mark="delta t")


def _lecroy(head: FileHead) -> Stated:
    if (head.number("Segments") or 1) > 1:
        raise several_records(head.name, "Save one segment, or their average.")
    channels = [ColumnHeading(UNNAMED if len(head.columns) == 2 else "", "V")] * (len(head.columns) - 1)
    return Stated(
        form="LeCroy text", headings=_right_aligned(head, channels), points=head.number("Segments", 3)
    )


def _right_aligned(
    head: FileHead, channels: list[ColumnHeading], time: ColumnHeading = _TIME
) -> tuple[ColumnHeading, ...]:
    """The channels are the last columns. One more before them is the time."""
    if len(head.columns) - len(channels) not in (0, 1):
        raise InputError(
            f"{head.name} has {len(head.columns)} columns of numbers, but its header describes "
            f"{len(channels)} channel(s). Save it again from the instrument, or delete the header."
        )
    return (time, *channels)[-len(head.columns) :]


def _only_volts(headings: list[ColumnHeading]) -> tuple[ColumnHeading, ...]:
    """A recorder adds events, alarms and logic inputs, which have no unit."""
    if not any(heading.unit in VOLTS for heading in headings):
        return tuple(headings)
    return tuple(heading if heading.unit else ColumnHeading(heading.name, FOREIGN) for heading in headings)


_CELL = r'"? *(?P<delimiter>[,;\t])'
_MAKERS = (
    Maker(rf'^"?Memory Length{_CELL}(?s:.*)^"?Waveform Data', _gw_instek, r'"?Waveform Data'),
    Maker(r"#voltbase=", _hantek),
    Maker(r"^#CHANNEL:", _hantek_usb),
    Maker(rf'^"?#{_CELL}"?Time ?\(', _owon_vds),
    Maker(r'^"?Units?: ?\([mu]?V\)', _owon_untimed),
    Maker(
        rf'^"?TraceName *{_CELL}(?s:.*)^"?HResolution',
        _yokogawa,
        r'"?(TraceName|Block\w+|[VH]Unit|SampleRate|H(Resolution|Offset)|Display\w+|Date|Time|Phase\w*|V[A-Z]\w+)\b',
    ),
    Maker(rf'^"?VERT_UNITS{_CELL}(?s:.*)^"?SIGNAL', _hioki_signals, r'"?DATA\b'),
    Maker(rf'^"?File name{_CELL}.*\n"?Title comment', _hioki, r'"?Time\b'),
    Maker(rf'^"?#BeginHeader{_CELL}', _keyence, r'"?#EndHeader'),
    Maker(r'^"?LabVIEW Measurement(?s:.*?)^"?Writer_Version' + _CELL, _labview, r'"?X_Value'),
    Maker(rf'^"?waveform{_CELL}(?s:.*)^"?delta t', _labview_waveform, r'"?time\b'),
    Maker(r'^"?Segments"?(?P<delimiter>[,;\t ])"?\d+.*SegmentSize', _lecroy, r'"?Time"?[,;\t ]'),
)
