"""The steps of a sequence that have begun."""

from sqlalchemy import JSON, Column, Integer, Table, Text, UniqueConstraint

from benderlab.db.tables.base import UtcTime, key, metadata, reference

steps = Table(
    "steps",
    metadata,
    key(),
    reference("run_id", "runs", index=False),
    # The `sequence_step` of its measurements.
    Column("number", Integer, nullable=False),
    Column("kind", Text, nullable=False),
    Column("description", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("started_at", UtcTime, nullable=False),
    Column("ended_at", UtcTime),
    Column("state", JSON, nullable=False),
    Column("detail", JSON, nullable=False),
    UniqueConstraint("run_id", "number"),
)
