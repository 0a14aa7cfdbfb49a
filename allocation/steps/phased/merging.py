"""Allocate each phase, then charge, round and join them as one day's result.

The phases balance on their own, and meet in only two places. A product may be charged like one of another phase, so
all are traced before any is charged. And a day has one status, so `joined` decides whether a phase that is held is
left out or holds the others too.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from datetime import date
from itertools import chain, compress, repeat
from typing import Any

import numpy as np

from allocation.apportion.rounding import largest_remainder
from allocation.asset import Asset, phases
from allocation.engine.problem.tables import nullable, rows_of
from allocation.measurements import Measurements
from allocation.phases.charging import Overcharged, charged
from allocation.results import DayResult, FieldAllocation, Finding, PhasePart, ProductTotal, WellAllocation
from allocation.steps.phased.flowsheet import FINER, Phase
from allocation.steps.phased.readings import Readings
from allocation.steps.phased.tracing import Handover, PhaseFigures
from allocation.steps.phased.wells import Tests

Engine = Callable[[Asset, Measurements, Sequence[date]], list[DayResult]]
_ROWS = [field.name for field in fields(DayResult) if field.default == () and field.name != "findings"]


def allocate_phases(
    asset: Asset,
    checked: Measurements,
    days: Sequence[date],
    engine: Engine,
    watch: Callable[[Sequence[date]], Sequence[date]],
) -> Iterator[DayResult]:
    """`engine` allocates the days of an ordinary asset."""
    readings = Readings(asset, checked, days)
    tests = Tests(readings, checked.analyses)
    runs = [_Run(Phase(readings, tests, *part), checked, days, engine) for part in phases.by_phase(asset).items()]
    phase_of = {subject: run.phase.name for run in runs for subject in run.subjects}
    for day in watch(days):
        found = checked.findings.get(day, ())
        traced = {run.phase.name: run.traced(day) for run in runs}
        by_product = {product: figures for _, figures in traced.values() if figures for product in figures.products}
        parts = {}
        for run in runs:
            result = run.rounded(*traced[run.phase.name], by_product)
            own = [finding for finding in found if phase_of.get(finding.subject or "") == run.phase.name]
            parts[run.phase.name] = replace(result, findings=(*own, *result.findings))
        if _any_wants_data(parts):
            parts = {run.phase.name: run.held_with_followed(parts) for run in runs}
        yield joined(parts, [finding for finding in found if finding.subject not in phase_of])


def joined(parts: Mapping[str, DayResult], common: Sequence[Finding]) -> DayResult:
    """A phase that is held for want of data is left out, and the rest are published.

    If every phase has figures, someone may approve them, so a hold on one is a hold on the day.
    """
    held = {name: part for name, part in parts.items() if part.reasons}
    if _any_wants_data(parts) and len(held) < len(parts):
        parts = {**parts} | {name: _withheld(name, part) for name, part in held.items()}
    elif any(not part.field_allocations for part in held.values()):
        parts = {name: part.without_allocations() for name, part in parts.items()}
    results = list(parts.values())
    tested = [part for part in results if part.dof is not None]
    rows: dict[str, Any] = {name: tuple(chain.from_iterable(getattr(one, name) for one in results)) for name in _ROWS}
    rows["phases"] = tuple({row.subject: row for row in rows["phases"]}.values())
    return DayResult(
        results[0].day,
        sum(part.chi_square or 0 for part in tested) if tested else None,
        sum(part.dof or 0 for part in tested) if tested else None,
        any(part.backup for part in results),
        tuple(dict.fromkeys(chain(common, *(part.findings for part in results)))),
        **rows,
    )


def _any_wants_data(parts: Mapping[str, DayResult]) -> bool:
    return any(part.reasons and (part.backup or not part.field_allocations) for part in parts.values())


def _withheld(phase: str, result: DayResult) -> DayResult:
    notice = Finding("withheld", phase, f"The {phase} is not published. {result.reasons[0]}")
    findings = (notice, *(finding._replace(holds=False) for finding in result.findings))
    return replace(result.without_allocations(), findings=findings, stocks=(), backup=False)


class _Run:
    """One phase, through the engine."""

    def __init__(self, phase: Phase, checked: Measurements, days: Sequence[date], engine: Engine) -> None:
        self.phase, self._asset, place = phase, phase.readings.asset, phase.readings.place
        shared = phase.shared(max(place[min(days)] - phase.flowsheet.history_days, 0))
        self._handover = Handover(phase, shared)
        self._reasons = {day: phase.reasons(place[day]) for day in days}
        ready = [day for day in days if not self._reasons[day]]
        self._results = {one.day: one for one in engine(*phase.for_engine(checked, shared), ready)} if ready else {}
        self.subjects = [
            *phase.part.meters,
            *(phases.qualified(self._asset, one, phase.name) for one in phase.part.nodes),
        ]
        self._charges = {name: stream.charged for name, stream in phase.part.streams.items() if stream.charged}
        self._scale = 10**self._asset.allocation.decimals
        # Each field's wells in a row, with a last place for its other feeds.
        field_of = phase.fields[1]
        order = np.argsort(np.array(phase.wells.names, dtype=object), kind="stable")
        order = order[np.argsort(field_of[order], kind="stable")]
        self._seat = np.zeros(len(order), dtype=np.intp)
        self._seat[order] = np.arange(len(order)) - np.searchsorted(field_of[order], field_of[order])

    def traced(self, day: date) -> tuple[DayResult, PhaseFigures | None]:
        phase, period = self.phase, self.phase.readings.place[day]
        result = self._results.pop(day, None) or DayResult(day, findings=tuple(self._reasons[day]))
        figures = self._handover.figures(period, result) if result.field_allocations else None
        fallen, stocks = phase.fallen_back.get(period, []), tuple(self._handover.stocks(result))
        named = [*(row.stream for row in result.flows), *(row.node for row in stocks)]
        named += [row.subject for row in result.misallocations if row.subject not in self._asset.streams]
        result = replace(
            result,
            backup=result.backup or bool(fallen),
            findings=(*fallen, *result.findings),
            stocks=stocks,
            proration_factors=tuple(phase.proration_rows(period)),
            phases=tuple(PhasePart(name, phase.name, phase.part.unit) for name in dict.fromkeys(named)),
        )
        return result, figures

    def rounded(
        self, result: DayResult, figures: PhaseFigures | None, followed: Mapping[str, PhaseFigures]
    ) -> DayResult:
        """`followed` has, for each product of any phase, that phase's figures."""
        if figures is None:
            return result.without_allocations()
        findings: list[Finding] = []
        figures, methods = self._charged(figures, followed, findings, result.field_allocations[0].method)
        shortfall = figures.well_quantity + self.phase.gauge_scatter[self.phase.readings.place[result.day]]
        if (shortfall < -1 / self._scale).any():
            well = self.phase.wells.names[shortfall.argmin()]
            message = f"{well}'s {self.phase.name} comes out below zero. Check its test, and the meters after it."
            findings.append(Finding("infeasible", well, message, holds=True))
        result = replace(result, findings=(*result.findings, *findings))
        if any(finding.holds for finding in findings):
            return result.without_allocations()

        totals = np.floor(np.round(figures.quantity.sum(axis=1) * self._scale, FINER) + 0.5).astype(np.int64)
        by_field = largest_remainder(figures.quantity, totals)
        at, names = np.nonzero(figures.listed | (by_field > 0)), self.phase.fields[0]
        steady = figures.steady[at].tolist() if self._asset.has_offsets else [None] * len(at[0])
        columns = [figures.products[i] for i in at[0]], [names[i] for i in at[1]], (by_field[at] / self._scale).tolist()
        rest = figures.uncertainty[at].tolist(), [methods[i] for i in at[0]], repeat(None), steady
        return replace(
            result,
            totals=rows_of(ProductTotal, figures.products, (totals / self._scale).tolist()),
            field_allocations=rows_of(FieldAllocation, *columns, *rest),
            well_allocations=self._well_rows(result.day, figures, by_field.sum(axis=0)),
        )

    def held_with_followed(self, parts: Mapping[str, DayResult]) -> DayResult:
        """This phase's part. A charge is no surer than the shares that it follows, so it waits for them."""
        own = parts[self.phase.name]
        sound = {row.product for part in parts.values() if not part.reasons for row in part.totals}
        for total in () if own.reasons else own.totals:
            charge = self._charges.get(total.product)
            if charge and charge.like and total.quantity and charge.like not in sound:
                message = f"{total.product} is charged like {charge.like}, whose figures are held."
                own = replace(own, findings=(*own.findings, Finding("quality", total.product, message, holds=True)))
        return own

    def _charged(
        self, figures: PhaseFigures, followed: Mapping[str, PhaseFigures], findings: list[Finding], method: str
    ) -> tuple[PhaseFigures, list[str]]:
        names, (shares, doubt) = self.phase.fields[0], np.zeros((2, *figures.quantity.shape))
        for row, product in enumerate(figures.products):
            if (charge := self._charges.get(product)) is None or not figures.quantity[row].any():
                continue
            if charge.like is None:
                shares[row] = [charge.fixed.get(name, 0) / 100 for name in names]
            elif charge.like not in followed:
                message = f"{product} is charged like {charge.like}, which has no figures."
                findings.append(Finding("quality", product, message, holds=True))
            elif not (like := followed[charge.like].shares_of(charge.like))[0].any():
                message = f"{product} is charged like {charge.like}, of which there is none, so it stays as it flowed."
                findings.append(Finding("quality", product, message))
            else:
                shares[row], doubt[row] = like
        by_rule = np.asarray(shares.any(axis=1))
        methods = ["charged" if ruled else method for ruled in by_rule]
        if not by_rule.any():
            return figures, methods
        try:
            quantity = charged(figures.quantity, by_rule, shares, 0.5 / self._scale)
        except Overcharged as error:
            message = (
                f"{names[error.field]}'s other {self.phase.name} cannot make up for how "
                f"{' and '.join(compress(figures.products, by_rule))} is charged. Check the rule and the readings."
            )
            findings.append(Finding("infeasible", names[error.field], message, holds=True))
            return figures, methods
        of_rule = np.hypot(quantity * figures.relative[:, None], quantity.sum(axis=1, keepdims=True) * doubt)
        spread = np.where(by_rule[:, None], of_rule, figures.uncertainty)
        steady = np.minimum(figures.steady, spread)
        return replace(figures, quantity=quantity, uncertainty=spread, steady=steady), methods

    def _well_rows(self, day: date, figures: PhaseFigures, sold: np.ndarray) -> tuple[WellAllocation, ...]:
        """Rounded so that a field's wells and other feeds add up to its products and what it stored."""
        wells, period, field_of = self.phase.wells, self.phase.readings.place[day], self.phase.fields[1]
        if not wells.names:
            return ()
        totals = sold + np.rint(figures.stored * self._scale).astype(np.int64)
        sign = np.where(totals < 0, -1, 1)  # below zero only by a gauge's scatter, while the field is shut in
        parts = np.zeros((len(sold), self._seat.max() + 2))
        parts[field_of, self._seat] = np.maximum(sign[field_of] * figures.well_quantity, 0)
        others = sign * (figures.quantity.sum(axis=0) + figures.stored) - parts.sum(axis=1)
        parts[:, -1] = np.where(others * self._scale > 0.5, others, 0)
        units = sign[:, None] * largest_remainder(parts, sign * totals * parts.any(axis=1))
        quantity = units[field_of, self._seat] / self._scale
        rows = rows_of(
            WellAllocation,
            wells.names,
            wells.fields,
            repeat(self.phase.name),
            nullable(wells.hours[period]),
            wells.test_days(period),
            nullable(wells.theoretical[period]),
            quantity.tolist(),
            nullable(figures.well_uncertainty),
            repeat(self.phase.part.unit),
        )
        return tuple(compress(rows, wells.in_force[period] | (quantity != 0)))
