"""Torsional G is in proportion to the torque constant, which the test itself cannot check."""

import pytest

from benderlab.daq.common.errors import RigError
from benderlab.daq.procedures.column import calibrate_column
from tests.daq.procedures.column.test_acquisition import measure, running, simulated

DOUBTS = {"differs_from_resonant", "torque_unchecked"}


def verdicts(levels):
    return {(level.grade, *DOUBTS.intersection(level.flags)) for level in levels}


async def test_nothing_vouches_for_the_torque_until_a_resonant_test_of_that_state(tmp_path):
    with simulated() as sim:
        async with running(tmp_path, sim) as run:
            await measure(run, "resonant", 0.0005)
            assert verdicts(await measure(run, "torsional", 0.001)) == {("good",)}
            sim.set_cell_pressure(2 * sim.cell_pressure_pa)
            assert verdicts(await measure(run, "torsional", 0.001)) == {("doubtful", "torque_unchecked")}


@pytest.mark.parametrize(
    "wrong",
    [
        {"torque_nm_per_v": 0.375},
        pytest.param({"torque_nm_per_v": 0.24}, marks=pytest.mark.slow),
        pytest.param({"displacement_v_per_mm": 20}, marks=pytest.mark.slow),
    ],
)
async def test_a_wrong_constant_shows_against_the_resonant_gmax_at_every_strain(tmp_path, wrong):
    with simulated() as sim:
        async with running(tmp_path, sim, column=wrong) as run:
            await measure(run, "resonant", 0.0005)
            levels = await measure(run, "torsional", 0.001, 0.005)
    assert verdicts(levels) == {("doubtful", "differs_from_resonant")}


@pytest.mark.slow
async def test_a_calibration_vouches_for_it_and_a_soil_that_softens_is_no_evidence(tmp_path):
    with simulated() as sim:
        async with running(tmp_path, sim) as run:
            await calibrate_column(run)
            assert verdicts(await measure(run, "torsional", 0.001)) == {("good",)}
            await measure(run, "resonant", 0.0005)
            assert verdicts(await measure(run, "torsional", 0.02)) == {("good",)}


@pytest.mark.parametrize("vs_m_s", [120, pytest.param(400, marks=pytest.mark.slow)])
async def test_swapped_cables_stop_the_test_before_it_harms_the_specimen(tmp_path, vs_m_s):
    """Each burst is aimed by the last, so the roles of torque and twist must not be mixed up."""
    with simulated({"channels": {"monitor": 4, "accelerometer": 3, "displacement": 3}}, vs_m_s=vs_m_s) as sim:
        async with running(tmp_path, sim) as run:
            with pytest.raises(RigError, match="doctor --test torsional"):
                await measure(run, "torsional")
        assert (sim.max_strain < 5e-5, sim.output_on) == (True, False)
