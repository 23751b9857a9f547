"""Finds whether a measurement is on loading or unloading, from what is stored before it."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import select

from benderlab.analysis.stress import Loading, follow_series
from benderlab.db.order import as_stored
from benderlab.db.runs import IMPORT, STAGE_SHEET
from benderlab.db.store import Transaction
from benderlab.db.tables.core import measurements, runs
from benderlab.db.tables.steps import steps

_m = measurements.c
_ROWS = select(
    *(_m.id, _m.run_id, _m.kind, _m.direction, _m.step, _m.sequence_step, _m.measured_at),
    *(_m.effective_stress_pa, _m.branch, _m.peak_stress_pa, _m.withdrawn, _m.correction_id),
)


def loading_columns(place: Loading) -> dict[str, Any]:
    """The columns of `measurements` that hold a place in the stress history."""
    return {"branch": place.branch, "peak_stress_pa": place.peak_pa}


async def next_loading(transaction: Transaction, row: Mapping[Any, Any], *, imported: bool) -> Loading:
    """The place of a new measurement, given as a row of `measurements`."""
    query = _ROWS.where(_m.specimen_id == row["specimen_id"], _m.effective_stress_pa.is_not(None))
    if imported:  # files are often imported one wave after the other
        query = query.where(_m.kind == row["kind"], _m.direction == row["direction"])
        # A test that was withdrawn whole, to be imported again, starts its history again.
        if not await transaction.rows(query.where(~_m.withdrawn).limit(1)):
            return await _after(transaction, None, row)
    last = await transaction.rows(query.order_by(as_stored(_m.measured_at).desc(), _m.step.desc()).limit(1))
    return await _after(transaction, last[0] if last else None, row)


async def relabel_branches(transaction: Transaction, specimen_id: str) -> None:
    """Work out a specimen's branches again. Call it after a stress has been corrected."""
    kinds = select(runs.c.id, runs.c.kind, runs.c.plan).where(runs.c.specimen_id == specimen_id)
    imports = {run["id"]: run["plan"] for run in await transaction.rows(kinds.where(runs.c.kind == IMPORT))}
    query = _ROWS.where(_m.specimen_id == specimen_id).order_by(as_stored(_m.measured_at), _m.step)
    rows = await transaction.rows(query)
    places: dict[str, Loading] = {}
    for run_id in (run_id for run_id, plan in imports.items() if STAGE_SHEET in plan):
        own = sorted((row for row in rows if row["run_id"] == run_id), key=lambda row: row["measured_at"])
        series = [(row["kind"], row["direction"]) for row in own]
        found = follow_series([row["effective_stress_pa"] for row in own], series)
        places |= {row["id"]: place for row, place in zip(own, found, strict=True)}
    last: dict[object, Mapping[Any, Any]] = {}
    in_use = set()
    for row in rows:
        key = (row["kind"], row["direction"])
        before = last.get(key if row["run_id"] in imports else None)
        if row["run_id"] in imports and not row["withdrawn"] and key not in in_use:
            before = None
        columns = loading_columns(places.get(row["id"]) or await _after(transaction, before, row))
        if any(row[name] != value for name, value in columns.items()):
            await transaction.update(measurements, row["id"], **columns)
        if row["effective_stress_pa"] is not None:
            last[key] = last[None] = {**row, **columns}
            if not row["withdrawn"]:
                in_use.add(key)


async def _after(transaction: Transaction, last: Mapping[Any, Any] | None, row: Mapping[Any, Any]) -> Loading:
    start = (
        Loading(last["branch"], last["effective_stress_pa"], last["peak_stress_pa"]) if last else Loading()
    )
    place = start
    if row["sequence_step"] is not None:  # a sequence may pass stresses at which it measures nothing
        since = (last["sequence_step"] or 0) if last and last["run_id"] == row["run_id"] else 0
        passed = select(steps.c.kind, steps.c.state).where(
            steps.c.run_id == row["run_id"],
            steps.c.number.between(since + 1, row["sequence_step"] - 1),
            steps.c.kind.in_(("pressure", "load", "vent", "back_pressure")),
        )
        between = list(await transaction.rows(passed.order_by(steps.c.number)))
        if row["correction_id"] and between and between[-1]["kind"] != "back_pressure":
            between.pop()  # the step that set this stress still holds the wrong value
        for step in between:
            # The ups and downs of saturating are no part of the test.
            saturating = step["kind"] == "back_pressure"
            place = start if saturating else place.then(step["state"]["effective_stress_pa"])
    return place.then(row["effective_stress_pa"])
