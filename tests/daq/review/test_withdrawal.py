import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from benderlab.daq.api import Database
from benderlab.daq.common.blocking import call
from benderlab.daq.outputs.export.selection import select
from benderlab.db.store import open_store
from tests.daq.outputs.stored import Page, add_run, read_csv
from tests.support import plain_capture


def query(sql):
    with closing(sqlite3.connect("benderlab.db")) as connection:
        return connection.execute(sql).fetchall()


def ids(cli, *options):
    return [row["id"] for row in cli("results", "--json", *options).json]


def test_a_withdrawn_measurement_leaves_listings_views_and_exports_and_comes_back(project, cli):
    first, wrong, last = add_run([200.0, 150.0, 210.0])
    done = cli("withdraw", wrong.id[:8], "--reason", "<b>cable</b> loose", "--author", "A", "--json")
    assert [(row["id"], row["withdrawn"]) for row in done.json] == [(wrong.id, True)]
    assert (ids(cli), ids(cli, "--withdrawn")) == ([first.id, last.id], [wrong.id])
    for view in ("results_flat", "derived_flat"):
        assert {row[0] for row in query(f"SELECT id FROM {view}")} == {first.id, last.id}
    assert cli("show", wrong.id, "--json").json["vs_m_s"] == wrong.vs_m_s
    assert "Withdrawn" in cli("show", wrong.id).out
    assert "Withdrawn, and left out: 1 measurement" in cli("export", "--out", "rows.csv").err
    assert [row["number"] for row in read_csv("rows.csv")] == ["1", "3"]

    assert cli("restore", wrong.id, "--reason", "it was tight", "--author", "B").status == 0
    assert Database().results() == [first, wrong, last]
    assert cli("report", "--out", "report.html").status == 0
    decisions = [[row[0], *row[2:]] for row in Page("report.html").rows if row[2:3] in (["A"], ["B"])]
    assert decisions == [
        ["No. 2", "A", "withdrawn", "<b>cable</b> loose"],
        ["No. 2", "B", "restored", "it was tight"],
    ]
    assert query("SELECT count(*) FROM outbox WHERE kind = 'withdrawal'") == [(2,)]


def test_a_whole_run_is_withdrawn_and_the_run_before_it_is_then_the_latest(project, cli):
    (kept,), (mistake, _) = add_run([200.0]), add_run([150.0, 160.0])
    assert len(cli("withdraw", "--run", mistake.run_id, "--reason", "other specimen", "--json").json) == 2
    assert cli("export", "--out", "rows.csv").status == 0
    assert [row["id"] for row in read_csv("rows.csv")] == [kept.id]
    assert len(cli("restore", "--run", mistake.run_id, "--reason", "no", "--json").json) == 2


def test_a_refused_withdrawal_changes_nothing(project, cli):
    good, gone = add_run([200.0, 150.0])
    Database().withdraw(gone.id, reason="noise")
    for words, cause in [
        (("withdraw", good.id, gone.id, "--reason", "x"), "already withdrawn"),
        (("withdraw", good.id, "ffffffffff", "--reason", "x"), "has the id"),
        (("withdraw", good.id, "--reason", " "), "Give a reason"),
        (("withdraw", "--reason", "x"), "Say which"),
        (("restore", good.id, "--reason", "x"), "is not withdrawn"),
    ]:
        refused = cli(*words)
        assert (refused.status, cause in refused.err) == (2, True), refused.err
    assert ids(cli) == [good.id]


def test_the_curves_of_a_column_test_are_fitted_without_a_withdrawn_level(levels, cli):
    def curve():
        (test,) = query(
            "SELECT measurement_id, gmax_pa FROM column_tests WHERE in_force AND kind = 'resonant'"
        )
        return test

    before, (first, second, *_) = curve(), levels
    assert cli("withdraw", first["id"], "--reason", "a lorry passed").status == 0
    assert curve()[0] == second["id"]
    now = cli("results", "--kind", "resonant", "--json").json
    assert [row["gmax_pa"] for row in now] == [second["shear_modulus_pa"]] * 3
    assert len(cli("column", "show", second["id"], "--json").json["test"]["points"]) == 3
    assert cli("restore", first["id"], "--reason", "it did not").status == 0
    assert curve() == (first["id"], pytest.approx(before[1]))


def test_a_column_test_with_every_level_withdrawn_has_no_curves(levels, cli):
    assert cli("withdraw", "--run", levels[0]["run_id"], "--reason", "membrane torn").status == 0
    assert query("SELECT kind FROM column_tests WHERE in_force") == [("torsional",)]


def test_withdrawn_records_are_imported_again_as_if_for_the_first_time(project, cli):
    capture = plain_capture(20e3, 300e-6)
    sent, received = capture.traces["transmitter"], capture.traces["receiver"]
    rows = np.column_stack([sent.times_s, sent.volts, received.volts])
    np.savetxt("p.csv", rows, delimiter=",", header="Time (s),CH1 (V),CH2 (V)", comments="")
    Path("stages.csv").write_text("files,wave,stress_kpa\np.csv,p,500\n", encoding="utf-8")
    assert cli("import", "--stages", "stages.csv").status == 0
    Database().withdraw(*ids(cli), reason="typed 500")
    again = cli("import", "p.csv", "--wave", "p", "--stress-kpa", "50")
    assert again.status == 0, again.err
    (row,) = cli("results", "--json").json
    assert (row["branch"], row["peak_stress_pa"]) == ("loading", 50e3)
    (row,) = cli(
        "correct", "effective_stress_kpa=60", "--measurement", row["id"], "--reason", "x", "--json"
    ).json
    assert (row["branch"], row["peak_stress_pa"]) == ("loading", 60e3)


def test_the_specimen_of_a_withdrawn_run_is_not_the_one_that_is_handed_over(project, cli):
    (wrong,), _ = add_run([200.0], height_mm=150), add_run([200.0], height_mm=141)
    Database().withdraw(wrong.id, reason="the last specimen's file")

    async def work():
        async with open_store("benderlab.db") as store:
            return await select(store, specimen=wrong.specimen)

    chosen = call(work())
    assert chosen.specimen.height_mm == 141
    assert not any("different sizes" in caution for caution in chosen.cautions)
