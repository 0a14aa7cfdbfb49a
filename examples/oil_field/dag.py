"""Allocate the simulated oil field. Put the whole folder in Airflow's folder of DAGs."""

from datetime import datetime
from pathlib import Path

from allocation_airflow import allocation_dag, restatement_dag

# Its data ends, so its schedule does too: run a day by hand, or backfill some.
dag = allocation_dag(Path(__file__).parent, end_date=datetime(2025, 3, 31))
restatement = restatement_dag(Path(__file__).parent, look_back=None)
