"""Workbooks, Parquet, file patterns and queries."""

import sqlite3
import zipfile
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pandas as pd
import pytest
import sqlalchemy as sa
import xlsxwriter

from allocation.errors import SourceError
from allocation.sources import read_measurements
from tests.sources.plant import DAY, daily, read, reading, values, write

LONDON = {"starts": "06:00", "timezone": "Europe/London"}
ROWS = [["day", "tag", "value"], [DAY, "FT-101", 1.234], [DAY, 102, "Bad"], [DAY, "FT-301", True]]


def workbook(file, sheets, at=(0, 0)):
    with xlsxwriter.Workbook(file, {"default_date_format": "dd/mm/yyyy hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(at[0] + number, at[1], row)


def test_a_workbook_is_read_from_the_sheet_that_has_the_data(tmp_path):
    workbook(tmp_path / "book.xlsx", {"Notes": [["Read me"]], "Data": [["Daily report"], [], *ROWS]}, at=(2, 1))
    measurements = read(tmp_path, source={"path": "book.xlsx", "tags": {"FT-102": 102}}, day=LONDON)
    assert reading(measurements).value == 1.234
    assert measurements.readings["problem"].tolist() == ["", "reads 'Bad'", "reads 'True'"]


def test_a_workbooks_midnight_is_a_time_like_any_other(tmp_path):
    rows = [[datetime(2024, 3, 15, 6) + timedelta(hours=hour), hour] for hour in range(24)]
    workbook(tmp_path / "book.xlsx", {"Data": [["Timestamp", "FT-101"], *rows]})
    assert values(read(tmp_path, source={"path": "book.xlsx"}, day=LONDON)) == {(DAY, "FT-101"): sum(range(24))}


def test_of_two_sheets_of_data_one_must_be_named(tmp_path):
    workbook(tmp_path / "book.xlsx", {"Draft": [ROWS[0], ["soon", "FT-101", 9]], "Final": ROWS})
    with pytest.raises(SourceError, match="'Draft', 'Final' all look like data"):
        read(tmp_path, source={"path": "book.xlsx"})
    with pytest.raises(SourceError, match="did you mean 'Final'"):
        read(tmp_path, source={"path": "book.xlsx", "sheet": "Finl"})
    with pytest.raises(SourceError, match="sheet 'Draft', row 2: 'soon' is not a date"):
        read(tmp_path, source={"path": "book.xlsx", "sheet": "Draft"})
    assert reading(read(tmp_path, source={"path": "book.xlsx", "sheet": "final"})).value == 1.234


def test_a_workbook_with_a_stray_cell_far_away_is_refused_before_it_is_loaded(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ROWS[0])
        sheet.write("XFD1048576", "x")
    with pytest.raises(SourceError, match="up to its furthest cell, has over 60,000,000 cells"):
        read(tmp_path, source={"path": "book.xlsx"})


def open_document(file, rows):
    """Each row is the XML of its cells, or that with a number of times to repeat it."""
    spaces = (
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    lines = (row if isinstance(row, tuple) else (row, 1) for row in rows)
    body = "".join(f'<table:table-row table:number-rows-repeated="{n}">{cells}</table:table-row>' for cells, n in lines)
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {' '.join(spaces)}><office:body><office:spreadsheet><table:table "
            f'table:name="Data">{body}</table:table></office:spreadsheet></office:body></office:document-content>',
        )


def cells(*contents):
    def cell(content):
        if isinstance(content, str):
            return f'<table:table-cell office:value-type="string"><text:p>{content}</text:p></table:table-cell>'
        kind, name = ("date", "date-value") if isinstance(content, date) else ("float", "value")
        return f'<table:table-cell office:value-type="{kind}" office:{name}="{content}"/>'

    return "".join(map(cell, contents))


EMPTY = '<table:table-cell table:number-columns-repeated="16000"/>'
STATED = [["day", "tag", "value", "uncertainty"], [DAY, "FT-101", 5000], [DAY, "FT-102", 1.234, 0.02]]


def test_an_open_document_is_read_with_its_percentages(tmp_path):
    header, first, second = (cells(*row) for row in STATED)
    percent = '<table:table-cell office:value-type="percentage" office:value="0.0062"/>'
    open_document(tmp_path / "book.ods", [(EMPTY, 2), header, first + percent + EMPTY, second, (EMPTY, 1_000_000)])
    readings = read(tmp_path, source={"path": "book.ods"}).readings
    assert readings[["value", "uncertainty"]].to_numpy().tolist() == [[5000, pytest.approx(31)], [1.234, 0.02]]

    open_document(tmp_path / "book.ods", [header, (EMPTY, 1_000_000), EMPTY + cells("x")])
    with pytest.raises(SourceError, match="up to its furthest cell, has over 60,000,000 cells"):
        read(tmp_path, source={"path": "book.ods"})


@pytest.mark.parametrize(("shown", "stated"), [(10, 31), ("0.000%", 31), ('0.0000"%"', 0.0062)])
def test_a_cell_that_shows_a_percentage_is_one(tmp_path, shown, stated):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx", {"default_date_format": "dd/mm/yyyy"}) as book:
        book.add_worksheet("Notes")
        sheet = book.add_worksheet("Data")
        for number, row in enumerate(STATED):
            sheet.write_row(number, 0, row)
        sheet.write("D2", 0.0062, book.add_format({"num_format": shown}))
    uncertainties = read(tmp_path, source={"path": "book.xlsx"}).readings["uncertainty"]
    assert uncertainties.tolist() == pytest.approx([stated, 0.02])


def test_a_formulas_error_is_no_empty_cell(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["day", "FT-101", "FT-102"])
        sheet.write_row(1, 0, [str(DAY), None, 5])
        sheet.write_formula("B2", "=Gone!A1", value="#REF!")
    measurements = read(tmp_path, source={"path": "book.xlsx"}, meter={"missing": "zero"})
    assert reading(measurements).problem == "reads '#REF!'"


def test_an_old_excel_file_is_read_but_not_a_number_that_may_be_a_percentage(tmp_path):
    """Its uncertainties are 0.62%, which it keeps as 0.0062, the number 12 and the text 2%."""
    content = (Path(__file__).parent / "readings.xls").read_bytes()
    readings = read(tmp_path, content).readings
    assert "has the uncertainty 0.0062, which is also how" in readings["problem"][0]
    assert readings[["day", "value", "uncertainty"]][1:].to_numpy().tolist() == [[DAY, 1.234, 12], [DAY, 500, 10]]


def test_parquet_is_read_by_the_row_groups_that_are_needed(tmp_path):
    times = pd.date_range("2024-01-01 06:00", "2024-12-31 05:00", freq="h", tz="UTC", unit="ns")
    table = pd.DataFrame({"tag": "FT-101", "value": 0.1, "revision": "1"}, index=times.rename("time"))
    table.iloc[0, 2] = "first"  # which is refused, if it is read
    table.astype({"value": "float32"}).to_parquet(tmp_path / "year.parquet", row_group_size=240)
    asset = write(tmp_path, source={"path": "year.parquet"}, day=LONDON)
    autumn = date(2024, 10, 26)
    assert values(read_measurements(asset, autumn, autumn)) == {(autumn, "FT-101"): pytest.approx(2.5, rel=1e-12)}
    with pytest.raises(SourceError, match=r"year\.parquet, row 1: a revision is"):
        read_measurements(asset, None, None)


def test_a_glob_and_a_list_join_their_files(tmp_path):
    (tmp_path / "in" / "late").mkdir(parents=True)
    (tmp_path / "in" / "a.csv").write_text("day,FT-101\n2024-03-15,1\n")
    (tmp_path / "in" / "late" / "b.csv").write_text("day;FT-102\n15.03.2024;2,5\n")
    (tmp_path / "in" / "~$a.csv").write_text("locked")
    measurements = read(tmp_path, "day,FT-301\n2024-03-15,3\n", sources={"readings": ["in/**/*.csv", "readings.csv"]})
    assert measurements.readings["value"].tolist() == [1, 2.5, 3]
    with pytest.raises(SourceError, match=r"No file matches .*out/\*.csv"):
        read(tmp_path, source={"path": "out/*.csv"})


@pytest.mark.parametrize("pattern", ["{day}.csv", "{day:%Y}/r_{day:%m%d}.csv", "{day:%d.%m.%y}.csv", "{day:%Y-%m}.csv"])
def test_a_dated_pattern_opens_only_the_files_that_are_needed(tmp_path, pattern):
    for day, text in {DAY: daily((1, 2, 3)), date(2024, 1, 5): "broken", date(2024, 5, 1): "broken"}.items():
        file = tmp_path / pattern.format(day=day)
        file.parent.mkdir(exist_ok=True)
        file.write_text(text)
    asset = write(tmp_path, source={"path": pattern})
    assert read_measurements(asset, DAY, DAY).readings["value"].tolist() == [1, 2, 3]
    assert read_measurements(asset, date(2023, 1, 1), date(2023, 1, 1)).readings.empty
    with pytest.raises(SourceError, match="no header was found"):
        read_measurements(asset, None, None)


def test_a_row_that_a_daily_run_would_miss_is_refused(tmp_path):
    (tmp_path / "2024-03-20.csv").write_text(daily((1, 2, 3)))
    with pytest.raises(SourceError, match="line 2: 2024-03-15 is not the date in the file's name"):
        read(tmp_path, source={"path": "{day}.csv"})


@pytest.fixture(params=["sqlite", "postgresql"])
def historian(request, tmp_path):
    """A URL, and a year of readings every six hours."""
    url = (
        f"sqlite:///{tmp_path / 'historian.db'}"
        if request.param == "sqlite"
        else request.getfixturevalue("postgres_url")
    )
    columns = (
        sa.Column("at", sa.DateTime(timezone=True)),
        sa.Column("tag", sa.Text),
        sa.Column("value", sa.Numeric(9, 2)),
    )
    table = sa.Table("history", sa.MetaData(), *columns)
    start = datetime(2024, 1, 1, tzinfo=UTC)
    rows = [{"at": start + timedelta(hours=6 * n), "tag": "FT-101", "value": n + 0.25} for n in range(4 * 366)]
    engine = sa.create_engine(url, poolclass=sa.NullPool)
    with engine.begin() as connection:
        table.create(connection)
        connection.execute(table.insert(), [*rows, {"at": start, "tag": "'; DROP TABLE history; --", "value": 0}])
    return url


def test_a_query_gets_its_days_as_parameters(tmp_path, historian, monkeypatch):
    monkeypatch.setenv("HISTORIAN", historian)
    monkeypatch.setattr("allocation.sources.formats.grid.MOST_ROWS", 200)  # far fewer than the table has
    query = "SELECT at AS time, tag, value FROM history WHERE at BETWEEN :start AND :end AND tag LIKE 'FT%'"
    asset = write(tmp_path, source={"query": query, "url": "${HISTORIAN}"}, day=LONDON)
    first = 4 * (DAY - date(2024, 1, 1)).days + 1
    assert values(read_measurements(asset, DAY, DAY)) == {(DAY, "FT-101"): sum(range(first, first + 4)) + 1}
    with pytest.raises(SourceError, match="has over 200 rows"):
        read_measurements(asset, None, None)


def test_a_query_cannot_change_its_database(tmp_path, historian):
    with pytest.raises(SourceError, match=r"The query of sources\.readings failed"):
        read(tmp_path, source={"query": "DELETE FROM history RETURNING at AS time, tag, value", "url": historian})
    with sa.create_engine(historian, poolclass=sa.NullPool).connect() as connection:
        assert connection.scalar(sa.text("SELECT COUNT(*) FROM history")) == 4 * 366 + 1


def test_a_sqlite_file_is_relative_to_the_asset_and_never_created(tmp_path):
    query = "SELECT * FROM daily WHERE day BETWEEN :first_day AND :last_day"
    asset = write(tmp_path, source={"query": query, "url": "sqlite:///my lab.db"})
    with pytest.raises(SourceError, match="which does not exist"):
        read_measurements(asset, DAY, DAY)
    assert not (tmp_path / "my lab.db").exists()
    with closing(sqlite3.connect(tmp_path / "my lab.db")) as database:
        database.execute("CREATE TABLE daily AS SELECT '2024-03-15' AS day, 'FT-101' AS tag, 7 AS value")
    assert values(read_measurements(asset, DAY, DAY)) == {(DAY, "FT-101"): 7}


def test_a_failed_query_keeps_the_password_to_itself(tmp_path, postgres_url):
    url = sa.make_url(postgres_url)
    url = url.set(password=url.password or "hunter2")
    with pytest.raises(SourceError, match='relation "nowhere" does not exist') as error:
        read(tmp_path, source={"query": "SELECT * FROM nowhere", "url": url.render_as_string(hide_password=False)})
    assert f":{url.password}@" not in str(error.value)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"query": "SELECT :day", "url": "sqlite:///a.db"}, "unknown parameter :day"),
        ({"query": "SELECT 1", "url": "${NOT_SET_ANYWHERE}"}, "environment variable NOT_SET_ANYWHERE"),
        ({"query": "SELECT 1", "url": "historian"}, "a `url` that is not one"),
        ({"query": "SELECT 1", "url": "nosuchdatabase:///a"}, "cannot reach its database"),
        ({"query": "SELECT 1", "connection": "historian"}, "Airflow connection 'historian'"),
        ({"path": "memory://bucket/readings.csv"}, "only the Airflow DAG can reach"),
    ],
)
def test_a_source_that_cannot_be_reached_says_why(tmp_path, source, message):
    with pytest.raises(SourceError, match=message):
        read(tmp_path, source=source)
