import pytest

from benderlab.analysis.errors import InputError
from benderlab.daq.config.base import parse
from benderlab.daq.config.bender import BenderSettings
from benderlab.daq.procedures.bender.auto_stacks import enough_shots, is_settled, widest_first
from benderlab.db.results import Findings
from tests.daq.procedures.bender.support import calibrate, measure, rig_and_bench

TDS_COUNTS = (1, 4, 16, 64, 128)


def answer(grade, vs_m_s=200.0, width=0.1):
    interval = vs_m_s and (vs_m_s * (1 - width / 2), vs_m_s * (1 + width / 2))
    return Findings(grade=grade, method="combined", vs_m_s=vs_m_s, vs_interval_m_s=interval)


@pytest.mark.parametrize(
    ("now", "full_width", "settled"),
    [
        (answer("good"), None, True),
        (answer("good", 215.0), None, False),  # The last record moved it to another lobe.
        (answer("doubtful"), None, False),  # All the frequencies may yet make it good.
        (answer("doubtful"), 0.1, True),
        (answer("doubtful", width=0.2), 0.1, False),
        (answer("none", None), 0.1, False),
    ],
)
def test_it_stops_only_when_more_frequencies_would_add_little(now, full_width, settled):
    assert is_settled(answer("doubtful"), now, full_width) == settled


def test_a_weaker_signal_gets_more_shots_in_the_scopes_own_steps():
    assert [enough_shots(ratio, TDS_COUNTS) for ratio in (100, 6, 3, 0)] == [16, 64, 128, 128]
    assert enough_shots(6, range(1, 4097)) == 32


def test_the_frequency_farthest_from_those_taken_comes_next():
    assert widest_first([4, 5.7, 8, 11], 4) == [4, 11, 5.7, 8]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        *(({"stacks": bad}, 'stacks.*from 1 to 4096, or "auto"') for bad in (0, 4097, 1.5, "many", True)),
        ({"stacks": "auto", "stacking": "host"}, "needs a number of stacks"),
    ],
)
def test_a_bad_count_gets_one_clear_error(values, message):
    with pytest.raises(InputError, match=message) as raised:
        parse(BenderSettings, values, "rig.toml")
    assert ";" not in str(raised.value)


async def test_a_repeat_takes_fewer_records_and_shots_for_the_same_answer(tmp_path):
    async with rig_and_bench(tmp_path, seed=110) as (_, bench):
        await calibrate(bench)
        full, _ = await measure(bench, extra_captures=0)
        auto, captures = await measure(bench, stacks="auto")
    assert 2 <= len(captures) < 4
    assert auto.stacks == min(capture.stacks for capture in captures) < 128
    assert (auto.grade, auto.vs_m_s) == (full.grade, pytest.approx(full.vs_m_s, rel=0.02))


@pytest.mark.slow
async def test_every_frequency_that_the_user_gave_is_recorded(tmp_path):
    async with rig_and_bench(tmp_path) as (_, bench):
        _, captures = await measure(bench, stacks="auto", frequencies_khz=(5, 7, 9), extra_captures=0)
    assert sorted(capture.frequency_hz for capture in captures) == [5e3, 7e3, 9e3]


@pytest.mark.slow
async def test_a_receiver_that_dies_gives_no_velocity(tmp_path):
    async with rig_and_bench(tmp_path) as (simulation, bench):
        await measure(bench, stacks="auto", extra_captures=0)
        simulation.inject("dead_receiver")
        result, _ = await measure(bench, stacks="auto")
    assert (result.grade, result.vs_m_s, result.stacks) == ("none", None, 128)
