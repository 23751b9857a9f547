"""A rig's calibrations. A new one is a new row; results name the one that they used."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import func, select

from benderlab.db.runs import StoredRun
from benderlab.db.store import Store, now
from benderlab.db.tables.core import calibrations


@dataclass(frozen=True, kw_only=True)
class Calibration:
    id: str
    run_id: str
    rig: str
    kind: str
    revision: int
    created_at: datetime
    simulated: bool
    constants: dict[str, Any]


async def add_calibration(
    store: Store, run: StoredRun, kind: str, constants: Mapping[str, Any]
) -> Calibration:
    """Store a new calibration of the run's rig."""
    async with store.transaction() as transaction:
        same = (calibrations.c.rig == run.rig, calibrations.c.kind == kind)
        last = await transaction.scalar(select(func.max(calibrations.c.revision)).where(*same))
        calibration_id = await transaction.insert(
            calibrations,
            run_id=run.id,
            rig=run.rig,
            kind=kind,
            revision=(last or 0) + 1,
            created_at=now(),
            simulated=run.simulated,
            constants=dict(constants),
        )
    return await load_calibration(store, calibration_id)


async def load_calibration(store: Store, calibration_id: str) -> Calibration:
    """Load a calibration by its id."""
    rows = await store.rows(select(calibrations).where(calibrations.c.id == calibration_id))
    return Calibration(**rows[0])


async def latest_calibration(store: Store, *, rig: str, kind: str, simulated: bool) -> Calibration | None:
    """Find the rig's newest calibration of a kind. Simulated and real ones are kept apart."""
    same = (calibrations.c.rig == rig, calibrations.c.kind == kind, calibrations.c.simulated == simulated)
    rows = await store.rows(
        select(calibrations).where(*same).order_by(calibrations.c.revision.desc()).limit(1)
    )
    return Calibration(**rows[0]) if rows else None
