"""The InfiniiVision, DS1000Z, SDG and DG1000Z: real replies, reported quirks, and other people's drivers."""

import numpy as np
import pytest
import pyvisa

from tests.drivers.test_real_replies import SDG_BURST, SDG_OUTPUT, SDG_WAVE
from tests.simulators.wire import Wire, lab, until

pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore::DeprecationWarning", "ignore::PendingDeprecationWarning"
)
LINES = {
    "visa_library": "@py",
    "read_termination": "\n",
    "write_termination": "\n",
}
RUNNING_BURST = "OUTP:LOAD INF;:FREQ 10e3;:VOLT 4;:BURS:NCYC 2;STAT ON;INT:PER 0.02;:OUTP ON"


@pytest.fixture(autouse=True)
def _no_discovery(monkeypatch):
    """It would broadcast on the network."""
    monkeypatch.setenv("PYVISA_LIBRARY", "@py")
    for name in ("list_resources", "list_resources_info"):
        monkeypatch.setattr(pyvisa.ResourceManager, name, lambda *_, **__: pytest.fail("VISA discovery"))


def assert_two_cycles(t, volts, tolerance_v):
    assert t[0] < 0 < 2e-4 < t[-1]
    assert (
        np.abs(volts - np.where((t >= 0) & (t < 2e-4), 2 * np.sin(2 * np.pi * 10e3 * t), 0)).max()
        < tolerance_v
    )


def test_a_reset_dsox1102g_answers_as_pymeasures_did():
    with lab(scope="DSOX1102G") as bench:
        assert bench.scope.ask(":CHANnel1?") == (
            ':CHAN1:RANG +40.0E+00;OFFS +0.00000E+00;COUP DC;IMP ONEM;DISP 1;BWL 0;INV 0;LAB "1";UNIT VOLT;'
            "PROB +10E+00;PROB:SKEW +0.00E+00;STYP SING"
        )
        assert bench.scope.ask(":TIMebase?") == ":TIM:MODE MAIN;REF CENT;MAIN:RANG +1.00E-03;POS +0.0E+00"
        preamble = bench.scope.ask(":WAV:FORM ASC;POIN 62500;PRE?")
    real = [4, 0, 62500, 1, 1.6e-08, -5.0e-04, 0, 7.851759e-04, 0, 32768]
    assert [float(field) for field in preamble.split(",")] == pytest.approx(real)


def test_pymeasure_digitizes_and_downloads_a_burst():
    from pymeasure.instruments.keysight import KeysightDSOX1102G

    with lab(scope="DSOX1102G") as bench:
        bench.generator.do(RUNNING_BURST)
        scope = KeysightDSOX1102G(bench.rig.resources["scope"], **LINES)
        scope.ch1.setup(probe_attenuation=1, scale=1, offset=0.5, coupling="dc", display=True)
        scope.timebase_setup(mode="main", offset=1e-4, horizontal_range=5e-4)
        scope.write(":TRIG:SWE NORM;EDGE:SOUR EXT;LEV 1")
        scope.acquisition_type = "normal"
        scope.digitize("channel1")
        volts, preamble = scope.download_data("channel1", points=2000)
        assert scope.ch1.current_configuration["RANG"] == 8
        assert scope.timebase == {"MODE": "MAIN", "REF": "CENT", "MAIN:RANG": 5e-4, "POS": 1e-4}
        assert scope.check_errors() == []
        scope.adapter.close()
    assert_two_cycles(preamble["xorigin"] + preamble["xincrement"] * np.arange(2000), volts, 0.1)


def test_keyoscacquire_gets_an_average_in_signed_words():
    from keyoscacquire import Oscilloscope

    with lab(scope="DSOX1204G") as bench:
        bench.generator.do(RUNNING_BURST)
        bench.scope.do(":CHAN1:PROB 1;SCAL 1;OFFS -0.5;:TRIG:SWE NORM;EDGE:SOUR EXT;LEV 1")
        with Oscilloscope(bench.rig.resources["scope"], timeout=60_000, verbose=False) as scope:
            scope.acq_type = "AVER16"
            t, volts, channels = scope.get_trace()
            assert scope.get_full_error_queue(verbose=False) == []
    assert channels == [1]
    assert_two_cycles(t.ravel(), volts.ravel(), 0.025)  # One shot's code is 0.04 V.


@pytest.mark.slow
def test_qcodes_fires_a_burst_from_a_dg1062z():
    from qcodes.instrument_drivers.rigol import RigolDG1062

    with lab(generator="DG1062Z") as bench:
        generator = RigolDG1062("generator", bench.rig.resources["generator"], visalib="@py", timeout=60)
        channel, burst = generator.ch1, generator.ch1.burst
        channel.impedance("HighZ")
        channel.sin(freq=10e3, ampl=4, offset=0, phase=0)
        for setting, value in (
            (burst.mode, "TRIG"),
            (burst.ncycles, 2),
            (burst.period, 0.02),
            (burst.source, "MAN"),
            (burst.idle, "CENTER"),
            (burst.on, "ON"),
            (channel.sync, "ON"),
            (channel.state, "ON"),
        ):
            setting(value)
        assert (channel.freq(), channel.ampl(), channel.impedance()) == (10e3, 4, "HighZ")
        assert (burst.on(), float(burst.ncycles()), burst.source(), generator.ch2.state()) == (
            "ON",
            2,
            "MAN",
            "OFF",
        )
        bench.show(1, 1)
        bench.scope.do("HEADER OFF;:HOR:SCALE 5E-5;POS 1E-4;:TRIG:MAIN:MODE NORMAL;LEVEL 1;EDGE:SOURCE EXT")
        bench.scope.do("ACQ:STOPAFTER SEQ;STATE RUN")
        until(lambda: bench.scope.ask("TRIG:STATE?") == "READY")
        burst.trigger()
        assert bench.scope.ask("*OPC?") == "1"
        assert generator.ask(":SYST:ERR?") == '0,"No error"'
        generator.close()
        assert_two_cycles(*bench.trace(1), 0.1)


