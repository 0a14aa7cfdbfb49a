"""What the tasks decide: what to wait for, what to retry, how to batch, and what to show an approver."""

import json
import socket
import sqlite3
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from types import SimpleNamespace

import pytest
import sqlalchemy as sa
import yaml
from airflow.sdk.exceptions import AirflowTaskTimeout, TaskDeferred
from markdown_it import MarkdownIt

from allocation.asset import load_asset
from allocation.errors import AllocationError
from allocation.results import FieldAllocation, Finding
from allocation.sources import read_measurements
from allocation.warehouse import Warehouse
from allocation_airflow.approval import question
from allocation_airflow.missed import missed_days
from allocation_airflow.notification import notify, report_day
from allocation_airflow.restatement import in_batches
from allocation_airflow.retries import is_passing
from allocation_airflow.sensor import DataSensor, awaited_tags
from allocation_airflow.source_connections import AirflowConnections
from tests.airflow_plugin.site import MONTH, edit_readings, write_asset, write_monthly
from tests.sources.plant import write
from tests.warehouse.samples import ASSET, DAY, HOLD, result, store


@pytest.fixture
def plant(tmp_path):
    folder = tmp_path / "plant"
    days = write_asset(folder, datetime.now(UTC))
    url = f"sqlite:///{tmp_path / 'books.db'}"

    def awaited():
        return awaited_tags(load_asset(folder), date.fromisoformat(days[0]), Warehouse(url))

    return SimpleNamespace(folder=folder, days=days, url=url, awaited=awaited)


def look(plant, cut_off, **options):
    run = SimpleNamespace(partition_key=plant.days[0], logical_date=datetime.now(UTC))
    DataSensor(task_id="wait", asset=plant.folder, warehouse=plant.url, cut_off=cut_off, **options).look(
        {"dag_run": run}
    )


def test_a_meter_is_awaited_until_it_has_a_usable_reading_unless_it_is_out_of_service(plant):
    assert plant.awaited() == []
    edit_readings(plant.folder, f"{plant.days[0]},FT-101,.*\n", "")
    edit_readings(plant.folder, f"({plant.days[0]},FT-102,).*", r"\1")
    assert plant.awaited() == ["FT-101", "FT-102"]
    asset = yaml.safe_load((plant.folder / "asset.yml").read_text())
    asset["meters"]["FT-102"]["out_of_service"] = [{"from": plant.days[3]}]
    (plant.folder / "asset.yml").write_text(yaml.safe_dump(asset, sort_keys=False))
    assert plant.awaited() == ["FT-101"]


def test_a_daily_analyser_is_awaited_and_an_occasional_one_is_not(plant):
    absent = (f"{plant.days[0]},GC-101", f"{plant.days[0]},GC-102", f"{plant.days[2]},GC-102")
    remove_rows(plant.folder / "analyses.csv", *absent)
    assert plant.awaited() == ["GC-101"]


def remove_rows(file, *starts):
    file.write_text("".join(row for row in file.read_text().splitlines(keepends=True) if not row.startswith(starts)))


def test_an_archived_day_is_not_awaited_as_the_ledger_has_it(plant, command):
    assert command("run", plant.folder, "--warehouse", plant.url)[0] == 0
    for table in ("readings.csv", "analyses.csv"):
        remove_rows(plant.folder / table, plant.days[0])
    look(plant, timedelta(days=2))


def test_a_daily_analyser_is_still_awaited_when_its_earlier_days_are_archived(plant, command):
    assert command("run", plant.folder, "--to", plant.days[1], "--warehouse", plant.url)[0] == 0
    remove_rows(plant.folder / "readings.csv", *plant.days[1:])
    remove_rows(plant.folder / "analyses.csv", *plant.days[1:], f"{plant.days[0]},GC-101")
    assert plant.awaited() == ["GC-101"]


def test_a_day_that_was_never_run_is_still_missed_when_only_the_ledger_has_its_readings(plant, command):
    assert command("run", plant.folder, "--from", plant.days[1], "--warehouse", plant.url)[0] == 0
    remove_rows(plant.folder / "readings.csv", *plant.days[2:])
    days = [date.fromisoformat(day) for day in plant.days]
    assert missed_days(load_asset(plant.folder), Warehouse(plant.url), days[3], days[0]) == [days[3], days[2]]


def test_a_month_waits_for_its_meters_and_its_wells_hours(tmp_path):
    warehouse = Warehouse(f"sqlite:///{tmp_path / 'books.db'}")
    for last, awaited in ((MONTH, []), ({"SALES": 2950}, ["DRAIN", "A.h"])):
        asset = load_asset(write_monthly(tmp_path, MONTH, MONTH, last))
        assert awaited_tags(asset, date(2025, 1, 1), warehouse) == awaited


def test_an_absent_file_is_awaited_up_to_the_cut_off_and_no_longer(plant):
    (plant.folder / "readings.csv").unlink()
    with pytest.raises(TaskDeferred) as deferred:
        look(plant, timedelta(days=2), poke_interval=timedelta(days=30))
    assert deferred.value.trigger.moment < datetime.now(UTC) + timedelta(days=2)
    look(plant, timedelta(hours=1))


