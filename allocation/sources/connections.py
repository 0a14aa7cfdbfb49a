"""What a host such as Airflow lends to the readers, so that this library need not import it."""

from collections.abc import Iterator
from typing import IO, TYPE_CHECKING, Any, Protocol, Self

if TYPE_CHECKING:
    from sqlalchemy import Engine


class StoragePath(Protocol):
    """The part of `pathlib.Path` that the readers use."""

    @property
    def name(self) -> str: ...

    def __truediv__(self, name: str, /) -> Self: ...

    def glob(self, pattern: str, /) -> Iterator[Self]: ...

    def is_file(self) -> bool: ...

    def open(self, mode: str, /) -> IO[Any]: ...


class Connections(Protocol):
    def engine(self, connection: str) -> "Engine":
        """The database behind a connection id. The caller disposes of the engine."""

    def path(self, url: str, connection: str | None) -> StoragePath:
        """A file or folder in object storage, such as s3://bucket/readings."""
