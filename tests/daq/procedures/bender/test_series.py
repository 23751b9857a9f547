"""A run's stages, picked together as they arrive. The records are made up, with a known Vs."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.procedures.bender import revising, run_series, series
from benderlab.daq.procedures.bender.analysis import analyse_bender
from benderlab.daq.procedures.bender.stored import PickParameters
from benderlab.daq.review.picks import override_pick, reanalyse
from benderlab.daq.rig.run import Run
from benderlab.daq.sequence.steps import WaitForVs
from benderlab.daq.sequence.waits import _is_steady
from benderlab.db.captures import add_capture
from benderlab.db.events import list_log
from benderlab.db.measurements import add_measurement
from benderlab.db.results import list_results, load_result, result_history
from tests.support import plain_capture, stored_run


def run_on(store, stored):
    rig = SimpleNamespace(notify=lambda event: None, pressure=None)
    return Run(rig, store, stored, SpecimenConfig(**stored.specimen_file))


@pytest.fixture
async def run(store):
    return run_on(store, await stored_run(store))


async def arrive(run, vs_m_s, *, off_by=1.0, direction="vh", signal_v=0.01):
    """`off_by` spoils the single pick, which only the first stage keeps."""
    state = replace(run.state, direction=direction)
    measurement = await add_measurement(run.store, run.stored, "bender", state, settings={})
    capture = plain_capture(9e3, state.length_m / vs_m_s, signal_v=signal_v, seed=round(10 * vs_m_s))
    await add_capture(run.store, capture, run_id=run.id, measurement_id=measurement.id)
    single = await analyse_bender(run.store, measurement, PickParameters(polarity="normal"))
    if off_by != 1:
        single = replace(single, vs_m_s=single.vs_m_s * off_by, travel_time_s=single.travel_time_s / off_by)
    return await run_series.add_to_series(run, measurement, single)


async def test_a_later_stage_mends_an_earlier_pick_and_a_resumed_run_goes_on(store, run):
    first = await arrive(run, 200, off_by=0.8)
    await arrive(run, 205, signal_v=0.0)
    across = await arrive(run, 240, direction="hh")
    second = await arrive(run_on(store, run.stored), 210)

    wrong, mended = await result_history(store, first.id)
    assert wrong == first
    assert (mended.source, mended.speed_change) == ("reanalysis", None)
    assert (second.revision, second.change_from, across.change_from) == (1, first.id, None)
    assert second.speed_change == pytest.approx(0.05, abs=0.004)
    assert second.vs_m_s / mended.vs_m_s - 1 == pytest.approx(second.speed_change)
    low, high = second.speed_change_interval
    assert low < 0.05 < high
    assert high - low < (second.vs_interval_m_s[1] / second.vs_interval_m_s[0] - 1) / 2


async def test_a_long_run_costs_the_same_for_each_reading(store, run, monkeypatch):
    monkeypatch.setattr(run_series, "MOST_REVISED", 4)
    monkeypatch.setattr(revising, "_KEY_STAGES", 2)
    sizes, pick_series = [], series.pick_series
    monkeypatch.setattr(series, "pick_series", lambda s, **k: sizes.append(len(s)) or pick_series(s, **k))
    for reading in range(12):
        await arrive(run, 200 + reading / 2)
    found = await list_results(store)
    assert max(sizes) <= 6
    assert sum(result.revision for result in found) <= 12 + 3
    assert [result.change_from for result in found[1:]] == [result.id for result in found[:-1]]
    assert found[-1].vs_m_s / found[0].vs_m_s == pytest.approx(205.5 / 200, abs=0.003)

    monkeypatch.setattr(revising, "BLOCK", 5)
    again = [result async for result in reanalyse(store, [result.id for result in found])]
    assert max(sizes) <= 10
    assert again[-1].vs_m_s / again[0].vs_m_s == pytest.approx(205.5 / 200, abs=0.003)
    assert [result.change_from for result in again] == [result.change_from for result in found]


async def test_a_long_run_whose_picks_are_on_another_lobe_goes_on_in_doubt(store, run, monkeypatch):
    first = await arrive(run, 200, off_by=0.8)
    monkeypatch.setattr(run_series, "MOST_REVISED", 1)
    later = [await arrive(run, vs_m_s) for vs_m_s in (202, 204)]
    assert later[1].vs_m_s / first.vs_m_s == pytest.approx(1.02, abs=0.003)
    assert {result.grade for result in later} == {"doubtful"}
    assert later[1].vs_interval_m_s[1] > 204
    assert [entry.code for entry in await list_log(store)] == ["series_in_doubt"]


@pytest.mark.parametrize("failing", ["pick_series", "record_result"])
async def test_a_failure_of_the_series_keeps_the_single_pick(store, run, monkeypatch, failing):
    first = await arrive(run, 200, off_by=0.8)
    with monkeypatch.context() as patch:
        patch.setattr(series if failing == "pick_series" else revising, failing, lambda *_, **__: 1 / 0)
        alone = await arrive(run, 210)
    assert await list_results(store) == [first, alone]
    assert (alone.vs_m_s, alone.speed_change) == (pytest.approx(210, rel=0.05), None)
    assert [entry.code for entry in await list_log(store)] == ["series_failed"]
    await arrive(run, 220)
    assert (await load_result(store, alone.id)).change_from == first.id


async def test_later_stages_follow_a_carried_pick_but_no_other(store, run):
    first = await arrive(run, 200)
    moved = await override_pick(store, first.id, travel_time_s=1.1 * first.travel_time_s, reason="alone")
    assert (await arrive(run, 210)).vs_m_s == pytest.approx(1.05 * first.vs_m_s, rel=0.02)
    assert await load_result(store, first.id) == moved

    await override_pick(store, first.id, travel_time_s=moved.travel_time_s, reason="all", carry=True)
    for later in await arrive(run, 220), await arrive(run_on(store, await stored_run(store)), 220.1):
        assert later.vs_m_s == pytest.approx(1.1 * moved.vs_m_s, rel=0.01)
        assert later.reason == f"Follows the pick of {first.id[:8]}: all"


@pytest.mark.parametrize(
    ("speeds", "changes", "steady"),
    [
        ((200, 204, 199), (0.001, 0.001), True),
        ((200, 200, 200), (0.004, 0.004), False),
        ((200, 204, 204), (None, 0.0), False),
        ((200, None, 200), (None, None), False),
    ],
)
def test_waiting_for_vs_goes_by_the_measured_change(speeds, changes, steady):
    readings = [
        SimpleNamespace(id=k, vs_m_s=vs, speed_change=change, change_from=k - 1)
        for k, (vs, change) in enumerate(zip(speeds, (None, *changes), strict=True))
    ]
    assert _is_steady(readings, WaitForVs(every_minutes=1, change_pct=0.5, readings=3)) == steady
