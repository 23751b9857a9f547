"""What the page is given to draw, and the decisions that it stores."""

import asyncio
import re
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from benderlab.daq.procedures import glossary
from benderlab.daq.web.decimation import drawn_trace, representative
from benderlab.db.captures import Trace
from benderlab.db.results import result_history
from benderlab.db.store import open_store
from tests.daq.service.support import until
from tests.daq.web.support import decision, fetched, page_client, picked_bender
from tests.support import specimen_config, stored_bender, stored_run


def times_and_volts(trace):
    volts = np.array(trace["steps"]) * trace["step_v"]
    return trace["t0_s"] + trace["dt_s"] * np.arange(len(volts)), volts


def onset_s(trace):
    times_s, volts = times_and_volts(trace)
    return times_s[np.argmax(np.abs(volts) > 0.03 * np.abs(volts).max())]


async def test_an_empty_database_has_empty_lists(client):
    assert await fetched(client, "specimens") == []
    assert not any((await fetched(client, "review")).values())
    assert (await fetched(client, "live"))["status"] is None
    refused = await client.post("/api/command", json={"action": "pause"})
    assert "no rig" in refused.json()["error"]
    assert (await client.get("/api/specimens/abc/results")).status_code == 400


async def test_traces_are_drawn_against_travel_time(store, client):
    """The burst starts late and the receiver has a delay: a pick must still fall on its wave."""
    run = await stored_run(store)
    results = [await picked_bender(store, run, vs, kpa) for vs, kpa in ((150, 50), (250, 300))]
    rows = (await fetched(client, f"specimens/{run.specimen_id}/results"))["waterfall"]
    assert [row["frequency_hz"] for row in rows] == [9e3, 9e3]
    for result, row in zip(results, rows, strict=True):
        assert 0 < onset_s(row["receiver"]) - result.travel_time_s < 12e-6
        for record in (await fetched(client, f"measurements/{result.id}"))["records"]:
            assert 0 < onset_s(record["receiver"]) - result.travel_time_s < 12e-6
            assert 0 <= onset_s(record["transmitter"]) < 3e-6


async def test_the_waterfall_shows_the_wave_behind_a_pick_that_is_far_too_early(store, client):
    run = await stored_run(store)
    result = await picked_bender(store, run, 130, 50, picked_vs_m_s=500)
    (row,) = (await fetched(client, f"specimens/{run.specimen_id}/results"))["waterfall"]
    assert onset_s(row["receiver"]) == pytest.approx(result.length_m / 130, abs=12e-6)


async def test_the_pickers_own_results_can_be_shown(store, client):
    live, dead = await stored_bender(store), await stored_bender(store, signal_v=0)
    view = await fetched(client, f"measurements/{live.id}")
    assert view["candidates"][0]["travel_time_s"] == view["result"]["travel_time_s"]
    assert set(view["records"][0]["picks_s"]) <= set(glossary.METHODS)
    assert set(view["equations"]["sand-strength"]["coefficients"][0]["constants"]) >= {"a", "b"}
    assert (await fetched(client, f"measurements/{dead.id}"))["result"]["vs_m_s"] is None


def test_thinning_keeps_a_lone_spike_in_its_place():
    samples = np.zeros(1_000_000, np.float32)
    samples[654_321], samples[100] = 3.0, -1.0
    drawn = drawn_trace(Trace(samples=samples + 0.6, dt_s=1e-8, t0_s=-1e-3), zero_s=1e-4, most=1000)
    times_s, volts = times_and_volts(drawn)
    assert len(volts) <= 1000
    assert (volts.max(), volts.min()) == pytest.approx((3, -1), abs=1e-3)
    assert times_s[volts.argmax()] == pytest.approx(654_321e-8 - 1.1e-3, abs=2 * drawn["dt_s"])


def test_a_long_test_is_shown_by_the_end_of_every_stage():
    result = partial(SimpleNamespace, kind="bender", direction="vh", branch="loading", sigma_v_pa=None)
    stresses_kpa = [50] * 2 + [100] * 990 + [200] * 3 + [100] * 5
    results = [
        result(id=index, effective_stress_pa=kpa * 1e3 + 90 * (index % 3))
        for index, kpa in enumerate(stresses_kpa)
    ]
    chosen = [each.id for each in representative(results, 24)]
    assert len(chosen) == 24
    assert {0, 1, 991, 994, 999} <= set(chosen)
    assert 0 < min(np.diff(chosen)) <= max(np.diff(chosen)) < 60
    ramp = [result(id=index, effective_stress_pa=1e4 * 1.1**index) for index in range(50)]
    assert [each.id for each in representative(ramp, 24)][::23] == [0, 49]


async def test_doubtful_picks_come_first_until_they_are_decided(store, client):
    run = await stored_run(store)
    stored = {g: await picked_bender(store, run, 200, 100, grade=g) for g in ("doubtful", "none", "good")}

    async def queue():
        return {name: [r["id"] for r in rows] for name, rows in (await fetched(client, "review")).items()}

    assert await queue() == {grade: [result.id] for grade, result in stored.items()} | {"reviewed": []}
    assert (await fetched(client, "specimens"))[0]["to_review"] == 1
    await client.post("/api/review", json=decision(stored["doubtful"]))
    moved = await client.post("/api/review", json=decision(stored["none"], travel_time_s=650e-6))
    assert moved.json()["grade"] == "doubtful"
    reviewed = [stored["none"].id, stored["doubtful"].id]
    assert await queue() == {"doubtful": [], "none": [], "reviewed": reviewed, "good": [stored["good"].id]}
    assert (await fetched(client, "specimens"))[0]["to_review"] == 0


