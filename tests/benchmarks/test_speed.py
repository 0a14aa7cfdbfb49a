"""The speed benchmark at tiny sizes: its answers agree with the peers', whatever the times."""

import sys

import numpy as np
import pytest

import allocation
from benchmarks.speed.__main__ import main
from simulation import networks


def table(capsys, *jobs):
    main([*jobs, "--scale", "0.004", "--repeats", "1", "--seconds", "0"])
    return [line for line in capsys.readouterr().out.splitlines() if line.startswith("| ")][1:]


@pytest.mark.parametrize(("job", "compared"), [("trees", 4), ("loops", 4), ("splits", 1)])
@pytest.mark.slow
def test_the_peers_agree(capsys, job, compared):
    assert sum(row.endswith(" sd |") for row in table(capsys, job)) == compared


def test_a_different_answer_stops_the_benchmark(capsys, monkeypatch):
    reconcile = allocation.reconcile
    monkeypatch.setattr(allocation, "reconcile", lambda matrix, flows, sigma: reconcile(matrix, flows, 1.01 * sigma))
    with pytest.raises(SystemExit, match=r"trees disagree.*uncertainties"):
        table(capsys, "trees")


def test_a_missing_peer_is_named(capsys, monkeypatch):
    for package in ("neqsim", "casadi"):
        monkeypatch.setitem(sys.modules, package, None)
    first, second = table(capsys, "neqsim", "ipopt-large")
    assert "not run: neqsim is not installed" in first
    assert "not run: casadi is not installed" in second


@pytest.mark.parametrize("network", [networks.tree, networks.looped])
@pytest.mark.parametrize("streams", [4, 9, 200])
def test_a_generated_network_balances(network, streams):
    flowsheet = network(streams, 1)
    assert len(flowsheet.streams) == streams
    assert (flowsheet.flows > 0).all()
    np.testing.assert_allclose(flowsheet.incidence @ flowsheet.flows, 0, atol=1e-8)
