import numpy as np
import pytest

from benderlab.simulators import Specimen
from tests.simulators.wire import QUIET, lab, until


@pytest.fixture
def bench():
    with lab() as bench:
        yield bench


def test_it_reproduces_preambles_captured_from_real_scopes(bench):
    scope = bench.scope
    scope.do("CH1:PROBE 1;SCALE 0.5;POS -6.64;:HOR:SCALE 5E-2;POS 0.1;:DATA:ENC SRI")
    assert scope.ask("WFMPRE?") == (
        ':WFMPRE:BYT_NR 1;BIT_NR 8;ENCDG BIN;BN_FMT RI;BYT_OR LSB;NR_PT 2500;WFID "Ch1, DC coupling, '
        '5.0E-1 V/div, 5.0E-2 s/div, 2500 points, Sample mode";PT_FMT Y;XINCR 2.0E-4;PT_OFF 0;'
        'XZERO -1.5E-1;XUNIT "s";YMULT 2.0E-2;YZERO 0.0E0;YOFF -1.66E2;YUNIT "Volts"'
    )
    scope.do("HEADER OFF;:CH1:POS 0;:HOR:SCALE 5E-5;POS 0;:DATA:ENC RPB;WIDTH 2")
    assert scope.ask("WFMPRE?") == (
        '2;16;BIN;RP;MSB;2500;"Ch1, DC coupling, 5.0E-1 V/div, 5.0E-5 s/div, 2500 points, Sample mode";'
        'Y;2.0E-7;0;-2.5E-4;"s";7.8125E-5;0.0E0;3.2768E4;"Volts"'
    )


@pytest.mark.parametrize(
    ("message", "reply"),
    [
        ("ACQ:NUMAVG?;:CH1:PROBE?", ":ACQUIRE:NUMAVG 16;:CH1:PROBE 1.0E1"),
        ("HEADER OFF;*RST;:TRIG:MAIN:MODE?", "AUTO"),
        ("VERBOSE OFF;:ACQUI:MOD?", ":ACQ:MOD SAM"),
        ("ACQ:NUMAVG 100;NUMAVG?", ":ACQUIRE:NUMAVG 128"),
        ("HOR:SCALE 2E-4;SCALE?", ":HORIZONTAL:MAIN:SCALE 2.5E-4"),
        ("CH2:SCALE 0.6;SCALE?", ":CH2:SCALE 6.0E-1"),
        ("CH2:SCALE 0.002;SCALE?", ":CH2:SCALE 2.0E-2"),
        ("CH2:PROBE 1;SCALE?", ":CH2:SCALE 1.0E-1"),
        ("CH2:POS 1.01;POS?", ":CH2:POSITION 1.0E0"),
        ("HOR:POS 70;POS?", ":HORIZONTAL:MAIN:POSITION 5.0E1"),
    ],
)
def test_settings_are_rounded_and_labelled(bench, message, reply):
    assert bench.scope.ask(message) == reply


def test_events_wait_for_the_status_register(bench):
    scope = bench.scope
    scope.do("HEADER OFF", "NONSENSE?")
    assert scope.ask("EVENT?") == "1"
    assert scope.ask("*ESR?") == str(128 + 32)
    assert scope.ask("ALLEV?") == '401,"Power on; ",113,"Undefined header; NONSENSE"'
    assert scope.ask("EVENT?") == "0"


def test_a_hidden_channel_has_no_curve_and_a_short_preamble(bench):
    scope = bench.scope
    scope.do("HEADER OFF;*CLS;:DATA:SOURCE CH2", "CURVE?")
    assert scope.ask("WFMPRE?") == "1;8;BIN;RI;MSB"
    assert scope.ask("*ESR?;EVENT?;EVENT?") == "20;2244;420"


