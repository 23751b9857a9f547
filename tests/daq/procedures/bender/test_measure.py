from dataclasses import replace

import numpy as np
import pytest

from benderlab.analysis.errors import InputError
from benderlab.daq.common.errors import RigError
from benderlab.daq.procedures.bender import measure as procedure
from benderlab.daq.procedures.bender.analysis import analyse_bender
from benderlab.db.captures import load_captures
from benderlab.simulators import FrontPanel
from tests.daq.procedures.bender.support import (
    ONE_FREQUENCY,
    calibrate,
    measure,
    mismatch,
    response,
    rig_and_bench,
)

slow = pytest.mark.slow


def travel_time_s(simulation):
    return simulation.specimen.tip_to_tip_m / simulation.true_vs_m_s


def assert_well_recorded(simulation, captures):
    time_s = travel_time_s(simulation)
    for capture in captures:
        receiver = capture.traces["receiver"]
        assert not receiver.clipped
        assert 2 * time_s < receiver.times_s[-1] < 13 * time_s
    assert len({capture.detail["filter_delay_s"] for capture in captures}) == 1
    assert not simulation.output_on


async def test_the_default_measurement_needs_no_guess(tmp_path):
    async with rig_and_bench(tmp_path) as (simulation, bench):
        await calibrate(bench)
        result, captures = await measure(bench)
        assert result.vs_m_s == pytest.approx(simulation.true_vs_m_s, rel=0.03)
        assert result.stacks == 128
        assert_well_recorded(simulation, captures)
        assert min(capture.frequency_hz for capture in captures[:4]) * travel_time_s(simulation) >= 2
        assert simulation.max_bender_v <= 5.001


@slow
@pytest.mark.parametrize(
    ("vs_m_s", "guess_m_s"),
    [
        (30, None),
        (60, None),
        (120, None),
        (400, None),
        (800, None),
        (1500, None),
        (40, 600),
        (150, 400),
        (700, 80),
    ],
)
async def test_it_finds_its_own_settings_from_clay_to_cemented_sand(tmp_path, vs_m_s, guess_m_s):
    async with rig_and_bench(tmp_path, seed=2, traits={"vs_m_s": vs_m_s}) as (simulation, bench):
        await calibrate(bench)
        result, captures = await measure(bench, vs_guess_m_s=guess_m_s)
        assert_well_recorded(simulation, captures)
        assert max(capture.frequency_hz for capture in captures) * travel_time_s(simulation) >= 2
        assert result.grade != "good" or result.vs_m_s == pytest.approx(vs_m_s, rel=0.05)


@pytest.mark.parametrize(
    ("stacking", "stacks", "blocks"),
    [
        ("scope", 100, [64, 16, 16, 4]),
        ("blocks", 128, [16] * 8),
        pytest.param("host", 37, [1] * 37, marks=slow),
    ],
)
async def test_every_way_of_stacking_gives_the_same_trace(tmp_path, stacking, stacks, blocks):
    async with rig_and_bench(tmp_path) as (_, bench):
        _, (reference,) = await measure(bench, **ONE_FREQUENCY)
        result, (capture,) = await measure(bench, stacking=stacking, stacks=stacks, **ONE_FREQUENCY)
        stored_blocks = await load_captures(bench.store, result.id, purpose="block")
    assert mismatch(capture, reference) < 0.06
    assert capture.detail["blocks"] == [block.stacks for block in stored_blocks][-len(blocks) :] == blocks
    assert result.stacks == stacks - blocks[0] * len(capture.detail["rejected"])
    assert not capture.traces["receiver"].clipped


async def test_a_knock_spoils_one_block_and_the_count_says_so(tmp_path):
    async with rig_and_bench(tmp_path) as (simulation, bench):
        _, (reference,) = await measure(bench, stacking="blocks", **ONE_FREQUENCY)
        simulation.inject("noise_burst", after=3)
        result, (capture,) = await measure(bench, stacking="blocks", **ONE_FREQUENCY)
    assert (result.stacks, capture.detail["rejected"]) == (112, [3])
    assert mismatch(capture, reference) < 0.04
    assert np.unique(capture.traces["receiver"].samples).size > 256 / 2


