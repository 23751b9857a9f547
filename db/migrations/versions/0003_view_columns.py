"""`results_flat` gains `part` and `analysed_at`. From here on, `db.views` makes the views."""

from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    if op.get_bind().dialect.name == "sqlite":  # it cannot rebuild a table that a view reads
        for name in ("results_flat", "derived_flat"):
            op.execute(f"DROP VIEW IF EXISTS {name}")
