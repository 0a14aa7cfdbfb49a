"""The train of tests/cases/separation with changes, and its truth by the `thermo` library and plain substitution."""

import csv
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from allocation.asset.loading import parse_asset
from allocation.measurements import ANALYSIS_COLUMNS, READING_COLUMNS, Measurements
from allocation.steps import workflow

CASE = Path(__file__).parents[2] / "cases" / "separation"
BASE = yaml.safe_load((CASE / "asset.yml").read_text())
COMPONENTS, DAY = BASE["components"], date(2025, 1, 1)
MOLAR_MASSES = np.array([BASE["molar_masses"][name] for name in COMPONENTS])
_MOLES = np.array([row[2:] for row in list(csv.reader((CASE / "analyses.csv").read_text().splitlines()))[1:]], float)
FEEDS = {
    name: tonnes * moles * MOLAR_MASSES / (moles @ MOLAR_MASSES)
    for name, tonnes, moles in zip(("lean_condensate", "black_oil"), (4000, 6000), _MOLES, strict=True)
}

_TRUTHS = {}

LATER_STAGE = {"streams": {"black_oil": {"to": "MP"}}}
RECYCLE = {  # the two lower stages' vapour is compressed and cooled, and what condenses goes back
    "nodes": {"scrubber": {"flash": {"bara": 40, "celsius": 20, "vapour": "dry", "liquid": "condensed"}}},
    "streams": {
        "MP_vapour": {"to": "scrubber"},
        "LP_vapour": {"to": "scrubber"},
        "dry": {"from": "scrubber", "to": "header"},
        "condensed": {"from": "scrubber", "to": "MP"},
    },
}


def analysed(*products):
    return {
        "streams": {name: {"analyser": f"GC-{name}"} for name in products},
        "analysers": {f"GC-{name}": {"basis": "mole", "uncertainty": "2%"} for name in products},
    }


def at(node, **conditions):
    return {"nodes": {node: {"flash": conditions}}}


def merged(base, *changes):
    """A key that is changed to None is removed."""
    result = dict(base)
    for change in changes:
        for key, value in change.items():
            both = isinstance(value, dict) and isinstance(result.get(key), dict)
            result[key] = merged(result[key], value) if both else value
    return {key: value for key, value in result.items() if value is not None}


def asset_of(document):
    return parse_asset(yaml.safe_dump(document, sort_keys=False), CASE / "asset.yml")


@cache
def _flasher(equation):
    import thermo

    given = [BASE["fluid"]["components"][name] for name in COMPONENTS]
    constants = {
        "Tcs": [one["critical_kelvin"] for one in given],
        "Pcs": [1e5 * one["critical_bara"] for one in given],
        "omegas": [one["acentric"] for one in given],
    }
    kijs = np.zeros((len(given),) * 2)
    for one, other, k in BASE["fluid"]["interactions"]:
        kijs[COMPONENTS.index(one), COMPONENTS.index(other)] = k
    package = thermo.ChemicalConstantsPackage(MWs=MOLAR_MASSES.tolist(), CASs=[None] * len(given), **constants)
    model = {"PR": thermo.PRMIX, "SRK": thermo.SRKMIX}[equation], constants | {"kijs": (kijs + kijs.T).tolist()}
    correlations = thermo.PropertyCorrelationsPackage(package, skip_missing=True)
    return thermo.FlashVL(package, correlations, gas=thermo.CEOSGas(*model), liquid=thermo.CEOSLiquid(*model))


def vapour_of(masses, bara, celsius, equation="PR"):
    moles = masses / MOLAR_MASSES
    state = _flasher(equation).flash(T=celsius + 273.15, P=1e5 * bara, zs=(moles / moles.sum()).tolist())
    if state.phase_count == 1:
        return masses * (masses.sum() / moles.sum() < 46)
    # A dense vapour may be listed as a second liquid.
    share, phase = min(zip(state.betas, state.phases, strict=True), key=lambda pair: pair[1].MW())
    return share * moles.sum() * np.array(phase.zs) * MOLAR_MASSES


def truth(document, feeds=FEEDS, **shares):
    """Each stream's masses, field by component. `shares` of a junction go to all its outlets but one."""
    ends = {name: (stream.get("from"), stream.get("to")) for name, stream in document["streams"].items()}
    key = repr((document["nodes"], ends, document["fluid"]["equation"], feeds, shares))
    if key not in _TRUTHS:
        _TRUTHS[key] = _substituted(document, feeds, shares)
    return _TRUTHS[key]


def _substituted(document, feeds, shares):
    streams = document["streams"]
    flows = {name: np.zeros((len(feeds), len(COMPONENTS))) for name in streams}
    for row, (name, masses) in enumerate(feeds.items()):
        flows[name][row] = masses
    seen = {}
    for _ in range(200):
        before = np.array(list(flows.values()))
        for node, settings in document["nodes"].items():
            entering = sum(flows[name] for name, stream in streams.items() if stream.get("to") == node)
            whole, flash = entering.sum(axis=0), settings.get("flash")
            if flash is None:
                outlets = [name for name, stream in streams.items() if stream.get("from") == node]
                for name in outlets:
                    flows[name] = entering * shares.get(name, 1 - sum(shares.get(other, 0) for other in outlets))
            elif whole.any():
                if (key := (node, whole.tobytes())) not in seen:
                    seen[key] = vapour_of(whole, flash["bara"], flash["celsius"], document["fluid"]["equation"])
                flows[flash["vapour"]] = entering * seen[key] / np.where(whole > 0, whole, 1)
                flows[flash["liquid"]] = entering - flows[flash["vapour"]]
        if np.abs(np.array(list(flows.values())) - before).max() < 2e-4:
            return flows
    raise AssertionError("the reference did not settle")


def measured(document, flows):
    """One day's true readings and analyses, by tag."""
    day = {}
    for name, stream in document["streams"].items():
        masses = flows[name].sum(axis=0)
        if "meter" in stream:
            day[stream["meter"]] = masses.sum()
        if "analyser" in stream and masses.any():
            day[stream["analyser"]] = 100 * masses / MOLAR_MASSES / (masses / MOLAR_MASSES).sum()
    return day


def run(document, *days, last=None):
    """The results of the last day, or of the `last` few. Each day is its readings and analyses, by tag."""
    dates, readings, analyses = [DAY + timedelta(days=n) for n in range(len(days))], [], []
    for day, values in zip(dates, days, strict=True):
        for tag, value in values.items():
            if np.ndim(value):
                analyses += [(day, tag, *pair) for pair in zip(document["components"], value, strict=True)]
            else:
                readings.append((day, tag, value, np.nan, "", False, 0.0))
    tables = ((readings, READING_COLUMNS), (analyses, ANALYSIS_COLUMNS))
    data = Measurements(*(pd.DataFrame(rows, columns=list(kinds)).astype(kinds) for rows, kinds in tables))
    results = workflow.allocate(asset_of(document), data, dates[-(last or 1) :])
    return results if last else results[0]


def allocated(result, column="quantity"):
    return {(row.product, row.field): getattr(row, column) for row in result.field_allocations}


def traced(flows, products=("oil", "gas")):
    return {(product, field): flows[product][row].sum() for product in products for row, field in enumerate(FEEDS)}
