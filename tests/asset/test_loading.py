"""An asset file is checked in full, and every mistake comes with its line, its key and a suggestion."""

import re
import subprocess
import sys
from contextlib import suppress
from datetime import time
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from allocation.asset import load_asset
from allocation.errors import AssetError

NORTH_SEA = Path(__file__).parents[1] / "cases" / "north_sea"
SOUND = """\
version: 1
name: plant
unit: t
day: {starts: '06:00', timezone: Europe/London}
components: [C1, C3]
sources: {readings: readings.csv, analyses: analyses.csv}
nodes:
  pipeline: {}
  plant:
streams:
  alpha: {field: Alpha, to: pipeline, meter: FT-101, analyser: GC-101}
  bravo: {to: pipeline, meter: FT-102, composition: {C1: 100}}
  inlet: {from: pipeline, to: plant}
  sales: {from: plant, meter: FT-301}
meters:
  FT-101: {uncertainty: 0.5%}
  FT-102: {uncertainty: 0.6%}
  FT-301: {uncertainty: 0.7%}
analysers:
  GC-101: {basis: mole, uncertainty: {C1: 1%, C3: 2%}}
"""
END = "C3: 2%}}\n"


def load(folder, *changes):
    text = SOUND
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / "asset.yml").write_text(text, encoding="utf-8")
    return load_asset(folder)


def mistakes(folder, *changes):
    with pytest.raises(AssetError) as error:
        load(folder, *changes)
    prefix = f"  {folder / 'asset.yml'}, "
    lines = str(error.value).splitlines()[1:]
    assert all(line.startswith(prefix) for line in lines)
    return [line.removeprefix(prefix) for line in lines]


def correlated(pairs):
    return END, f"{END}correlations: {pairs}\n"