def test_pymeasure_reads_siglent_replies():
    from pymeasure.instruments.teledyne import TeledyneT3AFG

    with lab(generator="SDG1032X") as bench:
        generator = TeledyneT3AFG(bench.rig.resources["generator"], visa_library="@py")
        channel = generator.ch_1
        channel.frequency, channel.amplitude, channel.output_enabled = 5000, 3, True
        assert (channel.frequency, channel.amplitude, channel.offset, channel.output_enabled) == (
            5000,
            3,
            0,
            True,
        )
        generator.adapter.close()
        assert bench.rig.max_bender_v == 1.5


def test_an_sdg2122x_answers_as_a_real_one_and_clamps_in_silence():
    with lab(generator="SDG2122X") as bench:
        ask = bench.generator.ask
        bench.generator.do("C1:BTWV TIME,5")
        assert [ask(f"C1:{group}?") for group in ("OUTP", "BSWV", "BTWV")] == [
            SDG_OUTPUT,
            SDG_WAVE,
            "C1:BTWV STATE,OFF",
        ]
        bench.generator.do("C1:BTWV STATE,ON")
        assert ask("C1:BTWV?") == SDG_BURST
        bench.generator.do("C1:BSWV WVTP,BANANA,NOSUCHPARAM,5,AMP,0.0001")
        assert ("WVTP,SINE" in ask("C1:BSWV?"), "AMP,0.002V" in ask("C1:BSWV?")) == (True, True)
        bench.generator.do("C1:BSWV AMP,2", "C1:OUTP LOAD,50")
        assert ",AMP,1V" in ask("C1:BSWV?")
        assert ask("SYST:ERR?") == '0,"No error"'
        bench.generator.do("C3:BSWV AMP,2")
        assert ask("SYST:ERR?").startswith("-113,")


def test_a_dg1000z_clamps_in_silence_and_hangs_on_two_commands():
    with lab(generator="DG1022Z") as bench:
        ask = bench.generator.ask
        bench.generator.do(":SOUR1:APPL:SIN 500,1,0,0")
        assert ask(":SOUR1:APPL?") == '"SIN,5.000000E+02,1.000000E+00,0.000000E+00,0.000000E+00"'
        bench.generator.do(":OUTP1:IMP INF", ":SOUR1:VOLT 30", ":SOUR1:BURS:NCYC 10", ":SOUR1:BURS ON")
        replies = [
            ask(f":{query}?") for query in ("OUTP1:LOAD", "SOUR1:VOLT", "SOUR1:BURS:INT:PER", "SYST:ERR")
        ]
        assert replies == ["9.900000E+37", "2.000000E+01", "2.000200E-02", '0,"No error"']
        bench.generator.write(":OUTP1 OFF;:OUTP1?")
        assert bench.generator.silent()


def test_digitize_blocks_a_new_connection_until_its_triggers_come():
    with lab(scope="DSOX1204G") as bench:
        bench.scope.do(":TRIG:SWE NORM;EDGE:SOUR EXT;LEV 1;:ACQ:TYPE AVER;COUN 5;:TIM:MODE XY;:DIG CHAN1")
        assert bench.scope.ask(":SYST:ERR?").startswith("-221,")
        bench.scope.write(":TIM:MODE MAIN;:DIG CHAN1;*OPC?")
        assert bench.scope.silent()
        with Wire(bench.rig.resources["scope"]) as second:
            second.write("*IDN?")
            assert second.silent()
        bench.generator.do(RUNNING_BURST)
        with Wire(bench.rig.resources["scope"]) as third:
            until(lambda: third.ask(":OPER:COND?") == "+0")
            assert third.ask(":WAV:COUN?;:WAV:POIN:MODE RAW;:WAV:POIN?") == "+5;+0"
            third.do(":SING")
            until(lambda: third.ask(":OPER:COND?") == "+0")
            assert third.ask(":WAV:COUN?") == "+1"


def test_a_ds1054z_keeps_its_reported_quirks():
    with lab(scope="DS1054Z") as bench:
        scope = bench.scope

        def error_of(*messages):
            scope.do("*CLS", *messages)
            return int(scope.ask(":SYST:ERR?").split(",")[0])

        assert [scope.ask(query) for query in (":CHAN1:PROB?", ":CHAN1:POS?")] == [
            "1.000000e+01",
            "command error",
        ]
        assert error_of(":TRIG:EDG:SOUR EXT") < 0
        assert [
            error_of(":ACQ:MDEP 12K"),
            error_of(":WAV:STOP 100"),
            error_of(":STOP", ":ACQ:MDEP 12000"),
        ] == [-220, -220, -200]
        assert error_of(":RUN", ":ACQ:MDEP 12000", ":FUNC:WREC:ENAB ON", ":RUN") == -200

        bench.generator.do(RUNNING_BURST)
        scope.do(
            ":TRIG:SWE NORM", ":TRIG:EDG:LEV 1", ":TIM:SCAL 5e-5", ":FUNC:WREC:FEND 12", ":FUNC:WREC:OPER RUN"
        )
        until(lambda: scope.ask(":FUNC:WREC:OPER?") == "STOP")

        def frames(wait):
            for number in range(1, 13):
                scope.write(f":FUNC:WREP:FCUR {number}")
                assert not wait or scope.ask("*OPC?") == "1"
                yield scope.block(":WAV:DATA?")

        assert (len(set(frames(wait=True))), len(set(frames(wait=False)))) == (12, 10)
