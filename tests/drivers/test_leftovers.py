"""State that another user left in an instrument changes no record, and moves no pressure."""

from dataclasses import replace

import numpy as np
import pytest

from benderlab.drivers import Burst, ChannelSetup, ScopeSetup, SettingError, SettingsChangedError
from tests.drivers.test_simulated import connected, single_shot
from tests.simulators.wire import Wire

BURST = Burst(frequency_hz=10e3, amplitude_vpp=6)
SETUP = ScopeSetup(channels={1: ChannelSetup(range_v=4)}, duration_s=2.5e-4, start_s=-5e-5)
LEFT_IN_SCOPE = [
    "TRIG:MAI:HOLDO:VAL 10",
    'CH1:YUN "A"',
    "TRIG:MAI:EDGE:COUP HFREJ",
    "HOR:VIEW WINDOW",
    "DIS:FORM XY",
    "AUTOR:STATE ON",
]
LEFT_IN_33500 = ["TRIG:DEL 2E-5", "OUTP:SYNC:POL INV", "OUTP:SYNC:MODE CARR", "OUTP:MODE GAT"]


def leave(rig, role, command):
    with Wire(rig.resources[role]) as wire:
        assert wire.ask(f"*CLS;{command};*ESR?") == "0"


def assert_is_the_burst(waveform):
    phase = 2 * np.pi * BURST.frequency_hz * waveform.times_s
    expected_v = 3 * np.sin(phase) * ((phase > 0) & (phase < 2 * np.pi))
    assert np.std(waveform.volts - expected_v) < 0.04


@pytest.mark.simulated_rig(generator="33500B", speed=10)
@pytest.mark.parametrize(
    ("role", "command"),
    [("scope", ";:".join(LEFT_IN_SCOPE)), ("generator", ";:".join(LEFT_IN_33500))],
    ids=["scope", "generator"],
)
async def test_a_stack_is_as_from_the_factory(simulated_rig, role, command):
    leave(simulated_rig, role, command)
    async with connected(simulated_rig, "generator", "scope") as (generator, scope):
        await generator.set_burst(replace(BURST, period_s=0.02))
        await scope.configure(replace(SETUP, averages=16))
        await generator.output_on()
        await scope.arm()
        await scope.wait_done(16 * 0.02)
        assert_is_the_burst(await scope.read(1))
    with Wire(simulated_rig.resources["scope"]) as wire:
        assert wire.ask("TRIG:MAI:HOLDO:VAL?") == "5.0E-7"


@pytest.mark.parametrize("command", LEFT_IN_SCOPE[1:4])
async def test_a_change_between_two_records_is_named_and_then_put_right(simulated_rig, command):
    async with connected(simulated_rig, "generator", "scope") as (generator, scope):
        await single_shot(generator, scope, BURST, SETUP, 1)
        leave(simulated_rig, "scope", command)
        with pytest.raises(SettingsChangedError, match="front panel"):
            await single_shot(generator, scope, BURST, SETUP, 1)
        assert_is_the_burst(await single_shot(generator, scope, BURST, SETUP, 1))


async def test_a_scope_that_cannot_trigger_is_not_blamed_on_the_cable(simulated_rig):
    async with connected(simulated_rig, "generator", "scope") as (generator, scope):
        await scope.configure(SETUP)
        leave(simulated_rig, "scope", "DIS:FORM XY")
        with pytest.raises(SettingsChangedError):
            await single_shot(generator, scope, BURST, SETUP, 1)
        assert_is_the_burst(await single_shot(generator, scope, BURST, SETUP, 1))


@pytest.mark.simulated_rig(scope="TDS2024")
async def test_the_first_tds_is_not_asked_what_it_does_not_know(simulated_rig):
    async with connected(simulated_rig, "generator", "scope") as (generator, scope):
        assert_is_the_burst(await single_shot(generator, scope, BURST, SETUP, 1))


@pytest.mark.parametrize(("fault", "cell_pa"), [("absolute_range", 48_675), ("tare", 180_000)])
async def test_a_set_point_that_would_mean_another_pressure_is_not_sent(simulated_rig, fault, cell_pa):
    simulated_rig.inject(fault)
    async with connected(simulated_rig, "pressure") as (controller,):
        with pytest.raises(SettingError, match="front panel"):
            await controller.set_pressure(150e3, rate_pa_s=2e3)
    assert simulated_rig.pressure_set_points == []
    with Wire(simulated_rig.resources["pressure"]) as wire:
        wire.ask(":SOUR:PRES 1500;:SOUR:PRES?")
    assert simulated_rig.pressure_set_points == [pytest.approx(cell_pa)]
