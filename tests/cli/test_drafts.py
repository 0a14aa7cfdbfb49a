"""`allocation init --from` drafts an asset that reads the export, and `check --data` shows how."""

from datetime import date, datetime, timedelta

import pandas as pd
import pytest

from allocation.asset import load_asset
from allocation.errors import AssetError
from allocation.sources import read_measurements
from tests.sources.plant import DAY, daily, values, write

HOURS = [datetime(2024, 3, 15) + timedelta(hours=hour) for hour in range(25)]
TOTALS = {"A": 240, "B": 480, "C": 720}
EXPORTS = {
    "wide": "Daily report\nDate,A (t),B [kg],C (t),P (barg),Remarks\n2024-03-15,240,480000,720,71,fine\n",
    "long": "Dato;Målepunkt;Mengde;Enhet;Kvalitet\n"
    + "".join(f"15.03.2024;{k};{v},0;t;OK\n" for k, v in TOTALS.items()),
    "rates": "Zeit,A (t/h),B (t/d),C (kg/h)\n" + "".join(f"{hour},10,480,30000\n" for hour in HOURS),
    "counters": "Timestamp,A,B,C\n" + "".join(f"{at},{10 * n},{900 + 20 * n},{30 * n}\n" for n, at in enumerate(HOURS)),
    "hours": "Gas Day,Hour,A,B,C\n" + "".join(f"2024-03-15,{hour + 1},10,20,-30\n" for hour in range(24)),
    "Parquet": pd.DataFrame({"day": DAY, "point": list(TOTALS), "mass_t": list(TOTALS.values())}).to_parquet(),
}


@pytest.mark.parametrize("form", EXPORTS)
def test_a_draft_reads_its_export(tmp_path, command, form):
    content = EXPORTS[form]
    (export := tmp_path / "my: export").write_bytes(content if isinstance(content, bytes) else content.encode())
    assert command("init", tmp_path / "site", "--from", export)[0] == 0
    asset = load_asset(tmp_path / "site")
    found = {
        tag: value for (_, tag), value in values(read_measurements(asset, DAY, DAY)).items() if tag in asset.meters
    }
    assert found == pytest.approx(TOTALS)
    assert [name for name, stream in asset.streams.items() if stream.source] == ["C"] or form == "rates"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\nx,1\n", "no column of dates"),
        ("day,note\n2024-03-15,x\n", "no column of figures"),
        (None, "does not exist"),
    ],
)
def test_nothing_is_drafted_from_what_is_no_export(tmp_path, command, text, message):
    if text:
        (tmp_path / "export.csv").write_text(text)
    status, _, errors = command("init", tmp_path / "site", "--from", tmp_path / "export.csv")
    assert (status, message in errors, (tmp_path / "site").exists()) == (2, True, False)


def test_the_data_check_shows_the_columns_and_groups_like_findings(tmp_path, command):
    lines = [
        f"{date(2024, 1, 1) + timedelta(days=n)},{'' if n < 50 else 5e3 + n},{300 + n},{-305 - n},x" for n in range(60)
    ]
    write(tmp_path, "\n".join(["Date,FT-101 (kg),FT-102,FT-301,Operator", *lines]), source={"ignore": "Operator"})
    printed = [" ".join(line.split()) for line in command("check", tmp_path, "--data")[1].splitlines()]
    assert printed[0] == "Readings: readings.csv: 60 rows, for 2024-01-01 to 2024-02-29."
    assert {"Date the production day", "FT-101 (kg) FT-101", "Operator ignored", "In kg: FT-101."} <= set(printed)
    assert {"The totals of 2024-02-29, in t", "FT-101 5.059"} <= set(printed)
    assert "2024-01-01 failed FT-101 has no value. Likewise on 49 more days: 2024-01-02 to 2024-02-19." in printed
    assert ["`starts: 2024-02-20`" in printed[-4], "`sign: reversed`" in printed[-3], len(printed) < 30] == [True] * 3


def test_the_survey_says_so_if_no_fault_can_be_detected(tmp_path, command):
    write(tmp_path, daily((200, 300, 480)), streams={"flare": {"from": "plant"}})
    printed = command("check", tmp_path)[1]
    assert ("No fault can be detected" in printed, "leaves a trace" in printed) == (True, False)


def test_a_limit_on_a_length_of_time_is_written_as_the_asset_file_would(tmp_path):
    with pytest.raises(AssetError, match=r"max_gap: '3d' is not allowed: it must be at most 2d\."):
        write(tmp_path, meter={"max_gap": "3d"})
