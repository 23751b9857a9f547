import numpy as np
import pytest

from benderlab.analysis.errors import InputError
from benderlab.analysis.site.motions import read_motion

G = np.round(0.2 * np.sin(0.37 * np.arange(203)), 5)
NEW, OLD = "NPTS=    203, DT=   .0100 SEC,", "  203    0.0100    NPTS, DT"


def fields(values, spec, per_line):
    return [
        "".join(format(v, spec) for v in values[i : i + per_line]) for i in range(0, len(values), per_line)
    ]


def at2(size=NEW, title="ACCELERATION TIME SERIES IN UNITS OF G", spec="15.7E"):
    return (
        "\n".join(["PEER NGA STRONG MOTION DATABASE RECORD", "Test, 090", title, size, *fields(G, spec, 5)])
        + "\n"
    )


def smc(kind="2 CORRECTED ACCELEROGRAM"):
    integers, reals = [-32768] * 48, [1.7e38] * 50
    integers[15:17], reals[1] = (2, len(G)), 100
    data = [line.replace("E+0", "E+").replace("E-0", "E-") for line in fields(G * 980.665, "11.4E", 8)]
    text = [kind, *["*"] * 4, "station = Test component= 360", *["*"] * 5]
    return (
        "\n".join([*text, *fields(integers, "10d", 8), *fields(reals, "15.7E", 5), "|", "| 2 remarks", *data])
        + "\n"
    )


def table(header, scale=1.0, per_second=1):
    return header + "".join(f"\n{0.01 * i * per_second:.2f},{g * scale:.7f}" for i, g in enumerate(G))


def read(folder, name, text, encoding="utf-8", **options):
    (folder / name).write_bytes(text.encode(encoding))
    return read_motion(folder / name, **options)


@pytest.mark.parametrize(
    ("name", "text", "options"),
    [
        ("new.AT2", at2(), {}),
        ("old.at2", at2(OLD, "ACCELERATION TIME HISTORY IN UNITS OF G. FILTER POINTS: HP=0.1 Hz"), {}),
        ("touching.txt", at2(spec=" .5f").replace(" -", "-").replace("\n", "\r\n"), {"encoding": "utf-16"}),
        ("a.smc", smc(), {}),
        ("a.csv", table("time_s,acceleration_g"), {}),
        ("a.csv", table("Time (ms),Acc (cm/s²)", 980.665, 1000), {}),
        ("a.csv", table("Time (s),Acceleration (m/s^2)", 9.80665), {}),
        ("a.csv", table("t,a", 9.80665), {"unit": "m/s2"}),
        ("a.txt", "\n".join(map(str, G)), {"unit": "g", "dt_s": 0.01}),
    ],
    ids=lambda value: value if len(value) < 15 else "",
)
def test_every_format_gives_the_same_record(tmp_path, name, text, options):
    record = read(tmp_path, name, text, **options)
    assert record.dt_s == pytest.approx(0.01)
    assert record.acceleration_g == pytest.approx(G, abs=1e-5)


def test_pystratas_own_readers_agree(tmp_path):
    motions = pytest.importorskip("pystrata.motion").TimeSeriesMotion
    ours = read(tmp_path, "a.smc", smc())
    theirs = motions.load_smc_file(tmp_path / "a.smc", scale=1 / 980.665)
    assert (ours.dt_s, ours.acceleration_g) == (theirs.time_step, pytest.approx(theirs.accels))
    ours, theirs = read(tmp_path, "a.at2", at2(OLD)), motions.load_at2_file(tmp_path / "a.at2")
    assert (ours.dt_s, ours.acceleration_g) == (theirs.time_step, pytest.approx(theirs.accels))


@pytest.mark.parametrize(
    ("name", "text", "options", "message"),
    [
        ("a.at2", at2()[:-200], {}, "announces 203 samples"),
        ("a.at2", at2() + "the end\n", {}, "line 46"),
        ("a.vt2", at2(title="VELOCITY TIME SERIES IN UNITS OF CM/S"), {}, "velocity"),
        ("a.at2", at2(), {"unit": "m/s2"}, "is in g"),
        ("a.at2", at2(), {"dt_s": 0.02}, "time step of 0.01"),
        ("a.at2", "<html>Please sign in</html>", {}, "not a PEER AT2"),
        ("a.smc", smc("3 VELOCITY"), {}, "not a corrected accelerogram"),
        ("a.smc", "\n".join(smc().split("\n")[:20]), {}, "damaged SMC header"),
        ("a.csv", table("time,acceleration"), {}, "does not state its unit"),
        ("a.csv", table("time_s,acceleration_g", 981), {}, "Check its unit"),
        ("a.csv", table("time_s,Acc (%g)", 10), {}, "percent of g"),
        ("a.csv", table("time_s,acceleration_g", 0), {}, "no shaking"),
        ("a.csv", table("time_s,velocity_m_s"), {"unit": "g"}, "velocity"),
        ("a.csv", table("time_s,acceleration_g").replace("\n1.00,", "\n1.50,"), {}, "line 102"),
        ("a.csv", "\n".join(map(str, G)), {"unit": "g"}, "time_step_s"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_a_doubtful_file_is_refused(tmp_path, name, text, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, name, text, **options)
