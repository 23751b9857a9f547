"""`pick --stages` and `pick --wave p`."""

from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from benchmarks.series_data import ray_series
from benderlab.analysis.bender import pick_series
from benderlab.daq.outputs.plots.waterfall import SeriesPlot, waterfall_figure

FACTORS = (1.0, 1.1, 1.04)
KNOWN = {wave: ray_series(2, FACTORS, wave=wave, records=1) for wave in "sp"}
LENGTHS_MM = [1e3 * stage.length_m for stage in KNOWN["s"].stages]
OPTIONS = ("--length-mm", LENGTHS_MM[0], "--delay-us", 1e6 * KNOWN["p"].stages[0].delay_s)


@pytest.fixture(autouse=True)
def files(tmp_path):
    for wave, known in KNOWN.items():
        for k, stage in enumerate(known.stages):
            (record,) = stage.records
            time = record.t0_s + record.dt_s * np.arange(record.receiver_v.size)
            table = np.c_[time, record.transmitter_v, record.receiver_v]
            np.savetxt(
                tmp_path / f"{wave}{k}.csv", table, "%.8g", ",", header="time_s,tx_v,rx_v", comments=""
            )


def write_sheet(tmp_path, *lines):
    (tmp_path / "stages.csv").write_text("\n".join(lines))
    return "pick", "--stages", "stages.csv"


def p_sheet(tmp_path, stresses=(50, 100, 70)):
    rows = (f"p{k}.csv,{kpa},{LENGTHS_MM[0] - LENGTHS_MM[k]}" for k, kpa in enumerate(stresses))
    return *write_sheet(tmp_path, "files,Stress (kPa),settlement_mm", *rows), "--wave", "p", *OPTIONS


def test_each_wave_is_its_own_series_in_the_sheets_order(cli, tmp_path):
    rows = (f"{wave}{k}.csv,{wave},{LENGTHS_MM[k]}" for k in range(3) for wave in "sp")
    command = write_sheet(tmp_path, "files,wave,length_mm", *rows)
    found = cli(*command, *OPTIONS[2:], "--density-kg-m3", 1600, "--json", "--plot", "all.png").json
    assert [(each["wave"], each["stages"]) for each in found["series"]] == [
        ("s", [1, 3, 5]),
        ("p", [2, 4, 6]),
    ]
    shear, compression = found["stages"][::2], found["stages"][1::2]
    assert [each["vs_m_s"] for each in shear] == pytest.approx(KNOWN["s"].speeds_m_s, rel=0.04)
    assert [each["vp_m_s"] for each in compression] == pytest.approx(KNOWN["p"].speeds_m_s, rel=0.04)
    assert [(each["vs_m_s"], each["gmax_pa"]) for each in compression] == [(None, None)] * 3
    assert shear[1]["gmax_pa"] == pytest.approx(1600 * shear[1]["vs_m_s"] ** 2)
    assert shear[0]["change"] is None
    assert shear[2]["change"]["from_stage"] == 3
    assert shear[2]["change"]["fraction"] == pytest.approx(1.04 / 1.1 - 1, abs=0.01)
    assert set(cli("pick", "p0.csv", "--wave", "p", *OPTIONS, "--json").json) <= set(shear[0])
    assert (tmp_path / "all.png").read_bytes().startswith(b"\x89PNG")


def test_settlement_shortens_the_path_and_stresses_play_no_part(cli, tmp_path):
    true = cli(*p_sheet(tmp_path), "--json").json["stages"]
    assert [1e3 * each["length_m"] for each in true] == pytest.approx(LENGTHS_MM)
    false = cli(*p_sheet(tmp_path, (900, 5, 300)), "--json").json["stages"]
    assert [each["vp_m_s"] for each in false] == [each["vp_m_s"] for each in true]


def test_an_anchor_moves_every_stage(cli, tmp_path):
    free = cli(*p_sheet(tmp_path), "--json").json["stages"]
    moved = cli(*p_sheet(tmp_path), "--anchor", f"2={1.1e6 * free[1]['travel_time_s']}", "--json").json[
        "stages"
    ]
    ratios = [a["vp_m_s"] / b["vp_m_s"] for a, b in zip(free, moved, strict=True)]
    assert ratios == pytest.approx([1.1] * 3, rel=0.01)


def test_the_table_shows_the_changes_and_explains_the_flags(cli, tmp_path):
    out = cli(*p_sheet(tmp_path)).out
    assert "P wave, vh, polarity normal" in out
    assert "Vp m/s" in out
    assert "change %" in out
    assert "polarity_assumed (all): " in out


def test_one_p_wave(cli):
    command = ("pick", "p0.csv", "--wave", "p", *OPTIONS, "--density-kg-m3", 1600)
    found = cli(*command, "--json").json
    assert found["vp_interval_m_s"][0] < KNOWN["p"].speeds_m_s[0] < found["vp_interval_m_s"][1]
    assert found["vs_m_s"] is None
    assert found["constrained_modulus_pa"] == pytest.approx(1600 * found["vp_m_s"] ** 2)
    assert f"Vp           {found['vp_m_s']:.1f} m/s" in cli(*command).out


@pytest.mark.parametrize(
    ("lines", "options", "words"),
    [
        (("files", "p0.csv"), (), "row 2 has no length"),
        (("files,direction", "p0.csv,vh", "p1.csv,hh"), OPTIONS, "row 3: the hh elements have their own"),
        (("files,settlement_mm", "p0.csv,70"), ("--length-mm", 80), "most of the length"),
        (("files", "p0.csv"), (*OPTIONS, "p1.csv"), "or --stages"),
        (("files", "p0.csv"), (*OPTIONS, "--store"), "import --stages"),
        (("files", "p0.csv"), (*OPTIONS, "--anchor", "2=300"), "from 1 to 1"),
        (("files", "p0.csv"), (*OPTIONS, "--anchor", "300"), "such as 12=860"),
        (("files", "p0.csv"), (*OPTIONS, "--wave", "p", "--anchor", "1=9e9"), "outside the record"),
        (("files", "p0.csv"), (*OPTIONS, "--wave", "p", "--method", "aic"), "one method"),
    ],
)
def test_bad_input_is_named(cli, tmp_path, lines, options, words):
    outcome = cli(*write_sheet(tmp_path, *lines), *options)
    assert outcome.status == 2
    assert words in outcome.err


def test_no_label_of_the_waterfall_prints_over_another():
    series = pick_series(ray_series(2, tuple(np.linspace(1, 1.5, 9)), wave="p", records=1).stages, wave="p")
    figure = waterfall_figure([SeriesPlot(series, "A $long$ name " * 9, ["12   800 kPa   " + "x" * 40] * 9)])
    FigureCanvasAgg(figure).draw()
    hidden = {label for axes in figure.axes for label in axes.get_xticklabels()}
    boxes = [
        text.get_window_extent()
        for text in figure.findobj(Text)
        if text.get_visible() and text.get_text() and text not in hidden
    ]
    assert len(boxes) > 18
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
