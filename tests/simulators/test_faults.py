import time
from contextlib import suppress

import numpy as np
import pytest

from benderlab.simulators import SimulatedRig, Specimen
from tests.simulators.wire import QUIET, Wire, lab, until


@pytest.fixture
def bench():
    with lab(Specimen(**QUIET | {"noise_v": 5e-4})) as bench:
        bench.scope.do("HEADER OFF")
        for wire in (bench.generator, bench.pressure):
            wire.do()
        bench.filter.ask("F")
        yield bench


def closed(wire):
    with suppress(ConnectionError):
        return wire.ask("*IDN?") == ""
    return True


def test_faults_count_their_occasions(bench):
    fault = bench.rig.inject("garbled_reply", "generator", on="freq", after=1, times=2)
    garbled = ["\xfe" in bench.generator.ask(query) for query in ("FREQ?", "VOLT?") * 4]
    assert garbled == [False, False, True, False, True, False, False, False]
    assert fault.fired == 2


def test_a_dropped_link_loses_the_message_and_keeps_the_settings(bench):
    bench.rig.inject("drop_link", "generator", after=1)
    bench.generator.write("FREQ 5")
    bench.generator.write("FREQ 6")
    assert closed(bench.generator)
    with Wire(bench.rig.resources["generator"]) as again:
        assert float(again.ask("FREQ?")) == 5


def test_connections_can_be_refused_until_further_notice(bench):
    bench.rig.inject("refuse_connection", "pressure", times=None)
    for _ in range(2):
        with Wire(bench.rig.resources["pressure"]) as wire:
            assert closed(wire)
    bench.rig.clear_faults()
    with Wire(bench.rig.resources["pressure"]) as wire:
        assert not closed(wire)


@pytest.mark.parametrize(
    ("name", "message"),
    [("late_reply", "*IDN?"), ("busy_after_reset", "*RST;*IDN?"), ("slow_transfer", "WAVFRM?")],
)
def test_delays_are_in_wall_time(bench, name, message):
    bench.scope.do("DATA:ENC ASCII")
    bench.rig.inject(name, amount=0.1)
    start = time.monotonic()
    assert bench.scope.ask(message)
    assert time.monotonic() - start >= 0.1


def test_a_late_reply_answers_the_next_query(bench):
    bench.rig.inject("late_reply", "generator", amount=0.02)
    bench.generator.write("FUNC?")
    assert bench.generator.ask("OUTP?") == "SIN"


def test_the_rest_of_a_stalled_block_comes_before_the_next_reply(bench):
    bench.rig.inject("stall_mid_block")
    bench.scope.write("CURVE?")
    assert bench.scope.file.read(1253).startswith(b"#42500")
    bench.scope.write("ACQ:NUMAVG?")
    assert bench.scope.file.read(1254 + 3).endswith(b"\n16\n")


@pytest.mark.parametrize(
    ("name", "role", "cause"),
    [
        ("hang_on_long_message", "scope", ";".join(["*CLS"] * 18)),
        ("hang_on_bad_command", "generator", "FREQUEN 5"),
    ],
)
def test_a_hang_lasts_until_a_new_connection(bench, name, role, cause):
    fault, wire = bench.rig.inject(name, role), getattr(bench, role)
    wire.do(";".join(["*CLS"] * 17))
    wire.write(cause)
    wire.write("*IDN?")
    until(lambda: fault.fired and bench.rig.messages(role)[-2:] == [cause, "*IDN?"])
    assert wire.silent()
    with Wire(bench.rig.resources[role]) as again:
        assert "SIM" in again.ask("*IDN?")


def test_one_answer_to_a_connection(bench):
    bench.rig.inject("stall_after_first_reply", times=None)
    for _ in range(2):
        with Wire(bench.rig.resources["scope"]) as wire:
            assert "SIM" in wire.ask("*IDN?")
            wire.write("*IDN?")
            assert wire.silent()


def test_a_new_connection_frees_a_scope_that_waits_for_ever(bench):
    bench.scope.write("TRIG:MAIN:MODE NORMAL;:ACQ:STOPAFTER SEQ;STATE RUN;*OPC?")
    assert bench.scope.silent()
    with Wire(bench.rig.resources["scope"]) as again:
        until(lambda: again.ask("BUSY?") == "1")


def test_lines_go_missing_or_come_unasked(bench):
    bench.rig.inject("no_reply", "generator")
    bench.generator.write("FUNC?")
    assert bench.generator.ask("OUTP?") == "0"
    bench.rig.inject("drop_readback")
    bench.filter.write("CH1.2")
    assert "02.1" in bench.filter.ask("CH2.1")
    bench.rig.inject("srq")
    assert [bench.pressure.ask(":OUTP:STAT?"), bench.pressure.read()] == [":SRQ 192", ":OUTP:STAT 0"]
    bench.rig.inject("extra_line", "generator")
    assert [bench.generator.ask("FUNC?"), bench.generator.read()] == ["SIN", "SIN"]


