"""Several specimens, or a whole project, in one listing or file."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from benderlab.daq.api import Database, InputError
from tests.daq.outputs.stored import Page, add_run, read_csv


@pytest.fixture(scope="module")
def _stored(tmp_path_factory):
    db = tmp_path_factory.mktemp("several") / "benderlab.db"
    for name, speed, project, depth in (
        ("a", 150, "P1", 1),
        ("b", 250, "P1", 2),
        ("c", None, "P2", 2),
        ("a", None, "P1", 1),
    ):
        sample = {"project_id": project, "location_id": "BH1", "sample_top_m": depth}
        add_run([speed], db=db, simulated=False, name=name, sample=sample)
    add_run([None], db=db, name="practice")
    add_run([], db=db, simulated=False, name="empty")
    return db


@pytest.fixture(autouse=True)
def _copied(_stored, cli):
    shutil.copy(_stored, "benderlab.db")


def exported(cli, *options):
    outcome = cli("export", "--out", "out.csv", *options)
    assert outcome.status == 0, outcome.err
    return [row["specimen"] + row["number"] for row in read_csv("out.csv")], outcome.err


def test_results(cli):
    def listed(*options):
        return "".join(row["specimen"] for row in cli("results", "--json", *options).json)

    assert listed("--specimen", "c", "--specimen", "a", "--specimen", "c") == "aca"
    assert listed("--project", "P1", "--last", 2) == "ba"
    assert [each.specimen for each in Database().results(specimen=["b", "c"])] == ["b", "c"]
    with pytest.raises(InputError, match="is empty"):
        Database().results(specimen=[])


def test_csv(cli):
    assert exported(cli, "--specimen", "b", "--specimen", "a")[0] == ["b1", "a1", "a2"]
    assert exported(cli, "--project", "P2")[0] == ["c1"]
    rows, said = exported(cli, "--all")
    assert rows == ["a1", "a2", "b1", "c1"]
    assert "with no result (empty)" in said
    assert "from simulators (practice)" in said


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--all --specimen a", "either for all"),
        ("--project P1 --specimen a", "not both"),
        ("--project P3", "'P1', 'P2'"),
        ("--specimen a --specimen nobody", "'nobody'"),
        ("--specimen a --specimen empty", "'empty' has no result"),
        ("--specimen a --specimen b --run 1234", "A run is of one specimen"),
        ("--all", "one project"),
    ],
)
def test_refusals(cli, options, cause):
    outcome = cli("export", "--out", "out.ags", *options.split())
    assert (outcome.status, cause in outcome.err, Path("out.ags").exists()) == (2, True, False)


def test_a_project_never_takes_another_projects_results(cli):
    add_run([None], simulated=False, name="b", sample={"project_id": "P2"})
    assert "several projects" in cli("export", "--out", "out.csv", "--project", "P2").err


def test_npz_keeps_the_specimens_traces_apart():
    Database().export("out.npz", specimen=["a", "b"])
    with np.load("out.npz") as archive:
        index = archive["traces"]
        assert len(set(index["key"])) == len(index)
        row = index[(index["specimen"] == "b") & (index["signal"] == "receiver")][0]
        record = Database().records(Database().results(specimen="b")[0].id)[0]
        assert np.array_equal(archive[row["key"]], record.receiver_v)


def test_ags4_with_identifiers_for_each(cli):
    pytest.importorskip("python_ags4")
    Path("all.toml").write_text('[sample]\nproject_id = "P9"')
    Path("c.toml").write_text('[sample]\nspecimen_ref = "2"')
    words = ("export", "--out", "out.ags", "--all", "--identifiers", "all.toml")
    assert "cannot tell 'b' from 'c'" in cli(*words).err
    assert "every specimen the same specimen_ref" in cli(*words, "--identifiers", "c.toml").err
    Path("c.toml").write_text('name = "c"\n[sample]\nspecimen_ref = "2"')
    assert cli(*words, "--identifiers", "c.toml").status == 0
    text = Path("out.ags").read_text()
    assert [text.count(part) for part in ('"P9"', "Specimen a.", "Specimen b.", "Specimen c.")] == [1] * 4


@pytest.mark.slow
def test_a_report_marks_only_the_simulated_specimen():
    Database().report("report.html", specimen=["a", "practice", "b"])
    page = Page("report.html")
    overview, a, practice, b = page.text.split(" of 3: ")
    assert "no soil was tested: practice." in overview
    assert [row[1] for row in page.rows[1:4]] == ["a", "practice (SIMULATED)", "b"]
    assert ["SIMULATED" in text for text in (a, practice, b)] == [False, True, False]
    assert not any(attributes.get("class") == "watermark" for _, attributes in page.tags)
