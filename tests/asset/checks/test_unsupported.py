"""Settings that cannot be honoured together are refused, never ignored."""

import pytest

from allocation.asset.checks.unsupported import unsupported
from tests.flowsheets import make_asset

LINE = {"a": ">hub FA", "sent": "hub>sea FS", "landed": "sea>plant FL", "out": "plant> FO"}
LAG = {"sea": {"lag": "36h"}}


@pytest.mark.parametrize(
    ("streams", "settings", "key"),
    [
        ({"bypass": "hub>plant"}, {"nodes": LAG}, "nodes.sea.lag"),
        ({"back": "plant>hub"}, {"nodes": LAG}, "nodes.sea.lag"),
        ({}, {"nodes": LAG, "constraints": [{"terms": {"a": 1, "out": -1}}]}, "nodes.sea.lag"),
        ({"sent": "hub>sea FS ~"}, {"nodes": LAG}, "streams.sent.reversible"),
        ({"a": ">hub FA @G", "out": "plant> FO @G"}, {"nodes": LAG}, "streams.out.analyser"),
        ({}, {"nodes": {"sea": {"lag": "1d", "stock": "LT"}}}, "nodes.sea.stock"),
        ({}, {"nodes": {"sea": {"stock": "FA"}}}, "nodes.sea.stock"),
        ({}, {"allocation": {"method": "by_difference"}}, "allocation.method"),
        ({}, {"allocation": {"method": "by_difference", "difference": "out"}}, "allocation.difference"),
        ({}, {"nodes": {"sea": {"method": "by_difference"}}}, "nodes.sea.method"),
        ({}, {"nodes": {"sea": {"difference": "a"}}}, "nodes.sea.difference"),
    ],
)
def test_it_is_refused(streams, settings, key):
    assert [".".join(mistake.key) for mistake in unsupported(make_asset(LINE | streams, **settings))] == [key]


def test_parallel_lines_with_one_lag_are_allowed():
    streams = LINE | {"sent_2": "hub>sea_2 F2", "landed_2": "sea_2>plant F3"}
    assert not list(unsupported(make_asset(streams, nodes=LAG | {"sea_2": {"lag": "36h"}})))
