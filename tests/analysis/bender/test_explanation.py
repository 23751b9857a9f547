"""The arrays that show why a pick lies where it does."""

import numpy as np
import pytest

from benderlab.analysis.bender import explain_pick
from benderlab.analysis.errors import InputError
from tests.analysis.bender.support import TIME_S, plain_records, record, sine


def test_the_fitted_wave_and_the_probability_lie_on_the_true_onset():
    shown = explain_pick(plain_records(), length_m=0.12, travel_time_s=600e-6)
    fitted = np.isfinite(shown.fitted)
    assert shown.time_s[np.argmax(shown.probability)] == pytest.approx(600e-6, rel=0.02)
    assert shown.fitted[fitted] == pytest.approx(shown.response[fitted], abs=0.1)
    assert shown.time_s[fitted][0] < 600e-6 < 800e-6 < shown.time_s[fitted][-1]
    assert shown.explained > 0.98
    assert 0 < shown.noise < 0.01


def test_a_pick_that_is_a_cycle_late_explains_less():
    assert explain_pick(plain_records(), length_m=0.12, travel_time_s=720e-6).explained < 0.9


def test_a_pick_past_the_end_has_no_fitted_wave():
    shown = explain_pick(plain_records(), length_m=0.12, travel_time_s=1.0)
    assert np.isnan(shown.fitted).all()


def test_a_dead_receiver_has_nothing_to_show():
    assert explain_pick([record(0 * TIME_S, sine(TIME_S, 9e3))], length_m=0.12, travel_time_s=600e-6) is None


def test_a_travel_time_of_zero_is_refused():
    with pytest.raises(InputError, match="travel time"):
        explain_pick(plain_records(), length_m=0.12, travel_time_s=0)
