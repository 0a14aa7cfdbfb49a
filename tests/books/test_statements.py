"""Month close and statements."""

import zipfile
from datetime import date

from python_calamine import CalamineWorkbook

from tests.sources.plant import daily

FIRST = date(2024, 3, 29)


def brief(lines, *columns):
    return [tuple(line[column] for column in (*columns, "quantity")) for line in lines]


def test_late_data_never_changes_a_closed_month_and_is_booked_once(books_on_each):
    books = books_on_each
    days = [(200, 300, 500), ("", "", 500), (220, 300, 520), (230, 300, 530)]

    def run(status=0):
        books.write(daily(*days, first=FIRST), monitoring={"window": "0d"})
        return books.do("run", status=status)

    run(status=1)
    assert "2024-03-01 (not run)" in books.sign("close", "--month", "2024-03", status=2)
    assert "none of its days is published" in books.sign("close", "--month", "2024-05", "--incomplete", status=2)
    assert "2024-03-30" in books.sign("close", "--month", "2024-03", "--incomplete")
    assert "already closed" in books.sign("close", "--month", "2024-03", status=2)
    march = books.export("--month", "2024-03", status=1)
    assert brief(march, "status", "field", "days") == [
        ("closed", "alpha", "2", "420.000"),
        ("closed", "bravo", "2", "600.000"),
    ]

    days[:2] = (200.1, 299.9, 500), (210, 290, 500)
    assert "an adjustment in 2024-04" in run()
    books.sign("close", "--month", "2024-04", "--incomplete")
    april = books.export("--month", "2024-04", status=1)
    days[0] = (200.3, 299.9, 500.2)
    run()

    assert (books.export("--month", "2024-03", status=1), books.export("--month", "2024-04", status=1)) == (
        march,
        april,
    )
    assert books.rows("SELECT booked_in, day, field, quantity FROM field_adjustments ORDER BY 1, 2, 3") == [
        ("2024-04-01", "2024-03-29", "alpha", 0.1),
        ("2024-04-01", "2024-03-29", "bravo", -0.1),
        ("2024-04-01", "2024-03-30", "alpha", 210),
        ("2024-04-01", "2024-03-30", "bravo", 290),
        ("2024-05-01", "2024-03-29", "alpha", 0.2),
    ]
    assert brief(books.export("--only", "alpha", status=1), "month", "entry", "produced") == [
        ("2024-03", "production", "2024-03", "420.000"),
        ("2024-04", "production", "2024-04", "230.000"),
        ("2024-04", "adjustment", "2024-03", "0.100"),
        ("2024-04", "adjustment", "2024-03", "210.000"),  # another cause, so another line
        ("2024-05", "adjustment", "2024-03", "0.200"),
    ]
    one_day = books.export("--per", "day", "--from", "2024-03-31", "--to", "2024-03-31")
    assert brief(one_day, "day", "field") == [("2024-03-31", "alpha", "220.000"), ("2024-03-31", "bravo", "300.000")]

    books.write(unit="kg")
    assert "was closed in t" in books.do("run", status=2)


def test_names_stay_text(books_on_each):
    books = books_on_each
    owners = ["O'Neil\"); DROP VIEW days; --", "@SUM(A1)", "<r><t>x</t></r>", "-1", "{=1+1}", "https://example.org/Øst"]
    shares = dict(zip(owners, (50, 10, 10, 10, 10, 10), strict=True))
    books.write(
        daily((200, 300, 500)),
        name="a'; --",
        streams={"alpha": {"field": "=1+1"}, "bravo": {"field": "=1+1"}},
        owners={"=1+1": {"shares": shares}},
    )
    books.do("run")
    lines = books.export("--by", "owner")
    assert {line["field"] for line in lines} == {"'=1+1"}
    assert {line["owner"] for line in lines} == {owners[0], "'@SUM(A1)", owners[2], "'-1", *owners[4:]}
    assert brief(books.export("--by", "owner", "--only", owners[0]), "asset") == [("a'; --", "250.000")]

    file = books.folder / "statement.xlsx"
    books.do("export", "--by", "owner", "--out", file)
    headings, *rows = CalamineWorkbook.from_path(file).get_sheet_by_index(0).to_python()
    cells = [dict(zip(headings, row, strict=True)) for row in rows]
    assert brief(cells, "field", "owner") == [("=1+1", owner, 5 * shares[owner]) for owner in sorted(owners)]
    with zipfile.ZipFile(file) as archive:
        assert not any(tag in archive.read("xl/worksheets/sheet1.xml") for tag in (b"<f>", b"<f ", b"<hyperlink"))

    for arguments, message in {
        ("--out", books.folder / "statement.pdf"): "must end in .csv or .xlsx",
        ("--out", books.folder / "nowhere" / "a.csv"): "cannot be written",
        ("--out", file, "--month", "2020-01"): "has no field's figures",
        ("--out", file, "--only", "Echo"): "No field 'Echo'",
    }.items():
        assert message in books.do("export", *arguments, status=2)
