"""Everything that a report says beyond the results themselves, read in a few queries."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from benderlab.daq.config.kinds import KINDS
from benderlab.daq.outputs.export.selection import Entry, Selection
from benderlab.daq.procedures.column.compare import GmaxComparison, compare_gmax
from benderlab.daq.results.pairs import Pairs, find_pairs
from benderlab.daq.results.stress import stage_keys
from benderlab.db.calibrations import Calibration, load_calibration
from benderlab.db.equations import Derivation, list_derivations, stored_coefficients, stored_equations
from benderlab.db.results import BY_A_PERSON, Result, result_history
from benderlab.db.runs import IMPORT
from benderlab.db.store import Store
from benderlab.db.summaries import RunSummary, summarise_runs


@dataclass(frozen=True)
class Decision:
    made_at: datetime
    result: Result
    automatic: Result
    """The analysis that stood before a person first stepped in, at the same length."""


@dataclass(frozen=True, kw_only=True)
class ReportContents(RunSummary):
    selection: Selection
    calibrations: list[Calibration]
    derivations: dict[str, list[Derivation]]
    equations: dict[tuple[str, int], dict[str, Any]]
    """As stored with the values, by name and version."""
    coefficients: dict[str, dict[str, Any]]
    histories: dict[str, list[Result]]
    """Every analysis of each measurement that a person reviewed."""
    comparisons: list[GmaxComparison]
    pairs: Pairs

    @property
    def small_strain(self) -> list[Entry]:
        """The entries to draw against stress: every bender result, and each column test's Gmax level."""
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
        """List people's decisions on an entry. One that was stored again unchanged is listed once."""
        found: list[Decision] = []
        automatic: dict[float | None, Result] = {}
        for result in self.histories.get(entry.result.id, ()):
            if result.source not in BY_A_PERSON:
                if not found or found[-1].result.length_m != result.length_m:
                    automatic[result.length_m] = result
                continue
            carried = found and _terms(result) == _terms(found[-1].result)
            made_at = found.pop().made_at if carried else result.analysed_at
            found.append(Decision(made_at, result, automatic[result.length_m]))
        return found


def _terms(result: Result) -> tuple[object, ...]:
    return result.source, result.author, result.reason, result.travel_time_s


def has_test_time(entry: Entry) -> bool:
    """False if its time is only that of an import."""
    return entry.run.kind != IMPORT or bool(entry.run.plan.get("dated"))


def stages(entries: list[Entry]) -> list[list[Entry]]:
    """Group the successive measurements of one kind and direction at one stress, in the order begun."""
    found: list[list[Entry]] = []
    current: dict[object, tuple[object, list[Entry]]] = {}
    for entry, stress in zip(entries, stage_keys([entry.result for entry in entries]), strict=True):
        kind = entry.result.kind, entry.result.direction
        if kind not in current or current[kind][0] != stress:
            found.append([])
            current[kind] = stress, found[-1]
        current[kind][1].append(entry)
    return found


async def load_contents(store: Store, selection: Selection) -> ReportContents:
    """Read all that the report needs for this selection."""
    stored = [entry.result for entry in selection.entries]
    ids = {result.id for result in stored}
    derivations = await list_derivations(store, run_id=selection.run_id, specimen_id=selection.specimen_id)
    fitted = {
        each.coefficients_id for found in derivations.values() for each in found if each.coefficients_id
    }
    return ReportContents(
        **vars(await summarise_runs(store, run_id=selection.run_id, specimen_id=selection.specimen_id)),
        selection=selection,
        pairs=find_pairs(stored),
        calibrations=[
            await load_calibration(store, used)
            for used in dict.fromkeys(result.calibration_id for result in stored)
            if used
        ],
        derivations=derivations,
        equations=await stored_equations(store),
        coefficients=await stored_coefficients(store, fitted),
        histories={r.id: await result_history(store, r.id) for r in stored if r.source in BY_A_PERSON},
        comparisons=[
            each
            for each in await compare_gmax(store, selection.specimen_id)
            if {each.bender_id, each.column_id} <= ids
        ],
    )
