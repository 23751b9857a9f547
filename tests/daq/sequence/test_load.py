import pytest

from benderlab.analysis.errors import InputError
from benderlab.daq.sequence import Load, Pressure, Stages, Vent, check_sequence
from tests.daq.sequence.support import BENDER, sequence
from tests.support import rig_config, specimen_config


def planned(folder, *steps, cell=True):
    config = rig_config(folder)
    config = config if cell else config.model_copy(update={"pressure": None})
    return check_sequence(sequence(*steps), config, specimen_config()).steps


def test_the_cell_rises_before_the_load_and_falls_after_it(tmp_path):
    steps = planned(tmp_path, Stages(sigma_v_kpa=[200, 100], k0=0.5, steps=[BENDER]))
    assert [step.kind for step in steps] == ["pressure", "load", "bender", "load", "pressure", "bender"]
    assert [step.step.deviator_kpa for step in steps if step.kind == "load"] == [100, 50]
    assert steps[-1].cell_pressure_pa == 50e3


def test_an_oedometer_needs_no_cell(tmp_path):
    load, _ = planned(tmp_path, Load(sigma_v_kpa=200, k0=0.5), BENDER, cell=False)
    assert load.description == "Vertical effective stress to 200 kPa (horizontal 100 kPa)"


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ([Load(deviator_kpa=50)], "step 1: The horizontal stress is not known"),
        ([Load(sigma_v_kpa=100, k0=0.5), Vent(below_floor=True)], "step 2: The specimen is still loaded"),
        ([Load(sigma_v_kpa=50, k0=2), Pressure(effective_stress_kpa=50)], "step 2: The vertical effective"),
    ],
)
def test_a_load_that_cannot_be_held_is_refused(tmp_path, steps, cause):
    with pytest.raises(InputError, match=cause):
        planned(tmp_path, *steps)


@pytest.mark.slow
async def test_results_have_both_stresses_and_a_peak_that_was_not_measured(lab):
    await lab.run(
        sequence(
            Load(sigma_v_kpa=120, k0=0.5),
            BENDER,
            Stages(sigma_v_kpa=[300], steps=[Load(sigma_v_kpa=150)]),
            BENDER,
        )
    )
    stresses = [(r.sigma_v_pa, r.sigma_h_pa, r.effective_stress_pa) for r in lab.results]
    assert stresses == [pytest.approx(pa, abs=1e3) for pa in ((120e3, 60e3, 80e3), (150e3, 60e3, 90e3))]
    assert [result.branch for result in lab.results] == ["loading", "unloading"]
    assert not any("pressure_moved" in result.flags for result in lab.results)
