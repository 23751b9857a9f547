"""A new command uses the stored plan only where it still fits, and always checks the cables first."""

import pytest

from benderlab.daq.common.errors import RigError
from benderlab.db.captures import load_captures
from benderlab.simulators import SimulatedRig, Specimen
from tests.daq.procedures.bender.support import measure
from tests.daq.procedures.bender.test_measure import assert_well_recorded
from tests.support import simulated_bench

slow = pytest.mark.slow


@pytest.fixture
def simulation():
    with SimulatedRig(Specimen.draw(0), speed=2000) as started:
        yield started


async def command(folder, simulation, tables=None, **settings):
    """Measure on a new connection. Returns the data captures, and whether it searched for the wave."""
    async with simulated_bench(folder, simulation, pressure=None, **tables or {}) as bench:
        result, captures = await measure(bench, extra_captures=0, **settings)
        others = await load_captures(bench.store, result.id, purpose="ranging")
    assert others[0].settings["generator"]["amplitude_vpp"] == 0.2
    return captures, any("transmitter" not in other.traces for other in others)


async def test_a_new_command_records_the_same_plan_with_no_search(tmp_path, simulation):
    first, searched = await command(tmp_path, simulation, stacks=64)
    again, searched_again = await command(tmp_path, simulation)
    assert (searched, searched_again) == (True, False)
    assert [each.frequency_hz for each in again] == [each.frequency_hz for each in first]
    assert {each.stacks for each in again} == {128}
    assert_well_recorded(simulation, again)


@slow
@pytest.mark.parametrize(
    "change", [{"vs_guess_m_s": 200}, {"lowpass_khz": 40}, {"tables": {"limits": {"bender_vpp": 5}}}]
)
async def test_other_settings_or_another_rig_file_get_a_new_search(tmp_path, simulation, change):
    await command(tmp_path, simulation)
    assert (await command(tmp_path, simulation, **change))[1]


@slow
async def test_a_wave_that_has_moved_gets_a_new_search(tmp_path, simulation):
    await command(tmp_path, simulation)
    simulation.set_cell_pressure(simulation.cell_pressure_pa - 0.98 * simulation.effective_stress_pa)
    captures, searched = await command(tmp_path, simulation)
    assert searched
    assert_well_recorded(simulation, captures)


@slow
async def test_a_stored_plan_never_sends_the_full_drive_to_the_coils(tmp_path, simulation):
    await command(tmp_path, simulation)
    simulation.connect("resonant")
    async with simulated_bench(tmp_path, simulation, pressure=None) as bench:
        bench.rig.simulation = None  # so that nobody moves the cables
        with pytest.raises(RigError, match="Connect the generator to the bender transmitter"):
            await measure(bench, extra_captures=0)
    assert 0 < simulation.max_coil_v <= 0.2


@slow
@pytest.mark.parametrize("setting", ["scale", "time", "position", "probe", "invert", "coupling", "trigger"])
async def test_a_knob_turned_during_the_cable_check_is_put_right(tmp_path, simulation, setting):
    await command(tmp_path, simulation)
    fault = simulation.inject("knob_turned", "scope", setting=setting, on="ACQ:STATE RUN")
    captures, _ = await command(tmp_path, simulation, {"scope": {"options": {"timeout_scale": 0.2}}})
    assert fault.fired
    assert_well_recorded(simulation, captures)