def test_all_encodings_carry_the_same_eight_bits(bench):
    bench.prepare(2000, 8, division_s=1e-4)
    bench.show(1, 1)
    bench.acquire()
    codes = bench.codes(1)
    assert codes.max() == pytest.approx(100, abs=2)
    bench.scope.do("DATA:ENC SRP;WIDTH 2")
    assert np.array_equal(np.frombuffer(bench.scope.block(), "<u2"), (codes + 128) * 256)
    listed = bench.scope.ask("DATA:ENC ASCII;WIDTH 1;START 11;STOP 20;:CURVE?")
    assert [int(code) for code in listed.split(",")] == list(codes[10:20])


def test_wrong_settings_give_wrong_traces(bench):
    bench.prepare(2000, 2, division_s=1e-4)
    bench.scope.do("CH1:SCALE 5")
    bench.acquire()
    assert bench.trace(1)[1].max() == pytest.approx(10, abs=0.5)  # the factory's probe factor
    bench.show(1, 0.1)
    bench.acquire()
    codes = bench.codes(1)
    assert (codes.min(), codes.max()) == (-128, 127)


@pytest.mark.parametrize(
    ("instrument", "message"),
    [("generator", "OUTP OFF"), ("generator", "OUTP:SYNC OFF"), ("scope", "TRIG:MAIN:LEVEL 0")],
)
def test_it_never_triggers_without_a_sync_edge(bench, instrument, message):
    bench.prepare(5000, 2, period_s=0.01, division_s=1e-4)
    getattr(bench, instrument).do(message)
    bench.scope.do("ACQ:STATE RUN")
    bench.rig.sleep(30)
    assert bench.scope.ask("BUSY?;:TRIG:STATE?;:ACQ:NUMACQ?") == "1;READY;0"
    bench.scope.do("TRIG FORCE")
    assert bench.scope.ask("*OPC?") == "1"


def test_reading_too_early_gives_the_older_record(bench):
    bench.prepare(2000, 4, division_s=1e-4)
    bench.show(1, 1)
    bench.acquire()
    older = bench.codes(1)
    bench.generator.do("VOLT 8")
    bench.scope.do("ACQ:STATE RUN")
    assert np.array_equal(bench.codes(1), older)


def test_a_trigger_while_armed_is_lost():
    with lab(speed=5) as bench:
        bench.prepare(2000, 4, division_s=50, position_s=0)  # 250 s of pre-trigger data
        bench.scope.do("ACQ:STATE RUN")
        assert bench.generator.ask("*TRG;*OPC?") == "1"
        assert bench.scope.ask("TRIG:STATE?;:ACQ:NUMACQ?") == "ARMED;0"


def test_a_channel_can_be_the_trigger(bench):
    bench.prepare(2000, 4, period_s=0.01, division_s=1e-4, position_s=0)
    bench.show(1, 0.5)
    bench.scope.do("TRIG:MAIN:EDGE:SOURCE CH1;SLOPE FALL")
    bench.acquire()
    volts = bench.trace(1)[1]
    assert volts[1250] == pytest.approx(1, abs=0.05)
    assert volts[1200] > volts[1300]


def test_a_free_running_scope_counts_through_a_long_wait():
    with lab(speed=1e6) as bench:
        bench.prepare(5000, 2, period_s=0.002, division_s=1e-4, averages=128)
        start_s = bench.rig.now_s
        bench.scope.do("ACQ:STOPAFTER RUNSTOP;STATE RUN")
        begun_s = bench.rig.now_s
        bench.rig.sleep(1e5)
        asked_s = bench.rig.now_s
        count = int(bench.scope.ask("ACQ:NUMACQ?"))
        # Recording and re-arming take 4 ms, so every second or third burst is caught.
        assert (asked_s - begun_s) / 0.006 - 1 <= count <= (bench.rig.now_s - start_s) / 0.004


