"""Files of other makers. `made_up` holds one computed record in their layouts, with the right values."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from benderlab.analysis.bender import pick_arrival
from benderlab.analysis.errors import InputError
from benderlab.analysis.files.record import RecordOptions, read_record, read_records
from benderlab.analysis.files.sources import find_sources
from benderlab.analysis.files.traces import read_traces
from benderlab.analysis.files.types import ReadOptions
from benderlab.analysis.site.motions import read_motion
from tests.analysis.files.forms import DT_S, POINTS, RX, T0_S, TIME, TX, lines, save

MADE_UP = Path(__file__).with_name("made_up")
EXPECTED = json.loads((MADE_UP / "expected.json").read_text())
VALUES = [row.split(",", 1)[1] for row in lines("")]


@pytest.mark.parametrize("name", [name for name in EXPECTED if not name.startswith(("motion", "rs-peak"))])
def test_each_layout_gives_its_values(name):
    traces, expected = read_traces(MADE_UP / name), EXPECTED[name]
    assert (traces.points, traces.dt_s) == pytest.approx((expected["points"], expected["dt_s"]))
    assert traces.t0_s == pytest.approx(expected["t0_s"] or 0)
    spans = {title: {"min_v": volts.min(), "max_v": volts.max()} for title, volts in traces.channels.items()}
    assert spans == {title: pytest.approx(span) for title, span in expected["channels"].items()}


@pytest.mark.parametrize("name", [name for name in EXPECTED if name.startswith("motion")])
def test_a_ground_motion_with_a_line_of_count_and_step(name):
    motion, expected = read_motion(MADE_UP / name, unit="g"), EXPECTED[name]
    found = (len(motion.acceleration_g), motion.dt_s, abs(motion.acceleration_g).max())
    assert found == pytest.approx((expected["points"], expected["dt_s"], expected["peak_g"]))


def test_a_ground_motion_of_15_minutes_is_read_and_a_cut_one_refused(tmp_path):
    rows = ["9000 0.1", *(f"{np.sin(n):.3f}" for n in range(9000))]
    assert len(read_motion(save(tmp_path / "a.txt", rows), unit="m/s2").acceleration_g) == 9000
    with pytest.raises(InputError, match="announces 9000 samples but holds 8999"):
        read_motion(save(tmp_path / "a.txt", rows[:-1]), unit="m/s2")


@pytest.mark.parametrize("folder", ["hantek", "lecroy", "gwinstek-counts"])
def test_channel_files_are_one_record(folder):
    (saved,) = read_records([MADE_UP / folder / "*"], ReadOptions(), RecordOptions())
    assert pick_arrival([saved.record], length_m=0.1).vs_m_s == pytest.approx(200, rel=0.03)


def test_two_receiver_files_stay_two_records(tmp_path):
    for name, volts in (("a.csv", RX), ("b.csv", np.roll(RX, 3))):
        save(tmp_path / name, lines("time_s,v", columns=[volts]))
    assert len(read_records([tmp_path / "*"], ReadOptions(), RecordOptions())) == 2


@pytest.mark.parametrize(
    ("names", "records"),
    [
        ("C1--sand--00003.dat C2--sand--00003.dat C1--sand--00004.dat C2--sand--00004.dat", 2),
        ("ch1_5khz.txt ch2_5khz.txt", 1),
        ("SDS2104X_CSV_C1_1.csv SDS2104X_CSV_C2_1.csv", 1),
        ("C1_100kPa.csv C2_100kPa.csv batch1.csv batch2.csv", 4),
    ],
)
def test_names_of_channel_files(names, records):
    assert len(find_sources(names.split())) == records


def test_a_receiver_with_no_known_zero_is_never_good(cli, tmp_path):
    path = MADE_UP / "hantek/WaveData11.csv"
    (tmp_path / "specimen.toml").write_text(
        'name = "a"\nheight_mm = 110\ndiameter_mm = 50\ntip_to_tip_mm = 100\nmass_g = 400\n'
    )
    stored = cli("import", str(path), "--json").json
    assert (stored["grade"], "zero_assumed" in stored["flags"]) == ("doubtful", True)
    told = pick_arrival([read_record(path, burst_start_s=204e-6, frequency_hz=1e4)], length_m=0.1)
    assert told.vs_m_s == pytest.approx(200, rel=0.03)
    assert "zero_assumed" not in told.flags


@pytest.mark.parametrize("mark", ["∞", "Infinity", "+OVER", "9.9E+37"])
def test_an_over_range_mark_is_clipping(tmp_path, mark):
    rows = [
        row if v < RX.max() else f"{row.rpartition(',')[0]},{mark}"
        for row, v in zip(lines(""), RX, strict=True)
    ]
    record = read_record(save(tmp_path / "a.csv", rows))
    assert record.clipped
    assert record.receiver_v[RX.argmax()] == RX[RX.max() > RX].max()


def gw_instek(mode, cells):
    settings = {"Memory Length": (POINTS,) * 2, "Source": ("CH1", "CH2"), "Vertical Units": "VV"}
    settings |= {"Vertical Scale": (0.25, 0.0025), "Sampling Period": (DT_S,) * 2, "Mode": (mode,) * 2}
    header = [f"{key},{a},{key},{b}," for key, (a, b) in settings.items()]
    return ["Format,1.0B,", *header, "Waveform Data,,Waveform Data,", *map(cells, TIME, TX, RX)]


def yokogawa(rows):
    settings = {"TraceName": '"CH1  ","CH3  "', "BlockSize": f"{POINTS},{POINTS}", "VUnit": '"V ","V "'}
    settings |= {"SampleRate": "5e5,5e5", "HResolution": "2E-06,2E-06", "HOffset": "-2E-04,-2E-04"}
    return ['"Header Size",8', '"Model Name","DL850"', *(f'"{k}"  ,{v}' for k, v in settings.items()), *rows]


def lvm(names, rows, units="Volts\tVolts"):
    top = ["LabVIEW Measurement\t", "Writer_Version\t2", "Separator\tTab", "***End_of_Header***\t", "\t"]
    block = ["Channels\t2", f"Samples\t{POINTS}\t{POINTS}", f"Y_Unit_Label\t{units}", "X0\t-2E-4\t-2E-4"]
    return [*top, *block, "Delta_X\t2E-6\t2E-6", "***End_of_Header***", names + "\tComment", *rows]


def with_units(delimiter):
    def volts(v):
        return f"{v:.4g} V" if abs(v) >= 1 else f"{v * 1e3:.4g} mV"

    return [
        delimiter.join([f"{t * 1e6:.0f} µs", volts(a), volts(b)])
        for t, a, b in zip(TIME, TX, RX, strict=True)
    ]


NO_X = lvm("X_Value\tA\tB", ["\t" + row.replace(",", "\t") for row in VALUES])
LECROY = [
    "LECROYWR625Zi,1,Waveform",
    f"Segments,1,SegmentSize,{POINTS}",
    "Segment,TrigTime,TimeSinceSegment1",
]
LECROY += ["#1,07-Mar-2007 07:39:21,0   ", *lines("Time,Ampl", columns=[RX])]
LAYOUTS = {
    "GW Instek, counts": (
        gw_instek("Fast", lambda t, a, b: f"{a * 100:.0f}, ,{b * 1e4:.0f}, ,"),
        "CH1 CH2",
        0,
    ),
    "GW Instek, detail": (gw_instek("Detail", lambda t, a, b: f"{t:e},{a},{t:e},{b},"), "CH1 CH2", T0_S),
    "Yokogawa, no time": (yokogawa(f",{row}," for row in VALUES), "CH1 CH3", T0_S),
    "Yokogawa, no first cell": (yokogawa(VALUES), "CH1 CH3", T0_S),
    "LVM, decimal commas": ([row.replace(".", ",") for row in NO_X], "A B", T0_S),
    "LVM, commas": ([row.replace("\t", ",") for row in NO_X], "A B", T0_S),
    "LVM, a time for each": (
        lvm(
            "X_Value\tA\tX_Value\tB",
            ["{0}\t{1}\t{0}\t{2}".format(*r.split(",")) for r in lines("")],
            "Volts\t\tVolts",
        ),
        "A B",
        T0_S,
    ),
    "Owon HDS": (
        [
            "Channel\t  :,CH1,CH2",
            "Period\t  :,T=667.4us,T=1ms",
            "Time interval\t  :,2.00000uS,2.00000uS",
            "",
            "index,CH1_Voltage(mV),CH2_Voltage(mV)",
            *(f"{n + 1},{a * 1e3},{b * 1e3}" for n, (a, b) in enumerate(zip(TX, RX, strict=True))),
        ],
        "CH1 CH2",
        0,
    ),
    "Hioki, logic inputs": (
        [
            '"File name","WAVE0001.CSV","V1.00"',
            '"Title comment",""',
            '"Ratio"," 1.0E+00"," 1.0E+00","-"',
            '"Offset"," 0.0E+00"," 0.0E+00","-"',
            '"Time","CH1[V]","CH2[V]","LA1",',
            *(row + ",1," for row in lines("")),
        ],
        "CH1 CH2",
        T0_S,
    ),
    "Siglent, inputs 2 and 4": (["Source,CH2,CH4", *lines("Second,Value,Value")], "CH2 CH4", T0_S),
    "step in the heading": (["CH1(V),CH2(V),t0 =-2.0e-04, tInc = 2.0e-06,", *VALUES], "CH1 CH2", T0_S),
    "rate in a comment": (["# Sample rate: 500 kHz", "a,b", *VALUES], "a b", 0),
    "time in the middle": (["{1},{0},{2}".format(*row.split(",")) for row in lines("")], "CH1 CH2", T0_S),
    "units in the cells": (["time,a,b", *with_units(",")], "a b", T0_S),
    "units in the cells, aligned": (with_units("  "), "CH1 CH2", T0_S),
    "a dash for a unit": (["time,a (mV),b (mV)", "s,-,-", *lines("", volts=1e3)], "a b", T0_S),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_layouts_of_the_same_makers(tmp_path, layout):
    rows, names, t0_s = LAYOUTS[layout]
    traces = read_traces(save(tmp_path / "a.csv", rows))
    assert (list(traces.channels), traces.dt_s, traces.t0_s) == (
        names.split(),
        pytest.approx(DT_S),
        pytest.approx(t0_s),
    )
    np.testing.assert_allclose(list(traces.channels.values()), (TX, RX), atol=1e-9)


@pytest.mark.parametrize(("unit", "factor"), [("mV", 1e3), ("V", 1)])
def test_hantek_samples_are_judged_against_the_volts_per_division(tmp_path, unit, factor):
    header = ["#timebase=200000000(ps)", ",#voltbase=20000(mv/100)", f"#size={POINTS}"]
    traces = read_traces(save(tmp_path / "a.csv", header + lines("", columns=[RX], volts=factor)))
    np.testing.assert_allclose(traces.channels["CH"], RX)


UNTIMED = {
    "none": VALUES,
    "an index": ["index,a,b", *(f"{n},{row}" for n, row in enumerate(VALUES))],
    "clock times": [f"10:00:00.{2 * n:06},{row}" for n, row in enumerate(VALUES)],
    "Owon": [
        "Unit:(V)",
        ",CH1,CH2",
        "Period,1.154 ms,2 ms",
        *(f"{n + 1},{row}" for n, row in enumerate(VALUES)),
    ],
}


@pytest.mark.parametrize("time", UNTIMED)
def test_the_advice_to_give_the_step_works(tmp_path, time):
    path = save(tmp_path / "a.csv", UNTIMED[time])
    with pytest.raises(InputError, match=r"no column of times.*Give --sample-interval-us"):
        read_traces(path)
    np.testing.assert_allclose(
        list(read_traces(path, ReadOptions(sample_interval_s=DT_S)).channels.values()), (TX, RX)
    )


@pytest.mark.parametrize("time", [TIME, -TIME, np.repeat(TIME[::2], 2), np.tile(TIME[: POINTS // 2], 2)])
def test_a_given_step_never_makes_a_channel_of_the_time(tmp_path, time):
    path = save(tmp_path / "a.csv", [f"{t:.6f},{v}" for t, v in zip(time, RX, strict=True)])
    with pytest.raises(InputError, match="has a time column"):
        read_traces(path, ReadOptions(sample_interval_s=DT_S))


REFUSED = {
    "peak-detect": (MADE_UP / "rs-peak-detect.CSV").read_text().splitlines(),
    "peak-detect pairs": lines("time_s,CH1(Max),CH1(Min)"),
    "time falls": lines()[:1] + lines("")[::-1],
    "several records": NO_X + NO_X[4:],
    "Save one segment": [row.replace("Segments,1", "Segments,2") for row in LECROY],
    "truncated: it has 690 of the 700": LECROY[:-10],
    "truncated: it has 600 of the 700": NO_X[:-100],
    "one after another": ["#CHANNEL:CH1", "#UNITS:V", *map(str, TX), "#CHANNEL:CH2", *map(str, RX)],
    "spectrum": yokogawa(['"HUnit","Hz","Hz"', *VALUES]),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusal_by_the_true_cause(tmp_path, cause):
    with pytest.raises(InputError, match=cause):
        read_traces(save(tmp_path / "a.csv", REFUSED[cause]))


@pytest.mark.parametrize(
    ("name", "start", "form"),
    [
        ("a", b"AG10\x10\x20\x00\x00", "Keysight"),
        ("a", b"#9000001350WAVEDESC", "LeCroy"),
        ("a", b"\x0f\x0f:WFM#003", "Tektronix"),
        ("a.bin", b"\x02\x00\x00\x00", "Siglent"),
        ("a.mat", b"MATLAB 7.3 MAT-file", "-v7"),
    ],
)
def test_other_binary_forms_are_named(tmp_path, name, start, form):
    (tmp_path / name).write_bytes(start + bytes(500))
    with pytest.raises(InputError, match=form) as refusal:
        read_traces(tmp_path / name)
    assert "damaged" not in str(refusal.value).replace(str(tmp_path), "")


def assert_is_the_record(traces):
    assert (traces.dt_s, traces.t0_s) == pytest.approx((DT_S, T0_S))
    np.testing.assert_allclose(list(traces.channels.values()), (TX, RX), atol=1e-6)


@pytest.mark.parametrize(
    ("variables", "version"),
    [
        (
            {"Tstart": T0_S, "Tinterval": DT_S, "Length": POINTS, "A": TX.astype("f"), "B": RX.astype("f")},
            "4",
        ),
        ({"tx": TX, "rx": RX, "t": TIME, "note": "clay", "sizes": [1, 2]}, "5"),
        ({"data": np.array([TIME, TX, RX])}, "5"),
        ({f"Channel_{n}": {"Data": v, "XInc": DT_S, "XOrg": T0_S} for n, v in ((1, TX), (2, RX))}, "5"),
    ],
)
def test_matlab(tmp_path, variables, version):
    savemat(path := tmp_path / "a.mat", variables, format=version)
    assert_is_the_record(read_traces(path))
    path.write_bytes(path.read_bytes()[:-2000])
    with pytest.raises(InputError, match="truncated"):
        read_traces(path)


def test_tdms(tmp_path, monkeypatch):
    nptdms = pytest.importorskip("nptdms")
    said = {"wf_increment": DT_S, "wf_start_offset": T0_S, "unit_string": "Volts"}
    with nptdms.TdmsWriter(path := tmp_path / "a.tdms") as writer:
        for group in ("first", "second"):
            writer.write_segment(
                [nptdms.ChannelObject(group, n, v, said) for n, v in (("ai0", TX), ("ai1", RX))]
            )
    with pytest.raises(InputError, match=r"first, second.*--sheet"):
        read_traces(path)
    assert_is_the_record(read_traces(path, ReadOptions(sheet="second")))
    path.write_bytes(path.read_bytes()[:-2000])
    with pytest.raises(InputError, match="truncated"):
        read_traces(path, ReadOptions(sheet="second"))
    monkeypatch.setitem(sys.modules, "nptdms", None)
    with pytest.raises(InputError, match=r"benderlab\[tdms\]"):
        read_traces(path)
