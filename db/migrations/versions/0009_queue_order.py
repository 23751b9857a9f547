"""A queued sequence names the run that it came after, since the clock may be set back."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.add_column("queue", sa.Column("after_run_id", sa.String(32)))
    op.execute(
        "UPDATE queue SET after_run_id = (SELECT id FROM runs WHERE runs.rig = queue.rig "
        "AND runs.started_at <= queue.queued_at ORDER BY runs.started_at DESC LIMIT 1)"
    )
