"""The report's figures, against the views and against sums done by hand."""

import shutil
from dataclasses import replace
from datetime import date

import pytest
from scipy import stats

from allocation import pipeline
from allocation.api.diagnosis import Diagnosis
from allocation.api.study import Study
from allocation.asset import load_asset
from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import Observations
from allocation.report import stored
from allocation.warehouse import Origin, Warehouse
from tests.report.plants import BALANCED, NORTH_SEA, Report, day, run, write_csv, write_plant
from tests.warehouse.samples import query


@pytest.fixture(scope="module")
def report(north_sea):
    return Report(north_sea, "north_sea")


@pytest.fixture
def url(tmp_path):
    return f"sqlite:///{tmp_path / 'warehouse.db'}"


def test_the_calendar_and_the_global_test_are_those_of_the_view(report, north_sea):
    assert report.calendar == dict(query(north_sea, "SELECT day, status FROM days"))
    days, test = query(north_sea, "SELECT chi_square, dof FROM days ORDER BY day"), report.charts["global_test"]
    assert test["chi_square"] == pytest.approx([chi_square for chi_square, _ in days], rel=1e-5)
    assert test["limit"] == pytest.approx([stats.chi2.isf(0.05, dof) for _, dof in days], rel=1e-5)


def test_allocations_are_those_of_the_view_to_the_last_decimal(report, north_sea):
    drawn = {(chart["name"], line["name"]): line for chart in report.charts["allocations"] for line in chart["fields"]}
    assert len(drawn) == 4 * 4
    for (product, field), line in drawn.items():
        where = f"WHERE product = '{product}' AND field = '{field}' ORDER BY day"
        quantity, uncertainty = zip(
            *query(north_sea, f"SELECT quantity, uncertainty FROM field_allocations {where}"), strict=True
        )
        assert line["quantity"] == list(quantity)
        assert line["uncertainty"] == pytest.approx(uncertainty, rel=1e-3)
    sums = query(north_sea, "SELECT SUM(quantity) FROM field_allocations WHERE field = 'Delta' GROUP BY product")
    cells = [*sorted((total for (total,) in sums), reverse=True), sum(total for (total,) in sums)]
    assert "Delta " + " ".join(f"{cell:,.3f}" for cell in cells) in report.text("allocation")


def test_the_network_has_the_mean_reconciled_flows(report, north_sea):
    sankey = report.charts["sankey"]
    means = query(north_sea, "SELECT stream, AVG(reconciled) FROM stream_flows GROUP BY stream")
    assert {link["name"]: link["flow"] for link in sankey["links"]} == pytest.approx(dict(means))
    ends = {
        link["name"]: [sankey["nodes"][link[end]]["name"] for end in ("source", "target")] for link in sankey["links"]
    }
    assert [ends["delta"], ends["inlet_b"], ends["sales"]] == [
        ["Delta", "pipeline"],
        ["pipeline", "plant"],
        ["plant", "sales"],
    ]


def test_a_component_s_imbalance_counts_the_days_with_every_term_measured(report, north_sea):
    ((net,),) = query(
        north_sea,
        """SELECT SUM(f.measured * c.measured / 100 * CASE WHEN stream LIKE 'inlet%' THEN -1 ELSE 1 END)
        FROM stream_flows f JOIN stream_compositions c USING (day, stream)
        WHERE component = 'C2' AND day < '2025-03-12'
        AND stream IN ('alpha', 'bravo', 'charlie', 'delta', 'inlet_a', 'inlet_b')""",
    )
    imbalances = report.charts["imbalances"]
    nodes, at = {node["name"]: node for node in imbalances["nodes"]}, imbalances["components"].index
    assert (nodes["pipeline"]["net"][at("C2")], nodes["pipeline"]["days"][at("C2")]) == (
        pytest.approx(net, rel=1e-5),
        20,
    )
    # The vent has no meter, and takes nothing but CO2.
    assert [nodes["plant"]["days"][at(name)] for name in ("Total", "CO2", "C2")] == [0, 0, 23]


