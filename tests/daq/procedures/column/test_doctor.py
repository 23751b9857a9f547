"""`doctor` on the column's cables."""

import pytest

from benderlab.daq.procedures.doctor import examine
from benderlab.daq.rig.connection import claim_rig
from benderlab.simulators import FrontPanel, SimulatedRig, Specimen
from tests.support import rig_config

slow = pytest.mark.slow
SWAP = {"channels": {"monitor": 4, "accelerometer": 3, "displacement": 3}}
NO_MOTION = {"channels": {"accelerometer": 2, "displacement": 2}}
LOUD = {"filter": {"model": "manual", "resource": "", "accelerometer": {"gain_db": 80}}}


async def problems(folder, kind, *, cabled=None, rig=None, soil=None, tables=None, seed=0):
    with SimulatedRig(Specimen.draw(seed, **soil or {}), seed=seed, speed=5000, **rig or {}) as sim:
        sim.connect(cabled or kind)
        config = rig_config(folder, simulation={"speed": sim.speed}, **tables or {})
        with claim_rig(config, None, sim) as claimed:
            findings = await examine(claimed, test=kind)
        assert (sim.output_on, sim.pressure_set_points, sim.damage) == (False, [], 0)
        assert sim.max_strain < 2e-5
        assert sim.max_bender_v <= config.limits.bender_vpp / 2
    assert not list(folder.glob("*.db"))
    return {finding.check: finding.problem for finding in findings if finding.status == "failed"}


@pytest.mark.parametrize(
    ("kind", "options", "expected"),
    [
        ("resonant", {"rig": SWAP}, {"drive_monitor": "swapped", "accelerometer": "swapped"}),
        ("torsional", {"rig": SWAP}, {"drive_monitor": "swapped", "displacement": "swapped"}),
        ("resonant", {"rig": NO_MOTION}, {"accelerometer": "dead_sensor"}),
        ("torsional", {"rig": NO_MOTION}, {"displacement": "dead_sensor"}),
        ("resonant", {"rig": {"channels": {"monitor": 1}}}, {"drive_monitor": "no_drive"}),
        ("resonant", {"cabled": "bender"}, {"drive_monitor": "no_drive"}),
        ("resonant", {"cabled": "torsional", "rig": {"amplifier_gain": 0.5}}, {"accelerometer": "swapped"}),
        ("torsional", {"cabled": "resonant", "rig": {"amplifier_gain": 2}}, {"displacement": "swapped"}),
        ("resonant", {"rig": {"amplifier_gain": 5}}, {"drive_monitor": "wrong_gain"}),
        ("torsional", {"soil": {"offset_v": 2.5}}, {"displacement": "clipping"}),
        (
            "resonant",
            {"rig": {"filter": FrontPanel(accelerometer_gain_db=80)}, "tables": LOUD},
            {"accelerometer": "clipping"},
        ),
    ],
)
async def test_a_fault_is_named(tmp_path, kind, options, expected):
    assert await problems(tmp_path, kind, **options) == expected


@slow
@pytest.mark.parametrize("kind", ["resonant", "torsional"])
@pytest.mark.parametrize(("seed", "vs_m_s"), [(1, 70), (2, 150), (3, 300), (4, 500)])
async def test_soft_and_stiff_specimens_pass(tmp_path, kind, seed, vs_m_s):
    assert await problems(tmp_path, kind, seed=seed, soil={"vs_m_s": vs_m_s}) == {}


@pytest.mark.parametrize("kind", ["resonant", "torsional"])
def test_the_starter_rig_passes(cli, project, kind):
    checks = {
        check["check"]: check["status"] for check in cli("doctor", "--test", kind, "--json").json["checks"]
    }
    motion = "accelerometer" if kind == "resonant" else "displacement"
    assert (checks["drive_monitor"], checks[motion], checks["calibration"]) == ("ok", "ok", "warning")
