"""`import --stages`, on records whose travel time is known."""

import math
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from benderlab.daq.api import Database, InputError
from tests.analysis.files.forms import TIME, lines, save, workbook

SPECIMEN = """
name = "clay"
height_mm = 110
diameter_mm = 70
tip_to_tip_mm = 100
void_ratio = 1.5
specific_gravity = 2.7
saturated = true
permeability_m_s = 1e-9
"""
VOLUME_CM3 = math.pi / 4 * 7**2 * 11
HEADER = ["files", "sigma_v_kpa", "sigma_h_kpa", "settlement_mm", "drained_cm3", "wave", "time"]
ROWS = [
    ["500.csv", 100, 50, 0, 0, "s", "2019-03-04T09:00:00Z"],
    ["440.csv", 400, 200, 5.5, 21.17, "s", "2019-03-05T09:00:00Z"],
    ["240.csv", 400, 200, 5.5, 21.17, "p", "2019-03-05T09:00:00Z"],
    ["460.csv", 100, 50, 4.5, 17.32, "s", "2019-03-06T09:00:00Z"],
]


def write_sheet(path, rows, header=HEADER):
    return save(path, [",".join(map(str, row)) for row in (header, *rows)])


@pytest.fixture
def test(tmp_path):
    """A folder with a specimen file, a sheet, and records named by their travel time in microseconds."""
    (tmp_path / "specimen.toml").write_text(SPECIMEN)
    phase = TIME * 10e3
    drive = np.where((phase >= 0) & (phase < 1), 10 * np.sin(2 * np.pi * phase), 0)
    for us in (500, 440, 240, 460):
        late = np.maximum(phase - us / 100, 0)
        answer = 0.1 * late**0.5 * np.exp(-1.5 * late) * np.sin(2 * np.pi * late)
        noise = np.random.default_rng(us).normal(0, 2e-4, len(TIME))
        save(tmp_path / f"{us}.csv", lines(columns=(drive, answer + noise)))
    write_sheet(tmp_path / "stages.csv", ROWS)
    return tmp_path


def rows_in(folder):
    if not (folder / "benderlab.db").exists():
        return 0
    with closing(sqlite3.connect(folder / "benderlab.db")) as connection:
        tables = ("specimens", "runs", "measurements", "traces", "results")
        return sum(connection.execute(f"SELECT count(*) FROM {name}").fetchone()[0] for name in tables)


def test_a_sheet_becomes_one_run_with_its_states_and_dates(cli, test):
    assert cli("import", "500.csv", "--specimen", other_specimen(test), "--stress-kpa", 50).status == 0
    rows = cli("import", "--stages", "stages.csv", "--json").json
    assert len({row["run_id"] for row in rows}) == 1
    assert [row["measured_at"][:13] for row in rows] == [row[-1][:13] for row in ROWS]
    assert [row["branch"] for row in rows] == ["loading"] * 3 + ["unloading"]
    first, loaded, p, _ = rows
    assert loaded["effective_stress_pa"] == pytest.approx(800e3 / 3)
    assert (loaded["length_m"], loaded["void_ratio"]) == pytest.approx((0.0945, 1.375), rel=1e-4)
    assert loaded["density_kg_m3"] == pytest.approx((2700 + 1375) / 2.375, rel=1e-4)
    assert loaded["vs_m_s"] == pytest.approx(0.0945 / 440e-6, rel=0.04)
    assert (p["vs_m_s"], p["gmax_pa"], p["vp_m_s"]) == (None, None, pytest.approx(0.0945 / 240e-6, rel=0.04))
    squared = (p["vp_m_s"] / loaded["vs_m_s"]) ** 2
    assert (p["poisson_ratio"], p["undrained"]) == (pytest.approx((squared - 2) / (2 * squared - 2)), True)
    assert ("copied_record" in first["flags"], first["grade"]) == (True, "doubtful")
    assert cli("results", "--kind", "bender_p", "--json").json == [p]
    # The test is older than the other specimen's result, yet it is the latest run.
    assert cli("export", "--out", "a.npz").err.startswith("clay:")
    stored = rows_in(test)
    again = cli("import", "--stages", "stages.csv")
    assert (again.status, "already stored" in again.err, rows_in(test)) == (2, True, stored)


def other_specimen(folder):
    (folder / "other.toml").write_text(SPECIMEN.replace("clay", "other"))
    return "other.toml"


