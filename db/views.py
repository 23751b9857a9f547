"""The flat views for people who use SQL or pandas. Every upgrade of a database creates them anew.

Add a column at the end of its view: PostgreSQL replaces a view only so, and then keeps the grants on it and
the users' views that are built on it. A change reaches existing databases with the next migration.
"""

from sqlalchemy import Connection

# Braces name a key of the specimen's state as that analysis took it.
RESULTS_FLAT = """
SELECT m.id, m.run_id, m.step, m.sequence_step, m.kind, m.measured_at,
       s.name AS specimen, m.specimen_id, runs.rig, runs.status AS run_status, runs.simulated,
       m.effective_stress_pa, {void_ratio}, m.height_m, m.diameter_m, {length_m}, m.mass_kg,
       r.vs_m_s, r.vs_low_m_s, r.vs_high_m_s, r.gmax_pa, r.gmax_low_pa, r.gmax_high_pa,
       r.density_kg_m3, r.density_basis, r.density_reason,
       r.frequency_hz, r.travel_time_s, r.stacks, r.shear_strain, r.shear_modulus_pa, r.damping,
       r.grade, CAST(r.flags AS TEXT) AS flags, r.method, r.source, r.author, r.reason,
       r.id AS result_id, r.revision, r.calibration_id, r.software_version,
       m.part, r.created_at AS analysed_at,
       m.sigma_v_pa, m.sigma_h_pa, m.direction, m.branch, m.peak_stress_pa,
       r.vp_m_s, r.vp_low_m_s, r.vp_high_m_s,
       r.constrained_modulus_pa, r.constrained_modulus_low_pa, r.constrained_modulus_high_pa, m.withdrawn,
       r.gmax_bulk_pa, r.gmax_biot_pa, r.speed_change, r.speed_change_low, r.speed_change_high, r.change_from
FROM measurements m
JOIN results r ON r.id = m.result_id
JOIN runs ON runs.id = m.run_id
JOIN specimens s ON s.id = m.specimen_id
WHERE NOT m.withdrawn
"""

DERIVED_FLAT = """
SELECT m.id, d.result_id, e.name AS equation, e.version AS equation_version,
       c.sand, c.version AS coefficients_version,
       v.quantity, v.value, v.low, v.high, v.label, d.grade, d.reason, d.suits_material,
       CAST(d.warnings AS TEXT) AS warnings, CAST(d.notes AS TEXT) AS notes, CAST(d.inputs AS TEXT) AS inputs
FROM measurements m
JOIN derivations d ON d.result_id = m.result_id
JOIN equations e ON e.id = d.equation_id
LEFT JOIN coefficients c ON c.id = d.coefficients_id
LEFT JOIN derived_values v ON v.derivation_id = d.id
WHERE NOT m.withdrawn AND d.revision = (SELECT MAX(revision) FROM derivations WHERE result_id = d.result_id)
"""

VIEWS = {"results_flat": RESULTS_FLAT, "derived_flat": DERIVED_FLAT}


class _StateColumns(dict[str, str]):
    def __init__(self, dialect: str) -> None:
        self._dialect = dialect

    def __missing__(self, key: str) -> str:
        if self._dialect == "sqlite":
            return f"CAST(json_extract(r.state, '$.{key}') AS REAL) AS {key}"
        return f"CAST(r.state ->> '{key}' AS DOUBLE PRECISION) AS {key}"


def drop_sqlite_views(connection: Connection) -> None:
    """Drop the views, since SQLite cannot rebuild a table that one of them reads."""
    if connection.dialect.name == "sqlite":
        for name in VIEWS:
            connection.exec_driver_sql(f"DROP VIEW IF EXISTS {name}")


def create_views(connection: Connection) -> None:
    """Create the views, or replace them."""
    drop_sqlite_views(connection)
    create = "CREATE" if connection.dialect.name == "sqlite" else "CREATE OR REPLACE"
    for name, query in VIEWS.items():
        filled = query.format_map(_StateColumns(connection.dialect.name))
        connection.exec_driver_sql(f"{create} VIEW {name} AS {filled}")
