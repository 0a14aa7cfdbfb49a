"""Check an asset file's correlations."""

from collections import defaultdict
from collections.abc import Iterator

from allocation.asset.checks.references import Damage, unknown
from allocation.asset.groups import Groups
from allocation.asset.mistakes import Key, Mistake, quoted
from allocation.asset.model import Asset

MOST_CORRELATED = 5_000  # measurements that correlations join into one group

_Pairs = dict[frozenset[str], tuple[int, float]]  # the position and the coefficient


def check_correlations(asset: Asset, damage: Damage) -> Iterator[Mistake]:
    if any(damage.at(key) for key in ("meters", "analysers")) or damage.within("components"):
        return
    pairs: _Pairs = {}
    for position, (one, other, coefficient) in enumerate(asset.correlations):
        key = ("correlations", position)
        pair = frozenset((one, other))
        if mistakes := [mistake for name in (one, other) for mistake in _measurement(asset, key, name)]:
            yield from mistakes
        elif one == other:
            yield Mistake(key, f"{quoted(one)} is correlated with itself: name two measurements")
        elif (one in asset.meters) != (other in asset.meters):
            yield Mistake(key, "a meter cannot be correlated with an analyser: name two meters or two components")
        elif pair in pairs:
            yield Mistake(key, f"{one} and {other} are already correlated: remove one of the two entries")
        else:
            pairs[pair] = (position, coefficient)
    for group in _groups(pairs):
        yield from _possible(group)


def _measurement(asset: Asset, key: Key, name: str) -> Iterator[Mistake]:
    if name in asset.meters:
        return
    tag, colon, component = name.rpartition(":")
    if name in asset.analysers:
        yield Mistake(key, f"{quoted(name)} is an analyser: name one of its values, as in '{name}:COMPONENT'")
    elif not colon:
        yield unknown(key, "meter", name, asset.meters)
    elif tag not in asset.analysers:
        yield unknown(key, "analyser", tag, asset.analysers)
    elif component not in asset.components:
        yield unknown(key, "component", component, asset.components)
    elif asset.analysers[tag].uncertainty_of(component) is None:
        yield Mistake(key, f"{tag} does not measure {component}: give it an uncertainty, or remove the correlation")


def _groups(pairs: _Pairs) -> list[_Pairs]:
    """The blocks of the correlation matrix."""
    joined = Groups()
    for one, other in pairs:
        joined.join(one, other)
    groups: dict[object, _Pairs] = defaultdict(dict)
    for pair, entry in pairs.items():
        groups[joined.find(min(pair))][pair] = entry
    return list(groups.values())


def _possible(group: _Pairs) -> Iterator[Mistake]:
    off_diagonal: dict[str, float] = defaultdict(float)
    for pair, (_, coefficient) in group.items():
        for name in pair:
            off_diagonal[name] += abs(coefficient)
    if max(off_diagonal.values()) <= 1:  # diagonally dominant, so semi-definite
        return
    names = {name: row for row, name in enumerate(sorted(off_diagonal))}
    key = ("correlations", min(position for position, _ in group.values()))
    if len(names) > MOST_CORRELATED:
        yield Mistake(key, f"correlations join over {MOST_CORRELATED:,} measurements: remove the weakest")
        return

    import numpy as np  # late, since parsing a DAG loads the asset

    matrix = np.eye(len(names)) * (1 + 1e-10)  # lets a coefficient of exactly 1 through
    for (one, other), (_, coefficient) in group.items():
        matrix[names[one], names[other]] = matrix[names[other], names[one]] = coefficient
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        listed = ", ".join(list(names)[:6]) + (" and others" if len(names) > 6 else "")
        message = f"the correlations of {listed} contradict each other (their matrix is not positive semi-definite)"
        yield Mistake(key, f"{message}: weaken them, or add the pairs that are left out")
