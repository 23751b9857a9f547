"""The one way in which a result is stored, whoever made it."""

from benderlab.daq.derived.derive import store_derived
from benderlab.daq.steadiness import with_stress_doubt
from benderlab.db.measurements import Measurement
from benderlab.db.results import Analysis, Result, add_result
from benderlab.db.store import Store, Transaction


async def store_result(store: Store, measurement: Measurement, analysis: Analysis) -> Result:
    """Commit a result together with its derived values and its outbox message."""
    async with store.transaction() as transaction:
        return await record_result(transaction, measurement, analysis)


async def record_result(transaction: Transaction, measurement: Measurement, analysis: Analysis) -> Result:
    """The same, as part of a larger transaction."""
    result = await add_result(
        transaction, measurement, await with_stress_doubt(transaction, measurement, analysis)
    )
    await store_derived(transaction, result, measurement.state)
    return result
