import csv
import io
import itertools
import json

import numpy as np
import pytest

from benderlab.analysis.equations import calculate, sand
from benderlab.analysis.equations.catalogue import EQUATIONS
from benderlab.analysis.equations.reference import example_command, reference_page
from benderlab.analysis.errors import InputError
from tests.conftest import ROOT


def test_the_reference_page_is_current():
    assert (ROOT / "docs" / "equation-reference.md").read_text(encoding="utf-8") == reference_page()


@pytest.mark.parametrize("name", EQUATIONS)
def test_each_example_gives_its_declared_outputs(cli, name):
    equation = EQUATIONS[name]
    answer = cli(*example_command(equation).split()[1:], "--json").json
    assert list(answer) == [*(each.key for each in equation.outputs), "intervals", "warnings"]
    assert answer["warnings"] == []


def test_list_and_help(cli, tmp_path):
    assert [each["name"] for each in cli("calc", "--json").json] == list(EQUATIONS)
    assert all(name in cli("calc").out for name in ("sand-vs", "vinyl-cement"))
    explained = cli("calc", "sand-strength").out
    assert explained == cli("calc", "sand-strength", "--help").out
    assert all(word in explained for word in ("gmax_mpa", "236.5", "Yoo & Park", "50 to 300"))
    assert "--csv" in cli("calc", "--help").out
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("sand-vs sand=ottawa void_ratio=0.6 stress_kpa=-5", "stress_kpa must be above 0, not -5"),
        ("sand-vs sand=ottawa void_ratio=0.6 stress_kpa=nan", "stress_kpa must be a number"),
        ("sand-vs sand=ottawa void_ratio=0.6 stress_kpa=100kPa", "stress_kpa must be a number"),
        ("sand-vs sand=ottawa void_ratio=0.6 stress_kpa=1,000", "may mean"),
        ("sand-vs sand=ottawa void_ratio=0.6 stres_kpa=100", "'stres_kpa'. Did you mean stress_kpa?"),
        ("sand-vs sand=ottawa void_ratio=0.6", "needs stress_kpa"),
        ("sand-vs sand=ottawa void_ratio=0.6 void_ratio=0.7 stress_kpa=100", "void_ratio is given twice"),
        ("sand-vs sand=ottawa void_ratio 0.6", "key=value"),
        ("sand-vs sand=ottawa void_ratio=3 stress_kpa=100", "void_ratio 3 is too high"),
        ("sand-vs sand=toyoura void_ratio=0.6 stress_kpa=100", "'toyoura'. Use ottawa or jumunjin"),
        ("sand-v sand=ottawa", "Did you mean sand-vs?"),
        ("sand-void-ratio sand=ottawa vs_m_s=900 stress_kpa=100", "vs_m_s 900 is too fast"),
        ("sand-strength sand=ottawa gmax_mpa=10 stress_kpa=100", "not above the confining stress"),
        ("vinyl-cement cement_pct=2 vinyl_pct=0 stress_kpa=2.5 strain_pct=0.01", "pole of Dmax"),
        ("vinyl-cement cement_pct=2 vinyl_pct=0.4 stress_kpa=4 strain_pct=0.01", "pole of Dmax"),
        (
            "vinyl-cement cement_pct=-1 vinyl_pct=0 stress_kpa=30 strain_pct=0.01",
            "cement_pct cannot be negative",
        ),
        (
            "cemented-strength friction_angle_deg=90 ucs_kpa=545 stress_kpa=100",
            "friction_angle_deg must be below 90",
        ),
        (
            "biot-density specific_gravity=2650 void_ratio=0.7 permeability_m_s=1e-4 frequency_hz=70",
            "specific_gravity",
        ),
        ("power-vs stress_kpa=100 beta=0.25", "alpha_m_s"),
        ("equivalent-radius model=modified-hyperbolic twist_ratio=1", "takes a"),
    ],
)
def test_impossible_input_is_named(cli, words, named):
    outcome = cli("calc", *words.split(), "--json")
    assert (outcome.status, outcome.out) == (2, "")
    assert named in outcome.err


@pytest.mark.parametrize("name", EQUATIONS)
def test_no_value_of_any_input_gives_nan(name):
    equation = EQUATIONS[name]
    keys = [each.key for each in equation.inputs if not each.text]
    for key, value in itertools.product(
        keys, (np.nan, np.inf, -1, 0, 5e-324, 1e-200, 1e-9, 89.9999999, 1e9, 1e29, 1e308)
    ):
        try:
            answer = calculate(name, **{**equation.example, key: value})
        except InputError:
            continue
        assert value >= 0
        json.dumps(answer, allow_nan=False)


def test_the_typed_functions_refuse_too():
    with pytest.raises(InputError, match=r"stress_pa must be above 0, not -1 \(element 1\)"):
        sand.sand_vs(0.6, [1e5, -1], sand.VsLaw(280, 130, 0.26))
    with pytest.raises(InputError, match="different lengths"):
        calculate("gmax", vs_m_s=[1, 2], density_kg_m3=[1, 2, 3])


