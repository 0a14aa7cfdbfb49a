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