@slow
@pytest.mark.parametrize("mains_hz", [50, 60])
async def test_hum_averages_out_with_no_filter(tmp_path, mains_hz):
    captures = []
    for hum_v in (0.0, 5e-3):
        options = {"rig": {"filter": None, "mains_hz": mains_hz}, "filter": None, "traits": {"hum_v": hum_v}}
        async with rig_and_bench(tmp_path, **options) as (_, bench):
            captures += (await measure(bench, **ONE_FREQUENCY))[1]
    clean_v, humming_v = (capture.traces["receiver"].volts[:200].mean() for capture in captures)
    assert humming_v == pytest.approx(clean_v, abs=5e-3 / 25)


@slow
@pytest.mark.parametrize("sensitivity", [0.02, 0.3])
async def test_a_strong_signal_is_not_clipped(tmp_path, sensitivity):
    async with rig_and_bench(tmp_path, traits={"sensitivity": sensitivity}) as (_, bench):
        _, (weak,) = await measure(bench, amplitude_vpp=0.5, **ONE_FREQUENCY)
        _, (strong,) = await measure(bench, **ONE_FREQUENCY)
    assert np.abs(response(strong)).max() == pytest.approx(np.abs(response(weak)).max(), rel=0.05)


@slow
async def test_a_manual_filter_that_saturates_gets_less_drive(tmp_path):
    panel = {"lowpass_hz": 30e3, "highpass_hz": 200, "gain_db": 40}
    options = {
        "rig": {"filter": FrontPanel(low_pass_hz=30e3, high_pass_hz=200, gain_db=40)},
        "filter": {"model": "manual", "resource": "", "receiver": panel},
        "traits": {"sensitivity": 0.03},
    }
    async with rig_and_bench(tmp_path, **options) as (simulation, bench):
        await calibrate(bench)
        result, captures = await measure(bench)
        assert_well_recorded(simulation, captures)
        assert all(capture.settings["generator"]["amplitude_vpp"] < 10 for capture in captures)
        assert result.vs_m_s == pytest.approx(simulation.true_vs_m_s, rel=0.03)


async def test_a_repeat_skips_the_search_unless_the_wave_has_moved(tmp_path):
    async with rig_and_bench(tmp_path, pressure=None) as (simulation, bench):
        await measure(bench, extra_captures=0)
        result, _ = await measure(bench, extra_captures=0)
        assert await load_captures(bench.store, result.id, purpose="ranging") == []
        simulation.set_cell_pressure(simulation.cell_pressure_pa - 0.98 * simulation.effective_stress_pa)
        _, captures = await measure(bench, extra_captures=0)
        assert_well_recorded(simulation, captures)


@pytest.mark.parametrize(
    ("grades", "flags", "stacks"),
    [
        (["doubtful", "good"], [], [128]),
        pytest.param(["doubtful"] * 3, ["low_signal"], [512, 512], marks=slow),
    ],
)
async def test_doubt_buys_more_evidence_within_the_budget(tmp_path, monkeypatch, grades, flags, stacks):
    grades = list(grades)

    async def graded(*arguments):
        return replace(await analyse_bender(*arguments), grade=grades.pop(0), flags=flags)

    monkeypatch.setattr(procedure, "analyse_bender", graded)
    async with rig_and_bench(tmp_path) as (_, bench):
        result, captures = await measure(bench, extra_captures=2)
    assert [capture.stacks for capture in captures[4:]] == stacks
    # A new frequency comes first; a weak signal may then have an old one again, with more stacks.
    assert len({capture.frequency_hz for capture in captures[:5]}) == 5
    assert len({(capture.frequency_hz, capture.stacks) for capture in captures}) == len(captures)
    assert (grades, result.stacks) == ([], 128)


