import dataclasses
from types import SimpleNamespace

import pytest

from benderlab.daq.results.fields import FIELDS, GMAX, STACKS, STRAIN, TRAVEL_TIME
from benderlab.db.results import Result


def test_every_number_of_a_result_is_declared():
    numbers = {each.name for each in dataclasses.fields(Result) if "float" in str(each.type)}
    declared = {key for field in FIELDS for key in (field.key, field.interval) if key}
    assert numbers <= declared <= {each.name for each in dataclasses.fields(Result)}


@pytest.mark.parametrize(
    ("field", "value", "text"),
    [(GMAX, 72.46e6, "72.5"), (STRAIN, 1.234e-5, "0.00123"), (TRAVEL_TIME, None, "-"), (STACKS, 16, "16")],
)
def test_a_value_is_shown_in_its_unit(field, value, text):
    assert field.text(value) == text


def test_an_interval_has_two_columns_in_the_values_unit():
    cells = GMAX.cells(SimpleNamespace(gmax_pa=70e6, gmax_interval_pa=(68e6, 73e6)))
    assert cells == pytest.approx({"gmax_mpa": 70, "gmax_low_mpa": 68, "gmax_high_mpa": 73})
