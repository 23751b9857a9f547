import pytest

from benderlab.analysis.errors import InputError
from benderlab.daq.procedures.bender.analysis import analyse_bender, load_arrival
from benderlab.daq.procedures.bender.stored import PickParameters
from benderlab.daq.review.picks import accept_pick, override_pick, reanalyse
from benderlab.db.calibrations import add_calibration
from benderlab.db.measurements import load_measurement
from benderlab.db.results import load_result, result_history
from benderlab.db.runs import load_run
from tests.support import specimen_config, stored_bender, stored_run


async def again(store, result, **options):
    (only,) = [revision async for revision in reanalyse(store, [result.id], **options)]
    return only


async def test_an_override_is_put_in_force_and_the_automatic_pick_is_kept(store):
    automatic = await stored_bender(store)
    moved = await override_pick(
        store, automatic.id[:8], travel_time_s=520e-6, reason="second lobe", author="A"
    )

    assert moved.vs_m_s == pytest.approx(0.130 / 520e-6)
    assert moved.gmax_pa == pytest.approx(moved.density_kg_m3 * 250**2)
    assert moved.vs_interval_m_s[0] < 250 < moved.vs_interval_m_s[1]
    assert (moved.source, moved.reason, moved.step) == ("override", "second lobe", automatic.step)
    assert await load_result(store, automatic.id) == moved
    assert await result_history(store, automatic.id) == [automatic, moved]
    assert len((await load_arrival(store, moved)).records) == 3


@pytest.mark.parametrize(
    ("time_s", "reason", "cause"),
    [
        (520e-6, " ", "Give a reason"),
        (520e-6, "x" * 2001, "2000 characters"),
        (0.52, "typed in ms", "outside the records"),
        (-1e-4, "negative", "outside the records"),
        (float("nan"), "no number", "outside the records"),
    ],
)
async def test_a_bad_override_changes_nothing(store, time_s, reason, cause):
    automatic = await stored_bender(store)
    with pytest.raises(InputError, match=cause):
        await override_pick(store, automatic.id, travel_time_s=time_s, reason=reason)
    assert await result_history(store, automatic.id) == [automatic]


async def test_a_dead_receiver_cannot_be_made_good(store):
    dead = await stored_bender(store, signal_v=0.0)
    assert (dead.grade, dead.vs_m_s, dead.gmax_pa) == ("none", None, None)
    with pytest.raises(InputError, match="no pick to accept"):
        await accept_pick(store, dead.id, reason="looks fine")
    assert (await override_pick(store, dead.id, travel_time_s=6e-4, reason="a guess")).grade == "doubtful"
    assert (await accept_pick(store, dead.id, reason="really")).grade == "doubtful"


async def test_analysing_again_never_displaces_a_persons_decision(store):
    automatic = await stored_bender(store)
    by_peaks = await again(store, automatic, method="peak_to_peak")
    assert (await load_result(store, automatic.id)).method == "peak_to_peak"

    accepted = await accept_pick(store, automatic.id, reason="checked")
    assert accepted.vs_m_s == by_peaks.vs_m_s
    assert (await again(store, automatic, method="combined")).vs_m_s == pytest.approx(automatic.vs_m_s)
    assert await load_result(store, automatic.id) == accepted


async def test_a_later_calibration_can_be_applied(store):
    before = await stored_bender(store)
    with pytest.raises(InputError, match="no bender calibration"):
        await again(store, before, recalibrate=True)
    constants = {"delay_s": 20e-6, "delay_sd_s": 1e-7, "polarity": "normal"}
    calibration = await add_calibration(store, await load_run(store, before.run_id), "bender", constants)

    after = await again(store, before, recalibrate=True)
    assert after.calibration_id == calibration.id
    direct = await analyse_bender(
        store, await load_measurement(store, before.id), PickParameters(**constants)
    )
    assert after.travel_time_s == direct.travel_time_s < before.travel_time_s
    # The combined pick weighs where the arrival lies, but a correlation's lag moves by the delay exactly.
    late, early = [
        (await load_arrival(store, each)).arrival.records[0].picks_s["cross_correlation"]
        for each in (before, after)
    ]
    assert late - early == pytest.approx(20e-6, abs=1e-9)


async def test_unknown_permeability_is_flagged_and_the_interval_spans_both_densities(store):
    result = await stored_bender(store, await stored_run(store, specimen_config(permeability_m_s=None)))
    assert "permeability_unknown" in result.flags
    assert result.density_basis == "saturated"
    assert result.gmax_interval_pa[0] < 0.9 * result.gmax_pa
