"""Who is running a command and where, as the warehouse records it."""

import getpass
import socket


def command_line() -> str:
    return f"the command line on {socket.gethostname()}"


def user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "unknown"
