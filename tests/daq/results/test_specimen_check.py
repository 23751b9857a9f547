import asyncio
import re
import sqlite3
from contextlib import closing

import pytest

from benderlab.analysis.files.table import read_table
from benderlab.daq.config.specimen import SpecimenConfig, load_specimen
from benderlab.daq.config.specimen_questions import identity_question, value_questions
from benderlab.daq.config.starter import template
from benderlab.daq.rig import terminal
from tests.analysis.files.forms import lines, record, save

CLAY = {"name": "clay", "height_mm": 110, "diameter_mm": 50, "tip_to_tip_mm": 100, "mass_g": 400}
SAND = CLAY | {"mass_g": None, "void_ratio": 0.7, "specific_gravity": 2.65, "material": {"sand": "ottawa"}}


def questioned(values):
    specimen = SpecimenConfig.model_validate(values)
    return [each.key for each in value_questions(specimen, [specimen.state()], {"ottawa"})]


@pytest.mark.parametrize(
    ("values", "keys"),
    [
        (CLAY, []),
        (SAND, []),
        (CLAY | {"tip_to_tip_mm": 42}, []),  # elements on the sides
        (SAND | {"void_ratio": 3, "saturated": True, "material": {}}, []),  # a soft clay
        (SAND | {"material": {"sand": "hostun", "e_min": 0.6, "e_max": 1.0}}, []),
        (SAND | {"void_ratio": 6}, ["void_ratio"]),
        (SAND | {"material": {"sand": "ottawa", "e_min": 0.4, "e_max": 0.6}}, ["void_ratio"]),
        (SAND | {"material": {"sand": "otawa"}}, ["sand"]),
        (CLAY | {"effective_stress_kpa": 100_000}, ["effective_stress_kpa"]),
        (CLAY | {"tip_to_tip_mm": 11}, ["tip_to_tip_mm"]),
        (CLAY | {"mass_g": 900}, ["mass_g"]),
    ],
)
def test_what_is_questioned(values, keys):
    assert questioned(values) == keys


def test_a_known_name_may_settle_or_gain_identifiers_but_not_change_them():
    def question(**changes):
        first = CLAY | {"sample": {"location_id": "BH2"}}
        return identity_question(*map(SpecimenConfig.model_validate, (first | changes, first)))

    assert question(height_mm=108, sample={"location_id": "BH2", "sample_id": "7"}) is None
    assert "400.0 g (now 420.0 g)" in question(mass_g=420).text
    assert "location_id BH2 (now BH3)" in question(sample={"location_id": "BH3"}).text


@pytest.fixture
def importer(cli, tmp_path):
    frequencies = iter(range(9000, 11000, 100))

    def run(specimen_text, *options):
        (tmp_path / "specimen.toml").write_text(specimen_text)
        save(tmp_path / "a.csv", lines(columns=record(next(frequencies))))
        return cli("import", "a.csv", *options)

    return run


def toml(values, **sample):
    tables = "\n".join(f"{key} = {value!r}" for key, value in values.items()) + "\n[sample]\n"
    return tables + "\n".join(f"{key} = {value!r}" for key, value in sample.items())


def stored(tmp_path, query):
    with closing(sqlite3.connect(tmp_path / "benderlab.db")) as connection:
        return [row[0] for row in connection.execute(query)]


def test_a_script_goes_on_with_a_stored_warning(importer, tmp_path):
    outcome = importer(template("specimen.toml").replace('"ottawa-01"', '"clay"'), "--stress-kpa", "100000")
    assert outcome.status == 0
    starter, stress = stored(
        tmp_path, "select message from events where level = 'warning' order by occurred_at"
    )
    assert all(word in starter for word in ("permeability_m_s", "ottawa", "[sample]", "new-specimen"))
    assert "100,000 kPa" in stress
    assert stress in outcome.err


