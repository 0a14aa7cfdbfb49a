"""Airflow reads this from the folder `config` in its home. With it, tasks start in a fraction of the time."""

from allocation_airflow import preload

preload()
