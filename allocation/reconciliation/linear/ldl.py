"""Compiled loops for a sparse LDL' factor that leaves out dependent rows, and for its selected inverse.

Library factorisations stop at a zero pivot, or choose their own order; the optimality system needs control of both.
A matrix is its lower triangle's `values` on the factor's pattern, `columns`. The factor is held as L D, beside the
pivots' reciprocals. Neighbouring columns with one pattern, such as a node's components, are worked on together.
"""

import numpy as np

from allocation.reconciliation.linear.structure import Lists
from allocation.support.arrays import Floats
from allocation.support.compiled import compiled
from allocation.support.compressed import Compressed

_U = np.uint64


@compiled
def factor(columns: Lists, values: Floats, signs: Floats, floors: Floats) -> Floats:
    """Factor in place. The pivots' reciprocals are 0 where sign * pivot is not above the floor."""
    starts, rows = columns
    size, first = len(signs), 0
    reciprocals, work = np.zeros(size), np.zeros(size)
    while first < size:
        head, height, width = starts[first], starts[first + 1] - starts[first], 1
        while (
            width < height
            and rows[head + width] == first + width
            and starts[first + width + 1] - starts[first + width] == height - width
        ):
            width += 1
        for a in range(height):
            length, done = _U(height - a), min(a, width)
            for b in range(length):
                work[b] = 0
            for k in range(0, done - 1, 2):
                one, two = _U(starts[first + k] + a - k), _U(starts[first + k + 1] + a - k - 1)
                by_one, by_two = values[one] * reciprocals[first + k], values[two] * reciprocals[first + k + 1]
                for b in range(length):
                    work[b] += by_one * values[one + b] + by_two * values[two + b]
            if done % 2:
                one = _U(starts[first + done - 1] + a - done + 1)
                by_one = values[one] * reciprocals[first + done - 1]
                for b in range(length):
                    work[b] += by_one * values[one + b]
            j = rows[head + a]
            p, q = _U(starts[j]), _U(head + a)
            for b in range(length):
                while rows[p] != rows[q + b]:
                    p += _U(1)
                values[p] -= work[b]
                p += _U(1)
            if a < width and signs[j] * values[starts[j]] > floors[j]:
                reciprocals[j] = 1 / values[starts[j]]
        first += width
    return reciprocals


@compiled
def solve(columns: Lists, values: Floats, reciprocals: Floats, x: Floats) -> None:
    """Solve in place."""
    starts, rows = columns
    for j in range(len(x)):
        step = x[j] * reciprocals[j]
        for p in range(_U(starts[j] + 1), _U(starts[j + 1])):
            x[rows[p]] -= values[p] * step
    for j in range(len(x) - 1, -1, -1):
        # Two sums, from the far end, so that the processor need not wait for each addition, nor for the last result.
        rest, other, at, first = x[j], 0.0, _U(starts[j + 1] - 1), _U(starts[j] + 1)
        while at > first:
            other -= values[at] * x[rows[at]]
            rest -= values[at - _U(1)] * x[rows[at - _U(1)]]
            at -= _U(2)
        if at == first:
            other -= values[at] * x[rows[at]]
        x[j] = (rest + other) * reciprocals[j]


@compiled
def solve_many(columns: Lists, values: Floats, reciprocals: Floats, x: Floats) -> None:
    """Solve in place, for each column of x."""
    starts, rows = columns
    size, count = x.shape
    for j in range(size):
        used = False  # one instrument's error reaches few rows on the way down
        for c in range(count):
            used |= x[j, c] != 0
        for p in range(starts[j] + 1, starts[j + 1] if used else 0):
            i, entry = rows[p], values[p] * reciprocals[j]
            for c in range(count):
                x[i, c] -= entry * x[j, c]
    for j in range(size - 1, -1, -1):
        for p in range(starts[j] + 1, starts[j + 1]):
            i, entry = rows[p], values[p]
            for c in range(count):
                x[j, c] -= entry * x[i, c]
        for c in range(count):
            x[j, c] *= reciprocals[j]


@compiled
def selected_inverse(columns: Lists, values: Floats, reciprocals: Floats) -> Floats:
    """The inverse's entries on the factor's pattern, by Takahashi's recurrence."""
    starts, rows = columns
    end, tallest = len(reciprocals), 1
    for j in range(end):
        tallest = max(tallest, starts[j + 1] - starts[j])
    inverse, block, work = np.zeros(len(values)), np.empty(tallest * tallest), np.zeros(tallest)
    while end:
        first = end - 1
        while (
            first
            and starts[first] - starts[first - 1] == starts[first + 1] - starts[first] + 1
            and rows[starts[first - 1] + 1] == first
        ):
            first -= 1
        head, height, width = starts[first], starts[first + 1] - starts[first], end - first
        for a in range(height - 1, -1, -1):  # `block` becomes the inverse among the rows of column `first`
            j, length, corner = rows[head + a], _U(height - a), _U(a * height + a)
            p = _U(starts[j])
            if a >= width:
                for b in range(length):
                    while rows[p] != rows[_U(head + a) + b]:
                        p += _U(1)
                    work[b] = inverse[p]
                    p += _U(1)
            else:
                for b in range(length):
                    work[b] = 0
                for c in range(1, height - a - 1, 2):
                    one, two = corner + _U(c * height), corner + _U((c + 1) * height)
                    by_one, by_two = values[p + _U(c)] * reciprocals[j], values[p + _U(c + 1)] * reciprocals[j]
                    for b in range(_U(1), length):
                        work[b] -= by_one * block[one + b] + by_two * block[two + b]
                if (height - a) % 2 == 0:
                    one, by_one = corner + _U((height - a - 1) * height), values[starts[j + 1] - 1] * reciprocals[j]
                    for b in range(_U(1), length):
                        work[b] -= by_one * block[one + b]
                rest = 1.0
                for b in range(_U(1), length):
                    rest -= values[p + b] * work[b]
                    inverse[p + b] = work[b]
                inverse[p] = work[0] = rest * reciprocals[j]
            for b in range(length):
                block[corner + b] = block[corner + b * _U(height)] = work[b]
        end = first
    return inverse


@compiled
def quadratic_forms(columns: Lists, inverse: Floats, vectors: Compressed) -> Floats:
    """h' inverse h for each of the vectors, whose places ascend. NaN where that needs an entry off the pattern."""
    starts, rows = columns
    forms = np.zeros(len(vectors.starts) - 1)
    for c in range(len(forms)):
        for p in range(vectors.starts[c], vectors.starts[c + 1]):
            at, end = starts[vectors.places[p]], starts[vectors.places[p] + 1]
            total = vectors.values[p] * inverse[at] / 2
            for q in range(p + 1, vectors.starts[c + 1]):
                while at < end and rows[at] < vectors.places[q]:
                    at += 1
                total += vectors.values[q] * inverse[at] if at < end and rows[at] == vectors.places[q] else np.nan
            forms[c] += 2 * vectors.values[p] * total
            if np.isnan(total):
                break
    return forms
