"""Picks the stages of one test together."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import nullcontext

from benderlab.analysis.bender import pick_series, prepare_stage
from benderlab.analysis.files.stages import naming_row
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.procedures.bender.analysis import analysis_of, stage_of
from benderlab.daq.procedures.bender.stored import PickParameters
from benderlab.db.captures import Capture
from benderlab.db.measurements import Measurement
from benderlab.db.results import Analysis


async def pick_together(
    stages: Sequence[tuple[Measurement, list[Capture], PickParameters]],
    progress: Callable[[str, int, int], None] | None = None,
) -> list[Analysis]:
    """Analyse stages that are given in the test's order. Each wave and direction is a series of its own."""
    prepared, groups = [], defaultdict(list)
    for index, (measurement, captures, parameters) in enumerate(stages):
        if progress:
            progress("Picking", index, len(stages))
        wave, where = KINDS[measurement.kind].wave or "s", measurement.settings.get("where")
        with naming_row(where) if where else nullcontext():
            stage = stage_of(measurement, captures, parameters)
            prepared.append(await asyncio.to_thread(prepare_stage, stage, wave))
        groups[wave, measurement.state.direction].append(index)

    def pick() -> list[Analysis]:
        analyses = {}
        for (wave, _), members in groups.items():
            parameters = stages[members[0]][2]
            method = parameters.method if wave == "s" else "combined"
            series = pick_series(
                [prepared[k] for k in members], wave=wave, polarity=parameters.polarity, method=method
            )
            for k, picked in zip(members, series.stages, strict=True):
                analyses[k] = analysis_of(picked.arrival, *stages[k])
        return [analyses[k] for k in range(len(stages))]

    return await asyncio.to_thread(pick)
