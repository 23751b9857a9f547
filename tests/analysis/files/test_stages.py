import io
import shutil
from datetime import UTC, datetime

import numpy as np
import openpyxl
import pytest

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.dates import parse_times
from benderlab.analysis.files.stage_draft import draft_stages, write_draft
from benderlab.analysis.files.stages import STAGE_LIMIT, read_stage_records, read_stages


def save_traces(folder, *names):
    time = np.arange(-50, 350) * 4e-6
    drive = 10 * np.sin(2e4 * np.pi * time) * (abs(time - 5e-5) < 5e-5)
    for seed, name in enumerate(names):
        answer = np.roll(drive, 125) / 300 + np.random.default_rng(seed).normal(0, 1e-4, time.size)
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(folder / name, np.c_[time, drive, answer], "%.6g", ",", header="time_s,tx_v,rx_v")


@pytest.fixture
def sheet(tmp_path):
    save_traces(tmp_path, "a.csv", "b.csv", "stage 2/5khz.csv", "stage 2/10khz.csv")
    (tmp_path / "stage 2/notes.txt").write_text("cell leaked at 3 pm\n")

    def read(text, encoding="utf-8"):
        (tmp_path / "stages.csv").write_bytes(text.encode(encoding))
        return read_stages(tmp_path / "stages.csv")

    return read


def names(row):
    return [source[0].name for source in row.sources]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("files,stress_kpa,length_mm,drained_cm3\na.csv,12.5,100,0\nstage 2,100,99.5,1.5\n", "utf-8"),
        (
            "Test 7;;;\r\n\r\nFiles;Stress (kPa);Length [mm];Drained (cm³)\r\n"
            "A.CSV;12,5;100;0\r\n.\\Stage 2\\*.CSV;100;99,5;1,5\r\n;;;\r\n",
            "cp1252",
        ),
        (
            "File name\tp′ / MPa\tTip-to-tip length in cm\tDrained volume, ml\n"
            "a.csv\t0.0125\t10\t0\nstage 2\\5khz.csv; stage 2\\10khz.csv\t0.1\t9.95\t1.5",
            "utf-16",
        ),
        (
            "Folder,Effective stress,L_mm,Drained\n,kPa,mm,cm3\na.csv,12.5,100,0\nstage 2/*,100,99.5,1.5",
            "utf-8",
        ),
        ("files,stress,length,drained\na.csv,12.5 kPa,100mm,0 ml\nstage 2/,1 bar,99.5 mm,1.5 cc", "utf-8"),
    ],
)
def test_a_sheet_reads_the_same_however_it_was_written(sheet, text, encoding):
    rows = sheet(text, encoding).rows
    assert [(names(row), row.stress_pa, row.length_m, row.drained_m3) for row in rows] == [
        (["a.csv"], 12_500, 0.1, 0),
        (["5khz.csv", "10khz.csv"], 100_000, 0.0995, 1.5e-6),
    ]


def test_a_workbook_with_other_sheets_and_real_dates(sheet, tmp_path):
    book = openpyxl.Workbook()
    book.active.append([1, 2, 3])
    page = book.create_sheet("Stages")
    page.append(["Triaxial 4"])
    page.append(["Stage", "Files", "σ'v (kPa)", "σ'h (kPa)", "Wave", "Direction", "Time (UTC)", "Operator"])
    page.append([1, "a.csv", 200, 50.125, "P-wave", "VH", datetime(2025, 3, 4, 9, 30), "K"])  # noqa: DTZ001
    book.save(tmp_path / "stages.xlsx")
    found = read_stages(tmp_path / "stages.xlsx")
    (row,) = found.rows
    assert (row.row, row.label, row.wave, row.direction) == (3, "1", "p", "vh")
    assert (row.sigma_v_pa, row.sigma_h_pa, row.stress_pa) == (200e3, 50_125, pytest.approx(100_083.33))
    assert row.time == datetime(2025, 3, 4, 9, 30, tzinfo=UTC)
    assert found.notes == ("The column 'Operator' is not used.",)


def test_files_alone_are_a_sheet_and_its_records_load(sheet):
    (row,) = sheet("files\nstage 2\n").rows
    assert [len(saved.record.receiver_v) for saved in read_stage_records(row)] == [400, 400]


