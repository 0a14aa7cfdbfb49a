"""A warehouse's URL: where it comes from, what is accepted, and how to name it without its password."""

import os
from pathlib import Path

import sqlalchemy as sa

from allocation.errors import WarehouseError

_FORMS = "Write it as sqlite:///allocation.db or postgresql://USER:PASSWORD@HOST:PORT/DATABASE."


def parse_url(given: str | sa.URL | None, default_folder: Path, schema: str | None = None) -> sa.URL:
    """The given URL, else ALLOCATION_WAREHOUSE, else allocation.db in the default folder.

    `schema` is put in the URL's query, unless that names one already, when the two must agree.
    No message repeats the text: in a URL that does not parse, the password could be anywhere.
    """
    place = "The warehouse's URL"
    if given is None:
        place = "The URL in ALLOCATION_WAREHOUSE"
        given = os.environ.get("ALLOCATION_WAREHOUSE") or sa.URL.create(
            "sqlite", database=str(default_folder / "allocation.db")
        )
    try:
        url = sa.make_url(given)
    except (sa.exc.ArgumentError, ValueError):
        raise WarehouseError(f"{place} cannot be read. {_FORMS}") from None

    backend = url.get_backend_name()
    named = {*url.normalized_query.get("schema", ()), *([] if schema is None else [schema])}
    if backend == "sqlite":
        if named:
            raise WarehouseError(f"{place} is for SQLite, which has no schemas: give the warehouse a file of its own.")
        if url.host or url.username:
            raise WarehouseError(f"{place} needs three slashes before a file's name. {_FORMS}")
        if url.database in (None, "", ":memory:") or "uri" in url.query:
            raise WarehouseError(f"{place} must give the path of a file, or nothing would be kept. {_FORMS}")
        return sa.URL.create("sqlite", database=os.path.abspath(os.path.expanduser(str(url.database))))
    if backend in ("postgresql", "postgres"):
        # The rest of such a password would be taken for the host, which the driver's errors repeat.
        if isinstance(given, str) and given.count("@") > 1:
            raise WarehouseError(f"{place} has more than one @. In a user's name or a password, write @ as %40.")
        if len(named) > 1:
            raise WarehouseError(f"The warehouse is given the schemas {' and '.join(sorted(named))}: name only one.")
        return url.set(drivername="postgresql+psycopg").update_query_pairs(("schema", name) for name in named)
    raise WarehouseError(f"{place} is for '{backend}', but a warehouse is SQLite or PostgreSQL. {_FORMS}")


def describe(url: sa.URL) -> str:
    """The URL without its password, and without its options, which can hold one too."""
    query = {name: value for name, value in url.query.items() if name == "schema"}
    shown = sa.URL.create(url.get_backend_name(), url.username, None, url.host, url.port, url.database, query)
    return f"sqlite:///{url.database}" if shown.drivername == "sqlite" else str(shown)
