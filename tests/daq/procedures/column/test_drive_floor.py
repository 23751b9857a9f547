"""A 33220A may scale a small arbitrary sine back up to 20 mVpp. Results must be right either way."""

import pytest

from benderlab.daq.config.kinds import Hookup
from benderlab.daq.procedures.doctor import examine
from benderlab.daq.rig.cabling import cable_change
from benderlab.daq.rig.connection import claim_rig
from benderlab.db.column import list_column_tests
from tests.daq.procedures.column.test_acquisition import assert_true_to, measure, running, simulated
from tests.support import rig_config, specimen_config


def stop_at_20_mvpp(sim):
    sim.inject("differs", "generator", setting="floor")


@pytest.mark.slow
async def test_strains_below_the_floor_are_measured_once_and_give_no_low_gmax(tmp_path):
    with simulated() as sim:
        stop_at_20_mvpp(sim)
        async with running(tmp_path, sim) as run:
            levels = await measure(
                run, "resonant", 1e-4, 2e-4, 5e-4, 2e-3, 5e-3, 0.01, 0.02, repeat_smallest=True
            )
            (test,) = await list_column_tests(run.store)
        for level in levels[:3]:
            assert_true_to(sim, level, vs=0.005)
        assert test.curves.gmax_pa == pytest.approx(sim.true_gmax_pa, rel=0.02)
    assert [level.part for level in levels] == [0, 3, 4, 5, 6, 7]
    assert levels[0].shear_strain > 5e-6
    assert ["drive_floor" in level.flags for level in levels] == [True, False, False, False, False, True]
    assert {level.gmax_pa for level in levels} == {None}
    assert not any("amplifier_mismatch" in level.flags for level in levels)


async def test_an_attenuator_brings_the_smallest_strain_back(tmp_path):
    with simulated() as sim:
        stop_at_20_mvpp(sim)
        sim.set_attenuator("resonant", 26)
        async with running(tmp_path, sim, column={"attenuator_db": 26}) as run:
            (level,) = await measure(run, "resonant", 1e-4)
        assert level.gmax_pa == pytest.approx(sim.true_gmax_pa, rel=0.01)
    assert (level.grade, level.flags) == ("good", ())
    assert level.shear_strain == pytest.approx(1e-6, rel=0.15)


@pytest.mark.slow
async def test_an_amplifier_that_is_turned_up_is_not_taken_for_the_floor(tmp_path):
    with simulated({"amplifier_gain": 2.0}) as sim:
        async with running(tmp_path, sim) as run:
            (level,) = await measure(run, "resonant", 1e-4)
    assert level.flags == ("amplifier_mismatch",)
    assert level.shear_strain == pytest.approx(1e-6, rel=0.15)


@pytest.mark.slow
async def test_the_doctor_does_not_blame_the_amplifier(tmp_path):
    config = rig_config(tmp_path, simulation={"speed": 5000}, column={"amplifier_gain": 2.0})
    with simulated({"amplifier_gain": 2.0}) as sim, claim_rig(config, None, sim) as rig:
        stop_at_20_mvpp(sim)
        sim.connect("resonant")
        findings = await examine(rig, specimen_config(diameter_mm=50, dry_mass_g=330).state(), "resonant")
        assert list(rig.floors_vpp.values()) == [0.02]
    assert [finding for finding in findings if finding.status == "failed"] == []


def test_the_operator_is_told_when_the_attenuator_goes_in(tmp_path):
    config = rig_config(tmp_path, column={"attenuator_db": 20, "torsional_attenuator_db": 0})
    assert "through the 20 dB attenuator" in cable_change(config, [Hookup("torsional")], Hookup("resonant"))
    assert "output to the power amplifier, and" in cable_change(
        config, [Hookup("resonant")], Hookup("torsional")
    )
    assert [config.column.drive_gain(at_resonance=flag) for flag in (True, False)] == [0.05, 2.0]
