"""What `allocation diagnose` prints: the verdict first, then each test's largest statistics."""

from datetime import date
from typing import cast, get_args

import numpy as np
import pandas as pd

from allocation.api.diagnosis import Diagnosis, Vector
from allocation.api.study import Study, solving
from allocation.asset import Asset
from allocation.asset.model import Strategy
from allocation.cli.printing.output import say, show_table
from allocation.detection import sequential
from allocation.detection.identification import identify
from allocation.detection.principal import MOST_VARIABLES
from allocation.engine.faults.gross_errors import fault_sentence
from allocation.engine.faults.history import History
from allocation.engine.faults.monitoring import Monitor
from allocation.engine.faults.trends import Trends
from allocation.engine.problem.observations import Observation
from allocation.engine.stages import stages_of
from allocation.errors import AllocationError
from allocation.measurements import Measurements
from allocation.studies.window import summed
from allocation.support.wording import listed

_TOP = 10


def show_diagnosis(asset: Asset, measurements: Measurements, days: list[date], strategy: str | None) -> None:
    """An asset with lags has a part for each stage that ends in a product."""
    stages = [stage for stage in stages_of(asset, measurements) if stage.sells]
    for stage in stages:
        history, place = stage.history, f" at {listed(sorted(stage.nodes))}" * (len(stages) > 1)
        if asset.has_offsets:
            _show_monitoring(history, days[-1])
        if len(days) == 1:
            _show_tests(f"{asset.name}{place}, {days[0]}", history.with_last_analyses(days[0])[0], strategy)
        else:
            _show_window(f"{asset.name}{place}", history, days, strategy)


def _show_monitoring(history: History, day: date) -> None:
    verdict = Monitor(history).verdict(day)
    findings = [*verdict.findings, *(verdict.errors.findings() if verdict.errors else ())]
    say(f"With the steady offsets allowed for, monitoring finds {'this' if findings else 'no fault'} on {day}.")
    for finding in findings:
        say(f"- {finding.message}")
    say("The tests below go by the raw readings alone, in which an offset can hide a fault or pass for one.\n")


def _show_window(name: str, history: History, days: list[date], strategy: str | None) -> None:
    observation, used = summed(history, days)
    left_out = [str(day) for day in days if day not in used]
    title = f"{name}, {days[0]} to {days[-1]} as a whole ({len(used)} days)"
    title += f"\nDays left out, for want of readings: {listed(left_out)}." if left_out else ""
    _show_tests(title, observation, strategy)
    if history.layout.network.size <= MOST_VARIABLES:
        _show_sequential_tests(*Trends(history).scores(days), history.layout.asset.gross_errors.alpha)


def _show_sequential_tests(days: list[date], scores: np.ndarray, alpha: float) -> None:
    if len(days) < 2:
        return
    each = 1 - (1 - alpha) ** (1 / scores.shape[1])
    tests = {
        "steady (no accumulation)": sequential.accumulation(scores, each),
        "all components": sequential.chi_square(scores, each),
        **{f"component {i}": sequential.single_component(column, each) for i, column in enumerate(scores.T, 1)},
    }
    say("\nSequential tests of the adjustments' principal components: how many rounds ended each way")
    rows = []
    for name, rounds in tests.items():
        rejected = [one for one in rounds if one.rejected]
        rows.append(
            [
                name,
                str(len(rounds) - len(rejected)),
                str(len(rejected)),
                str(days[rejected[0].last]) if rejected else "",
            ]
        )
    show_table(["Test", "Accepted", "Rejected", "First rejected"], rows, right=["Accepted", "Rejected"])


def _show_tests(title: str, observation: Observation, strategy: str | None) -> None:
    layout, settings = observation.layout, observation.layout.asset.gross_errors
    if not observation.has_readings:
        raise AllocationError(f"{title}: no meter has a good reading.")
    study, chosen = Study.of(observation, layout.asset.coverage), cast(Strategy, strategy or settings.strategy)
    diagnosis = Diagnosis(study, chosen, settings.alpha)
    say(title)
    if failed := [layout.tags[i] or "" for i in np.flatnonzero(observation.failed)]:
        say(f"Left out, for want of a good reading: {listed(failed)}.")
    chi_square, dof, limit, _ = diagnosis.global_test
    if not dof:
        say("No measurement is redundant, so nothing can be tested.")
        return
    verdict = "fails" if chi_square > limit else "passes"
    say(f"The global test {verdict}: chi-square is {chi_square:,.2f} on {dof} degrees of freedom, limit {limit:,.2f}.")
    with solving():
        faults = identify(study.case, chosen, settings.alpha).faults
    say(f"\nThe strategy {chosen} finds{':' if faults else ' no fault.'}")
    for fault in faults:
        say(f"- {fault_sentence(layout, study.case, fault)}")

    _show("Nodal tests", diagnosis.nodal_tests, "max_power_z")
    _show("Measurement tests", diagnosis.measurement_tests, "max_power_z")
    units = f"sizes in {layout.asset.unit}{', or in mass percent for an analyser' * bool(layout.analysers)}"
    _show(f"Generalised likelihood ratios ({units})", diagnosis.glr_tests, "statistic")
    if len(study.variables) > MOST_VARIABLES:
        say(f"\nThe robust and principal component tests are left out above {MOST_VARIABLES:,} variables.")
        return
    say()
    for name, marks in zip(("X84", "Tjoa-Biegler"), diagnosis.outlier_tests.T.to_numpy(), strict=True):
        say(f"{name} marks {listed(list(diagnosis.outlier_tests.index[marks]) or ['nothing'])}.")
    _show_principal_components(diagnosis)


def _show(title: str, table: pd.DataFrame, by: str) -> None:
    """The column `limit` goes into the title, and marks the rows that exceed it."""
    limit, table = table["limit"].max(), table.dropna(subset=by)
    if table.empty:
        return
    top = table.iloc[np.argsort(-table[by].abs().to_numpy().round(9), kind="stable")[:_TOP]].drop(columns="limit")
    say(f"\n{title}: the largest {len(top)} of {len(table)}, limit {limit:.2f}")
    rows = [[str(name), *map(_cell, row), "*" * bool(abs(row[by]) > limit)] for name, row in top.iterrows()]
    headings = [name.replace("_", " ") for name in top.columns]
    show_table(["", *headings, " "], rows, right=headings)


def _cell(value: object) -> str:
    if isinstance(value, str):
        return value
    number = cast(float, value)
    return "" if not np.isfinite(number) else f"{number:,.2f}" if abs(number) >= 0.1 else f"{number:.2g}"


def _show_principal_components(diagnosis: Diagnosis) -> None:
    say("\nPrincipal component tests, each as statistic / limit")
    rows = []
    for vector in get_args(Vector):
        test = diagnosis.principal_components(vector)
        worst = test.scores.abs().idxmax()
        pairs = (
            (abs(test.scores[worst]), test.score_limit),
            (test.truncated_chi_square, test.truncated_limit),
            (test.q, test.q_limit),
        )
        cells = [
            f"{_cell(value)} / {_cell(limit)}{' *' * bool(value > limit)}" if np.isfinite(limit) else ""
            for value, limit in pairs
        ]
        behind = ", ".join(test.contributions[worst].abs().nlargest(2).index)
        in_q = ", ".join(test.q_contributions.nlargest(2).index) if test.q else ""
        rows.append(
            [vector.replace("_", " "), cells[0], behind, f"{test.retained} of {len(test.scores)}", *cells[1:], in_q]
        )
    show_table(["Of", "Largest score", "Mostly from", "Retained", "Truncated chi-square", "Q", "Q mostly from"], rows)
