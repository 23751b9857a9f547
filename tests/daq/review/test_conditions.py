"""Stresses and sensitivities, corrected after measuring."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

from tests.daq.outputs.stored import Page, add_run
from tests.daq.review.test_withdrawal import query
from tests.support import plain_capture

pytestmark = pytest.mark.slow


def correct(cli, *words):
    return cli("correct", *words, "--reason", "see the lab book", "--json")


def test_a_corrected_stress_changes_what_is_derived_and_not_the_pick(project, cli):
    wrong, other = add_run([200.0, 200.0], effective_stress_kpa=15)
    (right,) = add_run([200.0], name="twin", effective_stress_kpa=150)
    done = correct(cli, "effective_stress_kpa=150", "--measurement", wrong.id[:8])
    (row,) = done.json
    assert "Corrected effective_stress_kpa from 15 to 150." in done.err
    assert (row["effective_stress_pa"], row["vs_m_s"], row["flags"][-1]) == (150e3, wrong.vs_m_s, "corrected")
    values = "SELECT quantity, value FROM derived_flat WHERE id = '{}' ORDER BY equation, quantity"
    derived = [query(values.format(result.id)) for result in (wrong, right, other)]
    assert derived[0] == derived[1] != derived[2]
    assert cli("show", other.id, "--json").json["branch"] == "unloading"
    assert cli("report", "--run", wrong.run_id, "--out", "report.html").status == 0
    (listed,) = [row for row in Page("report.html").rows if "see the lab book" in row]
    assert [*listed[:3], listed[-1]] == ["Mean effective stress", "15 kPa", "150 kPa", "No. 1"]


def test_vertical_and_horizontal_stress_give_the_mean(project, cli):
    (result,) = add_run([200.0])
    (row,) = correct(cli, "sigma_v_kpa=200", "sigma_h_kpa=80", "--run", result.run_id).json
    assert (row["sigma_v_pa"], row["sigma_h_pa"], row["effective_stress_pa"]) == (200e3, 80e3, 120e3)
    (row,) = correct(cli, "sigma_h_kpa=50", "--run", result.run_id).json
    assert (row["sigma_v_pa"], row["effective_stress_pa"]) == (200e3, 100e3)


def test_a_level_stands_for_its_whole_column_test(levels, cli):
    rows = correct(cli, "effective_stress_kpa=75", "--measurement", levels[2]["id"]).json
    assert [(row["id"], row["effective_stress_pa"]) for row in rows] == [(r["id"], 75e3) for r in levels[:4]]
    assert query("SELECT effective_stress_pa FROM column_tests WHERE in_force AND kind = 'resonant'") == [
        (75e3,)
    ]


def scaled(cli, level, key, factor):
    value = tomllib.loads(Path("rig.toml").read_text(encoding="utf-8"))["column"][key]
    return correct(cli, f"{key}={factor * value}", "--measurement", level["id"]).json


def test_an_accelerometer_sensitivity_scales_the_strain_and_not_the_modulus(levels, cli):
    rows = scaled(cli, levels[0], "accelerometer_v_per_m_s2", 1.25)
    for row, old in zip(rows, levels[:4], strict=True):
        assert row["shear_strain"] == pytest.approx(old["shear_strain"] / 1.25, rel=0.01)
        assert [row["shear_modulus_pa"], row["damping"]] == pytest.approx(
            [old["shear_modulus_pa"], old["damping"]]
        )
        assert "sensitivity_mismatch" in row["flags"]
    rows = scaled(cli, levels[0], "accelerometer_v_per_m_s2", 1)
    assert [(r["shear_strain"], r["grade"]) for r in rows] == [
        (pytest.approx(r["shear_strain"]), r["grade"]) for r in levels[:4]
    ]


def test_a_torque_constant_scales_the_torsional_modulus_and_is_checked_again(levels, cli):
    rows = scaled(cli, levels[4], "torque_nm_per_v", 1.3)
    assert [row["shear_modulus_pa"] for row in rows] == pytest.approx(
        [1.3 * old["shear_modulus_pa"] for old in levels[4:]], rel=0.001
    )
    assert all("differs_from_resonant" in row["flags"] for row in rows)
    assert cli("reanalyse", levels[4]["id"], "--json").json[0]["gmax_pa"] == rows[0]["gmax_pa"]
    assert not any(
        "differs_from_resonant" in r["flags"] for r in scaled(cli, levels[4], "torque_nm_per_v", 1)
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["effective_stress_kpa"], "needs a number"),
        (["effective_stress_kpa=1,5"], "decimal point"),
        (["effective_stress_kpa=-1"], "zero or more"),
        (["effective_stress_kpa=nan"], "zero or more"),
        (["effective_stress_kpa=100000"], "100,000"),
        (["sigma_v_kpa=100"], "together"),
        (["effective_stress_kpa=1", "effective_stress_kpa=2"], "once"),
        (["effective_stress_kpa=1", "torque_nm_per_v=2"], "separate"),
        (["dry_mass_g=900"], "specimen file"),
        (["torque_nm_per_v=2"], "Nothing was changed"),
    ],
)
def test_a_bad_correction_is_refused_by_its_cause(project, cli, words, cause):
    (result,) = add_run([200.0])
    refused = correct(cli, *words, "--measurement", result.id)
    assert (refused.status, cause in refused.err) == (2, True), refused.err
    assert cli("results", "--json").json == [result.as_dict()]


def test_an_imported_p_wave_follows_a_corrected_mass_and_keeps_its_corrected_stress(project, cli):
    capture = plain_capture(20e3, 300e-6)
    sent, received = capture.traces["transmitter"], capture.traces["receiver"]
    rows = np.column_stack([sent.times_s, sent.volts, received.volts])
    np.savetxt("p.csv", rows, delimiter=",", header="Time (s),CH1 (V),CH2 (V)", comments="")
    Path("stages.csv").write_text("files,wave,stress_kpa,settlement_mm\np.csv,p,15,2\n", encoding="utf-8")
    assert cli("import", "--stages", "stages.csv").status == 0
    (before,) = cli("results", "--json").json
    correct(cli, "effective_stress_kpa=150", "--measurement", before["id"])
    specimen = Path("specimen.toml")
    specimen.write_text(specimen.read_text(encoding="utf-8").replace("893.5", "900"), encoding="utf-8")
    (now,) = correct(cli, "dry_mass_g").json
    assert (now["effective_stress_pa"], now["vs_m_s"]) == (150e3, None)
    assert (now["vp_m_s"], now["length_m"]) == (pytest.approx(before["vp_m_s"]), pytest.approx(0.128))
    assert now["density_kg_m3"] > before["density_kg_m3"]
    assert now["constrained_modulus_pa"] == pytest.approx(now["density_kg_m3"] * now["vp_m_s"] ** 2)


@pytest.mark.slow
def test_a_stress_that_a_sequence_overstated_is_on_loading_once_corrected(project, cli):
    steps = (
        '[{do = "pressure", effective_stress_kpa = 200}, {do = "bender", stacks = 16, extra_captures = 0}]'
    )
    Path("one.toml").write_text(f'name = "one"\nsteps = {steps}\n', encoding="utf-8")
    assert cli("run", "one.toml").status == 0
    (before,) = cli("results", "--json").json
    (row,) = correct(cli, "effective_stress_kpa=150", "--measurement", before["id"]).json
    assert (row["branch"], row["peak_stress_pa"]) == ("loading", 150e3)
