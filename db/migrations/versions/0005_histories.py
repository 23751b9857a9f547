"""What the shared database needs to merge a store that was copied or restored."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

# The changes made so far, as far as the rows show them. Their stamps are lower than any time.
_EARLIER_UPDATES = (
    """SELECT m.id, 'measurements', r.revision, 'result_id step', r.source IN ('override', 'accepted')
       FROM measurements m JOIN results shown ON shown.id = m.result_id
       JOIN results r ON r.measurement_id = m.id AND r.revision <= shown.revision""",
    """SELECT m.id, 'measurements', 1000000 + (SELECT count(*) FROM corrections c
           WHERE c.run_id = m.run_id AND c.created_at <= last.created_at),
       'correction_id state height_m diameter_m length_m mass_kg void_ratio', 1 = 0
       FROM measurements m JOIN corrections last ON last.id = m.correction_id""",
    "SELECT id, 'runs', 1, 'status message ended_at', 1 = 1 FROM runs WHERE status = 'complete'",
    "SELECT run_id, 'runs', 1 + count(*), 'specimen_file', 1 = 0 FROM corrections GROUP BY run_id",
    """SELECT id, 'steps', 1 + (SELECT count(*) FROM corrections c WHERE c.run_id = steps.run_id),
       'status ended_at state detail', 1 = 0 FROM steps WHERE status = 'done'""",
    "SELECT id, 'corrections', 1, 'finished', 1 = 0 FROM corrections WHERE finished",
    "SELECT id, 'column_tests', 1, 'in_force', 1 = 0 FROM column_tests WHERE NOT in_force",
)


def upgrade() -> None:
    op.create_table(
        "updates",
        sa.Column("row_id", sa.String(32), nullable=False),
        sa.Column("table_name", sa.Text(), nullable=False),
        sa.Column("stamp", sa.BigInteger(), nullable=False),
        sa.Column("columns", sa.Text(), nullable=False),
        sa.Column("final", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("row_id", "table_name", "stamp", name="pk_updates"),
        sqlite_with_rowid=False,
    )
    for query in _EARLIER_UPDATES:
        op.execute(f"INSERT INTO updates {query}")
    op.create_table(
        "copied_batches",
        sa.Column("batch", sa.String(32), nullable=False),
        sa.Column("follows", sa.String(32)),
        sa.Column("first_change", sa.BigInteger(), nullable=False),
        sa.Column("last_change", sa.BigInteger(), nullable=False),
        sa.Column("digest", sa.String(32), nullable=False),
        sa.Column("copied_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("batch", name="pk_copied_batches"),
        sa.ForeignKeyConstraint(["follows"], ["copied_batches.batch"], name="fk_copied_batches_follows"),
    )
    op.create_index("ix_copied_batches_follows", "copied_batches", ["follows"])
    if op.get_bind().dialect.name == "postgresql":
        # Two histories may each have done a step, and both are kept.
        op.drop_constraint("uq_steps_run_id_number", "steps")
        op.create_index("ix_steps_run_id_number", "steps", ["run_id", "number"])
