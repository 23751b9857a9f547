"""The one way in which a result is stored, whoever made it."""

from dataclasses import replace

from benderlab.daq.config.kinds import KINDS
from benderlab.daq.results.derived.derive import store_derived
from benderlab.db.events import logged_details
from benderlab.db.measurements import Measurement
from benderlab.db.results import Analysis, Result, add_result
from benderlab.db.store import Store, Transaction

PRESSURE_MOVED = "pressure_moved"
STRESS_DOUBT_CODE = "result_doubted"
LASTING_FLAGS = "lasting_flags"
"""The key of a measurement's settings with flags for all its results. A true one makes them doubtful."""


async def store_result(store: Store, measurement: Measurement, analysis: Analysis) -> Result:
    """Commit a result together with its derived values and its outbox message."""
    async with store.transaction() as transaction:
        return await record_result(transaction, measurement, analysis)


async def record_result(transaction: Transaction, measurement: Measurement, analysis: Analysis) -> Result:
    """Store a result as `store_result` does, inside a larger transaction."""
    assert KINDS[measurement.kind].wave != "p" or analysis.vs_m_s is None, "a P wave has no Vs"
    result = await add_result(transaction, measurement, await with_doubts(transaction, measurement, analysis))
    await store_derived(transaction, result, measurement.state)
    return result


async def with_doubts(transaction: Transaction, measurement: Measurement, analysis: Analysis) -> Analysis:
    """Add the doubts about the measurement itself. They hold even for a pick that a person accepted."""
    flags = dict(measurement.settings.get(LASTING_FLAGS, {}))
    doubts = await logged_details(transaction, measurement.run_id, STRESS_DOUBT_CODE)
    if any(doubt["measurement_id"] == measurement.id for doubt in doubts):
        flags[PRESSURE_MOVED] = True
    return replace(
        analysis,
        grade="doubtful" if analysis.grade == "good" and any(flags.values()) else analysis.grade,
        flags=list(dict.fromkeys([*analysis.flags, *flags])),
    )
