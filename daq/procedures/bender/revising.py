"""Picks a stored series again, and revises the stages whose answers have changed."""

import asyncio
import math
from collections import Counter
from collections.abc import AsyncIterator, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from benderlab.analysis.types import Interval
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.procedures.bender.analysis import stored_detail, stored_parameters
from benderlab.daq.procedures.bender.series import FOLLOWS_PICK, JointPick, Member, prepare_member
from benderlab.daq.procedures.bender.stored import PickDetail, PickParameters
from benderlab.daq.results.recording import record_result, with_doubts
from benderlab.db.captures import load_captures
from benderlab.db.measurements import Measurement, load_measurement
from benderlab.db.results import (
    BY_A_PERSON,
    Analysis,
    Result,
    is_current,
    load_analysis,
    load_details,
    load_results,
)
from benderlab.db.series import list_decisions, list_stages
from benderlab.db.store import Store, Transaction

REAL_SHIFT = 0.005
"""A stored speed is revised once it moves by this share of itself."""
BLOCK = 200
"""The most stages that are held in memory at once. A longer series is picked in blocks."""
RECENT = 3
"""A stage of a long series is picked with this many before it, besides a few from the whole series."""
_KEY_STAGES = 16
_REAL_CHANGE = 0.001
_REAL_WIDENING = 0.25
_SERIES_FLAGS = {FOLLOWS_PICK, "not_in_series", "repeated_record", "wires_swapped", "polarity_reversed"}
_REASON = "Picked again with the other stages."


@dataclass(frozen=True)
class Revision:
    """A new answer for a stage, beside its current result."""

    measurement: Measurement
    current: Result
    analysis: Analysis


async def carried_decisions(store: Store, measurement: Measurement) -> list[Result]:
    """The current picks that a person carried through this measurement's series, the newest first."""
    decisions = await list_decisions(store, measurement)
    details = await load_details(store, [each.result_id for each in decisions]) if decisions else {}
    times = {key: at for key, detail in details.items() if (at := PickDetail.load(detail).carried_at)}
    carried = [each for each in decisions if each.result_id in times]
    return sorted(carried, key=lambda each: times[each.result_id], reverse=True)


async def series_ids(
    store: Store, measurement: Measurement, *, whole_specimen: bool = False, also: Collection[str] = ()
) -> list[str]:
    """The stages of a measurement's series, in order. They share its specimen, rig, wave and direction.

    A run is a series, and so are all the runs of one stage each. A carried decision joins all the runs.
    Withdrawn stages are left out, except those in `also`.
    """
    stages = [each for each in await list_stages(store, measurement) if not each.withdrawn or each.id in also]
    if whole_specimen or await carried_decisions(store, measurement):
        return [stage.id for stage in stages]
    sizes = Counter(stage.run_id for stage in stages)
    if sizes[measurement.run_id] > 1:
        return [stage.id for stage in stages if stage.run_id == measurement.run_id]
    return [stage.id for stage in stages if sizes[stage.run_id] == 1]


def key_places(count: int) -> range:
    """A few places spread evenly over a long series. They stay the same until its length doubles."""
    return range(0, count, 2 ** math.ceil(math.log2(max(count / _KEY_STAGES, 1))))


