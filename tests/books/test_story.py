"""A month is invoiced on a biased meter and closed. Then the bias is found, and the books are put right."""

import re
from collections import defaultdict
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import allocation
from simulation.conditions import STEADY
from simulation.north_sea import FIELDS, PRODUCTS, Fault, simulate

EXAMPLE = Path(__file__).parents[2] / "examples" / "north_sea" / "asset.yml"
JANUARY = 31
SOUND = 10  # the days before the fault


def write_north_sea(folder, size=0.04):
    """Delta's meter reads 4% high from 11 January. The vent gets a meter, so that every product has one."""
    fault = Fault("bias", "FT-104", first=SOUND, size=size)
    simulation = simulate(JANUARY + 2, seed=0, faults=[fault], conditions=STEADY)
    noise = np.random.default_rng(0).normal(1, 0.01, len(simulation.days))
    readings = simulation.readings.assign(**{"FT-304": simulation.true_flows["co2_vent"] * noise})
    readings.round(2).to_csv(folder / "readings.csv", index_label="day")
    pd.concat(simulation.analyses, names=["tag", "day"]).round(5).to_csv(folder / "analyses.csv")
    asset = yaml.safe_load(EXAMPLE.read_text(encoding="utf-8"))
    asset["streams"]["co2_vent"]["meter"] = "FT-304"
    asset["meters"]["FT-304"] = {"uncertainty": "2%"}
    asset["gross_errors"] = {"action": "report"}  # as under a contract that lets nobody adjust a meter unasked
    (folder / "asset.yml").write_text(yaml.safe_dump(asset, sort_keys=False), encoding="utf-8")
    return simulation.true_allocations[:JANUARY].sum(axis=0)


def summed(lines, *keys):
    sums = defaultdict(Decimal)
    for line in lines:
        sums[tuple(line[key] for key in keys)] += Decimal(line["quantity"])
    return sums


def test_a_closed_month_is_put_right_in_the_open_one(books_on_each, tmp_path_factory):
    books = books_on_each
    truth = write_north_sea(books.folder)
    books.do("run", "--to", "2025-01-31")
    books.sign("close", "--month", "2025-01")
    closed = {by: books.export("--month", "2025-01", "--by", by) for by in ("field", "owner")}
    published = books.rows("SELECT * FROM field_allocations ORDER BY day, product, field")
    books.do("run", "--from", "2025-02-01")

    (fault,) = books.rows("SELECT kind, subject, percent, uncertainty FROM persistent_faults WHERE day = '2025-02-02'")
    assert fault[:2] == ("bias", "FT-104")
    assert abs(fault[2] - 4) < fault[3]

    # The correction takes the factor and the days that monitoring has found.
    preview = books.sign("correct", "--meter", "FT-104", "--propose")
    assert "2025-01-11 to 2025-02-02" in preview.splitlines()[0]
    assert books.rows("SELECT COUNT(*) FROM revisions") == [(JANUARY + 2,)]
    approval = books.sign("approve", "--correction", 1)
    gains = re.findall(r"^(\S+) +(.+?) +([+-][\d,.]+) t", preview, re.MULTILINE)
    assert gains == re.findall(r"^(\S+) +(.+?) +([+-][\d,.]+) t", approval, re.MULTILINE)
    assert {name for _, name, _ in gains} == {*FIELDS, "Example Petroleum", "Specimen Energy", "Placeholder Gas"}

    assert {by: books.export("--month", "2025-01", "--by", by) for by in closed} == closed
    assert (
        books.rows("SELECT * FROM field_allocations WHERE day < '2025-02-01' ORDER BY day, product, field") == published
    )
    assert books.rows("SELECT DISTINCT revision FROM field_allocations WHERE day >= '2025-02-01'") == [(2,)]

    february = {by: books.export("--from", "2025-02-01", "--to", "2025-02-02", "--by", by) for by in closed}
    late = {by: [line for line in lines if line["entry"] == "adjustment"] for by, lines in february.items()}
    assert {(line["month"], line["produced"]) for line in late["field"]} == {("2025-02", "2025-01")}
    assert summed(late["field"], "product") == {(product,): 0 for product in PRODUCTS}
    adjustments, invoiced = summed(late["field"], "product", "field"), summed(closed["field"], "product", "field")
    assert summed(late["owner"], "product", "field") == adjustments

    # The books end up as if the meter had been sound, but for the doubt in the size of its bias.
    write_north_sea(twin := tmp_path_factory.mktemp("sound"), size=0)
    sound = allocation.run(twin, last="2025-01-31")["field_allocations"].groupby(["product", "field"])["quantity"].sum()
    assert len(sound) == len(PRODUCTS) * len(FIELDS)
    for pair, quantity in sound.items():
        error = float(invoiced[pair]) - quantity
        assert float(adjustments[pair]) == pytest.approx(-error, rel=fault[3] / 4)

    # Delta was paid too much, even if its days' uncertainties all add up, and now it is not.
    own = "day < '2025-02-01' AND product = 'sales' AND field = 'Delta'"
    ((uncertainty,),) = books.rows(f"SELECT SUM(uncertainty) FROM field_allocations WHERE {own}")
    error = float(invoiced["sales", "Delta"]) - truth[PRODUCTS.index("sales"), FIELDS.index("Delta")]
    assert abs(error + float(adjustments["sales", "Delta"])) < uncertainty < error

    for source in ("readings.csv", "analyses.csv"):
        (books.folder / source).unlink()
    revisions = (JANUARY + 2) + (JANUARY + 2 - SOUND)
    assert f"{revisions} of {revisions} revisions verified" in books.do("verify")
