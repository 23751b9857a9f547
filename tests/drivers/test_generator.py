import asyncio
import math
from dataclasses import replace

import pytest

from benderlab.drivers import Burst, SettingError, SettingsChangedError, WrongInstrumentError, create_driver
from tests.drivers.scripted import generator_table, serve, visa

BURST = Burst(frequency_hz=10e3, amplitude_vpp=10, period_s=0.025)


@pytest.fixture
def table():
    return generator_table()


@pytest.fixture
async def generator(table):
    with serve(table) as port:
        async with create_driver("generator", "33220a", visa(port)) as driver:
            yield driver


async def test_connecting_identifies_and_then_turns_the_output_off(table, generator):
    assert table.received[:3] == ["*IDN?", "OUTP OFF", "OUTP?"]
    assert "MY44022852" in generator.identity


async def test_the_wrong_instrument_is_sent_no_setting(table):
    # OUTP OFF would stop a pressure controller from controlling.
    table.replies["*IDN"] = "*IDN Druck,PACE5000,1234,01.00.00"
    with serve(table) as port, pytest.raises(WrongInstrumentError, match="PACE5000"):
        await create_driver("generator", "33220a", visa(port)).connect()
    assert table.received == ["*IDN?"]


async def test_the_load_is_set_before_the_amplitude_and_nothing_twice(table, generator):
    table.received.clear()
    assert await generator.set_burst(BURST) == BURST
    await generator.set_burst(BURST)
    assert table.settings == [
        "OUTP OFF", "OUTP:LOAD INF", "VOLT 10", "FREQ 10000", "BURS:INT:PER 0.025", "BURS:STAT ON",
    ]  # fmt: skip


async def test_the_value_read_back_is_returned(table, generator):
    table.replies["VOLT"] = "+1.2350000000000E+00"
    assert (await generator.set_burst(replace(BURST, amplitude_vpp=1.23456))).amplitude_vpp == 1.235


async def test_a_clipped_value_is_an_error(table, generator):
    table.pinned.add("VOLT")
    table.replies["SYST:ERR"] = ['-222,"Data out of range; amplitude; value clipped"', '+0,"No error"']
    with pytest.raises(SettingError, match="instead of VOLT 10"):
        await generator.set_burst(BURST)
    with pytest.raises(SettingsChangedError):
        await generator.output_on()


async def test_the_error_queue_is_reported(table, generator):
    table.replies["SYST:ERR"] = ['-113,"Undefined header"', '+0,"No error"']
    with pytest.raises(SettingError, match="Undefined header"):
        await generator.set_burst(BURST)


@pytest.mark.parametrize(
    "change",
    [{"amplitude_vpp": 21}, {"frequency_hz": math.nan}, {"cycles": 0}, {"cycles": 1.5}, {"period_s": 1e-4}],
)
async def test_impossible_bursts_send_nothing(table, generator, change):
    table.received.clear()
    with pytest.raises(SettingError):
        await generator.set_burst(replace(BURST, **change))
    assert table.received == []


async def test_the_output_stays_off_if_burst_mode_was_left(table, generator):
    await generator.set_burst(BURST)
    table.replies["BURS:STAT"] = "0"
    with pytest.raises(SettingsChangedError, match="BURS:STAT"):
        await generator.output_on()
    assert "OUTP ON" not in table.received


async def test_a_running_burst_is_abandoned_with_the_output_off(table, generator):
    await generator.set_burst(Burst(frequency_hz=0.05, amplitude_vpp=1, cycles=10))
    table.received.clear()
    await generator.output_on()
    await generator.trigger()
    await generator.output_off()
    assert table.settings == ["OUTP ON", "*TRG", "OUTP OFF", "BURS:STAT OFF", "BURS:STAT ON"]


async def test_a_burst_that_is_over_is_not_abandoned(table, generator):
    await generator.set_burst(Burst(frequency_hz=1e5, amplitude_vpp=1))
    await generator.output_on()
    await generator.trigger()
    await asyncio.sleep(0.001)
    await generator.output_off()
    assert table.settings[-2:] == ["*TRG", "OUTP OFF"]


async def test_millivolts_come_from_a_scaled_sine(table, generator):
    burst = await generator.set_burst(Burst(frequency_hz=80, amplitude_vpp=0.001))
    points = [float(point) for point in table.replies["DATA"].split(",")[1:]]
    assert (max(points), min(points), points[0]) == (0.05, -0.05, 0)
    assert (table.replies["FUNC"], table.replies["VOLT"]) == ("USER", "0.02")
    assert burst.amplitude_vpp == pytest.approx(0.001)


async def test_closing_turns_the_output_off(table, generator):
    await generator.set_burst(BURST)
    await generator.output_on()
    await generator.close()
    assert table.replies["OUTP"] == "0"


async def test_an_output_left_inverted_is_put_right(table, generator):
    table.replies["OUTP:POL"] = "INV"
    await generator.set_burst(BURST)
    assert "OUTP:POL NORM" in table.settings
