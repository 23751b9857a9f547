"""A mistyped specimen file, once corrected, must give what the right file would have given."""

import math
from dataclasses import asdict

import pytest
from sqlalchemy import select, text

from benderlab.analysis.errors import InputError
from benderlab.daq.outputs.export.selection import select as hand_over
from benderlab.daq.procedures.bender.analysis import analyse_bender, stored_parameters
from benderlab.daq.results.recording import store_result
from benderlab.daq.review.correction import correct as correction
from benderlab.daq.review.correction.correct import correct
from benderlab.daq.review.picks import accept_pick, override_pick, reanalyse
from benderlab.daq.sequence import Ask, Resonant, StepStarted, Torsional, Update
from benderlab.db.column import list_column_tests
from benderlab.db.corrections import list_corrections
from benderlab.db.equations import load_derivations
from benderlab.db.measurements import load_measurement
from benderlab.db.results import list_results, load_result, result_history
from benderlab.db.runs import find_specimen, load_run, set_run_status
from benderlab.db.store import open_store
from benderlab.db.tables.core import results
from tests.daq.sequence.support import BENDER, new_lab, sequence
from tests.daq.service.support import contents
from tests.daq.service.test_shared import copy
from tests.support import specimen_config, stored_bender, stored_run

RIGHT = specimen_config()
NUMBERS = ("vs_m_s", "gmax_pa", "density_kg_m3", "void_ratio", "length_m", "travel_time_s")


async def measured(store, count=1, **typed):
    """Records of a wave that takes 650 us, whatever the file says."""
    file = specimen_config(**typed)
    run = await stored_run(store, file)
    found = [await stored_bender(store, run, vs_m_s=file.tip_to_tip_mm / 0.65) for _ in range(count)]
    await set_run_status(store, run.id, "complete")
    return found


def numbers(result):
    return [*(getattr(result, name) for name in NUMBERS), *result.vs_interval_m_s, *result.gmax_interval_pa]


async def derived_values(store, result):
    return {
        key: value
        for each in await load_derivations(store, result.result_id)
        for key, value in each.values.items()
    }


@pytest.mark.parametrize(
    ("typed", "keys"),
    [
        ({"dry_mass_g": 839.5}, ["dry_mass_g"]),
        ({"tip_to_tip_mm": 103, "diameter_mm": 71}, ["tip_to_tip_mm", "diameter_mm"]),
        ({"dry_mass_g": None, "mass_g": 893.5}, ["dry_mass_g"]),
        ({"permeability_m_s": None}, ["permeability_m_s"]),
        ({"saturated": False}, ["saturated"]),
    ],
)
async def test_the_results_become_those_of_the_right_file_and_the_originals_stay(store, typed, keys):
    (expected,), (wrong,) = await measured(store, name="twin"), await measured(store, **typed)
    await correct(store, RIGHT, keys, reason="see the lab book", author="A")

    now = await load_result(store, wrong.id)
    assert numbers(now) == pytest.approx(numbers(expected)) != numbers(wrong)
    assert (now.flags, now.source) == ((*expected.flags, "corrected"), "reanalysis")
    assert await derived_values(store, now) == pytest.approx(await derived_values(store, expected))
    assert await result_history(store, wrong.id) == [wrong, now]
    states = [row["state"] for row in await store.rows(select(results).order_by(results.c.created_at))]
    assert states[1:] == [asdict(specimen_config(**typed).state()), asdict(RIGHT.state())]
    assert await load_result(store, expected.id) == expected

    columns = "mass_kg, diameter_m, length_m, void_ratio, gmax_pa"
    first, second = await store.rows(text(f"SELECT {columns} FROM results_flat"))
    assert dict(first) == pytest.approx(dict(second))
    file = RIGHT.model_dump(mode="json")
    assert (await load_run(store, wrong.run_id)).specimen_file == file
    assert (await find_specimen(store, RIGHT.name)).description == file
    (stored,) = await list_corrections(store, wrong.specimen_id)
    assert (stored.old_values, stored.reason, stored.author) == (typed, "see the lab book", "A")
    assert numbers(*[each async for each in reanalyse(store, [wrong.id])]) == pytest.approx(numbers(now))


