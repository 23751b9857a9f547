"""Each fault ends in recovery or a clear error, with the output off, and never in a wrong stored value.

A clean measurement comes first. Whatever is stored after the fault must agree with it, trace by trace.
"""

import asyncio

import pytest

from benderlab.daq.common.errors import RigError
from benderlab.daq.rig.connection import Progress
from benderlab.db.captures import Capture
from benderlab.db.results import list_results
from benderlab.drivers import InstrumentError
from tests.daq.procedures.bender.support import ONE_FREQUENCY, measure, mismatch, rig_and_bench

BOUND_S = 120
QUICK = {"options": {"timeout_scale": 0.2}}
KNOBS = {
    "scope": ("scale", "time", "position", "probe", "invert", "coupling", "trigger"),
    "generator": ("frequency", "amplitude"),
    "filter": ("cutoff", "gain", "type", "mode"),
}
LINK_FAULTS = (
    "drop_link",
    "late_reply",
    "garbled_reply",
    "no_reply",
    "extra_line",
    "stall_mid_block",
    "power_cycle",
)
# A message in the thick of each instrument's work, with the output on.
BUSY_AT = {"scope": "CURV", "generator": "OUTP:LOAD?", "filter": "CH1.2", "pressure": "INL"}
SKIPPED = {"scope": 1, "generator": 2, "filter": 4, "pressure": 0}


def case(name, instrument, *, error=None, quick=False, **options):
    label = "-".join([name, instrument, *(f"{key}={value}" for key, value in options.items())])
    return pytest.param(name, instrument, options, error, id=label, marks=() if quick else pytest.mark.slow)


CASES = [
    *(case(n, i, on=on, after=SKIPPED[i]) for n in LINK_FAULTS for i, on in BUSY_AT.items()),
    *(
        case(n, "scope", on=on)
        for n in ("garbled_reply", "extra_line", "late_reply")
        for on in ("WFMP", "BUSY", "NUMAC")
    ),
    *(case("knob_turned", i, setting=s, quick=s == "probe") for i, knobs in KNOBS.items() for s in knobs),
    *(case("knob_turned", "scope", setting=s, on="BUSY") for s in KNOBS["scope"]),
    *(
        case("knob_turned", "scope", setting=s, on=on)
        for s in ("scale", "probe", "invert", "time")
        for on in ("DAT:SOU", "WFMP")  # just before each trace is read
    ),
    *(case("knob_turned", "generator", setting=s, on="OUTP:LOAD?", after=2) for s in KNOBS["generator"]),
    *(case("knob_turned", "filter", setting=s, on="CH1.2", after=4) for s in ("cutoff", "gain")),
    *(case("reply_ending", "filter", setting=s) for s in ("cr", "lfcr", "eoi")),
    case("extra_line", "filter", on="CH1.1;IG"),
    case("extra_line", "generator", on="SYST:ERR"),
    case("drop_link", "scope", on="BUSY", quick=True),
    case("drop_link", "generator", on="OUTP OFF"),
    case("slow_transfer", "scope", on="CURV", amount=2.0),
    case("stall_after_first_reply", "scope"),
    case("linefeed_in_curve", "scope"),
    case("probe_mismatch", "scope"),
    case("left_in_burst", "generator"),
    case("output_trip", "generator", on="OUTP:LOAD?", after=2),
    case("drop_readback", "filter", times=2),
    case("srq", "pressure", times=None),
    case("no_trigger", "scope", times=1),
    case("no_trigger", "scope", error="No trigger.*Sync"),
    case("output_trip", "generator", on="OUTP?", times=None, error="turns its output off"),
    case("drop_link", "scope", times=None, error="Cannot reach the scope"),
    case("drop_link", "generator", times=None, error="Cannot reach the generator"),
    case("stall_after_first_reply", "scope", times=None, error="scope .* did not answer"),
    case("stall_mid_block", "scope", on="CURV", times=None, error="scope .* did not answer CURV"),
    case("garbled_reply", "scope", on="WFMP", times=None, error="scope"),
    case("drop_readback", "filter", times=None, error="filter .* did not answer"),
    case("no_reply", "pressure", times=None, error="pressure controller .* did not answer"),
]


def faulty_bench(folder):
    return rig_and_bench(folder, generator=QUICK, scope=QUICK, filter=QUICK, pressure=QUICK)


def assert_agrees(captures, reference):
    for capture in captures:
        assert (capture.frequency_hz, capture.stacks) == (6e3, 128)
        assert mismatch(capture, reference) < 0.04


