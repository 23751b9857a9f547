import asyncio

import pytest

from benderlab.daq.api import Database, InputError, Lab, RigError


async def test_a_lab_works_inside_a_running_loop_as_in_a_notebook(project):
    assert asyncio.get_running_loop().is_running()
    with Lab() as lab:
        with pytest.raises(InputError, match="did you mean stacks"):
            lab.measure_bender(stack=16)
        with pytest.raises(RigError, match="in use"):
            Lab().measure_bender()
        result = lab.measure_bender(stacks=16)
    assert result.stacks == 16
    assert Database().results() == [result]
    assert len(lab.database.records(result.id[:8])) >= 3
    assert lab.database.override(result.id, travel_time_us=900, reason="by eye").vs_m_s == pytest.approx(
        130 / 0.9
    )
