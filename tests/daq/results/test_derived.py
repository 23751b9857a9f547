import asyncio
import re
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from sqlalchemy import text

from benderlab.analysis.equations import calculate
from benderlab.analysis.equations.catalogue import EQUATIONS
from benderlab.daq.config.material import Material
from benderlab.daq.outputs.plots.predicted import predicted_figure
from benderlab.daq.results.derived import derive
from benderlab.daq.results.recording import store_result
from benderlab.db import equations
from benderlab.db.equations import list_derivations, load_derivations
from benderlab.db.measurements import load_measurement
from benderlab.db.results import list_results
from benderlab.db.store import open_store
from tests.conftest import ROOT
from tests.daq.results.support import analysis_of, measured

VS = 202.26  # Ottawa sand at a void ratio of 0.598 and 100 kPa
DRY, SATURATED, HIGH_FREQUENCY = 1658.32, 2032.54, 1828.73  # its densities
CEMENTED = {"ucs_kpa": 545, "friction_angle_deg": 35}


@pytest.fixture
async def store(tmp_path):
    async with open_store(tmp_path / "benderlab.db") as opened:
        yield opened


async def of(store, result):
    return {each.equation: each for each in await load_derivations(store, result.result_id)}


async def derived(store, *arguments, **keys):
    return await of(store, await measured(store, *arguments, **keys))


async def test_the_correlation_gets_the_saturated_density_not_the_corrected_gmax(store):
    result = await measured(store, VS)
    found = await of(store, result)
    strength, packing = found["sand-strength"], found["sand-void-ratio"]
    assert result.gmax_pa == approx(74.8e6, rel=0.002)
    assert strength.inputs["gmax_mpa"] == approx(83.15, abs=0.01)
    assert strength.values["friction_angle_deg"] == approx(33.86, abs=0.01)
    assert packing.values == approx({"void_ratio": 0.598, "relative_density": 0.6})
    assert (strength.grade, packing.grade) == ("good", "good")
    again = calculate("sand-strength", **strength.inputs)
    assert {key: again[key] for key in strength.values} == strength.values


@pytest.mark.parametrize(
    ("density", "keys"),
    [
        (DRY, {"specimen": {"saturated": False}}),
        (DRY * 1.08, {"specimen": {"saturated": False, "water_content_pct": 8}}),
        (SATURATED, {"kind": "resonant", "shear_strain": 2e-6}),
    ],
)
async def test_one_skeleton_gives_one_answer_whatever_the_test(store, density, keys):
    found = await derived(store, VS * np.sqrt(HIGH_FREQUENCY / density), **keys)
    assert found["sand-strength"].values["friction_angle_deg"] == approx(33.86, abs=0.01)
    assert found["sand-void-ratio"].values["void_ratio"] == approx(0.598, abs=1e-4)
    assert "converted" in found["sand-void-ratio"].notes[0]


async def test_the_measurements_interval_adds_to_the_scatter(store):
    sharp, blurred = [(await derived(store, VS, error=error))["sand-strength"] for error in (0, 0.04)]
    assert np.ptp(sharp.intervals["friction_angle_deg"]) / 2 == approx(1.965, abs=0.001)
    from_vs = np.degrees(0.04 * np.cos(np.radians(33.86)))
    assert np.ptp(blurred.intervals["friction_angle_deg"]) / 2 == approx(np.hypot(1.965, from_vs), abs=0.01)


@pytest.mark.parametrize(
    ("vs", "keys", "warning"),
    [
        (VS, {"grade": "doubtful"}, "the measurement is doubtful"),
        (VS * 5**0.26, {"specimen": {"effective_stress_kpa": 500}}, "stress_kpa 500 is outside"),
        (186, {"specimen": {"void_ratio": 0.73}}, "weighed void_ratio 0.73 is outside"),
        (VS * 1.12, {}, "would give 185 to 219 m/s"),
        (190, {"kind": "resonant", "shear_strain": 2e-5}, "a little below"),
        (VS, {"error": 0.6}, "interval reaches past"),
    ],
)
async def test_doubts_carry_into_the_values(store, vs, keys, warning):
    found = await derived(store, vs, **keys)
    for each in (found["sand-strength"], found["sand-void-ratio"]):
        assert each.grade == "doubtful"
        assert each.values
        assert warning in " ".join(each.warnings)


async def test_a_controllers_small_error_is_not_out_of_range(store):
    found = await derived(store, VS * 0.498**0.26, specimen={"effective_stress_kpa": 49.8})
    assert found["sand-strength"].grade == "good"


