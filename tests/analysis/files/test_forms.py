"""Every form gives the same record."""

import numpy as np
import pytest

from benderlab.analysis.files.traces import read_traces
from benderlab.analysis.files.types import ReadOptions
from tests.analysis.files import forms
from tests.analysis.files.forms import DT_S, POINTS, RX, T0_S, TIME, TX, lines, save


def assert_is_the_record(traces, expected=(TX, RX)):
    assert (traces.dt_s, traces.t0_s) == pytest.approx((DT_S, T0_S), rel=1e-9)
    np.testing.assert_allclose(list(traces.channels.values()), expected, atol=1e-12)


def european(rows, delimiter=";"):
    return [row.replace(",", delimiter).replace(".", ",") for row in rows]


def indexed(rows):
    return [f"{n},{row}" for n, row in enumerate(rows)]


VALUES = [row.split(",", 1)[1] for row in lines("")]
FORMS = {
    "plain": lines(),
    "no header": lines(""),
    "no header, ms": lines("", time=1e3),
    "no units, us": lines("time,tx,rx", time=1e6),
    "ms and mV": lines("Time (ms),Tx [mV],Rx in mV", time=1e3, volts=1e3),
    "slashes": lines("t/µs,a/mV,b/mV", time=1e6, volts=1e3),
    "joined units": lines("TimeMs,TxmV,RxmV", time=1e3, volts=1e3),
    "unit row": ["Time,Channel A,Channel B", "(ms),(mV),(mV)", "", *lines("", time=1e3, volts=1e3)],
    "tabs": [row.replace(",", "\t") for row in lines()],
    "aligned": [row.replace(",", "   ") for row in lines("# Time (ms),Tx (mV),Rx (mV)", time=1e3, volts=1e3)],
    "numpy header": [
        "# time_ms,a_mv,b_mv",
        *(row.replace(",", " ") for row in lines("", time=1e3, volts=1e3)),
    ],
    "decimal commas": european(lines()),
    "decimal commas and tabs": european(lines(), "\t"),
    "quoted decimal commas": [f'"{row}"'.replace(";", '","') for row in european(lines())],
    "thousands": european(lines("t_s,a_mv,b_mv")[:1])
    + [
        f"{t:.6f};{a * 1e3:,.1f};{b * 1e3:.1f}".translate({44: 46, 46: 44})
        for t, a, b in zip(TIME, TX, RX, strict=True)
    ],
    "sep line": ["sep=;", *european(lines())],
    "titles": ["Test 7, clay", "2024", "Length,Density,Stress", "93.4,2000,100", ",,", "", *lines()],
    "blank rows": [row + blank for row, blank in zip(lines(), ["\n", "\n,,", "\n  "] * POINTS, strict=False)],
    "footer": [*lines(), "", "Mean,0.1,0.2", "End"],
    "repeated header": [*lines()[:300], lines()[0], *lines()[300:]],
    "notes beside": [row + (",,peak,12" if n == 4 else "") for n, row in enumerate(lines())],
    "pandas index": [",time,tx,rx", *indexed(lines(""))],
    "pandas array": ["0,1,2", *lines("")],
    "time last": ["a,b,time_s", *(f"{v},{t:.6f}" for v, t in zip(VALUES, TIME, strict=True))],
    "time twice": ["{0},{1},{0},{2}".format(*row.split(",")) for row in lines("")],
    "frequency column": ["time_s,a,b,drive_hz", *(row + ",10000" for row in lines(""))],
    "labelled with the test": lines("time_s,tx (5 kHz),rx_5_khz"),
    "labelled with the stress": lines("time_s,tx,rx 100 kPa"),
    "keysight": ["x-axis,1,2", "second,Volt,Volt", "-2.02E-04,,", *lines("", spec="+.5E")],
    "rigol": ["X,CH1,CH2,", "Second,Volt,Volt,", *(row + "," for row in lines(""))],
    "rigol index": ["X,CH1,CH2,Start,Increment,", f"Sequence,Volt,Volt,{T0_S},{DT_S}", *indexed(VALUES)],
    "dpo": [
        "Model,DPO3014",
        "",
        "Horizontal Units,s,",
        f"Record Length,{POINTS},",
        ",,",
        *lines("TIME,CH1,CH4"),
    ],
    "siglent": forms.siglent(),
    "siglent, decimal commas": european(forms.siglent()),
    "openchoice": [f"{a},{b}" for a, b in zip(forms.tektronix(TX), forms.tektronix(RX, "CH2"), strict=True)],
}


@pytest.mark.parametrize("form", FORMS)
def test_form(tmp_path, form):
    assert_is_the_record(read_traces(save(tmp_path / "a.csv", FORMS[form])))


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    ("encoding", "micro", "name"),
    [
        ("utf-8-sig", "µ", "수신"),
        ("utf-16", "μ", "수신"),
        ("utf-16-be", "μ", "수신"),
        ("cp949", "μ", "수신"),
        ("cp1252", "µ", "Empfänger"),
    ],
)
def test_encoding(tmp_path, encoding, micro, name, ending):
    rows = lines(f"t ({micro}s),tx,{name}", time=1e6)
    traces = read_traces(save(tmp_path / "a.csv", rows, encoding, ending))
    assert_is_the_record(traces)
    assert list(traces.channels) == ["tx", name]
    assert not any("time unit" in note for note in traces.notes)


