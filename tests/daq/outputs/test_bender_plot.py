from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from matplotlib.text import Text

from benderlab.analysis.bender import Arrival, BenderRecord, Candidate, RecordPicks, pick_arrival
from benderlab.daq.outputs.evidence import magnified_onset
from benderlab.daq.outputs.plots.bender import bender_figure
from benderlab.daq.outputs.plots.saving import save_figure
from tests.analysis.files.forms import DT_S, RX, T0_S, TX

RECORD = BenderRecord(receiver_v=RX, transmitter_v=TX, dt_s=DT_S, t0_s=T0_S, name=r"$\x$.csv")
PICKS = RecordPicks(
    name="", frequency_hz=1e4, burst_start_s=10e-6, picks_s={"first_peak": 5e-4, "first_bump": None}
)
ARRIVAL = Arrival(
    method="combined",
    grade="doubtful",
    flags=("ambiguous_lobe",),
    vs_m_s=210.0,
    travel_time_s=476e-6,
    vs_interval_m_s=(170.0, 220.0),
    dominant_frequency_hz=1e4,
    polarity="normal",
    candidates=tuple(Candidate(vs_m_s=vs, travel_time_s=0.1 / vs, weight=0.5) for vs in (210, 175)),
    records=(PICKS,),
)


def texts(figure):
    return {text.get_text() for text in figure.findobj(Text)}


def test_a_point_sits_on_the_sample_that_it_was_picked_at():
    figure = bender_figure([RECORD], ARRIVAL, delay_s=20e-6)
    [point] = [line for line in figure.axes[0].lines if line.get_marker() == "o"]
    sample = RX[round((5e-4 + 10e-6 + 20e-6 - T0_S) / DT_S)] - np.median(RX)
    assert point.get_xydata()[0] == pytest.approx([500, 1e3 * sample])
    assert {"D", "210 m/s", "175 m/s"} <= texts(figure)
    assert "SIMULATED" not in texts(figure)


def test_users_text_is_not_mathematics(tmp_path):
    figure = bender_figure(
        [replace(RECORD, name="$x^$.csv")], ARRIVAL, title=r"시료 $\nope^$", simulated=True
    )
    save_figure(figure, tmp_path / "a.png")
    assert {"SIMULATED", r"시료 $\nope^$"} <= texts(figure)


def test_a_long_record_is_thinned_without_losing_its_peak():
    volts = np.zeros(500_000)
    volts[234_567] = 0.5
    figure = bender_figure([BenderRecord(receiver_v=volts, dt_s=2e-9)], ARRIVAL)
    drawn = max((line.get_ydata() for line in figure.axes[0].lines), key=len)
    assert len(drawn) < 6000
    assert max(drawn) == 500


def test_a_record_that_is_named_by_its_frequency_shows_it_once():
    assert "10 kHz" in texts(bender_figure([replace(RECORD, name="10 kHz")], ARRIVAL))
    assert "10 kHz   a.csv" in texts(bender_figure([replace(RECORD, name="a.csv")], ARRIVAL))


def test_close_labels_do_not_print_over_each_other():
    speeds = (210, 207, 213, 204)
    points = {
        "first_deflection": 470e-6,
        "first_bump": 473e-6,
        "zero_after_bump": 476e-6,
        "first_peak": 479e-6,
    }
    arrival = replace(
        ARRIVAL,
        candidates=tuple(Candidate(vs_m_s=vs, travel_time_s=0.1 / vs, weight=0.25) for vs in speeds),
        records=(replace(PICKS, picks_s=points),),
    )
    figure = bender_figure([RECORD], arrival)
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in (*figure.axes[0].texts, *figure.texts)]
    assert len(boxes) == 4 + 4 + 1 + 3
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


@pytest.mark.parametrize("grade", ["good", "doubtful"])
def test_good_is_explained_where_the_methods_disagree(grade):
    figure = bender_figure([RECORD], replace(ARRIVAL, grade=grade, flags=("methods_disagree",)))
    assert any(text.startswith("Good although") for text in texts(figure)) == (grade == "good")


def test_a_first_lobe_of_a_twentieth_is_magnified_to_fill_its_row():
    time_s = T0_S + DT_S * np.arange(len(RX))
    lobes = [
        np.sin(2e4 * np.pi * (time_s - at)) * (abs(time_s - at - 25e-6) < 25e-6) for at in (476e-6, 526e-6)
    ]
    record = BenderRecord(
        receiver_v=0.05 * lobes[0] - lobes[1], dt_s=DT_S, t0_s=T0_S, frequency_hz=1e4, burst_start_s=0
    )
    onset = magnified_onset([record], ARRIVAL, 0.0)
    (row,) = onset.records
    assert row.gain == pytest.approx(20, rel=0.15)
    assert np.interp([450e-6, 501e-6], onset.time_s, row.values) == pytest.approx([0, 1], abs=0.1)


def test_a_shear_wave_is_drawn_with_its_pooled_response_and_fitted_wave():
    figure = bender_figure([RECORD], pick_arrival([RECORD], length_m=0.1))
    response, fitted = (line.get_ydata() for line in figure.axes[-1].lines[:2])
    inside = np.isfinite(fitted)
    assert np.corrcoef(response[inside], fitted[inside])[0, 1] > 0.9
