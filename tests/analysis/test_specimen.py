import math

import pytest

from benderlab.analysis.errors import InputError
from benderlab.analysis.filters import FilterModel
from tests.support import specimen_config

VOLUME_CM3 = math.pi / 4 * 7**2 * 14
TOYOURA = {"dry_mass_g": None, "void_ratio": 0.69}


@pytest.mark.parametrize(
    ("frequency_hz", "density_kg_m3", "basis"),
    [(70, 1976.0, "saturated"), (11e3, 1746.1, "biot"), (1e9, 1739.6, "biot")],
)
def test_density_of_the_toyoura_sand_of_kim_lee_and_youn(frequency_hz, density_kg_m3, basis):
    density = specimen_config(**TOYOURA).state().density(frequency_hz)
    assert density.kg_m3 == pytest.approx(density_kg_m3, abs=0.4)
    assert density.basis == basis


@pytest.mark.parametrize(
    "mass",
    [{"dry_mass_g": 2.65 / 1.69 * VOLUME_CM3}, {"mass_g": 3.34 / 1.69 * VOLUME_CM3}, {"void_ratio": 0.69}],
)
def test_each_way_of_giving_the_mass_describes_the_same_saturated_specimen(mass):
    state = specimen_config(**{"dry_mass_g": None, **mass}).state()
    assert state.void_ratio == pytest.approx(0.69)
    assert state.bulk_density_kg_m3 == pytest.approx(3340 / 1.69)


def test_a_moist_specimen_takes_its_bulk_density():
    state = specimen_config(dry_mass_g=850, saturated=False, water_content_pct=10).state()
    assert state.density(1e4).kg_m3 == pytest.approx(935 / VOLUME_CM3 * 1000)
    assert state.void_ratio == pytest.approx(2.65 * VOLUME_CM3 / 850 - 1)


def test_a_bulk_mass_with_no_water_content_gives_no_void_ratio():
    assert specimen_config(dry_mass_g=None, mass_g=950, saturated=False).state().void_ratio is None


def test_consolidation_keeps_the_grains_and_drains_the_water():
    before = specimen_config(**TOYOURA).state()
    after = before.resized(height_m=0.139, volume_m3=before.volume_m3 - 10e-6)
    assert after.length_m == pytest.approx(0.129)
    assert after.mass_kg == pytest.approx(before.mass_kg - 0.010)
    assert after.volume_m3 / (1 + after.void_ratio) == pytest.approx(before.volume_m3 / 1.69)
    assert before.resized(height_m=0.14 * 0.99).diameter_m == pytest.approx(0.07 * 0.99)
    with pytest.raises(InputError, match="no voids"):
        before.resized(height_m=0.014)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"height_mm": None, "hieght_mm": 140}, r"unknown key hieght_mm \(did you mean height_mm"),
        ({"height_mm": 0.14}, "height_mm = 0.14"),
        ({"dry_mass_g": 0.8935e4}, "check the mass"),
        ({"dry_mass_g": 0.8935}, "check the mass"),
        ({"void_ratio": 0.6}, "exactly one"),
        ({"tip_to_tip_mm": 150}, "longer than the specimen"),
        ({"diameter_mm": float("nan")}, "diameter_mm"),
        ({"back_pressure_kpa": True}, "not true or false"),
        ({"specific_gravity": None}, "specific_gravity is missing"),
        ({"saturated": False, "water_content_pct": 60}, "of the voids"),
        ({"name": "a\nb"}, "one line"),
    ],
)
def test_an_impossible_specimen_is_refused_by_name(keys, cause):
    with pytest.raises(InputError, match=cause):
        specimen_config(**keys)


def test_filter_response_and_delay_match_the_textbook_values():
    butterworth = FilterModel(lowpass_hz=1e4, gain_db=20)
    assert abs(butterworth.response(1e4)) == pytest.approx(10 / math.sqrt(2))
    assert butterworth.delay_s == pytest.approx(2.6131 / (2 * math.pi * 1e4), rel=1e-4)
    assert 20 * math.log10(abs(FilterModel(lowpass_hz=1e4, shape="bessel").response(1e4))) == pytest.approx(
        -7.58, abs=0.01
    )
    assert abs(FilterModel(highpass_hz=1e3).response(100)) == pytest.approx(1e-4, rel=1e-3)
