"""Behaviour of `pick_arrival` on records whose answer is known by construction."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.picking import pick
from benchmarks.picking_data import analytic, blades, fullwave
from benderlab.analysis.bender import FLAGS, METHODS, BenderRecord, gmax_interval, pick_arrival
from benderlab.analysis.errors import InputError
from benderlab.daq.procedures.bender.analysis import bender_record
from tests.analysis.bender.support import DT_S, TIME_S, plain_records, record, sine, through_elements
from tests.support import plain_capture

LENGTH_M = 0.12


@pytest.fixture(scope="module")
def records():
    return plain_records()


@pytest.fixture(scope="module")
def arrival(records):
    return pick_arrival(records, length_m=LENGTH_M)


def test_a_plain_arrival_is_good_and_complete(arrival):
    assert (arrival.grade, arrival.polarity, arrival.flags) == ("good", "normal", ("polarity_assumed",))
    assert arrival.vs_m_s == pytest.approx(200, rel=0.015)
    assert arrival.vs_interval_m_s[0] < 200 < arrival.vs_interval_m_s[1]
    assert arrival.candidates[0].vs_m_s == arrival.vs_m_s
    assert arrival.dominant_frequency_hz == pytest.approx(9e3, rel=0.15)
    assert [r.frequency_hz for r in arrival.records] == pytest.approx([6e3, 9e3, 13e3], rel=1e-3)
    assert all(tuple(r.picks_s) == METHODS[1:] and None not in r.picks_s.values() for r in arrival.records)


def test_the_delay_comes_off_every_time(records, arrival):
    later = pick_arrival(records, length_m=LENGTH_M, delay_s=20e-6)
    assert arrival.travel_time_s - later.travel_time_s == pytest.approx(20e-6, abs=3e-6)
    for method, time_s in arrival.records[1].picks_s.items():
        assert time_s - later.records[1].picks_s[method] == pytest.approx(20e-6, abs=2e-6), method


def test_errors_of_length_delay_and_density_widen_the_intervals(records, arrival):
    loose = pick_arrival(records, length_m=LENGTH_M, length_sd_m=0.0024, delay_sd_s=12e-6)
    pick_part, widened = (np.log(a.vs_interval_m_s[1] / a.vs_m_s) for a in (arrival, loose))
    assert widened == pytest.approx(np.hypot(pick_part, 1.96 * np.hypot(0.02, 0.02)), rel=0.02)
    assert gmax_interval(200, (190, 212), 2000, 0) == pytest.approx((2000 * 190**2, 2000 * 212**2))
    assert gmax_interval(200, (200, 200), 2000, 20) == pytest.approx((78.45e6, 81.58e6), rel=1e-3)
    with pytest.raises(InputError, match="inside its interval"):
        gmax_interval(200, (205, 210), 2000, 0)


@pytest.mark.parametrize("polarity", ["unknown", "reversed"])
def test_reversed_wiring(polarity):
    found = pick_arrival(plain_records(sign=-1), length_m=LENGTH_M, polarity=polarity)
    assert found.vs_m_s == pytest.approx(200, rel=0.015)
    assert found.polarity == "reversed"
    assert ("polarity_reversed" in found.flags) == (polarity == "unknown")


def test_a_wrongly_declared_polarity_is_not_good():
    found = pick_arrival(plain_records(sign=-1), length_m=LENGTH_M, polarity="normal")
    assert found.grade == "doubtful"
    assert "polarity_conflict" in found.flags


def test_an_inverted_drive_is_not_reversed_wiring(records, arrival):
    inverted = [replace(r, receiver_v=-r.receiver_v, transmitter_v=-r.transmitter_v) for r in records]
    found = pick_arrival(inverted, length_m=LENGTH_M)
    assert (found.polarity, found.vs_m_s) == ("normal", pytest.approx(arrival.vs_m_s))


def test_records_may_differ_in_time_base_gain_and_share_a_frequency(records):
    a, b, c = records
    coarse = replace(b, receiver_v=1e3 * b.receiver_v[::3], transmitter_v=b.transmitter_v[::3], dt_s=3 * DT_S)
    cropped = BenderRecord(
        receiver_v=c.receiver_v[245:1500], transmitter_v=c.transmitter_v[245:1500], dt_s=DT_S
    )
    found = pick_arrival([a, coarse, cropped, b], length_m=LENGTH_M)
    assert (found.grade, found.vs_m_s) == ("good", pytest.approx(200, rel=0.015))


@pytest.mark.parametrize("frequency_hz", [None, 9e3])
def test_one_receiver_trace_with_cross_talk(records, frequency_hz):
    volts = records[1].receiver_v + 5 * sine(TIME_S, 9e3)
    found = pick_arrival([record(volts, frequency_hz=frequency_hz)], length_m=LENGTH_M)
    assert found.vs_m_s == pytest.approx(200, rel=0.025)
    assert "cross_talk" in found.flags
    assert ("no_drive" in found.flags) == (frequency_hz is None)


def test_a_transmitter_without_a_burst_is_doubtful(records):
    found = pick_arrival([replace(records[1], transmitter_v=np.zeros(2500))], length_m=LENGTH_M)
    assert found.grade == "doubtful"
    assert "no_burst" in found.flags


@pytest.mark.parametrize("drive", [np.heaviside(TIME_S, 1), np.sign(sine(TIME_S, 5e3)), sine(TIME_S, 9e3, 7)])
def test_steps_square_pulses_and_bursts_that_outlast_the_travel_time(drive):
    wave = through_elements(np.r_[np.zeros(600), drive[:-600]], 9e3)
    found = pick_arrival([record(wave + 0.5 * drive, drive)], length_m=LENGTH_M)
    assert found.vs_m_s == pytest.approx(200, rel=0.025)
    assert found.vs_interval_m_s[0] < 200 < found.vs_interval_m_s[1]


@pytest.mark.parametrize("noise", [0, 0.02])
def test_a_late_copy_of_the_drive(noise):
    copies = [record(sine(TIME_S - 600e-6, f), sine(TIME_S, f), noise=noise) for f in (5e3, 10e3, 15e3)]
    found = pick_arrival(copies, length_m=LENGTH_M)
    assert found.vs_m_s == pytest.approx(200, rel=0.02)
    for method in (
        "zero_after_bump",
        "start_to_start",
        "peak_to_peak",
        "cross_correlation",
        "cross_spectrum",
    ):
        assert found.records[1].picks_s[method] == pytest.approx(600e-6, abs=6e-6), method


def test_points_a_to_d_on_a_wave_with_a_bump():
    wave = sine(TIME_S - 600e-6, 10e3) - 0.2 * sine(TIME_S - 520e-6, 6.25e3, 0.5)
    found = pick_arrival(
        [record(wave, sine(TIME_S, 10e3), noise=0.002)], length_m=LENGTH_M, polarity="normal"
    )
    points = [found.records[0].picks_s[method] * 1e6 for method in METHODS[1:5]]
    assert points == pytest.approx([520, 560, 600, 625], abs=3)


def test_without_a_bump_points_a_to_c_merge_at_the_onset():
    found = pick_arrival([record(sine(TIME_S - 600e-6, 10e3), sine(TIME_S, 10e3))], length_m=LENGTH_M)
    assert [found.records[0].picks_s[method] * 1e6 for method in METHODS[1:4]] == pytest.approx(
        [600] * 3, abs=5
    )


def test_a_classic_method_that_the_evidence_contradicts_is_doubtful(records):
    found = pick_arrival(records, length_m=LENGTH_M, method="first_peak")
    assert found.travel_time_s == np.median([r.picks_s["first_peak"] for r in found.records])
    assert (found.grade, found.method) == ("doubtful", "first_peak")
    assert "methods_disagree" in found.flags
    assert found.vs_interval_m_s[0] < found.vs_m_s < 200 < found.vs_interval_m_s[1]
    assert [c.vs_m_s for c in found.candidates[:2]] == [found.vs_m_s, pytest.approx(200, rel=0.015)]


def test_classic_picks_that_miss_a_small_first_lobe_are_explained():
    answers = [pick(specimen) for specimen in blades([16, 18, 30, 56, 58])]
    good = [answer.flags for answer in answers if answer.grade == "good"]
    assert any("small_first_lobe" in flags for flags in good)
    assert not any("methods_disagree" in flags for flags in good)


def test_a_classic_method_that_agrees_is_good():
    copy = record(sine(TIME_S - 600e-6, 10e3), sine(TIME_S, 10e3))
    assert pick_arrival([copy], length_m=LENGTH_M, method="cross_correlation").grade == "good"


def test_a_method_that_needs_the_drive_fails_by_name(records):
    found = pick_arrival([record(records[1].receiver_v)], length_m=LENGTH_M, method="cross_correlation")
    assert (found.grade, found.vs_m_s) == ("none", None)
    assert "method_failed" in found.flags


def test_the_guide_breaks_a_tie_but_does_not_make_it_good():
    early, late = (through_elements(sine(TIME_S - start_s, 9e3), 9e3) for start_s in (600e-6, 1100e-6))
    trials = [[record(height * early + late, sine(TIME_S, 9e3))] for height in np.geomspace(0.4, 1.4, 8)]
    tie = min(trials, key=lambda records: pick_arrival(records, length_m=LENGTH_M).candidates[0].weight)
    for guide in (200, 109):
        found = pick_arrival(tie, length_m=LENGTH_M, guide_vs_m_s=guide)
        assert (found.grade, found.vs_m_s) == ("doubtful", pytest.approx(guide, rel=0.025))
        assert sorted(c.vs_m_s for c in found.candidates[:2]) == pytest.approx([109, 200], rel=0.025)


def test_the_guide_does_not_move_a_clear_answer(records, arrival):
    found = pick_arrival(records, length_m=LENGTH_M, guide_vs_m_s=130)
    assert found.vs_m_s == arrival.vs_m_s
    assert "jump_from_guide" in found.flags


def test_a_wave_through_the_pore_water_is_passed_over():
    wave = through_elements(1.2 * sine(TIME_S - 75e-6, 9e3) + sine(TIME_S - 600e-6, 9e3), 9e3)
    assert pick_arrival([record(wave, sine(TIME_S, 9e3))], length_m=LENGTH_M).vs_m_s == pytest.approx(
        200, rel=0.02
    )


@pytest.mark.parametrize("transmitter", [sine(TIME_S, 9e3), None])
@pytest.mark.parametrize(
    ("volts", "noise"),
    [
        (np.zeros(2500), 0),
        (np.full(2500, 0.3), 0),
        (np.zeros(2500), 1),
        (np.sin(2 * np.pi * 60 * TIME_S + 1), 0.01),
        (np.sin(2 * np.pi * 50 * TIME_S), 0),
        (sine(TIME_S, 9e3), 0.01),
        (sine(TIME_S, 9e3), 0),
        (np.eye(2500)[900], 0.01),
    ],
    ids=["zero", "constant", "noise", "hum", "pure hum", "cross-talk", "pure cross-talk", "spike"],
)
def test_a_dead_receiver_gives_no_vs(volts, noise, transmitter):
    found = pick_arrival([record(volts, transmitter, noise=noise)], length_m=LENGTH_M)
    assert (found.grade, found.vs_m_s, found.vs_interval_m_s, found.candidates) == ("none", None, None, ())
    assert "no_signal" in found.flags


def test_one_dead_record_does_not_spoil_the_others(records):
    found = pick_arrival([record(np.zeros(2500), sine(TIME_S, 7e3)), *records], length_m=LENGTH_M)
    assert found.vs_m_s == pytest.approx(200, rel=0.015)


def test_records_of_two_specimen_states_are_not_good(records):
    found = pick_arrival([*records, *plain_records(680e-6, (8e3,))], length_m=LENGTH_M)
    assert found.grade == "doubtful"
    assert "records_disagree" in found.flags


def test_clipping_is_found_and_doubted(records):
    found = pick_arrival(
        [replace(r, receiver_v=r.receiver_v.clip(-1.5, 1.5)) for r in records], length_m=LENGTH_M
    )
    assert (found.grade, found.vs_m_s) == ("doubtful", pytest.approx(200, rel=0.03))
    assert "clipping" in found.records[1].flags


def test_a_weak_signal_is_flagged():
    found = pick_arrival(plain_records(frequencies_hz=(9e3,), noise=0.8), length_m=LENGTH_M)
    assert found.grade == "doubtful"
    assert "low_signal" in found.flags


def test_an_arrival_near_or_past_the_end():
    near = pick_arrival(plain_records(2000e-6), length_m=LENGTH_M)
    assert (near.grade, near.vs_m_s) == ("doubtful", pytest.approx(60, rel=0.02))
    assert "near_record_end" in near.flags
    assert pick_arrival(plain_records(2400e-6), length_m=LENGTH_M).grade == "none"


@pytest.mark.parametrize("seed", range(5))
def test_a_record_that_ends_before_the_shear_wave_is_not_good(seed):
    assert pick(analytic(seed, span=0.9)).grade != "good"


def test_a_long_record_gives_the_same_answer(records):
    short = records[1]
    long = BenderRecord(
        receiver_v=np.repeat(short.receiver_v, 400),
        transmitter_v=np.repeat(short.transmitter_v, 400),
        dt_s=DT_S / 400,
    )
    assert pick_arrival([long], length_m=LENGTH_M).vs_m_s == pytest.approx(200, rel=0.015)


@pytest.mark.parametrize("with_drive", [True, False])
def test_a_long_silence_after_the_wave_changes_nothing(records, with_drive):
    silence = np.random.default_rng(0).normal(0, 0.01, 1_000_000)
    long = replace(
        records[1],
        receiver_v=np.r_[records[1].receiver_v, silence],
        transmitter_v=np.r_[records[1].transmitter_v, silence] if with_drive else None,
    )
    assert pick_arrival([long], length_m=LENGTH_M).vs_m_s == pytest.approx(200, rel=0.02)


def test_a_small_first_lobe_is_not_skipped():
    """Its first lobe is a fifth of the largest, and cross-correlation is a cycle late."""
    (specimen,) = fullwave([74])
    found = pick(specimen)
    assert found.vs_m_s == pytest.approx(specimen.vs_m_s, rel=0.03)
    assert found.records[3].picks_s["cross_correlation"] > 1.12 * found.travel_time_s


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"receiver_v": np.full(2500, np.nan)}, "missing or infinite"),
        ({"transmitter_v": np.full(2500, np.inf)}, "missing or infinite"),
        ({"transmitter_v": np.zeros(10)}, "different lengths"),
        ({"receiver_v": np.zeros(5)}, "32 points"),
        ({"receiver_v": np.zeros((50, 50))}, "one trace"),
        ({"dt_s": 0.0}, "sample interval"),
        ({"t0_s": np.nan}, "start time"),
        ({"frequency_hz": 9e6}, "check the frequency"),
        ({"burst_start_s": 1.0}, "ends before"),
        ({"burst_start_s": -1.0}, "begins long after"),
    ],
)
def test_a_bad_record_is_refused_by_name(records, change, message):
    with pytest.raises(InputError, match=f"Record 9k .*{message}"):
        pick_arrival([replace(records[1], name="9k", **change)], length_m=LENGTH_M)


@pytest.mark.parametrize(
    "options",
    [
        {"length_m": 0},
        {"length_m": np.nan},
        {"delay_s": np.inf},
        {"length_sd_m": -1},
        {"method": "best"},
        {"polarity": "up"},
        {"guide_vs_m_s": 0},
        {"records": []},
    ],
)
def test_bad_options_are_refused(records, options):
    with pytest.raises(InputError):
        pick_arrival(**{"records": records, "length_m": LENGTH_M} | options)


def odd_record(rng):
    size = int(rng.choice([32, 40, 100, 700]))
    index = np.arange(size) - rng.integers(-3, size // 2)
    frequency = 1 / rng.uniform(4.5, size)
    shapes = [
        sine(index - rng.uniform(0, size), frequency, rng.integers(1, 4)),
        np.sin(2 * np.pi * frequency * index),
        np.cumsum(rng.normal(size=size)),
        np.heaviside(index - rng.integers(size), 1),
        np.round(rng.normal(0, 0.3, size)),
        index / size,
    ]
    drives = [
        None,
        sine(index, frequency),
        sine(index, frequency),
        np.heaviside(index, 1),
        shapes[rng.integers(6)],
    ]
    volts = (shapes[rng.integers(6)] + rng.choice([0, 0.01]) * rng.normal(size=size)) * 10.0 ** rng.integers(
        -9, 9
    )
    return BenderRecord(
        receiver_v=volts, transmitter_v=drives[rng.integers(5)], dt_s=DT_S, t0_s=index[0] * DT_S
    )


@pytest.mark.parametrize("seeds", [range(20), pytest.param(range(20, 300), marks=pytest.mark.slow)])
def test_odd_records_give_a_consistent_answer_or_a_clear_error(seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        odd = [odd_record(rng) for _ in range(rng.integers(1, 3))]
        try:
            found = pick_arrival(odd, length_m=0.01, method=METHODS[seed % len(METHODS)])
        except InputError:
            continue
        assert set(found.flags) <= set(FLAGS)
        assert (found.vs_m_s is None) == (found.grade == "none"), seed
        if found.vs_m_s is not None:
            assert 0 < found.vs_interval_m_s[0] < found.vs_m_s < found.vs_interval_m_s[1] < np.inf, seed


def test_a_slow_change_of_speed_is_followed_without_jumps():
    times_s = np.arange(640e-6, 656e-6, 2e-6)
    errors = []
    for time_s in times_s:
        clean = [bender_record(plain_capture(frequency_hz, time_s)) for frequency_hz in (6e3, 9e3, 13e3)]
        errors.append(pick_arrival(clean, length_m=0.13, polarity="normal").travel_time_s / time_s - 1)
    assert np.ptp(errors) < 0.005
