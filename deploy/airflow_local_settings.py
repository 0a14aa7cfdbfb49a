"""Airflow reads this from the folder `config` in its home. With it, tasks do not each import the libraries."""

from allocation_airflow import preload

preload()
