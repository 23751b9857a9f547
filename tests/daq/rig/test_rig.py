import asyncio
import os
import re

import pytest

from benderlab.analysis.errors import InputError
from benderlab.daq.bench import open_bench
from benderlab.daq.common.errors import RigError
from benderlab.daq.common.tasks import finish
from benderlab.daq.config.kinds import Hookup
from benderlab.daq.rig.cabling import cable_change
from benderlab.daq.rig.connection import Rig, open_rig
from benderlab.db.events import list_log
from benderlab.db.runs import list_runs, start_run
from benderlab.drivers import Burst
from benderlab.simulators import SimulatedRig, Specimen
from tests.support import rig_config, simulated_bench, specimen_config, stored_bender


@pytest.fixture
def simulation():
    with SimulatedRig(speed=1000) as started:
        yield started


def addressed(folder, simulation, **tables):
    """A rig file that names the simulators' addresses, as it would a real rig's."""
    links = {role: {"resource": resource} for role, resource in simulation.resources.items()}
    return rig_config(folder, **links | tables)


async def drive(rig):
    await rig.generator.set_burst(Burst(frequency_hz=1e4, amplitude_vpp=1, period_s=0.02))
    await rig.generator.output_on()


async def test_a_second_owner_is_refused_and_told_who_has_the_rig(tmp_path, simulation):
    async with open_rig(addressed(tmp_path, simulation)) as rig:
        await drive(rig)
        with pytest.raises(RigError, match=f"in use by .*process {os.getpid()}"):
            async with open_rig(addressed(tmp_path / "elsewhere", simulation, name="another name")):
                pass
        assert simulation.output_on
    assert not simulation.output_on


async def test_simulators_behind_ordinary_addresses_are_still_marked(tmp_path, simulation):
    async with open_rig(addressed(tmp_path, simulation)) as rig:
        assert rig.simulation is None
        assert rig.simulated
        for instrument in rig.instruments.values():
            instrument.identity = "TEKTRONIX,TDS 2024C,C016676,CF:91.1CT FV:v24.17"
        assert not rig.simulated
        assert rig.clock.speed == 1


@pytest.mark.parametrize(
    ("error", "status"), [(RigError("boom"), "failed"), (asyncio.CancelledError(), "interrupted")]
)
async def test_a_run_that_ends_early_is_made_safe_and_never_reads_as_complete(
    tmp_path, simulation, error, status
):
    async with simulated_bench(tmp_path, simulation) as bench:

        async def end_early():
            async with bench.single_test("bender"):
                await drive(bench.rig)
                raise error

        with pytest.raises(type(error)):
            await end_early()
        assert not simulation.output_on
        assert [run.status for run in await list_runs(bench.store)] == [status]
        assert [entry.message for entry in await list_log(bench.store)] == (
            ["boom"] if status == "failed" else []
        )


async def test_the_next_owner_marks_a_killed_run(tmp_path, simulation):
    async with simulated_bench(tmp_path, simulation) as bench:
        await start_run(bench.store, rig="rig-1", kind="measure", simulated=True)
        async with bench.single_test("bender"):
            pass
        assert [run.status for run in await list_runs(bench.store)] == ["interrupted", "complete"]


async def test_the_stress_comes_from_the_controller_less_the_back_pressure(tmp_path):
    with SimulatedRig(
        Specimen.draw(0, effective_stress_pa=80e3, back_pressure_pa=200e3), speed=1000
    ) as simulation:
        async with simulated_bench(tmp_path, simulation) as bench, bench.single_test("bender") as run:
            simulation.set_cell_pressure(350e3)
            measurement = await run.begin_measurement("bender", {})
    assert measurement.state.effective_stress_pa == pytest.approx(150e3, abs=500)


async def test_clean_up_finishes_despite_repeated_cancelling():
    release, finished = asyncio.Event(), []

    async def clean_up():
        await release.wait()
        finished.append(True)

    task = asyncio.create_task(finish(clean_up()))
    for _ in range(3):
        await asyncio.sleep(0)
        task.cancel()
    release.set()
    with pytest.raises(asyncio.CancelledError):
        await task
    assert finished


def test_only_ports_that_change_their_cable_are_asked_for(tmp_path):
    config = rig_config(tmp_path)
    assert cable_change(config, [Hookup("bender")], Hookup("bender")) is None
    assert (
        cable_change(config, [Hookup("bender")], Hookup("resonant"))
        == "Connect the generator's output to the power amplifier."
    )
    assert cable_change(config, [Hookup("resonant"), Hookup("bender")], Hookup("torsional")) == (
        "Connect the generator's output to the power amplifier, "
        "and the scope's CH4 to the displacement sensor."
    )


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"scope": {"resource": "TCPIP0::127.0.0.1::1::SOCKET"}}, "is simulated but scope is not"),
        ({"limits": {"bender_v": 5}}, "did you mean bender_vpp"),
        ({"channels": {"receiver": 1}}, "different inputs"),
        ({"picking": {"method": "by eye"}}, "must be one of combined"),
        ({"filter": {"model": "manual", "resource": ""}}, "filter.receiver"),
        ({"database": {"path": "postgresql://lab:s3cret@db/soil"}}, "goes in shared_url"),
    ],
)
def test_a_bad_rig_file_is_refused_by_name(tmp_path, tables, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        rig_config(tmp_path, **tables)
    assert "s3cret" not in str(refusal.value)


def test_the_stored_copy_of_the_rig_file_holds_no_account(tmp_path):
    config = rig_config(tmp_path, database={"shared_url": "postgresql://kim@db/soil"})
    assert "kim@" not in str(config.snapshot())


def test_simulated_may_be_typed_in_any_case(tmp_path):
    assert rig_config(tmp_path, generator={"resource": "Simulated "}).starts_simulators


async def test_a_single_test_asks_for_the_cables_after_another_kind(tmp_path, simulation, monkeypatch):
    monkeypatch.setattr(Rig, "simulated", False)
    specimen = specimen_config()
    async with open_bench(addressed(tmp_path, simulation), specimen) as bench:
        async with bench.single_test("bender") as run:
            await stored_bender(bench.store, run.stored)
        async with bench.single_test("resonant"):
            with pytest.raises(RigError, match=r"needs an operator.*to the power amplifier"):
                await bench.rig.connect_for("resonant")
        async with bench.single_test("bender"):
            await bench.rig.connect_for("bender")


async def test_a_real_instrument_on_loopback_is_not_driven_at_a_simulators_speed(
    tmp_path, simulation, monkeypatch
):
    monkeypatch.setattr(
        "benderlab.daq.rig.connection._SIMULATED_SERIAL", re.compile("no instrument says this")
    )
    with pytest.raises(InputError, match="generator is no simulator"):
        async with open_rig(addressed(tmp_path, simulation)):
            pass