async def test_a_persons_travel_time_stands_at_the_corrected_length(store):
    twins, wrongs = await measured(store, 2, name="twin"), await measured(store, 2, tip_to_tip_mm=103)
    for moved, accepted in (twins, wrongs):
        await override_pick(store, moved.id, travel_time_s=600e-6, reason="first lobe", author="B")
        await accept_pick(store, accepted.id, reason="clear", author="C")
    await correct(store, RIGHT, ["tip_to_tip_mm"], reason="typo")

    # The picker allows for the length, so the time that was accepted is not quite the twin's.
    for twin, wrong, time_s in zip(twins, wrongs, (600e-6, wrongs[1].travel_time_s), strict=True):
        expected, now = await load_result(store, twin.id), await load_result(store, wrong.id)
        vs_m_s, density = expected.length_m / time_s, expected.density_kg_m3
        assert numbers(now)[: len(NUMBERS)] == pytest.approx(
            [vs_m_s, density * vs_m_s**2, density, expected.void_ratio, expected.length_m, time_s]
        )
        assert (now.source, now.author, now.reason) == (expected.source, expected.author, expected.reason)
        assert (await result_history(store, wrong.id))[-2].vs_m_s == pytest.approx(twin.vs_m_s)
    moved, accepted = [await load_result(store, each.id) for each in wrongs]
    assert moved.vs_interval_m_s == pytest.approx((await load_result(store, twins[0].id)).vs_interval_m_s)
    # The interval that was accepted stands too, but 0.3 mm is now a smaller share of the length.
    was, now = (math.log(each.vs_interval_m_s[1] / each.vs_m_s) for each in (wrongs[1], accepted))
    assert was**2 - now**2 == pytest.approx((1.96 * 0.3) ** 2 * (1 / 103**2 - 1 / 130**2))


async def test_runs_that_differ_on_purpose_are_never_flattened(store):
    (first,) = await measured(store, height_mm=141, dry_mass_g=839.5)
    (settled,) = await measured(store, height_mm=138, dry_mass_g=839.5)
    done = await correct(store, RIGHT, ["dry_mass_g"], reason="typo")
    assert done.remarks == ["The file also differs from the last run's in height_mm: left as stored."]
    with pytest.raises(InputError, match=f"141 in run {first.run_id[:8]}; 138 in run .* --run"):
        await correct(store, RIGHT, ["height_mm"], reason="typo")

    await correct(store, RIGHT, ["height_mm"], reason="typo", run_ids=[first.run_id[:8]])
    states = [(await load_measurement(store, each.id)).state for each in (first, settled)]
    assert states == [RIGHT.state(), specimen_config(height_mm=138).state()]


async def test_a_length_given_as_an_option_is_not_the_files(store):
    run = await stored_run(store, specimen_config(tip_to_tip_mm=103, dry_mass_g=839.5))
    own = await stored_bender(store, run, state=specimen_config(tip_to_tip_mm=125, dry_mass_g=839.5).state())
    await correct(store, RIGHT, ["tip_to_tip_mm", "dry_mass_g"], reason="typo")
    assert (await load_measurement(store, own.id)).state == specimen_config(tip_to_tip_mm=125).state()


@pytest.mark.parametrize(
    ("file", "keys", "reason", "cause"),
    [
        ({}, ["dry_mass_g"], " ", "Give a reason"),
        ({}, ["dry_mass_g=893.5"], "typo", "Put the value in the specimen file, and name any of: height_mm"),
        ({}, ["material.sand"], "typo", "--material-from"),
        ({}, ["height_mm"], "typo", "already have"),
        ({"name": "other"}, ["dry_mass_g"], "typo", "No specimen is named"),
        ({"tip_to_tip_mm": None}, ["tip_to_tip_mm"], "typo", "needs tip_to_tip_mm"),
        (
            {"height_mm": 100, "tip_to_tip_mm": 90},
            ["height_mm"],
            "typo",
            "once corrected: tip_to_tip_mm is longer",
        ),
    ],
)
async def test_a_bad_correction_changes_nothing(store, file, keys, reason, cause):
    await measured(store, dry_mass_g=839.5)
    before = await contents(store.name)
    with pytest.raises(InputError, match=cause):
        await correct(store, specimen_config(**file), keys, reason=reason)
    assert await contents(store.name) == before


async def test_one_that_is_cut_short_says_so_and_is_finished_by_the_next(store, monkeypatch):
    wrongs, follow = await measured(store, 2, dry_mass_g=839.5), correction.follow_bender

    async def only_once(*given):
        monkeypatch.setattr(correction, "follow_bender", None)
        await follow(*given)

    monkeypatch.setattr(correction, "follow_bender", only_once)
    with pytest.raises(TypeError):
        await correct(store, RIGHT, ["dry_mass_g"], reason="typo")
    assert "correction was cut short" in (await hand_over(store)).cautions[0]

    monkeypatch.undo()
    assert (await correct(store, RIGHT, ["dry_mass_g"], reason="typo")).measurement_ids == [wrongs[1].id]
    assert [(r.revision, r.void_ratio) for r in await list_results(store)] == [
        (2, RIGHT.state().void_ratio)
    ] * 2
    assert (await hand_over(store)).cautions == []


