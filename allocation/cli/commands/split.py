"""`allocation split`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

File = Annotated[Path, typer.Argument(metavar="FILE", help="One row a component and one column a stream, in percent.")]
Mixture = Annotated[str, typer.Option(metavar="COLUMN", help="The commingled stream. The other columns are its feeds.")]
Uncertainty = Annotated[
    str | None, typer.Option(metavar="AMOUNT", help="Of every figure, such as 2%. Default: the column `uncertainty`.")
]
Exclude = Annotated[list[str] | None, typer.Option(metavar="COMPONENT", help="One that is removed on the way.")]
Component = Annotated[list[str] | None, typer.Option(metavar="COMPONENT", help="One for the component split to go by.")]
Decimal = Annotated[Literal["point", "comma"] | None, typer.Option(help="Where the file's figures leave it open.")]


def split(
    file: File,
    mixture: Mixture,
    uncertainty: Uncertainty = None,
    exclude: Exclude = None,
    component: Component = None,
    decimal: Decimal = None,
) -> None:
    """Infer each feed's share of a mixture from their compositions.

    It needs no asset file. Uncertainties, in and out, are two standard deviations. The exit status is 1 if the mixture
    is no blend of these feeds, or if they are too alike to separate.
    """
    from allocation.cli.printing.splitting import show_splits
    from allocation.sources.compositions import read_compositions

    table = read_compositions(file, mixture, decimal)
    if not show_splits(table, uncertainty, exclude or [], component or None):
        raise typer.Exit(1)
