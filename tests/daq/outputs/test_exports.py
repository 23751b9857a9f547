import errno
from pathlib import Path

import numpy as np
import pytest

from benderlab.daq.api import Database, InputError
from tests.daq.outputs.stored import AWKWARD, add_run, read_csv


def test_csv_matches_the_store(cli, all_tests):
    assert cli("export", "--format", "csv", "--out", "out.csv").status == 0
    rows = read_csv("out.csv")
    for row, result in zip(rows, all_tests, strict=True):
        assert (row["id"], row["simulated"], row["run_status"]) == (result.id, "true", "complete")
        assert float(row["vs_m_s"]) == pytest.approx(result.vs_m_s)
        assert float(row["gmax_high_mpa"]) == pytest.approx(result.gmax_interval_pa[1] / 1e6)
        assert float(row["effective_stress_kpa"]) == pytest.approx(result.effective_stress_pa / 1e3)
    assert float(rows[0]["travel_time_us"]) == pytest.approx(all_tests[0].travel_time_s * 1e6)
    assert float(rows[3]["shear_strain_pct"]) == pytest.approx(all_tests[3].shear_strain * 100)
    assert float(rows[3]["damping_pct"]) == pytest.approx(all_tests[3].damping * 100)
    assert 0.8 < float(rows[3]["damping_strain_pct"]) / float(rows[3]["shear_strain_pct"]) < 1
    low, angle, high = (
        float(rows[0][f"sand-strength.{end}friction_angle_deg"]) for end in ("low_", "", "high_")
    )
    assert 15 < low < angle < high < 55


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        (AWKWARD, "'" + AWKWARD),
        ("007", "'007"),
        ("3-1", "'3-1"),
        ("MAR1", "'MAR1"),
        ("1E5", "'1E5"),
        ("12", "12"),
    ],
)
def test_names_stay_text_and_a_dead_receiver_has_no_number(cli, name, cell):
    add_run([None], name=name)
    assert cli("export", "--out", "out.csv").status == 0
    (row,) = read_csv("out.csv")
    assert (row["specimen"], row["grade"], row["vs_m_s"], row["gmax_mpa"]) == (cell, "none", "", "")


def test_npz_holds_the_stored_traces_without_pickle(cli, all_tests):
    assert cli("export", "--format", "npz", "--out", "traces").status == 0
    with np.load("traces", allow_pickle=False) as archive:
        arrays = dict(archive)
    index, results = arrays.pop("traces"), arrays.pop("results")
    assert arrays.pop("simulated")
    assert list(index["key"]) == list(arrays)
    assert set(index["signal"]) == {
        "transmitter",
        "receiver",
        "drive_monitor",
        "accelerometer",
        "displacement",
    }
    assert list(results["vs_m_s"]) == [result.vs_m_s for result in all_tests]
    received = index[(index["purpose"] == "data") & (index["signal"] == "receiver")]
    for row, record in zip(received, Database().records(all_tests[0].id), strict=True):
        assert np.array_equal(arrays[row["key"]], record.receiver_v)
        assert (row["t0_s"], row["dt_s"]) == (record.t0_s, record.dt_s)


def test_the_latest_run_unless_told_which(cli):
    (first,) = add_run([150])
    add_run([170], name="another")
    (last,) = add_run([None], status="aborted")

    def export(*options):
        outcome = cli("export", "--out", "out.csv", *options)
        return [(row["number"], row["id"]) for row in read_csv("out.csv")], outcome.err

    rows, said = export()
    assert rows == [("2", last.id)]
    assert last.run_id[:8] in said
    assert "aborted" in said
    assert "Left out: 1 other run" in said
    assert export("--run", first.run_id[:8])[0] == [("1", first.id)]
    rows, said = export("--specimen", "ottawa-01")
    assert rows == [("1", first.id), ("2", last.id)]
    assert "Left out" not in said
    assert cli("export", "--out", "x.csv", "--run", first.run_id, "--specimen", "another").status == 2


def test_doubts_about_the_specimen_are_told(cli):
    add_run([None], simulated=False)
    add_run([None], simulated=False, height_mm=141, sample={"project_id": "EXAMPLE", "location_id": "BH2"})
    said = "\n".join(Database().export("out.csv", specimen="ottawa-01"))
    for doubt in ("different sizes", "different sample identifiers", "still those of the example"):
        assert doubt in said


def test_the_identifiers_of_another_specimen_are_refused(cli, project):
    add_run([None], name="another")
    with pytest.raises(InputError, match="describes 'ottawa-01', not 'another'"):
        Database().export("out.csv", identifiers="specimen.toml")
    with pytest.raises(InputError, match=r"no \[sample\]"):
        Database().export("out.csv", identifiers="rig.toml")


def test_nothing_to_hand_over(cli):
    assert "no database" in cli("report", "--out", "r.html").err
    add_run([])
    assert "no measurement yet" in cli("report", "--out", "r.html").err
    assert "has no result" in cli("report", "--out", "r.html", "--specimen", "ottawa-01").err


def test_inputs_are_never_overwritten(cli, project):
    Path("curve.csv").write_text("strain_pct,shear_modulus_mpa\n0.0001,80\n0.01,64\n0.1,23\n")
    assert cli("column", "fit-curve", "curve.csv", "--store", "--specimen", "specimen.toml").status == 0
    add_run([None], db="other.sqlite")
    Path("alias.csv").hardlink_to("benderlab.db")
    Path("folder").mkdir()
    before = {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}
    for out in (
        "benderlab.db",
        "benderlab.db-wal",
        "alias.csv",
        "other.sqlite",
        "rig.toml",
        "folder/../curve.csv",
        "folder",
        "absent/out.csv",
        "out.xlsx",
        "out.npz",
    ):
        assert cli("export", "--format", "csv", "--out", out).status == 2, out
    assert "print it" in cli("report", "--out", "report.pdf").err
    assert "is a database" in cli("report", "--out", "benderlab.db").err
    assert {path: path.read_bytes() for path in Path().iterdir() if path.is_file()} == before


def test_a_failed_write_leaves_the_earlier_file(cli, monkeypatch):
    def full(file, *_):
        file.write("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    add_run([None])
    Path("out.csv").write_text("earlier")
    monkeypatch.setattr("benderlab.daq.outputs.export.table.write_csv", full)
    assert "No space left" in cli("export", "--out", "out.csv").err
    assert (Path("out.csv").read_text(), list(Path().glob("*.part"))) == ("earlier", [])
