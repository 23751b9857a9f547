"""`results_flat` gains `part` and `analysed_at`. From here on, `db.views` makes the views."""

from alembic import op

from benderlab.db.views import drop_sqlite_views

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    drop_sqlite_views(op.get_bind())
