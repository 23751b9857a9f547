import sqlite3
import zlib
from contextlib import closing

import numpy as np
import pytest
from sqlalchemy import event, func, select

from benderlab.analysis.errors import InputError
from benderlab.daq.results.recording import store_result
from benderlab.db import calibrations, captures, runs
from benderlab.db.errors import StorageError
from benderlab.db.measurements import add_measurement, list_measurements
from benderlab.db.results import Analysis, add_result, list_results, load_result
from benderlab.db.tables.delivery import outbox
from tests.support import specimen_config, stored_bender, stored_run

STATE = specimen_config().state()
NO_ANSWER = Analysis(method="combined", grade="none", density=STATE.density(None))


async def begin(store, run, **place):
    return await add_measurement(store, run, "bender", STATE, settings={}, **place)


@pytest.mark.parametrize("dtype", ["i1", ">i2", "f4", "f8"])
async def test_a_trace_comes_back_exactly_and_plain_sql_can_read_it(store, dtype):
    run = await stored_run(store)
    measurement = await begin(store, run)
    trace = captures.Trace(
        samples=np.arange(-100, 100).astype(dtype), dt_s=1e-6, t0_s=-1e-4, scale_v=0.02, offset_v=0.5
    )
    capture = captures.Capture(traces={"receiver": trace}, settings={"scope": {"probe": np.float64(1)}})
    await captures.add_capture(store, capture, run_id=run.id, measurement_id=measurement.id)

    (loaded,) = await captures.load_captures(store, measurement.id)
    np.testing.assert_array_equal(loaded.traces["receiver"].volts, np.arange(-100, 100) * 0.02 + 0.5)
    assert loaded.settings == {"scope": {"probe": 1.0}}
    with closing(sqlite3.connect(store.name)) as connection:
        blob, stored_type = connection.execute("SELECT samples, dtype FROM traces").fetchone()
    np.testing.assert_array_equal(np.frombuffer(zlib.decompress(blob), stored_type), trace.samples)


async def test_a_measurement_cut_short_keeps_its_place_in_the_store_but_takes_no_step(store):
    run = await stored_run(store)
    cut_short = await begin(store, run)
    for _ in range(2):
        await store_result(store, await begin(store, run), NO_ANSWER)
    assert [result.step for result in await list_results(store)] == [1, 2]
    assert [m.id for m in await list_measurements(store, unfinished=True)] == [cut_short.id]


async def test_a_sequence_step_cannot_get_two_results(store):
    run = await stored_run(store)
    await store_result(store, await begin(store, run, sequence_step=3), NO_ANSWER)
    with pytest.raises(StorageError, match="already has"):
        await store_result(store, await begin(store, run, sequence_step=3), NO_ANSWER)
    assert len(await list_results(store)) == 1


async def test_a_result_and_its_message_commit_together(store):
    measurement = await begin(store, await stored_run(store))

    async def fail_after_adding():
        async with store.transaction() as transaction:
            await add_result(transaction, measurement, NO_ANSWER)
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        await fail_after_adding()
    assert await list_results(store) == []
    assert await store.scalar(select(func.count()).select_from(outbox)) == 0

    result = await store_result(store, measurement, NO_ANSWER)
    assert await store.scalar(select(outbox.c.payload)) == result.as_dict()


async def test_the_flat_view_holds_the_result_and_keeps_names_as_text(store):
    name = "O'Brien\"; DROP TABLE results; -- 시료"
    result = await stored_bender(store, await stored_run(store, specimen_config(name=name)))
    with closing(sqlite3.connect(store.name)) as connection:
        rows = connection.execute(
            "SELECT specimen, vs_m_s, gmax_pa, stacks, simulated FROM results_flat"
        ).fetchall()
    assert rows == [(name, result.vs_m_s, result.gmax_pa, 128, 1)]
    assert result.gmax_pa == pytest.approx(result.density_kg_m3 * result.vs_m_s**2)
    assert result.density_basis == "biot"


async def test_ids_may_be_shortened_but_are_no_patterns(store):
    result = await store_result(store, await begin(store, await stored_run(store)), NO_ANSWER)
    assert await load_result(store, result.id[:6].upper()) == result
    for typed in ("%", "", "_" * 32):
        with pytest.raises(InputError, match="has the id"):
            await load_result(store, typed)


async def test_simulated_specimens_and_calibrations_never_mix_with_real_ones(store):
    simulated = await stored_run(store)
    real = await runs.start_run(
        store, rig="rig-1", kind="measure", simulated=False, specimen_file=simulated.specimen_file
    )
    assert real.specimen_id != simulated.specimen_id
    await calibrations.add_calibration(store, simulated, "bender", {"delay_s": 1e-6})
    assert await calibrations.latest_calibration(store, rig="rig-1", kind="bender", simulated=False) is None


@pytest.mark.parametrize(
    ("filters", "index"),
    [
        ({}, "SCAN measurements"),
        ({"grade": "good"}, "SCAN measurements"),
        ({"grade": "doubtful"}, "ix_results_grade"),
        ({"grade": "none", "kind": "bender"}, "ix_results_grade"),
        ({"specimen_id": "a"}, "ix_measurements_specimen_id_measured_at"),
        ({"run_id": "a", "sequence_step": 3}, "ix_measurements_run_id_sequence_step"),
    ],
)
async def test_a_listing_starts_from_the_index_that_suits_it(store, filters, index):
    asked = []
    event.listen(store.engine.sync_engine, "before_cursor_execute", lambda *given: asked.append(given[2:4]))
    await list_results(store, last=50, **filters)
    statement, values = asked[-1]
    with closing(sqlite3.connect(store.name)) as connection:
        plan = [row[3] for row in connection.execute(f"EXPLAIN QUERY PLAN {statement}", values)]
    assert index in next(line for line in plan if line.split()[1] not in ("runs", "specimens"))
    if index.startswith("SCAN"):  # backwards in the order stored, so it stops after the last 50
        assert not any("TEMP B-TREE" in line for line in plan)
