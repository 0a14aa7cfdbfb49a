"""The tidy daily tables that the sources give, the quality checks screen and the engine reads."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from allocation.results import Finding


@dataclass(frozen=True)
class Measurements:
    """Readings and analyses by production day. `day` columns hold `datetime.date`; the others text or floats.

    `readings` has one row for a day and a tag, with the columns:

    - `day`, `tag`;
    - `value`: the day's total in the asset's unit, or NaN for a failed meter;
    - `uncertainty`: absolute and at the asset's coverage, or NaN to use the meter's;
    - `problem`: why the meter failed, as words that follow its tag ("has the status Bad"), or empty.

    `analyses` has one row for a day, a tag and a component: `day`, `tag`, `component`, and `value` in percent on
    the analyser's basis. A complete analysis has every component or no rows; the engine normalises it. A partial
    assay has the components that were measured.

    `findings` holds what reading and checking found. One that `holds` holds its day.
    """

    readings: pd.DataFrame
    analyses: pd.DataFrame
    findings: Mapping[date, tuple[Finding, ...]] = field(default_factory=dict)
