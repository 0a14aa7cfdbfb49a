"""Today's tables, as the queries see them. The migrations create them, and a test keeps the two alike."""

from typing import Any

import sqlalchemy as sa

metadata = sa.MetaData()

_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def _texts(*names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.Text, nullable=False) for name in names]


def _numbers(*names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.Double) for name in names]


def _document(name: str) -> sa.Column[Any]:
    return sa.Column(name, sa.Text, sa.ForeignKey("ledger_documents.sha256"), nullable=False)


def _quantity() -> sa.Column[Any]:
    return sa.Column("quantity", sa.Numeric().with_variant(sa.Double(), "sqlite"), nullable=False)


def _detail(name: str, *columns: sa.Column[Any]) -> sa.Table:
    revision = sa.Column("revision_id", _ID, sa.ForeignKey("ledger_revisions.id"), primary_key=True)
    return sa.Table(name, metadata, revision, sa.Column("line", sa.Integer, primary_key=True), *columns)


def _allocation(name: str, *parts: str) -> sa.Table:
    return _detail(name, *_texts("product", "field", *parts), _quantity(), *_numbers("uncertainty"), *_texts("method"))


# Asset files and single days of measurements, each stored once.
documents = sa.Table("ledger_documents", metadata, sa.Column("sha256", sa.Text, primary_key=True), *_texts("content"))

runs = sa.Table(
    "ledger_runs",
    metadata,
    sa.Column("id", _ID, primary_key=True),
    _document("asset_file"),
    *_texts("version"),
    sa.Column("ran_at", sa.DateTime(timezone=True), nullable=False),
    *_texts("ran_by", "ran_from"),
)

# Every day that a run read, since a result depends on earlier days too.
inputs = sa.Table(
    "ledger_inputs",
    metadata,
    sa.Column("run_id", _ID, sa.ForeignKey("ledger_runs.id"), primary_key=True),
    sa.Column("day", sa.Date, primary_key=True),
    _document("extracted"),
    _document("checked"),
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
    sa.UniqueConstraint("asset", "day", "revision", name="uq_ledger_revisions"),
)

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
    "totals": _detail("ledger_totals", *_texts("product"), _quantity()),
    "field_allocations": _allocation("ledger_field_allocations"),
    "component_allocations": _allocation("ledger_component_allocations", "component"),
}
owner_allocations = _allocation("ledger_owner_allocations", "owner")

staged = sa.Table(
    "staged_batches",
    metadata,
    sa.Column("key", sa.Text, primary_key=True),
    *_texts("asset"),
    sa.Column("day", sa.Date, nullable=False),
    sa.Column("staged_at", sa.DateTime(timezone=True), nullable=False),
    *_texts("content"),
)
