"""What Airflow loads through the package's entry point."""

from airflow.plugins_manager import AirflowPlugin

from allocation_airflow.timetable import ProductionDayTimetable


class AllocationPlugin(AirflowPlugin):
    name = "allocation"
    timetables = [ProductionDayTimetable]  # noqa: RUF012 (Airflow's own declaration)
