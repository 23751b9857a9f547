"""The real drivers against the simulated column, which shares no code with the analysis."""

import asyncio
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from benderlab.analysis.column.records import steady_state
from benderlab.analysis.errors import InputError
from benderlab.daq.config.column import ResonantSettings, TorsionalSettings
from benderlab.daq.procedures.column import calibrate_column, measure_resonant, measure_torsional
from benderlab.daq.procedures.column.recorder import CoilBurst, ColumnRecorder
from benderlab.db.captures import Capture, load_captures
from benderlab.db.column import list_column_tests
from benderlab.db.results import Result, list_results, load_detail
from benderlab.drivers import FilterSettings, NoTriggerError, create_driver
from benderlab.simulators import DRIVE, FrontPanel, SimulatedRig, Specimen
from tests.support import simulated_bench

slow = pytest.mark.slow
both = pytest.mark.parametrize("kind", ["resonant", "torsional"])


def simulated(rig=None, **traits):
    return SimulatedRig(Specimen(void_ratio=0.6, **{"vs_m_s": 220, **traits}), speed=5000, **(rig or {}))


@asynccontextmanager
async def running(folder, sim, **tables):
    async with simulated_bench(folder, sim, **tables) as bench, bench.single_test("resonant") as run:
        yield run


async def measure(run, kind, *strains_pct, step=None, **settings):
    settings = {"strains_pct": strains_pct or None, "repeat_smallest": False, **settings}
    if kind == "resonant":
        return await measure_resonant(run, ResonantSettings(**settings), sequence_step=step)
    return await measure_torsional(run, TorsionalSettings(**settings), sequence_step=step)


def assert_true_to(sim, level, *, vs=0.002, damping=0.1):
    true_vs, true_damping = sim.true_soil_at(level.shear_strain)
    assert level.vs_m_s == pytest.approx(true_vs, rel=vs)
    assert level.damping == pytest.approx(true_damping, rel=damping)


async def test_one_small_strain_level(tmp_path):
    with simulated() as sim:
        async with running(tmp_path, sim) as run:
            events = []
            run.rig.listeners.append(events.append)
            (level,) = await measure(run, "resonant", 0.0001)
            detail = await load_detail(run.store, level.result_id)
            assert len(await load_captures(run.store, level.id)) == detail["captures"] == sim.bursts <= 15
        assert_true_to(sim, level)
        assert not sim.output_on
    assert (level.grade, level.flags, level.gmax_pa) == ("good", (), level.shear_modulus_pa)
    assert level.shear_strain == pytest.approx(1e-6, rel=0.12)
    assert [detail["damping_half_power"], detail["damping_decay"]] == pytest.approx(
        [level.damping] * 2, rel=0.1
    )
    stored = [type(event) for event in events if isinstance(event, Capture | Result)]
    assert stored[: sim.bursts + 1] == [Capture] * sim.bursts + [Result]


@both
async def test_an_interrupted_test_carries_on_and_doubles_nothing(tmp_path, kind):
    def start():
        return measure(run, kind, 0.001, 0.002, 0.01, step=4, repeat_smallest=True)

    def interrupt(event):
        if isinstance(event, Result):
            finished.append(event)
        elif isinstance(event, Capture) and len(finished) == 2:
            task.cancel()

    with simulated() as sim:
        async with running(tmp_path, sim) as run:
            finished, task = [], asyncio.create_task(start())
            run.rig.listeners.append(interrupt)
            with pytest.raises(asyncio.CancelledError):
                await task
            run.rig.listeners.remove(interrupt)
            assert not sim.output_on
            sim.set_amplifier_gain(8)  # someone leant on the knob meanwhile

            levels = await start()
            assert [level.id for level in levels[:2]] == [level.id for level in finished]
            assert [(level.part, level.step) for level in levels] == [(0, 1), (1, 2), (2, 3), (3, 4)]
            assert "amplifier_mismatch" in levels[2].flags
            assert sim.max_strain < 1.5e-4
            assert_true_to(sim, levels[2], vs=0.005)

            bursts = sim.bursts
            assert await start() == levels == await list_results(run.store, run_id=run.id)
            assert sim.bursts == bursts
            (test,) = await list_column_tests(run.store)
    assert [point.shear_strain for point in test.curves.points] == [
        level.shear_strain for level in levels[:3]
    ]
    assert test.modulus_change == pytest.approx(0, abs=0.005)


