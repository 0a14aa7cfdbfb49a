"""The report as a page of the API server, for those who may read the asset's DAG.

The API server has neither the DAG's file nor the asset's folder. The DAG records where its results are, and the rest
comes from the warehouse.
"""

from __future__ import annotations

import json
import re
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any

from allocation.errors import AllocationError, WarehouseError

if TYPE_CHECKING:
    from starlette.types import ASGIApp, Receive, Scope, Send

_KEY = "allocation_report"
_DEFAULT_DAYS = 90
_HEADERS = {"Cache-Control": "no-store", "Content-Security-Policy": "frame-ancestors 'self'"}
_NO_PASSWORD = (
    "Airflow does not keep the password in a DAG's warehouse URL. "
    "Give the DAG a warehouse_conn_id, or give the API server PGPASSWORD or a ~/.pgpass."
)


def report_source(asset: str, warehouse: str | None, conn_id: str | None) -> str:
    """For a task's `doc_json`, which Airflow stores with the DAG. So the URL goes without its secrets."""
    import sqlalchemy as sa

    source: dict[str, Any] = {"asset": asset, "url": None, "conn_id": conn_id, "stripped": False}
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


class Pages:
    """Made on the first request, since every Airflow process loads the plugin and only one kind serves pages."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._app(scope, receive, send)

    @cached_property
    def _app(self) -> ASGIApp:
        from airflow.api_fastapi.core_api.security import requires_access_dag
        from fastapi import Depends, FastAPI, Query
        from fastapi.responses import HTMLResponse

        # A plugin's routes are open to anyone. This signs the user in, and asks for the DAG that the path names.
        app = FastAPI(openapi_url=None, dependencies=[Depends(requires_access_dag("GET"))])
        first_day, last_day = Query("", alias="from"), Query("", alias="to")

        @app.get("/dags/{dag_id}/", response_model=None)
        def report(dag_id: str, first: str = first_day, last: str = last_day) -> Any:
            status, page = _page(dag_id, first, last)
            return HTMLResponse(page, status, _HEADERS)

        return app


def _page(dag_id: str, first: str, last: str) -> tuple[int, str]:
    from airflow.sdk.exceptions import AirflowNotFoundException

    from allocation.report import render_notice, render_report
    from allocation_airflow.warehouse_connection import open_warehouse

    if (source := _source_of(dag_id)) is None:
        return 404, render_notice(f"{dag_id} is not an asset's daily DAG, so it has no report.")
    try:
        warehouse = open_warehouse(source["url"], source["conn_id"])
        if not warehouse.exists():
            return 200, render_notice(
                f"The warehouse {warehouse} holds no results. If days have been run, the API server is looking in "
                "another place than the workers: give both the same warehouse."
            )
        days = _day(first), _day(last)
        return 200, render_report(warehouse, source["asset"], *days, default_days=_DEFAULT_DAYS, served=True)[0]
    except AirflowNotFoundException:
        return 503, render_notice(f"The API server cannot find the warehouse's connection '{source['conn_id']}'.")
    except WarehouseError as error:
        return 503, render_notice(f"{error} {_NO_PASSWORD}" if source["stripped"] else str(error))
    except AllocationError as error:
        return 400, render_notice(str(error))


def _source_of(dag_id: str) -> dict[str, Any] | None:
    from airflow.models.serialized_dag import SerializedDagModel

    dag = SerializedDagModel.get_dag(dag_id)
    for task in dag.tasks if dag else ():
        if (task.doc_json or "").startswith(f'{{"{_KEY}":'):
            source: dict[str, Any] = json.loads(task.doc_json or "")[_KEY]
            return source
    return None


def _day(text: str) -> date | None:
    try:
        return date.fromisoformat(text) if text else None
    except ValueError:
        raise AllocationError(f"'{text}' is not a day: write it as YYYY-MM-DD.") from None
