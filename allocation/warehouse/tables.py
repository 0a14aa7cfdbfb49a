"""Today's tables, as the queries see them. The migrations create them, and a test keeps the two alike."""

from typing import Any

import sqlalchemy as sa

metadata = sa.MetaData()

ROUNDED = ("quantity", "energy")  # the columns that are invoiced, and so are exact to the asset's decimals

_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def _texts(*names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.Text, nullable=False) for name in names]


def _numbers(*names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.Double) for name in names]


def _document(name: str, nullable: bool = False) -> sa.Column[Any]:
    return sa.Column(name, sa.Text, sa.ForeignKey("ledger_documents.sha256"), nullable=nullable)


def _rounded(name: str) -> sa.Column[Any]:
    return sa.Column(name, sa.Numeric().with_variant(sa.Double(), "sqlite"), nullable=name == "energy")


def _signed(deed: str) -> list[sa.Column[Any]]:
    return [*_texts(f"{deed}_by", "reason"), sa.Column(f"{deed}_at", sa.DateTime(timezone=True), nullable=False)]


def _detail(name: str, *columns: sa.Column[Any]) -> sa.Table:
    revision = sa.Column("revision_id", _ID, sa.ForeignKey("ledger_revisions.id"), primary_key=True)
    return sa.Table(name, metadata, revision, sa.Column("line", sa.Integer, primary_key=True), *columns)


def _allocation(name: str, *parts: str, steady: bool = True) -> sa.Table:
    figures = [_rounded("quantity"), *_numbers("uncertainty"), *_texts("method"), _rounded("energy")]
    figures += _numbers("steady_uncertainty") if steady else []
    return _detail(name, *_texts("product", "field", *parts), *figures)


def _adjustment(name: str, *parts: str) -> sa.Table:
    return _detail(name, *_texts("product", "field", *parts), _rounded("quantity"), _rounded("energy"))


# Asset files and single days of measurements, each stored once.
documents = sa.Table("ledger_documents", metadata, sa.Column("sha256", sa.Text, primary_key=True), *_texts("content"))

runs = sa.Table(
    "ledger_runs",
    metadata,
    sa.Column("id", _ID, primary_key=True),
    _document("asset_file"),
    *_texts("version"),
    sa.Column("ran_at", sa.DateTime(timezone=True), nullable=False),
    *_texts("ran_by", "ran_from", "reason"),
    _document("suites", nullable=True),  # the texts of the asset's own, by path, as JSON
    *_texts("corrections"),  # the numbers of those that were approved by then, in order, as JSON
)

# Every day that a run read, since a result depends on earlier days too.
inputs = sa.Table(
    "ledger_inputs",
    metadata,
    sa.Column("run_id", _ID, sa.ForeignKey("ledger_runs.id"), primary_key=True),
    sa.Column("day", sa.Date, primary_key=True),
    _document("extracted", nullable=True),
    _document("checked", nullable=True),
)

revisions = sa.Table(
    "ledger_revisions",
    metadata,
    sa.Column("id", _ID, primary_key=True),
    *_texts("asset"),
    sa.Column("day", sa.Date, nullable=False),
    sa.Column("revision", sa.Integer, nullable=False),
    sa.Column("run_id", _ID, sa.ForeignKey("ledger_runs.id"), nullable=False),
    *_texts("status"),
    sa.Column("backup", sa.Boolean, nullable=False),  # a held day's status does not say
    *_texts("unit"),
    *_numbers("chi_square"),
    sa.Column("dof", sa.Integer),
    sa.Column("energy_unit", sa.Text),
    *_texts("inputs", "cause"),  # a fingerprint of the data that it rests on, and why it differs from the one before
    sa.Column("booked_in", sa.Date),  # the open month, if the day's own was closed
    sa.Column("period", sa.Text),  # `month`, if the revision is of a month and not of a day
    sa.UniqueConstraint("asset", "day", "revision", name="uq_ledger_revisions"),
)

# Later runs that gave a revision's result from other data.
confirmations = sa.Table(
    "ledger_confirmations",
    metadata,
    sa.Column("revision_id", _ID, sa.ForeignKey("ledger_revisions.id"), primary_key=True),
    sa.Column("run_id", _ID, sa.ForeignKey("ledger_runs.id"), primary_key=True),
    *_texts("inputs"),
)

# The revisions that publish a held result.
releases = sa.Table(
    "ledger_releases",
    metadata,
    sa.Column("revision_id", _ID, sa.ForeignKey("ledger_revisions.id"), primary_key=True),
    *_signed("approved"),
)

