"""The simulated North Sea example."""

from datetime import datetime
from pathlib import Path

from allocation_airflow import allocation_dag

# Its data ends, so its schedule does too: run a day by hand, or backfill some.
dag = allocation_dag(Path(__file__).resolve().parents[1] / "examples" / "north_sea", end_date=datetime(2025, 4, 30))
