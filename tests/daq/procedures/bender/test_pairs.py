"""P waves, and elements in the specimen's side."""

from pathlib import Path

import pytest

from benderlab.analysis.errors import InputError
from benderlab.daq.config.kinds import BENDER, BENDER_P, Hookup
from benderlab.daq.procedures.bender import calibrate_bender, measure_bender
from benderlab.daq.procedures.commission import Commissioning, store_outcome
from benderlab.daq.procedures.doctor.storage import check_store
from benderlab.daq.rig.connection import Rig
from benderlab.daq.rig.measured import MeasuredPath, MeasuredStage
from benderlab.daq.sequence import Bender, BenderP, Sequence, check_sequence
from benderlab.db.captures import load_captures
from benderlab.db.events import LogEntry
from benderlab.drivers import FilterSettings
from benderlab.simulators import SimulatedRig, Specimen
from tests.support import rig_config, simulated_bench, specimen_config

PAIRS = {"hh": {"transmitter": 3, "receiver": 4, "protrusion_mm": 2.5}, "hv": {"tip_to_tip_mm": 64}}


async def measured(bench, kind, calibrate=False, **keys):
    settings = getattr(bench.rig.config, kind.name).model_copy(update=keys)
    if calibrate:
        async with bench.calibration(kind.name) as run:
            await calibrate_bender(run, settings, kind=kind)
    async with bench.single_test(kind.name) as run:
        return await measure_bender(run, settings, kind=kind)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("saturation", "span"), [(0.0, (250, 500)), (1.0, (1550, 1900))])
async def test_a_p_wave_is_found_in_dry_soil_and_at_the_speed_of_water(tmp_path, saturation, span, seed):
    specimen = Specimen(void_ratio=0.62, saturation=saturation, seed=seed)
    with SimulatedRig(specimen, speed=1000, seed=seed) as sim:
        async with simulated_bench(tmp_path, sim) as bench:
            result = await measured(bench, BENDER_P, calibrate=True)
        low, high = result.vp_interval_m_s
        assert span[0] < sim.true_vp_m_s < span[1]
        assert low < sim.true_vp_m_s < high
        assert result.vp_m_s == pytest.approx(sim.true_vp_m_s, rel=0.04)
    assert (result.kind, result.vs_m_s, result.gmax_pa) == ("bender_p", None, None)


@pytest.mark.slow
async def test_a_dead_receiver_gives_no_vp(tmp_path):
    with SimulatedRig(Specimen(void_ratio=0.62, saturation=1.0), speed=1000) as sim:
        sim.inject("dead_receiver")
        async with simulated_bench(tmp_path, sim) as bench:
            result = await measured(bench, BENDER_P)
    assert (result.grade, result.vp_m_s, result.constrained_modulus_pa) == ("none", None, None)


async def test_a_pair_has_its_own_channels_length_and_calibration(tmp_path):
    with SimulatedRig(Specimen(void_ratio=0.62, anisotropy=1.44), speed=1000) as sim:
        async with simulated_bench(tmp_path, sim, pairs=PAIRS) as bench:
            across = await measured(bench, BENDER, calibrate=True, direction="hh")
            along = await measured(bench, BENDER)
            capture = (await load_captures(bench.store, across.id))[-1]
        assert across.vs_m_s == pytest.approx(1.2 * sim.true_vs_m_s, rel=0.05)
        assert along.vs_m_s == pytest.approx(sim.true_vs_m_s, rel=0.05)
    assert (across.direction, across.length_m, along.length_m) == (
        "hh",
        pytest.approx(0.065),
        pytest.approx(0.13),
    )
    assert set(capture.settings["scope"]["channels"]) == {"CH3", "CH4"}
    assert ["uncalibrated" in result.flags for result in (across, along)] == [False, True]


def test_a_plan_says_which_cables_to_move(tmp_path):
    steps = Sequence(name="all", steps=[Bender(), BenderP(), Bender(direction="hh"), Bender(direction="hh")])
    plan = check_sequence(steps, rig_config(tmp_path, pairs=PAIRS), specimen_config())
    _, p_wave, across, again = plan.steps
    assert "CH2 to the receiver (wired for P waves)" in p_wave.cable_change
    assert "generator's output to the bender transmitter of the hh pair" in across.cable_change
    assert (
        "input to the receiver of the hh pair, and the filter's output to the scope's CH4"
        in across.cable_change
    )
    assert again.cable_change is None
    with pytest.raises(InputError, match=r"step 3: .*Add \[pairs.hh\]"):
        check_sequence(steps, rig_config(tmp_path), specimen_config())


@pytest.mark.parametrize(
    ("pair", "cause"), [({}, "either"), ({"receiver": 1, "protrusion_mm": 2}, "different inputs")]
)
def test_a_pair_that_cannot_work_is_refused(tmp_path, pair, cause):
    with pytest.raises(InputError, match=cause):
        rig_config(tmp_path, pairs={"hv": pair})