@pytest.mark.parametrize(
    ("kind", "tables", "strain_pct", "message"),
    [
        ("resonant", {"limits": {"strain_pct": 0.05}}, 0.1, "limits.strain_pct"),
        ("torsional", {"column": None}, 0.001, r"\[column\]"),
        ("resonant", {"channels": {"trigger": "CH1"}}, 0.001, "Sync"),
        ("torsional", {"channels": {"trigger": "CH3"}}, 0.001, "Sync"),
        ("resonant", {"column": {"drive_inertia_kg_m2": None}}, 0.001, "calibrate column"),
        (
            "torsional",
            {"column": {"displacement_v_per_mm": None, "displacement_radius_mm": None}},
            0.001,
            "displacement",
        ),
    ],
)
async def test_refused_before_anything_is_sent(tmp_path, kind, tables, strain_pct, message):
    with simulated() as sim:
        async with running(tmp_path, sim, **tables) as run:
            with pytest.raises(InputError, match=message):
                await measure(run, kind, strain_pct)
        assert sim.bursts == 0


async def test_a_dead_accelerometer_gives_no_number_and_no_large_strain(tmp_path):
    with simulated() as sim:
        sim.inject("dead_accelerometer", "scope", times=None)
        async with running(tmp_path, sim) as run:
            levels = await measure(run, "resonant", 0.0001, 0.1)
            assert await load_captures(run.store, levels[0].id)
        assert sim.max_strain < 2e-5
    assert [(level.grade, level.vs_m_s, level.flags) for level in levels] == [
        ("none", None, ("no_response",))
    ]


async def test_a_wrong_sensitivity_stops_the_test_at_small_strain(tmp_path):
    with simulated() as sim:
        async with running(tmp_path, sim, column={"accelerometer_v_per_m_s2": 0.49}) as run:
            levels = await measure(run, "resonant", 0.0001, 0.1)
        assert sim.max_strain < 3e-5
    assert [(level.grade, level.flags) for level in levels] == [("none", ("wrong_sensitivity",))]


@slow
async def test_calibration_finds_the_drive_and_is_used(tmp_path):
    undeclared = {"drive_inertia_kg_m2": None, "drive_damping_nm_s_per_rad": None, "torque_nm_per_v": 0.33}
    with simulated() as sim:
        async with running(tmp_path, sim, column=undeclared) as run:
            calibration = await calibrate_column(run, [1.5e-3])
            (level,) = await measure(run, "resonant", 0.0002)
            (slow_level,) = await measure(run, "torsional", 0.002)
        assert_true_to(sim, level)
    assert calibration.constants["drive_inertia_kg_m2"] == pytest.approx(DRIVE.inertia_kg_m2, rel=0.002)
    assert calibration.constants["drive_damping_nm_s_per_rad"] == pytest.approx(DRIVE.damping_n_m_s, rel=0.05)
    assert level.calibration_id == calibration.id
    # Only torsional shear rests on the torque constant, which is 10 % off here.
    assert (level.grade, slow_level.grade) == ("good", "doubtful")


@slow
@both
@pytest.mark.parametrize(
    ("limits", "flag"), [({"strain_pct": 0.02}, "strain_limited"), ({"coil_vpp": 1.5}, "drive_limited")]
)
async def test_limits_hold(tmp_path, kind, limits, flag):
    with simulated() as sim:
        async with running(tmp_path, sim, limits=limits) as run:
            events = []
            run.rig.listeners.append(events.append)
            levels = await measure(run, kind, 0.001, 0.004, 0.02)
            allowed = run.rig.config.limits
        gain = DRIVE.resonant_gain if kind == "resonant" else DRIVE.torsional_gain
        assert sim.max_strain <= allowed.strain_pct / 100
        assert sim.max_coil_v <= 1.001 * gain * allowed.coil_vpp / 2
        assert_true_to(sim, levels[-1], vs=0.005)
    assert flag in levels[-1].flags
    assert flag in [getattr(event, "code", None) for event in events]


