"""The bookkeeping of delivery and of the service. No table here has an `id` key, so none is copied."""

from sqlalchemy import JSON, BigInteger, Boolean, Column, ForeignKey, Integer, String, Table, Text

from benderlab.db.tables.base import UtcTime, metadata

# Messages that the broker has not confirmed yet.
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

# Rows that the shared database lacks, or holds in an older state.
changes = Table(
    "changes",
    metadata,
    Column("position", Integer, primary_key=True),
    Column("table_name", Text, nullable=False),
    Column("row_id", String(32), nullable=False),
    sqlite_autoincrement=True,
)

# Each change to an existing row. The stamp is the time in microseconds, or later if the row has a later one.
updates = Table(
    "updates",
    metadata,
    Column("row_id", String(32), primary_key=True),
    Column("table_name", Text, primary_key=True),
    Column("stamp", BigInteger, primary_key=True),
    Column("columns", Text, nullable=False),
    Column("final", Boolean, nullable=False),
    sqlite_with_rowid=False,
)

# In the shared database: every batch that has arrived.
copied_batches = Table(
    "copied_batches",
    metadata,
    Column("batch", String(32), primary_key=True),
    Column("follows", String(32), ForeignKey("copied_batches.batch"), index=True),
    Column("first_change", BigInteger, nullable=False),
    Column("last_change", BigInteger, nullable=False),
    Column("digest", String(32), nullable=False),
    Column("copied_at", UtcTime, nullable=False),
)

# In a rig's store: the last batch that it sent, in `source`, and how many it has sent.
copies = Table(
    "copies",
    metadata,
    Column("source", String(32), primary_key=True),
    Column("batches", Integer, nullable=False),
    Column("copied_at", UtcTime),
)

# In the shared database: the runs whose original is in a rig's store.
copied_runs = Table("copied_runs", metadata, Column("run_id", String(32), primary_key=True))

# The service's sequences. The first is the current one, and leaves only when it is complete or aborted.
queue = Table(
    "queue",
    metadata,
    Column("position", Integer, primary_key=True),
    Column("id", String(32), nullable=False),
    Column("rig", Text, nullable=False),
    Column("sequence", Text, nullable=False),
    Column("specimen", Text, nullable=False),
    Column("by", Text),
    Column("queued_at", UtcTime, nullable=False),
    Column("run_id", String(32)),
    Column("starts", Integer, nullable=False),
    Column("hold", Text),
    Column("message", Text),
    Column("after_run_id", String(32)),
    sqlite_autoincrement=True,
)

# The ids of the commands received, so that none is obeyed twice.
command_ids = Table("command_ids", metadata, Column("command_id", Text, primary_key=True))

# What a terminal on this computer asks of the service, and the reply.
requests = Table(
    "requests",
    metadata,
    Column("position", Integer, primary_key=True),
    Column("rig", Text, nullable=False),
    Column("expires_at", UtcTime, nullable=False),
    Column("request", JSON, nullable=False),
    Column("reply", JSON(none_as_null=True)),
    sqlite_autoincrement=True,
)
