"""Picks each new stage of a run together with the earlier ones."""

import asyncio
import math
from collections.abc import Sequence
from functools import partial
from weakref import WeakKeyDictionary

from benderlab.daq.procedures.bender.revising import (
    REAL_SHIFT,
    RECENT,
    MemberCache,
    Revision,
    automatic_revisions,
    carried_decisions,
    key_places,
    last_automatic,
    record_changed,
    stages_with_picks,
)
from benderlab.daq.procedures.bender.series import SAME_LOBE, JointPick, prepare_member
from benderlab.daq.procedures.bender.stored import PickParameters
from benderlab.daq.rig.run import Run
from benderlab.db.captures import load_captures
from benderlab.db.measurements import Measurement
from benderlab.db.results import Analysis, Result
from benderlab.db.series import list_stages

MOST_REVISED = 24
"""Up to this many stages, a new one may revise the others. Later ones cost the same however long the run."""


class _RunSeries:
    """The stages of one wave and direction so far. They come from the store, so a resumed run goes on."""

    def __init__(self, run: Run) -> None:
        self._cache = MemberCache(run.store)
        self._decisions: list[Result] | None = None
        self._warned = False
        self.ids: list[str] = []

    async def pick(
        self, run: Run, measurement: Measurement, single: Analysis
    ) -> tuple[Analysis, list[Revision]]:
        """The new stage's answer, and new answers for the earlier stages."""
        decisions = await self._refresh(run, measurement)
        is_short = len(self.ids) < MOST_REVISED
        stages = await stages_with_picks(run.store, self.ids if is_short else self._sample(decisions))
        members = await self._cache.load(stages, {})
        captures = await load_captures(run.store, measurement.id, purpose="data")
        new = await prepare_member(measurement, captures, PickParameters.load(single.parameters))
        self._cache.add(new)
        if not stages:
            return single, []
        joint, tied_to = JointPick([*members, new], decisions), last_automatic(stages)
        shift = abs(math.log(await asyncio.to_thread(joint.offset, tied_to))) if tied_to else 0.0
        if not is_short:
            if shift > SAME_LOBE:
                await self._warn(run)
            members, stages = [], []
        elif shift > REAL_SHIFT:
            tied_to = None
        found = await asyncio.to_thread(joint.analyses, [*(s.id for s in stages), measurement.id], tied_to)
        earlier = [Revision(m.measurement, s, found[s.id]) for m, s in zip(members, stages, strict=True)]
        return found[measurement.id], automatic_revisions(earlier)

    async def _refresh(self, run: Run, measurement: Measurement) -> list[Result]:
        """Read the carried decisions. While there is one, the specimen's other runs belong to the series."""
        decisions = await carried_decisions(run.store, measurement)
        if decisions != self._decisions:
            stages = await list_stages(run.store, measurement)
            self.ids = [stage.id for stage in stages if decisions or stage.run_id == run.id]
            self._decisions = decisions
        return decisions

    def _sample(self, decisions: Sequence[Result]) -> list[str]:
        count = len(self.ids)
        decided = [self.ids.index(each.id) for each in decisions if each.id in self.ids]
        return [
            self.ids[k] for k in sorted({*key_places(count), *decided, *range(max(count - RECENT, 0), count)})
        ]

    async def _warn(self, run: Run) -> None:
        if not self._warned:
            self._warned = True
            text = (
                "The later stages point to another arrival than the earlier ones. The picks go on as before, "
                f"graded doubtful. Afterwards, run `benderlab reanalyse --run {run.id[:8]}`."
            )
            await run.log("warning", "series_in_doubt", text)


_series: WeakKeyDictionary[Run, dict[tuple[str, str], _RunSeries]] = WeakKeyDictionary()


async def add_to_series(run: Run, measurement: Measurement, single: Analysis) -> Result:
    """Store a new stage as picked with the earlier ones, in one transaction with their revisions.

    If that fails, the single pick is stored and the test goes on.
    """
    if single.speed_m_s is None:
        return await run.add_result(measurement, single)
    series = _series.setdefault(run, {}).setdefault(
        (measurement.kind, measurement.state.direction), _RunSeries(run)
    )
    try:
        analysis, revisions = await series.pick(run, measurement, single)
        result = await run.add_result(
            measurement, analysis, before=partial(record_changed, revisions=revisions)
        )
    except Exception as error:
        result = await run.add_result(measurement, single)
        text = f"Measurement {result.id[:8]} was picked alone, since picking the series failed: {error}"
        await run.log("warning", "series_failed", text)
    series.ids.append(result.id)
    return result
