"""The simulated North Sea example, day by day."""

from datetime import datetime, timedelta
from pathlib import Path

from allocation_airflow import allocation_dag

dag = allocation_dag(
    Path(__file__).resolve().parents[1] / "examples" / "north_sea",
    approval=timedelta(days=3),
    end_date=datetime(2025, 4, 30),  # its data ends, so its schedule does too: run a day by hand, or backfill some
)