async def test_too_many_volts_are_refused_before_anything_is_sent(tmp_path):
    async with rig_and_bench(tmp_path) as (simulation, bench):
        with pytest.raises(InputError, match=r"limits\.bender_vpp"):
            await measure(bench, amplitude_vpp=12)
        assert not any(line.startswith(("VOLT", "OUTP ON")) for line in simulation.messages("generator"))


async def test_with_the_coils_cabled_only_one_faint_burst_is_fired(tmp_path):
    async with rig_and_bench(tmp_path) as (simulation, bench):
        simulation.connect("resonant")
        bench.rig.simulation = None  # so that nobody moves the cables
        with pytest.raises(RigError, match="Connect the generator to the bender transmitter"):
            await measure(bench)
        assert "TRIG:SOUR IMM" not in simulation.messages("generator")
        assert simulation.max_coil_v <= 0.2


@slow
async def test_a_repeat_after_a_pause_checks_the_cables_first(tmp_path, monkeypatch):
    monkeypatch.setattr("benderlab.daq.procedures.bender.acquisition._CABLE_CHANGE_S", 0.0)
    async with rig_and_bench(tmp_path) as (simulation, bench):
        first, _ = await measure(bench, extra_captures=0)
        assert first.grade != "none"
        simulation.connect("resonant")
        bench.rig.simulation = None
        with pytest.raises(RigError, match="Connect the generator to the bender transmitter"):
            await measure(bench, extra_captures=0)
        assert 0 < simulation.max_coil_v <= 0.2


@pytest.mark.parametrize("is_reversed", [pytest.param(False, marks=slow), True])
async def test_calibration_finds_the_polarity_and_a_delay_free_of_the_filter(tmp_path, is_reversed):
    async with rig_and_bench(tmp_path, rig={"reversed_polarity": is_reversed}) as (simulation, bench):
        wide = await calibrate(bench)
        narrow = await calibrate(bench, lowpass_khz=30)
        true_s = simulation.true_system_delay_s - narrow["filter_delay_s"]
    assert wide["polarity"] == narrow["polarity"] == ("reversed" if is_reversed else "normal")
    assert narrow["filter_delay_s"] - wide["filter_delay_s"] > 9e-6
    assert [wide["delay_s"], narrow["delay_s"]] == pytest.approx([true_s, true_s], abs=5e-6)


@pytest.mark.parametrize("vs_m_s", [200, *(pytest.param(vs, marks=slow) for vs in (40, 600, 1500))])
async def test_calibration_with_the_specimen_still_in_place_is_refused(tmp_path, vs_m_s):
    async with rig_and_bench(tmp_path, traits={"vs_m_s": vs_m_s}) as (_, bench):
        bench.rig.simulation = None
        with pytest.raises(RigError, match="No calibration was stored"):
            await calibrate(bench)


@slow
async def test_a_rig_with_no_sync_cable_triggers_on_the_drive(tmp_path):
    async with rig_and_bench(tmp_path, channels={"trigger": "CH1"}) as (simulation, bench):
        await calibrate(bench)
        result, _ = await measure(bench)
        assert result.vs_m_s == pytest.approx(simulation.true_vs_m_s, rel=0.03)


@slow
@pytest.mark.parametrize("seed", [0, 11])
async def test_cross_talk_alone_is_no_calibration(tmp_path, seed):
    async with rig_and_bench(tmp_path, seed=seed) as (simulation, bench):
        simulation.inject("dead_receiver")
        with pytest.raises(RigError, match="No calibration was stored"):
            await calibrate(bench)


@slow
@pytest.mark.parametrize("seed", [11, 14, 48])
async def test_cross_talk_larger_than_the_wave_does_not_set_the_time_base(tmp_path, seed):
    async with rig_and_bench(tmp_path, seed=seed) as (simulation, bench):
        assert_well_recorded(simulation, (await measure(bench, extra_captures=0))[1])
