"""Stored stages of chosen speeds: how they pair, and what the fits, equations and exports make of them."""

import csv
import re

import numpy as np
import pytest

from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.outputs.export import write_export
from benderlab.daq.outputs.export.selection import select
from benderlab.daq.procedures.bender.analysis import modulus
from benderlab.daq.results.derived.fit_data import FitSelection, fit_law, from_store
from benderlab.daq.results.pairs import find_pairs
from benderlab.daq.results.recording import store_result
from benderlab.db.equations import list_derivations
from benderlab.db.loading import relabel_branches
from benderlab.db.measurements import add_measurement
from benderlab.db.results import Analysis, list_results
from benderlab.db.runs import start_run
from benderlab.db.tables.core import measurements
from tests.daq.results.support import OTTAWA

SAMPLE = {"project_id": "P", "location_id": "BH", "sample_top_m": 1}


async def stored(store, stages, *, saturated=False):
    """Each stage is a wave or direction, a stress or two in kPa, and a speed."""
    config = SpecimenConfig(**OTTAWA | {"saturated": saturated, "tip_to_tip_mm": 60, "sample": SAMPLE})
    file = config.model_dump(mode="json")
    run = await start_run(store, rig="r", kind="measure", simulated=False, specimen_file=file)
    for wave, kpa, speed in stages:
        vertical, horizontal = kpa if isinstance(kpa, tuple) else (None, None)
        state = type(config.state())(**vars(config.state()) | {"direction": "vh" if wave == "p" else wave})
        if vertical is None:
            state = state.with_stress(1e3 * kpa)
        else:
            state = state.with_stress(sigma_v_pa=1e3 * vertical, sigma_h_pa=1e3 * horizontal)
        measurement = await add_measurement(
            store, run, "bender_p" if wave == "p" else "bender", state, settings={}
        )
        found = modulus(state, speed, (0.98 * speed, 1.02 * speed), 1e4, wave="p" if wave == "p" else "s")
        await store_result(store, measurement, Analysis(method="given", grade="good", **found))
    return await list_results(store, run_id=run.id)


async def test_waves_pair_only_within_one_state(store):
    stages = [("vh", 100, 200), ("hh", 100, 220), ("vh", 200, 240), ("p", 200, 480), ("p", 100, 400)]
    results = await stored(store, [*stages, ("vh", (150, 75), 210)])
    pairs = find_pairs(results)
    [elastic], [anisotropy] = pairs.elasticity.values(), pairs.anisotropy.values()
    assert (elastic.s, elastic.p, anisotropy.vh) == (results[2], results[3], results[0])
    assert (elastic.poisson_ratio, elastic.undrained, elastic.grade) == (pytest.approx(1 / 3), False, "good")
    assert elastic.youngs_modulus_pa == pytest.approx(8 / 3 * results[2].gmax_pa)
    assert results[3].constrained_modulus_pa == pytest.approx(4 * results[2].gmax_pa)
    assert anisotropy.ghh_over_gvh == pytest.approx(1.21)
    assert pairs.keys_for(results[4])["poisson_ratio"] is None


async def test_two_cycles_do_not_pair(store):
    results = await stored(store, [("vh", 200, 240), ("vh", 100, 210), ("vh", 400, 280), ("p", 100, 440)])
    assert [results[1].branch, results[3].branch] == ["unloading"] * 2
    assert not find_pairs(results).elasticity


async def test_repeats_of_a_state_pair_off_in_order(store):
    results = await stored(store, [("vh", 50, 150), ("vh", 50, 160), ("p", 50, 300), ("p", 50, 320)])
    assert [pair.poisson_ratio for pair in find_pairs(results).elasticity.values()] == pytest.approx(
        [1 / 3] * 2
    )


@pytest.mark.parametrize(
    ("saturated", "vp_m_s", "grade", "undrained"),
    [(True, 1700, "good", True), (True, 500, "doubtful", True), (False, 1700, "doubtful", True),
     (False, 260, "doubtful", False), (False, 210, "none", False)],
)  # fmt: skip
async def test_an_undrained_or_unlikely_pair_says_so(store, saturated, vp_m_s, grade, undrained):
    results = await stored(store, [("vh", 100, 200), ("p", 100, vp_m_s)], saturated=saturated)
    [pair] = find_pairs(results).elasticity.values()
    assert (pair.grade, pair.undrained, bool(pair.notes)) == (grade, undrained, grade != "good")
    assert (pair.poisson_ratio is None) == (grade == "none")


