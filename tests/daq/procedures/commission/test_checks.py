"""Each assumption is made wrong in a simulator, in a way that no read-back shows, and has to be caught."""

import pytest

from benderlab.daq.procedures.commission import checks
from benderlab.simulators import FrontPanel
from tests.daq.procedures.commission.support import commissioned, named, problems, simulators

slow = pytest.mark.slow
NO_FILTER = {"model": "none", "resource": ""}


@slow
async def test_a_rig_that_is_as_assumed_agrees_in_everything(tmp_path):
    with simulators() as sim:
        outcome, _ = await commissioned(tmp_path, sim, "bender", "resonant")
        assert (sim.max_bender_v, sim.max_strain, sim.pressure_set_points) == (0, 0, [])
    assert problems(outcome) == {}
    assert [check.check for check in outcome.checks if check.status == "skipped"] == []
    amplitudes_vpp = named(outcome, "amplitude").measured["asked_vpp"]
    assert (min(amplitudes_vpp), max(amplitudes_vpp)) == (0.0004, 10)
    assert named(outcome, "receiver low-pass").measured["cutoff_hz"] == pytest.approx(20e3, rel=0.005)
    assert set(outcome.paths) == {"receiver", "accelerometer"}


async def test_swapped_mode_codes_are_named_and_a_high_floor_is_found(tmp_path):
    with simulators(("filter", "modes"), ("generator", "floor"), ("scope", "average")) as sim:
        sim.inject("absolute_range")
        outcome, _ = await commissioned(tmp_path, sim)
    assert problems(outcome) == {
        "receiver high-pass": "wrong_mode",
        "floor": "high_floor",
        "average": "wrong_average",
        "pressure range": "instrument",
    }
    assert "acts as a low-pass" in named(outcome, "receiver high-pass").message
    assert "21.00bara" in named(outcome, "pressure range").message
    assert (outcome.paths, list(outcome.floors_vpp.values())) == ({}, [0.02])


@slow
async def test_the_rig_file_can_correct_swapped_codes(tmp_path):
    commands = {"lowpass": "M2", "highpass": "M1", "butterworth": "TY2", "bessel": "TY1"}
    with simulators(("filter", "modes"), ("filter", "types")) as sim:
        outcome, _ = await commissioned(tmp_path, sim, filter={"options": {"commands": commands}})
    assert problems(outcome) == {}


STAGES_DIFFER = {"receiver high-pass": "differs", "receiver low-pass": "differs"}


@slow
@pytest.mark.parametrize(
    ("difference", "expected", "check", "key", "value"),
    [
        (("filter", "types"), STAGES_DIFFER, "receiver low-pass", "shape", "bessel"),
        (("filter", "poles", 8), STAGES_DIFFER, "receiver low-pass", "poles", 8),
        (("filter", "poles", 2), STAGES_DIFFER, "receiver high-pass", "poles", 2),
        (("filter", "cutoff", 0.9), STAGES_DIFFER, "receiver low-pass", "cutoff_hz", 18e3),
        (
            ("filter", "delay", 3e-6),
            {"receiver delay": "extra_delay"},
            "receiver delay",
            "extra_delay_s",
            6e-6,
        ),
        (("filter", "gain", 17), {"receiver gain": "differs"}, "receiver gain", "gains_db", (40, 34)),
        (("generator", "cycles"), {"burst": "wrong_count"}, "burst", "cycles", 41),
        (("generator", "frequency", 1.02), {"burst": "wrong_frequency"}, "burst", "frequency_error", 0.02),
        (("generator", "amplitude", 2), {"amplitude": "wrong_amplitude"}, "amplitude", "seen_vpp", 10.6),
        (("scope", "average", 0.75), {"average": "wrong_average"}, "average", "weight", 1 / 3),
    ],
    ids=lambda value: " ".join(map(str, value)) if isinstance(value, tuple) else "",
)
async def test_one_wrong_assumption_is_caught_and_measured(tmp_path, difference, expected, check, key, value):
    with simulators(difference) as sim:
        outcome, _ = await commissioned(tmp_path, sim)
    assert problems(outcome) == expected
    measured = named(outcome, check).measured[key]
    measured = measured[-1] if isinstance(measured, list) else measured
    assert measured == (value if isinstance(value, str) else pytest.approx(value, rel=0.02))
    assert bool(outcome.paths) == (difference[0] != "generator")


@slow
async def test_a_wrong_range_is_blamed_on_the_scope_and_no_gain_is_stored_from_it(tmp_path):
    with simulators(("scope", "range", 1.2)) as sim:
        outcome, _ = await commissioned(tmp_path, sim)
    assert problems(outcome) == {"scope ranges": "wrong_scale", "receiver gain": "differs"}
    assert outcome.paths == {}


@slow
async def test_a_probe_that_is_declared_but_not_fitted_is_named(tmp_path):
    with simulators(filter=None) as sim:
        channels = {"probes": {"transmitter": 10, "receiver": 10}}
        outcome, _ = await commissioned(tmp_path, sim, filter=NO_FILTER, channels=channels)
    assert problems(outcome) == {"amplitude": "wrong_amplitude"}
    assert "plain cable" in named(outcome, "amplitude").message


@slow
@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({"model": "manual", "receiver": {"lowpass_hz": 3e4, "highpass_hz": 200, "gain_db": 20}}, {}),
        (
            {"model": "manual", "receiver": {"lowpass_hz": 4e4, "highpass_hz": 200, "gain_db": 26}},
            {"receiver low-pass": "differs", "receiver gain": "differs"},
        ),
        ({"model": "none"}, {"receiver filter": "wrong_mode"}),
    ],
    ids=["right", "knobs moved", "not declared"],
)
async def test_a_filter_that_is_set_by_hand_is_held_against_the_rig_file(tmp_path, table, expected):
    panel = FrontPanel(low_pass_hz=3e4, high_pass_hz=200 if "receiver" in table else None, gain_db=20)
    with simulators(filter=panel) as sim:
        outcome, _ = await commissioned(tmp_path, sim, filter=table | {"resource": ""})
    assert problems(outcome) == expected


@slow
async def test_with_a_specimen_still_in_place_the_drive_stays_gentle_and_nothing_is_stored(
    tmp_path, monkeypatch
):
    with simulators() as sim:
        monkeypatch.setattr(sim, "set_looped_back", lambda _: None)
        monkeypatch.setattr(sim, "set_cell_pressure", lambda _: None)
        outcome, _ = await commissioned(tmp_path, sim)
        assert sim.max_bender_v <= 0.1
    assert problems(outcome)["receiver high-pass"] == "no_signal"
    assert "pressure zero" in problems(outcome)
    assert outcome.paths == {}


async def test_the_pressure_range_and_a_slow_link_are_checked_without_a_generator(tmp_path, monkeypatch):
    monkeypatch.setitem(checks.SLOWEST_S, "read", 0.1)
    with simulators() as sim:
        sim.inject("refuse_connection", "generator", times=None)
        sim.inject("late_reply", "pressure", on="INL", amount=0.15, times=None)
        outcome, _ = await commissioned(tmp_path, sim, limits={"cell_pressure_kpa": 3000})
    assert problems(outcome) == {"generator": "wrong_address", "pressure range": "wrong_range"}
    assert named(outcome, "bender loop").status == "skipped"
    assert "timeout_scale = 2" in named(outcome, "pressure latency").message
