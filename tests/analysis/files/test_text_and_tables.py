import csv
import io

import numpy as np
import pytest

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.table import read_table, write_csv
from benderlab.analysis.files.text import read_text
from benderlab.analysis.files.toml import parse_toml, read_toml
from tests.analysis.files.forms import save, workbook


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(
            (encoding, "주문진 모래")
            for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp949")
        ),
        *(("cp949", name) for name in ("점토", "A층", "5㎛ 시료")),
        *(("cp1252", name) for name in ("Größe", "5 µm", "DESCRIÇÃO", "Café", "äöü", "20 °C – l’été")),
    ],
)
def test_toml_as_editors_save_it(tmp_path, encoding, name):
    path = save(tmp_path / "a.toml", [f'name = "{name}"', "[b]", "height_mm = 1.5"], encoding, "\r\n")
    assert read_toml(path) == {"name": name, "b": {"height_mm": 1.5}}


UNSAFE = {
    "cp1251": "Песок".encode("cp1251"),
    "cp1251 in a code": "BH1-Ж2".encode("cp1251"),
    "gbk": "标准砂".encode("gbk"),
    "shift-jis": "豊浦砂".encode("cp932"),
    "greek": "Άμμος".encode("cp1253"),
    "polish": "Piasek żółty".encode("cp1250"),
    "turkish": "Ağrı".encode("cp1254"),
    "stray byte": "Größe".encode() + b" \xb5",
}


@pytest.mark.parametrize("kind", UNSAFE)
def test_a_name_is_refused_rather_than_garbled(tmp_path, kind):
    path = tmp_path / "a"
    path.write_bytes(b"# " + UNSAFE[kind] + b'\nname = "' + UNSAFE[kind] + b'"\n')
    with pytest.raises(InputError, match=r"line 2: .*save the file as UTF-8"):
        read_toml(path)
    path.write_bytes(b"name,e\n" + UNSAFE[kind] + b",0.6\n")
    with pytest.raises(InputError, match=r"line 2: .*save the file as UTF-8"):
        read_table(path)


@pytest.mark.parametrize("kind", UNSAFE)
def test_a_comment_may_be_in_any_code_page(tmp_path, kind):
    (tmp_path / "a").write_bytes(b"height_mm = 140  # " + UNSAFE[kind] + b"\n")
    assert read_toml(tmp_path / "a") == {"height_mm": 140}


@pytest.mark.parametrize("name", ["Café", "주문진"])
def test_a_stray_byte_in_a_comment_leaves_utf8_names_alone(tmp_path, name):
    (tmp_path / "a").write_bytes(f'name = "{name}"\n'.encode() + b"# 20 \xb0C\n")
    assert read_toml(tmp_path / "a") == {"name": name}


def test_no_guess_on_a_pc_with_another_code_page(tmp_path, monkeypatch):
    path = save(tmp_path / "a.toml", ['name = "南京"'], "gbk")  # valid Hangul too
    monkeypatch.setattr("locale.getencoding", lambda: "cp936")
    with pytest.raises(InputError, match="UTF-8"):
        read_toml(path)


@pytest.mark.parametrize(
    ("line", "fix"),
    [
        ("name = “a”", "straight"),
        ("height_mm = 93,36", "decimal point"),
        (r'path = "C:\Users\kim"', "single quotes"),
        ("height_mm = 140 mm", "number alone"),
        ("saturated = True", "lower case"),
        ("name = clay", "double quotes"),
        ("a = 2", "twice"),
    ],
)
def test_toml_errors_name_the_line_and_the_fix(line, fix):
    with pytest.raises(InputError, match=rf"rig\.toml, line 2: .*{fix}"):
        parse_toml(f"a = 1\n{line}\n", "rig.toml")


def test_a_windows_path_that_happens_to_be_valid_toml():
    with pytest.raises(InputError, match=r"backslash in database\.path"):
        parse_toml('[database]\npath = "D:\\new\\tests.db"', "rig.toml")
    assert parse_toml('notes = "one\\ntwo"', "a") == {"notes": "one\ntwo"}


def test_pasted_spaces_are_mended_outside_strings_only():
    assert parse_toml('a\u00a0=\u00a0"b\u00a0c"', "a") == {"a": "b\u00a0c"}


def test_text_refusals(tmp_path):
    path = save(tmp_path / "a", ["é" * 9], "cp1252")
    for cause, attempt in {
        "does not exist": lambda: read_text(tmp_path / "b"),
        "a folder": lambda: read_text(tmp_path),
        "over the limit": lambda: read_text(path, limit_bytes=5),
        "no text encoding": lambda: read_text(path, encoding="klingon"),
        "line 1: this is not utf-8": lambda: read_text(path, encoding="utf-8"),
    }.items():
        with pytest.raises(InputError, match=cause):
            attempt()


