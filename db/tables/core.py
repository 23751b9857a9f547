"""From specimen to result. Values are in SI units, and times in UTC."""

from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    String,
    Table,
    Text,
    UniqueConstraint,
    false,
    text,
)

from benderlab.db.tables.base import UtcTime, key, metadata, reference

specimens = Table(
    "specimens",
    metadata,
    key(),
    Column("name", Text, nullable=False, index=True),
    Column("created_at", UtcTime, nullable=False),
    Column("simulated", Boolean, nullable=False),
    Column("description", JSON, nullable=False),
)

runs = Table(
    "runs",
    metadata,
    key(),
    reference("specimen_id", "specimens", nullable=True),
    Column("rig", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("message", Text),
    Column("started_at", UtcTime, nullable=False, index=True),
    Column("ended_at", UtcTime),
    Column("simulated", Boolean, nullable=False),
    Column("software_version", Text, nullable=False),
    Column("instruments", JSON, nullable=False),
    Column("rig_file", JSON, nullable=False),
    Column("specimen_file", JSON, nullable=False),
    Column("plan", JSON, nullable=False),
)

calibrations = Table(
    "calibrations",
    metadata,
    key(),
    reference("run_id", "runs"),
    Column("rig", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("revision", Integer, nullable=False),
    Column("created_at", UtcTime, nullable=False),
    Column("simulated", Boolean, nullable=False),
    Column("constants", JSON, nullable=False),
)

corrections = Table(
    "corrections",
    metadata,
    key(),
    reference("run_id", "runs"),
    Column("created_at", UtcTime, nullable=False),
    Column("author", Text),
    Column("reason", Text, nullable=False),
    # The keys that changed, with their values.
    Column("old_values", JSON, nullable=False),
    Column("new_values", JSON, nullable=False),
    Column("measurement_ids", JSON(none_as_null=True)),
    # False until every measurement of the run has followed.
    Column("finished", Boolean, nullable=False),
)

measurements = Table(
    "measurements",
    metadata,
    key(),
    reference("run_id", "runs", index=False),
    reference("specimen_id", "specimens", index=False),
    # The last correction that changed its state.
    reference("correction_id", "corrections", nullable=True, index=False),
    Column("kind", Text, nullable=False),
    # Both are set with the first result, so a measurement that was cut short takes no number.
    Column("step", Integer),
    Column("result_id", String(32), index=True),
    Column("sequence_step", Integer),
    Column("part", Integer, nullable=False),
    Column("measured_at", UtcTime, nullable=False, index=True),
    Column("height_m", Double, nullable=False),
    Column("diameter_m", Double, nullable=False),
    Column("length_m", Double),
    Column("mass_kg", Double, nullable=False),
    Column("void_ratio", Double),
    Column("effective_stress_pa", Double),
    Column("state", JSON, nullable=False),
    Column("settings", JSON, nullable=False),
    # Null where only the mean, effective_stress_pa, was given.
    Column("sigma_v_pa", Double),
    Column("sigma_h_pa", Double),
    # The greatest mean effective stress up to this measurement.
    Column("peak_stress_pa", Double),
    Column("direction", Text, nullable=False, server_default="vh"),
    Column("branch", Text, nullable=False, server_default="loading"),
    Column("withdrawn", Boolean, nullable=False, server_default=false()),
    UniqueConstraint("run_id", "step"),
    Index(None, "run_id", "sequence_step"),
    # With the specimen alone, PostgreSQL finds its latest by walking back through every newer measurement.
    Index(None, "specimen_id", "measured_at"),
)

withdrawals = Table(
    "withdrawals",
    metadata,
    key(),
    reference("measurement_id", "measurements"),
    Column("revision", Integer, nullable=False),
    Column("created_at", UtcTime, nullable=False),
    # False where the measurement was restored.
    Column("withdrawn", Boolean, nullable=False),
    Column("author", Text),
    Column("reason", Text, nullable=False),
)

captures = Table(
    "captures",
    metadata,
    key(),
    reference("run_id", "runs"),
    reference("measurement_id", "measurements", nullable=True),
    Column("number", Integer, nullable=False),
    Column("captured_at", UtcTime, nullable=False),
    Column("purpose", Text, nullable=False),
    Column("frequency_hz", Double),
    Column("stacks", Integer),
    Column("detail", JSON, nullable=False),
)

instrument_settings = Table(
    "instrument_settings",
    metadata,
    key(),
    reference("capture_id", "captures"),
    Column("role", Text, nullable=False),
    Column("settings", JSON, nullable=False),
)

traces = Table(
    "traces",
    metadata,
    key(),
    reference("capture_id", "captures"),
    Column("signal", Text, nullable=False),
    Column("dt_s", Double, nullable=False),
    Column("t0_s", Double, nullable=False),
    Column("scale_v", Double, nullable=False),
    Column("offset_v", Double, nullable=False),
    Column("clipped", Boolean),
    Column("points", Integer, nullable=False),
    Column("dtype", Text, nullable=False),
    Column("samples", LargeBinary, nullable=False),
)

# Good results are the many, and the newest of them are found sooner by time than by grade.
_NOT_GOOD = text("grade = 'doubtful' OR grade = 'none'")

results = Table(
    "results",
    metadata,
    key(),
    reference("measurement_id", "measurements", index=False),
    reference("calibration_id", "calibrations", nullable=True, index=False),
    Column("revision", Integer, nullable=False),
    Column("created_at", UtcTime, nullable=False),
    Column("software_version", Text, nullable=False),
    Column("source", Text, nullable=False),
    Column("author", Text),
    Column("reason", Text),
    Column("method", Text, nullable=False),
    Column("grade", Text, nullable=False),
    Column("flags", JSON, nullable=False),
    Column("vs_m_s", Double),
    Column("vs_low_m_s", Double),
    Column("vs_high_m_s", Double),
    Column("gmax_pa", Double),
    Column("gmax_low_pa", Double),
    Column("gmax_high_pa", Double),
    Column("density_kg_m3", Double, nullable=False),
    Column("density_basis", Text, nullable=False),
    Column("density_reason", Text, nullable=False),
    Column("frequency_hz", Double),
    Column("travel_time_s", Double),
    Column("stacks", Integer),
    Column("shear_strain", Double),
    Column("shear_modulus_pa", Double),
    Column("damping", Double),
    # The specimen as this analysis took it, which a later correction leaves alone.
    Column("state", JSON, nullable=False),
    Column("parameters", JSON, nullable=False),
    Column("detail", JSON, nullable=False),
    Column("vp_m_s", Double),
    Column("vp_low_m_s", Double),
    Column("vp_high_m_s", Double),
    Column("constrained_modulus_pa", Double),
    Column("constrained_modulus_low_pa", Double),
    Column("constrained_modulus_high_pa", Double),
    Column("gmax_bulk_pa", Double),
    Column("gmax_biot_pa", Double),
    Column("speed_change", Double),
    Column("speed_change_low", Double),
    Column("speed_change_high", Double),
    # The measurement that the change is counted from.
    Column("change_from", String(32)),
    UniqueConstraint("measurement_id", "revision"),
    # The migration gives PostgreSQL the same condition. Naming it here would load that dialect at each start.
    Index(None, "grade", sqlite_where=_NOT_GOOD),
)

picks = Table(
    "picks",
    metadata,
    key(),
    reference("result_id", "results"),
    reference("capture_id", "captures", index=False),
    Column("method", Text, nullable=False),
    Column("travel_time_s", Double),
)

events = Table(
    "events",
    metadata,
    key(),
    reference("run_id", "runs", nullable=True),
    Column("rig", Text, nullable=False),
    Column("occurred_at", UtcTime, nullable=False, index=True),
    Column("level", Text, nullable=False),
    Column("code", Text, nullable=False),
    Column("message", Text, nullable=False),
    Column("detail", JSON, nullable=False),
)