def test_no_final_line_feed(tmp_path):
    for spec in (".8g", ".6e", ".6f"):
        (tmp_path / "a.csv").write_text("\n".join(lines(spec=spec)))
        assert_is_the_record(read_traces(tmp_path / "a.csv"))


def test_columns_with_different_decimal_marks(tmp_path):
    rows = [
        f"{t:.6f}\t" + f"{a:.3f}\t{b:.4f}".replace(".", ",") for t, a, b in zip(TIME, TX, RX, strict=True)
    ]
    assert_is_the_record(read_traces(save(tmp_path / "a.tsv", rows)))


def test_workbook_with_a_cover_sheet(tmp_path):
    rows = [["Clay"], [], [None, "Time (ms)", "Tx (V)", "Rx (mV)"]]
    rows += [[None, *row] for row in np.column_stack([TIME * 1e3, TX, RX * 1e3]).tolist()]
    assert_is_the_record(read_traces(forms.workbook(tmp_path / "a.xlsx", cover=[["Notes"]], data=rows)))


def test_options_supply_what_the_file_lacks(tmp_path):
    path = save(tmp_path / "a.csv", lines("", time=1e9, volts=1e3))
    assert_is_the_record(read_traces(path, ReadOptions(time_unit="ns", voltage_unit="mv")))
    for rows in (VALUES, indexed(VALUES)):
        traces = read_traces(save(path, rows), ReadOptions(sample_interval_s=DT_S))
        assert (traces.t0_s, traces.dt_s) == (0, DT_S)
        np.testing.assert_allclose(list(traces.channels.values()), (TX, RX))


def test_assumed_units_are_reported(tmp_path):
    notes = " ".join(read_traces(save(tmp_path / "a.csv", lines(""))).notes)
    assert "--time-unit" in notes
    assert "--voltage-unit" in notes
    assert read_traces(save(tmp_path / "a.csv", lines())).notes == ()


def test_scope_folder_is_one_record_and_the_probe_is_not_applied_twice(tmp_path):
    save(tmp_path / "F0003CH1.CSV", forms.tektronix(TX))
    save(tmp_path / "F0003CH2.CSV", forms.tektronix(RX, "CH2"))
    save(tmp_path / "F0003RFA.CSV", forms.tektronix(RX, "REF1", shift_s=1e-3))
    traces = read_traces(tmp_path)
    assert_is_the_record(traces)
    assert "F0003RFA.CSV" in " ".join(traces.notes)


@pytest.mark.parametrize(
    ("fields", "dtype"), [("BYT_NR 2;BN_FMT RI;BYT_OR MSB", ">i2"), ("BYT_N 4;BN_F FP;BYT_O LSB", "<f4")]
)
def test_isf(tmp_path, fields, dtype):
    codes = np.rint((RX - 0.5) / 1e-4 + 100)
    (tmp_path / "a.isf").write_bytes(forms.isf(codes, fields=fields, dtype=dtype) + forms.isf(codes, "ENV"))
    traces = read_traces(tmp_path / "a.isf")
    assert_is_the_record(traces, [RX])
    assert list(traces.channels) == ["CH2"]


# Points, step and start as each file's own settings state them; the first sample as it is printed there.
@pytest.mark.parametrize(
    ("name", "points", "dt_s", "t0_s", "first_v"),
    [
        ("london-clay/3-khz.csv", 2046, 1e-6, 0, {"CH I": 0.6, "CH II": -0.0244}),
        ("scope/tds2024c/ALL0000", 2500, 2e-4, -0.25, {"CH1": 0}),
        ("scope/tds2002b/ALL0000", 2500, 2e-6, -2.5e-3, {"CH1": -0.024, "CH2": 1.2}),
        ("scope/tds1012b-edited/TEK0001.CSV", 2500, 2e-6, -2.1e-3, {"CH2": -0.0092}),
        ("scope/tds1002b-openchoice/ROD_PIEZO_1.csv", 2500, 1e-6, -8.8e-4, {"CH1": 0, "CH2": 0}),
        ("scope/dpo3014/tek0000ALL.csv", 10000, 2e-9, 3.476e-6, {"CH1": -0.00137031, "CH4": 3.46156}),
        ("scope/isf/T0000CH1.ISF", 1250000, 8e-9, 34.6048e-3, {"CH1": (4 + 0.5) * 0.2}),
        ("scope/rigol/DS1054Z-A.csv", 1200, 5e-10, -3e-7, {"CH1": 3.28, "CH2": 0.96, "CH3": -0.16, "CH4": 0}),
        ("scope/rigol/DS1102E-B.csv", 600, 2e-8, -6e-6, {"CH1": 4.4}),
        ("scope/keysight/scope_0.csv", 2000, 1e-9, -1e-6, {"1": -402.01005e-6, "2": -201.00502e-6}),
    ],
)
def test_measured_file(shared_data, name, points, dt_s, t0_s, first_v):
    traces = read_traces(shared_data / name)
    assert (traces.points, traces.dt_s, traces.t0_s) == pytest.approx((points, dt_s, t0_s), rel=1e-6, abs=0)
    assert {channel: volts[0] for channel, volts in traces.channels.items()} == pytest.approx(first_v)
