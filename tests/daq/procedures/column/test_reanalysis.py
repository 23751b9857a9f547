"""Stored column tests, analysed again from their captures."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from benderlab.analysis.errors import InputError
from benderlab.daq.api import Lab
from benderlab.daq.cli.app import main
from benderlab.daq.outputs.plots.stored_column import column_test_figure
from benderlab.daq.procedures.column import calibrate_column, reanalysis
from benderlab.daq.review.picks import reanalyse
from benderlab.daq.review.withdrawal import withdraw
from benderlab.db.calibrations import add_calibration
from benderlab.db.column import list_column_tests
from benderlab.db.equations import load_derivations
from benderlab.db.results import list_results, load_analysis, result_history
from benderlab.db.runs import load_run
from benderlab.db.store import open_store
from benderlab.simulators import DRIVE
from tests.daq.procedures.column.test_acquisition import (
    assert_true_to,
    both,
    measure,
    running,
    simulated,
    slow,
)


@pytest.fixture(scope="module")
def _measured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("column")
    assert main(["init", str(folder)]) == 0
    with Lab(folder / "rig.toml", folder / "specimen.toml") as lab:
        lab.measure_resonant(strains_pct=[0.0005, 0.005, 0.02])
        lab.measure_torsional(strains_pct=[0.001, 0.01], repeat_smallest=False)
    return folder


@pytest.fixture
def folder(_measured, tmp_path):
    return shutil.copytree(_measured, tmp_path, dirs_exist_ok=True)


@pytest.fixture
async def store(folder):
    async with open_store(folder / "benderlab.db") as opened:
        yield opened


async def again(store, *levels, **options):
    return [each async for each in reanalyse(store, [level.id for level in levels], **options)]


async def calibrate(store, level, inertia_kg_m2):
    run = await load_run(store, level.run_id)
    constants = {
        "drive_inertia_kg_m2": inertia_kg_m2,
        "drive_inertia_sd": 0.002,
        "drive_damping_nm_s_per_rad": run.rig_file["column"]["drive_damping_nm_s_per_rad"],
        "torque_nm_per_v": run.rig_file["column"]["torque_nm_per_v"],
    }
    return await add_calibration(store, run, "column", constants)


async def assert_same_analysis(store, old, new):
    first, second = [vars(await load_analysis(store, result)) for result in (old, new)]
    assert second | {"source": "automatic", "flags": sorted(new.flags)} == first | {
        "flags": sorted(old.flags)
    }


@both
async def test_the_captures_give_the_same_test_again_and_the_old_rows_stay(store, kind):
    before, tests = await list_results(store, kind=kind), await list_column_tests(store)
    after = await again(store, before[1], before[0])  # any level stands for its test, once

    assert after == await list_results(store, kind=kind)
    for old, new in zip(before, after, strict=True):
        await assert_same_analysis(store, old, new)
        assert (await result_history(store, old.id))[-2:] == [old, new]
        assert new.source == "reanalysis"
    refitted = await list_column_tests(store)
    assert [(t.curves, t.created_at, t.modulus_change) for t in refitted] == [
        (t.curves, t.created_at, t.modulus_change) for t in tests
    ]
    with closing(sqlite3.connect(store.name)) as connection:
        query = "SELECT in_force FROM column_tests WHERE kind = ? ORDER BY in_force"
        assert connection.execute(query, [kind]).fetchall() == [(0,), (1,)]


async def test_curves_and_derived_values_follow_a_later_calibration(store):
    before, (old, _) = await list_results(store, kind="resonant"), await list_column_tests(store)
    with pytest.raises(InputError, match="no column calibration"):
        await again(store, before[0], recalibrate=True)
    calibration = await calibrate(store, before[0], 1.1 * DRIVE.inertia_kg_m2)

    after = await again(store, before[0], recalibrate=True)
    new, _ = await list_column_tests(store)
    # G goes with I0 + I/3, and this specimen's I is 6.7e-4 kg m2.
    ratio = (1.1 * DRIVE.inertia_kg_m2 + 6.7e-4 / 3) / (DRIVE.inertia_kg_m2 + 6.7e-4 / 3)
    assert [level.shear_modulus_pa for level in after] == pytest.approx(
        [ratio * level.shear_modulus_pa for level in before], rel=1e-3
    )
    assert {level.calibration_id for level in after} == {calibration.id}
    assert new.curves.best.parameters["gmax_pa"] == pytest.approx(
        ratio * old.curves.best.parameters["gmax_pa"], rel=1e-3
    )
    loose, dense = [(await load_derivations(store, each[0].result_id))[0] for each in (before, after)]
    assert dense.values["void_ratio"] < loose.values["void_ratio"] - 0.05
    assert (await again(store, before[0]))[0].gmax_pa == after[0].gmax_pa  # the calibration stays


async def test_another_drives_calibration_gives_no_value_and_can_be_undone(store):
    before = await list_results(store, kind="resonant")
    await calibrate(store, before[0], 3 * DRIVE.inertia_kg_m2)
    refused = await again(store, before[0], recalibrate=True)
    assert {(level.grade, level.flags) for level in refused} == {("none", ("wrong_sensitivity",))}
    assert [test.kind for test in await list_column_tests(store)] == ["torsional"]

    await calibrate(store, before[0], DRIVE.inertia_kg_m2)
    assert (await again(store, before[0], recalibrate=True))[0].gmax_pa == pytest.approx(before[0].gmax_pa)
    assert [test.kind for test in await list_column_tests(store)] == ["resonant", "torsional"]


async def test_levels_and_curves_change_together_or_not_at_all(store, monkeypatch):
    before, tests = await list_results(store), await list_column_tests(store)
    monkeypatch.setattr(reanalysis, "add_column_test", None)
    with pytest.raises(TypeError):
        await again(store, before[0])
    assert (await list_results(store), await list_column_tests(store)) == (before, tests)


async def test_a_test_that_was_cut_short_gets_no_curves(store):
    with closing(sqlite3.connect(store.name)) as connection, connection:
        connection.execute("DELETE FROM column_tests")
    levels = await again(store, *await list_results(store, kind="torsional"))
    assert ["provisional_strain" in level.flags for level in levels] == [True, True]
    assert await list_column_tests(store) == []


async def test_a_level_at_another_stress_is_left_out_of_the_curves(store):
    *_, moved, _ = levels = await list_results(store, kind="resonant")
    with closing(sqlite3.connect(store.name)) as connection, connection:
        query = (
            "UPDATE results SET flags = json_insert(flags, '$[#]', 'pressure_moved') WHERE measurement_id = ?"
        )
        connection.execute(query, [moved.id])
    after = await again(store, moved)
    test, _ = await list_column_tests(store)
    assert [point.measurement_id for point in test.curves.points] == [level.id for level in levels[:2]]
    assert "pressure_moved" in after[2].flags
    assert "provisional_strain" not in after[2].flags
    (await column_test_figure(store, test)).draw_without_rendering()


async def test_levels_share_the_grade_of_their_gmax(store):
    def grades(levels):
        return [(level.grade, "gmax_doubtful" in level.flags) for level in levels]

    first, *_ = levels = await list_results(store, kind="resonant")
    assert grades(levels) == [("good", False)] * 4
    with closing(sqlite3.connect(store.name)) as connection, connection:
        query = "UPDATE results SET flags = json_insert(flags, '$[#]', ?) WHERE measurement_id = ?"
        connection.execute(query, ["amplifier_mismatch", first.id])
    # The repeat has a Gmax of its own.
    shared = [("doubtful", False), ("doubtful", True), ("doubtful", True), ("good", False)]
    assert grades(await again(store, first)) == shared
    await withdraw(store, [first.id], reason="A loose cable")
    rest = await list_results(store, kind="resonant")
    assert (grades(rest), rest[0].gmax_pa) == ([("good", False)] * 3, None)
    await withdraw(store, [first.id], reason="It was not", restore=True)
    assert grades(await list_results(store, kind="resonant")) == shared


def test_the_command_chooses_by_kind(folder, cli):
    rows = cli("reanalyse", "--all", "--kind", "torsional", "--json").json
    assert [(row["kind"], row["source"]) for row in rows] == [("torsional", "reanalysis")] * 2
    assert cli("reanalyse", "--all", "--method", "aic", "--json").json == []
    assert "has no pick" in cli("reanalyse", rows[0]["id"], "--method", "aic").err


@slow
async def test_a_wrongly_declared_drive_is_put_right_by_calibrating_afterwards(tmp_path):
    with simulated() as sim:
        async with running(tmp_path, sim, column={"drive_inertia_kg_m2": 1.1 * DRIVE.inertia_kg_m2}) as run:
            wrong = await measure(run, "resonant", 0.0001, 0.01)
            assert wrong[0].vs_m_s > 1.04 * sim.true_soil_at(wrong[0].shear_strain)[0]
            await calibrate_column(run)
            for level in await again(run.store, wrong[0], recalibrate=True):
                assert_true_to(sim, level, vs=0.005)


@slow
async def test_mains_hum_is_taken_out_as_it_was_on_the_rig(tmp_path):
    with simulated(vs_m_s=220 * 60.1 / simulated().true_resonance_hz) as sim:
        async with running(tmp_path, sim) as run:
            (old,) = await measure(run, "resonant", 0.0001)
            assert (await load_analysis(run.store, old)).detail["hum_removed_hz"]
            await assert_same_analysis(run.store, old, *await again(run.store, old))