@pytest.mark.parametrize(("name", "instrument", "options", "error"), CASES)
async def test_fault(tmp_path, name, instrument, options, error):
    async with faulty_bench(tmp_path) as (simulation, bench):
        clean, (reference,) = await measure(bench, **ONE_FREQUENCY)
        pressure_pa = simulation.cell_pressure_pa
        fault = simulation.inject(name, instrument, **options)
        if name == "stall_after_first_reply":  # It strikes only a new connection.
            simulation.inject("drop_link", instrument)
        async with asyncio.timeout(BOUND_S):
            if error:
                with pytest.raises((InstrumentError, RigError), match=error):
                    await measure(bench, **ONE_FREQUENCY)
                assert [result.id for result in await list_results(bench.store)] == [clean.id]
            else:
                result, captures = await measure(bench, **ONE_FREQUENCY)
                assert len(captures) == 1
                assert_agrees(captures, reference)
                assert result.grade != "good" or result.vs_m_s == pytest.approx(
                    simulation.true_vs_m_s, rel=0.05
                )
        assert fault.fired
        assert not simulation.output_on
        assert not simulation.bender_overdriven
        assert simulation.cell_pressure_pa == pytest.approx(pressure_pa, abs=500)

        simulation.clear_faults()
        assert_agrees((await measure(bench, **ONE_FREQUENCY))[1], reference)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("instrument", "setting"), [(i, s) for i in ("generator", "filter") for s in KNOBS[i][:2]]
)
async def test_a_knob_turned_after_the_next_record_was_set_up(tmp_path, instrument, setting):
    two = ONE_FREQUENCY | {"frequencies_khz": (6, 8)}
    async with faulty_bench(tmp_path) as (simulation, bench):
        _, references = await measure(bench, **two)
        faults = []

        def turn(event):
            if isinstance(event, Capture) and event.purpose == "data" and not faults:
                faults.append(simulation.inject("knob_turned", instrument, setting=setting))

        bench.rig.listeners.append(turn)
        _, captures = await measure(bench, **two)
    assert faults[0].fired
    assert all(mismatch(*pair) < 0.04 for pair in zip(captures, references, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hang_on_long_message", "hang_on_bad_command", "busy_after_reset"])
async def test_traps_that_the_drivers_never_spring(tmp_path, name):
    async with faulty_bench(tmp_path) as (simulation, bench):
        faults = [simulation.inject(name, "scope"), simulation.inject(name, "generator")]
        for instrument in bench.rig.instruments.values():
            await instrument.connect()
        await measure(bench, **ONE_FREQUENCY)
    assert [fault.fired for fault in faults] == [0, 0]


@pytest.mark.slow
async def test_an_instrument_that_refuses_connections_for_a_while(tmp_path):
    async with faulty_bench(tmp_path) as (simulation, bench):
        _, (reference,) = await measure(bench, **ONE_FREQUENCY)
        simulation.inject("drop_link", "generator", on="OUTP:LOAD?", after=2)
        refusals = simulation.inject("refuse_connection", "generator", times=2)
        assert_agrees((await measure(bench, **ONE_FREQUENCY))[1], reference)
        assert refusals.fired == 2
        assert not simulation.output_on


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 3, 6, 11])
async def test_a_receiver_that_dies_gives_no_velocity(tmp_path, seed):
    async with rig_and_bench(tmp_path, seed=seed) as (simulation, bench):
        await measure(bench, extra_captures=0)
        simulation.inject("dead_receiver")
        result, _ = await measure(bench, extra_captures=0)
    assert (result.grade, result.vs_m_s, result.gmax_pa) == ("none", None, None)


async def test_a_cancel_in_mid_stack_turns_the_output_off_and_stores_no_result(tmp_path):
    async with rig_and_bench(tmp_path, rig={"speed": 200}) as (simulation, bench):
        task = asyncio.create_task(measure(bench, **ONE_FREQUENCY))
        was_on = []

        def cancel(event):
            if isinstance(event, Progress) and event.label.startswith("Stacking") and not was_on:
                was_on.append(simulation.output_on)
                task.cancel()

        bench.rig.listeners.append(cancel)
        with pytest.raises(asyncio.CancelledError):
            await task
        assert (was_on, simulation.output_on) == ([True], False)
        assert await list_results(bench.store) == []
        assert (await measure(bench, **ONE_FREQUENCY))[0].stacks == 128
