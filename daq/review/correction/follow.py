"""Brings a run's results into line with their corrected states."""

import math
from collections.abc import Mapping
from dataclasses import replace

from benderlab.analysis.bender.intervals import Z95
from benderlab.analysis.specimen import SpecimenState
from benderlab.analysis.types import Interval
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.procedures.bender.analysis import analyse_bender, modulus
from benderlab.daq.procedures.bender.stored import PickDetail, PickParameters
from benderlab.daq.procedures.column.reanalysis import StoredTest, analyse_test, record_test
from benderlab.daq.results.recording import record_result
from benderlab.db.measurements import Measurement, save_corrected_state
from benderlab.db.results import BY_A_PERSON, Analysis, load_analysis, load_result
from benderlab.db.store import Store

_UNKNOWN = "permeability_unknown"


async def follow_bender(store: Store, before: SpecimenState, corrected: Measurement) -> None:
    """Store a picked measurement's corrected state, with the results that follow from it."""
    analyses = await bender_revisions(store, before, corrected)
    async with store.transaction() as transaction:
        await save_corrected_state(transaction, corrected)
        for analysis in analyses:
            await record_result(transaction, corrected, analysis)


async def bender_revisions(store: Store, before: SpecimenState, corrected: Measurement) -> list[Analysis]:
    """The picker runs again only for a new length, which it judges by. A person's travel time stands.

    So does that of a stage in a series, until the whole series is picked again.
    """
    state = corrected.state
    current = await load_analysis(store, await load_result(store, corrected.id))
    analyses = []
    detail, longer = PickDetail.load(current.detail), state.tip_to_tip_m() / before.tip_to_tip_m()
    if detail.in_series and current.source not in BY_A_PERSON:
        candidates = tuple(replace(each, vs_m_s=each.vs_m_s * longer) for each in detail.candidates)
        detail = detail.model_copy(update={"candidates": candidates})
        current = replace(
            current, parameters=_guided(current, longer).model_dump(), detail=detail.model_dump()
        )
    elif (state.length_m, state.length_sd_m) != (before.length_m, before.length_sd_m):
        picked = await analyse_bender(store, corrected, _guided(current, longer))
        analyses.append(replace(picked, source="reanalysis"))
        kept = detail.model_dump(include={"in_series", "carried_at", "follows_result_id"})
        current = replace(
            current, parameters=picked.parameters, detail=picked.detail | kept, picks_s=picked.picks_s
        )
    if current.source in BY_A_PERSON:
        analyses.append(_same_travel_time(current, before, corrected))
    elif not analyses:
        analyses.append(replace(_same_travel_time(current, before, corrected), source="reanalysis"))
    return analyses


def _guided(analysis: Analysis, longer: float) -> PickParameters:
    """The parameters last used, with the expected Vs scaled to the new length."""
    used = PickParameters.load(analysis.parameters)
    return used.model_copy(update={"guide_vs_m_s": used.guide_vs_m_s and used.guide_vs_m_s * longer})


async def follow_column(store: Store, test: StoredTest, corrected: Mapping[str, Measurement]) -> None:
    levels = [corrected.get(level.id, level) for level in test.levels]
    found = await analyse_test(store, replace(test, levels=levels))
    async with store.transaction() as transaction:
        for level in levels:
            await save_corrected_state(transaction, level)
        await record_test(transaction, found)


def _same_travel_time(analysis: Analysis, before: SpecimenState, corrected: Measurement) -> Analysis:
    state, wave = corrected.state, KINDS[corrected.kind].wave
    speed_m_s = interval_m_s = None
    if analysis.speed_m_s is not None and analysis.speed_interval_m_s is not None:
        speed_m_s = analysis.speed_m_s * (state.tip_to_tip_m() / before.tip_to_tip_m())
        below, above = _with_new_length_error(analysis.speed_m_s, analysis.speed_interval_m_s, before, state)
        interval_m_s = speed_m_s * math.exp(-below), speed_m_s * math.exp(above)
    flags = [flag for flag in analysis.flags if flag != _UNKNOWN]
    flags += [_UNKNOWN] if wave == "s" and state.needs_permeability else []
    stiffness = modulus(state, speed_m_s, interval_m_s, analysis.frequency_hz, wave=wave)
    return replace(analysis, flags=flags, **stiffness)


def _with_new_length_error(
    vs_m_s: float, interval_m_s: Interval, before: SpecimenState, state: SpecimenState
) -> list[float]:
    """The interval's two half-widths, as logarithms."""
    old, new = ((Z95 * each.length_sd_m / each.tip_to_tip_m()) ** 2 for each in (before, state))
    return [math.sqrt(max(math.log(end / vs_m_s) ** 2 - old, 0.0) + new) for end in interval_m_s]
