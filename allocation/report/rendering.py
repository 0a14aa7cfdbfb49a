"""The parts of the report as one page, with its style, its scripts and its data inside it."""

import base64
import hashlib
from datetime import UTC, date, datetime, timedelta
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2
from plotly.offline import get_plotlyjs

from allocation.report import allocations, meters, network, wording
from allocation.report.accounts import accounts_of
from allocation.report.findings import Note, notes_of
from allocation.report.months import months_of
from allocation.report.principal import principal_components_of
from allocation.report.revisions import revisions_of
from allocation.report.splits import splits_of
from allocation.report.stored import Stored, extent
from allocation.report.verdict import verdict_of
from allocation.report.wells import wells_of
from allocation.support.wording import count, listed, span
from allocation.warehouse import Warehouse

_PAGE = Path(__file__).with_name("page")


def render_report(
    warehouse: Warehouse,
    asset: str,
    first: date | None,
    last: date | None,
    *,
    default_days: int | None = None,
    served: bool = False,
) -> tuple[str, str]:
    """The page and its headline. An open end is the first or the last day that the warehouse holds.

    With neither end, `default_days` keeps to that many last days. A page that is `served` has a form for the range.
    """
    with warehouse.snapshot() as connection:
        covered = extent(connection, asset)
        if covered and default_days and not first and not last and (covered[1] - covered[0]).days >= default_days:
            first = covered[1] - timedelta(days=default_days - 1)
        stored = Stored(connection, asset, first, last) if covered else None
        if stored is None or stored.days.empty:
            headline = _nothing(asset, first, last, covered)
            return _render("notice.html", asset=asset, first=first, last=last, served=served, text=headline), headline
        parts = _parts(stored)
    return _render("report.html", served=served, scripts=_scripts(), **parts), parts["verdict"].headline


def render_notice(text: str) -> str:
    """A page that says why there is no report."""
    return _render("notice.html", asset=None, served=False, text=text)


def _nothing(asset: str, first: date | None, last: date | None, covered: tuple[date, date] | None) -> str:
    if covered is None:
        return f"No day of {asset} has been run into this warehouse."
    when = f"from {first} to {last}" if first and last else f"from {first} on" if first else f"up to {last}"
    return f"No day of {asset} has been run {when}. The warehouse's days are from {covered[0]} to {covered[1]}."


def _parts(stored: Stored) -> dict[str, Any]:
    notes, totals = notes_of(stored), allocations.totals_of(stored)
    wells = wells_of(stored)
    return {
        "asset": stored.name,
        "period": stored.asset.period,
        "wells": wells,
        "first": stored.first,
        "last": stored.last,
        "recent": stored.recent if stored.recent > stored.days.index[0] else None,
        "coverage": listed(sorted({f"{stored.asset_on(day).coverage:g}" for day in stored.days.index}), "or"),
        "verdict": verdict_of(stored, notes),
        "months": months_of(stored, notes),
        "notes": notes,
        "tables": allocations.tables_of(stored, totals),
        "products": len(totals.drop_duplicates(["unit", "product"])),
        "accounts": accounts_of(stored),
        "history": revisions_of(stored),
        "charts": {
            "days": [str(day) for day in stored.axis],
            "unit": stored.asset.unit,
            "allocations": allocations.chart_of(stored, totals),
            "period": stored.asset.period,
            **(wells["charts"] if wells else _evidence(stored, notes)),
        },
    }


def _evidence(stored: Stored, notes: list[Note]) -> dict[str, Any]:
    return {
        "sankey": network.sankey_of(stored),
        "imbalances": network.imbalances_of(stored),
        "global_test": meters.global_test_of(stored),
        "biases": meters.biases_of(stored, notes),
        "principal": principal_components_of(stored),
        "splits": splits_of(stored),
    }


def _render(template: str, scripts: tuple[str, ...] = (), **values: Any) -> str:
    # The page may run its own scripts and fetch nothing, whatever a name in it says.
    digests = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts)
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests) or "'none'"
    policy = f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; img-src data: blob:"
    made = f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC by airflow-allocation {metadata.version('airflow-allocation')}"
    return _templates().get_template(template).render(policy=policy, scripts=scripts, made=made, **values)


@cache
def _scripts() -> tuple[str, ...]:
    # A browser hashes a script after it has made its line ends alike.
    plotly = str(get_plotlyjs()).replace("\r\n", "\n").replace("\r", "\n")
    return plotly, "\n".join((_PAGE / name).read_text("utf-8") for name in ("drawing.js", "charts.js"))


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_PAGE),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.globals.update(count=count, span=span, spans=wording.spans, listed=listed)
    templates.filters["prose"] = wording.prose
    return templates
