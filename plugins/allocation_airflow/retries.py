"""Which failures are worth another try: those that may pass with nobody mending anything."""

import sqlite3

from airflow.sdk import Context, RetryDecision, RetryPolicy
from airflow.sdk.exceptions import AirflowRuntimeError, TaskDeferralError, TaskDeferralTimeout

from allocation.errors import SourceError

_WRONG_PATH = (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError)
_PASSING = (OSError, MemoryError, AirflowRuntimeError, TaskDeferralError, TaskDeferralTimeout)
_PASSING_IN_SQLITE = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_FULL)
# Too many clients, a shut-down, a broken network, a lock, a killed query, and the client's codes for a lost server.
_PASSING_IN_MYSQL = {1040, 1203, 1226, 1053, *range(1158, 1162), 1205, 1213, 1317, 1927, 1969, 3024, 4031}
_PASSING_IN_MYSQL |= {0, 2002, 2003, 2005, 2006, 2013, 2055}


class PassingFaultsOnly(RetryPolicy):
    def evaluate(
        self, exception: BaseException, try_number: int, max_tries: int, context: Context | None = None
    ) -> RetryDecision:
        if is_passing(exception):
            return RetryDecision.default()
        return RetryDecision.fail("Trying again would not mend this.")


def is_passing(error: BaseException) -> bool:
    # The library's errors hide their causes from tracebacks, but Python still keeps them as the context.
    while error.__context__ and isinstance(error, Exception):
        if isinstance(error, SourceError) and error.__cause__:  # each storage provider has errors of its own
            return not isinstance(error.__cause__, _WRONG_PATH)
        if _is_passing_itself(error):
            return True
        error = error.__context__
    return _is_passing_itself(error)


def _is_passing_itself(error: BaseException) -> bool:
    if not isinstance(error, Exception):  # a time-out, or a worker that is being stopped
        return True
    error = getattr(error, "orig", None) or error  # the driver's own, inside SQLAlchemy's
    if isinstance(error, sqlite3.Error):  # its OperationalError is also a mistake in a query
        return getattr(error, "sqlite_errorcode", 0) & 0xFF in _PASSING_IN_SQLITE
    if type(error).__module__.lower().startswith(("mysql", "pymysql")):  # so is theirs, such as an unknown column
        return bool(error.args) and error.args[0] in _PASSING_IN_MYSQL
    # By the name that every database driver gives to a lost connection, a deadlock or a server that is down.
    if any(kind.__name__ in ("OperationalError", "InterfaceError") for kind in type(error).__mro__):
        return True
    return isinstance(error, _PASSING) and not isinstance(error, _WRONG_PATH)