MISTAKES = [
    (("from: plant", "form: plant"), "line 14, streams.sales.form: unknown key: did you mean 'from'"),
    ((END, END + "colour: red\n"), "line 21, colour: unknown key: the keys here are .*nodes"),
    (("readings: readings.csv", "readings: {path: a.csv, shet: a}"), "line 6, sources.readings.shet: .*'sheet'"),
    (("  inlet:", "  sales: {from: plant}\n  inlet:"), "line 15, streams.sales: 'sales' is already on line 13"),
    (("name: plant\n", ""), "line 1, name: this key is missing"),
    (("version: 1", "version: 3"), "line 1, version: '3' is not allowed: write 1 or 2"),
    (("from: plant", "from: "), "line 14, streams.sales.from: it has no value"),
    (("0.5%", "0,5%"), "line 16, .*a comma ends a value here"),
    (("0.5%", "half"), "line 16, meters.FT-101.uncertainty: 'half' is not an uncertainty"),
    (("{uncertainty: 0.5%}", "0.5%"), "line 16, meters.FT-101: .*write keys and values"),
    (("basis: mole", "basis: moles"), "line 20, analysers.GC-101.basis: .*did you mean 'mole'"),
    (("'06:00'", "6"), "line 4, day.starts: '6' is not a time of day"),
    (("Europe/London", "London"), "line 4, day.timezone: .*did you mean 'Europe/London'"),
    (("Europe/London", "Europe"), "line 4, day.timezone: 'Europe' is not a time zone"),
    (("to: plant", "to: plnt"), "line 13, streams.inlet.to: there is no node 'plnt': did you mean 'plant'"),
    (("meter: FT-102", "meter: FT-120"), "line 12, streams.bravo.meter: .*did you mean 'FT-102'"),
    (("analyser: GC-101", "analyser: GC101"), "line 11, streams.alpha.analyser: .*did you mean 'GC-101'"),
    (("{C1: 100}", "{methane: 100}"), "line 12, streams.bravo.composition.methane: .*did you mean 'C1'"),
    ((END, END + "constraints: [{terms: {alfa: 1}}]"), "line 21, constraints.terms.alfa: .*did you mean 'alpha'"),
    (("meter: FT-102", "meter: FT-101"), "line 12, streams.bravo.meter: 'FT-101' already measures alpha"),
    (("  plant:\n", "  plant:\n  tank:\n"), "line 10, nodes.tank: no stream reaches it"),
    (("sales: {from", "sales: {to"), "line 9, nodes.plant: it can only fill"),
    (
        ("  sales:", "  loop: {from: plant, to: plant}\n  sales:"),
        "line 14, streams.loop.to: it leads from plant to itself",
    ),
    (("  sales:", "  lost: {}\n  sales:"), "line 14, streams.lost: it has no ends and is in no constraint"),
    (("FT-102, ", "FT-102, analyser: GC-101, "), "line 12, streams.bravo.composition: the stream also has an analyser"),
    (("{C1: 100}", "{C1: 90}"), "line 12, streams.bravo.composition: it sums to 90"),
    (("{C1: 100}", "{C1: 90, C3: 20}"), "line 12, streams.bravo.composition: it sums to 110"),
    (("C3", "C6+"), r"line 5, components: .*molar_masses: \{C6\+: 90\}"),
    (("basis: mole", "basis: mole, partial: true"), "line 20, analysers.GC-101.partial: .*cannot be converted"),
    ((", C3: 2%", ""), "line 20, analysers.GC-101.uncertainty: it lacks C3"),
    (("[C1, C3]", "[C1, C3, CH4]"), "line 5, components: 'CH4' repeats 'C1'"),
    (("components: [C1, C3]\n", ""), "line 18, analysers: the asset has no components"),
    ((", analyses: analyses.csv", ""), "line 6, sources: the analysers have no source"),
    (("unit: t", "unit: Sm3"), "line 3, unit: components are balanced by mass"),
    (("sales: {", "sales: {field: Alpha, "), "line 14, streams.sales.field: only a feed or a reversible product"),
    (correlated("[[FT-101, FT-12, 0.2]]"), "line 21, correlations: there is no meter 'FT-12'"),
    (correlated("[[FT-101, FT-102]]"), "line 21, correlations: the list is too short"),
    (correlated("[[FT-101, FT-102, 2]]"), "line 21, correlations: '2' is not allowed"),
    (correlated("[[FT-101, FT-101, 0.2]]"), "line 21, correlations: .*with itself"),
    (
        correlated("[[FT-101, 'GC-101:C1', 0.2]]"),
        "line 21, correlations: a meter cannot be correlated with an analyser",
    ),
    (correlated("[['GC-101:C1', 'GC-101:C2', 0.2]]"), "line 21, correlations: there is no component 'C2'"),
    (correlated("\n- [FT-101, FT-102, 0.2]\n- [FT-102, FT-101, 0.2]"), "line 23, correlations: .*already correlated"),
    (
        correlated("[[FT-101, FT-102, 0.9], [FT-102, FT-301, 0.9]]"),
        "line 21, correlations: .*not positive semi-definite",
    ),
    (("0.5%", "0.5%, unit: t/h"), "line 16, meters.FT-101.unit: 't/h' is a rate"),
    (("0.5%", "0.5%, reads: rate, unit: t"), "line 16, meters.FT-101.unit: a rate needs a time"),
    (("0.5%", "0.5%, unit: tons"), "line 16, meters.FT-101.unit: 'tons' cannot be converted"),
    (("0.7%", "0.7%, unit: Sm3"), "line 18, meters.FT-301.unit: .*without a density"),
    (("0.5%", "0.5%, density: DT-1"), "line 16, meters.FT-101.density: nothing needs a density"),
    (("0.5%", "0.5%, rollover: 1000"), "line 16, meters.FT-101.rollover: only a counter"),
    (("0.5%", "0.5%, range: [9, 1]"), "line 16, meters.FT-101.range: the range is empty"),
    (("FT-301", "ft-101"), "line 18, meters.ft-101: a source cannot tell it from 'FT-101'"),
    (("readings.csv", "{query: SELECT 1}"), "line 6, sources.readings: a query needs its database"),
    (("readings.csv", "'{date}.csv'"), "line 6, sources.readings: .*is not a dated pattern"),
    (("readings.csv", "{path: a.csv, tags: {FT101: A}}"), "line 6, sources.readings.tags.FT101: .*'FT-101'"),
    ((END, END + "backup: {exclude: [CO2]}"), "line 21, backup.exclude.CO2: there is no component 'CO2'"),
    ((END, END + "quality: {checks: {frozn: off}}"), "line 21, quality.checks.frozn: .*did you mean 'frozen'"),
    ((END, END + "quality: {suites: {readings: own.json}}"), "line 21, quality.suites.readings: there is no file"),
    (("  inlet", "\tinlet"), "line 13: this is not valid YAML.*indent with spaces"),
    (("{C1: 100}", "*lean"), r"line 12, streams.bravo.composition: \*lean has no anchor"),
    ((END, END + "---\nname: other"), "line 21: a second document"),
    (("name: plant", "name: " + "[" * 30 + "]" * 30), "line 2, name: the file is nested over 20 levels"),
]


