"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "changes",
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("table_name", sa.Text(), nullable=False),
        sa.Column("row_id", sa.String(length=32), nullable=False),
        sa.PrimaryKeyConstraint("position", name="pk_changes"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "coefficients",
        sa.Column("id", sa.String(length=32), nullable=False),
        sa.Column("sand", sa.Text(), nullable=False),
        sa.Column("law", sa.Text(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("basis", sa.Text(), nullable=False),
        sa.Column("constants", sa.JSON(), nullable=False),
        sa.Column("valid_range", sa.JSON(), nullable=False),
        sa.Column("mean_error", sa.Double(), nullable=False),
        sa.Column("spread", sa.Double(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("simulated", sa.Boolean(), nullable=False),
        sa.Column("warnings", sa.JSON(), nullable=False),
        sa.Column("fitted_at", sa.DateTime(timezone=True)),
        sa.Column("r_squared", sa.Double()),
        sa.Column("standard_errors", sa.JSON(none_as_null=True)),
        sa.Column("points", sa.JSON(none_as_null=True)),
        sa.PrimaryKeyConstraint("id", name="pk_coefficients"),
    )
    op.create_table(
        "command_ids",
        sa.Column("command_id", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("command_id", name="pk_command_ids"),
    )
    op.create_table(
        "copied_runs",
        sa.Column("run_id", sa.String(length=32), nullable=False),
        sa.PrimaryKeyConstraint("run_id", name="pk_copied_runs"),
    )
    op.create_table(
        "copies",
        sa.Column("source", sa.String(length=32), nullable=False),
        sa.Column("batches", sa.Integer(), nullable=False),
        sa.Column("copied_at", sa.DateTime(timezone=True)),
        sa.PrimaryKeyConstraint("source", name="pk_copies"),
    )
    op.create_table(
        "equations",
        sa.Column("id", sa.String(length=32), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("title", sa.Text(), nullable=False),
        sa.Column("citation", sa.Text(), nullable=False),
        sa.Column("form", sa.Text(), nullable=False),
        sa.Column("inputs", sa.JSON(), nullable=False),
        sa.Column("outputs", sa.JSON(), nullable=False),
        sa.Column("constants", sa.JSON(), nullable=False),
        sa.Column("valid_range", sa.JSON(), nullable=False),
        sa.Column("notes", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_equations"),
    )
    op.create_table(
        "outbox",
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("id", sa.String(length=32), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("rig", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("payload", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("position", name="pk_outbox"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "queue",
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("id", sa.String(length=32), nullable=False),
        sa.Column("rig", sa.Text(), nullable=False),
        sa.Column("sequence", sa.Text(), nullable=False),
        sa.Column("specimen", sa.Text(), nullable=False),
        sa.Column("by", sa.Text()),
        sa.Column("queued_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("run_id", sa.String(length=32)),
        sa.Column("starts", sa.Integer(), nullable=False),
        sa.Column("hold", sa.Text()),
        sa.Column("message", sa.Text()),
        sa.PrimaryKeyConstraint("position", name="pk_queue"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "requests",
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("rig", sa.Text(), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("request", sa.JSON(), nullable=False),
        sa.Column("reply", sa.JSON(none_as_null=True)),
        sa.PrimaryKeyConstraint("position", name="pk_requests"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "specimens",
        sa.Column("id", sa.String(length=32), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("simulated", sa.Boolean(), nullable=False),
        sa.Column("description", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_specimens"),
    )
    op.create_index("ix_specimens_name", "specimens", ["name"])
    op.create_table(
        "runs",
        sa.Column("id", sa.String(length=32), nullable=False),
        sa.Column("specimen_id", sa.String(length=32)),
        sa.Column("rig", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("message", sa.Text()),
        sa.Column("started_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ended_at", sa.DateTime(timezone=True)),
        sa.Column("simulated", sa.Boolean(), nullable=False),
        sa.Column("software_version", sa.Text(), nullable=False),
        sa.Column("instruments", sa.JSON(), nullable=False),
        sa.Column("rig_file", sa.JSON(), nullable=False),
        sa.Column("specimen_file", sa.JSON(), nullable=False),
        sa.Column("plan", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["specimen_id"], ["specimens.id"], name="fk_runs_specimen_id"),
        sa.PrimaryKeyConstraint("id", name="pk_runs"),
    )
    op.create_index("ix_runs_specimen_id", "runs", ["specimen_id"])
    op.create_index("ix_runs_started_at", "runs", ["started_at"])
    op.create_table(
        "calibrations",
        sa.Column("id", sa.String(length=32), nullable=False),
        sa.Column("run_id", sa.String(length=32), nullable=False),
        sa.Column("rig", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("simulated", sa.Boolean(), nullable=False),
        sa.Column("constants", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name="fk_calibrations_run_id"),
        sa.PrimaryKeyConstraint("id", name="pk_calibrations"),
    )
    op.create_index("ix_calibrations_run_id", "calibrations", ["run_id"])
    op.create_table(
        "corrections",
        sa.Column("id", sa.String(length=32), nullable=False),
        sa.Column("run_id", sa.String(length=32), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("author", sa.Text()),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("old_values", sa.JSON(), nullable=False),
        sa.Column("new_values", sa.JSON(), nullable=False),
        sa.Column("finished", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name="fk_corrections_run_id"),
        sa.PrimaryKeyConstraint("id", name="pk_corrections"),
    )
    op.create_index("ix_corrections_run_id", "corrections", ["run_id"])
    op.create_table(
        "events",
        sa.Column("id", sa.String(length=32), nullable=False),
        sa.Column("run_id", sa.String(length=32)),
        sa.Column("rig", sa.Text(), nullable=False),
        sa.Column("occurred_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("level", sa.Text(), nullable=False),
        sa.Column("code", sa.Text(), nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.Column("detail", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name="fk_events_run_id"),
        sa.PrimaryKeyConstraint("id", name="pk_events"),
    )
    op.create_index("ix_events_occurred_at", "events", ["occurred_at"])
    op.create_index("ix_events_run_id", "events", ["run_id"])
    op.create_table(
        "steps",
        sa.Column("id", sa.String(length=32), nullable=False),
        sa.Column("run_id", sa.String(length=32), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("description", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("started_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ended_at", sa.DateTime(timezone=True)),
        sa.Column("state", sa.JSON(), nullable=False),
        sa.Column("detail", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name="fk_steps_run_id"),
        sa.PrimaryKeyConstraint("id", name="pk_steps"),
        sa.UniqueConstraint("run_id", "number", name="uq_steps_run_id_number"),
    )
    op.create_table(
        "measurements",
        sa.Column("id", sa.String(length=32), nullable=False),
        sa.Column("run_id", sa.String(length=32), nullable=False),
        sa.Column("specimen_id", sa.String(length=32), nullable=False),
        sa.Column("correction_id", sa.String(length=32)),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("step", sa.Integer()),
        sa.Column("result_id", sa.String(length=32)),
        sa.Column("sequence_step", sa.Integer()),
        sa.Column("part", sa.Integer(), nullable=False),
        sa.Column("measured_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("height_m", sa.Double(), nullable=False),
        sa.Column("diameter_m", sa.Double(), nullable=False),
        sa.Column("length_m", sa.Double()),
        sa.Column("mass_kg", sa.Double(), nullable=False),
        sa.Column("void_ratio", sa.Double()),
        sa.Column("effective_stress_pa", sa.Double()),
        sa.Column("state", sa.JSON(), nullable=False),
        sa.Column("settings", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["correction_id"], ["corrections.id"], name="fk_measurements_correction_id"),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name="fk_measurements_run_id"),
        sa.ForeignKeyConstraint(["specimen_id"], ["specimens.id"], name="fk_measurements_specimen_id"),
        sa.PrimaryKeyConstraint("id", name="pk_measurements"),
        sa.UniqueConstraint("run_id", "step", name="uq_measurements_run_id_step"),
    )
    op.create_index("ix_measurements_measured_at", "measurements", ["measured_at"])
    op.create_index("ix_measurements_result_id", "measurements", ["result_id"])
    op.create_index("ix_measurements_run_id_sequence_step", "measurements", ["run_id", "sequence_step"])
    op.create_index("ix_measurements_specimen_id_measured_at", "measurements", ["specimen_id", "measured_at"])
    op.create_table(
        "captures",
        sa.Column("id", sa.String(length=32), nullable=False),
        sa.Column("run_id", sa.String(length=32), nullable=False),
        sa.Column("measurement_id", sa.String(length=32)),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("captured_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("purpose", sa.Text(), nullable=False),
        sa.Column("frequency_hz", sa.Double()),
        sa.Column("stacks", sa.Integer()),
        sa.Column("detail", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["measurement_id"], ["measurements.id"], name="fk_captures_measurement_id"),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name="fk_captures_run_id"),
        sa.PrimaryKeyConstraint("id", name="pk_captures"),
    )
    op.create_index("ix_captures_measurement_id", "captures", ["measurement_id"])
    op.create_index("ix_captures_run_id", "captures", ["run_id"])
    op.create_table(
        "column_tests",
        sa.Column("id", sa.String(length=32), nullable=False),
        sa.Column("run_id", sa.String(length=32), nullable=False),
        sa.Column("specimen_id", sa.String(length=32), nullable=False),
        sa.Column("measurement_id", sa.String(length=32), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("sequence_step", sa.Integer()),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("analysed_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("in_force", sa.Boolean(), nullable=False),
        sa.Column("software_version", sa.Text(), nullable=False),
        sa.Column("effective_stress_pa", sa.Double()),
        sa.Column("gmax_pa", sa.Double(), nullable=False),
        sa.Column("best_model", sa.Text()),
        sa.Column("reference_strain", sa.Double()),
        sa.Column("modulus_change", sa.Double()),
        sa.Column("measurement_ids", sa.JSON(), nullable=False),
        sa.Column("curves", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(
            ["measurement_id"], ["measurements.id"], name="fk_column_tests_measurement_id"
        ),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name="fk_column_tests_run_id"),
        sa.ForeignKeyConstraint(["specimen_id"], ["specimens.id"], name="fk_column_tests_specimen_id"),
        sa.PrimaryKeyConstraint("id", name="pk_column_tests"),
    )
    op.create_index("ix_column_tests_measurement_id", "column_tests", ["measurement_id"])
    op.create_index("ix_column_tests_run_id", "column_tests", ["run_id"])
    op.create_index("ix_column_tests_specimen_id", "column_tests", ["specimen_id"])
    op.create_table(
        "results",
        sa.Column("id", sa.String(length=32), nullable=False),
        sa.Column("measurement_id", sa.String(length=32), nullable=False),
        sa.Column("calibration_id", sa.String(length=32)),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("software_version", sa.Text(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("author", sa.Text()),
        sa.Column("reason", sa.Text()),
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("grade", sa.Text(), nullable=False),
        sa.Column("flags", sa.JSON(), nullable=False),
        sa.Column("vs_m_s", sa.Double()),
        sa.Column("vs_low_m_s", sa.Double()),
        sa.Column("vs_high_m_s", sa.Double()),
        sa.Column("gmax_pa", sa.Double()),
        sa.Column("gmax_low_pa", sa.Double()),
        sa.Column("gmax_high_pa", sa.Double()),
        sa.Column("density_kg_m3", sa.Double(), nullable=False),
        sa.Column("density_basis", sa.Text(), nullable=False),
        sa.Column("density_reason", sa.Text(), nullable=False),
        sa.Column("frequency_hz", sa.Double()),
        sa.Column("travel_time_s", sa.Double()),
        sa.Column("stacks", sa.Integer()),
        sa.Column("shear_strain", sa.Double()),
        sa.Column("shear_modulus_pa", sa.Double()),
        sa.Column("damping", sa.Double()),
        sa.Column("state", sa.JSON(), nullable=False),
        sa.Column("parameters", sa.JSON(), nullable=False),
        sa.Column("detail", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["calibration_id"], ["calibrations.id"], name="fk_results_calibration_id"),
        sa.ForeignKeyConstraint(["measurement_id"], ["measurements.id"], name="fk_results_measurement_id"),
        sa.PrimaryKeyConstraint("id", name="pk_results"),
        sa.UniqueConstraint("measurement_id", "revision", name="uq_results_measurement_id_revision"),
    )
    op.create_index(
        "ix_results_grade",
        "results",
        ["grade"],
        sqlite_where=sa.text("grade = 'doubtful' OR grade = 'none'"),
        postgresql_where=sa.text("grade = 'doubtful' OR grade = 'none'"),
    )
    op.create_table(
        "derivations",
        sa.Column("id", sa.String(length=32), nullable=False),
        sa.Column("result_id", sa.String(length=32), nullable=False),
        sa.Column("equation_id", sa.String(length=32), nullable=False),
        sa.Column("coefficients_id", sa.String(length=32)),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("material", sa.JSON(), nullable=False),
        sa.Column("suits_material", sa.Boolean(), nullable=False),
        sa.Column("grade", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text()),
        sa.Column("warnings", sa.JSON(), nullable=False),
        sa.Column("notes", sa.JSON(), nullable=False),
        sa.Column("inputs", sa.JSON(), nullable=False),
        sa.Column("curve", sa.JSON(none_as_null=True)),
        sa.ForeignKeyConstraint(
            ["coefficients_id"], ["coefficients.id"], name="fk_derivations_coefficients_id"
        ),
        sa.ForeignKeyConstraint(["equation_id"], ["equations.id"], name="fk_derivations_equation_id"),
        sa.ForeignKeyConstraint(["result_id"], ["results.id"], name="fk_derivations_result_id"),
        sa.PrimaryKeyConstraint("id", name="pk_derivations"),
    )
    op.create_index("ix_derivations_result_id", "derivations", ["result_id"])
    op.create_table(
        "instrument_settings",
        sa.Column("id", sa.String(length=32), nullable=False),
        sa.Column("capture_id", sa.String(length=32), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("settings", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["capture_id"], ["captures.id"], name="fk_instrument_settings_capture_id"),
        sa.PrimaryKeyConstraint("id", name="pk_instrument_settings"),
    )
    op.create_index("ix_instrument_settings_capture_id", "instrument_settings", ["capture_id"])
    op.create_table(
        "picks",
        sa.Column("id", sa.String(length=32), nullable=False),
        sa.Column("result_id", sa.String(length=32), nullable=False),
        sa.Column("capture_id", sa.String(length=32), nullable=False),
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("travel_time_s", sa.Double()),
        sa.ForeignKeyConstraint(["capture_id"], ["captures.id"], name="fk_picks_capture_id"),
        sa.ForeignKeyConstraint(["result_id"], ["results.id"], name="fk_picks_result_id"),
        sa.PrimaryKeyConstraint("id", name="pk_picks"),
    )
    op.create_index("ix_picks_result_id", "picks", ["result_id"])
    op.create_table(
        "traces",
        sa.Column("id", sa.String(length=32), nullable=False),
        sa.Column("capture_id", sa.String(length=32), nullable=False),
        sa.Column("signal", sa.Text(), nullable=False),
        sa.Column("dt_s", sa.Double(), nullable=False),
        sa.Column("t0_s", sa.Double(), nullable=False),
        sa.Column("scale_v", sa.Double(), nullable=False),
        sa.Column("offset_v", sa.Double(), nullable=False),
        sa.Column("clipped", sa.Boolean()),
        sa.Column("points", sa.Integer(), nullable=False),
        sa.Column("dtype", sa.Text(), nullable=False),
        sa.Column("samples", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["capture_id"], ["captures.id"], name="fk_traces_capture_id"),
        sa.PrimaryKeyConstraint("id", name="pk_traces"),
    )
    op.create_index("ix_traces_capture_id", "traces", ["capture_id"])
    op.create_table(
        "derived_values",
        sa.Column("id", sa.String(length=32), nullable=False),
        sa.Column("derivation_id", sa.String(length=32), nullable=False),
        sa.Column("quantity", sa.Text(), nullable=False),
        sa.Column("value", sa.Double()),
        sa.Column("low", sa.Double()),
        sa.Column("high", sa.Double()),
        sa.Column("label", sa.Text()),
        sa.ForeignKeyConstraint(
            ["derivation_id"], ["derivations.id"], name="fk_derived_values_derivation_id"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_derived_values"),
    )
    op.create_index("ix_derived_values_derivation_id", "derived_values", ["derivation_id"])
