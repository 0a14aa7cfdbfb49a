"""Results with known figures, to store without running the engine."""

from datetime import date
from pathlib import Path

import pandas as pd
import sqlalchemy as sa

from allocation.asset import load_asset
from allocation.measurements import Measurements
from allocation.results import (
    ComponentAllocation,
    DayResult,
    FieldAllocation,
    Finding,
    InferredSplit,
    ProductTotal,
    StreamComposition,
    StreamFlow,
)
from allocation.warehouse import Origin, Provenance, Warehouse, revisions

DAY = date(2025, 3, 1)
ASSET = load_asset(Path(__file__).parents[1] / "cases" / "north_sea")
HOLD = Finding("infeasible", "plant", "The plant would run backwards.", holds=True)


def result(day=DAY, alpha=60.1, bravo=40.2, **changes):
    fields = {
        "chi_square": 1.25,
        "dof": 2,
        "findings": (Finding("ambiguous", "FT-101", "One of three reads high.", 4.5, 0.5, ("FT-102", "FT-103")),),
        "flows": (StreamFlow("alpha", 61.0, alpha, 0.4, 1.5), StreamFlow("vent", None, None, None, None)),
        "compositions": (StreamComposition("alpha", "C1", 80.0, 80.5, 0.25),),
        "splits": (InferredSplit("pipeline", "alpha", "weighted", 0.6, 0.01, None),),
        "totals": (ProductTotal("sales", round(alpha + bravo, 3)),),
        "field_allocations": (
            FieldAllocation("sales", "Alpha", alpha, 0.5, "reconciled"),
            FieldAllocation("sales", "Bravo", bravo, None, "reconciled"),
        ),
        "component_allocations": (
            ComponentAllocation("sales", "Alpha", "C1", alpha, 0.5, "reconciled"),
            ComponentAllocation("sales", "Bravo", "C1", bravo, None, "reconciled"),
        ),
    }
    return DayResult(day, **(fields | changes))


def measurements(values):
    """`values` gives FT-101's reading by day."""
    days = list(values)
    readings = {"day": days, "tag": "FT-101", "value": list(values.values()), "uncertainty": float("nan")}
    analyses = {"day": days, "tag": "GC-101", "component": "C1", "value": 100.0}
    return Measurements(pd.DataFrame(readings).assign(problem=""), pd.DataFrame(analyses))


def store(url, *results, asset=ASSET, text="name: north_sea\n", extracted=None, checked=None):
    extracted = extracted or measurements({result.day: 61.0 for result in results})
    asset = asset.model_copy()
    asset._text = text
    read = tuple(sorted(result.day for result in results))
    provenance = Provenance(extracted, checked or extracted, Origin("ada", "a test"), read=read)
    with Warehouse(url).changing(asset.name) as connection:
        return revisions.store(connection, asset, results, provenance)


def engine(url):
    return sa.create_engine(url.replace("postgresql://", "postgresql+psycopg://"), poolclass=sa.NullPool)


def query(url, sql):
    with engine(url).begin() as connection:
        rows = connection.execute(sa.text(sql))
        return [tuple(row) for row in rows] if rows.returns_rows else None


def everything(url):
    """Every row of every table."""
    tables = sa.inspect(engine(url)).get_table_names()
    return {table: sorted(query(url, f"SELECT * FROM {table}"), key=repr) for table in tables}
