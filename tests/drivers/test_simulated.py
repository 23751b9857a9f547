"""The drivers against the simulators, which were written apart from them."""

import asyncio
import sys
from contextlib import AsyncExitStack, asynccontextmanager

import numpy as np
import pytest

from benderlab.drivers import Burst, ChannelSetup, FilterSettings, ScopeSetup, create_driver

MODELS = {"generator": "33220a", "filter": "3944", "scope": "tds2000", "pressure": "pace5000"}
BAND = FilterSettings(lowpass_hz=50e3, highpass_hz=200, gain_db=40)


@asynccontextmanager
async def connected(rig, *roles, **options):
    async with AsyncExitStack() as stack:
        yield [
            await stack.enter_async_context(
                create_driver(role, MODELS[role], rig.resources[role], time_scale=rig.speed, **options)
            )
            for role in roles
        ]


async def single_shot(generator, scope, burst, setup, channel):
    await generator.set_burst(burst)
    setup = await scope.configure(setup)
    await generator.output_on()
    await scope.arm()
    await scope.wait_ready()
    await generator.trigger()
    await scope.wait_done(setup.start_s + setup.duration_s)
    await scope.verify()
    waveform = await scope.read(channel)
    await generator.output_off()
    return waveform


@pytest.mark.parametrize(
    "model",
    [
        "factory",
        pytest.param("33500B", marks=pytest.mark.simulated_rig(generator="33500B")),
        *(
            pytest.param(m, marks=pytest.mark.simulated_rig(scope=m))
            for m in ("TDS1002B", "TBS1052B", "TBS1104")
        ),
    ],
)
async def test_from_the_factory_state_the_scope_shows_the_volts_asked_for(simulated_rig, model):
    setup = ScopeSetup(channels={1: ChannelSetup(range_v=4)}, duration_s=5e-4, start_s=-1e-4)
    async with connected(simulated_rig, "generator", "scope") as (generator, scope):
        waveform = await single_shot(generator, scope, Burst(frequency_hz=5e3, amplitude_vpp=6), setup, 1)
    assert np.ptp(waveform.volts) == pytest.approx(6, rel=0.06)
    assert waveform.times_s[np.argmax(np.convolve(waveform.volts, np.ones(99), "same"))] == pytest.approx(
        50e-6, abs=5e-6
    )


async def test_a_slow_burst_is_caught_whole_in_a_delayed_window(simulated_rig):
    simulated_rig.connect("torsional")
    burst = Burst(frequency_hz=0.05, amplitude_vpp=0.5, cycles=3)
    setup = ScopeSetup(channels={3: ChannelSetup(range_v=0.8)}, duration_s=50, start_s=20)
    async with connected(simulated_rig, "generator", "scope") as (generator, scope):
        waveform = await single_shot(generator, scope, burst, setup, 3)
    drive = np.sin(2 * np.pi * 0.05 * waveform.times_s) * (waveform.times_s < 60)
    assert np.corrcoef(waveform.volts, drive)[0, 1] > 0.999


async def test_an_abandoned_burst_does_not_swallow_the_next_trigger(simulated_rig):
    simulated_rig.connect("resonant")
    setup = ScopeSetup(channels={3: ChannelSetup(range_v=0.2)}, duration_s=1)
    async with connected(simulated_rig, "generator", "scope") as (generator, scope):
        for _ in range(2):
            burst = Burst(frequency_hz=1, amplitude_vpp=0.2, cycles=50_000)
            assert np.ptp((await single_shot(generator, scope, burst, setup, 3)).volts) > 0.05


@pytest.mark.simulated_rig(prologix=True)
async def test_two_instruments_share_a_prologix_adapter(simulated_rig):
    adapter = simulated_rig.resources["prologix"]
    async with connected(simulated_rig, "generator", "filter", adapter=adapter) as (generator, band):
        for frequency_hz in (1e3, 2e3, 3e3):
            burst = Burst(frequency_hz=frequency_hz, amplitude_vpp=1)
            assert await asyncio.gather(generator.set_burst(burst), band.configure("receiver", BAND)) == [
                burst,
                BAND,
            ]
        # One's reconnection, with its device clear, leaves the other as it was.
        await generator.connect()
        await band.verify("receiver")
        await band.connect()
        await band.verify("receiver")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
@pytest.mark.simulated_rig(pty=True)
async def test_pressure_over_a_pseudo_terminal_survives_a_reconnection(simulated_rig):
    assert simulated_rig.resources["pressure"].startswith("/dev/")
    target_pa = simulated_rig.cell_pressure_pa + 40e3
    async with connected(simulated_rig, "pressure") as (controller,):
        await controller.set_pressure(target_pa, rate_pa_s=2e3)
        while not (await controller.read()).settled:
            await asyncio.sleep(0.005)
    async with connected(simulated_rig, "pressure") as (controller,):
        reading = await controller.read()
    assert reading.controlling
    assert (reading.pressure_pa, simulated_rig.cell_pressure_pa) == pytest.approx(
        (target_pa, target_pa), abs=500
    )
    assert max(pa for _, pa in simulated_rig.pressure_history) < target_pa + 500
