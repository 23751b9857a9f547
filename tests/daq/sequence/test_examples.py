"""The papers' programmes, with the starter rig file."""

import pytest

from tests.conftest import ROOT

EXAMPLES = ROOT / "docs" / "examples"


def run(cli, name, *options):
    folder = EXAMPLES / name
    return cli(
        "run", folder / "sequence.toml", "--specimen", folder / "specimen.toml", "--json", *options
    ).json


@pytest.fixture
def fast(project):
    rig = project / "rig.toml"
    rig.write_text(rig.read_text().replace("speed = 500", "speed = 5000"))


def at(results, kind):
    """The first result of each test, by stress in kPa."""
    first = [row for row in results if row["kind"] == kind and row["part"] == 0]
    return {round(row["effective_stress_pa"] / 1e3): row for row in first}


@pytest.mark.parametrize("name", ["stress-stages", "modulus-damping", "bender-and-column"])
def test_each_example_is_within_the_limits(cli, project, name):
    assert run(cli, name, "--dry-run")["name"] == name


@pytest.mark.slow
def test_stress_stages_follow_the_papers_relation(cli, fast):
    stages = at(run(cli, "stress-stages")["results"], "bender")
    assert list(stages) == [50, 100, 150, 200, 250, 300]
    # Yoo & Park (2015) give 202 m/s for this void ratio at 100 kPa, and about the fourth root of the stress.
    assert stages[100]["vs_m_s"] == pytest.approx(202, rel=0.1)
    assert stages[300]["vs_m_s"] / stages[50]["vs_m_s"] == pytest.approx(6**0.25, rel=0.1)


@pytest.mark.slow
def test_modulus_falls_and_damping_rises_at_each_stress(cli, fast):
    results = run(cli, "modulus-damping")["results"]
    assert list(at(results, "resonant")) == [15, 30, 60]
    for first in at(results, "resonant").values():
        (last,) = (r for r in results if (r["sequence_step"], r["part"]) == (first["sequence_step"], 5))
        assert last["shear_modulus_pa"] < 0.8 * first["shear_modulus_pa"]
        assert last["damping"] > 2 * first["damping"]


@pytest.mark.slow
def test_benders_and_column_differ_in_vs_and_agree_in_gmax(cli, fast):
    results = run(cli, "bender-and-column")["results"]
    bender, column = at(results, "bender"), at(results, "resonant")
    assert list(bender) == list(column) == [50, 100, 200, 400]
    for stress_kpa in bender:
        assert bender[stress_kpa]["vs_m_s"] > column[stress_kpa]["vs_m_s"]
        assert bender[stress_kpa]["gmax_pa"] == pytest.approx(column[stress_kpa]["gmax_pa"], rel=0.1)