@pytest.mark.parametrize(
    ("vs", "keys", "reason"),
    [
        (None, {}, "no Vs"),
        (VS, {"specimen": {"material": {}}}, "names no sand"),
        (VS, {"specimen": {"material": {"sand": "otawa"}}}, "'otawa' has no coefficients"),
        (VS, {"specimen": {"material": {"sand": "ottawa", **CEMENTED}}}, "for clean sand"),
        (VS, {"specimen": {"material": {"sand": "ottawa", "cement_pct": 3}}}, "for clean sand"),
        (VS, {"specimen": {"effective_stress_kpa": None}}, "stress is unknown"),
        (VS, {"specimen": {"effective_stress_kpa": 0}}, "stress_kpa must be above 0"),
        (
            VS,
            {"specimen": {"saturated": False, "specific_gravity": None, "void_ratio": None, "mass_g": 890}},
            "specific_gravity",
        ),
        (150, {"kind": "resonant", "shear_strain": 5e-4}, "small-strain Vs"),
        (150, {"kind": "resonant"}, "strain of this measurement is unknown"),
        (60, {}, "not above the confining stress"),
    ],
)
async def test_where_an_equation_does_not_apply_the_reason_is_stored(store, vs, keys, reason):
    strength = (await derived(store, vs, **keys))["sand-strength"]
    assert (strength.grade, strength.values) == ("none", {})
    assert reason in strength.reason


async def test_cemented_sand(store):
    found = await derived(store, 500, specimen={"material": CEMENTED, "effective_stress_kpa": 103})
    assert [name for name, each in found.items() if each.suits_material] == ["cemented-strength"]
    values = found["cemented-strength"].values
    assert (values["qf_kpa"], values["cohesion_kpa"]) == approx((822.1, 143.7), abs=0.05)
    assert values["zone"] == "cementation"


async def test_reinforced_sand_gets_its_predicted_curves(store):
    specimen = {"material": {"cement_pct": 1, "vinyl_pct": 0.3}, "effective_stress_kpa": 30}
    level = (await derived(store, 130, kind="resonant", shear_strain=5e-4, specimen=specimen))["vinyl-cement"]
    assert (level.values["modulus_ratio"], level.values["damping"]) == approx((0.5963, 0.0949), abs=5e-5)
    assert np.interp(5e-4, level.curve["shear_strain"], level.curve["modulus_ratio"]) == approx(
        0.5963, abs=1e-3
    )
    bender, too_stiff = [(await derived(store, vs, specimen=specimen))["vinyl-cement"] for vs in (170, 260)]
    assert (bender.grade, too_stiff.grade) == ("good", "doubtful")
    assert bender.curve == level.curve
    assert "damping" not in bender.values


async def test_an_override_derives_again_and_the_old_values_stay(store):
    first = await measured(store, VS)
    before = await of(store, first)
    measurement = await load_measurement(store, first.id)
    second = await store_result(store, measurement, analysis_of(measurement, 210, source="override"))
    await store_result(store, measurement, analysis_of(measurement, 190, source="reanalysis"))
    assert await of(store, first) == before
    assert list(await list_derivations(store, run_id=first.run_id)) == [second.result_id]
    in_force = await store.scalar(text("SELECT value FROM derived_flat WHERE quantity = 'void_ratio'"))
    assert in_force == approx(70 / 130)


async def test_a_corrected_material_outlasts_a_later_analysis(store):
    first = await measured(store, VS, specimen={"material": {}})
    await derive.recompute(store, [first], Material(sand="ottawa"))
    assert (await of(store, first))["sand-strength"].grade == "good"
    assert await store.scalar(text("SELECT count(*) FROM derivations")) == 2 * len(derive.RULES)
    measurement = await load_measurement(store, first.id)
    second = await store_result(store, measurement, analysis_of(measurement, 205, source="override"))
    assert (await of(store, second))["sand-strength"].grade == "good"


async def test_a_failing_equation_costs_only_its_own_values(store, monkeypatch):
    monkeypatch.setitem(derive.RULES, "sand-strength", lambda evidence: 1 / 0)
    found = await derived(store, VS)
    assert "ZeroDivisionError" in found["sand-strength"].reason
    assert found["sand-void-ratio"].grade == "good"


