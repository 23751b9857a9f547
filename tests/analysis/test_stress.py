import pytest

from benderlab.analysis.errors import InputError
from benderlab.analysis.specimen import SpecimenState
from benderlab.analysis.stress import follow_loading, follow_series

STATE = SpecimenState(height_m=0.14, diameter_m=0.07, mass_kg=0.9, length_m=0.06)


def initials(places):
    return "".join(place.branch[0] for place in places)


def pascals(*stresses_kpa):
    return [None if kpa is None else 1e3 * kpa for kpa in stresses_kpa]


def test_a_cycle_has_three_branches():
    history = pascals(50, 100, 200, 199, 100, 100.5, None, 50, 100, 200, 400, 100)
    assert initials(follow_loading(history)) == "lllluuuurllu"


def test_a_slow_fall_becomes_unloading():
    assert initials(follow_loading(pascals(100, 99, 98.5, 97.5, 96.5))) == "llluu"


@pytest.mark.parametrize(
    ("waves", "stresses_kpa", "expected"),
    [
        ("spspsp", (100, 100, 200, 200, 100, 100), "lllluu"),
        ("sssppp", (100, 200, 100, 100, 200, 100), "llullu"),
        ("ssspp", (100, 200, 100, 100, 100), "llulu"),
        ("spssp", (100, 100, 200, 100, 100), "llluu"),
        ("ssspp", (100, 200, 300, 150, 250), "lllll"),
    ],
)
def test_series_may_be_listed_by_stage_or_whole(waves, stresses_kpa, expected):
    assert initials(follow_series(pascals(*stresses_kpa), waves)) == expected


def test_the_mean_stress_follows_from_the_vertical_and_horizontal():
    state = STATE.with_stress(sigma_v_pa=200e3, sigma_h_pa=80e3)
    assert (state.effective_stress_pa, state.cell_pressure_pa) == (120e3, 80e3)
    higher = state.with_cell_stress(100e3)
    assert (higher.sigma_v_pa, higher.sigma_h_pa, higher.effective_stress_pa) == (220e3, 100e3, 140e3)
    assert state.with_stress(50e3).sigma_v_pa is None


def test_stresses_that_contradict_each_other_are_refused():
    with pytest.raises(InputError, match="mean stress"):
        STATE.with_stress(100e3, sigma_v_pa=200e3, sigma_h_pa=80e3)
    with pytest.raises(InputError, match="together"):
        STATE.with_stress(sigma_v_pa=200e3)


def test_a_horizontal_path_follows_the_diameter():
    across = SpecimenState(**vars(STATE) | {"direction": "hh"})
    oedometer = across.resized(height_m=0.13, volume_m3=across.volume_m3 * 13 / 14)
    assert oedometer.length_m == pytest.approx(0.06)
    assert across.resized(height_m=0.126).length_m == pytest.approx(0.053)
