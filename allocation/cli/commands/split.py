"""`allocation split`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

File = Annotated[
    Path,
    typer.Argument(
        metavar="FILE", help="Analyses in percent, with a row for each component and a column for each stream."
    ),
]
Mixture = Annotated[str, typer.Option(metavar="COLUMN", help="The commingled stream. The other columns are its feeds.")]
Uncertainty = Annotated[
    str | None,
    typer.Option(
        metavar="AMOUNT", help="The uncertainty of every figure, such as 2%. Default: the column `uncertainty`."
    ),
]
Exclude = Annotated[
    list[str] | None,
    typer.Option(metavar="COMPONENT", help="Leave out a component that is removed on the way. May be repeated."),
]
Component = Annotated[
    list[str] | None, typer.Option(metavar="COMPONENT", help="Base the component split on this one. May be repeated.")
]
Decimal = Annotated[
    Literal["point", "comma"] | None,
    typer.Option(help="The file's decimal mark, if its figures could be read in two ways."),
]


def split(
    file: File,
    mixture: Mixture,
    uncertainty: Uncertainty = None,
    exclude: Exclude = None,
    component: Component = None,
    decimal: Decimal = None,
) -> None:
    """Infer each feed's share of a mixture from their compositions.

    It needs only a table of analyses, and no asset file. The uncertainties that you give, and those that it prints, are
    two standard deviations. The exit status is 1 if the mixture is no blend of these feeds, or if they are too alike to
    separate.
    """
    from allocation.cli.printing.splitting import show_splits
    from allocation.sources.compositions import read_compositions

    table = read_compositions(file, mixture, decimal)
    if not show_splits(table, uncertainty, exclude or [], component or None):
        raise typer.Exit(1)