async def test_derived_values_follow_a_moved_pick_and_the_original_is_kept(store, client):
    result = await picked_bender(store, await stored_run(store), 200, 100, picked_vs_m_s=180)

    async def friction_angle_deg():
        (row,) = (await fetched(client, f"specimens/{result.specimen_id}/derived"))["rows"]
        return next(d for d in row["derived"] if d["equation"] == "sand-strength")["values"][
            "friction_angle_deg"
        ]

    before, version = await friction_angle_deg(), (await fetched(client, "about"))["version"]
    await client.post("/api/review", json=decision(result, travel_time_s=result.length_m / 200))
    assert await friction_angle_deg() > before + 1
    history = (await fetched(client, f"measurements/{result.id}"))["history"]
    assert [(round(r["vs_m_s"]), r["author"]) for r in history] == [(180, None), (200, "reviewer")]

    async def pages_are_told():
        return (await fetched(client, "live"))["version"] != version

    await until(pages_are_told)


async def test_of_two_decisions_on_one_result_only_the_first_counts(store, client):
    result = await picked_bender(store, await stored_run(store), 200, 100)
    sent = [decision(result, travel_time_s=700e-6), decision(result)]
    answers = await asyncio.gather(*(client.post("/api/review", json=each) for each in sent))
    assert sorted(answer.status_code for answer in answers) == [200, 400]
    assert len(await result_history(store, result.id)) == 2


async def test_a_bad_decision_is_explained_and_stores_nothing(store, client):
    result = await picked_bender(store, await stored_run(store), 200, 100)
    for keys, said in (
        ({"reason": "  "}, "Give a reason"),
        ({"author": ""}, "author"),
        ({"travel_time_s": 650}, "outside the records"),
        ({"travel_time_s": 0}, "travel_time_s"),
        ({"travel_time_us": 650}, "unknown key"),
    ):
        response = await client.post("/api/review", json=decision(result, **keys))
        assert response.status_code == 400
        assert said in response.json()["error"]
    assert len(await result_history(store, result.id)) == 1


def test_every_column_flag_has_a_meaning():
    root = Path(__file__).resolve().parents[3]
    paths = [*(root / "daq/procedures/column").glob("*.py"), *(root / "analysis/column").glob("*.py")]
    source = "".join(path.read_text(encoding="utf-8") for path in paths)
    checks = "".join(re.findall(r"(?s)(?:checks = |raised\(\s*)\{(.*?)\}", source))
    flags = {*re.findall(r'"(\w+)":', checks), *re.findall(r'UnusableRecordError\("(\w+)"', source)}
    assert len(flags) > 15
    assert flags - set(glossary.flag_meanings("resonant")) == set()


@pytest.mark.slow
async def test_downloads_hold_the_specimen_asked_for(store, client):
    wanted = await picked_bender(store, await stored_run(store, specimen_config(name="wanted-1")), 200, 100)
    await picked_bender(store, await stored_run(store, specimen_config(name="later-2", sample={})), 300, 100)
    for part in ("csv", "report"):
        response = await client.get(f"/api/specimens/{wanted.specimen_id}/{part}")
        assert response.headers["content-disposition"].startswith("attachment"), response.text
        assert "wanted-1" in response.text
        assert "later-2" not in response.text
    later_id = (await fetched(client, "specimens"))[0]["id"]
    refused = await client.get(f"/api/specimens/{later_id}/ags4")
    assert refused.status_code == 400
    assert "location_id" in refused.json()["error"]


@pytest.mark.slow
async def test_postgresql_is_shown_read_only(postgres):
    async with open_store(postgres.url) as store, page_client(store) as client:
        result = await picked_bender(store, await stored_run(store), 200, 100, grade="doubtful")
        assert not (await fetched(client, "about"))["can_review"]
        assert (await fetched(client, "specimens"))[0]["to_review"] == 1
        specimen = f"specimens/{result.specimen_id}"
        assert len((await fetched(client, f"{specimen}/results"))["waterfall"]) == 1
        assert len((await fetched(client, f"{specimen}/derived"))["rows"]) == 1
        assert (await fetched(client, f"{specimen}/column"))["tests"] == []
        assert len((await fetched(client, f"measurements/{result.id}"))["records"]) == 3
        assert result.id[:8] in (await client.get(f"/api/{specimen}/csv")).text
        assert (await client.post("/api/review", json=decision(result))).status_code == 403


async def test_the_evidence_is_sent_for_a_pick_and_is_empty_without_one(store, client):
    run = await stored_run(store)
    result, dead = (
        await picked_bender(store, run, 200, 100),
        await picked_bender(store, run, 200, 100, grade="none"),
    )
    view = await fetched(client, f"measurements/{result.id}/evidence")
    near, pooled = view["magnified"], view["pooled"]
    assert near["time_us"][0] < 650 < near["time_us"][-1]
    assert [round(record["frequency_hz"], -3) for record in near["records"]] == [6e3, 9e3, 13e3]
    assert max(zip(pooled["probability"], pooled["time_us"], strict=True))[1] == pytest.approx(650, rel=0.06)
    assert (await fetched(client, f"measurements/{dead.id}/evidence"))["magnified"] is None