def test_scan_mode_has_an_invalid_division_and_counts_nothing(bench):
    bench.scope.do("HEADER OFF;:HOR:SCALE 0.1")
    bench.rig.sleep(5)
    assert bench.scope.ask("TRIG:STATE?;:ACQ:NUMACQ?") == "SCAN;0"
    assert np.count_nonzero(bench.codes(1) == -128) == 250


def receiver_at_rest(period_s, averages, volts_per_division, **traits):
    """The receiver when next to nothing is sent."""
    with lab(Specimen(**QUIET | traits | {"sensitivity": 0})) as bench:
        bench.filter.ask("AL;IG20")
        bench.prepare(5000, 1, period_s=period_s, division_s=2.5e-3, averages=averages)
        bench.show(2, volts_per_division)
        bench.acquire()
        assert int(bench.scope.ask("ACQ:NUMACQ?")) == averages
        return bench.trace(2)[1]


def test_noise_falls_with_the_root_of_the_count():
    single, stacked = (receiver_at_rest(0.05, count, 0.1, noise_v=1e-3).std() for count in (1, 64))
    assert single / stacked == pytest.approx(8, rel=0.15)


def test_hum_averages_out_unless_the_bursts_keep_step_with_the_mains():
    in_step, out_of_step = (receiver_at_rest(period, 16, 0.1, hum_v=2e-3) for period in (3 / 60, 3.5 / 60))
    assert np.ptp(in_step) > 0.3
    assert np.ptp(out_of_step) < 0.01


def test_shots_clip_before_they_are_averaged():
    with lab(Specimen(**QUIET | {"hum_v": 0.05})) as bench:
        bench.filter.ask("IG20")
        bench.rig.set_tips_in_contact(True)
        bench.prepare(2000, 2, period_s=1.13 / 60, division_s=1e-4, averages=64)
        peaks = []
        for volts_per_division in (0.2, 0.02):
            bench.show(2, volts_per_division)
            bench.acquire()
            peaks.append(np.ptp(bench.trace(2)[1]))
        assert np.abs(bench.codes(2)).max() < 127
    assert peaks[1] < 0.5 * peaks[0]


def test_the_record_depends_on_the_seed_and_not_on_the_speed():
    def record(speed, seed):
        with lab(speed=speed, seed=seed) as bench:
            bench.filter.ask("AL;IG20")
            bench.prepare(7000, 10, period_s=0.031, division_s=2.5e-4, averages=16)
            bench.show(2, 0.2)
            bench.acquire()
            return bench.codes(2)

    assert np.array_equal(record(100, 1), record(1e5, 1))
    assert not np.array_equal(record(1e5, 2), record(1e5, 1))


def test_latencies_pass_in_simulated_time(bench):
    bench.scope.do("HEADER OFF")
    start_s = bench.rig.now_s
    bench.trace(1)
    assert bench.rig.now_s - start_s >= 1.58


def test_a_two_channel_scope_shows_the_column_on_its_two():
    with lab(scope="TDS1002B") as bench:
        assert bench.scope.ask("*IDN?").startswith("TEKTRONIX,TDS 1002B,SIM")
        bench.scope.do("SELECT:CH3 ON")
        assert int(bench.scope.ask("*ESR?")) & 32
        bench.prepare(100, 4, cycles=5, division_s=0.01)
        bench.show(1, 0.5)
        bench.acquire()
        assert bench.trace(1)[1].max() == pytest.approx(1, abs=0.05)  # after the amplifier


def test_signals_can_be_cabled_to_other_inputs():
    with lab(channels={"transmitter": 3, "monitor": 2, "receiver": 4}) as bench:
        bench.prepare(2000, 4, period_s=0.01, division_s=1e-4)
        bench.show(1, 1)
        bench.show(3, 1)
        bench.scope.do("ACQ:STATE RUN")
        until(lambda: bench.scope.ask("BUSY?") == "0")
        assert [bench.trace(channel)[1].max() for channel in (1, 3)] == pytest.approx([0, 2], abs=0.13)
