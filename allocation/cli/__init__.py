"""The `allocation` command.

Each command is a function in a file of its own. It imports the library inside its body, so that `--help` is quick,
and raises `AllocationError` for a user's mistake.
"""

import atexit
import gc
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module, metadata
from typing import Annotated, NoReturn

import typer

from allocation.cli.options import refuse_stray_url
from allocation.cli.printing.output import complain
from allocation.errors import AllocationError

__all__ = ["main"]

# In the order of `--help`. The command `run` is the function `run` in the file `run.py`.
_COMMANDS = [
    "init",
    "check",
    "run",
    "diagnose",
    "compare",
    "correct",
    "approve",
    "reject",
    "close",
    "export",
    "explain",
    "verify",
    "calibrate",
    "split",
    "report",
]

_MISTAKE = 2
_DEFECT = 3  # Python's own status for a crash is 1, which a caller would read as a held day


def _show_version(asked: bool) -> None:
    if asked:
        print(metadata.version("airflow-allocation"))
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Hydrocarbon allocation: share each day's products among the fields and their owners, and keep the books.

    To try it, run `allocation init my_plant` and then `allocation run my_plant`.
    """


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command and exit with its status."""
    atexit.register(gc.freeze)  # or Python spends a second at exit looking for garbage
    # Typer's own tracebacks print local variables, and a warehouse's URL may hold a password.
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    for name in _COMMANDS:
        app.command(name)(getattr(import_module(f"allocation.cli.commands.{name}"), name))
    try:
        refuse_stray_url(sys.argv[1:] if arguments is None else arguments)
        app(args=arguments, prog_name="allocation")
    except AllocationError as error:
        complain(f"Error: {error}")
        sys.exit(_MISTAKE)
    except Exception:
        traceback.print_exc()
        complain("This is a defect in airflow-allocation. Please report it, with the lines above.")
        sys.exit(_DEFECT)
    sys.exit(0)