@pytest.mark.parametrize(("change", "expected"), MISTAKES, ids=[expected[:60] for _, expected in MISTAKES])
def test_a_mistake_is_placed_and_explained_and_causes_no_others(tmp_path, change, expected):
    found = mistakes(tmp_path, change)
    assert re.match(expected, found[0])
    assert len(found) == (2 if "CH4" in expected else 1)  # the analyser then has no uncertainty for it


def test_mistakes_of_every_kind_come_at_once_in_order_of_line(tmp_path):
    changes = [("Europe/London", "London"), ("meter: FT-102", "meter: FT-120"), ("0.7%", "lots"), ("basis", "bsais")]
    found = mistakes(tmp_path, *changes, correlated("\n- [FT-101]\n- [FT-101, FT-101, 0.5]\nname: again"))
    assert [int(re.match(r"line (\d+)", line)[1]) for line in found] == [4, 12, 18, 20, 20, 22, 23, 24]


def test_a_stream_with_no_ends_has_no_composition(tmp_path):
    changes = ("  sales:", "  fuel: {analyser: GC-101}\n  sales:"), (END, END + "constraints: [{terms: {fuel: 1}}]")
    assert [line.split(":")[0] for line in mistakes(tmp_path, *changes)] == ["line 14, streams.fuel.analyser"]


def test_partial_assays_allow_a_short_composition_and_reserve_the_remainder(tmp_path):
    partial = ("basis: mole", "basis: mass, partial: true")
    assert load(tmp_path, partial, ("{C1: 100}", "{C1: 4}")).streams["bravo"].composition == {"C1": 4}
    assert "'other' stands for" in mistakes(tmp_path, partial, ("C3", "other"))[0]


def test_sound_but_unusual_files_load(tmp_path):
    asset = load(
        tmp_path,
        ("sales: {", "sales: {field: Buyback, reversible: yes, "),
        ("FT-101: {", "FT-101: &usual {"),
        ("{uncertainty: 0.6%}", "{<<: *usual, reads: counter}"),
        correlated("[[FT-101, FT-102, 1], [FT-102, FT-301, 1], [FT-101, FT-301, 1], [GC-101:C1, GC-101:C3, -0.5]]"),
    )
    assert asset.streams["sales"].reversible
    assert (asset.meters["FT-102"].reads, asset.meters["FT-102"].uncertainty.amount) == ("counter", 0.005)
    assert len(asset.correlations) == 4


