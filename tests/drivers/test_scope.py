from dataclasses import replace

import pytest

from benderlab.drivers import (
    ChannelSetup,
    NoTriggerError,
    ReplyError,
    ScopeSetup,
    SettingError,
    SettingsChangedError,
    WrongInstrumentError,
    create_driver,
)
from tests.drivers.scripted import PREAMBLE_SIGNED, scope_table, serve, visa

SETUP = ScopeSetup(channels={1: ChannelSetup(range_v=1.7)}, duration_s=2e-3, start_s=-8.9e-4)


@pytest.fixture
def table():
    return scope_table()


@pytest.fixture
async def scope(table):
    with serve(table) as port:
        async with create_driver("scope", "tds2000", visa(port)) as driver:
            await driver.configure(SETUP)
            await driver.arm()
            yield driver


async def test_the_factory_state_is_corrected_in_a_safe_order(table, scope):
    assert table.settings == [
        "HEAD OFF;:VERB ON;*CLS", "TRIG:MAI:MOD NORM", "ACQ:STOPA SEQ", "CH1:PRO 1", "CH1:SCA 0.5",
        "HOR:MAI:SCA 0.00025", "HOR:MAI:POS 0.00036", "TRIG:MAI:EDGE:SOU EXT", "TRIG:MAI:LEV 1",
        "ACQ:STATE RUN",
    ]  # fmt: skip
    assert max(line.count(";") for line in table.received) < 6


async def test_an_unchanged_setup_sends_nothing(table, scope):
    table.received.clear()
    applied = await scope.configure(SETUP)
    assert table.received == []
    assert (applied.duration_s, applied.channels[1].range_v) == (2.5e-3, 2.0)


@pytest.mark.parametrize(("averaged", "preambles"), [(True, 2), (False, 1)])
async def test_only_a_monitor_channel_keeps_its_preamble(table, scope, averaged, preambles):
    table.replies["WFMP"] = PREAMBLE_SIGNED.replace("2.6E1", "0.0E0")
    await scope.configure(replace(SETUP, channels={1: ChannelSetup(range_v=1.7, averaged=averaged)}))
    for _ in range(2):
        await scope.arm()
        assert (await scope.read(1)).scale_v == 0.02
    assert table.received.count("WFMP?") == preambles


@pytest.mark.parametrize(
    ("header", "value"),
    [("CH1:SCA", "1"), ("CH1:POS", "1"), ("CH1:PRO", "10"), ("HOR:MAI:SCA", "1E-3"), ("HOR:MAI:POS", "0")],
)
async def test_a_kept_preamble_is_not_used_after_a_knob_was_turned(table, scope, header, value):
    table.replies["WFMP"] = PREAMBLE_SIGNED.replace("2.6E1", "0.0E0")
    await scope.configure(replace(SETUP, channels={1: ChannelSetup(range_v=1.7, averaged=False)}))
    await scope.arm()
    await scope.read(1)
    table.replies[header] = value
    with pytest.raises(SettingsChangedError, match=header):
        await scope.read(1)


@pytest.mark.parametrize("prefix", [b"", b":CURVE "])
async def test_a_curve_may_hold_terminators_even_as_its_last_byte(table, scope, prefix):
    table.replies["CURV"] = prefix + table.replies["CURV"]
    for _ in range(2):
        waveform = await scope.read(1)
        assert list(waveform.codes[[0, 1, 2, -2, -1]]) == [10, 59, 13, 26, 10]
        assert waveform.volts[-2] == pytest.approx(0)


@pytest.mark.parametrize("curve", [b"#42499" + bytes(2499), b"#42500" + bytes(2501), b"#4x500", b"1,2,3"])
async def test_a_damaged_curve_is_an_error(table, scope, curve):
    table.replies["CURV"] = curve
    with pytest.raises(ReplyError):
        await scope.read(1)


@pytest.mark.parametrize(
    "preamble",
    [
        PREAMBLE_SIGNED.replace("2.0E-2", "2.0E-1"),
        PREAMBLE_SIGNED.replace("1.0E-6", "2.0E-6"),
        PREAMBLE_SIGNED.replace("Ch1", "Ch2"),
        PREAMBLE_SIGNED.replace("DC coupling", "GND coupling"),
        PREAMBLE_SIGNED.replace('"Volts"', '"A"'),
        "1;8;BIN;RI;LSB",
    ],
)
async def test_a_record_that_is_not_the_one_set_up_is_refused(table, scope, preamble):
    table.replies["WFMP"] = preamble
    with pytest.raises(SettingsChangedError):
        await scope.read(1)


@pytest.mark.parametrize(
    ("header", "value", "command"),
    [
        ("CH1:PRO", "1.0E1", "CH1:PRO 1"),
        ("CH1:INV", "ON", "CH1:INV OFF"),
        ("TRIG:MAI:EDGE:SLO", "FALL", "TRIG:MAI:EDGE:SLO RIS"),
        ("TRIG:MAI:EDGE:SOU", "EXT5", "TRIG:MAI:EDGE:SOU EXT"),
    ],
)
async def test_knobs_that_the_preamble_hides_are_found_and_reset(table, scope, header, value, command):
    await scope.verify()
    table.replies[header] = value
    with pytest.raises(SettingsChangedError, match=header):
        await scope.verify()
    table.received.clear()
    await scope.configure(SETUP)
    assert table.settings[1:] == [command]


async def test_an_unfinished_acquisition_is_never_read(table, scope):
    table.replies |= {"BUSY": "1", "ACQ:NUMAC": "0"}
    with pytest.raises(NoTriggerError, match="Sync"):
        await scope.read(1)
    assert "CURV?" not in table.received


async def test_an_average_stopped_early_is_not_complete(table, scope):
    await scope.configure(replace(SETUP, averages=128))
    await scope.arm()
    table.replies["ACQ:NUMAC"] = "37"
    with pytest.raises(SettingsChangedError, match="37 of 128"):
        await scope.wait_done(1.0)


async def test_events_are_released_before_they_are_read(table, scope):
    table.replies |= {"*ESR": "16", "ALLEV": '221,"Settings conflict; "'}
    with pytest.raises(SettingError, match="Settings conflict"):
        await scope.arm()
    assert table.received[-2:] == ["*ESR?", "ALLEV?"]


@pytest.mark.parametrize(
    "change", [{"averages": 32}, {"trigger_source": "EXT;*RST"}, {"duration_s": 0}, {"channels": {}}]
)
async def test_impossible_captures_send_nothing(table, scope, change):
    table.received.clear()
    with pytest.raises(SettingError):
        await scope.configure(replace(SETUP, **change))
    assert table.received == []


async def test_a_two_channel_sibling_has_no_third_channel(table):
    table.replies["*IDN"] = "TEKTRONIX,TBS 1052B-EDU,C010113,CF:91.1CT FV:v4.06"
    with serve(table) as port:
        async with create_driver("scope", "tds2000", visa(port)) as scope:
            with pytest.raises(SettingError, match="channels 1 to 2"):
                await scope.configure(replace(SETUP, channels={3: ChannelSetup(range_v=1)}))


@pytest.mark.parametrize("model", ["TDS 3014B", "TBS1072C", "TBS2104"])
async def test_other_families_are_refused(table, model):
    table.replies["*IDN"] = f"TEKTRONIX,{model},0,CF:91.1CT FV:v3.41"
    with serve(table) as port, pytest.raises(WrongInstrumentError, match=model):
        await create_driver("scope", "tds2000", visa(port)).connect()