async def test_a_fit_takes_one_wave_direction_and_branch(store):
    stages = [("vh", kpa, 70 * kpa**0.25) for kpa in (50, 100, 200, 400, 800)]
    stages += [("p", 800, 700), ("hh", 800, 500)]
    stages += [("vh", kpa, 130 * kpa**0.15) for kpa in (400, 200, 100, 50)]
    await stored(store, stages)
    for branch, expected in ((None, 0.25), ("unloading", 0.15)):
        data = await from_store(store, "power", "mine", ["s1"], None, FitSelection(branch=branch))
        entry, _ = fit_law("power", "mine", data, None)
        assert entry.law.beta == pytest.approx(expected)
        assert any("--branch" in remark for remark in data.remarks)
        assert any("unloading" in warning for warning in entry.warnings) == bool(branch)
    assert (
        len(
            (await from_store(store, "power", "mine", ["s1"], None, FitSelection(branch="all"))).columns[
                "vs_m_s"
            ]
        )
        == 9
    )


async def test_stages_stored_from_the_highest_down_can_still_be_fitted(store):
    await stored(store, [("vh", kpa, 70 * kpa**0.25) for kpa in (400, 200, 100, 50)])
    assert len((await from_store(store, "power", "mine", ["s1"], None)).columns["vs_m_s"]) == 4


async def test_equations_take_no_other_wave_and_name_anisotropic_stress(store):
    results = await stored(store, [("vh", (200, 100), 260), ("hh", (200, 100), 260), ("p", (200, 100), 500)])
    derived = await list_derivations(store, run_id=results[0].run_id)
    vertical, across = (
        next(d for d in derived[result.result_id] if d.equation == "sand-void-ratio")
        for result in results[:2]
    )
    assert vertical.inputs["stress_kpa"] == pytest.approx(400 / 3)
    assert any("made for isotropic stress" in warning for warning in vertical.warnings)
    assert (across.values, "this one is hh" in across.reason) == ({}, True)
    assert not derived.get(results[2].result_id)


async def test_branches_follow_a_changed_stress(store):
    results = await stored(store, [("vh", 50, 150), ("vh", 1000, 180), ("vh", 200, 210)])
    assert results[2].branch == "unloading"
    async with store.transaction() as transaction:
        await transaction.update(measurements, results[1].id, effective_stress_pa=100e3)
        await relabel_branches(transaction, results[0].specimen_id)
    assert {result.branch for result in await list_results(store)} == {"loading"}


async def test_the_exports_hold_the_states_and_keep_vp_apart_from_vs(store, tmp_path):
    pytest.importorskip("python_ags4")
    await stored(store, [("vh", (200, 100), 200), ("hh", (200, 100), 220), ("p", (200, 100), 400)])
    for name in ("a.csv", "a.ags"):
        await write_export(store, [await select(store)], None, tmp_path / name)
    _, hh, p = csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    assert (hh["direction"], float(hh["ghh_over_gvh"]), hh["sigma_v_kpa"]) == ("hh", 1.21, "200.0")
    assert (p["vs_m_s"], p["gmax_mpa"], p["vp_m_s"], p["pair_number"]) == ("", "", "400.0", "1")
    assert np.all(np.diff([float(p[f"poisson_ratio{end}"]) for end in ("_low", "", "_high")]) > 0)
    group = re.search(r'"GROUP","RESC"\n(.*?)(\n\n|\Z)', (tmp_path / "a.ags").read_text(), re.DOTALL)[1]
    vh, hh, p = list(csv.DictReader(group.splitlines()))[2:]
    assert [row["RESC_BEAX"] for row in (vh, hh, p)] == ["Svh", "Shh", "Pv"]
    assert (vh["RESC_EASC"], vh["RESC_ERSC"], vh["RESC_MNES"]) == ("200.0", "100.0", "133.3")
    assert (p["RESC_SWV"], p["RESC_MAT"], p["RESC_PWV"], p["RESC_POIS"]) == ("", "", "400.0", "0.333")
    assert hh["RESC_GRAT"] == "1.21"