@slow
@pytest.mark.parametrize("vs_m_s", [40, 90, 400, 850])
async def test_resonance_is_found_anywhere_in_the_band(tmp_path, vs_m_s):
    with simulated(vs_m_s=vs_m_s) as sim:
        async with running(tmp_path, sim) as run:
            (level,) = await measure(run, "resonant", 0.0005)
        assert_true_to(sim, level, damping=0.15)
        assert sim.bursts <= 15


@slow
async def test_a_resonance_on_the_mains_frequency(tmp_path):
    with simulated(vs_m_s=220 * 60.1 / simulated().true_resonance_hz) as sim:
        async with running(tmp_path, sim) as run:
            (level,) = await measure(run, "resonant", 0.0001)
        assert_true_to(sim, level)
    assert "mains_hum" in level.flags


@slow
@pytest.mark.parametrize("settings", [{"frequency_guess_hz": 15}, {"frequency_guess_hz": 450}])
async def test_a_bad_guess_does_no_harm(tmp_path, settings):
    with simulated() as sim:
        async with running(tmp_path, sim) as run:
            (level,) = await measure(run, "resonant", 0.0002, **settings)
        assert_true_to(sim, level)


@slow
async def test_no_resonance_in_the_band(tmp_path):
    with simulated() as sim:
        async with running(tmp_path, sim) as run:
            levels = await measure(run, "resonant", 0.0002, 0.01, min_frequency_hz=200)
    assert [(level.grade, level.flags) for level in levels] == [("none", ("no_resonance",))]


@slow
@pytest.mark.parametrize(
    ("rig", "tables"),
    [
        ({"filter": None}, {"filter": None}),
        (
            {
                "filter": FrontPanel(
                    accelerometer_low_pass_hz=300, accelerometer_gain_db=20, accelerometer_bessel=True
                )
            },
            {
                "filter": {
                    "model": "manual",
                    "resource": "",
                    "accelerometer": {"lowpass_hz": 300, "gain_db": 20, "shape": "bessel"},
                }
            },
        ),
        ({"generator": "33500B"}, {}),
        ({"scope": "TDS1002B"}, {"channels": {"drive_monitor": 1, "accelerometer": 2, "displacement": 2}}),
    ],
    ids=["no filter", "manual filter", "33500B", "two channels"],
)
async def test_other_rigs(tmp_path, rig, tables):
    with simulated(rig) as sim:
        async with running(tmp_path, sim, **tables) as run:
            for level in await measure(run, "resonant", 0.0005, 0.005):
                assert_true_to(sim, level)


@slow
@pytest.mark.parametrize(("frequency_hz", "cycles"), [(0.05, 23), (10, 10), (2, 4)])
async def test_torsional_shear_across_its_range(tmp_path, frequency_hz, cycles):
    with simulated(vs_m_s=120) as sim:
        async with running(tmp_path, sim) as run:
            for level in await measure(
                run, "torsional", 0.001, 0.02, frequency_hz=frequency_hz, cycles=cycles
            ):
                assert_true_to(sim, level, vs=0.005)
                assert len((await load_detail(run.store, level.result_id))["loops"]) == cycles


@slow
async def test_damage_shows_in_the_repeat(tmp_path):
    with simulated(vs_m_s=120) as sim:
        before_pa = sim.true_gmax_pa
        async with running(tmp_path, sim, limits={"strain_pct": 1}) as run:
            levels = await measure(run, "resonant", 0.0002, 0.01, 0.1, 0.4, repeat_smallest=True)
            (test,) = await list_column_tests(run.store)
        assert test.modulus_change == pytest.approx(sim.true_gmax_pa / before_pa - 1, abs=0.004)
    assert {"repeat", "damaged"} <= set(levels[-1].flags)


