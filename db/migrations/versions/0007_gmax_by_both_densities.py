"""Gmax by the bulk density and by Biot's, where the two differ. Earlier results stay as they are."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    for name in ("gmax_bulk_pa", "gmax_biot_pa"):
        op.add_column("results", sa.Column(name, sa.Double()))
