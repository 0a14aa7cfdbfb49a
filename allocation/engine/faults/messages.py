"""What to tell an engineer about a persistent fault.

A message says what is wrong and since when, what to check, what it would cost each field if it were left, and what the
run has done with the day.
"""

from allocation.detection.persistent import Persistent
from allocation.engine.faults.gross_errors import ACTIONS
from allocation.engine.problem.layout import Layout
from allocation.support.wording import listed


def persistent_message(
    layout: Layout,
    fault: Persistent,
    names: list[str],
    when: str,
    size: float,
    spread: float,
    effects: list[tuple[str, float]],
    counted: str,
) -> str:
    """`when` says since when, and `counted` on which days the `effects` are."""
    name, amount, way = names[0], f"{abs(size):.2%} ± {spread:.2%}", "high" if size > 0 else "low"
    remedy = "check the analyser" if name not in layout.stream_of_meter else "have the meter checked"
    if name in layout.node_index and not effects:
        claim, remedy = f"{name} has been packing and unpacking {when}", "give the node a `lag` or a `stock` that fits"
    elif name in layout.node_index:
        claim, remedy = f"{name} has lost {amount} of its flow {when}", "look for a leak or an unmetered offtake there"
    elif name in layout.assumed:
        claim, remedy = f"the assumed {name} has been {amount} too {way} {when}", "sample the stream, and update it"
    elif fault.shape == "bias":
        claim = f"{name} has read {amount} {way} {when}"
    elif fault.shape == "drift":
        claim = f"{name} has drifted {when}, and now reads {amount} {way}"
    else:
        claim = f"{name} has been far noisier than its stated uncertainty {when}"
    odds = f"(probability {min(fault.probability, 0.99):.0%})"
    if len(names) > 1:
        others = [f"the node {other}" if other in layout.node_index else other for other in names[1:]]
        rest = listed(others, "or")
        message = f"Most likely {claim} {odds}, but the data cannot rule out {rest}: check them in that order."
    else:
        message = f"{claim[0].upper() + claim[1:] if name in layout.assumed else claim} {odds}: {remedy}."
    if largest := sorted(effects, key=lambda effect: -abs(effect[1]))[:4]:
        parts = [f"{field} {'+' if quantity > 0 else '-'}{layout.amount(abs(quantity))}" for field, quantity in largest]
        message += f" Uncorrected, {counted} misallocate {listed(parts)}; days already published are left as they are."
    action = layout.asset.fault_action
    return (
        f"{message} {ACTIONS['correct' if action == 'hold' and name in layout.node_index and not effects else action]}"
    )
