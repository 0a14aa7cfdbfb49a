"""Who may answer for a held day.

Airflow refuses an answer from anyone whose id is not among a question's assigned users. Under the FAB auth manager
an id is a row's number, and a task cannot look up the number of a name. There the task checks the answer itself.
"""

from collections.abc import Mapping, Sequence


def airflow_knows_approvers() -> bool:
    """Whether the auth manager has a rule of its own for assigned users, as the simple one has for their names."""
    from airflow.api_fastapi.auth.managers.base_auth_manager import BaseAuthManager
    from airflow.configuration import conf
    from airflow.exceptions import AirflowConfigException

    try:
        manager = conf.getimport("core", "auth_manager")
    except AirflowConfigException:  # it need not be installed on a worker
        return False
    return manager.is_authorized_hitl_task is not BaseAuthManager.is_authorized_hitl_task


def is_approver(user: Mapping[str, str], approvers: Sequence[str]) -> bool:
    return not approvers or user["name"] in approvers or user["id"] in approvers
