"""Finding the burst, stacking, and the tips-in-contact delay."""

import numpy as np
import pytest

from benderlab.analysis.bender import find_burst, measure_delay, pick_arrival, stack_blocks
from benderlab.analysis.errors import InputError
from tests.analysis.bender.support import DT_S, TIME_S, plain_records, record, sine, through_elements

CONTACT_HZ = (5e3, 10e3, 20e3)


def noise(size=2500, seed=0):
    return np.random.default_rng(seed).normal(size=size)


@pytest.mark.parametrize(("cycles", "sign"), [(1, 1), (1, -1), (0.5, 1), (5, 1), (14, -1)])
def test_a_sine_burst_under_offset_noise_and_a_spike(cycles, sign):
    volts = 0.6 + 10 * sign * sine(TIME_S - 30.4e-6, 7e3, cycles) + 0.1 * noise()
    volts[100] = 25
    burst = find_burst(volts, DT_S, TIME_S[0])
    assert (burst.shape, burst.cycles, burst.sign) == ("sine", cycles, sign)
    assert burst.start_s == pytest.approx(30.4e-6, abs=0.7e-6)
    assert (burst.frequency_hz, burst.amplitude) == pytest.approx((7e3, 10), rel=0.015)
    assert burst.score > 0.95


def test_a_burst_that_begins_with_the_record():
    burst = find_burst(sine(TIME_S[250:], 5e3), DT_S)
    assert (burst.start_s, burst.frequency_hz) == (
        pytest.approx(0, abs=0.5e-6),
        pytest.approx(5e3, rel=0.005),
    )


def test_of_repeated_bursts_the_first_is_found():
    burst = find_burst(
        sine(TIME_S, 8e3) + sine(TIME_S - 1e-3, 8e3) + sine(TIME_S - 2e-3, 8e3), DT_S, TIME_S[0]
    )
    assert (burst.cycles, burst.start_s) == (1, pytest.approx(0, abs=0.5e-6))
    assert burst.score > 0.9


def test_square_and_step_drives():
    square = find_burst(np.sign(sine(TIME_S, 4e3)) + 0.02 * noise(), DT_S, TIME_S[0])
    assert (square.shape, square.cycles, square.frequency_hz) == ("square", 1, pytest.approx(4e3, rel=0.01))
    step = find_burst(np.where(TIME_S < 0, 5, -5) + 0.05 * noise(), DT_S, TIME_S[0])
    assert (step.shape, step.sign, step.frequency_hz) == ("step", -1, None)
    assert (square.start_s, step.start_s) == pytest.approx((0, 0), abs=1e-6)


@pytest.mark.parametrize(
    "volts", [np.zeros(100), noise(), np.full(100, np.nan), np.ones(3), np.ones((20, 20))]
)
def test_no_burst(volts):
    assert find_burst(volts, DT_S) is None


def test_the_transmitter_outscores_the_receiver():
    for r in plain_records():
        assert find_burst(r.transmitter_v, DT_S).score > 0.99 > 0.9 > find_burst(r.receiver_v, DT_S).score


def test_stacking_rejects_only_bad_blocks_and_estimates_the_noise():
    wave = sine(TIME_S, 5e3)
    hum = [3 * np.sin(2 * np.pi * 60 * TIME_S + phase) for phase in np.arange(8) * np.pi / 4]
    blocks = wave + 0.1 * noise((8, 2500))
    assert stack_blocks(blocks + hum).rejected == ()
    blocks[2, 700:900] += 2 * noise(200)
    blocks[5, 0] = np.nan
    mean, left, rejected = stack_blocks(blocks)
    assert rejected == (2, 5)
    assert [left, np.std(mean - wave)] == pytest.approx([0.1 / np.sqrt(6)] * 2, rel=0.05)


def test_stacking_of_identical_single_and_bad_blocks():
    assert stack_blocks(np.ones((4, 50)))[1:] == (0, ())
    assert stack_blocks([np.arange(50)]).noise_v is None
    for bad in ([], np.ones(5), [[1, 2], [1]], np.full((3, 9), np.nan)):
        with pytest.raises(InputError):
            stack_blocks(bad)


def contact(shape, delay_s=12e-6):
    waves = [shape(sine(TIME_S - delay_s, f)) for f in CONTACT_HZ]
    return [
        record(w / (np.abs(w).max() or 1), sine(TIME_S, f)) for w, f in zip(waves, CONTACT_HZ, strict=True)
    ]


@pytest.mark.parametrize(
    ("shape", "polarity"),
    [
        (lambda v: v, "normal"),
        (lambda v: -through_elements(v, 30e3), "reversed"),
        (lambda v: through_elements(v, 4e3, 0.05), "normal"),
        (lambda v: through_elements(v, 12e3, 0.1, count=1), "normal"),
    ],
)
def test_the_delay_leaves_out_the_elements_lag(shape, polarity):
    found = measure_delay(contact(shape))
    assert (found.delay_s, found.polarity) == (pytest.approx(12e-6, abs=2e-6), polarity)
    assert 0 < found.delay_sd_s < 4e-6


def test_calibration_and_pick_count_the_delay_once():
    delay = measure_delay(contact(lambda v: through_elements(v, 9e3), 30e-6))
    found = pick_arrival(plain_records(630e-6), length_m=0.12, delay_s=delay.delay_s)
    assert found.vs_m_s == pytest.approx(200, rel=0.015)


@pytest.mark.parametrize(
    ("records", "message"),
    [
        (lambda: contact(lambda v: 0 * v), "no wave"),
        (lambda: contact(lambda v: through_elements(v, 20e3), 130e-6), "at once"),
        (lambda: plain_records(), "Take the specimen out"),
        (
            lambda: contact(lambda v: v - np.convolve(v, np.exp(-np.arange(300) / 50) / 50)[:2500], 5e-6),
            "cross-talk",
        ),
        (lambda: [record(sine(TIME_S, 5e3))], "transmitter trace"),
        (lambda: [], "transmitter trace"),
    ],
)
def test_records_that_are_no_contact_are_refused(records, message):
    with pytest.raises(InputError, match=message):
        measure_delay(records())
