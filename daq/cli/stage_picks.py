"""`pick --stages`: picks the rows of a stage sheet together, and prints and draws the answers."""

import textwrap
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from benderlab.analysis.bender import (
    FLAGS,
    Arrival,
    Polarity,
    Series,
    Stage,
    StageArrival,
    Wave,
    pick_series,
    prepare_stage,
)
from benderlab.analysis.bender.series.result import SERIES_DOUBTS
from benderlab.analysis.errors import InputError
from benderlab.analysis.files.record import SavedRecord
from benderlab.analysis.files.stages import StageRow, StageSheet, naming_row
from benderlab.daq.cli.file_output import Stiffness, describe_pick
from benderlab.daq.cli.output import number, print_filled


@dataclass(frozen=True, kw_only=True)
class SheetSeries:
    """The rows of a sheet that share a wave and a direction."""

    direction: str
    numbers: list[int]
    """Each stage's place in the whole sheet, from 1."""
    series: Series


@dataclass(frozen=True, kw_only=True)
class PickedRow:
    """One row of the sheet, with its wave, direction and length filled in, and its answer."""

    number: int
    row: StageRow
    saved: list[SavedRecord]
    stage: StageArrival
    from_number: int | None
    """The stage from which the change is counted."""


def completed_rows(sheet: StageSheet, wave: Wave, length_m: float | None) -> list[StageRow]:
    """Give each row a wave, a direction and a length. `length_m` is the length before any settlement."""
    rows = [replace(row, wave=row.wave or wave, direction=row.direction or "vh") for row in sheet.rows]
    one_direction = len({row.direction for row in rows}) == 1
    starts_m = (
        row.length_m + row.settlement_m
        for row in rows
        if row.direction == "vh" and row.length_m and row.settlement_m is not None
    )
    start_m = next(starts_m, length_m)

    def length_of(row: StageRow) -> float:
        if row.length_m is not None:
            return row.length_m
        if row.direction != "vh":
            if length_m is None or not one_direction:
                raise InputError(
                    f"{row.where}: the {row.direction} elements have their own distance between tips. "
                    "Give it in a column length_mm."
                )
            return length_m
        if start_m is None:
            raise InputError(f"{row.where} has no length. Give --length-mm, or a column length_mm.")
        if (row.settlement_m or 0.0) > 0.7 * start_m:
            raise InputError(
                f"{row.where}: the settlement is most of the length. Check both, and their units."
            )
        return start_m - (row.settlement_m or 0.0)

    return [replace(row, length_m=length_of(row)) for row in rows]


def size_notes(rows: Sequence[StageRow], *, has_density: bool) -> list[str]:
    """Say which of the sheet's changes of size cannot be followed without a specimen file."""
    drained, settled = (any(getattr(row, key) for row in rows) for key in ("drained_m3", "settlement_m"))
    notes = []
    if drained and len({row.length_m for row in rows if row.direction == "vh"}) == 1:
        notes.append("The drained volume does not change the length here. `import --stages` follows it.")
    if has_density and (drained or settled):
        notes.append("Every stage has the density that was given. `import --stages` follows the volume.")
    return notes


def parse_anchors(texts: Sequence[str], count: int) -> dict[int, float]:
    """Read `STAGE=MICROSECONDS` into travel times in seconds, by stage number."""
    anchors = {}
    for text in texts:
        stage, _, time_us = text.partition("=")
        try:
            number, time_s = int(stage), float(time_us) / 1e6
        except ValueError:
            raise InputError(
                f"--anchor {text} is not a stage and a travel time in us, such as 12=860."
            ) from None
        if not 1 <= number <= count or number in anchors:
            raise InputError(f"--anchor {text}: name each stage once, by a number from 1 to {count}.")
        anchors[number] = time_s
    return anchors


def pick_rows(
    rows: Sequence[StageRow],
    read: Callable[[StageRow], list[SavedRecord]],
    stage_of: Callable[..., Stage],
    *,
    polarity: Polarity,
    method: str,
    anchors: Mapping[int, float],
) -> tuple[list[PickedRow], list[SheetSeries]]:
    """Pick each wave and direction as a series. `stage_of` adds the delay and the uncertainties."""
    saved, prepared, groups = {}, {}, defaultdict(list)
    for k, row in enumerate(rows, 1):
        records, wave = read(row), row.wave or "s"
        with naming_row(row.where):
            stage = stage_of(records=[each.record for each in records], length_m=row.length_m)
            prepared[k] = prepare_stage(stage, wave)
            if k in anchors and not 0 < anchors[k] < max(
                trace.end_s for trace in prepared[k].evidence.traces
            ):
                raise InputError("the time of --anchor is outside the record. Give it in microseconds.")
            if k in anchors and prepared[k].response is None:
                raise InputError("no wave stands out, so its pick cannot be carried. Anchor another stage.")
        saved[k] = [_without_samples(each) for each in records]
        groups[wave, row.direction or "vh"].append(k)
    picked, found = [], []
    for (wave, direction), numbers in groups.items():
        series = pick_series(
            [prepared[k] for k in numbers],
            wave=wave,
            polarity=polarity,
            method=method if wave == "s" else "combined",
            anchors={index: anchors[k] for index, k in enumerate(numbers) if k in anchors},
        )
        found.append(SheetSeries(direction=direction, numbers=numbers, series=series))
        for k, each in zip(numbers, series.stages, strict=True):
            before = numbers[each.change.from_stage] if each.change else None
            picked.append(
                PickedRow(number=k, row=rows[k - 1], saved=saved[k], stage=each, from_number=before)
            )
    return sorted(picked, key=lambda each: each.number), found


