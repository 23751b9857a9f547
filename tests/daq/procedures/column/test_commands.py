import asyncio
from pathlib import Path

import numpy as np
import pytest

from benderlab.daq.config.column import ResonantSettings
from benderlab.daq.config.material import Material
from benderlab.daq.outputs.plots.stored_column import column_test_figure
from benderlab.daq.procedures.bender import calibrate_bender, measure_bender
from benderlab.daq.procedures.column import measure_resonant
from benderlab.daq.procedures.column.compare import compare_gmax
from benderlab.daq.results.derived.derive import recompute
from benderlab.db.column import list_column_tests
from benderlab.db.results import list_results, load_detail
from benderlab.db.store import open_store
from benderlab.simulators import SimulatedRig, Specimen
from tests.support import simulated_bench

slow = pytest.mark.slow


def test_measure_prints_a_row_and_show_finds_it_again(cli, project):
    row = cli("measure", "torsional", "--strain-pct", 0.001, "--no-repeat-smallest", "--json").json
    (listed,) = cli("results", "--json").json
    assert listed.items() <= row.items()
    assert cli("column", "show", row["id"][:8], "--json").json == row
    assert "SIMULATED" in cli("column", "show", "--plot", "test.png").out
    assert Path("test.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("measure", "resonant", "--strain-pct", 0.5), "limit"),
        (("measure", "resonant", "--strain-pct", 0.01, "--strain-pct", 0.001), "smallest first"),
        (("measure", "resonant", "--strain-pct", "nan"), "strains_pct"),
        (("measure", "torsional", "--frequency-hz", 20), "frequency_hz"),
        (("measure", "torsional", "--plot", "nowhere/a.png"), "does not exist"),
        (("calibrate", "column", "--added-inertia-kg-m2", 1500), "kg mm2"),
    ],
)
def test_bad_options(cli, project, arguments, message):
    outcome = cli(*arguments)
    assert outcome.status == 2
    assert message in outcome.err


@slow
@pytest.mark.parametrize("test", ["resonant", "torsional"])
@pytest.mark.parametrize("seed", range(5))
def test_the_demo_recovers_the_simulated_soil(cli, test, seed):
    demo = cli("demo", "--test", test, "--seed", seed, "--json").json
    first, *_, largest, repeat = rows = demo["measurements"]
    assert first["shear_strain"] < 1.2e-6
    assert largest["shear_strain"] > 5e-4
    assert "repeat" in repeat["flags"]
    assert first["grade"] == "good"
    assert first["vs_m_s"] == pytest.approx(first["true_small_strain_vs_m_s"], rel=0.005)
    assert demo["test"]["min_damping"] == pytest.approx(first["true_min_damping"], rel=0.1)
    assert demo["test"]["reference_strain"] == pytest.approx(first["true_reference_strain"], rel=0.1)
    for row in rows:
        assert row["vs_m_s"] == pytest.approx(
            row["true_vs_m_s"], rel=0.005 if row["shear_strain"] < 2e-4 else 0.015
        )
        assert row["damping"] == pytest.approx(row["true_damping"], rel=0.1)


@slow
@pytest.mark.parametrize("seed", range(5, 8))
async def test_captures_needed_for_resonance(tmp_path, seed):
    with SimulatedRig(Specimen.draw(seed), seed=seed, speed=5000) as sim:
        true_hz = sim.true_resonance_hz * sim.true_soil_at(1e-6)[0] / sim.true_column_vs_m_s
        async with simulated_bench(tmp_path, sim) as bench, bench.single_test("resonant") as run:
            levels = await measure_resonant(run, ResonantSettings())
            captures = [(await load_detail(run.store, level.result_id))["captures"] for level in levels]
        assert sum(captures) == sim.bursts
    assert levels[0].frequency_hz == pytest.approx(true_hz, rel=0.002)
    assert captures[0] <= 15
    assert max(captures[1:]) <= 8


