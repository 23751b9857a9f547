"""Flat views for people who use SQL or pandas."""

from alembic import op

revision = "0002"
down_revision = "0001"

RESULTS_FLAT = """
CREATE VIEW results_flat AS
SELECT m.id, m.run_id, m.step, m.sequence_step, m.kind, m.measured_at,
       s.name AS specimen, m.specimen_id, runs.rig, runs.status AS run_status, runs.simulated,
       m.effective_stress_pa, m.void_ratio, m.height_m, m.diameter_m, m.length_m, m.mass_kg,
       r.vs_m_s, r.vs_low_m_s, r.vs_high_m_s, r.gmax_pa, r.gmax_low_pa, r.gmax_high_pa,
       r.density_kg_m3, r.density_basis, r.density_reason,
       r.frequency_hz, r.travel_time_s, r.stacks, r.shear_strain, r.shear_modulus_pa, r.damping,
       r.grade, CAST(r.flags AS TEXT) AS flags, r.method, r.source, r.author, r.reason,
       r.id AS result_id, r.revision, r.calibration_id, r.software_version
FROM measurements m
JOIN results r ON r.id = m.result_id
JOIN runs ON runs.id = m.run_id
JOIN specimens s ON s.id = m.specimen_id
"""

DERIVED_FLAT = """
CREATE VIEW derived_flat AS
SELECT m.id, d.result_id, e.name AS equation, e.version AS equation_version,
       c.sand, c.version AS coefficients_version,
       v.quantity, v.value, v.low, v.high, v.label, d.grade, d.reason, d.suits_material,
       CAST(d.warnings AS TEXT) AS warnings, CAST(d.notes AS TEXT) AS notes, CAST(d.inputs AS TEXT) AS inputs
FROM measurements m
JOIN derivations d ON d.result_id = m.result_id
JOIN equations e ON e.id = d.equation_id
LEFT JOIN coefficients c ON c.id = d.coefficients_id
LEFT JOIN derived_values v ON v.derivation_id = d.id
WHERE d.revision = (SELECT MAX(revision) FROM derivations WHERE result_id = d.result_id)
"""


def upgrade() -> None:
    op.execute(RESULTS_FLAT)
    op.execute(DERIVED_FLAT)
