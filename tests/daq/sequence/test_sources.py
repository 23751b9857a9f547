"""Pressure from an operator, or from another program."""

import asyncio
import json
import os
from contextlib import asynccontextmanager, suppress

import pytest

from benderlab.daq.common.errors import RigError
from benderlab.daq.rig.external_pressure import ExternalPressure
from benderlab.daq.sequence import Pressure, StepStarted, Update, Vent, Wait
from benderlab.drivers import TransientError
from tests.daq.sequence.support import BENDER, sequence
from tests.support import specimen_config

TO_100 = Pressure(effective_stress_kpa=100)


@pytest.mark.parametrize("lab", [{"back_pressure_kpa": 50}], indirect=True)
@pytest.mark.slow
async def test_an_operator_sets_the_pressure_and_reads_the_gauge_on_resuming(lab):
    lab.tables = {"pressure": {"model": "operator", "resource": ""}}
    steps = sequence(TO_100, BENDER)
    await lab.abort_at(steps, StepStarted, attached=False, number=2)
    assert lab.requests == ["Set the cell pressure to 150 kPa, by 2 kPa a second at most, and let it settle."]
    lab.answers = ["no", "60"]
    with pytest.raises(RigError, match=r"at 60\.0 kPa, but the run left it at 150"):
        await lab.run(steps, attached=False, resume=True)
    await lab.run(steps, attached=False, resume=True)
    assert len(lab.requests) == 4
    assert lab.results[0].effective_stress_pa == 100e3


async def test_a_later_test_is_warned_until_the_specimen_file_is_brought_up_to_date(lab):
    async def warnings(**options):
        lab.events.clear()
        async with lab.bench() as bench, bench.single_test("bender", **options) as run:
            await run.begin_measurement("bender", {})
        return lab.logged("warning")

    lab.tables = {"pressure": {"model": "operator", "resource": ""}}
    await lab.run(sequence(TO_100, Update(settlement_mm=2, drained_cm3=0)))
    assert await warnings() == ["stress_changed", "size_changed"]
    assert await warnings(stress_kpa=100) == ["size_changed"]
    lab.specimen = specimen_config(height_mm=137.9, effective_stress_kpa=120)
    assert await warnings() == []


@asynccontextmanager
async def lab_program(folder, sim):
    """A laboratory's own controller, which reads 0.2 kPa high."""
    requests = []

    async def serve():
        while True:
            with suppress(FileNotFoundError):
                request = json.loads((folder / "request.json").read_text())
                if request not in requests:
                    requests.append(request)
                    if request["action"] != "hold":
                        sim.set_cell_pressure(1e3 * request["cell_pressure_kpa"])
            (folder / "reading.json").write_text(
                json.dumps({"cell_pressure_kpa": sim.cell_pressure_pa / 1e3 + 0.2})
            )
            await asyncio.sleep(0.005)

    folder.mkdir(exist_ok=True)
    serving = asyncio.create_task(serve())
    yield requests
    serving.cancel()


@pytest.mark.slow
async def test_another_program_sets_the_pressure(lab):
    lab.tables = {"pressure": {"model": "external", "resource": "", "settle_s": 0, "tolerance_kpa": 0.21}}
    steps = sequence(TO_100, BENDER, Wait(minutes=1), Vent(rate_kpa_s=1, below_floor=True))
    async with lab_program(lab.folder / "pressure", lab.sim) as requests:
        await lab.abort_at(steps, StepStarted, attached=False, number=3)
        assert json.loads((lab.folder / "pressure/request.json").read_text())["action"] == "hold"
        await lab.run(steps, attached=False, resume=True)
    assert [
        (r["action"], r["cell_pressure_kpa"], r["rate_kpa_s"]) for r in requests if r["action"] != "hold"
    ] == [
        ("set", 100, 2),
        ("set", 100, 2),
        ("set", 2, 1),
        ("vent", 0, 1),
    ]
    assert lab.results[0].effective_stress_pa == pytest.approx(100.2e3)


@pytest.mark.parametrize(
    "text",
    [None, "", "100", '{"kpa": 1}', '{"cell_pressure_kpa": NaN}', '{"cell_pressure_kpa": true}', "stale"],
)
async def test_a_missing_bad_or_stale_reading_is_no_reading(tmp_path, text, monkeypatch):
    monkeypatch.setattr("benderlab.daq.rig.external_pressure._BETWEEN_TRIES_S", 0)
    path = tmp_path / "reading.json"
    if text is not None:
        path.write_text('{"cell_pressure_kpa": 100}' if text == "stale" else text)
    if text == "stale":
        os.utime(path, (path.stat().st_mtime - 60,) * 2)
    with pytest.raises(TransientError, match=r"reading\.json"):
        await ExternalPressure(tmp_path).read()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
async def test_a_reading_may_be_saved_as_windows_does(tmp_path, encoding):
    (tmp_path / "reading.json").write_text('{"cell_pressure_kpa": 100}\r\n', encoding=encoding)
    assert (await ExternalPressure(tmp_path).read()).pressure_pa == 100e3


async def test_a_single_test_reads_the_other_programs_pressure(lab):
    lab.tables = {"pressure": {"model": "external", "resource": ""}}
    lab.sim.set_cell_pressure(300e3)
    async with (
        lab_program(lab.folder / "pressure", lab.sim),
        lab.bench() as bench,
        bench.single_test("bender") as run,
    ):
        measurement = await run.begin_measurement("bender", {})
    assert measurement.state.effective_stress_pa == pytest.approx(300.2e3)
