import math
from dataclasses import replace

import pytest

from benderlab.analysis.errors import InputError
from benderlab.analysis.specimen import SpecimenState
from benderlab.analysis.stage_state import StageReadings, stage_state

VOLUME_M3 = math.pi / 4 * 0.05**2 * 0.1
# A saturated clay: e = 1.5 and Gs = 2.7 give (2.7 + 1.5) / 2.5 = 1680 kg/m3.
CLAY = SpecimenState(
    height_m=0.1,
    diameter_m=0.05,
    mass_kg=1680 * VOLUME_M3,
    length_m=0.09,
    specific_gravity=2.7,
    void_ratio=1.5,
    saturated=True,
)


def test_settlement_and_drained_volume_give_length_void_ratio_and_density():
    found = stage_state(CLAY, StageReadings(settlement_m=0.004, drained_m3=0.1 * VOLUME_M3))
    assert (found.state.length_m, found.state.void_ratio) == pytest.approx((0.086, 1.25))
    assert found.state.bulk_density_kg_m3 == pytest.approx(3950 / 2.25)
    assert found.assumed is None


@pytest.mark.parametrize(
    ("deformation", "void_ratio"), [("oedometer", 1.25), ("isotropic", 0.8225), ("undrained", 1.5)]
)
def test_a_stated_deformation_gives_the_volume(deformation, void_ratio):
    readings = StageReadings(settlement_m=0.01, deformation=deformation, deformation_assumed=False)
    found = stage_state(CLAY, readings)
    assert (found.state.void_ratio, found.gmax_doubt) == pytest.approx((void_ratio, 0))


def test_an_assumed_deformation_widens_the_interval_to_hold_the_other():
    readings = StageReadings(settlement_m=0.01)
    found = stage_state(CLAY, readings)
    other = stage_state(CLAY, replace(readings, deformation="oedometer", deformation_assumed=False)).state
    difference = 1 - other.bulk_density_kg_m3 / found.state.bulk_density_kg_m3
    assert found.assumed == "isotropic"
    assert found.gmax_doubt == pytest.approx(difference)
    assert math.exp(-1.96 * found.state.density_sd) == pytest.approx(1 - difference, rel=1e-4)


def test_a_disc_is_taken_to_keep_its_diameter():
    disc = replace(CLAY, diameter_m=0.15, mass_kg=9 * CLAY.mass_kg)
    found = stage_state(disc, StageReadings(settlement_m=0.01))
    assert (found.assumed, found.state.diameter_m) == ("oedometer", pytest.approx(0.15))


def test_a_drained_volume_alone_gives_the_height_in_an_oedometer():
    readings = StageReadings(drained_m3=0.1 * VOLUME_M3, deformation="oedometer", deformation_assumed=False)
    state = stage_state(CLAY, readings).state
    assert (state.height_m, state.diameter_m, state.length_m) == pytest.approx((0.09, 0.05, 0.08))


@pytest.mark.parametrize(
    ("readings", "cause"),
    [
        ({"settlement_m": 0.4}, "settlement of 400 mm"),
        ({"drained_m3": 1e-3}, "drained volume of 1000 cm3"),
        ({"length_m": 0.2}, "longer than the specimen"),
        ({"length_m": 0.09, "direction": "hh"}, "wider than the specimen"),
    ],
)
def test_an_impossible_stage_is_refused(readings, cause):
    with pytest.raises(InputError, match=cause):
        stage_state(CLAY, StageReadings(**readings))
