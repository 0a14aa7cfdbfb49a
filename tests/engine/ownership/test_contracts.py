"""The contract methods, by hand."""

import pytest

from tests.flowsheets import allocated, make_asset, near, run_day

MIXER = {"a": ">n FA", "b": ">n FB", "out": "n> FO"}
DAY = {"FA": 60, "FB": 40, "FO": 105}
METERS = {"FA": {"uncertainty": 2}, "FB": {"uncertainty": 4}, "FO": {"uncertainty": 4}}


@pytest.mark.parametrize(
    ("settings", "a", "uncertainty"),
    [
        ({"method": "pro_rata"}, 63, (0.42**2 * 4 + 0.63**2 * 16 + 0.6**2 * 16) ** 0.5),
        ({"method": "by_difference", "difference": "b"}, 60, 2),
        ({"method": "uncertainty_based"}, 61, (0.8**2 * 4 + 0.2**2 * 16 + 0.2**2 * 16) ** 0.5),
    ],
)
def test_a_method_shares_the_imbalance(settings, a, uncertainty):
    for where in ({"allocation": settings}, {"nodes": {"n": settings}}):
        result = run_day(make_asset(MIXER, meters=METERS, **where), DAY)
        assert allocated(result) == {("out", "a"): a, ("out", "b"): 105 - a}
        assert allocated(result, "uncertainty")["out", "a"] == near(uncertainty)
        assert {row.method for row in result.field_allocations} == {settings["method"]}


def test_nodes_can_have_methods_of_their_own():
    streams = {"a": ">n FA", "b": ">n FB", "mid": "n>m FM", "c": ">m FC", "out": "m> FO"}
    asset = make_asset(
        streams, 8, allocation={"method": "pro_rata"}, nodes={"m": {"method": "by_difference", "difference": "c"}}
    )
    result = run_day(asset, {"FA": 60, "FB": 40, "FM": 105, "FC": 50, "FO": 150})
    assert allocated(result) == {("out", "a"): 63, ("out", "b"): 42, ("out", "c"): 45}
    assert result.field_allocations[0].method == "by_difference+pro_rata"


def test_a_shut_in_feed_takes_no_share_of_the_imbalance_and_a_failed_one_its_backup():
    asset = make_asset(MIXER, 4, allocation={"method": "uncertainty_based"})
    assert allocated(run_day(asset, {"FA": 0, "FB": 100, "FO": 102})) == {("out", "a"): 0, ("out", "b"): 102}
    result = run_day(asset, {"FB": 40, "FO": 102})
    assert (result.status, allocated(result)) == ("backup", {("out", "a"): 62, ("out", "b"): 40})


def test_a_negative_difference_holds_the_day():
    result = run_day(
        make_asset(MIXER, 8, allocation={"method": "by_difference", "difference": "b"}), {"FA": 100, "FB": 6, "FO": 98}
    )
    assert result.status == "held"
    assert "b comes out at -2.000 t" in result.reasons[0]


def test_a_difference_is_not_given_to_a_field_that_is_shut_in():
    asset = make_asset(MIXER, allocation={"method": "by_difference", "difference": "a"})
    for reading in (99.5, 100.5):
        assert allocated(run_day(asset, {"FA": 0, "FB": 100, "FO": reading})) == {
            ("out", "a"): 0,
            ("out", "b"): reading,
        }


CHAIN = {"a": ">n FA", "b": ">n FB", "pipe": "n>m", "c": ">m FC", "line": "m>k", "d": ">k FD", "out": "k> FO"}
CHAIN_DAY = {"FA": 300, "FB": 100, "FC": 400, "FD": 200}


def by_contract(streams, uncertainty="1%", **rest):
    return make_asset(streams, uncertainty, **{"version": 2, "allocation": {"method": "pro_rata"}} | rest)


@pytest.mark.parametrize("sold", [1, 50, 970, 1300, 20_000])
def test_pro_rata_is_exact_through_unmetered_pipes_however_large_the_imbalance(sold):
    result = run_day(by_contract(CHAIN, meters={"FA": {"uncertainty": "20%"}}), CHAIN_DAY | {"FO": sold})
    assert result.status == "allocated"
    assert allocated(result) == near({("out", tag[1].lower()): sold * read / 1000 for tag, read in CHAIN_DAY.items()})


