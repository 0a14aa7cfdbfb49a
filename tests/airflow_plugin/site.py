"""A folder of DAGs and assets for a real scheduler: one asset for each thing that can befall a day."""

import re
import shutil
from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd
import yaml

from allocation.cli.commands.init import init
from tests.oil_fields import product, well
from tests.oil_fields import write as write_field
from tests.sources.plant import daily, write

COLOMBIA = Path(__file__).parents[1] / "cases" / "colombia"
MONTH = {"A.h": 720, "SALES": 3000, "DRAIN": 300}
SHARED = """
from datetime import datetime, timedelta
from pathlib import Path

from airflow.providers.standard.operators.empty import EmptyOperator
from airflow.sdk import DAG, Asset, BaseNotifier, PartitionedAssetTimetable

from allocation_airflow import DataCheckOperator, allocation_dag, restatement_dag

HERE = Path(__file__).parent
SECOND = timedelta(seconds=1)


class Note(BaseNotifier):
    template_fields = ("text",)

    def __init__(self):
        super().__init__()
        self.text = "{{ dag.dag_id }} {{ allocation.day }} {{ allocation.status }} {{ allocation.new_faults | length }}"

    def notify(self, context):
        with (HERE.parent / "notes.txt").open("a") as notes:
            print(self.text, file=notes)
        raise ConnectionError("A broken notifier must not change what becomes of the day.")


def fail_once(context):
    task = context["ti"]
    if context["dag_run"].run_type == "scheduled" and task.task_id == "allocate" and task.try_number == 1:
        raise ConnectionError("A passing fault.")


ON = {"is_paused_upon_creation": False}
BY_HAND = {"schedule": None, **ON}
QUICK = {"retry_delay": SECOND, "retry_exponential_backoff": 0}
# Airflow fails a try that resumes before the scheduler has heard of its pause, as it may after so short a pause.
RESTLESS = {"poke_interval": 4, "retries": 50, **QUICK}
"""
# A file for each, since a task parses the whole of its DAG's file.
DAGS = {
    "plant": 'allocation_dag(HERE / "plant", notifier=Note(), default_args={"pre_execute": fail_once, **QUICK})',
    "colombia": 'allocation_dag(HERE / "colombia", warehouse_conn_id="books", **BY_HAND)',
    # A task reads this file again each time that it starts, so a test can move the cut-off.
    "late": """
cut_off = timedelta(hours=int((HERE / "cut_off").read_text()))
allocation_dag(HERE / "late", cut_off=cut_off, default_args=RESTLESS, **BY_HAND)
""",
    "doubtful": """
allocation_dag(HERE / "doubtful", approval=timedelta(days=1), approvers=["accountant"], notifier=Note(), **BY_HAND)
""",
    "impatient": """
allocation_dag(HERE / "doubtful", approval=SECOND, dag_id="impatient", default_args=RESTLESS, **BY_HAND)
""",
    "monthly": 'allocation_dag(HERE / "monthly", notifier=Note(), **BY_HAND)',
    "garbled": 'allocation_dag(HERE / "garbled", default_args=QUICK, **BY_HAND)',
    "down": """
down = (HERE / "down").read_text()
allocation_dag(HERE / "plant", warehouse=down, dag_id="down", default_args={"retries": 1, **QUICK}, **BY_HAND)
""",
    "amended": 'restatement_dag(HERE / "amended", batch_days=3, notifier=Note(), **BY_HAND)',
    "gappy": """
start = datetime.fromisoformat((HERE / "start").read_text())
restatement_dag(HERE / "gappy", start_date=start, look_back=timedelta(days=1), **BY_HAND)
""",
    "others": """
with DAG("etl", **BY_HAND):
    DataCheckOperator(task_id="check", asset=HERE / "negative", day="{{ ds }}")

with DAG("invoices", schedule=PartitionedAssetTimetable(assets=Asset("allocation_plant")), **ON):
    EmptyOperator(task_id="invoice")
""",
}


def write_asset(folder, now, without=(), **settings):
    """The starter asset in New Zealand, with its seven days moved to end on the last whole one. Gives them, last first.

    Its days start twelve hours from `now`, so that none ends during the tests. `without` has the readings to leave
    out, each as its day's place in that list and the start of its tag.
    """
    started = now.astimezone(ZoneInfo("Pacific/Auckland")) - timedelta(hours=12)
    last = started.date() - timedelta(days=1)
    days = [str(last - timedelta(days=n)) for n in range(7)]
    init(folder)
    (folder / "dag.py").unlink()
    asset = yaml.safe_load((folder / "asset.yml").read_text())
    asset["day"] = {"starts": f"{started:%H}:00", "timezone": "Pacific/Auckland"}
    (folder / "asset.yml").write_text(yaml.safe_dump(asset | settings, sort_keys=False))
    for table in ("readings.csv", "analyses.csv"):
        heading, *rows = (folder / table).read_text().splitlines()
        rows = [f"{date.fromisoformat(row[:10]) + (last - date(2025, 1, 7))}{row[10:]}" for row in rows]
        rows = [row for row in rows if not row.startswith(tuple(f"{days[n]},{tag}" for n, tag in without))]
        (folder / table).write_text("\n".join([heading, *rows, ""]))
    return days


def write_monthly(folder, *readings):
    """One well with oil and water. `readings` are those of the three months from November 2024, each by tag."""
    streams = well("A", "Alpha") | product("sales", "oil") | product("drain", "water")
    months = pd.DataFrame(readings, ["2024-11-01", "2024-12-01", "2025-01-01"]).rename_axis("day").to_csv()
    tests = "day,well,oil,water | 2024-11-01,A,100,10 | 2025-01-01,A,100,10"
    folder.mkdir(exist_ok=True)
    return write_field(folder, streams, months, tests, ("oil", "water"), name="monthly", period="month")


def edit_readings(folder, pattern, replacement):
    """In one step, since a task may be reading them."""
    text, found = re.subn(pattern, replacement, (folder / "readings.csv").read_text())
    assert found
    (folder / "next").write_text(text)
    (folder / "next").replace(folder / "readings.csv")


def write_dags(folder, down):
    """`down` is the URL of a warehouse that does not answer."""
    now = datetime.now().astimezone()
    days = write_asset(folder / "plant", now, [(1, "FT-102"), (3, "")], version=1)  # no sound day leans on another
    write_asset(folder / "late", now, [(0, "FT-102"), (1, "FT-102")])
    doubts = [*((n, "FT-102") for n in range(4)), (4, "")]
    write_asset(folder / "doubtful", now, doubts, backup={"max_uncertainty": "0.001%"})
    write_asset(folder / "amended", now, version=1)  # which tells of every backup day
    write_asset(folder / "gappy", now, [(4, "")])
    (folder / "start").write_text(days[5])
    write_asset(folder / "garbled", now)
    edit_readings(folder / "garbled", days[0], "the other day")
    write_monthly(folder / "monthly", MONTH, MONTH, {"A.h": 720, "SALES": 2950})
    shutil.copytree(COLOMBIA, folder / "colombia")
    (folder / "negative").mkdir()
    write(folder / "negative", daily((-50, 300, 500)))
    init(folder / "broken")
    (folder / "broken" / "asset.yml").write_text((folder / "broken" / "asset.yml").read_text() + "colour: red\n")
    (folder / "cut_off").write_text("100")
    (folder / "down").write_text(down)
    for name, text in DAGS.items():
        (folder / f"{name}_dag.py").write_text(SHARED + text)
    return days
