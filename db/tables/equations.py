"""The equations, and the values derived with them. Here a value is in the unit that its key names.

An equation's or a published coefficient set's id is a digest of its content. It is the same on every rig,
and a changed declaration is a new row, so an old value keeps the equation that it came from.
"""

from sqlalchemy import JSON, Boolean, Column, Double, Integer, Table, Text

from benderlab.db.tables.base import UtcTime, key, metadata, reference

equations = Table(
    "equations",
    metadata,
    key(),
    Column("name", Text, nullable=False),
    Column("version", Integer, nullable=False),
    Column("title", Text, nullable=False),
    Column("citation", Text, nullable=False),
    Column("form", Text, nullable=False),
    Column("inputs", JSON, nullable=False),
    Column("outputs", JSON, nullable=False),
    Column("constants", JSON, nullable=False),
    Column("valid_range", JSON, nullable=False),
    Column("notes", JSON, nullable=False),
)

coefficients = Table(
    "coefficients",
    metadata,
    key(),
    Column("sand", Text, nullable=False),
    Column("law", Text, nullable=False),
    Column("version", Integer, nullable=False),
    Column("basis", Text, nullable=False),
    Column("constants", JSON, nullable=False),
    Column("valid_range", JSON, nullable=False),
    Column("mean_error", Double, nullable=False),
    Column("spread", Double, nullable=False),
    Column("source", Text, nullable=False),
    Column("simulated", Boolean, nullable=False),
    Column("warnings", JSON, nullable=False),
    # These are null for published coefficients.
    Column("fitted_at", UtcTime),
    Column("r_squared", Double),
    Column("standard_errors", JSON(none_as_null=True)),
    Column("points", JSON(none_as_null=True)),
)

derivations = Table(
    "derivations",
    metadata,
    key(),
    reference("result_id", "results"),
    reference("equation_id", "equations", index=False),
    reference("coefficients_id", "coefficients", nullable=True, index=False),
    # Counts a measurement's sets of derivations. For each result, the highest is the one in force.
    Column("revision", Integer, nullable=False),
    Column("material", JSON, nullable=False),
    Column("suits_material", Boolean, nullable=False),
    Column("grade", Text, nullable=False),
    Column("reason", Text),
    Column("warnings", JSON, nullable=False),
    Column("notes", JSON, nullable=False),
    Column("inputs", JSON, nullable=False),
    Column("curve", JSON(none_as_null=True)),
)

derived_values = Table(
    "derived_values",
    metadata,
    key(),
    reference("derivation_id", "derivations"),
    Column("quantity", Text, nullable=False),
    Column("value", Double),
    Column("low", Double),
    Column("high", Double),
    Column("label", Text),
)
