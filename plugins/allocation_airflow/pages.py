"""The report as a page of the API server, for those who may read the asset's DAG."""

from __future__ import annotations

from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any

from allocation.errors import AllocationError, WarehouseError
from allocation.support.wording import parse_day
from allocation_airflow.report_source import recorded_source

if TYPE_CHECKING:
    from starlette.types import ASGIApp, Receive, Scope, Send

_DEFAULT_DAYS = 90
_HEADERS = {"Cache-Control": "no-store", "Content-Security-Policy": "frame-ancestors 'self'"}
_NOT_OURS = (
    "has no report, and nothing is wrong. Airflow shows a plugin's tab on every DAG. This one is for the DAGs that "
    "allocate an asset's hydrocarbon production, which allocation_dag and restatement_dag make."
)
_NO_PASSWORD = (
    "Airflow does not keep the password in a DAG's warehouse URL. "
    "Give the DAG a warehouse_conn_id, or give the API server PGPASSWORD or a ~/.pgpass."
)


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

    if (source := recorded_source(dag_id)) is None:
        return 404, render_notice(f"{dag_id} {_NOT_OURS}")
    try:
        warehouse = open_warehouse(source["url"], source["conn_id"], source.get("schema"))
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


def _day(text: str) -> date | None:
    try:
        return parse_day(text) if text else None
    except ValueError as error:
        raise AllocationError(str(error)) from None