def test_outside_its_range_an_equation_answers_with_a_warning(cli):
    words = ("calc", "sand-vs", "sand=Ottawa", "void_ratio=0,6", "stress_kpa=800")
    answer = cli(*words, "--json").json
    assert answer["vs_m_s"] == pytest.approx(202 * 8**0.26)
    assert answer["warnings"] == [
        "stress_kpa 800 is outside the range that the equation was made for, 50 to 300 kPa"
    ]
    assert "stress_kpa 800" in cli(*words).err


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Test,void_ratio,stress_kpa\n시료,0.598,100\nb,0.6,800\n", "utf-8"),
        ("Series 2\r\n\r\nTest;Void ratio;Stress (kPa)\r\n시료;0,598;100\r\n;;\r\nb;0,6;800\r\n", "utf-16"),
    ],
)
def test_rows_of_a_table(cli, tmp_path, text, encoding):
    (tmp_path / "in.csv").write_bytes(text.encode(encoding))
    assert cli("calc", "sand-vs", "sand=ottawa", "--csv", "in.csv", "--out", "out.csv").status == 0
    first, second = csv.DictReader(io.StringIO((tmp_path / "out.csv").read_text(encoding="utf-8-sig")))
    assert (first["Test"], first["vs_m_s"], first["warnings"]) == ("시료", "202.26", "")
    assert float(first["low_vs_m_s"]) == pytest.approx(185.37, abs=0.01)
    assert "stress_kpa 800" in second["warnings"]


def test_a_bad_row_is_named_and_the_others_are_answered(cli, tmp_path):
    (tmp_path / "in.csv").write_text("vs_m_s,density_kg_m3\n100,2000\n-1,2000\nn/a,2000\n200,2000\n")
    outcome = cli("calc", "gmax", "--csv", "in.csv", "--json")
    assert outcome.status == 2
    assert "line 3: vs_m_s must be above 0" in outcome.err
    assert "2 of 4 rows" in outcome.err
    assert [row["gmax_mpa"] for row in json.loads(outcome.out)] == [20, None, None, 80]


def test_table_mistakes(cli, tmp_path):
    (tmp_path / "in.csv").write_text("ucs_kpa,stress_kpa,bond_brake_kpa\n545,250,400\n")
    start = ("calc", "cemented-strength", "--csv", "in.csv")
    assert "no column friction_angle_deg" in cli(*start).err
    assert "both on the command line" in cli(*start, "friction_angle_deg=35", "ucs_kpa=1").err
    assert "overwrite" in cli(*start, "friction_angle_deg=35", "--out", "in.csv").err
    assert "Did you mean bond_break_kpa?" in cli(*start, "friction_angle_deg=35").err


@pytest.mark.parametrize(
    ("text", "errors"),
    [
        ("sand,void_ratio,stress_kpa\nottawa,n/a,n/a\nottawa,0.598,100\n", [True, False]),
        ("sand,void_ratio,stress_kpa\nLoose series,,\nottawa,0.598,100\n", [True, False]),
        ("sand,void_ratio,stress_kpa,2024\nottawa,0.598,100,a\n", [False]),
        ("sand,void_ratio,stress\n-,-,kPa\nottawa,0.598,100\n", [False]),
    ],
)
def test_the_header_is_found_by_its_names(cli, tmp_path, text, errors):
    (tmp_path / "t.csv").write_text(text)
    answers = json.loads(cli("calc", "sand-vs", "--csv", "t.csv", "--json").out)
    assert [bool(answer["error"]) for answer in answers] == errors
    assert answers[-1]["vs_m_s"] == pytest.approx(202.26)


def test_a_percent_sign_is_allowed_in_a_percent_column_only(cli, tmp_path):
    rows = "Cement (%);vinyl_pct;stress_kpa;Strain (%)\n1%;0,3 %;30;0,05%\n1;0,3;30%;0,05\n"
    (tmp_path / "t.csv").write_text(rows)
    good, bad = json.loads(cli("calc", "vinyl-cement", "--csv", "t.csv", "--json").out)
    assert good["modulus_ratio"] == pytest.approx(0.5963, abs=1e-4)
    assert "'30%' is not a number" in bad["error"]


@pytest.mark.parametrize(
    "words",
    [
        "sharma-strength gmax_mpa=95000 stress_kpa=100",
        "resonant-column frequency_hz=70 height_mm=100 diameter_mm=50 mass_g=0.4 drive_inertia_kg_m2=0.003",
    ],
)
def test_a_wrong_unit_is_warned_of(cli, words):
    assert "units" in cli("calc", *words.split(), "--json").json["warnings"][0]


def test_a_void_ratio_in_percent_is_refused(cli):
    outcome = cli("calc", "saturation-scenarios", "specific_gravity=2.65", "void_ratio=69")
    assert (outcome.status, "such as 0.69" in outcome.err) == (2, True)
