"""What is typed in a form becomes the values of a file, and back."""

import pytest

from benderlab.daq.sequence import Bender
from benderlab.daq.web.forms import as_texts, form_fields, from_texts


@pytest.mark.parametrize("stacks", [256, "auto"])
def test_a_step_comes_back_from_its_form_as_it_was(stacks):
    fields = form_fields(Bender)
    values = {"stacks": stacks, "frequencies_khz": [6.125, 9], "direction": "hh"}
    assert fields["stacks"].type == "number"
    assert from_texts(fields, as_texts(fields, values)) == values
