"""Compiled loops that put the optimality system together, group by group, and read variances from its inverse.

With J the Jacobian by columns, R the root by rows and C the unmeasured variables' columns of J, each in its natural
unit, the system is [[J R R' J' + C C', C], [C', 0]]. Adding C C' leaves the multipliers as they are, since C' annuls
them. If each unmeasured variable is then eliminated after its balances, no pivoting is needed.
"""

import numpy as np

from allocation.reconciliation.linear.structure import Structure
from allocation.support.arrays import Floats, Indices
from allocation.support.compiled import compiled
from allocation.support.compressed import Compressed

_U = np.uint64


@compiled
def of_measured(structure: Structure, jacobian: Compressed, root: Compressed) -> tuple[Floats, Floats]:
    """J R R' J' on the factor's pattern, and its diagonal by balance."""
    place, members, cliques, (starts, rows) = structure
    values, work, block = np.zeros(len(rows)), np.zeros(len(place)), np.zeros(0)
    local, column, seen = (
        np.zeros(len(place), np.uint32),
        np.zeros(root.width, np.uint32),
        np.zeros(root.width, np.intp),
    )
    for group in range(len(members.starts) - 1 - len(place) + jacobian.width):
        head, height, width = cliques.starts[group], cliques.starts[group + 1] - cliques.starts[group], 0
        for a in range(height):
            local[cliques.items[head + a]] = a
        for m in range(members.starts[group], members.starts[group + 1]):
            for q in range(_U(root.starts[members.items[m]]), _U(root.starts[members.items[m] + 1])):
                if not seen[root.places[q]]:
                    seen[root.places[q]], column[root.places[q]] = 1, width * height
                    width += 1
        if (width + 1) * height > len(block):
            block = np.zeros(2 * (width + 1) * height)
        for b in range((width + 1) * height):  # J R, transposed, and a spare row of zeros
            block[b] = 0
        for m in range(members.starts[group], members.starts[group + 1]):
            i = members.items[m]
            for p in range(jacobian.starts[i], jacobian.starts[i + 1]):
                at, entry = local[place[jacobian.places[p]]], jacobian.values[p]
                for q in range(_U(root.starts[i]), _U(root.starts[i + 1])):
                    block[column[root.places[q]] + at] += entry * root.values[q]
        for a in range(height):
            length = _U(height - a)
            for b in range(length):
                work[b] = 0
            for k in range(0, width, 2):
                one, two = _U(k * height + a), _U((k + 1) * height + a)
                by_one, by_two = block[one], block[two]
                for b in range(length):
                    work[b] += by_one * block[one + b] + by_two * block[two + b]
            slot = _U(starts[cliques.items[head + a]])
            for b in range(length):
                while rows[slot] != cliques.items[_U(head + a) + b]:
                    slot += _U(1)
                values[slot] += work[b]
                slot += _U(1)
    spread = np.zeros(jacobian.width)
    for row in range(len(spread)):
        spread[row] = values[starts[place[row]]]
    return values, spread


@compiled
def add_unmeasured(
    structure: Structure, jacobian: Compressed, unmeasured: Indices, units: Floats, values: Floats
) -> None:
    place, _, cliques, (starts, rows) = structure
    entries = np.zeros(len(place))
    for u in range(len(unmeasured)):
        group = len(cliques.starts) - 1 - len(unmeasured) + u
        for p in range(jacobian.starts[unmeasured[u]], jacobian.starts[unmeasured[u] + 1]):
            entries[place[jacobian.places[p]]] = jacobian.values[p] * units[u]
        entries[place[jacobian.width + u]] = 1
        for a in range(cliques.starts[group], cliques.starts[group + 1] - 1):
            slot = starts[cliques.items[a]]
            for b in range(a, cliques.starts[group + 1]):
                while rows[slot] != cliques.items[b]:
                    slot += 1
                values[slot] += entries[cliques.items[a]] * entries[cliques.items[b]]


@compiled
def variances(
    structure: Structure, jacobian: Compressed, root: Compressed, inverse: Floats, lengths: Floats
) -> tuple[Floats, Floats, Floats]:
    """For each measured variable: its variance, its adjustment's, and the information on a bias in it.

    `lengths` are the squared lengths of J's columns, with each balance in its standard deviations. They give the
    scale of an adjustment that is only rounding error.
    """
    place, members, cliques, (starts, rows) = structure
    size = len(lengths)
    before, adjusted, information = np.zeros(size), np.zeros(size), np.zeros(size)
    local, line, work = np.zeros(len(place), np.uint32), np.zeros(root.width), np.zeros(len(place))
    block, cross, covariance = np.zeros(0), np.zeros(0), np.zeros(0)
    for group in range(len(members.starts) - 1 - len(place) + jacobian.width):
        head, height = _U(cliques.starts[group]), _U(cliques.starts[group + 1] - cliques.starts[group])
        first, count = _U(members.starts[group]), _U(members.starts[group + 1] - members.starts[group])
        if height * height > len(block):
            block = np.zeros(height * height)
        if count * count > len(cross):
            cross, covariance = np.zeros(count * count), np.zeros(count * count)
        for a in range(height):  # the inverse among the group's balances
            local[cliques.items[head + a]], slot = a, _U(starts[cliques.items[head + a]])
            for b in range(a, height):
                while rows[slot] != cliques.items[head + b]:
                    slot += _U(1)
                block[a * height + b] = block[b * height + a] = inverse[slot]
                slot += _U(1)
        for m in range(count):  # J' inverse J
            i = members.items[first + m]
            for b in range(height):
                work[b] = 0
            for p in range(jacobian.starts[i], jacobian.starts[i + 1]):
                at, entry = local[place[jacobian.places[p]]] * height, jacobian.values[p]
                for b in range(height):
                    work[b] += entry * block[at + b]
            for n in range(m, count):
                other, total = members.items[first + n], 0.0
                for p in range(_U(jacobian.starts[other]), _U(jacobian.starts[other + 1])):
                    total += jacobian.values[p] * work[local[place[jacobian.places[p]]]]
                cross[m * count + n] = cross[n * count + m] = total
        for m in range(count):  # R R'
            i = members.items[first + m]
            for q in range(_U(root.starts[i]), _U(root.starts[i + 1])):
                line[root.places[q]] = root.values[q]
            for n in range(m + _U(1)):
                other, total = members.items[first + n], 0.0
                for q in range(_U(root.starts[other]), _U(root.starts[other + 1])):
                    total += root.values[q] * line[root.places[q]]
                covariance[m * count + n] = covariance[n * count + m] = total
            for q in range(_U(root.starts[i]), _U(root.starts[i + 1])):
                line[root.places[q]] = 0
        for m in range(count):
            i, scale, total = members.items[first + m], 0.0, 0.0
            for n in range(count):
                entry = covariance[m * count + n]
                inner = entry * cross[n * count + n] / 2
                for k in range(n):
                    inner += covariance[m * count + k] * cross[n * count + k]
                scale, total = scale + entry * entry * lengths[members.items[first + n]], total + 2 * entry * inner
            before[i], information[i] = covariance[m * count + m], cross[m * count + m]
            adjusted[i] = total if total > 1e-11 * scale else 0
    return before, adjusted, information
