"""The InfiniiVision, DS1000Z, SDG and DG1000Z drivers, against what their simulators hold in store."""

from contextlib import asynccontextmanager
from dataclasses import replace

import numpy as np
import pytest

from benderlab.drivers import (
    Burst,
    ChannelSetup,
    InstrumentTimeoutError,
    ScopeSetup,
    SettingError,
    SettingsChangedError,
    Waveform,
)
from benderlab.drivers.conformance.loop import BURST, LoopBack, require_burst
from benderlab.drivers.host_average import HostAverage
from benderlab.simulators import SimulatedRig
from tests.drivers.models import driver
from tests.simulators.wire import Wire

LEFT_BEHIND = {
    "DSOX1204G": [
        *(
            f":CHAN1:{s}"
            for s in ("DISP 0", "UNIT AMP", "PROB 100", "PROB:SKEW 5e-8", "OFFS 2", "COUP AC", "INV 1")
        ),
        *(f":TIM:{s}" for s in ("MODE WIND", "REF LEFT")),
        *(f":ACQ:{s}" for s in ("MODE SEGM", "TYPE PEAK")),
        *(
            f":TRIG:{s}"
            for s in ("MODE TV", "SWE AUTO", "HOLD 5", "HFR 1", "NREJ 1", "SLOP NEG", "COUP AC", "REJ HFR")
        ),
        *(f":EXT:{s}" for s in ("PROB 100", "UNIT AMP")),
        *(f":WAV:{s}" for s in ("FORM ASC", "UNS 0", "BYT LSBF", "POIN:MODE RAW")),
    ],
    "DS1054Z": [
        *(f":CHAN1:{s}" for s in ("DISP 0", "UNIT AMP", "PROB 100", "VERN 1", "OFFS 2", "COUP GND", "INV 1")),
        *(f":TIM:{s}" for s in ("MODE XY", "DEL:ENAB 1")),
        ":ACQ:TYPE AVER",
        *(f":TRIG:{s}" for s in ("MODE VID", "HOLD 5", "NREJ 1", "EDG:SLOP NEG", "COUP HFR")),
        *(f":WAV:{s}" for s in ("FORM ASC", "MODE RAW")),
    ],
    "DG1022Z": [
        *(f":OUTP1:{s}" for s in ("IMP 75", "POL INV", "MODE GAT", "SYNC OFF", "SYNC:POL NEG")),
        *(f":SOUR1:{s}" for s in ("FUNC RAMP", "VOLT:UNIT VRMS", "VOLT:OFFS 1", "VOLT:RANG:AUTO OFF")),
        *(f":SOUR1:{mode}:STAT ON" for mode in ("MOD", "SWE", "SUM", "HARM")),
        *(f":SOUR1:BURS:{s}" for s in ("MODE INF", "PHAS 90", "TDEL 0.001", "IDLE TOP", "TRIG:SOUR EXT")),
    ],
    "SDG2122X": [
        *(f"C1:OUTP {s}" for s in ("LOAD,50", "PLRT,INVT")),
        *(f"C1:{s}" for s in ("CMBN ON", "NOISE_ADD STATE,ON", "HARM HARMSTATE,ON", "BSWV OFST,1")),
        "C1:BTWV STATE,ON,GATE_NCYC,GATE,STPS,90,DLAY,0.001,TRSR,EXT,TRMD,FALL",
        "C1:MDWV STATE,ON",
    ],
}


@asynccontextmanager
async def looped(generator="33220A", scope="TDS2014C", left_behind=(), **options):
    with SimulatedRig(speed=1000, generator=generator, scope=scope, **options) as rig:
        for role, messages in dict(left_behind).items():
            send(rig, role, *messages)
        async with driver(rig, "generator", generator) as source, driver(rig, "scope", scope) as meter:
            yield rig, LoopBack(source, meter, "CH3" if scope.endswith("Z") else "EXT", rig.speed)


def send(rig, role, *messages):
    with Wire(rig.resources[role]) as wire:
        wire.do(*messages)
        assert wire.ask("SYST:ERR?").endswith('0,"No error"')


def role_of(model):
    return "generator" if model.startswith(("DG", "SDG")) else "scope"


@pytest.mark.parametrize("model", LEFT_BEHIND)
async def test_whatever_the_last_user_left_is_put_right(model):
    role = role_of(model)
    async with looped(**{role: model}, left_behind={role: LEFT_BEHIND[model]}) as (_, loop):
        require_burst(await loop.record(), BURST)


@pytest.mark.slow
@pytest.mark.parametrize("model", LEFT_BEHIND)
async def test_each_such_setting_is_noticed_if_it_moves_later(model):
    role = role_of(model)
    async with looped(**{role: model}) as (rig, loop):
        for message in LEFT_BEHIND[model]:
            await loop.start(BURST, loop.setup())
            send(rig, role, message)
            with pytest.raises(SettingsChangedError):
                await getattr(loop, role).verify()


async def average_of(loop, count):
    await loop.start(replace(BURST, period_s=0.025), loop.setup(averages=count))
    await loop.scope.wait_done(count * 0.025)
    return await loop.scope.read(1)


