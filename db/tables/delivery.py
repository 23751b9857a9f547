"""What a rig's own store still owes to the broker and to the shared database. These rows stay local."""

from sqlalchemy import JSON, Column, Integer, String, Table, Text

from benderlab.db.tables.base import UtcTime, metadata

outbox = Table(
    "outbox",
    metadata,
    Column("position", Integer, primary_key=True),
    Column("id", String(32), nullable=False),
    Column("created_at", UtcTime, nullable=False),
    Column("rig", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("payload", JSON, nullable=False),
    sqlite_autoincrement=True,
)

changes = Table(
    "changes",
    metadata,
    Column("position", Integer, primary_key=True),
    Column("table_name", Text, nullable=False),
    Column("row_id", String(32), nullable=False),
    sqlite_autoincrement=True,
)
