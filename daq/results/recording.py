"""The one way in which a result is stored, whoever made it."""

from dataclasses import replace

from benderlab.daq.results.derived.derive import store_derived
from benderlab.db.events import logged_details
from benderlab.db.measurements import Measurement
from benderlab.db.results import Analysis, Result, add_result
from benderlab.db.store import Store, Transaction

PRESSURE_MOVED = "pressure_moved"
STRESS_DOUBT_CODE = "result_doubted"


async def store_result(store: Store, measurement: Measurement, analysis: Analysis) -> Result:
    """Commit a result together with its derived values and its outbox message."""
    async with store.transaction() as transaction:
        return await record_result(transaction, measurement, analysis)


async def record_result(transaction: Transaction, measurement: Measurement, analysis: Analysis) -> Result:
    """Store a result as `store_result` does, inside a larger transaction."""
    result = await add_result(
        transaction, measurement, await _with_stress_doubt(transaction, measurement, analysis)
    )
    await store_derived(transaction, result, measurement.state)
    return result


async def _with_stress_doubt(
    transaction: Transaction, measurement: Measurement, analysis: Analysis
) -> Analysis:
    """Flag every analysis of a measurement whose stress drifted, even a pick that a person accepted."""
    doubts = await logged_details(transaction, measurement.run_id, STRESS_DOUBT_CODE)
    if all(doubt["measurement_id"] != measurement.id for doubt in doubts):
        return analysis
    return replace(
        analysis,
        grade="none" if analysis.grade == "none" else "doubtful",
        flags=list(dict.fromkeys([*analysis.flags, PRESSURE_MOVED])),
    )