async def test_a_failing_write_never_loses_the_measurement(store, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(equations, "_value_row", lambda *_: {"derivation_id": "missing", "quantity": "x"})
        result = await measured(store, VS)
    assert await list_results(store) == [result]
    assert await store.scalar(text("SELECT count(*) FROM derivations")) == 0
    assert await store.scalar(text("SELECT count(*) FROM changes WHERE table_name = 'derivations'")) == 0
    await derive.recompute(store, [result])
    assert (await of(store, result))["sand-strength"].grade == "good"


async def test_a_changed_equation_is_a_new_row_and_old_values_keep_theirs(store, monkeypatch, request):
    old = await measured(store, VS)
    await measured(store, VS)
    assert await store.scalar(text("SELECT count(*) FROM equations")) == len(EQUATIONS)
    request.addfinalizer(equations._equation_rows.cache_clear)
    equations._equation_rows.cache_clear()
    monkeypatch.setitem(EQUATIONS, "sand-strength", replace(EQUATIONS["sand-strength"], version=99))
    assert (await derived(store, VS))["sand-strength"].version == 99
    assert (await of(store, old))["sand-strength"].version == 1
    assert await store.scalar(text("SELECT count(*) FROM equations")) == len(EQUATIONS) + 1


@pytest.mark.parametrize(
    "keys",
    [
        {"ucs_kpa": 500},
        {"friction_angle_deg": 35},
        {"vinyl_pct": 0.3},
        {"e_max": 0.9},
        {"e_max": 0.5, "e_min": 0.9},
        {"sand": True},
    ],
)
def test_an_incomplete_material_is_refused(keys):
    with pytest.raises(ValueError, match=next(iter(keys))):
        Material(**keys)


def test_the_command_shows_and_corrects(cli, project):
    async def fill():
        async with open_store(project / "benderlab.db") as store:
            await measured(store, VS, specimen={"name": "ottawa-01", "material": {}})

    asyncio.run(fill())
    assert "not applied, since the specimen file names no sand" in cli("derived").out
    shown = cli("derived", "--material-from", "specimen.toml").out
    assert "friction_angle_deg = 33.86 (31.89 to 35.82)" in shown
    assert "cemented" not in shown
    assert "Only a reinforced sand" in cli("derived", "--plot", "p.png").err
    assert cli("derived", "--json").json[0]["derived"][0]["values"]["void_ratio"] == approx(0.598)


@pytest.mark.slow
async def test_predicted_curves_are_drawn_beside_the_measured(cli, tmp_path):
    levels = (await asyncio.to_thread(cli, "demo", "--test", "resonant", "--json")).json["measurements"]
    async with open_store(tmp_path / "benderlab.db") as store:
        results = await list_results(store)
        await derive.recompute(store, results, Material(cement_pct=1, vinyl_pct=0.3))
        figure = await predicted_figure(
            store, [(r, await load_derivations(store, r.result_id)) for r in results]
        )
    predicted, points = figure.axes[0].lines
    assert np.interp(0.05, *predicted.get_data()) == approx(0.5963, abs=1e-3)
    assert max(points.get_xdata()) == approx(100 * max(level["shear_strain"] for level in levels))
    assert (await asyncio.to_thread(cli, "derived", "--plot", "curves.png")).status == 0
    assert (tmp_path / "curves.png").exists()


def documented_queries():
    return re.findall(
        r"```sql\n(.*?)```", (ROOT / "docs" / "equations.md").read_text(encoding="utf-8"), re.DOTALL
    )


@pytest.mark.slow
async def test_the_documented_queries_on_postgresql(postgres):
    async with open_store(postgres.url) as store:
        result = await measured(store, VS)
        await derive.recompute(store, [result])
        (listed,), equations_used = [await store.rows(text(query)) for query in documented_queries()]
        assert (
            listed["friction_angle_deg"]
            == (await of(store, result))["sand-strength"].values["friction_angle_deg"]
        )
        assert len(equations_used) == len(derive.RULES)


def test_the_documented_query_on_the_demo_database(cli, tmp_path):
    (row,) = cli("demo", "--json").json["measurements"]
    first, *others = documented_queries()
    with closing(sqlite3.connect(tmp_path / "benderlab.db")) as database:
        database.row_factory = sqlite3.Row
        (listed,) = database.execute(first).fetchall()
        assert all(database.execute(query).fetchall() for query in others)
    assert (listed["vs_m_s"], listed["density_kg_m3"]) == (row["vs_m_s"], row["density_kg_m3"])
    assert listed["gmax_mpa"] == approx(row["gmax_pa"] / 1e6)
    assert 25 < listed["low"] < listed["friction_angle_deg"] < listed["high"] < 50