@slow
@pytest.mark.parametrize("seed", range(3))
async def test_bender_and_column_on_saturated_toyoura_sand(tmp_path, seed):
    """Kim, Lee & Youn's (2022) sand, in which Biot's densities give a ratio of 1.06."""
    sand = Specimen(void_ratio=0.69, specific_gravity=2.65, saturation=1, permeability_m_s=2e-4, seed=seed)
    with SimulatedRig(sand, seed=seed, speed=5000) as sim:
        async with simulated_bench(tmp_path, sim) as bench:
            async with bench.calibration("bender") as run:
                await calibrate_bender(run, bench.rig.config.bender)
            async with bench.single_test("bender") as run:
                bender = await measure_bender(run, bench.rig.config.bender)
                await measure_resonant(run, ResonantSettings(strains_pct=(0.0001,)))
            (found,) = await compare_gmax(bench.store, bender.specimen_id)
    print(found)
    assert found.biot_vs_ratio == pytest.approx(1.06, abs=0.01)
    assert found.vs_ratio == pytest.approx(1.06, abs=0.02)
    assert bender.gmax_interval_pa[0] < found.column_gmax_pa < bender.gmax_interval_pa[1]
    assert found.agree


@pytest.mark.parametrize(
    ("shape", "for_damping", "for_modulus"),
    [  # Lee & Bae (2011), Tables 4 and 5, at twist ratios of 0.1 and 10. The modulus radius is derived.
        ("modified-hyperbolic a=0.6307", (0.7862, 0.7515), 0.7703),
        ("modified-hyperbolic a=1.1247", (0.7993, 0.7135), 0.7549),
        ("modified-hyperbolic a=1.3202", (0.8039, 0.6982), 0.7475),
        ("ramberg-osgood alpha=1.8386 b=2.9475", (0.8142, 0.7274), 0.7648),
        ("ramberg-osgood alpha=1.4012 b=2.0539", (0.7916, 0.7480), 0.7702),
    ],
)
def test_calc_gives_the_published_equivalent_radii(cli, shape, for_damping, for_modulus):
    small, large = (
        cli(*f"calc equivalent-radius model={shape} twist_ratio={ratio} --json".split()).json
        for ratio in (0.1, 10)
    )
    assert (small["req_damping"], large["req_damping"]) == pytest.approx(for_damping, abs=0.003)
    assert large["req_modulus"] == pytest.approx(for_modulus, abs=1e-4)


def test_calc_solves_the_fixed_free_column(cli):
    inputs = "frequency_hz=70 height_mm=100 diameter_mm=50 mass_g=400 drive_inertia_kg_m2=0.003"
    answer = cli("calc", "resonant-column", *inputs.split(), "--json").json
    assert (answer["vs_m_s"], answer["shear_modulus_mpa"]) == pytest.approx((216.96, 95.90), abs=0.005)


@slow
async def test_only_a_reinforced_sand_has_predicted_curves_on_its_figure(cli, tmp_path):
    async def predicted():
        figure = await column_test_figure(store, test)
        return [line for axes in figure.axes for line in axes.lines if "predicted" in line.get_label()]

    await asyncio.to_thread(cli, "demo", "--test", "torsional", "--json")
    async with open_store(tmp_path / "benderlab.db") as store:
        (test,) = await list_column_tests(store)
        assert await predicted() == []
        await recompute(store, await list_results(store), Material(cement_pct=1, vinyl_pct=0.3))
        modulus, damping = await predicted()
    assert np.interp(0.05, *modulus.get_data()) == pytest.approx(0.5963, abs=1e-3)
    assert np.interp(0.05, *damping.get_data()) == pytest.approx(4.40, abs=0.02)  # Kim's eq. 4 at 200 kPa


@pytest.mark.slow
def test_a_decay_that_falls_to_far_smaller_strains_may_show_far_less_damping(cli):
    *_, largest, _ = cli("demo", "--test", "resonant", "--seed", 6, "--json").json["measurements"]
    assert largest["damping"] == pytest.approx(largest["true_damping"], rel=0.1)
    assert "damping_disagrees" not in largest["flags"]
