"""Each stage's change of speed from the stage before it."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    for name in ("speed_change", "speed_change_low", "speed_change_high"):
        op.add_column("results", sa.Column(name, sa.Double()))
    op.add_column("results", sa.Column("change_from", sa.String(32)))
