"""Sequences, checks and calibrations from the page, on a simulated rig."""

import asyncio

import pytest

from benderlab.daq.config.starter import template, write_starter_files
from benderlab.daq.rig.ownership import own, store_claim
from benderlab.daq.sequence import load_sequence
from benderlab.daq.service import upkeep
from tests.daq.service.support import until
from tests.daq.web.support import SAND, fetched, folder_client, posted


def step(do, *steps, **texts):
    return {"do": do, "texts": texts, "steps": steps}


async def live(client, condition):
    async def met():
        now = await fetched(client, "live")
        return condition(now, now["status"] or {}) and now

    return await until(met)


@pytest.fixture
async def rig(home):
    write_starter_files(home)
    async with folder_client(home) as client:
        await live(client, lambda _, status: status.get("state") == "idle")
        yield client


async def test_no_step_or_name_gets_past_the_rig_files_limits(rig, home):
    at_50 = step("pressure", effective_stress_kpa="50")
    before = sorted(home.glob("*.toml"))
    for steps, cause in (
        ([step("pressure", effective_stress_kpa="801")], "limits.cell_pressure_kpa"),
        ([step("pressure", effective_stress_kpa="50", rate_kpa_s="3")], "limits.ramp_kpa_s"),
        ([at_50, step("bender", amplitude_vpp="11")], "limits.bender_vpp"),
        ([at_50, step("resonant", strains_pct="0.2")], "limits.strain_pct"),
        ([at_50, step("bender", **{"limits.bender_vpp": "20"})], "no field"),
        ([step("limits")], "no step"),
        ([step("stages", step("bender"), effective_stresses_kpa="12,5 25")], "not clear"),
    ):
        assert cause in (await posted(rig, "project/sequence/preview", name="", steps=steps))["problem"]
        await posted(rig, "project/sequence", 400, name="new", steps=steps)
    for name in (
        "rig",
        "RIG",
        "rig.toml",
        "specimen",
        "Sequence",
        "../up",
        "..\\up",
        "C:up",
        "aux",
        "rig.",
        "",
    ):
        for version in (None, "0"):
            await posted(rig, "project/sequence", 400, name=name, version=version, steps=[at_50])
    await posted(rig, "project/rig", 400, simulated=True)
    too_strong = await posted(rig, "project/rig/task", 400, task="bender", texts={"amplitude_vpp": "11"})
    assert "limits.bender_vpp" in too_strong["error"]
    assert sorted(home.parent.rglob("*.toml")) == before
    assert (home / "rig.toml").read_text(encoding="utf-8") == template("rig.toml")


async def test_an_edit_keeps_comments_and_nothing_changes_under_a_run(rig, home):
    form = await fetched(rig, "project/sequence?name=sequence")
    form = {key: form[key] for key in ("name", "version", "steps")}
    form["steps"][0]["texts"]["effective_stresses_kpa"] = "40; 62,5"
    form["steps"].insert(0, step("ask", message="Ready?"))
    plan = await posted(rig, "project/sequence/preview", **form)
    assert [s["cell_pressure_pa"] for s in plan["steps"] if s["measures"]] == [40e3, 62.5e3]
    form = await posted(rig, "project/sequence", **form)
    assert load_sequence(home / "sequence.toml").steps[1].effective_stresses_kpa == (40, 62.5)
    assert "# or seconds, or hours" in (home / "sequence.toml").read_text(encoding="utf-8")

    await posted(rig, "command", action="start", sequence="sequence")
    await live(rig, lambda _, status: status["prompt"])
    await posted(rig, "project/sequence", 400, **form | {"steps": form["steps"][1:]})
    await posted(rig, "project/specimen", 400, texts=SAND, make_current=True)
    for task in ("doctor", "bender", "column"):
        assert "in use" in (await posted(rig, "project/rig/task", 400, task=task, texts={}))["error"]
    await posted(rig, "command", action="abort")
    await live(rig, lambda _, status: status["state"] == "idle")
    await posted(rig, "project/specimen", texts=SAND, make_current=True)
    await live(rig, lambda _, status: status["specimen"] == SAND["name"])


async def test_a_calibration_asks_the_operator_blocks_a_start_and_can_be_aborted(rig, monkeypatch):
    async def calibrate(run, *_, **__):
        await run.rig.ask("Press the tips together.")
        await asyncio.Event().wait()

    monkeypatch.setattr(upkeep, "calibrate_bender", calibrate)
    await posted(rig, "project/rig/task", task="bender", texts={})
    prompt = (await live(rig, lambda _, status: status["prompt"]))["status"]["prompt"]
    assert (await posted(rig, "command", action="answer", prompt_id=prompt["id"]))["accepted"]
    assert "busy" in (await posted(rig, "command", action="start", sequence="sequence"))["message"]
    await posted(rig, "command", action="abort")
    task = (await live(rig, lambda _, status: status["state"] == "idle"))["task"]
    assert (task["state"], task["problem"]) == ("failed", "It was stopped before its end.")
    assert (await fetched(rig, "project/rig"))["calibrations"] == {}


async def test_a_rig_that_is_in_use_leaves_the_page_working(home):
    write_starter_files(home)
    with own("rig-1", [store_claim(home / "benderlab.db", "rig-1")]):
        async with folder_client(home) as client:
            assert "is in use" in (await live(client, lambda now, _: now["rig_problem"]))["rig_problem"]
            assert [each["name"] for each in (await fetched(client, "project"))["specimens"]] == ["ottawa-01"]
