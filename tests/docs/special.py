"""What a reader cannot simply run: the commands and blocks that are left out, and those that need a setting."""

import re
import textwrap

import pytest

from allocation.asset import load_asset
from allocation.errors import AssetError
from allocation.sources import read_measurements
from tests.docs.pages import ROOT, blocks
from tests.sources.plant import daily, write

# By the start of the command, with the reason or the test that covers it.
COMMANDS_NOT_RUN = {
    "make test": "it is this suite",
    "make demo": "it installs; commands.md has its run and its report, tests/airflow_plugin/test_local.py its DAGs",
    "make airflow": "tests/airflow_plugin/test_local.py",
    r"make \.env": "tests/airflow_plugin/test_compose.py",
    "docker compose up": "it needs a Docker engine; tests/airflow_plugin/test_celery.py runs its services",
    "airflow roles": "FAB adds that command; tests/report/test_airflow_page.py grants the same",
    "pip install": "tests/packaging/test_install.py",
    r"(python -m benchmarks\.|make bench)": "a benchmark takes minutes",
}

# By page, heading and language.
BLOCKS_NOT_RUN = {
    ("docs/airflow.md", "A DAG for an asset", "text"): "a diagram; tests/airflow_plugin/test_factory.py",
    ("docs/deployment.md", "Installing beside your Airflow", "dockerfile"): "it needs a Docker engine",
    ("docs/deployment.md", "Quicker tasks", "python"): "no DAG; tests/airflow_plugin/test_scheduler.py runs with it",
    ("docs/guides/your-airflow.md", "2. Make room for the results", "postgresql"): "it would add a role to the server",
    ("docs/guides/gas-plant.md", "1. Sketch the flowsheet", "text"): "a diagram",
    ("docs/methods.md", "Reconciliation", "text"): "formulas; tests/reconciliation/test_solvers.py",
    ("docs/methods.md", "Allocation", "text"): "a formula; tests/engine/test_allocation.py",
    ("docs/gross-errors.md", "`weighed`", "text"): "formulas; tests/detection/test_strategies.py",
    ("docs/backup.md", "Splits", "text"): "formulas; tests/chemometrics/test_splits.py",
    ("docs/offsets.md", "Method", "text"): "formulas; tests/detection/test_offsets.py",
    ("docs/continuity.md", "Renaming a tag, or changing the unit", "text"): "a part; tests/books/test_continuity.py",
    ("docs/monitoring.md", "Method", "text"): "formulas; tests/engine/faults/test_persistent.py",
}

# Each takes the reader and the block's text. It gives the text to run, or None if it has checked the block itself.
CONTEXTS = {}

# tests/packaging/test_install.py follows these with the built wheel, in place of the checkout.
FROM_THE_WHEEL = ["docs/guides/gas-plant.md", "docs/guides/oil-field.md"]

# These pages start in the folder that another has left, with its warehouse.
FOLLOWS = {
    "docs/corrections.md": "docs/guides/meter-fails.md",
    "docs/guides/meter-fails.md": "docs/commands.md",
    "docs/report.md": "docs/commands.md",
    "docs/statements.md": "docs/corrections.md",
    "docs/warehouse.md": "docs/commands.md",
}


def context(*key):
    return lambda function: CONTEXTS.setdefault(key, function)


@context("docs/airflow.md", "A DAG for an asset", "python")
def beside_the_example(reader, text):
    (reader.folder / "north_sea").symlink_to(ROOT / "examples" / "north_sea")
    return text


@context("docs/guides/your-airflow.md", "6. Let people see the results", "postgresql")
def on_the_first_run_in_sqlite(reader, text):
    reader.run_sql(text.replace("date_trunc('month', day)", "substr(day, 1, 7)").replace("books.", ""), None)


@context("docs/asset-file.md", "The asset file", "text")
def with_two_slips(reader, text):
    slipped = reader.asset.replace("meter: FT-102", "meter: FT-120").replace("sales: {from", "sales: {form")
    with pytest.raises(AssetError) as raised:
        load_asset(reader.save("two_fields/asset.yml", slipped))
    assert str(raised.value).replace(f"{reader.folder}/", "") == text.strip()


@context("docs/input-data.md", "Tables", "csv")
def as_two_tables_side_by_side(reader, text):
    for table in map("\n".join, zip(*(re.split(" {3,}", line) for line in text.splitlines()), strict=True)):
        analyses = table if "GC-101" in table else None
        asset = write(reader.folder, daily((1, 2, 3)) if analyses else table, analyses)
        read = read_measurements(asset, None, None)
        assert not any(read.findings.values()), read.findings
        assert (90 if analyses else 4971) in set((read.analyses if analyses else read.readings)["value"])


@context("docs/quality.md", "Your own suites", "yaml")
def with_the_suite_below(reader, text):
    (suite,) = (block for block in blocks("docs/quality.md") if block.language == "json")
    reader.save("checks/gas.json", suite.text)
    return text


@context("docs/quality.md", "Your own suites", "json")
def on_an_analysis_with_too_much_co2(reader, text):
    reader.save("gas/gas.json", text)
    analyses, suites = "day,tag,CO2,C1\n2024-03-15,GC-101,13,87\n", {"suites": {"analyses": "gas.json"}}
    write(reader.folder / "gas", daily((200, 300, 500)), analyses, components=["CO2", "C1"], quality=suites)
    reader.run_console("$ allocation check gas --data\n...\n2024-03-15 ...CO2 is under 12%...\n...\n", None)


@context("docs/quality.md", "Checking without allocating", "console")
def with_two_bad_days(reader, text):
    (reader.folder / "my_asset").mkdir()
    write(reader.folder / "my_asset", daily((200, 300, 500), ("Bad", 300, 500), (0, 0, 100)))
    return text


@context("docs/quality.md", "Checking without allocating", "python")
def in_a_dag_that_loads(reader, text):
    start = "from airflow.providers.standard.operators.empty import EmptyOperator\nfrom airflow.sdk import DAG\n"
    return f"{start}with DAG('etl'):\n    load = EmptyOperator(task_id='load')\n{textwrap.indent(text, '    ')}"
