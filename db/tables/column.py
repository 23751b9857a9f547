"""The curves and fitted models of a finished resonant-column or torsional-shear test."""

from sqlalchemy import JSON, Boolean, Column, Double, Integer, Table, Text

from benderlab.db.tables.base import UtcTime, key, metadata, reference

column_tests = Table(
    "column_tests",
    metadata,
    key(),
    reference("run_id", "runs"),
    reference("specimen_id", "specimens"),
    # The level that gave Gmax.
    reference("measurement_id", "measurements"),
    Column("kind", Text, nullable=False),
    Column("sequence_step", Integer),
    # When the test ended. Each new analysis of it is a new row, and only the newest is in force.
    Column("created_at", UtcTime, nullable=False),
    Column("analysed_at", UtcTime, nullable=False),
    Column("in_force", Boolean, nullable=False),
    Column("software_version", Text, nullable=False),
    Column("effective_stress_pa", Double),
    Column("gmax_pa", Double, nullable=False),
    Column("best_model", Text),
    Column("reference_strain", Double),
    Column("modulus_change", Double),
    Column("measurement_ids", JSON, nullable=False),
    Column("curves", JSON, nullable=False),
)
