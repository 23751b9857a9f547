import subprocess
import sys

import pytest

CONTRACT = {
    "id",
    "run_id",
    "step",
    "kind",
    "vs_m_s",
    "gmax_pa",
    "density_kg_m3",
    "grade",
    "flags",
    "simulated",
}


def test_the_demo_stores_what_it_prints_and_it_can_be_reviewed(cli, tmp_path):
    (row,) = cli("demo", "--json", "--seed", 3).json["measurements"]
    assert row.keys() >= CONTRACT
    assert (row["stacks"], row["simulated"]) == (128, True)
    assert row["vs_m_s"] == pytest.approx(row.pop("true_vs_m_s"), rel=0.03)
    assert cli("results", "--json", "--db", "sqlite:///benderlab.db").json == [row]
    assert "demo-3 (simulated)" in cli("results").out

    assert cli("override", row["id"][:8], "--travel-time-us", 600, "--reason", "[red]by eye").status == 0
    assert "a person's decision stays" in cli("reanalyse", "--all", "--method", "aic").err
    shown = cli("show", row["id"][:8], "--plot", "picks.png")
    assert "2 (current)" in shown.out
    assert "[red]by eye" in shown.out
    assert (tmp_path / "picks.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_the_demo_is_within_three_percent(cli, seed):
    (row,) = cli("demo", "--json", "--seed", seed).json["measurements"]
    assert row["vs_m_s"] == pytest.approx(row["true_vs_m_s"], rel=0.03)


def test_init_never_overwrites_an_edited_file(cli, project):
    (project / "rig.toml").write_text("name = 'mine'", encoding="utf-8")
    outcome = cli("init", ".")
    assert (outcome.status, "rig.toml" in outcome.err) == (2, True)
    assert (project / "rig.toml").read_text(encoding="utf-8") == "name = 'mine'"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["results"], "no database at"),
        (["results", "--db", "mysql://db/soil"], "not supported"),
        (["measure", "bender"], "benderlab init"),
        (["demo", "--test", "triaxial"], "triaxial"),
        (["demo", "--db", "missing/lab.db"], "does not exist"),
        (["mesure"], "mesure"),
    ],
)
def test_bad_input_is_told_in_two_lines_with_status_two(cli, arguments, cause):
    outcome = cli(*arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err
    assert len(outcome.err.splitlines()) <= 2


def test_help_imports_nothing_heavy():
    script = "import sys; from benderlab.daq.cli.app import main; main(['--help']); print(*sys.modules)"
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert "demo" in printed
    assert not {"numpy", "scipy", "sqlalchemy", "pydantic", "matplotlib", "pyvisa"} & set(printed.split())