def _without_samples(saved: SavedRecord) -> SavedRecord:
    """Only the names are still needed, and a long test's samples would fill the memory."""
    record = replace(saved.record, receiver_v=saved.record.receiver_v[:0].copy(), transmitter_v=None)
    return replace(saved, record=record)


def describe_rows(
    picked: Sequence[PickedRow], found: Sequence[SheetSeries], stiffness: Callable[[Arrival], Stiffness]
) -> dict[str, Any]:
    """Describe the stages, in the sheet's order, and the series for JSON."""
    stages = [
        {
            "stage": each.number,
            "label": each.row.label,
            "wave": each.row.wave,
            "direction": each.row.direction,
            "effective_stress_pa": each.row.stress_pa,
            "length_m": each.row.length_m,
            **describe_pick(each.saved, each.stage.arrival, stiffness(each.stage.arrival)),
            "id": None,
            "change": each.stage.change and asdict(each.stage.change) | {"from_stage": each.from_number},
        }
        for each in picked
    ]
    series = [
        {"wave": s.series.wave, "direction": s.direction, "polarity": s.series.polarity, "stages": s.numbers}
        for s in found
    ]
    return {"stages": stages, "series": series}


def print_rows(
    picked: Sequence[PickedRow], found: Sequence[SheetSeries], stiffness: Callable[[Arrival], Stiffness]
) -> None:
    """Print a table for each series, then what the flags mean and which stages have them."""
    for each in found:
        print(f"{_title(each)}, polarity {each.series.polarity}")
        speed = f"V{each.series.wave} m/s"
        print_filled([_table_row(picked[k - 1], speed, stiffness) for k in each.numbers], always=speed)
        print()
    if any(each.stage.change and not each.stage.change.from_waveforms for each in picked):
        print("* The two waveforms match too poorly to give the change, so it is that of two separate picks.")
    for flag, meaning in FLAGS.items():
        if numbers := [each.number for each in picked if flag in each.stage.arrival.flags]:
            which = "all" if len(numbers) == len(picked) else _ranges(numbers)
            print(textwrap.fill(f"{flag} ({which}): {meaning}", 100, subsequent_indent="    "))


def draw_rows(path: Path, name: str, picked: Sequence[PickedRow], found: Sequence[SheetSeries]) -> None:
    """Save the waterfall of each series in one figure."""
    from benderlab.daq.outputs.plots.saving import save_figure
    from benderlab.daq.outputs.plots.waterfall import SeriesPlot, waterfall_figure

    def label(each: PickedRow) -> str:
        stress = "" if each.row.stress_pa is None else f"{each.row.stress_pa / 1e3:.4g} kPa"
        return "   ".join(filter(None, (str(each.number), stress, each.row.label)))

    plots = [
        SeriesPlot(s.series, f"{name}: {_title(s)}", [label(picked[k - 1]) for k in s.numbers]) for s in found
    ]
    save_figure(waterfall_figure(plots), path)


def _title(found: SheetSeries) -> str:
    return f"{found.series.wave.upper()} wave, {found.direction}"


def _table_row(each: PickedRow, speed: str, stiffness: Callable[[Arrival], Stiffness]) -> dict[str, str]:
    arrival, change, moduli = each.stage.arrival, each.stage.change, stiffness(each.stage.arrival)
    interval = arrival.speed_interval_m_s
    return {
        "stage": str(each.number),
        "label": " ".join(each.row.label.split()) or "-",
        "kPa": number(each.row.stress_pa, ".4g", 1e-3),
        "time us": number(arrival.travel_time_s, ".1f", 1e6),
        speed: number(arrival.speed_m_s, ".1f"),
        "95 %": f"{interval[0]:.1f} to {interval[1]:.1f}" if interval else "-",
        "change %": f"{100 * change.fraction:+z.1f}{'' if change.from_waveforms else '*'}" if change else "-",
        "its 95 %": " to ".join(f"{100 * bound:+z.1f}" for bound in change.interval) if change else "-",
        "Gmax MPa": number(moduli.gmax_pa, ".1f", 1e-6),
        "M MPa": number(moduli.constrained_modulus_pa, ".1f", 1e-6),
        "grade": arrival.grade,
        "check": ", ".join(flag for flag in arrival.flags if flag in SERIES_DOUBTS) or "-",
    }


def _ranges(numbers: list[int]) -> str:
    """Such as `1-4, 7`."""
    firsts = [k for k in numbers if k - 1 not in numbers]
    lasts = [k for k in numbers if k + 1 not in numbers]
    return ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in zip(firsts, lasts, strict=True))
