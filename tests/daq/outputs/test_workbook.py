import re
from datetime import datetime
from zipfile import ZipFile

import pytest
from openpyxl import load_workbook

from benderlab.daq.api import Database
from tests.daq.outputs.stored import add_run, read_csv


def sheet(name):
    header, *rows = load_workbook("out.xlsx")[name].values
    return [dict(zip(header, row, strict=True)) for row in rows]


def test_the_workbook_holds_the_csv_with_its_types(cli, all_tests):
    for name in ("out.csv", "out.xlsx"):
        assert cli("export", "--out", name).status == 0
    rows = sheet("Results")
    for row, text in zip(rows, read_csv("out.csv"), strict=True):
        assert list(row) == list(text)
        assert row.pop("measured_at_utc") == datetime.fromisoformat(text["measured_at_utc"])
        assert row.pop("simulated") is True
        assert not isinstance(row["vs_m_s"], str)
        for name, value in row.items():
            assert value == (float(text[name]) if isinstance(value, int | float) else text[name] or None)
    assert "SIMULATED" in sheet("Notes")[0]["note"]

    bender, readings = all_tests[0], sheet("Readings")
    frequencies = sorted(record.frequency_hz for record in Database().records(bender.id))
    assert [row["frequency_hz"] for row in readings] == pytest.approx(frequencies)
    for place, row in enumerate(readings, 1):
        assert row["wavelengths"] == pytest.approx(bender.length_m / (bender.vs_m_s / row["frequency_hz"]))
        assert row["peak_to_peak_us"] == rows[0][f"record_{place}.peak_to_peak_us"]
        assert row["peak_to_peak_m_s"] == pytest.approx(1e6 * bender.length_m / row["peak_to_peak_us"])


def test_a_users_text_is_never_a_formula_a_number_or_an_error(cli):
    (result,) = add_run([200], name="=1+1", sample={"project_id": "007", "location_id": "#N/A"})
    Database().override(result.id, travel_time_us=650, reason="@SUM(A1) _x0041_ 모래", author="3-1")
    Database().export("out.xlsx")
    (row,) = sheet("Results")
    assert [row[key] for key in ("specimen", "project_id", "location_id", "author")] == [
        "=1+1",
        "007",
        "#N/A",
        "3-1",
    ]
    # The classic readings of a clean record lie at its arrival, whatever a person picks.
    for method in ("start_to_start", "peak_to_peak", "cross_correlation"):
        assert row[f"record_1.{method}_us"] == pytest.approx(1e6 * result.length_m / 200, rel=0.05)
    with ZipFile("out.xlsx") as archive:
        xml = "".join(archive.read(name).decode() for name in archive.namelist() if name.startswith("xl/"))
    assert not re.search(r'<f[ >]|t="e"', xml)
    assert "_x005F_x0041_" in xml