@pytest.mark.parametrize(
    ("scope", "vxi11", "used", "unused"),
    [
        ("DSOX1204G", True, ":DIG", ":SING"),
        ("DSOX1204G", False, ":SING", ":DIG"),
        ("DS1054Z", False, "WREP:FCUR", ":SING"),
        ("DS1074Z", False, ":SING", "WREP:FCUR"),
    ],
)
async def test_each_way_of_averaging_lowers_the_noise_by_the_root_of_the_count(scope, vxi11, used, unused):
    async with looped(scope=scope, vxi11=["scope"] * vxi11) as (rig, loop):
        mean = await average_of(loop, 25)
        said = " ".join(rig.messages("scope"))
        one = await average_of(loop, 1)
    quiet_v = [waveform.volts[waveform.times_s > 2.2e-4].std() for waveform in (one, mean)]
    assert 4 < quiet_v[0] / quiet_v[1] < 7
    assert (used in said, unused in said) == (True, False)


@pytest.mark.parametrize(("scope", "points"), [("DSOX1204G", 2000), ("DS1054Z", 1200)])
async def test_line_feeds_in_a_record_do_not_end_it(scope, points):
    async with looped(scope=scope) as (rig, loop):
        rig.inject("linefeed_in_curve")
        record = await loop.record()
    assert record.codes.size == points
    assert record.volts[0] == record.volts[-1] < -0.9  # as low as a byte of 10 is
    require_burst(record, BURST)


async def test_a_scope_that_another_program_left_digitizing_is_explained():
    with SimulatedRig(speed=1000, scope="DSOX1204G") as rig:
        with Wire(rig.resources["scope"]) as wire:
            wire.do(":TRIG:SWE NORM")
            wire.write(":DIG CHAN1;*OPC?")
            assert wire.silent()
        with pytest.raises(InstrumentTimeoutError, match="press Run/Stop"):
            await driver(rig, "scope", "DSOX1204G", timeout_scale=0.05).connect()


@pytest.mark.parametrize(("start_s", "duration_s"), [(0.3, 0.24), (1.7, 0.24), (20, 2.4)])
async def test_a_ds1000z_reaches_a_window_beyond_its_longest_delay(start_s, duration_s):
    burst = Burst(frequency_hz=31, amplitude_vpp=0.2, cycles=round(31 * (start_s + duration_s / 2)))
    channels = {3: ChannelSetup(range_v=0.08), 1: ChannelSetup(range_v=4)}
    async with looped(scope="DS1054Z") as (rig, loop):
        rig.connect("resonant")
        await loop.start(
            burst, ScopeSetup(channels=channels, start_s=start_s, duration_s=duration_s, trigger_source="CH1")
        )
        await loop.fire()
        await loop.scope.wait_done(start_s + duration_s)
        record = await loop.scope.read(3)
    times_s = record.times_s
    assert times_s[[0, -1]] == pytest.approx([start_s, start_s + duration_s], abs=0.002 * duration_s)
    assert (
        np.abs(record.volts - 0.05 * np.sin(62 * np.pi * times_s) * (times_s < burst.duration_s)).max()
        < 0.004
    )


async def test_a_ds1000z_is_left_with_its_keys_working():
    async with looped(scope="DS1054Z") as (rig, loop):
        await average_of(loop, 4)
        await loop.scope.close()
        send(rig, "scope", ":RUN")


async def test_an_sdgs_own_amplitude_limit_is_kept_and_a_silent_clamp_is_refused():
    async with looped("SDG2122X", left_behind={"generator": ["C1:BSWV MAX_OUTPUT_AMP,6"]}) as (rig, loop):
        assert loop.generator.amplitude_range_vpp == (0.002, 6)
        send(rig, "generator", "C1:BSWV MAX_OUTPUT_AMP,3")
        with pytest.raises(SettingError, match="kept 3 instead of C1:BSWV AMP 5"):
            await loop.generator.set_burst(replace(BURST, amplitude_vpp=5))


async def test_a_dg1000z_gets_one_command_in_a_message_and_no_opc():
    async with looped("DG1022Z") as (rig, loop):
        require_burst(await loop.record(), BURST)
        assert [message for message in rig.messages("generator") if ";" in message or "OPC" in message] == []


@pytest.mark.parametrize(("rails", "clipped"), [([3], False), ([3, 4, 5], False), ([3, 3], True)])
def test_a_host_average_is_clipped_only_where_many_shots_were(rails, clipped):
    def shot(rail):
        codes = np.where(np.arange(8) == rail, 127, -3).astype(np.int8)
        return Waveform(channel=1, codes=codes, scale_v=0.5, offset_v=1, t0_s=0, dt_s=1, clipped=rail >= 0)

    shots = [shot(rail) for rail in rails + [-1] * (16 - len(rails))]
    average = HostAverage(shots[0])
    for later in shots[1:]:
        average.add(later)
    assert average.mean().volts == pytest.approx(np.mean([each.volts for each in shots], axis=0))
    assert average.mean().clipped == clipped
