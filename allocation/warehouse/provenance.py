"""What a run was made from and who made it, which nobody could recover later."""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib import metadata
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from allocation.asset import Asset
from allocation.measurements import Measurements
from allocation.warehouse import tables
from allocation.warehouse.encoding import encode_by_day

_PASSWORD = re.compile(
    r"""(://[^\s:/]*:) \S* (?=@)                  # in a URL, after the user's name
    | (\b(?:password|passwd|pwd)(?:=|%3D))        # or as an option of a URL or of an ODBC string,
      (?: \{[^}\n]*\} | [^\s&;]+? (?=["',}]*(?:[\s&;]|$)) )  # without the YAML that closes around it
    """,
    re.IGNORECASE | re.VERBOSE,
)


class Origin(NamedTuple):
    ran_by: str  # a person's or an account's name
    ran_from: str  # the command line and its host, or Airflow's DAG and run


@dataclass(frozen=True)
class Provenance:
    extracted: Measurements
    checked: Measurements
    origin: Origin


def record_run(connection: sa.Connection, asset: Asset, provenance: Provenance) -> int:
    """Add a run with its asset file and its inputs, and give its id."""
    asset_text = _PASSWORD.sub(lambda match: f"{match[1] or match[2]}***", asset.text)
    extracted, checked = encode_by_day(provenance.extracted, provenance.checked)
    _store_documents(connection, [asset_text, *extracted.values(), *checked.values()])
    run = tables.runs.insert().values(
        asset_file=_sha256(asset_text),
        version=metadata.version("airflow-allocation"),
        ran_at=datetime.now(UTC),  # SQLite drops the offset, so it must be zero
        **provenance.origin._asdict(),
    )
    run_id: int = connection.execute(run).inserted_primary_key[0]  # type: ignore[index]
    inputs = [
        {"run_id": run_id, "day": day, "extracted": _sha256(extracted[day]), "checked": _sha256(checked[day])}
        for day in extracted
    ]
    if inputs:
        connection.execute(tables.inputs.insert(), inputs)
    return run_id


def _store_documents(connection: sa.Connection, texts: Iterable[str]) -> None:
    insert = postgresql.insert if connection.dialect.name == "postgresql" else sqlite.insert
    # In order, so that two assets that share documents cannot deadlock.
    rows = [{"sha256": key, "content": text} for key, text in sorted({_sha256(text): text for text in texts}.items())]
    connection.execute(insert(tables.documents).on_conflict_do_nothing(), rows)


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
