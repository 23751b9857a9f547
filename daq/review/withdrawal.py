"""Withdraws measurements from listings, fits and exports, and restores them."""

from collections.abc import Sequence
from dataclasses import replace

from benderlab.analysis.errors import InputError
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.procedures.bender.analysis import stored_detail
from benderlab.daq.procedures.bender.revising import revise_series
from benderlab.daq.procedures.column.reanalysis import analyse_test, record_test, stored_tests
from benderlab.daq.review.picks import signature
from benderlab.db.measurements import load_measurement
from benderlab.db.results import Result, load_result
from benderlab.db.runs import IMPORT, load_run
from benderlab.db.store import SHORT_ID, Store
from benderlab.db.withdrawals import set_withdrawn


async def withdraw(
    store: Store, ids: Sequence[str], *, reason: str, author: str | None = None, restore: bool = False
) -> list[Result]:
    """Withdraw these measurements or restore them, all or none. Returns those that changed.

    A column test's curves are fitted again to the levels that remain. A test that was fitted from a table
    has no records for that, so its levels change together.
    """
    signed, withdrawn = signature(reason, author), not restore
    chosen = {result.id: result for result in [await load_result(store, typed) for typed in ids]}
    for result in chosen.values():
        if result.withdrawn == withdrawn:
            how = "is already withdrawn" if withdrawn else "is not withdrawn"
            raise InputError(f"Measurement {result.id[:SHORT_ID]} {how}. Nothing was changed.")
    refits = []
    for run_id in dict.fromkeys(result.run_id for result in chosen.values()):
        from_table = (await load_run(store, run_id)).kind == IMPORT
        for test in await stored_tests(store, run_id):
            if not any(level.id in chosen for level in test.levels):
                continue
            if from_table:
                chosen |= {level.id: await load_result(store, level.id) for level in test.levels}
                continue
            levels = [
                replace(each, withdrawn=withdrawn) if each.id in chosen else each for each in test.levels
            ]
            refits.append(await analyse_test(store, replace(test, levels=levels)))
    async with store.transaction() as transaction:
        for result in chosen.values():
            await set_withdrawn(transaction, result, withdrawn, **signed)
        for refit in refits:
            await record_test(transaction, refit)
    await _revise_series(store, [result for result in chosen.values() if KINDS[result.kind].picked])
    return [await load_result(store, each) for each in chosen]


async def _revise_series(store: Store, changed: Sequence[Result]) -> None:
    """The next stage's change is counted anew, and a withdrawn decision is no longer followed."""
    carried = [(await stored_detail(store, result)).carried_at for result in changed]
    measurements = [await load_measurement(store, result.id) for result in changed]
    await revise_series(store, measurements, whole_specimen=any(carried))