@pytest.mark.slow
def test_any_saved_form_of_a_sheet_gives_one_result(cli, test):
    titles = ["Files", "σ'v (kPa)", "σ'h (kPa)", "Settlement (mm)", "Drained (cm³)", "Wave", "Time"]
    workbook(test / "book.xlsx", Stages=[titles, *ROWS])
    european = [
        ";".join(str(c).replace(".", ",") if isinstance(c, float) else str(c) for c in r) for r in ROWS
    ]
    save(test / "european.csv", [";".join(titles), *european, ";;;;;;"], "utf-16", "\r\n")
    keys = ("vs_m_s", "vp_m_s", "gmax_pa", "sigma_v_pa", "void_ratio", "measured_at", "grade")
    steps = []
    found = [
        [[row.as_dict()[key] for key in keys] for row in results]
        for name in ("stages.csv", "book.xlsx", "european.csv")
        for results in [Database(f"{name}.db").import_stages(name, progress=lambda *step: steps.append(step))]
    ]
    assert found[0] == found[1] == found[2]
    assert ("Picking", 3, 4) in steps
    assert [pair.undrained for pair in Database("book.xlsx.db").pairs().elasticity.values()] == [True]
    with pytest.raises(InputError, match="polarity"):
        Database().import_stages("stages.csv", polarity="up")


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        (0, "gone.csv", "gone.csv"),
        (0, "specimen.toml", "specimen.toml"),
        (3, 450, "settlement of 450 mm"),
        (6, "2919-03-06T09:00:00Z", "row 5"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_stored(cli, test, column, value, cause):
    last = [*ROWS[-1][:column], value, *ROWS[-1][column + 1 :]]
    write_sheet(test / "stages.csv", [*ROWS[:-1], last])
    outcome = cli("import", "--stages", "stages.csv")
    assert (outcome.status, outcome.out, rows_in(test)) == (2, "", 0)
    assert "stages.csv, row 5" in outcome.err
    assert cause in outcome.err


@pytest.mark.parametrize(
    ("header", "rows", "cause"),
    [
        (["direction"], [["vh"], ["hh"]], "row 3: the hh elements have their own distance"),
        (
            ["length_mm", "settlement_mm"],
            [[100, 0], [100, 5]],
            "row 3: its settlement and row 2 give a length of 95",
        ),
    ],
)
def test_a_length_that_would_be_a_guess_is_refused(cli, test, header, rows, cause):
    write_sheet(test / "stages.csv", [[ROWS[i][0], *row] for i, row in enumerate(rows)], ["files", *header])
    assert cause in cli("import", "--stages", "stages.csv").err


def test_a_failure_while_storing_leaves_nothing(cli, test, monkeypatch):
    from benderlab.daq.procedures.stages import storing

    async def record_result(transaction, measurement, analysis, record=storing.record_result):
        if measurement.settings["row"] == 3:
            raise OSError("No space left")
        return await record(transaction, measurement, analysis)

    monkeypatch.setattr(storing, "record_result", record_result)
    write_sheet(test / "stages.csv", ROWS[:2])
    assert (cli("import", "--stages", "stages.csv").status, rows_in(test)) == (1, 0)


def test_a_shorter_length_makes_the_specimen_denser(cli, test):
    """A dry specimen that settles by a fifth in an oedometer is a quarter denser. So is its Gmax."""
    (test / "specimen.toml").write_text(SPECIMEN.replace("saturated = true", ""))
    options = ("--length-mm", 78, "--delay-us", 0, "--polarity", "normal", "--json")
    stated = cli("import", "500.csv", "--deformation", "oedometer", *options).json
    assert (stated["density_kg_m3"], stated["void_ratio"]) == pytest.approx((1080 * 1.25, 1.0))
    assert "volume_assumed" not in stated["flags"]
    assumed = cli("import", "500.csv", "--again", *options)
    assert (assumed.json["grade"], "volume_assumed" in assumed.json["flags"]) == ("doubtful", True)
    assert assumed.json["gmax_interval_pa"][0] < stated["gmax_pa"] < assumed.json["gmax_interval_pa"][1]
    assert "--deformation" in assumed.err


def test_a_bare_folder_gets_a_draft_and_no_sheet_is_overwritten(cli, test):
    for kpa, us in ((100, 500), (400, 440)):
        save(test / "traces" / f"{kpa}kPa.csv", (test / f"{us}.csv").read_text().splitlines())
    before = (test / "stages.csv").read_bytes()
    outcome = cli("import", "traces")
    assert (outcome.status, rows_in(test), (test / "stages.csv").read_bytes()) == (2, 0, before)
    assert "benderlab import --stages stages-traces.csv" in outcome.err
    assert "traces/400kPa.csv,400" in (test / "stages-traces.csv").read_text()
    mixed = cli("import", "traces/*.csv", "--json")
    assert (mixed.json["grade"], "several_stages" in mixed.json["flags"]) == ("doubtful", True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sample", "vp_m_s"), [("sample-1", [341, 366, 383, 397, 412]), ("sample-3", [347, 365, 382, 390, 407])]
)
def test_loose_sand_goes_from_its_folder_to_a_report(cli, tmp_path, shared_data, sample, vp_m_s):
    """The Vp of stages 14 to 18 is from a separate script, which reads a tenth of the first lobe."""
    specimen = 'name = "sand"\nheight_mm = 160\ndiameter_mm = 70\ntip_to_tip_mm = 150\ndry_mass_g = 862\n'
    (tmp_path / "specimen.toml").write_text(specimen)
    cli("import", shared_data / "loose-sand" / sample)
    rows = cli("import", "--stages", "stages.csv", "--json").json
    shear, compression = rows[::2], rows[1::2]
    assert [row["pair_id"] for row in compression] == [row["id"] for row in shear]
    assert len(shear) == 19
    assert [row["vp_m_s"] for row in compression[13:18]] == pytest.approx(vp_m_s, rel=0.05)
    assert all(0 < row["poisson_ratio"] < 0.5 for row in compression[13:18])
    assert cli("report", "--out", "report.html").status == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Vs and Gmax against stress" in page
    assert "Vp and Poisson’s ratio against stress" in page
