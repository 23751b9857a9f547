"""Expected replies are those of the 33220A User's Guide."""

import numpy as np
import pytest

from tests.simulators.wire import lab


@pytest.fixture
def bench():
    with lab() as bench:
        yield bench


def test_it_starts_in_the_factory_state(bench):
    ask = bench.generator.ask
    assert ask("APPL?") == '"SIN +1.0000000000000E+03,+1.0000000000000E-01,+0.0000000000000E+00"'
    assert ask("OUTP?;:BURS:STAT?;:TRIG:SOUR?;:OUTP:LOAD?") == "0;0;IMM;+5.0000000000000E+01"
    assert ask("SYST:ERR?") == '+0,"No error"'


@pytest.mark.parametrize(
    ("message", "code", "query", "value"),
    [
        ("frequency 2.5 kHz", 0, "FREQ?", 2500),
        ("FREQUEN 5", -113, "FREQ?", 1e3),
        ("FREQ", -109, "FREQ?", 1e3),
        ("FREQ 1,2", -108, "FREQ?", 1e3),
        ("FREQ 5 V", -131, "FREQ?", 1e3),
        ("FUNC WOBBLE", -224, "FREQ?", 1e3),
        ("FREQ 1E999", -222, "FREQ?", 20e6),
        ("FREQ 1E6;FUNC RAMP", -221, "FREQ?", 200e3),
        ("VOLT 15", -222, "VOLT?", 10),
        ("VOLT 1.23456", 0, "VOLT?", 1.235),
        ("VOLT 1 VRMS", 0, "VOLT?", 2.828),
        ("VOLT 3;:OUTP:LOAD INF", 0, "VOLT?", 6),
        ("OUTP:LOAD INF;:VOLT 0.01", -222, "VOLT?", 0.02),
        ("OUTP:LOAD INF", 0, "OUTP:LOAD?", 9.9e37),
        ("VOLT:OFFS 4;:VOLT 6", -221, "VOLT:OFFS?", 2),
        ("BURS:STAT ON;NCYC 20", -221, "BURS:INT:PER?", 0.0200002),
        ("BURS:STAT ON;INT:PER 1E-4", -222, "BURS:INT:PER?", 0.0010002),
        ("BURS:NCYC 60000", -222, "BURS:NCYC?", 50000),
        ("BURS:STAT ON;:SWE:STAT ON", -221, "BURS:STAT?", 0),
        ("BURS:STAT ON;:APPL:SIN 5,1,0", 0, "BURS:STAT?", 0),
        ("APPL:SIN 5,1,0", 0, "OUTP?", 1),
        ("BURS:STAT ON;*TRG", -211, "OUTP?", 0),
        ("DATA VOLATILE,0,2", -222, "OUTP?", 0),
    ],
)
def test_it_rounds_refuses_and_resolves_conflicts(bench, message, code, query, value):
    bench.generator.write(message)
    assert int(bench.generator.ask("SYST:ERR?").split(",")[0]) == code
    assert float(bench.generator.ask(query)) == pytest.approx(value, rel=1e-9)


def test_the_error_queue_overflows_and_survives_a_reset(bench):
    bench.generator.do(*["NONSENSE"] * 25, "*RST")
    codes = [int(bench.generator.ask("SYST:ERR?").split(",")[0]) for _ in range(21)]
    assert codes == [-113] * 19 + [-350, 0]


def test_the_rig_records_what_the_element_really_gets(bench):
    bench.generator.do("FREQ 5000;:VOLT 5;:OUTP ON")
    assert (bench.rig.max_bender_v, bench.rig.bender_overdriven) == (5, False)
    bench.generator.do("VOLT 10")
    assert (bench.rig.max_bender_v, bench.rig.bender_overdriven) == (10, True)


@pytest.mark.parametrize("form", ["list", "block", "33500B"])
def test_a_scaled_arbitrary_sine_reaches_the_scope(form):
    shape = 0.1 * np.sin(2 * np.pi * np.arange(256) / 256)
    listed = ",".join(f"{value:.6f}" for value in shape)
    codes = np.rint(shape * 8191).astype(">i2")
    codes[0] = 10  # a line feed inside the block
    block = "#3512" + codes.tobytes().decode("latin-1")
    with lab(generator="33500B" if form == "33500B" else "33220A") as bench:
        bench.generator.do(
            {
                "list": f"DATA VOLATILE,{listed};:FUNC:USER VOLATILE;:FUNC USER",
                "block": f"DATA:DAC VOLATILE, {block};:FUNC:USER VOLATILE;:FUNC USER",
                "33500B": f"SOUR1:DATA:ARB small,{listed};:FUNC:ARB small;:FUNC ARB;:FUNC:ARB:SRAT 256E3",
            }[form]
        )
        bench.prepare(1000, 4, division_s=2.5e-4)
        bench.show(1, 0.05)
        bench.acquire()
        t, volts = bench.trace(1)
        assert bench.generator.ask("SYST:ERR?").startswith("+0")
    expected = np.where((t > 0) & (t < 1e-3), 0.2 * np.sin(2e3 * np.pi * t), 0)
    assert np.abs(volts - expected).max() < 0.008


def test_a_sweep_rises_linearly_in_frequency(bench):
    bench.prepare(1000, 4, division_s=1e-3, position_s=5e-3)
    bench.generator.do("FREQ:STAR 1000;STOP 5000;:SWE:TIME 0.01;STAT ON")
    bench.show(1, 1)
    bench.acquire()
    t, volts = bench.trace(1)
    assert np.abs(volts - 2 * np.sin(2 * np.pi * (1000 * t + 2e5 * t**2))).max() < 0.1


def test_a_trigger_during_a_burst_is_lost_and_leaving_burst_mode_ends_it(bench):
    bench.prepare(0.01, 0.02, cycles=50000, division_s=1)
    assert bench.generator.ask("*TRG;*TRG;:SYST:ERR?").startswith("-211")
    assert bench.generator.ask("OUTP OFF;:BURS:STAT OFF;*OPC?") == "1"
    assert bench.rig.bursts == 1
