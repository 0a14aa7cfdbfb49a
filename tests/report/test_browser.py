"""The report's file in Chromium."""

import pytest

from tests.report.plants import BALANCED, Report, day, run, write_csv, write_plant

CHARTS = {
    *("allocation-chart", "sankey-chart", "imbalance-chart", "daily-imbalance-chart", "global-chart"),
    *("bias-map", "bias-chart", "score-chart", "q-chart", "split-chart"),
}


def show(tab, report, folder):
    """Gives the charts that were drawn."""
    file = folder / "report.html"
    file.write_bytes(report.html.encode())
    tab.context.set_offline(True)
    tab.goto(file.as_uri())
    tab.wait_for_selector("body[data-drawn]")
    assert [url for url in tab.requests if not url.startswith(("data:", "blob:"))] == [file.as_uri()]
    return {chart.get_attribute("id") for chart in tab.locator(".js-plotly-plot").all()}


def traces(tab, chart, key):
    return tab.evaluate("([id, key]) => document.getElementById(id).data.map((trace) => trace[key])", [chart, key])


def test_every_chart_is_drawn_offline_and_follows_its_menu(tab, north_sea, tmp_path):
    report = Report(north_sea, "north_sea")
    assert show(tab, report, tmp_path) == CHARTS

    covered = """[...document.querySelectorAll('.js-plotly-plot')].filter((chart) => {
        const bar = chart.querySelector('.modebar')?.getBoundingClientRect();
        return bar && [...document.querySelectorAll('svg text, select, h2, h3, p')].some((label) => {
            const box = label.getBoundingClientRect();
            const across = box.left < bar.right && bar.left < box.right;
            return box.width && across && box.top < bar.bottom && bar.top < box.bottom;
        });
    }).map((chart) => chart.id)"""
    assert tab.locator(".modebar").count() > 5
    assert tab.evaluate(covered) == []

    tab.select_option("#product", "ngl_2")
    ngl = next(chart for chart in report.charts["allocations"] if chart["name"] == "ngl_2")
    assert ngl["fields"][0]["quantity"] in traces(tab, "allocation-chart", "y")
    tab.select_option("#meter", "FT-301")
    meter = next(meter for meter in report.charts["biases"]["meters"] if meter["name"] == "FT-301")
    assert meter["daily"] in traces(tab, "bias-chart", "y")
    tab.select_option("#day", index=0)
    first = min(report.charts["principal"]["days"], key=lambda each: each["day"])
    assert traces(tab, "score-chart", "x") == [first["to_score"]["values"]]
    tab.select_option("#split", index=1)
    assert report.charts["splits"]["charts"][1]["streams"][0]["split"] in traces(tab, "split-chart", "y")
    assert tab.errors == []


@pytest.mark.slow
def test_totals_alone_with_held_and_missing_days(tab, tmp_path):
    url = f"sqlite:///{tmp_path / 'warehouse.db'}"
    run(write_plant(tmp_path / "plant", {1: BALANCED | {"A": 61}, 2: {"OUT": 100}, 4: BALANCED}), url)
    assert show(tab, Report(url), tmp_path) == CHARTS - {"q-chart", "split-chart"}
    tab.requests.clear()
    assert show(tab, Report(url, first=day(2), last=day(3)), tmp_path) == set()
    assert "1 day held and 1 day not run" in tab.inner_text("#verdict")
    assert tab.errors == []


def test_names_stay_text_in_the_page_and_in_the_charts(tab, tmp_path):
    name, node = "</title></script><!--<em>", "<b>node</b>&amp;"
    fields = ['<a href="#x">A</a>', "%{x} $x^2$ {{ 1 }}"]
    feeds, product = ["<i>a</i>", "007"], "</script><em>p</em>"
    tags, components = ["<sup>A</sup>", "<br>B", "<img src=x>"], ["<sub>1</sub>", "2025-01"]
    ends = [{"field": fields[0], "to": node}, {"field": fields[1], "to": node}, {"from": node}]
    analysers = [f"<em>{n}" for n in range(3)]
    streams = {
        stream: end | {"meter": tag, "analyser": analyser}
        for stream, end, tag, analyser in zip([*feeds, product], ends, tags, analysers, strict=True)
    }
    plant = write_plant(
        tmp_path / "plant",
        {1: dict(zip(tags, (80, 40, 100), strict=True)), 2: dict(zip(tags[1:], (40, 100), strict=True))},
        name=name,
        components=components,
        sources={"readings": "readings.csv", "analyses": "analyses.csv"},
        nodes={node: {}},
        streams=streams,
        meters={tag: {"uncertainty": 2} for tag in tags},
        analysers={tag: {"basis": "mass", "uncertainty": 0.2} for tag in analysers},
    )
    rows = [(day(n), tag, part, 100 - part) for n in (1, 2) for tag, part in zip(analysers, (90, 40, 70), strict=True)]
    write_csv(plant / "analyses.csv", ["day", "tag", *components], rows)
    url = f"sqlite:///{tmp_path / 'warehouse.db'}"
    run(plant, url)

    assert show(tab, Report(url, name), tmp_path) == CHARTS
    expected = {
        "h1": [name],
        "#verdict": [tags[0]],
        "#findings": [tags[0]],
        "#allocation table": [*fields, product],
        "#product": [product],
        "#allocation-chart": fields,
        "#sankey-chart": [*fields, node, product],
        "#imbalance-chart": [node, *components],
        "#daily-imbalance-chart": [node],
        "#bias-map": tags,
        "#score-chart": [tags[0], f"{analysers[0]}:{components[0]}"],
        "#split-chart": feeds,
    }
    for place, names in expected.items():
        assert [name for name in names if name not in tab.text_content(place)] == [], place
    tab.evaluate("Plotly.Fx.hover('allocation-chart', {xval: Date.parse('2025-01-01')}, 'xy')")
    assert fields[0] in tab.text_content("#allocation-chart .hoverlayer")
    assert fields[1] in tab.text_content("#allocation-chart .hoverlayer")
    assert tab.locator("em, img, sup, sub, a[href], svg a").count() == 0
    assert tab.errors == []
