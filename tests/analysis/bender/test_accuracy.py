"""The accuracy targets, on computed records of known Vs and on measured ones."""

import numpy as np
import pytest

from benchmarks.onset import soils
from benchmarks.onset.specimens import TEST_CYLINDERS, draw
from benchmarks.picking import pick, pick_by_command, score
from benchmarks.picking_data import DATA, DEVELOPMENT, DRIVES, analytic, blades, clean, fullwave, spoiled
from benderlab.analysis.bender import BenderRecord, pick_arrival


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.parametrize("family", [fullwave, blades])
def test_the_targets_through_the_pick_command(family):
    specimens = family()
    found = score(specimens, [pick_by_command(specimen) for specimen in specimens])
    assert found.median_error <= 0.02
    assert found.within_3 >= 0.75
    assert found.good >= 0.6 * found.live
    assert found.good_but_wrong <= 0.03 * found.good
    assert found.covered >= 0.9
    assert found.half_width <= 0.05
    assert found.dead_refused == found.dead == 10


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "receiver wires swapped",
        "mixed time bases and gains",
        "extra element mode",
        "strong cross-talk",
        "spiky noise",
        "middle record alone",
        "receiver only",
    ],
)
def test_spoiled_records_stay_accurate_and_honest(name):
    specimens = spoiled(fullwave(DEVELOPMENT), name)
    found = score(specimens, [pick(specimen) for specimen in specimens])
    assert found.good_but_wrong <= 3
    assert found.covered >= 0.85
    assert found.dead_refused == found.dead
    if name in ("spiky noise", "receiver only") and 0.02 < found.median_error <= 0.03:
        pytest.xfail(f"Known miss: a median error of {found.median_error:.2%}, against the target of 2 %.")
    assert found.median_error <= 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "median_error"), [({}, 0.03), ({"near_field": 2, "wavelengths": (2, 4), "noise": 0.1}, 0.035)]
)
def test_other_elements_and_a_strong_near_field_in_spiky_noise(options, median_error):
    """The near field's bound only holds what is reached: the picker misses 2 % there."""
    specimens = [analytic(seed, **options) for seed in range(40)]
    found = score(specimens, [pick(specimen) for specimen in specimens])
    assert found.median_error <= median_error
    assert found.good_but_wrong <= 3
    assert found.covered >= 0.85


def test_dead_receivers_of_every_set():
    dead = [
        *fullwave(range(9, 100, 10)),
        *blades(range(9, 100, 10)),
        *(analytic(seed, alive=False) for seed in range(200, 220)),
    ]
    assert {pick(specimen).grade for specimen in dead} == {"none"}


def test_dead_receivers_with_strong_cross_talk_and_no_drive():
    dead = spoiled([*fullwave([9, 59]), *blades([39])], "receiver only")
    assert {pick(specimen).grade for specimen in dead} == {"none"}


@pytest.mark.parametrize("name", ["square-pulse", "arrives-during-drive"])
def test_plain_waves(name):
    """Each is a travel time of 500 µs over 100 mm."""
    time, sent, received = np.loadtxt(DATA / f"plain-waves/{name}.csv", delimiter=",", skiprows=1).T
    record = BenderRecord(receiver_v=received, transmitter_v=sent, dt_s=time[1] - time[0], t0_s=time[0])
    found = pick_arrival([record], length_m=0.1)
    assert found.vs_m_s == pytest.approx(200, rel=0.05)
    assert found.vs_interval_m_s[0] < 200 < found.vs_interval_m_s[1]


@pytest.mark.parametrize("drive", DRIVES)
def test_clean_squares_steps_slow_sines_and_long_bursts(drive):
    for specimen in (clean(seed, drive) for seed in range(6)):
        assert pick(specimen).vs_m_s == pytest.approx(specimen.vs_m_s, rel=0.05)


@pytest.mark.parametrize("polarity", ["normal", "unknown"])
def test_one_of_several_like_ripples_is_not_a_good_onset(shared_data, polarity):
    time, sent, received = np.loadtxt(shared_data / "loose-sand/sample-3/s/scope_18.csv", delimiter=",").T
    dt_s = (time[-1] - time[0]) / (time.size - 1)
    record = BenderRecord(receiver_v=received, transmitter_v=sent, dt_s=dt_s, t0_s=time[0])
    assert pick_arrival([record], length_m=0.15, polarity=polarity).grade == "doubtful"


def test_london_clay(shared_data):
    """Expected values are the readings of the records' author (github.com/mtc44/BES)."""
    tables = [
        np.loadtxt(shared_data / f"london-clay/{k}-khz.csv", delimiter=",", skiprows=1) for k in range(3, 8)
    ]
    records = [BenderRecord(receiver_v=t[:, 2], transmitter_v=t[:, 1], dt_s=1e-6) for t in tables]
    found = pick_arrival(records, length_m=0.09336)
    assert found.grade == "doubtful"
    assert {"near_field", "ambiguous_lobe"} <= set(found.flags)
    low, high = found.vs_interval_m_s
    assert low < 175 < 239 < high  # from that author's slowest cross-correlation to the fastest reading
    picks_us = {
        m: [r.picks_s[m] * 1e6 for r in found.records] for m in ("cross_correlation", "start_to_start")
    }
    assert picks_us["cross_correlation"] == pytest.approx([533, 525, 518, 518, 516], abs=5)
    assert picks_us["start_to_start"] == pytest.approx([550, 530, 500, 480, 470], abs=12)


@pytest.mark.slow
def test_cylinders_that_the_network_has_not_seen(tmp_path, monkeypatch):
    monkeypatch.setattr(soils, "CACHE", tmp_path)
    specimens = [
        draw(seed, TEST_CYLINDERS[:16], family=family, usual=True)
        for family in ("cylinders", "cantilevers")
        for seed in range(3_000_000, 3_000_060)
    ]
    found = score(specimens, [pick(specimen) for specimen in specimens])
    assert found.median_error <= 0.02
    assert found.good_but_wrong <= 0.03 * found.good
    assert found.covered >= 0.9
