"""Run the suites about wells, their tests and the proration factors."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date

import pandas as pd

from allocation.asset import Asset
from allocation.quality.suites import load_checks
from allocation.results import Finding


def findings_of(asset: Asset, tables: Mapping[str, pd.DataFrame]) -> dict[date, list[Finding]]:
    """Each table goes by its suite's name. Its rows have a `day`, a `subject`, and `what` to call it in a sentence."""
    from allocation.quality.runner import running

    findings = defaultdict(list)
    with running() as runner:
        for name, table in tables.items():
            failures = runner.failures(name, table, load_checks(asset, name)) if len(table) else []
            records = table.iloc[[row for _, _, row in failures]].to_dict("records")
            for (check, day, _), record in zip(failures, records, strict=True):
                message = f"{record['what']} {check.problem(record)}. {check.advice}"
                findings[day].append(Finding("quality", record["subject"], message, holds=check.action != "warn"))
    return dict(findings)
