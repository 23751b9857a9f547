"""No way of starting a sequence takes a specimen back to an earlier pressure unasked."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from benderlab.daq.service import Command
from benderlab.db.runs import list_runs, set_run_status
from tests.daq.service.support import ASK, order, reaches, serving, write_project

STAGES = [{"do": "pressure", "effective_stress_kpa": kpa} for kpa in (50, 100)] + [ASK]


@asynccontextmanager
async def at_100_kpa(folder):
    async with serving(write_project(folder, {"stages": STAGES})) as service:
        await order(service, "start", sequence="stages")
        await reaches(service, "waiting")
        yield service


async def abort(service, then="idle"):
    await order(service, "abort")
    await reaches(service, then)


async def history(service):
    """How often the cell was set to the first pressure, and how many runs there are."""
    set_points_kpa = [round(pa / 1e3) for pa in service.rig.simulation.pressure_set_points]
    return set_points_kpa.count(50), len(await list_runs(service.store))


async def test_after_an_abort_a_start_must_say_what_it_means(tmp_path, cli):
    def control(*words):
        return asyncio.to_thread(cli, "control", *words)

    async with at_100_kpa(tmp_path) as service:
        await abort(service)
        reply = await service.command(Command(action="start", sequence="stages"))
        assert (reply.accepted, service.queued()) == (False, [])
        assert (reply.problem, "at step 3 of 3" in reply.message) == ("unfinished", True)
        refused = await control("start", "stages")
        assert (refused.status, "control start stages --resume" in refused.err) == (2, True)
        assert (await control("start", "stages", "--resume", "--restart")).status == 2
        assert (await control("pause", "--restart")).status == 2

        assert "continues" in (await control("start", "stages", "--resume")).out
        await reaches(service, "waiting")
        assert await history(service) == (1, 1)
        await abort(service)
        assert "first pressure" in (await control("start", "stages", "--restart")).out
        await reaches(service, "waiting")
        assert await history(service) == (2, 2)


async def test_a_queued_twin_of_an_aborted_run_does_not_replay_it(tmp_path):
    async with at_100_kpa(tmp_path) as service:
        await order(service, "start", sequence="stages")
        await abort(service, then="paused")
        await order(service, "resume")
        status = await reaches(service, "failed", "waiting")
        assert await history(service) == (1, 1)
        assert "at step 3 of 3" in status["message"]


@pytest.mark.slow
async def test_leave_to_restart_holds_only_for_the_run_that_it_was_given_for(tmp_path):
    async with at_100_kpa(tmp_path) as service:
        for _ in range(2):
            await order(service, "start", sequence="stages", restart=True)
        for state in ("waiting", "failed"):
            await abort(service, then="paused")
            await order(service, "resume")
            assert (await reaches(service, "failed", "waiting"))["state"] == state
        assert await history(service) == (2, 2)


@pytest.mark.parametrize(("keys", "expected"), [({}, (1, 1)), ({"restart": True}, (2, 2))])
@pytest.mark.slow
async def test_an_interrupted_run_is_continued_unless_a_restart_is_asked_for(tmp_path, keys, expected):
    async with at_100_kpa(tmp_path) as service:
        await abort(service)
        await set_run_status(service.store, (await list_runs(service.store))[0].id, "interrupted")
        await order(service, "start", sequence="stages", **keys)
        await reaches(service, "waiting")
        assert await history(service) == expected


async def test_a_start_from_the_page_needs_consent_to_unload_and_a_programs_does_not(tmp_path):
    up = [{"do": "pressure", "effective_stress_kpa": kpa} for kpa in (50, 100)]
    write_project(tmp_path, {"up": up, "held": [*up, ASK], "on": up[1:]}, simulation={"speed": 2000})

    async def from_the_page(sequence, **keys):
        return await service.command(Command(action="start", sequence=sequence, **keys), via="page")

    async with serving(tmp_path) as service:
        await reaches(service, "idle")
        assert (await from_the_page("up")).accepted
        await reaches(service, "idle")
        refused = await from_the_page("up")
        assert (refused.accepted, refused.problem, service.queued()) == (False, "unloading", [])
        assert "from 100 to 50 kPa" in refused.message
        assert (await from_the_page("held", restart=True)).accepted
        # What counts for a queued sequence is where the one before it will leave the cell.
        assert [(await from_the_page(name)).problem for name in ("up", "held", "on")] == [
            *["unloading"] * 2,
            None,
        ]
        await order(service, "start", sequence="up")
