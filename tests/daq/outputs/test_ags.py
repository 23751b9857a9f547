import sys
from pathlib import Path

import pytest

from benderlab.daq.api import Database
from benderlab.daq.outputs.export.ags import as_ascii
from tests.daq.outputs.stored import AWKWARD, add_run

AGS4 = pytest.importorskip("python_ags4.AGS4")


def exported(cli, *options):
    outcome = cli("export", "--format", "ags4", "--out", "out.ags", *options)
    assert outcome.status == 0, outcome.err
    tables, _ = AGS4.AGS4_to_dataframe("out.ags")
    groups = {name: table[table.HEADING == "DATA"].to_dict("records") for name, table in tables.items()}
    return groups, outcome.err


def assert_clean(edition):
    findings = AGS4.check_file("out.ags", standard_AGS4_dictionary=edition)
    assert AGS4.count_errors(findings)[:2] == (0, 0), findings


def test_every_kind_of_test_passes_the_checker_and_reads_back(cli, all_tests):
    groups, _ = exported(cli)
    assert_clean("4.1.1")
    assert_clean("4.2")

    bender, *levels = all_tests
    stage = groups["RESC"][0]
    assert float(stage["RESC_MAT"]) == pytest.approx(bender.travel_time_s, rel=1e-4)
    assert float(stage["RESC_SWV"]) == pytest.approx(bender.vs_m_s, abs=0.05)
    assert float(stage["RESC_SMGM"]) == pytest.approx(bender.gmax_pa / 1e6, abs=0.005)
    assert (float(stage["RESC_SWVL"]), float(stage["RESC_SWVH"])) == pytest.approx(
        bender.vs_interval_m_s, abs=0.05
    )
    assert (stage["RESC_DBTE"], float(stage["RESC_MNES"])) == ("130.00", pytest.approx(100, abs=1))
    assert {level.kind for level in levels} == {"resonant", "torsional"}
    for level, row, derived in zip(levels, groups["RESD"], groups["RESP"], strict=True):
        assert float(row["RESD_AVSS"]) == pytest.approx(100 * level.shear_strain, rel=1e-3)
        assert float(row["RESD_SM"]) == pytest.approx(level.shear_modulus_pa / 1e6, abs=0.005)
        assert float(row["RESD_DMP"]) == pytest.approx(100 * level.damping, abs=0.005)
        assert float(row["RESD_FREQ"]) == pytest.approx(level.frequency_hz, abs=0.0005)
        assert row["RESD_TEST"].lower().startswith(level.kind)
        assert float(derived["RESP_SMOD"]) == pytest.approx(level.gmax_pa / 1e6, abs=0.005)
        if "repeat" in level.flags:
            assert derived["RESP_SMRA"] == ""
        else:
            assert float(derived["RESP_SMRA"]) == pytest.approx(
                level.shear_modulus_pa / level.gmax_pa, abs=5e-4
            )
    assert {row["RESD_TESN"] for row in groups["RESD"]} < {row["RESC_TESN"] for row in groups["RESC"]}
    assert all(
        row[f"{name}_REM"].startswith("SIMULATED")
        for name in ("RESG", "RESC", "RESD", "RESP")
        for row in groups[name]
    )
    # 893.5 g in 538.8 cm3, with Gs = 2.65.
    assert [groups["RESG"][0][f"RESG_{key}"] for key in ("DDEN", "BDEN", "IVR")] == ["1.66", "2.03", "0.598"]


@pytest.mark.slow
def test_doubts_gaps_and_awkward_text(cli):
    sample = {"project_id": 'P "1",', "location_id": "시추공,|1", "sample_top_m": 2, "sample_type": "B+X9"}
    notes = 'two\r\nlines, ""doubled"" and ends with ",'
    _, _, seen = add_run(
        (200, None, None), status="interrupted", simulated=False, name=AWKWARD, notes=notes, sample=sample
    )
    Database().override(seen.id, travel_time_us=543, reason='By eye,\n"faint"', author="Zoë")
    groups, remarks = exported(cli)
    assert_clean("4.2")

    assert Path("out.ags").read_bytes().isascii()
    assert b"SIMULATED" not in Path("out.ags").read_bytes()
    assert "only ASCII" in remarks
    assert "left empty: sample_ref, sample_id, specimen_ref, specimen_depth_m" in remarks
    assert groups["RESG"][0]["SPEC_DESC"].strip() == 'two lines, ""doubled"" and ends with ",'
    assert groups["TRAN"][0]["TRAN_STAT"].startswith("INCOMPLETE")
    _, dead, moved = groups["RESC"]
    assert [dead[f"RESC_{key}"] for key in ("MAT", "SWV", "SMGM", "SWVL", "FREQ")] == [""] * 5
    assert dead["RESC_REM"].startswith("NO RESULT")
    assert moved["RESC_MAT"] == "0.0005430"
    assert moved["RESC_REM"].startswith("DOUBTFUL")
    assert 'by Zoe (By eye, "faint")' in moved["RESC_REM"]


def test_missing_identifiers_are_named_and_can_be_given_later(cli):
    add_run(sample={"project_id": "P7"})
    refused = cli("export", "--format", "ags4", "--out", "out.ags")
    assert refused.status == 2
    assert "needs location_id, sample_top_m," in refused.err
    assert [path.name for path in Path().iterdir() if path.suffix in (".ags", ".part")] == []

    add_run(sample={"project_id": "P7"})
    Path("ids.toml").write_text('[sample]\nlocation_id = "BH9"\nsample_top_m = 4.5\nclient = "Port"\n')
    groups, _ = exported(cli, "--identifiers", "ids.toml")
    assert (groups["PROJ"][0]["PROJ_ID"], groups["TRAN"][0]["TRAN_RECV"]) == ("P7", "Port")
    # The second run's key follows the first's, so that both files can go into one database.
    assert [(r["LOCA_ID"], r["SAMP_TOP"], r["RESC_TESN"]) for r in groups["RESC"]] == [("BH9", "4.50", "2")]


@pytest.mark.slow
def test_a_file_that_the_checker_rejects_is_not_kept(cli, monkeypatch):
    add_run()
    monkeypatch.setattr("benderlab.daq.outputs.export.ags.as_ascii", lambda text: text + "모")
    outcome = cli("export", "--out", "out.ags")
    assert (outcome.status, "Rule 1" in outcome.err, Path("out.ags").exists()) == (2, True, False)


def test_without_the_extra(cli, monkeypatch):
    add_run()
    monkeypatch.setitem(sys.modules, "python_ags4", None)
    outcome = cli("export", "--format", "ags4", "--out", "out.ags")
    assert (outcome.status, "pip install python-ags4" in outcome.err) == (2, True)


def test_spelling_in_ascii():
    assert as_ascii("Zürich\t5 µm, 20 °C – ﬁne") == "Zurich 5 um, 20 degC - fine"
    assert as_ascii("e\u0301") == "e"
    assert (as_ascii("모1"), as_ascii("래1")) == ("<U+BAA8>1", "<U+B798>1")
    assert as_ascii("10² ½") == "10<U+00B2> <U+00BD>"
