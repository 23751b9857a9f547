import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from benderlab.analysis.errors import InputError
from tests.analysis.files import forms
from tests.analysis.files.forms import DT_S, POINTS, RX, T0_S, TRAVEL_S, TX, lines, save

PICK = ("pick", "*khz.csv", "--length-mm", 100, "--json")


@pytest.fixture(autouse=True)
def records(tmp_path):
    for khz in (8, 10, 12):
        save(tmp_path / f"{khz}khz.csv", lines(columns=forms.record(khz * 1e3)))


def count(path, query):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(f"select count(*) from {query}").fetchone()[0]


def test_inspect(cli):
    found = cli("inspect", "10khz.csv", "--json").json
    assert (found["points"], found["dt_s"], found["t0_s"]) == (POINTS, DT_S, T0_S)
    assert found["channels"]["rx"] == {"min_v": RX.min(), "max_v": RX.max()}
    assert found["frequency_hz"] == pytest.approx(1e4, rel=0.01)
    assert "700 points, one every 2 us" in cli("inspect", "10khz.csv").out


def test_pick_expands_wildcards_in_natural_order_and_stores_nothing(cli, tmp_path):
    found = cli(*PICK, "--density-kg-m3", 2000).json
    assert [record["file"] for record in found["records"]] == ["8khz.csv", "10khz.csv", "12khz.csv"]
    assert found["vs_m_s"] == pytest.approx(0.1 / TRAVEL_S, rel=0.05)
    assert found["gmax_pa"] == pytest.approx(2000 * found["vs_m_s"] ** 2)
    assert found["candidates"][0]["vs_m_s"] == found["vs_m_s"]
    assert {"cross_correlation", "peak_to_peak", "zero_after_bump"} <= set(found["records"][0]["picks_s"])
    assert len(list(tmp_path.iterdir())) == 3


def test_options_reach_the_picker(cli):
    plain = cli(*PICK, "--method", "peak_to_peak", "--density-kg-m3", 2000).json
    assert plain["method"] == "peak_to_peak"
    for option in ("--delay-us", "--burst-start-us"):
        shifted = cli(*PICK, "--method", "peak_to_peak", option, 20).json
        assert plain["travel_time_s"] - shifted["travel_time_s"] == pytest.approx(20e-6, abs=2e-6)
    for option in ("--length-uncertainty-mm", "--delay-uncertainty-us", "--density-uncertainty-pct"):
        wider = cli(*PICK, "--method", "peak_to_peak", "--density-kg-m3", 2000, option, 10).json
        assert np.ptp(wider["gmax_interval_pa"]) > np.ptp(plain["gmax_interval_pa"])
    given = cli(*PICK, *(word for khz in (8.1, 10.1, 12.1) for word in ("--frequency-khz", khz))).json
    assert [record["frequency_hz"] for record in given["records"]] == pytest.approx([8100, 10100, 12100])


def test_a_scope_folder_and_its_files_are_the_same_one_record(cli, tmp_path):
    save(tmp_path / "ALL0001/F0001CH1.CSV", forms.tektronix(TX))
    save(tmp_path / "ALL0001/F0001CH2.CSV", forms.tektronix(RX, "CH2"))
    save(tmp_path / "ALL0001/F0001TEK.SET", [":DISPLAY:FORMAT YT"])
    answers = [cli("pick", name, *PICK[2:]).json for name in ("10khz.csv", "ALL*", "ALL0001/*")]
    assert [len(answer["records"]) for answer in answers] == [1, 1, 1]
    assert [answer["vs_m_s"] for answer in answers] == pytest.approx([answers[0]["vs_m_s"]] * 3)


def test_a_name_that_merely_ends_in_ch_is_no_channel_file(cli, tmp_path):
    for n, khz in enumerate((8, 10)):
        shutil.copy(tmp_path / f"{khz}khz.csv", tmp_path / f"batch{n}.csv")
    assert len(cli("pick", "batch?.csv", *PICK[2:]).json["records"]) == 2


def test_a_dead_receiver_is_an_answer_not_an_error(cli, tmp_path):
    save(tmp_path / "dead.csv", lines(columns=(TX, 0 * RX)))
    found = cli("pick", "dead.csv", *PICK[2:], "--density-kg-m3", 2000, "--plot", "a.png").json
    assert (found["grade"], found["vs_m_s"], found["gmax_pa"]) == ("none", None, None)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert "no arrival" in cli("pick", "dead.csv", "--length-mm", 100).out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["8khz.csv"], "given twice"),
        (["copy.csv"], "same samples as 8khz.csv"),
        (["*.tsv"], "No file matches"),
        (["absent.csv"], "does not exist"),
        (["."], "is a folder"),
        (["--length-mm", "0.1"], "Check the unit"),
        (["--length-mm", "nan"], "Check the unit"),
        (["--density-kg-m3", "2.0"], "Check the unit"),
        (["--method", "guess"], "peak_to_peak"),
        (["--time-unit", "h"], "Choose from"),
        (["--frequency-khz", "8", "--frequency-khz", "9"], "2 frequencies for 3 records"),
        (["--plot", "8khz.csv"], ".png"),
        (["--db", "a.db"], "--store"),
        (["--store"], "no specimen file"),
    ],
)
def test_bad_input(cli, tmp_path, words, cause):
    shutil.copy(tmp_path / "8khz.csv", tmp_path / "copy.csv")
    outcome = cli(*(PICK[:2] if "--length-mm" in words else PICK), *words)
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err
    assert len(outcome.err.splitlines()) <= 2


def test_import_stores_what_pick_finds_once(cli, project):
    stored = cli(
        "import", "*khz.csv", "--length-mm", 100, "--stress-kpa", 150, "--delay-us", 3, "--json"
    ).json
    assert stored["vs_m_s"] == pytest.approx(cli(*PICK, "--delay-us", 3).json["vs_m_s"])
    assert not stored["simulated"]
    repeated = cli(*PICK, "--store")
    assert repeated.status == 2
    assert stored["id"][:8] in repeated.err
    assert cli("import", "8khz.csv", "--again").status == 0
    assert len(cli("results", "--json").json) == 2
    assert count(project / "benderlab.db", "measurements where effective_stress_pa = 150000") == 1


def test_pick_can_store(cli, project):
    found = cli(*PICK, "--store").json
    [row] = cli("results", "--json").json
    assert (row["id"], row["vs_m_s"], row["gmax_pa"]) == (found["id"], found["vs_m_s"], found["gmax_pa"])


def test_the_samples_outlive_a_failed_analysis(cli, project, monkeypatch):
    async def fail(*_):
        raise InputError("No pick.")

    monkeypatch.setattr("benderlab.daq.procedures.importing.analyse_bender", fail)
    assert cli("import", "*khz.csv").status == 2
    assert count(project / "benderlab.db", "traces") == 6
    assert count(project / "benderlab.db", "runs where status = 'failed'") == 1
    monkeypatch.undo()
    monkeypatch.chdir(project)
    assert cli("import", "*khz.csv").status == 0


def test_london_clay_cross_correlation_is_the_author_s(cli, shared_data):
    found = cli("pick", shared_data / "london-clay/*.csv", "--length-mm", 93.36, "--json").json
    times_us = [1e6 * record["picks_s"]["cross_correlation"] for record in found["records"]]
    assert times_us == pytest.approx([533, 525, 518, 518, 516], abs=5)