@slow
@pytest.mark.parametrize(
    ("fault", "instrument"),
    [
        ("drop_link", "scope"),
        ("drop_link", "generator"),
        ("knob_turned", "scope"),
        ("output_trip", "generator"),
    ],
)
async def test_a_passing_fault_costs_one_burst(tmp_path, fault, instrument):
    with simulated() as sim:
        async with running(tmp_path, sim) as run:
            injected = sim.inject(fault, instrument, after=2 if fault == "output_trip" else 60)
            (level,) = await measure(run, "resonant", 0.0005)
        assert injected.fired
        assert_true_to(sim, level)


@slow
async def test_no_trigger_is_not_answered_with_more_bursts(tmp_path):
    with simulated() as sim:
        sim.inject("no_trigger", "scope", times=None)
        async with running(tmp_path, sim) as run:
            with pytest.raises(NoTriggerError):
                await measure(run, "resonant", 0.0001)
        assert (sim.bursts, sim.output_on) == (1, False)


@slow
async def test_a_hand_set_filter_is_neither_overloaded_nor_trusted_blindly(tmp_path):
    butterworth = FrontPanel(accelerometer_low_pass_hz=300, accelerometer_gain_db=20)
    described = {"lowpass_hz": 300, "gain_db": 20, "shape": "bessel"}
    with simulated({"filter": butterworth}) as sim:
        table = {"model": "manual", "resource": "", "accelerometer": described}
        async with running(tmp_path, sim, filter=table) as run:
            first, last = await measure(run, "resonant", 0.002, 0.05, 0.1)
    assert (first.grade, "phase_mismatch" in first.flags) == ("doubtful", True)
    assert "sensor_limited" in last.flags


def faint_shot(torque_nm):
    return CoilBurst(
        purpose="search",
        frequency_hz=200,
        torque_nm=torque_nm,
        cycles=100,
        start_s=0.25,
        duration_s=0.25,
        twist_rad=torque_nm / 5000,
    )


async def test_a_33500_may_keep_an_amplitude_within_its_last_digit(tmp_path):
    with simulated({"generator": "33500B"}) as sim:
        async with running(tmp_path, sim) as run:
            await run.rig.connect_for("resonant")
            recorder = ColumnRecorder(run, "resonant", twist_limit_rad=1e-3)
            least_nm = recorder.torque_range_nm[0]
            await recorder.fire(faint_shot(1.04 * least_nm))
            assert not (await recorder.fire(faint_shot(0.5 * least_nm))).clipped


async def test_a_filter_that_is_changed_during_a_burst_costs_that_burst(tmp_path, monkeypatch):
    async def trigger_and_meddle():
        monkeypatch.undo()
        await generator.trigger()
        async with create_driver("filter", "3944", sim.resources["filter"]) as hand:
            await hand.configure("accelerometer", FilterSettings(lowpass_hz=400, gain_db=20))

    with simulated() as sim:
        async with running(tmp_path, sim) as run:
            await run.rig.connect_for("resonant")
            recorder, generator = (
                ColumnRecorder(run, "resonant", twist_limit_rad=1e-3),
                run.rig.column_generator,
            )
            clean = steady_state(await recorder.fire(faint_shot(0.01)), recorder.sensors)
            monkeypatch.setattr(generator, "trigger", trigger_and_meddle)
            before = sim.bursts
            again = steady_state(await recorder.fire(faint_shot(0.01)), recorder.sensors)
        assert sim.bursts == before + 2
    assert again.stiffness == pytest.approx(clean.stiffness, rel=0.03)


async def test_sync_on_a_spare_channel_is_given_its_range(tmp_path, monkeypatch):
    async def with_sync_on_ext(setup):  # where the simulator has it
        asked.append(setup)
        return await configure(replace(setup, trigger_source="EXT"))

    with simulated() as sim:
        async with running(tmp_path, sim, channels={"trigger": "CH2"}) as run:
            await run.rig.connect_for("resonant")
            asked, configure = [], run.rig.scope.configure
            monkeypatch.setattr(run.rig.scope, "configure", with_sync_on_ext)
            recorder = ColumnRecorder(run, "resonant", twist_limit_rad=1e-3)
            point = steady_state(await recorder.fire(faint_shot(0.01)), recorder.sensors)
    assert (asked[0].trigger_source, asked[0].channels[2].range_v) == ("CH2", 4)
    assert point.torque_nm == pytest.approx(0.01, rel=0.05)