@pytest.mark.slow
def test_a_sequence_gives_both_waves_and_a_pair_follows_a_corrected_diameter(project, cli):
    with Path("rig.toml").open("a", encoding="utf-8") as rig:
        rig.write("\n[pairs.hh]\nprotrusion_mm = 2.5\n")
    steps = '[{do = "bender"}, {do = "bender_p"}, {do = "bender", direction = "hh"}]'
    Path("both.toml").write_text(f'name = "both"\nsteps = {steps}\n', encoding="utf-8")
    assert cli("calibrate", "--wave", "p", "--json").json["kind"] == "bender_p"
    assert cli("run", "both.toml").status == 0
    rows = cli("results", "--json").json
    assert [(row["kind"], row["direction"]) for row in rows] == [
        ("bender", "vh"),
        ("bender_p", "vh"),
        ("bender", "hh"),
    ]
    assert rows[1]["vp_m_s"] > 1500
    specimen = Path("specimen.toml")
    specimen.write_text(
        specimen.read_text(encoding="utf-8").replace("diameter_mm = 70", "diameter_mm = 71"), encoding="utf-8"
    )
    corrected = cli("correct", "diameter_mm", "--reason", "calliper", "--json").json
    assert [row["length_m"] for row in corrected] == pytest.approx([0.13, 0.13, 0.066])


async def add_calibration(bench, name):
    async with bench.calibration(name) as run:
        await run.add_calibration(name, {"delay_s": 5e-6, "polarity": "normal", "filter_delay_s": 20e-6})


async def test_cables_are_doubted_after_a_p_wave_calibration_or_a_test_that_was_cut_short(tmp_path):
    with SimulatedRig(Specimen(void_ratio=0.62), speed=1000) as sim:
        async with simulated_bench(tmp_path, sim, pairs=PAIRS) as bench:
            await add_calibration(bench, "bender_p")
            async with bench.single_test("bender") as run:
                assert Hookup("bender_p") in bench.rig.rival_tests
                await run.begin_measurement("bender", {}, direction="hv")
            async with bench.single_test("bender"):
                assert bench.rig.rival_tests == [Hookup("bender"), Hookup("bender", "hv")]


async def test_a_calibration_says_which_pair_to_connect(tmp_path, monkeypatch):
    async def refuse(request):
        raise InputError(request)

    monkeypatch.setattr(Rig, "simulated", False)
    with SimulatedRig(Specimen(void_ratio=0.62), speed=1000) as sim:
        async with simulated_bench(tmp_path, sim, pairs=PAIRS) as bench:
            bench.rig.operator = refuse
            with pytest.raises(InputError, match=r"transmitter of the hv pair.*press the tips"):
                await measured(bench, BENDER, calibrate=True, direction="hv")


async def test_another_filter_delay_outdates_the_calibration_of_every_pair_and_wave(tmp_path):
    outcome, events = Commissioning(["bender"]), []
    outcome.reported = FilterSettings(lowpass_hz=30e3)
    outcome.paths["receiver"] = MeasuredPath(lowpass=MeasuredStage(shape="bessel", poles=8, cutoff_ratio=0.5))
    with SimulatedRig(Specimen(void_ratio=0.62), speed=1000) as sim:
        async with simulated_bench(tmp_path, sim, pairs=PAIRS) as bench:
            for name in ("bender_hh", "bender_p"):
                await add_calibration(bench, name)
            await store_outcome(bench.rig, bench.store, outcome)
            await add_calibration(bench, "bender_p")
            bench.rig.listeners.append(events.append)
            async with bench.single_test("bender"):
                pass
    commands = [check.message.split("`")[1] for check in outcome.checks]
    assert commands == ["benderlab calibrate --direction hh", "benderlab calibrate --wave p"]
    assert [event.message for event in events if isinstance(event, LogEntry)] == [outcome.checks[0].message]


async def test_the_doctor_names_the_command_that_calibrates_each_pair(tmp_path):
    pairs = {"hh": PAIRS["hh"], "hv": PAIRS["hv"] | {"delay_us": 4}}
    _, main, hh, hv = await check_store(rig_config(tmp_path, pairs=pairs), "bender_p", simulated=True)
    assert "`benderlab calibrate --wave p`" in main.message
    assert "`benderlab calibrate --wave p --direction hh`" in hh.message
    assert (hv.check, hv.status) == ("calibration hv", "ok")


def test_a_pairs_receiver_cannot_be_on_the_trigger_channel(tmp_path):
    with pytest.raises(InputError, match="CH4, the trigger"):
        rig_config(tmp_path, pairs=PAIRS, channels={"trigger": "CH4"})
