import pytest

from benderlab.daq.outputs.report.facts import _CORRECTABLE
from benderlab.daq.review.correction.conditions import SENSOR_KEYS, STRESS_KEYS
from benderlab.daq.review.correction.correct import KEYS
from tests.daq.outputs.stored import Page, add_run, read_csv


def test_the_report_and_the_exports_tell_of_a_correction(project, cli):
    _, moved = add_run([200.0, 200.0], tip_to_tip_mm=120, dry_mass_g=839.5)
    cli("override", moved.id, "--travel-time-us", 650, "--reason", "first lobe", "--author", "B")
    done = cli("correct", "tip_to_tip_mm", "dry_mass_g", "--reason", "<b>typo</b>", "--author", "A", "--json")
    assert [row["length_m"] for row in done.json] == [0.13, 0.13]
    assert "Corrected dry_mass_g from 839.5 to 893.5." in done.err
    assert "override, corrected" in cli("show", moved.id).out

    assert cli("report", "--out", "report.html").status == 0
    page = Page("report.html")
    assert "corrected after measuring: see the section Specimen (No. 1, 2)" in page.summary
    assert "Tip to tip 130.00 mm" in page.text
    (mass,) = [row for row in page.rows if row[:1] == ["Dry mass"]]
    assert [*mass[1:5], mass[6]] == ["839.5 g", "893.5 g", "<b>typo</b>", "A", "No. 1, 2"]
    (review,) = [row for row in page.rows if "first lobe" in row]
    assert (review[3], review[-1]) == ("moved", "200")
    assert float(review[-2].split()[0]) == pytest.approx(done.json[0]["vs_m_s"], abs=0.5)
    assert cli("export", "--out", "rows.csv").status == 0
    assert all("corrected" in row["flags"] for row in read_csv("rows.csv"))


def test_whatever_can_be_corrected_has_a_name_in_the_report():
    assert set(_CORRECTABLE) == {*KEYS, *STRESS_KEYS, *SENSOR_KEYS}