async def test_an_analysis_begun_before_the_correction_cannot_undo_it(store):
    (wrong,) = await measured(store, dry_mass_g=839.5)
    measurement = await load_measurement(store, wrong.id)
    analysis = await analyse_bender(store, measurement, await stored_parameters(store, wrong))
    await correct(store, RIGHT, ["dry_mass_g"], reason="typo")
    with pytest.raises(InputError, match="corrected meanwhile"):
        await store_result(store, measurement, analysis)


@pytest.mark.slow
async def test_a_sequence_keeps_its_updates_and_resumes_with_the_right_values(tmp_path):
    steps = sequence(
        BENDER,
        Update(settlement_mm=1, drained_cm3=5),
        BENDER,
        Update(height_mm=138),
        Ask(message="?"),
        BENDER,
    )
    lab = new_lab(tmp_path)
    lab.specimen = specimen_config(height_mm=142, dry_mass_g=839.5)
    with lab.sim:
        await lab.abort_at(steps, StepStarted, number=5)
        async with open_store(tmp_path / "benderlab.db") as store:
            await correct(store, RIGHT, ["height_mm", "dry_mass_g"], reason="typo")
            lab.specimen = RIGHT
            await lab.run(steps, resume=True)
            states = [(await load_measurement(store, result.id)).state for result in lab.results]
    assert [state.height_m for state in states] == pytest.approx([0.140, 0.139, 0.138])
    assert [state.length_m for state in states] == pytest.approx([0.130, 0.129, 0.128])
    assert states[1].volume_m3 == pytest.approx(RIGHT.state().volume_m3 - 5e-6)
    assert [2650 * state.volume_m3 / (1 + state.void_ratio) for state in states] == pytest.approx(
        [0.8935] * 3
    )
    assert ["corrected" in result.flags for result in lab.results] == [True, True, False]


async def test_a_run_under_way_is_refused(tmp_path):
    lab = new_lab(tmp_path, dry_mass_g=839.5)
    with lab.sim:
        async with lab.bench() as bench, bench.single_test("bender"):
            with pytest.raises(InputError, match="is under way"):
                await correct(bench.store, RIGHT, ["dry_mass_g"], reason="typo")


@pytest.mark.slow
async def test_column_tests_come_to_the_simulators_truth(tmp_path):
    strains = {"strains_pct": [0.0005, 0.005, 0.02]}
    lab = new_lab(tmp_path, effective_stress_kpa=100)
    lab.specimen = specimen_config(effective_stress_kpa=100, diameter_mm=73)
    with lab.sim:
        await lab.run(sequence(Resonant(**strains), Torsional(**strains, repeat_smallest=False)))
        async with open_store(tmp_path / "benderlab.db") as store:
            before = await list_column_tests(store)
            await correct(store, RIGHT, ["diameter_mm"], reason="typo")
            levels, after = await list_results(store), await list_column_tests(store)
        for wrong, level in zip(lab.results, levels, strict=True):
            true_vs_m_s, _ = lab.sim.true_soil_at(level.shear_strain)
            assert level.vs_m_s == pytest.approx(true_vs_m_s, rel=0.005)
            assert wrong.vs_m_s < 0.95 * true_vs_m_s
    for old, new in zip(before, after, strict=True):
        assert new.curves.gmax_pa / old.curves.gmax_pa == pytest.approx((73 / 70) ** 4, rel=0.01)


@pytest.mark.slow
async def test_the_shared_database_follows_and_cannot_be_corrected_itself(store, postgres):
    (wrong,) = await measured(store, tip_to_tip_mm=103)
    await copy(store, postgres.url)
    async with open_store(postgres.url) as shared:
        with pytest.raises(InputError, match="is a copy"):
            await correct(shared, RIGHT, ["tip_to_tip_mm"], reason="typo")
        await correct(store, RIGHT, ["tip_to_tip_mm"], reason="typo")
        await copy(store, postgres.url)
        assert await result_history(shared, wrong.id) == await result_history(store, wrong.id)
    assert await contents(postgres.url) == await contents(store.name)
    query = "SELECT length_m, round((vs_m_s * travel_time_s)::numeric, 6), revision FROM results_flat"
    assert postgres.sql(query, postgres.url) == "0.13|0.130000|2"
