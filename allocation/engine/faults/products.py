"""What becomes of a product whose meter is suspected, from version 2 of the asset file on.

A product's total is what was sold, so it is not corrected unasked. Where the evidence is weak, the product still adds
up to its reading. Where it is strong, the day is held, with the corrected result ready for approval.
"""

import numpy as np

from allocation.engine.problem.observations import Observation
from allocation.reconciliation.signs import oriented
from allocation.reconciliation.solver import Solution
from allocation.results import Finding

_STRONG = 4.5  # standard deviations of a fault's size, from which the evidence is strong
_LARGE = 0.1  # of the reading: too much to invoice, even if another suspect might be to blame


def suspected_products(
    observation: Observation, solution: Solution, findings: list[Finding], strength: dict[str, float]
) -> tuple[list[Finding], set[str]]:
    """The findings with a word on each suspected product, and the meters whose readings stand all the same.

    `strength` has the corrected suspects, each with its fault's size in standard deviations of that size.
    """
    layout, flows = observation.layout, observation.flows
    if layout.asset.version == 1 or layout.asset.allocation.settle != "measured":
        return findings, set()
    source, target = oriented(layout.network, layout.reversible & (flows < 0))
    sold = (source >= 0) & (target < 0) & ~layout.retained & ~np.isnan(flows)
    findings, standing = list(findings), set()
    for tag in sorted(strength.keys() & layout.stream_of_meter):
        if not sold[stream := layout.stream_of_meter[tag]]:
            continue
        name, reading, corrected = layout.streams[stream], flows[stream], solution.values[stream]
        about = [i for i, finding in enumerate(findings) if tag in (finding.subject, *finding.alternatives)]
        alone = any(not findings[i].alternatives for i in about)
        if strength[tag] > _STRONG and (alone or abs(reading - corrected) > _LARGE * abs(reading)):
            message = (
                f"{name} was sold on {tag}, which reads {layout.amount(reading)} where the other instruments give "
                f"{layout.amount(corrected)}. The result on the corrected flow is ready: approve the day, or correct "
                "the meter."
            )
            findings.append(Finding("quality", tag, message, float(reading - corrected), holds=True))
            continue
        standing.add(tag)
        for i in about:
            findings[i] = findings[i]._replace(message=f"{findings[i].message} {name} still adds up to its reading.")
    return findings, standing