TABLES = {
    "plain": ["name,gmax_mpa", "a b,0.5", "c,1234.125"],
    "european": [
        "sep=;",
        "Results;",
        "",
        "Name;Gmax (MPa)",
        "a b;0,5",
        ";",
        "c;1.234,125",
        "Total;1.234,625",
    ],
    "quoted": ["name,gmax_mpa", '"a b","0.5"', 'c,"1,234.125"'],
    "unit row": ["name\tGmax", "-\t(MPa)", "a b\t0,5", "c\t1234,125"],
    "margins": ["# comment", ",name,gmax_mpa,", ", a b , 0.5,", ",c,1234.125,"],
}


@pytest.mark.parametrize("form", TABLES)
def test_table(tmp_path, form):
    table = read_table(save(tmp_path / "a.csv", TABLES[form]))
    assert len(table.header) == 2
    assert table.texts("name") == ["a b", "c"]
    assert table.numbers("gmax_mpa").tolist() == [0.5, 1234.125]


def test_table_in_a_workbook(tmp_path):
    table = read_table(
        workbook(tmp_path / "a.xlsx", a=[["Title"], [], ["e", "f"], [1.234, "0,5"], [2, None]])
    )
    assert table.numbers("e").tolist() == [1.234, 2]
    np.testing.assert_equal(table.numbers("f", allow_blank=True), [0.5, np.nan])
    assert [row.line for row in table.rows] == [4, 5]


@pytest.mark.parametrize(
    "header",
    ["stress_kpa vs_m_s depth_m", "Site A\nstress_kpa,vs_m_s,depth_m", "Stress (kPa) Vs (m/s) z (m)"],
)
def test_a_table_as_numpy_saves_it(tmp_path, header):
    np.savetxt(tmp_path / "a.txt", [[50, 170, 3], [100, 200, 6]], header=header, footer="2 rows")
    table = read_table(tmp_path / "a.txt")
    assert table.numbers("stress_kpa").tolist() == [50, 100]
    assert table.numbers("vs_m_s").tolist() == [170, 200]


def test_table_without_header(tmp_path):
    table = read_table(save(tmp_path / "a.csv", ["Sweep", "1,2", "3,4"]))
    assert not table.has_header
    assert table.numbers(1).tolist() == [2, 4]


def test_metadata_above_a_table_is_not_its_header(tmp_path):
    rows = ["Operator,Kim", "Depth,12", "", "a,b", "1,2", "3,4"]
    assert read_table(save(tmp_path / "a.csv", rows)).numbers("b").tolist() == [2, 4]


def test_a_row_of_text_among_the_data_is_kept(tmp_path):
    rows = ["a,b", "1,2", "", "lost,lost", "3,4", "5,6"]
    assert len(read_table(save(tmp_path / "a.csv", rows)).rows) == 4


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["a;b", "1;1.200"], "line 2, b: 1.200 may mean 1.2 or 1200"),
        (["a,b", '1,"1,200"'], "may mean 1200 or 1.2"),
        (["a,b", "1,2", "", "1,n/a"], "line 4, b: 'n/a' is not a number"),
        (["a,b", "1,2", "1,2,5"], "line 3: there are more values"),
        (["a,b", '1,"2', "3,4"], "line 2: a quotation mark"),
        (["a b c", "1 2 3", "1   3"], "line 3: there are 2 values under 3"),
        (["a,c", "1,2"], "no column b"),
        (["b,B", "1,2"], "2 columns named b"),
        (["a,b"], "no rows"),
    ],
)
def test_table_refusal(tmp_path, rows, cause):
    with pytest.raises(InputError, match=cause):
        read_table(save(tmp_path / "a.csv", rows)).numbers("b")


def test_written_text_stays_text(tmp_path):
    row = ["=1+1", " @x", "-a", "시료, 1", -1.5, np.float64(0.1), None, float("nan"), "-2"]
    write_csv(tmp_path / "a.csv", ["+h"], [row])
    data = (tmp_path / "a.csv").read_bytes()
    assert data.startswith(b"\xef\xbb\xbf'+h\r\n")
    expected = ["'=1+1", "' @x", "'-a", "시료, 1", "-1.5", "0.1", "", "", "-2"]
    assert list(csv.reader(io.StringIO(data.decode())))[1] == expected


def test_a_failed_write_keeps_the_earlier_file(tmp_path):
    path = save(tmp_path / "a.csv", ["earlier"])
    with pytest.raises(ZeroDivisionError):
        write_csv(path, ["a"], ([1 / n] for n in (1, 0)))
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier\n"]
