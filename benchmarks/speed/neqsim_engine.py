"""Total flows, against NeqSim's DataReconciliationEngine. Only its `reconcile()` is timed, not building its model."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.speed.comparison import Disagreement, Effort, MissingPeer, chi_square_difference, difference
from benchmarks.speed.table import Row, faster
from benchmarks.speed.totals import Totals
from simulation import networks


def rows(effort: Effort) -> Iterator[Row]:
    totals = Totals.of(networks.looped(effort.size(3000), effort.seed), effort.seed)
    ours, theirs = effort.race(totals.reconcile, _engine(totals).reconcile)
    (flows, chi_square, _), result = ours.answer, theirs.answer
    if not result.isConverged():
        raise Disagreement(f"NeqSim failed: {result.getErrorMessage()}")
    reconciled, z = np.array([(v.getReconciledValue(), v.getNormalizedResidual()) for v in result.getVariables()]).T
    largest = max(
        difference("the flows", flows["reconciled"], reconciled, totals.sigma),
        difference("the measurement tests", flows["z"], -z),  # NeqSim tests the adjustment, and we the error
        chi_square_difference(chi_square, result.getChiSquareStatistic()),
    )
    yield faster(f"{totals.name}, looped", ours.seconds, "NeqSim", theirs.seconds, 1000, largest)


def _engine(totals: Totals) -> Any:
    try:
        from neqsim import jneqsim
    except ImportError:
        raise MissingPeer("neqsim is not installed; `make bench` installs it") from None
    except Exception as error:  # the import starts Java, and the class of its error is inside the failed module
        raise MissingPeer(f"NeqSim needs Java 17 or later ({str(error).splitlines()[0]})") from None
    package = jneqsim.process.util.reconciliation
    engine = package.DataReconciliationEngine()
    for i, (measured, sigma) in enumerate(zip(totals.measured, totals.sigma, strict=True)):
        engine.addVariable(package.ReconciliationVariable(f"s{i}", measured, sigma))
    for balance in totals.balances.toarray():
        engine.addConstraint(balance)
    return engine
