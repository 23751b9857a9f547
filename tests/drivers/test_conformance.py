"""Every built-in driver keeps the rules of its role, and the rules catch a driver that does not."""

from dataclasses import replace

import pytest

from benderlab.drivers import FilterSettings, create_driver
from benderlab.drivers.conformance import (
    ConformanceError,
    check_filter,
    check_generator,
    check_pressure,
    check_scope,
)
from benderlab.simulators import SimulatedRig
from tests.drivers.models import GENERATORS, SCOPES, driver

slow = pytest.mark.slow
SPEED = 1000


def loop(generator="33220A", scope="TDS2014C", **options):
    return SimulatedRig(speed=SPEED, generator=generator, scope=scope, **options)


@pytest.mark.parametrize(
    "model",
    [m if m in ("SDG2122X", "manual") else pytest.param(m, marks=slow) for m in GENERATORS],
)
async def test_generator(model):
    with loop(generator=model) as rig:
        generator, scope = driver(rig, "generator", model), driver(rig, "scope", "TDS2014C")
        await check_generator(generator, scope, sync_input="EXT", time_scale=SPEED)
        assert rig.output_on == (model == "manual")


@pytest.mark.parametrize(
    ("model", "vxi11", "sync_input"),
    [
        pytest.param("DSOX1204G", True, "EXT", marks=slow),
        ("DS1054Z", False, None),
        *(pytest.param(m, False, "CH3" if m.endswith("Z") else "EXT", marks=slow) for m in SCOPES),
        pytest.param("DS1054Z", True, "CH3", marks=slow),
    ],
)
async def test_scope(model, vxi11, sync_input):
    with loop(scope=model, vxi11=vxi11) as rig:
        scope, generator = driver(rig, "scope", model, timeout_scale=0.3), driver(rig, "generator", "33220A")
        await check_scope(scope, generator, sync_input=sync_input, time_scale=SPEED)


async def test_filters(simulated_rig):
    await check_filter(create_driver("filter", "3944", simulated_rig.resources["filter"], time_scale=SPEED))
    await check_filter(create_driver("filter", "manual", receiver={"gain_db": 40}))
    await check_filter(create_driver("filter", "none"))


def controller(rig):
    return create_driver("pressure", "pace5000", rig.resources["pressure"], time_scale=SPEED)


async def test_pressure(simulated_rig):
    await check_pressure(controller(simulated_rig), time_scale=SPEED)


def spoil(instrument, method, change):
    """Have `change(original, *arguments)` stand in for a method."""
    original = getattr(instrument, method)
    setattr(instrument, method, lambda *arguments, **options: change(original, *arguments, **options))
    return instrument


async def nothing(*_):
    pass


async def late_record(read, channel):
    waveform = await read(channel)
    return replace(waveform, t0_s=waveform.t0_s + 2e-5)


async def never_clipped(read, channel):
    return replace(await read(channel), clipped=False)


def one_shot_only(configure, setup):
    return configure(replace(setup, averages=1))


def twice_the_volts(set_burst, burst):
    return set_burst(replace(burst, amplitude_vpp=2 * burst.amplitude_vpp))


@pytest.mark.parametrize(
    ("role", "method", "change", "rule"),
    [
        ("generator", "output_off", nothing, "a burst came after output_off"),
        pytest.param("generator", "set_burst", twice_the_volts, "high-impedance load", marks=slow),
        pytest.param("scope", "read", late_record, "true volts and times", marks=slow),
        pytest.param("scope", "read", never_clipped, "rail is marked", marks=slow),
        pytest.param("scope", "configure", one_shot_only, "done after 1 of 4", marks=slow),
    ],
)
async def test_a_faulty_generator_or_scope_is_caught(simulated_rig, role, method, change, rule):
    generator = driver(simulated_rig, "generator", "33220A")
    scope = driver(simulated_rig, "scope", "TDS2014C", timeout_scale=0.3)
    spoil(scope if role == "scope" else generator, method, change)
    check, pair = (
        (check_scope, (scope, generator)) if role == "scope" else (check_generator, (generator, scope))
    )
    with pytest.raises(ConformanceError, match=rule):
        await check(*pair, sync_input="EXT", time_scale=SPEED)


async def test_a_faulty_filter_or_controller_is_caught(simulated_rig):
    band = create_driver("filter", "3944", simulated_rig.resources["filter"], time_scale=SPEED)
    spoil(band, "configure", lambda configure, path, wanted: configure(path, FilterSettings(lowpass_hz=47e3)))
    with pytest.raises(ConformanceError, match="the gain is 0, not 20"):
        await check_filter(band)
    with pytest.raises(ConformanceError, match="stops it where it is"):
        await check_pressure(spoil(controller(simulated_rig), "hold", nothing), time_scale=SPEED)
