"""What was measured is stored, and later tests work with it."""

import pytest

from benderlab.daq.procedures.bender import calibrate_bender
from benderlab.db.events import LogEntry
from benderlab.drivers import FilterSettings
from tests.daq.procedures.bender.support import ONE_FREQUENCY, measure
from tests.daq.procedures.commission.support import commissioned, problems, simulators
from tests.support import simulated_bench

WANTED = FilterSettings(lowpass_hz=30e3, highpass_hz=200, gain_db=40)


async def filter_and_warnings(folder, sim, **tables):
    events = []
    async with simulated_bench(folder, sim, **tables) as bench:
        bench.rig.listeners.append(events.append)
        async with bench.single_test("bender"):
            settings = await bench.rig.filter.configure("receiver", WANTED)
    return settings, [event.code for event in events if isinstance(event, LogEntry)]


async def calibrate(folder, sim):
    async with simulated_bench(folder, sim) as bench, bench.calibration("bender") as run:
        return (await calibrate_bender(run)).constants["delay_s"]


@pytest.mark.slow
async def test_the_measured_filter_gives_the_right_delay_where_the_assumed_one_does_not(tmp_path):
    async def delay_error_s():
        rig_delay_s = await calibrate(tmp_path, sim)
        async with simulated_bench(tmp_path, sim) as bench:
            _, (capture,) = await measure(bench, **ONE_FREQUENCY, lowpass_khz=20)
        return rig_delay_s + capture.detail["filter_delay_s"] - sim.true_system_delay_s

    with simulators() as sim:
        usual_s = await delay_error_s()  # the elements' own lag, which the simulator's figure leaves out
    with simulators(("filter", "poles", 8), ("filter", "cutoff", 0.9), ("filter", "gain", 18)) as sim:
        assert await delay_error_s() - usual_s < -15e-6
        outcome, _ = await commissioned(tmp_path, sim)
        assert problems(outcome)["calibration"] == "outdated"
        settings, warnings = await filter_and_warnings(tmp_path, sim)
        assert warnings == ["calibration_outdated"]
        assert await delay_error_s() - usual_s == pytest.approx(0, abs=1.5e-6)
        assert (await filter_and_warnings(tmp_path, sim))[1] == []
    assert settings.poles == 8
    assert (settings.lowpass_hz, settings.highpass_hz, settings.gain_db) == pytest.approx(
        (27e3, 180, 36), rel=0.01
    )


@pytest.mark.slow
async def test_a_response_outlasts_a_failed_check_but_not_a_change_of_channels(tmp_path):
    with simulators(("filter", "poles", 6)) as sim:
        await commissioned(tmp_path, sim)
        sim.inject("differs", "filter", setting="modes")
        await commissioned(tmp_path, sim)
        settings, warnings = await filter_and_warnings(
            tmp_path, sim, filter={"options": {"timeout_scale": 3}}
        )
        assert (settings.poles, warnings) == (6, [])
        moved = {"options": {"receiver_channels": ["1.2", "1.1"]}}
        assert await filter_and_warnings(tmp_path, sim, filter=moved) == (WANTED, ["filter_changed"])