def test_splits_are_those_of_the_view(report, north_sea):
    chart = next(chart for chart in report.charts["splits"]["charts"] if chart["method"] == "weighted")
    charlie = next(stream for stream in chart["streams"] if stream["name"] == "charlie")
    for column in ("split", "uncertainty", "metered_split"):
        where = f"stream = 'charlie' AND method = 'weighted' AND {column} IS NOT NULL"
        rows = query(north_sea, f"SELECT day, 100 * {column} FROM inferred_splits WHERE {where}")
        assert report.by_day(charlie[column]) == pytest.approx(dict(rows), rel=1e-3)


def test_a_meter_s_bias_is_its_reading_against_the_reconciled_flow(report, north_sea):
    meters = {meter["name"]: meter for meter in report.charts["biases"]["meters"]}
    where = "stream = 'charlie' AND measured IS NOT NULL"
    rows = query(north_sea, f"SELECT day, 100 * (measured / reconciled - 1) FROM stream_flows WHERE {where}")
    assert len(rows) == 20
    assert report.by_day(meters["FT-103"]["daily"]) == pytest.approx(dict(rows), rel=1e-2)


@pytest.mark.parametrize("when", [date(2025, 2, 24), date(2025, 3, 13)])
def test_principal_components_from_the_warehouse_are_those_from_the_sources(report, when):
    batch = pipeline.check(pipeline.extract(load_asset(NORTH_SEA), when, when))
    observation = Observations(Layout(batch.asset), batch.checked)[when]
    test = Diagnosis(Study.of(observation), "weighed", 0.05).principal_components()
    days = {each["day"]: each for each in report.charts["principal"]["days"]}
    assert [day for day, each in days.items() if "reason" in each] == []
    shown, worst = days[str(when)], test.scores.abs().idxmax()
    assert (shown["component"], shown["score"], shown["q"]) == pytest.approx((worst, abs(test.scores[worst]), test.q))
    largest = test.contributions[worst].abs().nlargest(10)
    assert dict(zip(shown["to_score"]["names"], map(abs, shown["to_score"]["values"]), strict=True)) == pytest.approx(
        largest.to_dict(), rel=1e-3
    )


def test_principal_components_take_a_reading_s_own_uncertainty(tmp_path, url):
    plant = write_plant(tmp_path / "plant", {})
    rows = [
        (day(n), tag, value + (tag == "A"), 8 if (n, tag) == (2, "A") else "")
        for n in (1, 2)
        for tag, value in BALANCED.items()
    ]
    write_csv(plant / "readings.csv", ["day", "tag", "value", "uncertainty"], rows)
    run(plant, url)
    # 1 t out, among meters whose standard deviations are 1, 1 and 1 t, and then 4, 1 and 1 t.
    assert [each["score"] for each in Report(url).charts["principal"]["days"]] == pytest.approx([3**-0.5, 18**-0.5])


def test_principal_components_take_an_analysis_that_stands_in(tmp_path, url):
    plant = shutil.copytree(NORTH_SEA, tmp_path / "plant")
    lines = (plant / "analyses.csv").read_text().splitlines(keepends=True)
    (plant / "analyses.csv").write_text("".join(line for line in lines if not line.startswith("2025-01-03,GC-101")))
    run(plant, url, day(3), day(3))
    report = Report(url, "north_sea")
    assert query(url, "SELECT dof FROM days") == [(19,)]  # as with every analysis, so the day before's stands in
    assert report.charts["principal"]["days"][0]["to_score"]["names"]


def test_a_day_whose_test_cannot_be_had_again_has_no_principal_components(tmp_path, url):
    batch = pipeline.validate(pipeline.extract(load_asset(write_plant(tmp_path / "plant", {1: BALANCED})), None, None))
    other = replace(batch, results=(replace(batch.results[0], chi_square=1.0),))  # as another release might have it
    pipeline.publish(other, Warehouse(url), Origin("tester", "a test"))
    assert [set(each) for each in Report(url).charts["principal"]["days"]] == [{"day", "reason"}]


