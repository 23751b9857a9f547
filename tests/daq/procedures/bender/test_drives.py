"""Square pulses, bursts of several cycles, and a generator that is set by hand."""

import numpy as np
import pytest

from benderlab.analysis.bender import find_burst
from benderlab.analysis.errors import InputError
from benderlab.daq.common.errors import RigError
from benderlab.daq.rig.connection import Progress
from benderlab.db.results import list_results
from benderlab.drivers import GeneratorSpecs, InstrumentError, NoTriggerError
from benderlab.drivers.agilent33220a import Agilent33220A
from tests.daq.procedures.bender.support import ONE_FREQUENCY, calibrate, measure, rig_and_bench

slow = pytest.mark.slow


def by_hand(folder, **tables):
    return rig_and_bench(folder, seed=2, rig={"generator": "manual"}, generator={"model": "manual"}, **tables)


def sent(capture):
    trace = capture.traces["transmitter"]
    return find_burst(trace.volts, trace.dt_s, trace.t0_s)


@pytest.mark.parametrize(
    ("shape", "cycles"),
    [("square", 2), pytest.param("square", 1, marks=slow), pytest.param("sine", 10, marks=slow)],
)
async def test_another_drive_gives_the_velocity_of_a_single_sine(tmp_path, shape, cycles):
    async with rig_and_bench(tmp_path, seed=2) as (simulation, bench):
        usual, _ = await measure(bench)
        result, captures = await measure(bench, shape=shape, cycles=cycles)
        assert simulation.max_bender_v <= bench.rig.config.limits.bender_vpp / 2
    assert {(sent(capture).shape, sent(capture).cycles) for capture in captures} == {(shape, cycles)}
    assert {capture.settings["generator"]["shape"] for capture in captures} == {shape}
    assert result.vs_m_s == pytest.approx(usual.vs_m_s, rel=0.02)


async def test_several_square_cycles_that_would_be_one_sided_pulses_are_refused(tmp_path, monkeypatch):
    async with rig_and_bench(tmp_path, rig={"generator": "SDG2122X"}, generator={"model": "sdg"}) as (
        simulation,
        bench,
    ):
        with pytest.raises(InputError, match="Use one cycle"):
            await measure(bench, shape="square", cycles=3)
        assert simulation.bursts == 0
        # A generator that does not declare it is found out by its record.
        monkeypatch.setattr(type(bench.rig.generator), "specs", Agilent33220A.specs)
        with pytest.raises(InstrumentError, match="does not show the expected burst"):
            await measure(bench, shape="square", cycles=3, **ONE_FREQUENCY)
        assert await list_results(bench.store) == []


async def test_a_generator_class_that_declares_no_square_is_not_asked_for_one(tmp_path, monkeypatch):
    monkeypatch.setattr(Agilent33220A, "specs", GeneratorSpecs())
    async with rig_and_bench(tmp_path) as (simulation, bench):
        with pytest.raises(InputError, match="cannot send a square burst"):
            await measure(bench, shape="square")
        assert simulation.bursts == 0


@pytest.mark.parametrize(
    "knobs",
    [
        {"frequency_hz": 8e3, "amplitude_vpp": 10},
        pytest.param({"frequency_hz": 6e3, "amplitude_vpp": 6, "inverted": True}, marks=slow),
        pytest.param({"frequency_hz": 12e3, "amplitude_vpp": 4, "cycles": 3, "period_s": 0.1}, marks=slow),
        pytest.param({"frequency_hz": 12e3, "amplitude_vpp": 8, "cycles": 3, "period_s": 0.1}, marks=slow),
        pytest.param({"frequency_hz": 9e3, "amplitude_vpp": 8, "shape": "square"}, marks=slow),
    ],
)
async def test_a_manual_generators_burst_is_read_from_the_transmitter(tmp_path, knobs):
    async with by_hand(tmp_path) as (simulation, bench):
        simulation.set_manual_generator(**knobs)
        events = []
        bench.rig.listeners.append(events.append)
        result, captures = await measure(bench, frequencies_khz=(3,))
        assert simulation.output_on
    stored = captures[0].settings["generator"]
    assert stored["frequency_hz"] == pytest.approx(knobs["frequency_hz"], rel=0.01)
    assert stored["amplitude_vpp"] == pytest.approx(knobs["amplitude_vpp"], rel=0.03)
    assert (stored["shape"], stored["cycles"]) == (knobs.get("shape", "sine"), knobs.get("cycles", 1))
    assert any("cannot change it or switch it off" in getattr(event, "message", "") for event in events)
    error, (low, high) = result.vs_m_s / simulation.true_vs_m_s - 1, result.vs_interval_m_s
    if knobs["amplitude_vpp"] == 4 and abs(error) > 0.05:
        assert result.grade == "doubtful"
        assert low < simulation.true_vs_m_s < high
        pytest.xfail(f"Known miss: one weak burst of three cycles is picked {error:+.1%} off, against 5 %.")
    assert abs(error) <= 0.05


@pytest.mark.parametrize(
    ("knobs", "error", "words"),
    [
        ({"amplitude_vpp": 14}, RigError, "turn it down now"),
        ({"frequency_hz": 50, "shape": "square", "period_s": 0.02}, RigError, "no separate burst"),
        ({"frequency_hz": 5e3, "period_s": 2e-4}, RigError, "no separate burst"),
        pytest.param({"on": False}, NoTriggerError, "Switch the manual generator on", marks=slow),
    ],
)
async def test_a_manual_drive_that_cannot_be_used_is_refused(tmp_path, knobs, error, words):
    async with by_hand(tmp_path, scope={"options": {"timeout_scale": 0.2}}) as (simulation, bench):
        simulation.set_manual_generator(**knobs)
        with pytest.raises(error, match=words):
            await measure(bench)
        assert await list_results(bench.store) == []


@pytest.mark.parametrize(
    "knobs",
    [{"frequency_hz": 9e3}, *(pytest.param(k, marks=slow) for k in ({"cycles": 2}, {"amplitude_vpp": 3}))],
)
async def test_a_manual_generator_that_is_turned_in_mid_measurement_gives_no_result(tmp_path, knobs):
    async with by_hand(tmp_path) as (simulation, bench):

        def turn(event):
            if (
                isinstance(event, Progress)
                and event.label.startswith("Looking")
                and event.done == event.total
            ):
                simulation.set_manual_generator(**knobs)

        bench.rig.listeners.append(turn)
        with pytest.raises(
            (InstrumentError, RigError), match=r"does not show the expected burst|but the scope's"
        ):
            await measure(bench, **ONE_FREQUENCY)
        assert await list_results(bench.store) == []


@slow
async def test_a_manual_generator_calibrates_like_a_programmable_one(tmp_path):
    async with rig_and_bench(tmp_path, seed=2) as (_, bench):
        usual = await calibrate(bench)
    async with by_hand(tmp_path) as (_, bench):
        found = await calibrate(bench)
    assert np.isclose(found["delay_s"], usual["delay_s"], atol=2e-6)
    assert found["polarity"] == usual["polarity"]


def test_a_rig_file_with_a_manual_generator_needs_no_address_and_refuses_the_column(cli, project):
    rig = project / "rig.toml"
    head, tail = rig.read_text().split('model = "33220a"\n')
    rig.write_text(head + 'model = "manual"\n' + tail.split("\n", 1)[1])
    doctor = cli("doctor")
    assert doctor.status == 0
    assert "switch it off by hand" in " ".join(doctor.out.split())
    refused = cli("measure", "resonant")
    assert (refused.status, "needs a programmable generator" in " ".join(refused.err.split())) == (2, True)
