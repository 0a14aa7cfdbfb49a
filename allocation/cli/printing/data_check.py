"""`allocation check --data`: read and check the sources, without allocating or writing to a warehouse."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from allocation.cli.options import check_range
from allocation.cli.printing.output import say

CheckData = Annotated[bool, typer.Option("--data", help="Show how the sources are read, and run the quality checks.")]
DataDocs = Annotated[
    Path | None,
    typer.Option("--data-docs", metavar="FOLDER", help="As --data, and write the checks' results there as web pages."),
]


def check_data(
    asset: Path, first: date | None, last: date | None, docs: Path | None = None, show_all: bool = False
) -> None:
    """Print how the sources are read, and the findings. Exits with status 1 if the data alone would hold a day."""
    from allocation import pipeline
    from allocation.asset import load_asset
    from allocation.cli.printing import sources
    from allocation.quality import data_findings
    from allocation.quality.data_docs import NOTICE
    from allocation.sources.reading import read_accounts
    from allocation.steps import workflow

    check_range(first, last)
    loaded = load_asset(asset)
    sources.show_accounts(read_accounts(loaded, first, last), show_all)
    batch = pipeline.extract(loaded, first, last)
    sources.show_totals(loaded, batch.extracted, batch.days, show_all)
    checked = workflow.check(batch.asset, batch.extracted, (), batch.days, docs)
    by_day = data_findings(batch.asset, checked, batch.days)

    sources.show_findings(by_day, show_all)
    for suggestion in sources.suggestions(loaded, batch.extracted, batch.days):
        say(suggestion)
    flagged = sum(map(bool, by_day.values()))
    held = sum(any(finding.holds for finding in findings) for findings in by_day.values())
    say(f"Checked the data from {batch.days[0]} to {batch.days[-1]}.")
    say(f"Days: {len(by_day)}. With findings: {flagged}. Held by a check: {held}.")
    if docs is not None:
        say(f"Data Docs: {docs / 'index.html'}")
        say(NOTICE)
    if held:
        raise typer.Exit(1)