def test_a_person_is_asked_before_anything_is_stored_and_only_once(importer, tmp_path, monkeypatch):
    answers = [False, True]
    monkeypatch.setattr(terminal, "terminal_confirm", lambda: lambda _: asyncio.sleep(0, answers.pop(0)))
    text = toml(CLAY | {"mass_g": 900})
    assert importer(text).status == 2
    assert stored(tmp_path, "select name from specimens") == []
    assert [importer(text).status, importer(text).status] == [0, 0]
    assert stored(tmp_path, "select level from events") == ["info"]


@pytest.mark.slow
def test_a_rig_warns_of_a_known_name_with_another_mass(cli, tmp_path):
    cli("init", ".")
    assert "already stored" not in cli("measure", "bender").err
    path = tmp_path / "specimen.toml"
    path.write_text(path.read_text().replace("893.5", "870"))
    outcome = cli("measure", "bender")
    assert (outcome.status, "893.5 g (now 870.0 g)" in outcome.err) == (0, True)


def test_a_new_specimen_inherits_nothing(cli, tmp_path):
    assert "new-specimen" in cli("init", ".").out
    assert cli("new-specimen", 'clay "A"').status == 0
    path = tmp_path / "specimen.toml"
    text = path.read_text()
    for key in ("height_mm", "diameter_mm", "tip_to_tip_mm", "mass_g"):
        text = text.replace(f"# {key} =", f"{key} = {CLAY[key]}")
    path.write_text(text)
    assert load_specimen(path) == SpecimenConfig.model_validate(CLAY | {"name": 'clay "A"'})
    assert cli("new-specimen", "other").status == 2
    assert path.read_text() == text


SATURATED = CLAY | {"mass_g": 430, "specific_gravity": 2.65, "saturated": "true", "permeability_m_s": 1e-3}


def test_gmax_by_both_densities_whichever_is_chosen(importer, cli):
    biot = importer(toml(SATURATED), "--json").json
    bulk = importer(toml(SATURATED | {"density_basis": "bulk"}), "--json").json
    assert (biot["density_basis"], bulk["density_basis"]) == ("biot", "bulk")
    assert (biot["gmax_biot_pa"], bulk["gmax_bulk_pa"]) == (biot["gmax_pa"], bulk["gmax_pa"])
    for row in (biot, bulk):
        # 430 g in 215.98 cm3; and the high-frequency limit of Kim, Lee & Youn's eq. 10, at n = 0.3995.
        assert row["gmax_bulk_pa"] / row["vs_m_s"] ** 2 == pytest.approx(1990.9, rel=1e-4)
        assert row["gmax_biot_pa"] / row["vs_m_s"] ** 2 == pytest.approx(1762.8, rel=1e-3)
    assert cli("correct", "density_basis", "--reason", "the client's standard").status == 0
    assert {row["density_basis"] for row in cli("results", "--json").json} == {"bulk"}
    assert importer(toml(CLAY | {"name": "dry"}), "--json").json["gmax_biot_pa"] is None


@pytest.mark.slow
def test_each_result_keeps_its_own_identifiers(importer, cli, tmp_path):
    sample = {"project_id": "P", "sample_top_m": 3, "sample_id": "S1"}
    importer(toml(SATURATED))
    importer(toml(SATURATED, location_id="BH7", **sample))  # typed in later: the same specimen
    assert "already stored" in importer(toml(SATURATED | {"mass_g": 440}, location_id="BH8", **sample)).err
    for form, name in (("csv", "all.csv"), ("ags4", "all.ags")):
        assert cli("export", "--specimen", "clay", "--format", form, "--out", name).status == 0
    table = read_table(tmp_path / "all.csv")
    assert table.texts("location_id") == ["BH7", "BH7", "BH8"]
    assert all(table.numbers("gmax_bulk_mpa") > table.numbers("gmax_biot_mpa"))
    stages = (tmp_path / "all.ags").read_text().partition('"GROUP","RESC"')[2]
    assert re.findall(r'"DATA","(BH\d)"', stages) == ["BH7", "BH7", "BH8"]
    assert cli("report", "--specimen", "clay", "--out", "a.html").status == 0
    page = (tmp_path / "a.html").read_text()
    assert all(text in page for text in ("BH7; BH8", "430.0 g", "440.0 g", "Warning when stored", "By bulk"))