def failure(action):
    with pytest.raises(AllocationError) as raised:
        action()
    return raised.value


def read(folder, **source):
    return failure(lambda: read_measurements(write(folder, source=source), DAY, DAY, AirflowConnections()))


def test_a_server_that_is_down_is_a_passing_fault(tmp_path):
    with socket.socket() as closed:  # bound but not listening, so nothing else can answer there
        closed.bind(("127.0.0.1", 0))
        url = f"postgresql://ada@127.0.0.1:{closed.getsockname()[1]}/books"
        assert is_passing(failure(Warehouse(url).check))
        assert is_passing(read(tmp_path, query="SELECT 1", url=url))


def test_a_locked_file_and_a_time_out_are_passing_faults(tmp_path):
    with closing(sqlite3.connect(tmp_path / "a.db")) as holder:
        holder.execute("BEGIN EXCLUSIVE")
        with pytest.raises(sa.exc.OperationalError) as locked:
            sa.inspect(sa.create_engine(f"sqlite:///{tmp_path}/a.db?timeout=0", poolclass=sa.NullPool)).has_table("a")
    assert is_passing(locked.value)
    assert is_passing(AirflowTaskTimeout())


def test_mistakes_and_defects_are_not_passing(tmp_path, postgres_url):
    (tmp_path / "empty.db").touch()
    (tmp_path / "folder.csv").mkdir()
    errors = [
        read(tmp_path, path="absent.csv"),
        read(tmp_path, path="folder.csv"),
        read(tmp_path, query="SELECT * FROM absent", url="sqlite:///empty.db"),
        read(tmp_path, query="SELECT * FROM absent", url=postgres_url),
        read(tmp_path, query="SELECT 1", connection="absent"),
        failure(lambda: load_asset(tmp_path / "absent")),
        failure(Warehouse(f"sqlite:///{tmp_path}/absent/books.db").check),
        ZeroDivisionError(),
    ]
    assert [error for error in errors if is_passing(error)] == []


def told_of(days, url, asset=ASSET):
    told = []
    for day in days:
        report = report_day(asset, day, *store(url, day), Warehouse(url))
        notify(lambda context: told.append(context["allocation"]), {}, json.loads(json.dumps(report)))
    return told


def test_an_incident_is_news_on_its_first_day_and_a_failed_global_test_never(warehouse_url):
    bias, drift = Finding("bias", "FT-101", "Reads high."), Finding("drift", "FT-101", "Drifts.")
    other, chance = Finding("bias", "FT-102", "Reads low."), Finding("imbalance", None, "Does not balance.")
    findings = [(chance,), (bias,), (), (drift, other), (), (), (), (bias,)]
    told = told_of([result(DAY + timedelta(days=n), findings=found) for n, found in enumerate(findings)], warehouse_url)
    assert [(report["day"], report["new_faults"]) for report in told] == [
        ("2025-03-02", ["Reads high."]),
        ("2025-03-04", ["Reads low."]),
        ("2025-03-08", ["Reads high."]),
    ]
    assert [tuple(incident.values()) for incident in told[1]["incidents"]] == [
        ("drift", "FT-101", "2025-03-02", "2025-03-04", 2, "Drifts.", False),
        ("bias", "FT-102", "2025-03-04", "2025-03-04", 1, "Reads low.", True),
    ]


@pytest.mark.parametrize(("version", "expected"), [(1, [4, 1, 3, 5, 2]), (2, [4, 5])])
def test_an_outage_is_told_once_in_any_order_and_a_held_day_always(tmp_path, version, expected):
    failed = Finding("meter_failed", "FT-101", "Has no reading.")
    days = [result(date(2025, 3, n), backup=True, findings=(failed, *[HOLD] * (n == 5))) for n in (4, 1, 3, 5, 2)]
    told = told_of(days, f"sqlite:///{tmp_path / 'books.db'}", ASSET.model_copy(update={"version": version}))
    assert [int(report["day"][-2:]) for report in told] == expected
    assert sum(report["new_faults"].count(failed.message) for report in told) == 1


def test_a_batch_spans_no_more_than_its_days():
    days = [date(2025, 1, n) for n in (9, 1, 3, 4, 5, 6, 7)]
    assert [[day[-1] for day in batch] for batch in in_batches(days, 3)] == [["1", "3"], ["4", "5", "6"], ["7", "9"]]


def test_names_stay_text_in_the_question_to_an_approver():
    name = "![a](/b) | <b>*c*\n# d"
    rows = (FieldAllocation("sales", name, 1234.5, None, "reconciled"),)
    body = question(ASSET, result(findings=(HOLD._replace(message=name),), field_allocations=rows))
    page = MarkdownIt("commonmark").enable("table").render(body)
    assert page.count("![a](/b) | &lt;b&gt;*c* # d") == 2
    assert (page.count("<td"), "1,234.500" in page) == (4, True)
