"""Run a source's SQL query, and read its rows into a grid. The days go in as bound parameters, never as text."""

import os
import re
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sa

from allocation.errors import AllocationError, SourceError
from allocation.sources.connections import Connections
from allocation.sources.days import Span
from allocation.sources.formats.cells import as_cells
from allocation.sources.formats.grid import Grid, check_size
from allocation.sources.vocabulary import Vocabulary

_ROWS_AT_ONCE = 50_000


def read_query(folder: Path, vocabulary: Vocabulary, span: Span, connections: Connections | None) -> Grid:
    source, origin = vocabulary.source, f"The query of sources.{vocabulary.table}"
    statement = _bind(origin, source.query or "", span)
    if source.connection and connections is None:
        advice = "run the day in Airflow, or give the source a `url`"
        raise SourceError(f"{origin} uses the Airflow connection '{source.connection}': {advice}.")
    try:
        if source.connection and connections:
            engine = connections.engine(source.connection)
        else:
            engine = sa.create_engine(_url(origin, source.url or "", folder), poolclass=sa.NullPool)
    except AllocationError:
        raise
    except Exception as error:  # a missing driver, or any error of an Airflow hook
        raise SourceError(f"{origin} cannot reach its database: {error}") from None
    try:
        return _fetch(origin, engine, statement)
    except (sa.exc.SQLAlchemyError, ValueError) as error:
        reason = str(getattr(error, "orig", None) or error).strip()
        raise SourceError(f"{origin} failed on {engine.url.set(query={}).render_as_string()}: {reason}") from None
    finally:
        engine.dispose()


def _bind(origin: str, query: str, span: Span) -> sa.TextClause:
    # Wider than the days, so that it does not matter in which time zone the database compares its timestamps.
    first, last = map(date.fromordinal, span.widened(1, 2))
    parameters: dict[str, sa.BindParameter[Any]] = {
        "first_day": sa.bindparam("first_day", first, sa.Date),
        "last_day": sa.bindparam("last_day", last, sa.Date),
        "start": sa.bindparam("start", datetime.combine(first, time.min), sa.DateTime),
        "end": sa.bindparam("end", datetime.combine(last, time(23, 59, 59)), sa.DateTime),
    }
    # SQLAlchemy takes a name that a colon follows for no parameter, as in PostgreSQL's cast :start::date.
    statement = sa.text(re.sub(rf"(?<![:\w\\])(:(?:{'|'.join(parameters)}))(?=::)", r"\1 ", query))
    used = statement.compile().params
    if unknown := sorted(used.keys() - parameters.keys()):
        advice = r"use :first_day, :last_day, :start or :end, and write any other colon as \:"
        raise SourceError(f"{origin} has the unknown parameter :{unknown[0]}: {advice}.")
    return statement.bindparams(*(parameters[name] for name in used))


def _url(origin: str, written: str, folder: Path) -> sa.URL:
    def variable(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise SourceError(f"{origin} needs the environment variable {match[1]}: set it.")
        value = os.environ[match[1]]
        is_password = re.search(r"://[^:/]*:[^@]*$", written[: match.start()]) and "@" in written[match.end() :]
        return value.replace("@", "%40") if is_password else value

    text = re.sub(r"\$\{(\w+)\}", variable, written)
    # The rest of such a password would be taken for the host or the database, which errors repeat.
    if re.search(r"://[^:/]*:[^@]*@(?![^@?]*/[^@?]*\?\w+=).*@", text, re.DOTALL):
        raise SourceError(f"{origin} has a `url` with more than one @: in a password, write @ as %40.")
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):  # its message may quote the password
        raise SourceError(f"{origin} has a `url` that is not one: write postgresql://user@host/database.") from None
    if url.drivername in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite":
        file = (folder / (url.database or "")).resolve()
        if not file.is_file():
            raise SourceError(f"{origin} needs the database {file}, which does not exist: correct its `url`.")
        return url.set(database=file.as_uri(), query={"mode": "ro", "uri": "true"})
    return url


def _has_a_double(cell: object) -> bool:
    """Python takes True for 1, and the second 01:30 of the night when the clocks go back for the first."""
    return isinstance(cell, bool) or (isinstance(cell, datetime) and bool(cell.fold))


def _fetch(origin: str, engine: sa.Engine, statement: sa.TextClause) -> Grid:
    cells: list[Any] = []
    with engine.connect() as connection:  # never committed
        if connection.dialect.name == "postgresql":
            connection.execution_options(postgresql_readonly=True)
        result = connection.execute(statement, execution_options={"stream_results": True})
        header = [name.strip() for name in result.keys()]  # noqa: SIM118 (a result is no dict)
        for rows in result.partitions(_ROWS_AT_ONCE):
            cells += (str(cell) if _has_a_double(cell) else cell for row in rows for cell in row)
            check_size(origin, len(cells) // len(header), len(header))
    if not header:
        raise SourceError(f"{origin} gives no columns: select a day or a time, a tag and a value.")
    return Grid(origin, header, as_cells(cells, len(header)), np.arange(len(cells) // len(header)) + 1)
