"""One decision for a specimen. Its three stages are made up: 200, 210 and 220 m/s."""

import asyncio
import shutil
import sys

import pytest

from benderlab.daq.api import Database
from benderlab.daq.procedures.bender.analysis import stored_detail
from benderlab.daq.review.correction.correct import correct
from benderlab.daq.review.picks import accept_pick, carry_summary, override_pick, reanalyse
from benderlab.daq.review.withdrawal import withdraw
from benderlab.db.results import list_results, result_history
from benderlab.db.runs import set_run_status
from benderlab.db.store import open_store
from tests.support import specimen_config, stored_bender, stored_run

pytestmark = pytest.mark.slow

LATER = 1.12


@pytest.fixture(scope="module")
def three_stages(tmp_path_factory):
    """Each was picked alone, in a run of its own, as `measure` leaves them."""

    async def make(path):
        async with open_store(path) as store:
            for vs_m_s in (200, 210, 220):
                run = await stored_run(store)
                await stored_bender(store, run, vs_m_s=vs_m_s)
                await set_run_status(store, run.id, "complete")
        return path

    return asyncio.run(make(tmp_path_factory.mktemp("stages") / "benderlab.db"))


@pytest.fixture
def path(three_stages, tmp_path):
    return shutil.copy(three_stages, tmp_path / "benderlab.db")


@pytest.fixture
async def store(path):
    async with open_store(path) as opened:
        yield opened


async def move(store, result, factor=LATER, **options):
    options = {"reason": "second lobe", "author": "A", "carry": True} | options
    return await override_pick(store, result.id, travel_time_s=factor * result.travel_time_s, **options)


async def speeds(store):
    return [result.vs_m_s for result in await list_results(store)]


def in_step(middle_m_s):
    return pytest.approx([middle_m_s * vs / 210 for vs in (200, 210, 220)], rel=0.005)


async def test_a_carried_pick_moves_the_others_and_survives_reanalysis_and_correction(store):
    before = await list_results(store)
    moved = await move(store, before[1])
    first, middle, last = await list_results(store)
    assert await speeds(store) == in_step(before[1].vs_m_s / LATER)
    assert (middle, middle.source) == (moved, "override")
    assert (first.author, first.reason) == ("A", f"Follows the pick of {moved.id[:8]}: second lobe")
    decisions = [each.result_id for each in await result_history(store, moved.id)]
    assert (await stored_detail(store, last)).follows_result_id in decisions
    assert last.vs_interval_m_s[1] / last.vs_m_s >= 0.999 * moved.vs_interval_m_s[1] / moved.vs_m_s
    assert await carry_summary(store, moved) == "2 of the 2 other stages now follow this pick."

    assert len([r async for r in reanalyse(store, [r.id for r in before], method="peak_to_peak")]) == 3
    assert await speeds(store) == in_step(moved.vs_m_s)
    await correct(store, specimen_config(tip_to_tip_mm=125), ["tip_to_tip_mm"], reason="misread")
    assert await speeds(store) == in_step(moved.vs_m_s * 125 / 130)
    found = await list_results(store)
    assert ["follows_pick" in result.flags for result in found] == [True, False, True]
    assert [result.speed_change for result in found] == pytest.approx([None, 0.05, 220 / 210 - 1], abs=0.004)


async def test_the_newer_decision_is_followed_and_the_older_stays_on_its_own_stage(store):
    before = await list_results(store)
    older = await move(store, before[0])
    newer = await move(store, before[2], 0.9, reason="earlier after all")
    assert await speeds(store) == pytest.approx(
        [older.vs_m_s, newer.vs_m_s * 210 / 220, newer.vs_m_s], rel=0.005
    )


@pytest.mark.parametrize("how", ["moved alone", "withdrawn"])
async def test_the_others_go_back_when_the_decision_is_no_longer_carried(store, how):
    before = await list_results(store)
    await move(store, before[1])
    if how == "withdrawn":
        await withdraw(store, [before[1].id], reason="loose cable")
    else:
        await move(store, before[1], carry=False)
    first, *_, last = await list_results(store)
    assert [first.vs_m_s, last.vs_m_s] == pytest.approx([before[0].vs_m_s, before[2].vs_m_s], rel=0.02)
    assert ("follows_pick" in last.flags, last.author) == (False, None)
    assert last.change_from == before[0 if how == "withdrawn" else 1].id


async def test_an_acceptance_can_be_carried_but_not_to_another_persons_pick(store):
    before = await list_results(store)
    own = await move(store, before[0], carry=False)
    await accept_pick(store, before[2].id, reason="checked", carry=True)
    first, middle, _ = await list_results(store)
    assert first == own
    assert middle.reason.endswith(": checked")


def test_the_command_asks_only_a_person(cli, path, monkeypatch):
    middle = Database(path).results()[1]
    command = ("override", middle.id, "--travel-time-us", 700, "--reason", "why")
    assert "repeat the command with --carry" in cli(*command).err
    assert Database(path).results()[0].revision == 1

    asked = []
    monkeypatch.setattr("typer.confirm", lambda text, **_: asked.append(text) or True)
    for stream in (sys.stdin, sys.stdout, sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: True)
    assert cli(*command, "--json").json["source"] == "override"
    assert "2 of the 2 other stages now follow" in cli(*command).err
    assert asked == ["Carry this pick through the 2 other stages of the specimen?"]
    assert "change %" in cli("results").out


def test_python_carries_a_pick(path):
    database = Database(path)
    database.override(database.results()[1].id, travel_time_us=700, reason="why", carry=True)
    assert [result.vs_m_s for result in database.results()] == in_step(0.130 / 700e-6)
