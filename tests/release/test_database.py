"""A database that a release wrote opens whole, can be analysed again, and can be resumed."""

import json
import sqlite3
from contextlib import closing

import pytest
from sqlalchemy import create_engine

from benderlab.daq.api import Database
from benderlab.db.views import create_views


def query(path, sql):
    with closing(sqlite3.connect(path)) as connection:
        connection.row_factory = sqlite3.Row
        return [dict(row) for row in connection.execute(sql)]


def rows_by_table(path):
    with_ids = "SELECT t.name FROM sqlite_master t, pragma_table_info(t.name) c WHERE c.name = 'id'"
    names = [row["name"] for row in query(path, f"{with_ids} AND t.type = 'table'")]
    tables = {name: query(path, f"SELECT * FROM {name} ORDER BY rowid") for name in names}
    return {name: rows for name, rows in tables.items() if rows}


def only_keys_of(old, new):
    """`new` without what has been added since."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: only_keys_of(old[key], new[key]) for key in old if key in new}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [only_keys_of(*pair) for pair in zip(old, new, strict=True)]
    return new


@pytest.fixture
def read(release):
    return json.loads((release / "read.json").read_text(encoding="utf-8"))


def test_it_opens_whole_and_reads_as_the_release_read_it(read, cli):
    before = rows_by_table("benderlab.db")
    assert only_keys_of(read["results"], cli("results", "--json").json) == read["results"]
    assert only_keys_of(read["fits"], cli("fit", "--json").json) == read["fits"]
    for measurement, shown in read["revisions"].items():
        assert only_keys_of(shown, cli("show", measurement, "--json").json) == shown
    assert only_keys_of(before, rows_by_table("benderlab.db")) == before
    assert query("benderlab.db", "PRAGMA foreign_key_check") == []
    assert {"corrections", "calibrations", "column_tests", "coefficients", "traces", "steps"} <= set(before)
    assert {row["kind"] for row in read["results"]} >= {"bender", "resonant", "torsional"}


def test_it_is_upgraded_to_the_views_of_a_new_database(release, cli):
    """If this fails, a view has changed since the release, and there is no migration to carry the change."""
    Database("benderlab.db").results()
    views = "SELECT name, sql FROM sqlite_master WHERE type = 'view' ORDER BY name"
    upgraded = query("benderlab.db", views)
    engine = create_engine("sqlite:///benderlab.db")
    with engine.begin() as connection:
        create_views(connection)
    engine.dispose()
    assert upgraded == query("benderlab.db", views)


def test_the_flat_view_has_the_names_and_values_of_the_results(read, cli):
    results = cli("results", "--json").json
    flat = {row["id"]: row for row in query("benderlab.db", "SELECT * FROM results_flat")}
    assert len(flat) == len(results)
    for result in results:
        row = flat[result["id"]]
        row["flags"] = json.loads(row["flags"])
        for key, value in result.items():
            if "_interval" in key:
                bounds = [row[key.replace("interval", end)] for end in ("low", "high")]
                assert bounds == (value or [None, None])
            elif key.endswith("_at") and value:
                assert row[key][:19].replace(" ", "T") == value[:19]
            else:
                assert row[key] == value, key


def test_it_is_analysed_again_to_the_same_soil(read, cli):
    assert cli("reanalyse", "--all").status == 0
    results = cli("results", "--json").json
    for old, new in zip(read["results"], results, strict=True):
        assert new["id"] == old["id"]
        if old["source"] == "override" or (old["kind"] != "bender" and not old["simulated"]):
            assert new["result_id"] == old["result_id"]  # a person's pick, or a table with no traces
            continue
        assert new["revision"] == old["revision"] + 1
        assert ("corrected" in new["flags"]) == ("corrected" in old["flags"])
        if new["kind"] == "bender":
            assert new["vs_m_s"] == pytest.approx(new["length_m"] / new["travel_time_s"])
            assert new["gmax_pa"] == pytest.approx(new["density_kg_m3"] * new["vs_m_s"] ** 2)
            assert new["vs_m_s"] == pytest.approx(read["true_vs_m_s"].get(old["id"], old["vs_m_s"]), rel=0.04)
        else:
            assert new["shear_modulus_pa"] == pytest.approx(old["shear_modulus_pa"], rel=0.02)
            assert new["damping"] == pytest.approx(old["damping"], rel=0.1)
    # The two tests share no analysis, and measured one specimen at one stress.
    sand = [row for row in results if row["specimen"] == "ottawa-01"]
    bender = [row for row in sand if row["kind"] == "bender"][-1]
    resonant = next(row for row in sand if row["kind"] == "resonant")
    assert bender["gmax_pa"] == pytest.approx(resonant["shear_modulus_pa"], rel=0.1)


def test_its_unfinished_sequence_is_resumed_within_a_column_test(read, cli):
    stored = [row for row in read["results"] if row["specimen"] == "ottawa-02"]
    # The simulators forget the cell's pressure when a specimen file gains a key. A real cell does not.
    outcome = cli("run", "sequence.toml", "--resume", "--restore-pressure", "--json").json
    results = outcome["results"]
    assert (outcome["run_id"], outcome["resumed"]) == (stored[0]["run_id"], True)
    assert outcome["status"] == "complete"
    assert [row["id"] for row in results[:2]] == [row["id"] for row in stored]
    for row in stored:  # the new stage may add a revision to its series, and the released one stays
        revisions = cli("show", row["id"], "--json").json["revisions"]
        assert revisions[row["revision"] - 1]["vs_m_s"] == row["vs_m_s"]
    places = [(row["sequence_step"], row["part"]) for row in results]
    assert places == [(3, 0), (4, 0), (4, 1), (4, 2), (6, 0)]
    assert results[-1]["length_m"] == pytest.approx(stored[0]["length_m"])  # the settlement still counts
    assert results[-1]["vs_m_s"] == pytest.approx(stored[0]["vs_m_s"] * 1.5**0.25, rel=0.05)
    curves = cli("column", "show", results[1]["id"], "--json").json
    assert curves["test"]["measurement_ids"] == [row["id"] for row in results[1:4]]


@pytest.mark.slow
@pytest.mark.parametrize("specimen", ["ottawa-01", "imported-01"])
def test_its_report_is_written(release, cli, tmp_path, specimen):
    assert cli("report", "--out", "report.html", "--specimen", specimen).status == 0
    assert specimen in (tmp_path / "report.html").read_text(encoding="utf-8")
