import numpy as np
import pytest

from benchmarks.picking_data import FULLWAVE
from benderlab.analysis.errors import InputError
from benderlab.analysis.files.channels import choose_channels
from benderlab.analysis.files.record import read_record
from benderlab.analysis.files.types import TraceFile
from tests.analysis.files.forms import DT_S, RX, T0_S, TIME, TX, lines, save

NOISE = np.random.default_rng(0).normal(size=TX.size)
CHIRP = np.where((TIME > 0) & (TIME < 2e-4), np.sin((TIME * 4e4) ** 2), 0)


def traces(**channels):
    return TraceFile(name="a.csv", form="", dt_s=DT_S, t0_s=T0_S, channels=channels)


@pytest.mark.parametrize(
    "receiver",
    [
        RX,
        1e4 * RX,
        0 * RX,
        NOISE,
        50 * np.roll(TX, 200),
        0.01 * TX,
        50 * TX + 40 * np.convolve(NOISE, np.ones(9) / 3, "same"),
    ],
    ids=["wave", "amplified", "flat", "noise", "clean copy", "cross-talk", "amplified cross-talk"],
)
def test_the_drive_is_found_in_either_column(receiver):
    assert choose_channels(traces(a=TX, b=receiver)) == ("a", "b")
    assert choose_channels(traces(b=receiver, a=TX)) == ("a", "b")


def test_computed_records_whatever_the_gain():
    data = np.load(FULLWAVE)
    for tx, rx, dt_s in zip(data["tx_mv"], data["rx_counts"], data["dt_s"], strict=True):
        for k in (0, 4):
            found = TraceFile(
                name="", form="", dt_s=dt_s, t0_s=0, channels={"b": 1.0 * rx[k], "a": 1e-3 * tx[k]}
            )
            assert choose_channels(found) == ("a", "b")


@pytest.mark.parametrize(
    ("channels", "option"),
    [
        ({"a": TX, "b": RX, "c": NOISE}, "--receiver"),
        ({"a": TX, "b": TX}, "--transmitter"),
        ({"a": NOISE, "b": NOISE[::-1]}, "--transmitter"),
        ({"a": CHIRP, "b": np.roll(TX, 200)}, "--transmitter"),
        ({"rx": TX, "tx": RX}, "headed rx looks like the drive"),
        ({"a": TX}, "only the drive"),
    ],
)
def test_doubt_names_the_option(channels, option):
    with pytest.raises(InputError, match=option):
        choose_channels(traces(**channels))


def test_options_and_headings():
    three = traces(CH1=TX, CH3=RX, CH4=NOISE)
    assert choose_channels(three, receiver="ch 3") == ("CH1", "CH3")
    assert choose_channels(three, "none", "4") == (None, "CH4")
    assert choose_channels(traces(sync=TX, Receiver=RX, Transmitter=TX)) == ("Transmitter", "Receiver")
    with pytest.raises(InputError, match="one of: CH1, CH3, CH4"):
        choose_channels(three, receiver="2")


def test_read_record(tmp_path):
    record = read_record(save(tmp_path / "a.csv", lines("", columns=(RX, TX))), frequency_hz=1e4)
    np.testing.assert_allclose([record.transmitter_v, record.receiver_v], [TX, RX])
    assert (record.dt_s, record.t0_s, record.frequency_hz) == (DT_S, T0_S, 1e4)
    assert read_record(save(tmp_path / "a.csv", lines("", columns=(RX,)))).transmitter_v is None


def test_a_transmitter_with_no_burst_gives_no_time_zero(tmp_path):
    with pytest.raises(InputError, match="--burst-start-us"):
        read_record(save(tmp_path / "a.csv", lines(columns=(NOISE, RX))))
