import math
from pathlib import Path

import numpy as np
import pytest

from tests.analysis.column.test_fit import GMAX, REFERENCE, RIM, column_modulus

SPECIMEN = 'name = "other"\nheight_mm = 100\ndiameter_mm = 50\nmass_g = 400\n'
WITH_DRIVE = ("--specimen", "other.toml", "--drive-inertia-kg-m2", 0.003)


@pytest.fixture(autouse=True)
def specimen_file(cli):
    Path("other.toml").write_text(SPECIMEN, encoding="utf-8")


def table(header, *columns, name="table.csv", delimiter=","):
    rows = [delimiter.join(f"{value:.8g}" for value in row) for row in zip(*columns, strict=True)]
    text = "\n".join([header, *rows])
    Path(name).write_text(text.replace(".", ",") if delimiter == ";" else text, encoding="utf-8")
    return name


def sweep(natural_hz=70.0, peak_rad=1e-5):
    hz = natural_hz * np.linspace(0.85, 1.15, 61)
    return hz, peak_rad * 0.04 / np.hypot(1 - (hz / natural_hz) ** 2, 0.04 * hz / natural_hz)


@pytest.mark.parametrize(
    ("header", "per_rad", "options"),
    [
        ("frequency_hz,twist_rad", lambda omega: 1, ()),
        (
            "Frequency (Hz),Acceleration (g)",
            lambda omega: omega**2 * 0.04 / 9.80665,
            ("--accelerometer-radius-mm", 40),
        ),
    ],
)
def test_a_sweep_gives_the_check_value(cli, header, per_rad, options):
    hz, twist = sweep()
    file = table(header, hz, twist * per_rad(2 * np.pi * hz))
    (found,) = cli("column", "fit-sweep", file, *WITH_DRIVE, *options, "--json").json["sweeps"]
    assert (found["vs_m_s"], found["shear_modulus_pa"]) == pytest.approx((216.96, 95.90e6), rel=1e-4)
    assert (found["damping"], found["shear_strain"]) == pytest.approx((0.02, 0.8 * 1e-5 * 0.25), rel=0.005)


def test_bare_volts_need_their_sensor_named(cli):
    hz, twist = sweep()
    file = table("Frequency (Hz);Amplitude (mV)", hz, twist * hz**2 * 1e3, delimiter=";")
    assert "--sensor" in cli("column", "fit-sweep", file).err
    (found,) = cli("column", "fit-sweep", file, "--sensor", "acceleration", "--json").json["sweeps"]
    assert (found["frequency_hz"], found["vs_m_s"]) == (pytest.approx(70, rel=1e-4), None)


@pytest.mark.slow
def test_sweeps_are_stored_and_drawn(cli):
    levels = [(70, 4e-6), (69, 1e-4), (64, 6e-4), (55, 2e-3)]
    files = [
        table("frequency_hz,twist_rad", *sweep(*level), name=f"{level[0]}.csv") for level in levels[::-1]
    ]
    assert cli("column", "fit-sweep", *files, *WITH_DRIVE, "--store", "--plot", "s.png").status == 0
    rows = cli("results", "--json").json
    assert [row["frequency_hz"] for row in rows] == pytest.approx([70, 69, 64, 55], rel=1e-4)
    assert not any(row["simulated"] for row in rows)
    assert Path("s.png").stat().st_size > 10_000


def test_torque_against_twist(cli):
    twist = RIM * 0.1 / 0.025
    torque = column_modulus("modified-hyperbolic") * math.pi * 0.05**4 / 32 / 0.1 * twist
    file = table("Twist (mrad),Torque (N m)", twist * 1e3, torque)
    found = cli("column", "fit-curve", file, "--specimen", "other.toml", "--store", "--json").json
    assert found["best_model"] == "modified-hyperbolic"
    assert found["fits"][0]["parameters"] == pytest.approx(
        {"gmax_pa": GMAX, "reference_strain": REFERENCE, "a": 0.75}, rel=1e-4
    )
    assert cli("column", "show", "--json").json["test"]["fits"] == found["fits"]


def test_a_curve_quoted_at_two_thirds_of_the_radius(cli):
    file = table(
        "Strain (%),G/Gmax,Damping (%)", RIM * 200 / 3, column_modulus("hyperbolic") / GMAX, 1 + RIM * 5e3
    )
    found = cli("column", "fit-curve", file, "--gmax-mpa", 80, "--radius-ratio", 2 / 3, "--json").json
    assert found["reference_strain"] == pytest.approx(REFERENCE, rel=1e-4)
    assert found["points"][-1]["damping"] == pytest.approx(0.11)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("strain,g_mpa\n1,80\n2,70\n3,60", (), "strain_pct"),
        ("strain_pct,g_mpa\n0.001,80\n0,70\n0.1,60", (), "line 3"),
        ("strain_pct,g_mpa\n0.001,80\n0.01,70", (), "fewer than 3"),
        ("shear_strain,g_mpa\n0.01,80\n0.1,70\n1,60", (), "units"),
        ("strain_pct,g_mpa,damping\n0.001,80,1.1\n0.01,70,3\n0.1,30,12", (), "damping_pct"),
        ("strain_pct,modulus_ratio\n0.001,1\n0.01,0.8\n0.1,0.3", (), "--gmax-mpa"),
        ("strain_pct,modulus_ratio\n0.001,1\n0.01,0.8\n0.1,0.3", ("--gmax-mpa", -5), "Gmax"),
        ("strain_pct,g_mpa\n0.001,80\n0.01,70\n0.1,30", ("--gmax-mpa", 80e6), "Gmax"),
        ("strain_pct,g_mpa\n0.001,80\n0.01,70\n0.1,30", ("--store",), "--specimen"),
        ("twist_rad,torque_nm\n1,1\n2,2\n3,3", (), "--specimen"),
    ],
)
def test_bad_curves_are_refused(cli, text, options, message):
    Path("bad.csv").write_text(text, encoding="utf-8")
    outcome = cli("column", "fit-curve", "bad.csv", *options)
    assert outcome.status == 2
    assert message in outcome.err


def test_a_row_of_units_changes_nothing(cli):
    columns = (RIM * 80, column_modulus("hyperbolic") / 1e6)
    plain = cli("column", "fit-curve", table("strain_pct,g_mpa", *columns), "--json").json
    assert cli("column", "fit-curve", table("strain_pct,g_mpa\n%,mpa", *columns), "--json").json == plain