@pytest.mark.parametrize(("setting", "ending"), [("cr", b"\r"), ("lfcr", b"\n\r"), ("eoi", b"")])
def test_the_filters_reply_ending(bench, setting, ending):
    bench.rig.inject("reply_ending", setting=setting)
    bench.filter.write("F\nF")
    expected = (b"00 100.0E+3 01.1 00 AC " + ending) * 2
    assert bench.filter.file.read(len(expected)) == expected


@pytest.mark.parametrize(("setting", "tail"), [("crlf", b"\r\n~7"), ("no_eoi", b"\r\n7\r")])
def test_a_prologix_marks_the_end_only_if_the_filter_sends_eoi(setting, tail):
    with SimulatedRig(speed=1e4, prologix=True) as rig, Wire(rig.resources["prologix"]) as wire:
        rig.inject("reply_ending", setting=setting)
        wire.write("++eot_enable 1\n++eot_char 126\n++addr 5\n++read eoi\n++addr 7\n++addr")
        assert wire.file.read(27)[23:] == tail


def test_a_power_cycle_drops_the_link_and_forgets_the_settings(bench):
    bench.scope.do("CH1:PROBE 1;*CLS")
    bench.rig.inject("power_cycle")
    assert closed(bench.scope)
    with Wire(bench.rig.resources["scope"]) as again:
        assert again.ask("CH1:PROBE?;*ESR?") == ":CH1:PROBE 1.0E1;128"


@pytest.mark.parametrize(
    ("name", "role", "setting", "query", "reply"),
    [
        ("left_in_burst", "generator", None, "BURS:STAT?;:TRIG:SOUR?;:OUTP?", "1;BUS;1"),
        ("knob_turned", "generator", None, "FREQ?", "+1.3000000000000E+03"),
        ("knob_turned", "scope", None, "CH2:SCALE?", "2.0E0"),
        ("knob_turned", "scope", "time", "HOR:SCALE?", "1.0E-3"),
        ("knob_turned", "scope", "invert", "CH2:INVERT?", "ON"),
        ("knob_turned", "filter", None, "CH1.2", "00 25.00E+3 01.2 00 AC "),
        ("knob_turned", "filter", "type", "CH1.2;TY", "00 bES.     01.2 00 AC "),
    ],
)
def test_faults_that_change_settings(bench, name, role, setting, query, reply):
    bench.rig.inject(name, role, setting=setting)
    assert getattr(bench, role).ask(query) == reply


def test_a_mismatched_probe_and_a_tripped_output(bench):
    bench.show(1, 1)
    bench.rig.inject("probe_mismatch")
    assert bench.scope.ask("CH1:PROBE?") == "1.0E1"
    bench.rig.inject("output_trip", on="VOLT?")
    assert bench.generator.ask("OUTP ON;OUTP?") == "1"
    assert bench.generator.ask("VOLT?;:OUTP?").endswith(";0")


def receiver(bench):
    bench.acquire()
    return bench.codes(2)


def test_faults_of_the_receiver(bench):
    bench.filter.ask("AL;IG20")
    bench.prepare(7000, 10, period_s=0.03, division_s=2.5e-4, averages=16)
    bench.show(2, 0.2)
    bench.rig.inject("noise_burst", after=1)
    first, spoilt, third = (receiver(bench) for _ in range(3))
    assert np.std(spoilt - first) > 5 * np.std(third - first)
    bench.rig.inject("dead_receiver")
    assert np.std(receiver(bench)) < 0.3 * np.std(first)
    bench.rig.inject("linefeed_in_curve")
    assert receiver(bench)[-1] == 10


def test_a_dead_accelerometer(bench):
    bench.prepare(bench.rig.true_resonance_hz, 0.2, cycles=30, division_s=0.05)
    bench.show(4, 0.05)
    bench.rig.inject("dead_accelerometer", after=1)
    sizes = []
    for _ in range(2):
        bench.acquire()
        sizes.append(bench.codes(4).std())
    assert sizes[0] > 20 * sizes[1]


def test_no_trigger_until_the_cable_is_back(bench):
    bench.prepare(7000, 10, period_s=0.03, division_s=2.5e-4, averages=16)
    bench.rig.inject("no_trigger")
    bench.scope.do("ACQ:STATE RUN")
    bench.rig.sleep(10)
    assert bench.scope.ask("ACQ:NUMACQ?;:TRIG:STATE?") == "0;READY"
    bench.rig.clear_faults()
    assert bench.scope.ask("*OPC?") == "1"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"name": "gremlins"}, "Choose from"),
        ({"name": "leak", "instrument": "scope"}, "applies to: pressure"),
        ({"name": "knob_turned", "setting": "volume"}, "no setting"),
        ({"name": "late_reply", "amount": float("nan")}, "zero or more"),
        ({"name": "drop_readback"}, "has no 'filter'"),
    ],
)
def test_a_fault_that_could_never_strike_is_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        SimulatedRig(filter=None).inject(**arguments)