def test_each_day_is_shown_by_the_asset_file_that_it_was_run_with(tmp_path, url):
    readings = {1: BALANCED | {"A": 62}, 2: BALANCED | {"A": 62}}
    run(write_plant(tmp_path / "plant", readings), url, day(1), day(1))
    streams = {
        "a": {"to": "sump", "meter": "A"},
        "b": {"to": "sump", "meter": "B"},
        "out": {"from": "sump", "meter": "OUT"},
    }
    changes = {"nodes": {"sump": {}}, "streams": streams, "gross_errors": {"alpha": 0.01}}
    run(write_plant(tmp_path / "plant", readings, **changes), url, day(2), day(2))
    shutil.rmtree(tmp_path / "plant")

    charts = Report(url).charts
    assert charts["global_test"]["limit"] == pytest.approx([3.8415, 6.6349], abs=1e-4)
    daily = {node["name"]: node["daily"] for node in charts["imbalances"]["nodes"]}
    assert daily == {"header": [1.98, None], "sump": [None, 1.98]}  # 2 t in 101 t


def test_a_stream_that_has_not_started_leaves_no_gap_in_a_balance(tmp_path, url):
    streams = {
        "a": {"to": "header", "meter": "A"},
        "b": {"to": "header", "meter": "B", "starts": str(day(2))},
        "sales": {"from": "header", "meter": "OUT"},
    }
    run(
        write_plant(
            tmp_path / "plant", {1: {"A": 101, "OUT": 99}, 2: BALANCED | {"A": 61, "OUT": 99}}, streams=streams
        ),
        url,
    )
    charts = Report(url).charts
    assert charts["imbalances"]["nodes"][0]["daily"] == [2, 2]
    assert ["score" in each for each in charts["principal"]["days"]] == [True, True]


def test_amounts_in_different_units_are_never_added(tmp_path, url):
    run(write_plant(tmp_path / "plant", {1: BALANCED}), url)
    in_kg = {tag: 1000 * tonnes for tag, tonnes in BALANCED.items()}
    run(write_plant(tmp_path / "plant", {2: in_kg}, unit="kg", formerly={"unit": "t"}), url)
    report = Report(url)
    assert [report.text("allocation").count(f"All fields {total}") for total in ("100.000", "100,000.000")] == [1, 1]
    assert [(chart["unit"], chart["fields"][0]["quantity"]) for chart in report.charts["allocations"]] == [
        ("kg", [None, 60_000]),
        ("t", [60, None]),
    ]
    assert report.charts["sankey"]["days"] == 1


def test_a_large_network_is_cut_short_and_says_so_but_its_totals_are_whole(tmp_path, url, monkeypatch):
    wells = range(1, 101)
    streams = {f"well{n}": {"to": f"pad{n}", "meter": f"W{n}"} for n in wells}
    streams |= {f"line{n}": {"from": f"pad{n}", "to": "header", "meter": f"L{n}"} for n in wells}
    streams["sales"] = {"from": "header", "meter": "OUT"}
    readings = {f"{kind}{n}": n for n in wells for kind in "WL"} | {"OUT": 5050}
    nodes = {"header": {}} | {f"pad{n}": {} for n in wells}
    meters = {tag: {"uncertainty": "1%"} for tag in readings}
    run(
        write_plant(
            tmp_path / "plant", dict.fromkeys((1, 2, 3), readings), nodes=nodes, streams=streams, meters=meters
        ),
        url,
    )
    monkeypatch.setattr(stored, "MOST_VALUES", 2 * len(streams))

    report = Report(url)
    assert "well76 228.000 (75 more) 8,550.000 All fields 15,150.000" in report.text("allocation")
    assert f"covers only the days from {day(2)} on" in report.html
    assert "mean of 2 published days. Not drawn one by one: 151 smaller streams." in report.text("network")
    sankey = report.charts["sankey"]
    header = sankey["nodes"].index({"kind": "node", "name": "header"})
    assert sum(link["flow"] for link in sankey["links"] if link["target"] == header) == pytest.approx(5050)
    assert "81 nodes are not" in report.text("imbalance")
    assert "24 most suspect instruments are shown, and 177 are not" in report.text("bias")
