"""Procedures take what they know of an instrument from its role, so a lab's own class works too."""

from dataclasses import replace

import pytest

from benderlab.daq.config.column import ResonantSettings
from benderlab.daq.procedures.column import measure_resonant
from benderlab.drivers import FilterSpecs, ScopeSpecs, create_driver
from tests.daq.procedures.bender.support import ONE_FREQUENCY, measure, rig_and_bench


class _Wrapper:
    """Has only what the first release's protocol lists, and so no `specs`."""

    def __init__(self, resource):
        self.inner = create_driver(*self.wraps, resource, time_scale=2000)


def _forwarding(cls):
    for name in ("identity", "connect", "close", "configure", "verify", *cls.protocol.split()):
        if name not in vars(cls):
            setattr(cls, name, property(lambda self, name=name: getattr(self.inner, name)))
    return cls


@_forwarding
class SortingScope(_Wrapper):
    wraps = ("scope", "tds2000")
    protocol = "average_counts points nearest arm wait_ready is_done wait_done acquired read"

    async def configure(self, setup):
        applied = await self.inner.configure(setup)
        return replace(applied, channels=dict(sorted(applied.channels.items())))


@_forwarding
class PlainFilter(_Wrapper):
    wraps = ("filter", "3944")
    protocol = "adjustable"


class SlowScope(SortingScope):
    specs = ScopeSpecs(rearm_s=0.05)


class WeakFilter(PlainFilter):
    specs = FilterSpecs(gains_db=(0.0, 20.0))


def own(scope, band):
    return {"scope": {"model": f"{__name__}:{scope}"}, "filter": {"model": f"{__name__}:{band}"}}


async def test_classes_without_specs_measure_whatever_order_their_channels_come_in(tmp_path):
    wiring = {"drive_monitor": 4, "accelerometer": 3, "displacement": 3}
    rig = {"channels": {"monitor": 4, "accelerometer": 3, "displacement": 3}}
    tables = own("SortingScope", "PlainFilter") | {"channels": wiring}
    async with rig_and_bench(tmp_path, traits={"vs_m_s": 220}, rig=rig, **tables) as (sim, bench):
        assert not hasattr(bench.rig.scope, "specs")
        result, (capture,) = await measure(bench, **ONE_FREQUENCY)
        async with bench.single_test("resonant") as run:
            (level,) = await measure_resonant(
                run, ResonantSettings(strains_pct=[1e-3], repeat_smallest=False)
            )
        assert result.vs_m_s == pytest.approx(sim.true_vs_m_s, rel=0.05)
        assert level.vs_m_s == pytest.approx(sim.true_soil_at(level.shear_strain)[0], rel=0.005)
    assert level.grade == "good"
    assert capture.settings["filter"]["gain_db"] == 40
    assert capture.settings["generator"]["period_s"] < 0.05


async def test_the_specs_set_the_gain_and_the_time_between_bursts(tmp_path):
    async with rig_and_bench(tmp_path, traits={"vs_m_s": 220}, **own("SlowScope", "WeakFilter")) as (
        _,
        bench,
    ):
        _, (capture,) = await measure(bench, **ONE_FREQUENCY)
    assert capture.settings["filter"]["gain_db"] == 20
    assert capture.settings["generator"]["period_s"] >= 0.05 + capture.settings["scope"]["duration_s"]
