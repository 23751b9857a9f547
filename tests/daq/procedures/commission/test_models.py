"""The checks go through the roles, so they serve every model."""

import pytest

from benderlab.daq.procedures.commission import replay
from tests.daq.procedures.commission.support import commissioned, named, problems, simulators

pytestmark = pytest.mark.slow
RIGS = [
    ("infiniivision", "DSOX1204G", "sdg", "SDG1032X"),
    ("ds1000z", "DS1054Z", "dg1000z", "DG1022Z"),
    ("tds2000", "TDS1002B", "33220a", "33500B"),
]


def tables(scope, generator):
    return {"scope": {"model": scope}, "generator": {"model": generator}}


@pytest.mark.parametrize(("scope", "simulated_scope", "generator", "simulated_generator"), RIGS)
async def test_only_what_was_planted_is_found(
    tmp_path, scope, simulated_scope, generator, simulated_generator
):
    two_channels = {"drive_monitor": 1, "accelerometer": 2, "displacement": 2}
    channels = two_channels if simulated_scope == "TDS1002B" else {}
    with simulators(("filter", "poles", 6), scope=simulated_scope, generator=simulated_generator) as sim:
        outcome, path = await commissioned(
            tmp_path, sim, "bender", "resonant", channels=channels, **tables(scope, generator)
        )
    stages = ("receiver high-pass", "receiver low-pass", "accelerometer low-pass")
    assert problems(outcome) == problems((await replay(path))[0]) == dict.fromkeys(stages, "differs")
    assert [named(outcome, stage).measured["poles"] for stage in stages] == [6, 6, 6]
    assert named(outcome, "average").status == "ok"
    assert list(outcome.floors_vpp.values()) == [None]


async def test_a_manual_generator_leaves_only_the_pressure_to_check(tmp_path):
    with simulators(generator="manual") as sim:
        outcome, _ = await commissioned(tmp_path, sim, generator={"model": "manual", "resource": ""})
    assert (named(outcome, "bender loop").status, named(outcome, "pressure zero").status) == ("skipped", "ok")