@pytest.mark.parametrize("pipes", [{"pipe": "n>m FP"}, {"pipe": "n>m", "loop": "n>m"}], ids=["failed", "looped"])
def test_pro_rata_takes_fuel_off_before_a_pipe_with_no_reading(pipes):
    streams = {"a": ">n FA", "b": ">n FB", "fuel": "n> FF", **pipes, "c": ">m FC", "out": "m> FO"}
    result = run_day(by_contract(streams), {"FA": 300, "FB": 100, "FF": 40, "FC": 640, "FO": 900})
    assert allocated(result) == {
        ("fuel", "a"): 30,
        ("fuel", "b"): 10,
        ("out", "a"): 243,
        ("out", "b"): 81,
        ("out", "c"): 576,
    }


def test_a_split_into_unmetered_pipes_is_read_from_the_meters_after_them():
    streams = {"a": ">n FA", "left": "n>m", "right": "n>k", "c": ">m FC", "one": "m> F1", "two": "k> F2"}
    result = run_day(by_contract(streams), {"FA": 500, "FC": 100, "F1": 300, "F2": 250})
    assert allocated(result) == {("one", "a"): 200, ("one", "c"): 100, ("two", "a"): 250}


def test_a_shrinkage_is_taken_of_the_reading():
    streams = {"a": ">n FA", "net": "n>m", "lost": "n>", "b": ">m FB", "out": "m> FO"}
    asset = by_contract(streams, constraints=[{"terms": {"net": 1, "a": -0.8}}])
    result = run_day(asset, {"FA": 500, "FB": 600, "FO": 900})
    assert allocated(result) == {("lost", "a"): 100, ("out", "a"): 360, ("out", "b"): 540}


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"method": "by_difference", "difference": "a"}, [260, 100, 400, 200]),
        ({"method": "by_difference", "difference": "d"}, [300, 100, 400, 160]),
        ({"method": "uncertainty_based"}, [290, 90, 390, 190]),
    ],
)
def test_the_other_contracts_hand_the_imbalance_up_unmetered_pipes(settings, expected):
    result = run_day(by_contract(CHAIN, 10, allocation=settings), CHAIN_DAY | {"FO": 960})
    assert list(allocated(result).values()) == expected


def test_pro_rata_prorates_production_and_not_the_opening_stock():
    asset = by_contract(MIXER, nodes={"n": {"stock": "LT"}}, meters={"LT": {"uncertainty": 2}})
    first = {"FA": 100, "FB": 0, "FO": 100, "LT": 500}
    result = run_day(asset, first, first, {"FA": 0, "FB": 500, "FO": 300, "LT": 600})
    # Production is 300 + 600 - 500, and mixes with the 500 that is all a's.
    assert allocated(result) == {("out", "a"): 166.667, ("out", "b"): 133.333}
    assert {row.field: row.inflow for row in result.stocks} == near({"a": 0, "b": 400})


@pytest.mark.parametrize("settings", [{"method": "pro_rata"}, {"method": "by_difference", "difference": "b"}], ids=str)
def test_on_a_first_day_the_opening_stock_takes_the_imbalance(settings):
    asset = make_asset(MIXER, allocation=settings, nodes={"n": {"stock": "LT"}}, meters={"LT": {"uncertainty": 2}})
    result = run_day(asset, {"FA": 600, "FB": 400, "FO": 800, "LT": 5000})
    assert allocated(result) == near({("out", "a"): 480, ("out", "b"): 320}, abs=0.01)
    assert [sum(row[column] for row in result.stocks) for column in (2, 3, 4)] == near([4800, 1000, 800], abs=0.01)


@pytest.mark.parametrize(("sold", "status"), [(880, "allocated"), (1300, "held")])
def test_a_shut_in_feed_is_suspected_only_if_flow_in_it_would_close_the_gap(sold, status):
    asset = by_contract(MIXER | {"c": ">n FC"}, "5%", meters={"FO": {"uncertainty": "0.25%"}})
    result = run_day(asset, {"FA": 600, "FB": 400, "FC": 0, "FO": sold})
    assert result.status == status
    assert any("FC reads zero" in reason for reason in result.reasons) == (status == "held")
