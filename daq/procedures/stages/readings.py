"""Turns a sheet's rows into each stage's readings. Rows of one stage share what any of them gives."""

from collections.abc import Sequence
from dataclasses import replace

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.stages import StageRow
from benderlab.analysis.specimen import SpecimenState
from benderlab.analysis.stage_state import Deformation, StageReadings
from benderlab.analysis.stress import Loading, follow_series, same_stress

_SAME_LENGTH_M = 0.5e-3


def in_test_order(rows: Sequence[StageRow]) -> list[int]:
    """The rows' indices by time, if all have one, or else as listed."""
    times = [row.time for row in rows if row.time is not None]
    return sorted(range(len(rows)), key=times.__getitem__ if len(times) == len(rows) else None)


def row_loadings(rows: Sequence[StageRow], mounted: SpecimenState) -> list[Loading]:
    """Each row's place in the stress history."""
    order = in_test_order(rows)
    stresses = [mounted.effective_stress_pa if row.stress_pa is None else row.stress_pa for row in rows]
    series = [(row.wave or "s", row.direction or "vh") for row in rows]
    places = follow_series([stresses[i] for i in order], [series[i] for i in order])
    return [place for _, place in sorted(zip(order, places, strict=True))]


def row_readings(
    rows: Sequence[StageRow], mounted: SpecimenState, deformation: Deformation | None
) -> tuple[list[StageReadings], list[str]]:
    """Each row's readings, and notes for the user."""
    anisotropic = any(
        row.sigma_v_pa is not None and not same_stress(row.sigma_v_pa, row.sigma_h_pa) for row in rows
    )
    readings = [
        StageReadings(
            stress_pa=row.stress_pa,
            sigma_v_pa=row.sigma_v_pa,
            sigma_h_pa=row.sigma_h_pa,
            direction=row.direction or "vh",
            length_m=row.length_m,
            settlement_m=row.settlement_m,
            drained_m3=row.drained_m3,
            deformation=deformation or ("oedometer" if anisotropic else "isotropic"),
            deformation_assumed=deformation is None,
        )
        for row in rows
    ]
    _require_horizontal_lengths(rows)
    measured = [i for i, each in enumerate(readings) if each.direction == "vh" and each.length_m is not None]
    if not measured:
        return readings, []
    if any(row.settlement_m is not None for row in rows):
        start_m = _length_at_start([rows[i] for i in measured])
        readings = [_with_length(each, start_m - (each.settlement_m or 0.0)) for each in readings]
        return readings, _other_length(start_m, mounted)
    lengths_m = {i: rows[i].length_m or 0.0 for i in measured}
    first_m = lengths_m[measured[0]]
    if set(lengths_m.values()) == {first_m} and len({rows[i].stress_pa for i in measured}) > 1:
        # One length at every stress shows that the settlement was not followed.
        return [_with_length(each, first_m) for each in readings], _other_length(first_m, mounted)
    places = row_loadings(rows, mounted)
    for i, each in enumerate(readings):
        length_m = lengths_m[i if i in lengths_m else _row_of_same_stage(i, measured, rows, places)]
        # With no length as mounted, the first row's stands for it.
        settled_m = first_m - length_m if mounted.length_m is None else None
        readings[i] = replace(
            _with_length(each, length_m), vertical_length_m=length_m, settlement_m=settled_m
        )
    return readings, []


def _with_length(readings: StageReadings, vertical_m: float) -> StageReadings:
    lacks_one = readings.direction == "vh" and readings.length_m is None
    return replace(readings, length_m=vertical_m) if lacks_one else readings


def _require_horizontal_lengths(rows: Sequence[StageRow]) -> None:
    """The specimen file has one tip_to_tip_mm, which cannot serve a vertical pair and a horizontal one."""
    across = [row for row in rows if row.direction not in (None, "vh")]
    if len(across) < len(rows) or any(row.length_m is not None for row in across):
        for row in across:
            if row.length_m is None:
                raise InputError(
                    f"{row.where}: the {row.direction} elements have their own distance between tips. "
                    "Give it in a column length_mm."
                )


def _length_at_start(rows: Sequence[StageRow]) -> float:
    starts_m = [(row.length_m or 0.0) + (row.settlement_m or 0.0) for row in rows]
    for row, start_m in zip(rows, starts_m, strict=True):
        if abs(start_m - starts_m[0]) > _SAME_LENGTH_M:
            expected_mm = (starts_m[0] - (row.settlement_m or 0.0)) * 1e3
            raise InputError(
                f"{row.where}: its settlement and row {rows[0].row} give a length of {expected_mm:.2f} mm, "
                f"not {(row.length_m or 0.0) * 1e3:g}. Correct one, or leave the length empty."
            )
    return starts_m[0]


def _other_length(start_m: float, mounted: SpecimenState) -> list[str]:
    if mounted.length_m is None or abs(start_m - mounted.length_m) <= _SAME_LENGTH_M:
        return []
    return [
        f"The sheet's length at the start, {start_m * 1e3:.2f} mm, is used in place of the specimen file's "
        f"tip_to_tip_mm, {mounted.length_m * 1e3:g}. Check the file's height_mm too: the density rests on it."
    ]


def _row_of_same_stage(i: int, measured: list[int], rows: Sequence[StageRow], places: list[Loading]) -> int:
    same = [k for k in measured if places[k] == places[i]]
    if not same:
        raise InputError(
            f"{rows[i].where}: the specimen's size is not known at this stage, but other rows give it by "
            "their length. Fill in length_mm for a vh row of this stage, or add a column settlement_mm."
        )
    return min(same, key=lambda k: abs(k - i))
