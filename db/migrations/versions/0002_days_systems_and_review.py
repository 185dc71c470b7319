"""Daily updates, weather forecasts, systems of reservoirs, held files, and what is done in the browser.

It only adds, so every row of the first schema keeps its meaning.
"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "sign_ins",
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("expires_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("digest", name=op.f("pk_sign_ins")),
    )
    op.create_table(
        "trials",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.Column("settings", sa.JSON(), nullable=False),
        sa.Column("basin_id", sa.Text(), nullable=True),
        sa.Column("stage", sa.Text(), nullable=False),
        sa.Column("result", sa.JSON(), nullable=True),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_trials")),
    )
    op.create_table(
        "held",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("source_id", sa.Integer(), nullable=False),
        sa.Column("basin_id", sa.Text(), nullable=False),
        sa.Column("label", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("changed", sa.Integer(), nullable=False),
        sa.Column("first_day", sa.Date(), nullable=False),
        sa.Column("last_day", sa.Date(), nullable=False),
        sa.Column("packed", sa.LargeBinary(), nullable=True),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("decision", sa.Text(), nullable=True),
        sa.Column("decided_by", sa.Text(), nullable=True),
        sa.Column("decided_at", sa.DateTime(), nullable=True),
        sa.ForeignKeyConstraint(["source_id"], ["sources.id"], name=op.f("fk_held_source_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_held")),
    )
    op.create_index(op.f("ix_held_source_id"), "held", ["source_id"])
    op.create_table(
        "weather",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("basin_id", sa.Text(), nullable=False),
        sa.Column("issued", sa.Date(), nullable=False),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("members", sa.Integer(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("packed", sa.LargeBinary(), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(["basin_id"], ["basins.id"], name=op.f("fk_weather_basin_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_weather")),
    )
    op.create_index("ix_weather_basin_id", "weather", ["basin_id", "issued"])
    op.create_table(
        "settled",
        sa.Column("series_id", sa.Integer(), nullable=False),
        sa.Column("packed", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["series_id"], ["series.id"], name=op.f("fk_settled_series_id")),
        sa.PrimaryKeyConstraint("series_id", name=op.f("pk_settled")),
    )
    op.create_table(
        "system_risks",
        sa.Column("system", sa.Text(), nullable=False),
        sa.Column("issue", sa.Text(), nullable=False),
        sa.Column("risk", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["system"], ["systems.id"], name=op.f("fk_system_risks_system")),
        sa.PrimaryKeyConstraint("system", "issue", name=op.f("pk_system_risks")),
    )
    op.create_table(
        "update_scores",
        sa.Column("basin_id", sa.Text(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("months", sa.Integer(), nullable=False),
        sa.Column("issue", sa.Text(), nullable=False),
        sa.Column("observed_hm3", sa.Double(), nullable=False),
        sa.Column("crps_hm3", sa.Double(), nullable=False),
        sa.Column("climatology_crps_hm3", sa.Double(), nullable=False),
        sa.Column("inside", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["basin_id"], ["basins.id"], name=op.f("fk_update_scores_basin_id")),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_update_scores_run_id")),
        sa.PrimaryKeyConstraint("basin_id", "run_id", "months", name=op.f("pk_update_scores")),
    )
    op.add_column("alerts", sa.Column("system", sa.Text(), server_default="", nullable=False))
    op.add_column("alerts", sa.Column("basis", sa.JSON(), nullable=True))
    op.drop_index(op.f("one_open_alert_per_rule"), table_name="alerts")
    op.create_index(
        "one_open_alert_per_rule",
        "alerts",
        ["basin_id", "system", "rule"],
        unique=True,
        sqlite_where=sa.text("resolved_at IS NULL"),
        postgresql_where=sa.text("resolved_at IS NULL"),
    )
    op.add_column("assessments", sa.Column("update_skill", sa.JSON(), server_default="[]", nullable=False))
    op.add_column("assessments", sa.Column("ages", sa.JSON(), nullable=True))
    op.add_column("basins", sa.Column("in_browser", sa.Boolean(), server_default=sa.false(), nullable=False))
    op.add_column("basins", sa.Column("saved_by", sa.Text(), nullable=True))
    op.add_column("basins", sa.Column("saved_at", sa.DateTime(), nullable=True))
    op.add_column("basins", sa.Column("storage_date", sa.Date(), nullable=True))
    op.add_column("basins", sa.Column("links", sa.JSON(), nullable=True))
    op.add_column("corrections", sa.Column("by", sa.Text(), server_default="", nullable=False))
    op.add_column("observations", sa.Column("estimated", sa.Double(), nullable=True))
    op.add_column("revisions", sa.Column("first_day", sa.Date(), nullable=True))
    op.add_column("runs", sa.Column("known_days", sa.Integer(), server_default="0", nullable=False))
    op.add_column("runs", sa.Column("so_far_hm3", sa.Double(), server_default="0", nullable=False))
    op.add_column("runs", sa.Column("so_far_days", sa.Integer(), server_default="0", nullable=False))
    op.add_column("runs", sa.Column("withdrawn_at", sa.DateTime(), nullable=True))
    op.add_column("runs", sa.Column("thinned", sa.Boolean(), server_default=sa.false(), nullable=False))
    op.add_column("runs", sa.Column("headline", sa.LargeBinary(), nullable=True))
    op.add_column("runs", sa.Column("assessment", sa.LargeBinary(), nullable=True))
    op.add_column("runs", sa.Column("movement", sa.LargeBinary(), nullable=True))
    op.create_index("ix_runs_basin_id", "runs", ["basin_id", "issue"])
    op.add_column("series", sa.Column("settled_until", sa.Date(), nullable=True))
    op.add_column("sources", sa.Column("rewriting", sa.Boolean(), server_default=sa.false(), nullable=False))
    op.add_column("systems", sa.Column("scenario_note", sa.Text(), nullable=True))
    op.add_column("systems", sa.Column("settings", sa.JSON(), nullable=True))
    op.add_column("systems", sa.Column("risk", sa.JSON(), nullable=True))
    op.add_column("systems", sa.Column("note", sa.Text(), nullable=True))
    op.add_column("systems", sa.Column("case", sa.LargeBinary(), nullable=True))
    op.add_column("systems", sa.Column("assessed_at", sa.DateTime(), nullable=True))
    if op.get_bind().dialect.name == "postgresql":
        for table, column in (("series", "current"), ("settled", "packed"), ("weather", "packed"), ("systems", "case")):
            op.execute(f'ALTER TABLE {table} ALTER COLUMN "{column}" SET STORAGE EXTERNAL')