class MemberCache:
    """The prepared stages of the last pick, so that the next one prepares only what is new."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._held: dict[str, tuple[str | None, Member]] = {}

    def add(self, member: Member) -> None:
        """Keep a stage that has no result yet."""
        self._held[member.measurement.id] = None, member

    async def load(
        self,
        stages: Collection[Result],
        parameters: Mapping[str, PickParameters],
    ) -> list[Member]:
        """Prepare these stages, with their stored parameters where `parameters` gives none."""
        held: dict[str, tuple[str | None, Member]] = {}
        for result in stages:
            held[result.id] = result.result_id, await self._member(result, parameters.get(result.id))
        self._held = held
        return [member for _, member in held.values()]

    async def _member(self, result: Result, parameters: PickParameters | None) -> Member:
        result_id, member = self._held.get(result.id, (None, None))
        if member and result_id == result.result_id and parameters in (None, member.parameters):
            return member
        measurement = await load_measurement(self._store, result.id)
        parameters = parameters or await stored_parameters(self._store, result)
        if member and (member.parameters, member.measurement.state) == (parameters, measurement.state):
            return replace(member, measurement=measurement)
        captures = await load_captures(self._store, result.id, purpose="data")
        return await prepare_member(measurement, captures, parameters)


async def stages_with_picks(store: Store, ids: Sequence[str], also: Collection[str] = ()) -> list[Result]:
    """The current results of these stages, in order, if not withdrawn. One with no pick must be in `also`."""
    found = await load_results(store, ids)
    stages = (found[key] for key in ids if key in found and not found[key].withdrawn)
    return [stage for stage in stages if stage.speed_m_s or stage.id in also]


def last_automatic(stages: Sequence[Result]) -> Result | None:
    """The last stage whose stored travel time came from the series, or from a pick like it."""
    own = (s for s in reversed(stages) if s.source not in BY_A_PERSON and "not_in_series" not in s.flags)
    return next((stage for stage in own if stage.speed_m_s), None)


async def pick_stored(
    store: Store,
    ids: Sequence[str],
    wanted: Collection[str],
    decisions: Sequence[Result],
    parameters: Mapping[str, PickParameters],
) -> AsyncIterator[list[Revision]]:
    """Answer for the wanted stages of a series. One with no pick is left out, unless it has `parameters`.

    Store each block before asking for the next, which continues from the stored picks.
    """
    cache, place = MemberCache(store), {key: k for k, key in enumerate(ids)}
    everywhere = {*key_places(len(ids)), *(place[each.id] for each in decisions if each.id in place)}
    for start in range(0, len(ids), BLOCK):
        own = [k for k in range(start, min(start + BLOCK, len(ids))) if ids[k] in wanted]
        if not own:
            continue
        first, last = (0, len(ids) - 1) if len(ids) <= BLOCK else (own[0], own[-1])
        places = sorted(everywhere.union(range(max(first - RECENT, 0), last + 1)))
        stages = await stages_with_picks(store, [ids[k] for k in places], also=parameters)
        members = await cache.load(stages, parameters)
        asked = [stage for stage in stages if stage.id in wanted and first <= place[stage.id] <= last]
        tied_to = last_automatic([stage for stage in stages if place[stage.id] < first])
        found = await asyncio.to_thread(
            JointPick(members, decisions).analyses, [s.id for s in asked], tied_to
        )
        measurements = {member.measurement.id: member.measurement for member in members}
        yield [Revision(measurements[stage.id], stage, found[stage.id]) for stage in asked]


async def revise_series(
    store: Store, changed: Sequence[Measurement], *, whole_specimen: bool = False
) -> None:
    """Update the series of measurements that were decided on, corrected, withdrawn or restored.

    In a long series only they and the next stages are revised, unless `whole_specimen`.
    """
    ids, done = {each.id for each in changed}, set()
    for measurement in changed:
        if measurement.id in done or not KINDS[measurement.kind].picked:
            continue
        places = await series_ids(store, measurement, whole_specimen=whole_specimen, also=ids)
        done.update(places)
        wanted = set(places)
        if len(places) > BLOCK and not whole_specimen:
            wanted = {
                near for k, key in enumerate(places) if key in ids for near in places[k : k + RECENT + 1]
            }
        await _revise(store, places, wanted, await carried_decisions(store, measurement))


async def _revise(
    store: Store, ids: Sequence[str], wanted: Collection[str], decisions: Sequence[Result]
) -> None:
    """A stage that was picked alone stays so, unless it now follows a person's pick."""
    stages = await stages_with_picks(store, list(wanted))
    together = {stage.id for stage in stages if (await stored_detail(store, stage)).in_series}
    async for block in pick_stored(store, ids, wanted if decisions else together, decisions, {}):
        due = [each for each in block if each.current.id in together or FOLLOWS_PICK in each.analysis.flags]
        revisions = automatic_revisions(due) + [
            await _with_new_change(store, each)
            for each in due
            if each.current.source in BY_A_PERSON and (each.current.change_from or each.current in decisions)
        ]
        async with store.transaction() as transaction:
            await record_changed(transaction, revisions)


def automatic_revisions(revisions: Sequence[Revision]) -> list[Revision]:
    """The revisions of the stages that no person has decided, marked as such."""
    return [
        replace(
            each, analysis=replace(each.analysis, source="reanalysis", reason=each.analysis.reason or _REASON)
        )
        for each in revisions
        if each.current.source not in BY_A_PERSON
    ]


async def _with_new_change(store: Store, revision: Revision) -> Revision:
    """A person's decision as it is, but for its change from the previous stage."""
    new = revision.analysis
    decision = replace(
        await load_analysis(store, revision.current),
        speed_change=new.speed_change,
        speed_change_interval=new.speed_change_interval,
        change_from=new.change_from,
    )
    return replace(revision, analysis=decision)


async def record_changed(transaction: Transaction, revisions: Sequence[Revision]) -> list[Result]:
    """Store the revisions that really differ. A stage that someone has revised meanwhile is left alone."""
    return [
        await record_result(transaction, each.measurement, each.analysis)
        for each in revisions
        if _differs(each.current, await with_doubts(transaction, each.measurement, each.analysis))
        and await is_current(transaction, each.current)
    ]


def _differs(old: Result, new: Analysis) -> bool:
    if old.grade != new.grade or _SERIES_FLAGS & (set(old.flags) ^ set(new.flags)) or _other_change(old, new):
        return True
    if FOLLOWS_PICK in new.flags and (old.author, old.reason) != (new.author, new.reason):
        return True
    if not (old.speed_m_s and new.speed_m_s and old.speed_interval_m_s and new.speed_interval_m_s):
        return False
    shift = abs(math.log(new.speed_m_s / old.speed_m_s))
    return shift > REAL_SHIFT or _other_interval(old.speed_interval_m_s, new.speed_interval_m_s)


def _other_interval(old: Interval, new: Interval) -> bool:
    moved = max(abs(math.log(now / before)) for before, now in zip(old, new, strict=True))
    return moved > max(2 * REAL_SHIFT, _REAL_WIDENING * math.log(old[1] / old[0]))


def _other_change(old: Result, new: Analysis) -> bool:
    moved = abs((new.speed_change or 0.0) - (old.speed_change or 0.0))
    return old.change_from != new.change_from or moved > _REAL_CHANGE
