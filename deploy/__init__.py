"""Scripts and settings for running Airflow with this package. They are not part of the wheel."""
