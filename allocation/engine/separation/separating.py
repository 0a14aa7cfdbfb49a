"""Complete a reconciled day with the flash, and say in the plant's terms why that sometimes cannot be done."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from allocation.engine.problem.observations import Observation
from allocation.engine.separation.trains import train_of
from allocation.fluids.filling import fill
from allocation.fluids.fitting import LeftOpen, NoFit
from allocation.fluids.libraries import Phase
from allocation.fluids.solution import FilledSolution
from allocation.fluids.train import Stage, StageFails, Unsettled
from allocation.reconciliation.signs import negatives
from allocation.reconciliation.solver import NoSolution, Solution
from allocation.results import Finding
from allocation.support.wording import listed


class CannotSeparate(NoSolution):
    def __init__(self, subject: str, message: str) -> None:
        super().__init__(message)
        self.finding = Finding("quality", subject, message, holds=True)


def separated(observation: Observation, solution: Solution, unbounded: Solution | None = None) -> Solution:
    """An asset with no flash keeps its solution, and so does a day with a negative flow, which no flash could mend.

    `unbounded` is the solution before any negative fraction was held at zero. It is tried first.
    """
    layout, network = observation.layout, observation.layout.network

    def runs_forward(one: Solution) -> bool:
        return not (negatives(network, one, layout.reversible) < network.streams).any()

    if not layout.asset.flashes or not runs_forward(solution):
        return solution
    if unbounded is not None and unbounded is not solution and runs_forward(unbounded):
        with suppress(CannotSeparate):
            if not len(negatives(network, filled := _filled(observation, unbounded), layout.reversible)):
                return filled
    return _filled(observation, solution)


def _filled(observation: Observation, solution: Solution) -> FilledSolution:
    layout = observation.layout
    train = train_of(observation, layout.reversible & (solution.reconciled[: len(layout.streams)] < 0))
    try:
        with explained(observation):
            return fill(layout.network, train, solution)
    except LeftOpen as error:
        names = [layout.streams[stream] for stream in error.streams]
        needed = list(dict.fromkeys(layout.asset.streams[name].analyser or name for name in names))
        remedy = f"Supply an analysis of {listed(needed)}."
        if not layout.feeds[error.streams].all() or not solution.determined[error.streams].any():
            remedy = "Supply a reading or an analysis there, or mark a node at which nothing separates as a junction."
        message = f"The flash needs to know what enters it, and the day's data leaves open {listed(names)}. {remedy}"
        raise CannotSeparate(needed[0], message) from None
    except NoFit as error:
        for stage, only in zip(train.stages, error.only, strict=True):
            if only and (finding := _one_phase(observation, stage, only, " The measurements need both.")):
                raise CannotSeparate(layout.nodes[stage.node], finding.message) from None
        names = list(layout.asset.flashes)
        message = (
            f"No separation at {listed(names)} comes near to what the meters and analyses show. Check the pressures "
            "and temperatures, which outlet is named as the vapour, and the analyses of the feeds."
        )
        raise CannotSeparate(names[0], message) from None


@contextmanager
def explained(observation: Observation, whose: str = "") -> Iterator[None]:
    """Turn what a run of the train raises into `CannotSeparate`. `whose` follows the node's name."""
    layout = observation.layout
    try:
        yield
    except StageFails as error:
        name = layout.nodes[error.stage.node]
        flash = layout.asset.flashes[name]
        for what, tag in (("pressure", flash.bara), ("temperature", flash.celsius)):
            if isinstance(tag, str) and isinstance(problem := observation.auxiliary.get(tag, "has no reading"), str):
                message = (
                    f"The flash at {name} needs the {what} {tag}, which {problem}. Supply it and run the day again."
                )
                raise CannotSeparate(tag, message) from None
        message = (
            f"The flash at {name}{whose} finds no equilibrium at {_conditions(error.stage)}, which may be near the "
            "fluid's critical point. Check those conditions and the constants under `fluid`."
        )
        raise CannotSeparate(name, message) from None
    except Unsettled as error:
        name, component = layout.nodes[error.node], layout.components[error.component]
        message = (
            f"The recycle through {name}{whose} does not settle: {component} gathers in it and finds no way out. "
            "Check the pressures and temperatures around it, and where its streams lead."
        )
        raise CannotSeparate(name, message) from None


def single_phases(observation: Observation, solution: Solution) -> list[Finding]:
    """A separator with nothing to separate is likelier to have a wrong pressure than to be dry."""
    if not isinstance(solution, FilledSolution):
        return []
    stages: Sequence[tuple[Stage, Phase | None]] = list(zip(solution.train.stages, solution.only, strict=True))
    flashes, nodes = observation.layout.asset.flashes, observation.layout.nodes
    remedy = " If that is usual, give its flash `one_phase: allow`."
    found = (
        _one_phase(observation, stage, only, "", remedy)
        for stage, only in stages
        if only and flashes[nodes[stage.node]].one_phase == "hold"
    )
    return [finding for finding in found if finding]


def _one_phase(observation: Observation, stage: Stage, only: Phase, clash: str, remedy: str = "") -> Finding | None:
    """None where the other phase's meter agrees, by reading zero."""
    layout, missing = observation.layout, stage.liquid if only == "vapour" else stage.vapour
    if np.equal(observation.flows[missing], 0):
        return None
    name = layout.nodes[stage.node]
    message = (
        f"At {_conditions(stage)} the flash at {name} gives one phase, all {only}, and nothing in "
        f"{layout.streams[missing]}.{clash} Check those conditions, their units and the analyses of the feeds.{remedy}"
    )
    return Finding("quality", name, message, holds=True)


def _conditions(stage: Stage) -> str:
    return f"{stage.bara:.4g} bara and {stage.celsius:.4g} °C"