corrections = sa.Table(
    "ledger_corrections",
    metadata,
    sa.Column("asset", sa.Text, primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    *_texts("meter"),
    sa.Column("first_day", sa.Date, nullable=False),
    sa.Column("last_day", sa.Date, nullable=False),
    *_numbers("factor", "value", "uncertainty"),
    *_signed("proposed"),
    sa.Column("components", sa.Text),  # of an analysis, as JSON: each one's percentage, or null under a factor
    sa.Column("unit", sa.Text),  # of `value`
)

rejections = sa.Table(
    "ledger_rejections",
    metadata,
    sa.Column("asset", sa.Text, primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    *_signed("rejected"),
    sa.ForeignKeyConstraint(["asset", "number"], ["ledger_corrections.asset", "ledger_corrections.number"]),
)

approvals = sa.Table(
    "ledger_approvals",
    metadata,
    sa.Column("id", _ID, primary_key=True),
    *_texts("asset"),
    sa.Column("number", sa.Integer, nullable=False),
    *_signed("approved"),
    sa.ForeignKeyConstraint(["asset", "number"], ["ledger_corrections.asset", "ledger_corrections.number"]),
    sa.UniqueConstraint("asset", "number", name="uq_ledger_approvals"),
)

closes = sa.Table(
    "ledger_closes",
    metadata,
    sa.Column("asset", sa.Text, primary_key=True),
    sa.Column("month", sa.Date, primary_key=True),
    *_signed("closed"),
)

seals = sa.Table(
    "ledger_seals",
    metadata,
    sa.Column("asset", sa.Text, primary_key=True),
    sa.Column("month", sa.Date, primary_key=True),
    *_texts("digest"),
    sa.Column("previous", sa.Text),  # the digest of the closed month before it
    sa.Column("last_revision", _ID, nullable=False),  # the highest id at the time
    sa.Column("inherited", sa.Boolean, nullable=False),  # closed by release 0.1.0, and sealed by the migration
)

# A second entry for every revision, which shows if one of an open month is deleted or moved.
register = sa.Table(
    "ledger_register",
    metadata,
    sa.Column("asset", sa.Text, primary_key=True),
    sa.Column("day", sa.Date, primary_key=True),
    sa.Column("revision", sa.Integer, primary_key=True),
    *_texts("status"),
    sa.Column("booked_in", sa.Date),
)

# The runs that read the sources, with the place of their asset file.
source_runs = sa.Table(
    "ledger_source_runs",
    metadata,
    sa.Column("asset", sa.Text, primary_key=True),
    sa.Column("path", sa.Text, primary_key=True),
    sa.Column("run_id", _ID, sa.ForeignKey("ledger_runs.id"), primary_key=True),
)

# A day's data, whenever such a run finds it changed. With no document, it was withdrawn.
source_days = sa.Table(
    "ledger_source_days",
    metadata,
    sa.Column("asset", sa.Text, primary_key=True),
    sa.Column("day", sa.Date, primary_key=True),
    sa.Column("run_id", _ID, sa.ForeignKey("ledger_runs.id"), primary_key=True),
    _document("extracted", nullable=True),
    *_texts("unit"),
)

# Line for line with a revision's stocks. They follow from those and from the gauge, so they are no part of its result.
closing_stocks = _detail("ledger_closing_stocks", *_texts("node", "field"), _rounded("quantity"))

# By the field of `DayResult` that fills each. Its rows have an attribute for every column after `line`.
details = {
    "findings": _detail(
        "ledger_findings",
        *_texts("kind"),
        sa.Column("subject", sa.Text),
        *_texts("message"),
        *_numbers("size", "probability"),
        *_texts("alternatives"),
        sa.Column("holds", sa.Boolean, nullable=False),
    ),
    "flows": _detail("ledger_flows", *_texts("stream"), *_numbers("measured", "reconciled", "uncertainty", "z")),
    "compositions": _detail(
        "ledger_compositions", *_texts("stream", "component"), *_numbers("measured", "reconciled", "uncertainty")
    ),
    "splits": _detail(
        "ledger_splits", *_texts("node", "stream", "method"), *_numbers("split", "uncertainty", "metered_split")
    ),
    "stocks": _detail("ledger_stocks", *_texts("node", "field"), *_numbers("opening", "inflow", "outflow")),
    "persistent_faults": _detail(
        "ledger_persistent_faults",
        *_texts("kind", "subject"),
        sa.Column("since", sa.Date, nullable=False),
        *_numbers("percent", "uncertainty"),
    ),
    "misallocations": _detail("ledger_misallocations", *_texts("subject", "field"), _rounded("quantity")),
    "offsets": _detail("ledger_offsets", *_texts("subject"), *_numbers("percent", "uncertainty")),
    "shrinkage": _detail(
        "ledger_shrinkage",
        *_texts("field"),
        *_numbers("feed", "oil", "gas", "oil_volume", "gas_volume", "shrinkage_factor", "gas_oil_ratio"),
    ),
    "gas_properties": _detail(
        "ledger_gas_properties",
        *_texts("stream"),
        sa.Column("analysed_on", sa.Date, nullable=False),
        *_numbers("molar_mass", "compression_factor", "density", "relative_density"),
        *_numbers("calorific_value", "calorific_value_by_mass", "wobbe_index"),
    ),
    "totals": _detail("ledger_totals", *_texts("product"), _rounded("quantity")),
    "field_allocations": _allocation("ledger_field_allocations"),
    "component_allocations": _allocation("ledger_component_allocations", "component", steady=False),
    "owner_allocations": _allocation("ledger_owner_allocations", "owner"),
    "well_allocations": _detail(
        "ledger_well_allocations",
        *_texts("well", "field", "phase"),
        *_numbers("hours"),
        sa.Column("test_day", sa.Date),
        *_numbers("theoretical"),
        _rounded("quantity"),
        *_numbers("uncertainty"),
        *_texts("unit"),
    ),
    "proration_factors": _detail(
        "ledger_proration_factors", *_texts("node", "phase"), *_numbers("theoretical", "metered", "factor")
    ),
    "phases": _detail("ledger_phases", *_texts("subject", "phase", "unit")),
}
sa.Index("ix_ledger_phases", details["phases"].c.revision_id, details["phases"].c.subject, unique=True)

# What a revision of a closed day adds to the published one before it, by the key of `details` that it comes from.
adjustments = {
    "field_allocations": _adjustment("ledger_field_adjustments"),
    "owner_allocations": _adjustment("ledger_owner_adjustments", "owner"),
    "well_allocations": _detail(
        "ledger_well_adjustments", *_texts("well", "field", "phase", "unit"), _rounded("quantity")
    ),
}

staged = sa.Table(
    "staged_batches",
    metadata,
    sa.Column("key", sa.Text, primary_key=True),
    *_texts("asset"),
    sa.Column("day", sa.Date, nullable=False),
    sa.Column("staged_at", sa.DateTime(timezone=True), nullable=False),
    *_texts("content"),
)
