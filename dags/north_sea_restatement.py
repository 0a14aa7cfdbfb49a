"""Restate the North Sea example when its readings or analyses are edited."""

from pathlib import Path

from allocation_airflow import restatement_dag

# Its days are older than the usual look-back.
dag = restatement_dag(Path(__file__).resolve().parents[1] / "examples" / "north_sea", look_back=None)
