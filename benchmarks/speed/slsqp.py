"""The whole engine with its default settings, against a loop over SciPy's SLSQP that only reconciles.

SLSQP is timed on a sample of the days, both with exact derivatives and with its own finite differences.
"""

from collections.abc import Iterator

import numpy as np
from scipy import optimize

from allocation.engine import allocate_days
from allocation.results import DayResult
from allocation.support.arrays import Floats
from benchmarks.speed.comparison import Disagreement, Effort, chi_square_difference, difference
from benchmarks.speed.components import Programme, north_sea_days
from benchmarks.speed.table import Row, faster
from simulation.north_sea import north_sea, simulate


def rows(effort: Effort) -> Iterator[Row]:
    days = effort.size(3650)
    asset, simulation = north_sea(), simulate(days, effort.seed)
    measurements, observations = simulation.measurements(), north_sea_days(simulation)
    sample = np.linspace(0, days - 1, min(effort.size(100, 3), days)).astype(int)
    programme = Programme.of([observations[day] for day in sample])
    ours, *peers = effort.race(
        lambda: allocate_days(asset, measurements, simulation.days),
        lambda: [_reconcile(programme, day, exact=True) for day in range(len(sample))],
        lambda: [_reconcile(programme, day, exact=False) for day in range(len(sample))],
    )
    allocated = sum(bool(result.field_allocations) for result in ours.answer)
    work = f"Detection, monitoring and allocation too, {days:,} North Sea days ({allocated:,} allocated)"
    for derivatives, peer in zip(("exact derivatives", "finite differences"), peers, strict=True):
        largest = _difference([ours.answer[day] for day in sample], programme, np.array(peer.answer))
        name = f"SLSQP, {derivatives}, scaled from {len(sample)} days"
        yield faster(work, ours.seconds, name, peer.seconds * days / len(sample), 10, largest)


def _difference(results: list[DayResult], programme: Programme, unknowns: Floats) -> float:
    """Flows are compared on the days without findings: on the others the engine may have corrected a reading."""
    flows = np.array([[row.reconciled for row in result.flows] for result in results], dtype=float)
    plain = np.ix_(np.flatnonzero([not result.findings for result in results]), np.arange(flows.shape[1]))
    return max(
        difference("the flows", flows[plain], programme.values(unknowns)[plain], programme.scale[plain]),
        chi_square_difference(np.array([r.chi_square for r in results], dtype=float), unknowns**2 @ programme.weight),
    )


def _reconcile(programme: Programme, day: int, exact: bool) -> Floats:
    start, scale, free, weight = programme.start[day], programme.scale[day], programme.free, programme.weight
    balance, flow, fraction, sign = programme.balance, programme.flow, programme.fraction, programme.sign
    count, size = programme.balances, len(start)
    closures = np.zeros((len(programme.analyses), size))
    np.put_along_axis(closures, programme.analyses, 100, axis=1)
    places = np.concatenate([balance * size + flow, balance * size + fraction])

    def values_at(unknowns: Floats) -> Floats:
        values: Floats = start.copy()
        values[free] += scale[free] * unknowns
        return values

    def constraints(unknowns: Floats) -> Floats:
        values = values_at(unknowns)
        return np.concatenate([np.bincount(balance, sign * values[flow] * values[fraction]), closures @ values - 100])

    def jacobian(unknowns: Floats) -> Floats:
        values = values_at(unknowns)
        slopes = np.bincount(places, np.concatenate([sign * values[fraction], sign * values[flow]]), count * size)
        return np.asarray((np.vstack([slopes.reshape(count, size), closures]) * scale)[:, free])

    # Halved, so that SLSQP's first guess at the Hessian, the identity, is right.
    found = optimize.minimize(
        lambda unknowns: weight @ unknowns**2 / 2,
        np.zeros(len(free)),
        jac=(lambda unknowns: weight * unknowns) if exact else None,
        constraints={"type": "eq", "fun": constraints, "jac": jacobian if exact else None},
        method="SLSQP",
        options={"ftol": 1e-9},
    )
    if not found.success:
        raise Disagreement(f"SLSQP failed: {found.message}")
    return np.asarray(found.x)
