"""An Airflow under the FAB auth manager, which Airflow's image and Helm chart use."""

import json
import secrets
from contextlib import ExitStack, closing, contextmanager

import pytest

from tests.airflow_plugin.deployment import MIGRATE_AND_PARSE, PATIENT, Airflow, environment, preload, run_python

ROLES = {"admin": "Admin", "ada": "User", "reader": "Viewer", "partner": "Partner"}
ADD_USERS = """
import json, sys
from airflow.providers.fab.auth_manager.cli_commands.utils import get_application_builder

roles, password, partners_dag = json.load(sys.stdin)
with get_application_builder() as application:
    users = application.sm
    users.sync_roles()
    for resource in ("Website", f"DAG:{partners_dag}"):
        users.add_permission_to_role(users.add_role("Partner"), users.create_permission("can_read", resource))
    # Without this, Airflow shows a user no plugin's tab.
    users.add_permission_to_role(users.find_role("Viewer"), users.create_permission("can_read", "Plugins"))
    for name, role in roles.items():
        assert users.add_user(name, name, name, f"{name}@example.org", users.find_role(role), password)
"""


class UnderFab(Airflow):
    def __init__(self, home, port):
        super().__init__(home, port)
        self.password, self._tokens = secrets.token_hex(), {}

    def token(self, user):
        if user not in self._tokens:  # FAB limits how often one address may sign in
            credentials = {"username": user, "password": self.password}
            self._tokens[user] = self.call("POST", f"{self.url}/auth/token", credentials)["access_token"]
        return self._tokens[user]


@contextmanager
def running_under_fab(home, port, partners_dag):
    """The API server and the scheduler, signed in as `admin`. The DAGs are parsed once, before they start.

    The user `partner` may read one DAG, and nothing else.
    """
    pytest.importorskip("airflow.providers.fab")
    preload(home)
    airflow = UnderFab(home, port)
    variables = environment(
        home,
        AIRFLOW__API__BASE_URL=airflow.url,
        AIRFLOW__API_AUTH__JWT_SECRET=secrets.token_hex(64),
        AIRFLOW__CORE__AUTH_MANAGER="airflow.providers.fab.auth_manager.fab_auth_manager.FabAuthManager",
        AIRFLOW__CORE__EXECUTION_API_SERVER_URL=f"{airflow.url}/execution/",
        AIRFLOW__CORE__PARALLELISM="1",
        **PATIENT,
    )
    run_python(MIGRATE_AND_PARSE + ADD_USERS, home, variables, json.dumps([ROLES, airflow.password, partners_dag]))

    with ExitStack() as stack, closing(airflow.client):
        airflow.start_services(stack, variables, "api-server", "scheduler")
        airflow.sign_in(username="admin", password=airflow.password)
        yield airflow
