"""One small record, and the forms in which scopes and people save it."""

import numpy as np
import openpyxl

DT_S, T0_S, POINTS = 2e-6, -2e-4, 700
TIME = T0_S + DT_S * np.arange(POINTS)
TRAVEL_S = 5e-4


def record(frequency_hz=10e3, start_s=0.0):
    """A sine burst and a ringing answer, in values that every form below holds exactly."""
    phase = (TIME - start_s) * frequency_hz
    drive = np.where((phase >= 0) & (phase < 1), 10 * np.sin(2 * np.pi * phase), 0)
    late = np.maximum(phase - TRAVEL_S * frequency_hz, 0)
    noise = np.random.default_rng(int(frequency_hz)).normal(0, 2e-4, POINTS)
    answer = 0.1 * late**0.5 * np.exp(-1.5 * late) * np.sin(2 * np.pi * late) + noise
    return np.round(drive, 2) + 0.0, np.round(answer, 4) + 0.0


TX, RX = record()


def lines(header="time_s,tx_v,rx_v", *, time=1.0, volts=1.0, columns=(TX, RX), spec=".8g"):
    rows = zip(np.round(TIME * time, 12), *(column * volts for column in columns), strict=True)
    return ([header] if header else []) + [",".join(format(value, spec) for value in row) for row in rows]


def save(path, rows, encoding="utf-8", ending="\n"):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes("".join(row + ending for row in rows).encode(encoding))
    return path


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def tektronix(volts, source="CH1", *, shift_s=0.0, **changes):
    settings = {
        "Record Length": f"{POINTS:e}",
        "Sample Interval": f"{DT_S:e}",
        "Trigger Point": "1.0e+02",
        "": "",
        "Source": source,
        "Vertical Units": "V",
        "Horizontal Units": "s",
        "Pt Fmt": "Y",
        "Probe Atten": "1.000000e+01",
    } | {key.replace("_", " "): value for key, value in changes.items()}
    left = [f"{key},{value}" for key, value in settings.items()] + [","] * POINTS
    return [
        f"{side},,{t + shift_s:016.12f},{v:10.5f}," for side, t, v in zip(left, TIME, volts, strict=False)
    ]


def siglent():
    """As an SDS1202X-E writes it: the settings say `us`, though the column is in seconds."""
    settings = [
        f"Record Length,Analog:{POINTS}",
        "Sample Interval,CH1:0.0000020000000 CH2:0.0000020000000",
        "Vertical Units,CH1:V CH2:V,,",
        "Horizontal Units,us,,,",
        "Horizontal Scale,100.0000000000,,,",
        "Software Version,1.3.26,,,",
        "Source,CH1,CH2",
        "Second,Volt,Volt",
    ]
    return settings + [f"{t: .11f},{a:.5f},{b:.5f}" for t, a, b in zip(TIME, TX, RX, strict=True)]


def isf(codes, form="Y", unit="s", fields="BYT_NR 2;BN_FMT RI;BYT_OR MSB", dtype=">i2"):
    data = np.asarray(codes).astype(dtype).tobytes()
    return (
        f':WFMPRE:{fields};ENCDG BIN;WFID "Ch2, DC coupling";NR_PT {len(codes)};PT_FMT {form};XUNIT "{unit}";'
        'XINCR 2.0E-6;XZERO -1.0E-4;PT_OFF 50;YUNIT "V";YMULT 1.0E-4;YOFF 100;YZERO 0.5;'
        f":CURVE #{len(str(len(data)))}{len(data)}"
    ).encode() + data
