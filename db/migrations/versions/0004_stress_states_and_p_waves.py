"""Vertical and horizontal stress, the wave's direction, the branch of loading, and P waves."""

import math

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_P_WAVE = (
    *("vp_m_s", "vp_low_m_s", "vp_high_m_s"),
    *("constrained_modulus_pa", "constrained_modulus_low_pa", "constrained_modulus_high_pa"),
)
_HISTORY = """
SELECT m.id, m.specimen_id, m.kind, m.effective_stress_pa, runs.kind = 'import' AS imported
FROM measurements m JOIN runs ON runs.id = m.run_id
WHERE m.effective_stress_pa IS NOT NULL ORDER BY m.measured_at, m.step
"""
_LABEL = "UPDATE measurements SET branch = :branch, peak_stress_pa = :peak WHERE id = :id"


def upgrade() -> None:
    for name in ("sigma_v_pa", "sigma_h_pa", "peak_stress_pa"):
        op.add_column("measurements", sa.Column(name, sa.Double()))
    op.add_column("measurements", sa.Column("direction", sa.Text(), nullable=False, server_default="vh"))
    op.add_column("measurements", sa.Column("branch", sa.Text(), nullable=False, server_default="loading"))
    for name in _P_WAVE:
        op.add_column("results", sa.Column(name, sa.Double()))
    _label_branches(op.get_bind())


def _label_branches(connection: sa.Connection) -> None:
    """The rule is a copy of `analysis.stress.Loading`, since that may change and a migration must not."""
    last: dict[tuple[str, str | None], tuple[str, float, float]] = {}
    labels = []
    for row in connection.execute(sa.text(_HISTORY)):
        key, stress = (row.specimen_id, row.kind if row.imported else None), row.effective_stress_pa
        branch, before, peak = last.get(key, ("loading", stress, 0.0))
        peak = max(stress, peak)
        if _same(stress, peak):
            branch = "loading"
        elif branch == "loading":
            branch = "unloading"
        elif not _same(stress, before):
            branch = "reloading" if stress > before else "unloading"
        last[row.specimen_id, row.kind] = last[row.specimen_id, None] = branch, stress, peak
        labels.append({"id": row.id, "branch": branch, "peak": peak})
    if labels:
        connection.execute(sa.text(_LABEL), labels)


def _same(first_pa: float, second_pa: float) -> bool:
    return math.isclose(first_pa, second_pa, rel_tol=0.02, abs_tol=500.0)
