import pytest

from benderlab.daq.results.stress import same_stress, stage_stresses


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        (100e3, 101.9e3, True),
        (100e3, 103e3, False),
        (5e3, 5.4e3, True),
        (5e3, 6e3, False),
        (None, None, False),
    ],
)
def test_the_same_stress_is_within_two_percent_or_half_a_kilopascal(first, second, same):
    assert same_stress(first, second) is same_stress(second, first) is same


def test_a_stage_keeps_its_first_reading_when_unloading_comes_back_to_it():
    readings = [99.6e3, 100.4e3, None, 200e3, 100.6e3]
    assert stage_stresses(readings) == [99.6e3, 99.6e3, None, 200e3, 99.6e3]


def test_a_slow_ramp_is_not_one_stage():
    assert stage_stresses([100e3, 101.5e3, 103e3, 104.5e3]) == [100e3, 100e3, 103e3, 103e3]
