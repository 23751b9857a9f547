"""Saturating a specimen in stages, with the laboratory's own back-pressure controller."""

import asyncio

import pytest

from benderlab.analysis.errors import InputError
from benderlab.daq.common.errors import RigError
from benderlab.daq.rig.connection import Prompt
from benderlab.daq.sequence import BackPressure, Pressure, StepStarted, Vent, check_sequence
from tests.daq.sequence.support import BENDER, sequence
from tests.daq.service.support import order, reaches, serving, until, write_project
from tests.support import rig_config, specimen_config

TO_75, BACK_50 = Pressure(effective_stress_kpa=75), BackPressure(back_pressure_kpa=50)
LADDER = [TO_75, BACK_50, TO_75, BackPressure(back_pressure_kpa=100)]


@pytest.mark.parametrize(
    ("steps", "complaint"),
    [
        ([TO_75, BackPressure(back_pressure_kpa=66)], "step 2: .* effective stress of 9 kPa"),
        ([BACK_50], "pressure step before"),
        ([*LADDER, Pressure(cell_pressure_kpa=105)], "step 5: An effective stress of 5 kPa"),
        ([*LADDER, Pressure(effective_stress_kpa=701)], "801 kPa"),
        ([*LADDER, Vent(below_floor=True)], "below the back pressure"),
    ],
)
def test_the_floor_and_the_limits_follow_the_back_pressure(tmp_path, steps, complaint):
    with pytest.raises(InputError, match=complaint):
        check_sequence(sequence(*steps), rig_config(tmp_path), specimen_config())


async def test_a_ladder_up_and_down_survives_a_resume(lab):
    down = [BACK_50, Pressure(effective_stress_kpa=25), BackPressure(back_pressure_kpa=0)]
    steps = sequence(*LADDER, BENDER, TO_75, *down, Vent(below_floor=True))
    await lab.abort_at(steps, StepStarted, number=5)
    assert lab.sim.effective_stress_pa == pytest.approx(25e3, abs=500)
    await lab.abort_at(steps, StepStarted, number=10, options={"resume": True})
    assert lab.results[0].effective_stress_pa == pytest.approx(25e3, abs=500)
    assert lab.sim.pressure_set_points == pytest.approx([75e3, 125e3, 125e3, 175e3, 75e3])
    assert lab.sim.min_effective_stress_pa > 24e3
    assert (await lab.run(steps, resume=True)).status == "complete"
    assert lab.logged("alarm") + lab.logged("warning") == []


async def test_the_operator_is_not_asked_while_the_cell_is_low(lab):
    lab.when(StepStarted, lambda: (lab.sim.inject("leak"), lab.sim.set_cell_pressure(55e3)), number=2)
    with pytest.raises(RigError, match="has been wrong for"):
        await lab.run(sequence(TO_75, BACK_50), attached=False)
    assert lab.requests == []


async def test_a_stop_in_mid_request_leaves_the_back_pressure_in_doubt(lab, monkeypatch):
    steps = sequence(TO_75, BACK_50)
    with monkeypatch.context() as patch:
        patch.setattr(lab, "_answer", lambda request: asyncio.Future())  # nobody comes
        await lab.abort_at(steps, Prompt, attached=False)
    lab.answers = ["50"]
    with pytest.raises(InputError, match="back pressure is 50 kPa"):
        await lab.run(sequence(Pressure(effective_stress_kpa=30), name="other"), attached=False)
    lab.requests.clear()
    assert (await lab.run(steps, attached=False, resume=True)).status == "complete"
    assert lab.requests == ["Set the back pressure to 50 kPa, and let it settle. The cell is held at 75."]


async def test_a_later_test_does_not_go_by_a_specimen_file_that_is_out_of_date(lab):
    later = sequence(Pressure(effective_stress_kpa=50), name="later")
    await lab.run(sequence(*LADDER))
    with pytest.raises(InputError, match="Set back_pressure_kpa = 100"):
        await lab.run(later)
    with pytest.raises(InputError, match="Set back_pressure_kpa = 100"):
        async with lab.bench() as bench, bench.single_test("bender"):
            pass
    lab.specimen = specimen_config(back_pressure_kpa=100)
    await lab.run(later)
    assert lab.sim.pressure_set_points == pytest.approx([75e3, 125e3, 150e3])


async def test_a_back_pressure_that_was_released_by_hand_is_taken_from_the_gauge(lab):
    await lab.run(sequence(TO_75, BACK_50))
    lab.answers = ["", "0"]  # No default: a stray Enter must not settle it.
    await lab.run(sequence(TO_75, name="later"), attached=False)
    assert len(lab.requests) == 2


async def test_an_idle_service_shows_the_stress_that_the_sequence_left(tmp_path):
    write_project(tmp_path, {"ladder": [step.as_table() for step in LADDER]})
    async with serving(tmp_path) as service:
        await order(service, "start", sequence="ladder")
        await reaches(service, "idle")
    async with serving(tmp_path) as service:
        pressure = await until(lambda: service.status()["pressure"])
        assert service.rig.simulation.effective_stress_pa == pytest.approx(25e3, abs=500)
    assert pressure["effective_stress_pa"] == pytest.approx(25e3, abs=500)
