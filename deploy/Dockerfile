# Airflow with this package, at the versions that the tests run with.
FROM python:3.11-slim

COPY constraints.txt pyproject.toml README.md /src/
COPY allocation /src/allocation
COPY examples/oil_field /src/examples/oil_field
COPY expectations /src/expectations
COPY plugins /src/plugins
RUN pip install --no-cache-dir --constraint /src/constraints.txt "/src[celery,fluids,postgres]" \
    && useradd --create-home --uid 50000 airflow \
    && install --directory --owner airflow /opt/airflow /opt/airflow/logs

USER airflow
ENV AIRFLOW_HOME=/opt/airflow NUMBA_CACHE_DIR=/opt/airflow/numba
WORKDIR /opt/airflow
COPY deploy/airflow_local_settings.py config/
