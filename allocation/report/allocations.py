"""Who got what: the range's totals, and each field's share of each product by day."""

from collections import Counter, defaultdict
from decimal import Decimal
from typing import Any, NamedTuple

import pandas as pd
import sqlalchemy as sa

from allocation.report.stored import Stored
from allocation.report.wording import series
from allocation.support.uncertainty import period_uncertainty

_MOST_PRODUCTS, _MOST_FIELDS = 12, 8  # in the chart
_MOST_COLUMNS, _MOST_ROWS = 6, 25  # in the table


class Table(NamedTuple):
    unit: str
    headings: list[str]
    rows: list[list[str]]  # the last is the total
    uncertainties: list[list[str]]  # of each field and product that `rows` has on its own
    independent: bool  # whether those take some days' errors to have no steady part


def totals_of(stored: Stored) -> pd.DataFrame:
    """By unit, product and field, the largest first. `quantity` is exact."""
    keys = [sa.column(name, sa.Text) for name in ("unit", "product", "field")]
    query = stored.select("field_allocations", *keys, sa.func.sum(sa.column("quantity"))).group_by(*keys)
    rows = [(*key, Decimal(f"{total:.{stored.decimals}f}")) for *key, total in stored.connection.execute(query)]
    rows.sort(key=lambda row: (-abs(row[3]), row[:3]))
    return pd.DataFrame(rows, columns=["unit", "product", "field", "quantity"], dtype=object)


def tables_of(stored: Stored, totals: pd.DataFrame) -> list[Table]:
    """One for each unit, since an asset's may have changed, and for each phase."""
    tables, phases = [], totals["product"].map(lambda product: stored.phases.get(product, ("", ""))[0])
    for (phase, unit), some in totals.groupby([phases, "unit"]):
        fields, products = _largest(some, "field"), _largest(some, "product")
        row = {name: min(place, _MOST_ROWS) for place, name in enumerate(fields)}
        column = {name: min(place, _MOST_COLUMNS) for place, name in enumerate(products)}
        rows, columns = (
            [*_labels(fields, _MOST_ROWS), "All fields"],
            [*_labels(products, _MOST_COLUMNS), "All products"],
        )
        cells = [[Decimal() for _ in columns] for _ in rows]
        for _, product, field, quantity in some.to_numpy().tolist():
            for i in (row[field], -1):
                for j in (column[product], -1):
                    cells[i][j] += quantity
        lines = [[name, *(f"{q:,.{stored.decimals}f}" for q in line)] for name, line in zip(rows, cells, strict=True)]
        shown = slice(None if len(products) > 1 else -1)  # one product is its own total
        named = [name for name in fields if name in rows], [name for name in products if name in columns]
        uncertainties = _uncertainties(stored, str(unit), *named)
        named_unit = f"{unit} of {phase}" if phase else str(unit)
        tables.append(Table(named_unit, ["Field", *columns][shown], [line[shown] for line in lines], *uncertainties))
    return tables


def _uncertainties(stored: Stored, unit: str, fields: list[str], products: list[str]) -> tuple[list[list[str]], bool]:
    """With no sums across fields or products, whose errors are correlated."""
    columns = ("field", "product", "uncertainty", "steady_uncertainty")
    query = stored.select("field_allocations", *map(sa.column, columns)).where(
        sa.column("unit") == unit, sa.column("field").in_(fields), sa.column("product").in_(products)
    )
    days = defaultdict(list)
    for field, product, uncertainty, steady in stored.connection.execute(query):
        days[field, product].append((uncertainty, steady))

    def cell(field: str, product: str) -> str:
        spread = period_uncertainty(days[field, product])
        return "unknown" if spread is None else f"± {spread:,.{stored.decimals}f}"

    independent = any(len(some) > 1 and whole and steady is None for some in days.values() for whole, steady in some)
    return [[field, *(cell(field, product) for product in products)] for field in fields], independent


def chart_of(stored: Stored, totals: pd.DataFrame) -> list[dict[str, Any]]:
    """By product, because the uncertainties of a field's products are correlated and cannot be added up."""
    charts = []
    for unit, some in totals.groupby("unit"):
        products = _largest(some, "product")[:_MOST_PRODUCTS]
        fields = {product: list(some["field"][some["product"] == product]) for product in products}
        wanted = sorted({field for names in fields.values() for field in names[:_MOST_FIELDS]})
        columns = ("product", "field", "quantity", "uncertainty")
        rows = stored.view("field_allocations", *columns, unit=[unit], product=products, field=wanted)
        by_pair = dict(list(rows.set_index("day").groupby(["product", "field"])))
        for product, names in fields.items():
            daily = {field: by_pair[product, field].reindex(stored.axis) for field in sorted(names[:_MOST_FIELDS])}
            lines = [
                {"name": field, "quantity": series(days["quantity"], 15), "uncertainty": series(days["uncertainty"])}
                for field, days in daily.items()
            ]
            charts.append({"name": product, "unit": unit, "fields": lines, "more": len(names) - len(lines)})
    return charts


def _largest(totals: pd.DataFrame, by: str) -> list[str]:
    sums: Counter[str] = Counter()
    for name, quantity in zip(totals[by], totals["quantity"], strict=True):
        sums[name] += abs(quantity)
    return [name for name, _ in sums.most_common()]


def _labels(names: list[str], most: int) -> list[str]:
    return names if len(names) <= most + 1 else [*names[:most], f"({len(names) - most:,} more)"]
