"""Raw records. They are committed before they are analysed, and never change."""

import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import ColumnElement, RowMapping, func, select

from benderlab.analysis.types import FloatArray
from benderlab.db.errors import StorageError
from benderlab.db.store import Store, Transaction, new_id, now
from benderlab.db.tables.core import captures, instrument_settings, traces


@dataclass(frozen=True, kw_only=True)
class Trace:
    """One channel. Samples keep their own type, so a scope's 8-bit codes take a byte each."""

    samples: NDArray[Any]
    dt_s: float
    t0_s: float
    scale_v: float = 1.0
    offset_v: float = 0.0
    clipped: bool | None = None

    @property
    def volts(self) -> FloatArray:
        return self.samples.astype(np.float64) * self.scale_v + self.offset_v

    @property
    def times_s(self) -> FloatArray:
        return self.t0_s + self.dt_s * np.arange(len(self.samples), dtype=np.float64)


@dataclass(frozen=True, kw_only=True)
class Capture:
    """The channels of one acquisition, by signal name, with the settings that were read back."""

    traces: dict[str, Trace]
    frequency_hz: float | None = None
    stacks: int | None = None
    purpose: str = "data"
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)
    detail: dict[str, Any] = field(default_factory=dict)
    id: str = ""


async def add_capture(store: Store, capture: Capture, *, run_id: str, measurement_id: str | None) -> str:
    """Commit a capture. One that belongs to a calibration has no measurement."""
    async with store.transaction() as transaction:
        return await insert_capture(
            transaction, replace(capture, id=new_id()), run_id=run_id, measurement_id=measurement_id
        )


async def insert_capture(
    transaction: Transaction, capture: Capture, *, run_id: str, measurement_id: str | None
) -> str:
    """Write a capture under its own id, as part of a larger transaction."""
    earlier = select(func.count()).select_from(captures).where(_owned_by(run_id, measurement_id))
    await transaction.insert(
        captures,
        id=capture.id,
        run_id=run_id,
        measurement_id=measurement_id,
        number=await transaction.scalar(earlier) + 1,
        captured_at=now(),
        purpose=capture.purpose,
        frequency_hz=capture.frequency_hz,
        stacks=capture.stacks,
        detail=capture.detail,
    )
    await transaction.insert_many(
        traces,
        [{"capture_id": capture.id, "signal": name, **_packed(t)} for name, t in capture.traces.items()],
    )
    await transaction.insert_many(
        instrument_settings,
        [{"capture_id": capture.id, "role": role, "settings": s} for role, s in capture.settings.items()],
    )
    return capture.id


async def load_captures(store: Store, measurement_id: str, *, purpose: str | None = None) -> list[Capture]:
    """A measurement's captures in the order taken."""
    wanted = captures.c.measurement_id == measurement_id
    return await _load(store, wanted if purpose is None else wanted & (captures.c.purpose == purpose))


async def load_captures_by_id(store: Store, capture_ids: Sequence[str]) -> dict[str, Capture]:
    return {capture.id: capture for capture in await _load(store, captures.c.id.in_(capture_ids))}


def _owned_by(run_id: str, measurement_id: str | None) -> ColumnElement[bool]:
    if measurement_id is not None:
        return captures.c.measurement_id == measurement_id
    return (captures.c.run_id == run_id) & captures.c.measurement_id.is_(None)


async def _load(store: Store, wanted: ColumnElement[bool]) -> list[Capture]:
    rows = await store.rows(select(captures).where(wanted).order_by(captures.c.number))
    channels = _by_capture(await store.rows(select(traces).join(captures).where(wanted)))
    settings = _by_capture(await store.rows(select(instrument_settings).join(captures).where(wanted)))
    return [
        Capture(
            id=row["id"],
            traces={channel["signal"]: _unpacked(channel) for channel in channels[row["id"]]},
            settings={entry["role"]: entry["settings"] for entry in settings[row["id"]]},
            frequency_hz=row["frequency_hz"],
            stacks=row["stacks"],
            purpose=row["purpose"],
            detail=row["detail"],
        )
        for row in rows
    ]


def _by_capture(rows: Sequence[RowMapping]) -> dict[str, list[RowMapping]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[row["capture_id"]].append(row)
    return grouped


def _packed(trace: Trace) -> dict[str, Any]:
    samples = trace.samples.astype(trace.samples.dtype.newbyteorder("<"))
    return {
        "dt_s": float(trace.dt_s),
        "t0_s": float(trace.t0_s),
        "scale_v": float(trace.scale_v),
        "offset_v": float(trace.offset_v),
        "clipped": None if trace.clipped is None else bool(trace.clipped),
        "points": len(samples),
        "dtype": samples.dtype.str,
        "samples": zlib.compress(samples.tobytes()),
    }


def _unpacked(row: RowMapping) -> Trace:
    try:
        samples = np.frombuffer(zlib.decompress(row["samples"]), dtype=row["dtype"])
    except zlib.error as error:
        raise StorageError(f"The stored trace {row['id']} is damaged ({error}). Restore a backup.") from error
    return Trace(
        samples=samples, **{name: row[name] for name in ("dt_s", "t0_s", "scale_v", "offset_v", "clipped")}
    )
