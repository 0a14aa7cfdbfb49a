"""Where a DAG's results are. The DAG records it, since the API server has neither its file nor its asset's folder."""

import json
import re
from typing import Any

_KEY = "allocation_report"


def report_source(asset: str, warehouse: str | None, conn_id: str | None, schema: str | None = None) -> str:
    """For a task's `doc_json`, which Airflow stores with the DAG. So the URL goes without its secrets."""
    import sqlalchemy as sa

    source: dict[str, Any] = {"asset": asset, "url": None, "conn_id": conn_id, "schema": schema, "stripped": False}
    if warehouse is not None:
        source["url"] = ""  # one that does not parse could have its password anywhere
        try:
            url = sa.make_url(warehouse)
        except (sa.exc.ArgumentError, ValueError):
            pass
        else:
            query = {name: value for name, value in url.query.items() if not re.search("password|secret|_key", name)}
            bare = sa.URL.create(url.drivername, url.username, None, url.host, url.port, url.database, query)
            backend = url.get_backend_name()
            if backend == "sqlite" or (backend in ("postgres", "postgresql") and str(warehouse).count("@") <= 1):
                source |= {"url": bare.render_as_string(), "stripped": bare != url}
    return json.dumps({_KEY: source})


def recorded_source(dag_id: str) -> dict[str, Any] | None:
    """None for a DAG that neither `allocation_dag` nor `restatement_dag` made."""
    from airflow.models.serialized_dag import SerializedDagModel

    dag = SerializedDagModel.get_dag(dag_id)
    for task in dag.tasks if dag else ():
        if (task.doc_json or "").startswith(f'{{"{_KEY}":'):
            source: dict[str, Any] = json.loads(task.doc_json or "")[_KEY]
            return source
    return None
