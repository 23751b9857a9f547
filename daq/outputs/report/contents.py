"""Everything that a report says beyond the results themselves, read in a few queries."""

import math
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import func, select

from benderlab.daq.config.kinds import KINDS
from benderlab.daq.outputs.export.selection import Entry, Selection
from benderlab.daq.procedures.column.compare import GmaxComparison, compare_gmax
from benderlab.db.calibrations import Calibration, load_calibration
from benderlab.db.equations import Derivation, list_derivations
from benderlab.db.events import LogEntry
from benderlab.db.results import BY_A_PERSON, CORRECTED, Result, result_history
from benderlab.db.store import Store
from benderlab.db.tables.core import events, measurements, results, runs
from benderlab.db.tables.equations import coefficients, equations
from benderlab.db.tables.steps import steps


@dataclass(frozen=True)
class Decision:
    made_at: datetime
    result: Result
    automatic: Result
    """The analysis that stood before a person first stepped in, at the same length."""


@dataclass(frozen=True, kw_only=True)
class ReportContents:
    selection: Selection
    parameters: dict[str, dict[str, Any]]
    """By result id."""
    calibrations: list[Calibration]
    derivations: dict[str, list[Derivation]]
    equations: dict[tuple[str, int], dict[str, Any]]
    """As stored with the values, by name and version."""
    coefficients: dict[str, dict[str, Any]]
    histories: dict[str, list[Result]]
    """Every analysis of each measurement that a person reviewed."""
    comparisons: list[GmaxComparison]
    log: list[LogEntry]
    """Warnings and alarms."""
    steps_done: dict[str, int]
    cut_short: int
    """Measurements that were begun and have no result."""

    @property
    def small_strain(self) -> list[Entry]:
        """What may be drawn against stress: every bender result, and each column test's Gmax level."""
        firsts = {
            series.test.measurement_id if series.test else series.levels[0].result.id
            for series in self.selection.series
        }
        return [
            entry
            for entry in self.selection.entries
            if KINDS[entry.result.kind].wave == "s" or (entry.result.id in firsts and entry.result.gmax_pa)
        ]

    def decisions(self, entry: Entry) -> list[Decision]:
        """A decision that a correction carried over is listed once, with its corrected values."""
        found: list[Decision] = []
        automatic: dict[float | None, Result] = {}
        for result in self.histories.get(entry.result.id, ()):
            if result.source not in BY_A_PERSON:
                if not found or found[-1].result.length_m != result.length_m:
                    automatic[result.length_m] = result
                continue
            carried = found and CORRECTED in result.flags and _terms(result) == _terms(found[-1].result)
            made_at = found.pop().made_at if carried else result.analysed_at
            found.append(Decision(made_at, result, automatic[result.length_m]))
        return found


def _terms(result: Result) -> tuple[object, ...]:
    return result.source, result.author, result.reason, result.travel_time_s


def stages(entries: list[Entry]) -> list[list[Entry]]:
    """Each test's successive measurements at one stress, in the order begun."""
    found: list[list[Entry]] = []
    current: dict[str, list[Entry]] = {}
    for entry in entries:
        stage = current.get(entry.result.kind)
        if stage is None or not same_stress(stage[0].result, entry.result):
            stage = current[entry.result.kind] = []
            found.append(stage)
        stage.append(entry)
    return found


def same_stress(first: Result, second: Result) -> bool:
    if first.effective_stress_pa is None or second.effective_stress_pa is None:
        return first.effective_stress_pa is second.effective_stress_pa
    return math.isclose(first.effective_stress_pa, second.effective_stress_pa, rel_tol=0.02, abs_tol=1e3)


async def load_contents(store: Store, selection: Selection) -> ReportContents:
    chosen = (
        runs.c.id == selection.run_id if selection.run_id else runs.c.specimen_id == selection.specimen_id
    )
    stored = [entry.result for entry in selection.entries]
    ids = {result.id for result in stored}
    analyses = select(results.c.id, results.c.parameters).select_from(results.join(measurements).join(runs))
    log = select(events).join(runs).where(chosen, events.c.level != "info").order_by(events.c.occurred_at)
    done: dict[str, int] = defaultdict(int)
    for row in await store.rows(select(steps.c.run_id).join(runs).where(chosen, steps.c.status == "done")):
        done[row["run_id"]] += 1
    without_result = select(func.count()).select_from(measurements.join(runs))
    return ReportContents(
        selection=selection,
        parameters={row["id"]: row["parameters"] for row in await store.rows(analyses.where(chosen))},
        calibrations=[
            await load_calibration(store, used)
            for used in dict.fromkeys(result.calibration_id for result in stored)
            if used
        ],
        derivations=await list_derivations(store, run_id=selection.run_id, specimen_id=selection.specimen_id),
        equations={(row["name"], row["version"]): dict(row) for row in await store.rows(select(equations))},
        coefficients={row["id"]: dict(row) for row in await store.rows(select(coefficients))},
        histories={r.id: await result_history(store, r.id) for r in stored if r.source in BY_A_PERSON},
        comparisons=[
            each
            for each in await compare_gmax(store, selection.specimen_id)
            if {each.bender_id, each.column_id} <= ids
        ],
        log=[LogEntry(**row) for row in await store.rows(log)],
        steps_done=done,
        cut_short=await store.scalar(without_result.where(chosen, measurements.c.result_id.is_(None))),
    )