def test_a_damaged_trace_is_reported_with_its_row(sheet, tmp_path):
    (tmp_path / "b.csv").write_text("")
    with pytest.raises(InputError, match=r"row 3: .*b\.csv is empty"):
        read_stage_records(sheet("files\na.csv\nb.csv").rows[1])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("files,stress_kpa\na.csv,50\n\nbb.csv,100", r"row 4: bb\.csv does not exist.* b\.csv"),
        ("files,stress_kpa\na.csv,50\n,100", "row 3: no file is named"),
        ("files,stress_kpa\na.csv,5O", "row 2, stress_kpa: '5O' is not a number"),
        ("files,stress_kpa\na.csv,-5", "row 2, stress_kpa: -5 is not possible"),
        ("files,stress_kpa\na.csv,5\nb.csv,", "row 3: the stress is empty"),
        ("files,stress_kpa\na.csv,12,5", "more values than"),
        ("files,settlement_mm\na.csv,1\nb.csv,", "row 3: the settlement is empty"),
        ("files,Stress\na.csv,5", "no unit"),
        ("files,Stress (atm)\na.csv,5", "not known. If it is the effective stress"),
        ("files,Cell pressure (kPa)\na.csv,5", "not known. If it is the effective stress"),
        ("files,Height (mm)\na.csv,5", "elements' tips"),
        ("files,setlement_mm\na.csv,5", "Did you mean settlement_mm"),
        ("files,stress_kpa,p (kPa)\na.csv,5,6", "both give stress_kpa"),
        ("files,sigma_v_kpa\na.csv,5", "horizontal stress is missing"),
        ("files,stress_kpa,sigma_v_kpa,k0\na.csv,100,100,0.5", "mean of 66.67 kPa"),
        ("files,wave\na.csv,q", "row 2, wave: 'q' is not known"),
        ("files\na.csv\n*.csv", "row 3: .* is also in row 2"),
        ("files,time\na.csv,03/04/2025 10:00", "may mean 04 March 2025 or 03 April 2025"),
        ("files,time\na.csv,10:00", "has no date"),
        ("files,time\na.csv,2025-03-04\nb.csv,2025-03-03", "row 3: its time is before"),
        ("stress_kpa\n5", "no column headed files"),
        ("files\n" + "a.csv\n" * (STAGE_LIMIT + 1), "over the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_sheet_is_refused_with_its_cause(sheet, text, cause):
    with pytest.raises(InputError, match=cause):
        sheet(text)


@pytest.mark.parametrize(
    "text",
    [
        "2025-03-14T14:30:00Z",
        "2025-03-14 23:30+09:00",
        "14/03/2025 14:30",
        "3/14/25 2:30 PM",
        "14.03.2025 14:30:00",
        "2025. 3. 14. 오후 2:30",
        "14-Mar-25 14:30",
        "45730.6041666667",
        "Friday, March 14th, 2025 2:30 pm",
    ],
)
def test_ways_to_write_a_time(text):
    assert parse_times({"row": text}, utc=True) == {"row": datetime(2025, 3, 14, 14, 30, tzinfo=UTC)}


def test_one_date_settles_the_order_of_day_and_month_for_the_others():
    assert parse_times({"a": "03/04/2025", "b": "13/04/2025"}, utc=True)["a"].month == 4
    with pytest.raises(InputError, match="another order"):
        parse_times({"a": "04/13/2025", "b": "14/04/2025"})


def drafted(folder):
    text = io.StringIO()
    write_draft(draft_stages(folder), text, folder=folder)
    return [line.rstrip(",") for line in text.getvalue().splitlines()[1:]]


def test_a_draft_from_file_names(tmp_path):
    save_traces(tmp_path, "100kPa_5kHz.csv", "100kPa_10kHz.csv", "12.5kPa_5kHz.csv")
    save_traces(tmp_path, "unload_25kPa.csv", "unload_50kPa.csv")
    (tmp_path / "results.csv").write_text("stress,vs\n1,2\n")
    assert drafted(tmp_path) == [
        "12.5kPa_5kHz.csv,12.5",
        "100kPa_5kHz.csv; 100kPa_10kHz.csv,100",
        "unload_50kPa.csv,50",
        "unload_25kPa.csv,25",
    ]


def test_a_draft_from_folder_names(tmp_path):
    save_traces(
        tmp_path, "2 200 kPa/S_hh/1.csv", "2 200 kPa/S_hh/2.csv", "2 200 kPa/P/1.csv", "10 50 kPa/1.csv"
    )
    assert drafted(tmp_path) == ["2 200 kPa/S_hh/,200,s,hh", "2 200 kPa/P/1.csv,200,p", "10 50 kPa/1.csv,50"]


def test_the_draft_of_a_measured_test_reads_back(shared_data, tmp_path):
    folder = shutil.copytree(shared_data / "loose-sand/sample-1", tmp_path / "test")
    write_draft(draft_stages(folder), tmp_path / "stages.csv")
    rows = read_stages(tmp_path / "stages.csv").rows
    assert [row.wave for row in rows] == ["s", "p"] * 19
    assert [(names(row), row.stress_pa) for row in rows[-2:]] == [(["scope_19.csv"], 80_750)] * 2
    with pytest.raises(InputError, match="exists already"):
        write_draft(draft_stages(folder), tmp_path / "stages.csv")
