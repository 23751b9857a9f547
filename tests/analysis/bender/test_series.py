"""Picking the stages of a test together. The true speeds come from models that the picker never sees."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.series_data import LISTED_CHANGES_PCT, blades_series, loose_sand, ray_series
from benderlab.analysis.bender import Stage, pick_arrival, pick_series, prepare_stage
from benderlab.analysis.bender.series import stage as stage_module
from benderlab.analysis.errors import InputError

# These elements do not stiffen with the soil, so a plain stretch is 2 to 4 points off at every stage.
KNOWN = ray_series(1, records=1)


@pytest.fixture(scope="module")
def prepared():
    return [prepare_stage(stage) for stage in KNOWN.stages]


def speeds(series):
    return np.array([stage.arrival.vs_m_s or np.nan for stage in series.stages])


def with_receiver(stage, change):
    return replace(stage, records=[replace(r, receiver_v=change(r.receiver_v)) for r in stage.records])


def dead(stage):
    return with_receiver(stage, lambda volts: np.random.default_rng(0).normal(0, 1e-3, volts.size))


def assert_changes(series, truth, points=1.5):
    for k, stage in enumerate(series.stages[1:], 1):
        true = truth[k] / truth[k - 1] - 1
        assert stage.change.from_stage == k - 1
        assert stage.change.fraction == pytest.approx(true, abs=points / 100)
        assert stage.change.interval[0] < true < stage.change.interval[1]


def test_changes_follow_loading_unloading_and_collapse(prepared):
    series = pick_series(prepared)
    assert series.polarity == "normal"
    assert_changes(series, KNOWN.speeds_m_s)
    assert speeds(series) == pytest.approx(KNOWN.speeds_m_s, rel=0.04)
    for before, stage, true in zip(series.stages, series.stages[1:], KNOWN.speeds_m_s[1:], strict=False):
        low, high = stage.arrival.vs_interval_m_s
        assert low < true < high
        assert stage.arrival.candidates[0].vs_m_s == stage.arrival.vs_m_s
        assert stage.change.fraction == pytest.approx(stage.arrival.vs_m_s / before.arrival.vs_m_s - 1)
        assert stage.change.from_waveforms
        assert np.ptp(stage.change.interval) / (1 + stage.change.fraction) < (high - low) / true


def test_change_between_any_two_stages(prepared):
    series = pick_series(prepared)
    change = series.change(0, -1)
    assert change.interval[0] < KNOWN.speeds_m_s[-1] / KNOWN.speeds_m_s[0] - 1 < change.interval[1]
    assert np.ptp(change.interval) < 0.03
    assert series.change(2, 2).fraction == 0


def test_one_stage_is_a_single_pick_and_two_give_a_change(prepared):
    stage = KNOWN.stages[0]
    (alone,) = pick_series(prepared[:1]).stages
    assert alone.arrival == pick_arrival(stage.records, length_m=stage.length_m, delay_s=stage.delay_s)
    assert alone.change is None
    assert_changes(pick_series(prepared[:2]), KNOWN.speeds_m_s)


@pytest.mark.parametrize("place", [0, 3, 6])
def test_a_dead_record_gives_no_speed_and_changes_no_other(prepared, place):
    series = pick_series([*prepared[:place], dead(KNOWN.stages[0]), *prepared[place:]])
    assert (series.stages[place].arrival.grade, series.stages[place].change) == ("none", None)
    assert np.delete(speeds(series), place) == pytest.approx(speeds(pick_series(prepared)))
    if place == 3:
        assert series.stages[4].change.from_stage == 2
    assert np.isnan(series.waterfall().rows[place]).all()


@pytest.fixture(scope="module")
def with_foreign():
    """Four stages, and a record of another specimen on a time base that gives it a like travel time."""
    own, other = ray_series(9, (1.0, 1.06, 1.12, 1.18), records=1), blades_series(0)
    record = other.stages[0].records[3]
    scale = own.stages[1].length_m / own.speeds_m_s[1] / (other.stages[0].length_m / other.speeds_m_s[0])
    record = replace(record, dt_s=record.dt_s * scale, t0_s=record.t0_s * scale)
    return [*map(prepare_stage, own.stages)], prepare_stage(replace(own.stages[1], records=[record]))


@pytest.mark.parametrize("place", [0, 2, 4])
def test_a_misfiled_record_is_flagged_and_changes_no_other(with_foreign, place):
    own, foreign = with_foreign
    series = pick_series([*own[:place], foreign, *own[place:]])
    assert [k for k, stage in enumerate(series.stages) if "not_in_series" in stage.arrival.flags] == [place]
    assert (series.stages[place].arrival.grade, series.stages[place].change) == ("doubtful", None)
    assert np.delete(speeds(series), place) == pytest.approx(speeds(pick_series(own)))


def test_a_file_named_twice_is_flagged(prepared):
    series = pick_series([*prepared, prepared[1]])
    assert [k for k, stage in enumerate(series.stages) if "repeated_record" in stage.arrival.flags] == [1, 6]
    assert series.stages[6].arrival.grade == "doubtful"


def test_wires_swapped_at_one_stage_do_not_move_its_pick(prepared):
    turned = with_receiver(KNOWN.stages[2], np.negative)
    series = pick_series([*prepared[:2], turned, *prepared[3:]], polarity="normal")
    assert [k for k, stage in enumerate(series.stages) if "wires_swapped" in stage.arrival.flags] == [2]
    assert_changes(series, KNOWN.speeds_m_s)


def test_reversed_wiring_is_found_for_the_whole_series(prepared):
    series = pick_series([with_receiver(stage, np.negative) for stage in KNOWN.stages[:3]])
    assert {stage.arrival.polarity for stage in series.stages} == {series.polarity} == {"reversed"}
    assert speeds(series) == pytest.approx(speeds(pick_series(prepared[:3])), rel=0.01)


def test_a_persons_pick_is_carried_through_the_series(prepared):
    free = pick_series(prepared)
    time_s = 1.15 * free.stages[3].arrival.travel_time_s
    series = pick_series(prepared, anchors={3: time_s})
    assert series.stages[3].arrival.travel_time_s == pytest.approx(time_s)
    assert speeds(series) == pytest.approx(speeds(free) / 1.15, rel=0.015)
    assert all("follows_pick" in stage.arrival.flags for stage in series.stages)


def test_two_picks_that_disagree_both_stand(prepared):
    times = [stage.arrival.travel_time_s for stage in pick_series(prepared).stages]
    series = pick_series(prepared, anchors={0: times[0], 5: 1.2 * times[5]})
    assert series.stages[0].arrival.travel_time_s == pytest.approx(times[0])
    assert series.stages[5].arrival.travel_time_s == pytest.approx(1.2 * times[5])
    assert not all(stage.change.from_waveforms for stage in series.stages[1:])


def test_the_waterfall_lines_the_waves_up(prepared):
    waterfall = pick_series(prepared).waterfall(span=(0.6, 1.3))
    assert waterfall.rows.shape == (6, waterfall.relative_time.size)
    assert np.abs(waterfall.rows).max(axis=1) == pytest.approx(1)
    first_rise = waterfall.relative_time[np.argmax(waterfall.rows > 0.2, axis=1)]
    assert ((first_rise > 1) & (first_rise < 1.2)).all()


def test_a_growing_series_compares_only_its_new_stage(monkeypatch):
    known = ray_series(2, tuple(np.geomspace(1, 1.1, 12)), wave="p", records=1)
    stages = [prepare_stage(stage, "p") for stage in known.stages]
    pick_series(stages[:-1], wave="p")
    calls, measure = [], stage_module.measure_link
    monkeypatch.setattr(stage_module, "measure_link", lambda *pair: calls.append(pair) or measure(*pair))
    pick_series(stages, wave="p")
    assert [second for _, second in calls] == [stages[-1].response]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"anchors": {6: 1e-3}}, "no stage with the index 6"),
        ({"anchors": {0: 500.0}}, "in seconds"),
        ({"anchors": {0: float("nan")}}, "in seconds"),
        ({"wave": "p"}, "Stage 1 was prepared for the S wave"),
        ({"wave": "love"}, "no wave 'love'"),
        ({"method": "guess"}, "no method 'guess'"),
    ],
)
def test_bad_arguments_are_named(prepared, arguments, words):
    with pytest.raises(InputError, match=words):
        pick_series(prepared, **arguments)


def test_a_bad_stage_is_named(prepared):
    with pytest.raises(InputError, match="no stage to pick"):
        pick_series([])
    with pytest.raises(InputError, match="Stage 2: There is no record"):
        pick_series([prepared[0], Stage(records=[], length_m=0.1)])


@pytest.mark.slow
@pytest.mark.parametrize("number", [1, 8])
def test_cantilever_elements(number):
    known = blades_series(number)
    assert_changes(pick_series(known.stages), known.speeds_m_s)


@pytest.mark.slow
def test_other_drives_at_each_stage_and_a_doubling_of_the_speed():
    factors = (1.0, 1.05, 2.1, 2.15)
    stages = [ray_series(9, factors, records=1 + k % 3, retuned=True).stages[k] for k in range(4)]
    assert_changes(pick_series(stages), np.array(factors), points=4)


@pytest.mark.slow
@pytest.mark.parametrize(("sample", "misfiled"), [(1, []), (3, [19])])
def test_measured_loose_sand(shared_data, sample, misfiled):
    stages = pick_series(loose_sand(shared_data / "loose-sand", sample, "s")).stages
    for number, listed in LISTED_CHANGES_PCT[sample].items():
        assert 100 * stages[number - 1].change.fraction == pytest.approx(listed, abs=1.5)
    assert len({stage.arrival.polarity for stage in stages}) == 1
    assert [k for k, stage in enumerate(stages, 1) if "not_in_series" in stage.arrival.flags] == misfiled
