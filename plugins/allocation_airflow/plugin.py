"""What Airflow loads through the package's entry point."""

# ruff: noqa: RUF012 (the lists are Airflow's own declarations)

from airflow.plugins_manager import AirflowPlugin

from allocation_airflow.pages import Pages
from allocation_airflow.timetable import ProductionDayTimetable


class AllocationPlugin(AirflowPlugin):
    name = "allocation"
    timetables = [ProductionDayTimetable]
    fastapi_apps = [{"name": "Allocation report", "app": Pages(), "url_prefix": "/allocation"}]
    # The address is relative to the UI's base, so that it holds under a base URL with a path.
    external_views = [
        {"name": "Allocation", "href": "allocation/dags/{DAG_ID}/", "destination": "dag", "url_route": "allocation"}
    ]