def test_a_mistake_in_meters_that_are_written_alike_is_reported_for_each(tmp_path):
    found = mistakes(tmp_path, ("0.5%", "half"), ("0.6%", "half"))
    assert [line.split(":")[0] for line in found] == [f"line {n + 15}, meters.FT-10{n}.uncertainty" for n in (1, 2)]


def test_a_changed_copy_does_not_keep_what_was_worked_out_for_the_original(tmp_path):
    asset = load(tmp_path)
    assert (asset.has_offsets, asset.learns_offsets, asset.history_days) == (False, False, 60)
    newer = asset.model_copy(update={"version": 2})
    assert (newer.has_offsets, newer.learns_offsets, newer.history_days > 365) == (True, True, True)
    assert newer.model_copy(update={"version": 1}) == asset


@pytest.mark.parametrize(("written", "starts"), [("06:00", time(6)), ("18:00", time(18)), ("6:30", time(6, 30))])
def test_an_unquoted_time_is_no_number(tmp_path, written, starts):
    assert load(tmp_path, ("'06:00'", written)).day.starts == starts


@pytest.mark.parametrize("name", ["NO", "ON", "007", "7", "1.10", "1e3", "0x1F", "1_000", "2024-01-01", "true"])
def test_names_stay_as_written(tmp_path, name):
    asset = load(tmp_path, ("C3", name), ("FT-101", name), ("Alpha", name), ("basis: mole", "basis: mass"))
    assert asset.components[1] == asset.streams["alpha"].meter == asset.streams["alpha"].field == name
    assert name in asset.meters
    assert asset.analysers["GC-101"].uncertainty_of(name).amount == 0.02


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_loads(tmp_path, encoding):
    (tmp_path / "asset.yml").write_bytes(SOUND.replace("Alpha", "Åsgard").replace("\n", "\r\n").encode(encoding))
    assert load_asset(tmp_path).streams["alpha"].field == "Åsgard"


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "does not exist"), (b"", "not an asset file"), (b"a: 1\nb: \xc5", "line 2: this is not UTF-8")],
)
def test_a_file_that_is_no_asset_file(tmp_path, content, message):
    if content is not None:
        (tmp_path / "asset.yml").write_bytes(content)
    with pytest.raises(AssetError, match=message):
        load_asset(tmp_path)


def test_aliases_that_expand_without_bound_are_refused(tmp_path):
    levels = "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
    assert "with its aliases expanded" in mistakes(tmp_path, (END, f"{END}a0: &a0 [x]\n{levels}"))[0]


def test_a_suggestion_is_found_among_thousands_of_names(tmp_path):
    many = "".join(f"  M-{n:05}: {{uncertainty: 1}}\n" for n in range(3000))
    found = mistakes(tmp_path, ("meters:\n", f"meters:\n{many}"), ("meter: FT-102", "meter: M_02345"))
    assert found[0].endswith("did you mean 'M-02345'?")


@settings(derandomize=True, deadline=None, database=None, max_examples=300, suppress_health_check=list(HealthCheck))
@given(st.lists(st.tuples(st.integers(0), st.sampled_from(["", "[]", "{}", "[a]", "{a: b}", "~", "-1", "x", "'"]))))
def test_any_damage_gives_an_asset_or_a_message(tmp_path, edits):
    words = re.split(r"(\{[^{}]*\}|[\w%.-]+)", SOUND)
    for position, word in edits[:4]:
        words[(2 * position + 1) % (len(words) - 1)] = word
    (tmp_path / "asset.yml").write_text("".join(words))
    with suppress(AssetError):
        asset = load_asset(tmp_path)
        assert all(stream.meter in (None, *asset.meters) for stream in asset.streams.values())


def test_loading_imports_nothing_slow():
    code = "import sys, allocation.asset as a; a.load_asset(sys.argv[1]); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code, NORTH_SEA], capture_output=True, text=True, check=True).stdout
    assert "allocation.asset.loading" in modules.split()
    assert not {"scipy", "pandas", "great_expectations"} & set(modules.split())
