"""What cannot be read rightly is refused, by its cause."""

import numpy as np
import pytest

from benderlab.analysis.errors import InputError
from benderlab.analysis.files import samples
from benderlab.analysis.files.traces import read_traces
from benderlab.analysis.files.types import FILE_LIMIT_BYTES, POINT_LIMIT, ReadOptions
from tests.analysis.files import forms
from tests.analysis.files.forms import RX, TX, lines, save


def changed(line, text, rows=None):
    rows = rows or lines()
    return [*rows[: line - 1], *text, *rows[line:]]


BAD = {
    r"line 301: a gap in time": changed(301, []),
    r"line 302: the time .* is repeated": changed(301, [lines()[300]] * 2),
    r"line 702: the time goes back": lines() + lines(""),
    r"line 50: 'oops' is not a number": changed(50, ["-0.000104,oops,0"]),
    r"line 50: '#REF!' is not a number": changed(50, ["#REF!,0,0"]),
    r"line 2 or just above": changed(2, ["NaN,0,0"]),
    r"line 50: a value is missing": changed(50, ["-0.000104,,0"]),
    r"line 50: the row has more numbers": changed(50, ["-0.000104,0,5,0.1"]),
    r"line 701: the row is incomplete": changed(701, ["0.001198,0"]),
    r"truncated: it has 600 of the 700": forms.tektronix(TX)[:600],
    r"truncated: it has 692 of the 700": forms.siglent()[:700],
    r"is a spectrum": forms.tektronix(TX, Horizontal_Units="Hz"),
    r"a spectrum, not a trace": lines("Frequency (Hz),a,b"),
    r"peak-detect": forms.tektronix(TX, Pt_Fmt="ENV"),
    r"--time-unit s, ms": lines("", time=50),
    r"0.7 long does not settle it": lines("", time=500),
    r"--sample-interval-us if it counts": [f"{n},{v}" for n, v in enumerate(RX)],
    r"a unit with a factor": lines("Time (10^-3 s),a,b"),
    r"another unit": lines("Time (min),a,b"),
    r"rounded too coarsely": lines("t_s,a,b")[:1] + [f"{n / 690:.0f},{v},{v}" for n, v in enumerate(RX)],
    r"decimals or for thousands": ["t_us;a"] + [f"{2 * n};{n % 3 + 1}.024" for n in range(50)],
    r"commas are decimal marks": [row.replace(".", ",") for row in lines(spec=".6f")],
    r"is empty": [],
    r"no columns of numbers": ["time,tx,rx"],
}


@pytest.mark.parametrize("cause", BAD)
def test_refusal(tmp_path, cause):
    with pytest.raises(InputError, match=rf"a\.csv.*{cause}"):
        read_traces(save(tmp_path / "a.csv", BAD[cause]))


@pytest.mark.parametrize("spec", [".6e", ".6f"])
def test_every_cut_within_the_last_line_is_refused(tmp_path, spec):
    *rows, last = lines(spec=spec)
    for kept in range(1, len(last)):
        (tmp_path / "a.csv").write_text("\n".join([*rows, last[:kept]]))
        with pytest.raises(InputError, match="truncated"):
            read_traces(tmp_path / "a.csv")


def test_a_lost_exponent_is_noticed_in_numbers_of_no_fixed_format(tmp_path):
    (tmp_path / "a.csv").write_text("\n".join([*lines()[:-1], "0.001198,0,2.5"]))
    with pytest.raises(InputError, match="truncated"):
        read_traces(tmp_path / "a.csv")


def test_an_option_may_not_contradict_the_file(tmp_path):
    with pytest.raises(InputError, match="says s, but --time-unit says ms"):
        read_traces(save(tmp_path / "a.csv", lines()), ReadOptions(time_unit="ms"))


def test_channels_of_two_acquisitions(tmp_path):
    save(tmp_path / "F0001CH1.CSV", forms.tektronix(TX))
    save(tmp_path / "F0001CH2.CSV", forms.tektronix(RX, "CH2", shift_s=1e-5))
    with pytest.raises(InputError, match="differ in time base"):
        read_traces(tmp_path)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (forms.isf(np.arange(99))[:-9], "truncated"),
        (forms.isf(np.arange(99), unit="Hz"), "spectrum"),
        (forms.isf(np.arange(99), "ENV"), "peak-detect"),
        (forms.isf(np.arange(99)).replace(b"#3198", b"#820000002"), "limit of 10,000,000"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), "binary"),
        (b"PK\x03\x04 cut short", "xlsx"),
        (b"\xd0\xcf\x11\xe0 old", r"\.xls"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_binary_refusal(tmp_path, data, cause):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_traces(tmp_path / "a")


def test_two_sheets_of_data_need_a_choice(tmp_path):
    path = forms.workbook(
        tmp_path / "a.xlsx", **{name: [[n * 1e-5, v] for n in range(20)] for v, name in enumerate("ab")}
    )
    with pytest.raises(InputError, match="--sheet"):
        read_traces(path)
    assert read_traces(path, ReadOptions(sheet="B")).channels["CH1"][0] == 1


def test_past_the_limit_nothing_is_parsed(tmp_path, monkeypatch):
    monkeypatch.setattr(samples.Samples, "add", lambda *_: pytest.fail("parsed"))
    path = tmp_path / "a.csv"
    path.write_bytes(b"t,v\n" + b"11,2\n" * (POINT_LIMIT + 1))
    with pytest.raises(InputError, match="limit of 10,000,000 points"):
        read_traces(path)
    with pytest.raises(InputError, match="limit of 10,000,000 points"):
        read_traces(save(path, forms.tektronix(TX, Record_Length="1.4e7")))
    with path.open("wb") as file:
        file.truncate(FILE_LIMIT_BYTES + 1)
    with pytest.raises(InputError, match="limit of 1,500 MB"):
        read_traces(path)
    path.unlink()


@pytest.mark.slow
def test_the_limit_itself_is_readable(tmp_path):
    with (tmp_path / "a.csv").open("w") as file:
        file.write("t_us,v\n")
        file.writelines(f"{n},{n % 7}\n" for n in range(POINT_LIMIT))
    traces = read_traces(tmp_path / "a.csv")
    (tmp_path / "a.csv").unlink()
    assert (traces.points, traces.dt_s) == (POINT_LIMIT, 1e-6)


def test_a_measured_spectrum(shared_data):
    with pytest.raises(InputError, match="spectrum"):
        read_traces(shared_data / "scope/tds1002b-openchoice/TEK0000.CSV")
