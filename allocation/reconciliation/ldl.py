"""Compiled loops for a sparse LDL' factor that leaves out dependent rows, and for its selected inverse.

Library factorisations stop at a zero pivot, or choose their own order; `sparse_factor` needs control of both.
Matrices are in compressed-column form: `starts`, `rows`, `values`. The factor's row indices ascend in each column.
"""

import numpy as np

from allocation.arrays import Floats, Indices
from allocation.compiled import compiled


@compiled
def analyse(starts: Indices, rows: Indices) -> tuple[Indices, Indices]:
    """The elimination tree of an upper triangle, and where each column of its factor starts."""
    size = len(starts) - 1
    parent = np.full(size, -1, np.intp)
    seen = np.full(size, -1, np.intp)
    counts = np.zeros(size + 1, np.intp)
    for k in range(size):
        seen[k] = k
        for i in rows[starts[k] : starts[k + 1]]:
            while seen[i] != k:
                if parent[i] < 0:
                    parent[i] = k
                counts[i + 1] += 1
                seen[i] = k
                i = parent[i]
    return parent, np.cumsum(counts)


@compiled
def factor(
    starts: Indices, rows: Indices, values: Floats, parent: Indices, l_starts: Indices, signs: Floats, floors: Floats
) -> tuple[Indices, Floats, Floats]:
    """The unit lower factor and the pivots' reciprocals, which are 0 where sign * pivot is not above the floor."""
    size = len(parent)
    l_rows, l_values = np.zeros(l_starts[size], np.intp), np.zeros(l_starts[size])
    reciprocals, work = np.zeros(size), np.zeros(size)
    ends = l_starts[:size].copy()
    seen = np.full(size, -1, np.intp)
    reach = np.zeros(size, np.intp)
    for k in range(size):
        seen[k] = k
        top = size
        for p in range(starts[k], starts[k + 1]):
            i = rows[p]
            work[i] += values[p]
            length = 0
            while seen[i] != k:
                reach[length] = i
                seen[i] = k
                length += 1
                i = parent[i]
            while length:
                length -= 1
                top -= 1
                reach[top] = reach[length]
        pivot, work[k] = work[k], 0.0
        for i in reach[top:]:
            entry, work[i] = work[i], 0.0
            for p in range(l_starts[i], ends[i]):
                work[l_rows[p]] -= l_values[p] * entry
            l_rows[ends[i]], l_values[ends[i]] = k, entry * reciprocals[i]
            pivot -= entry * entry * reciprocals[i]
            ends[i] += 1
        if signs[k] * pivot > floors[k]:
            reciprocals[k] = 1 / pivot
    return l_rows, l_values, reciprocals


@compiled
def solve(starts: Indices, rows: Indices, values: Floats, reciprocals: Floats, x: Floats) -> None:
    """Solve in place, for each column of x."""
    size, count = x.shape
    for j in range(size):
        for p in range(starts[j], starts[j + 1]):
            for c in range(count):
                x[rows[p], c] -= values[p] * x[j, c]
    for j in range(size - 1, -1, -1):
        for c in range(count):
            x[j, c] *= reciprocals[j]
        for p in range(starts[j], starts[j + 1]):
            for c in range(count):
                x[j, c] -= values[p] * x[rows[p], c]


@compiled
def selected_inverse(starts: Indices, rows: Indices, values: Floats, reciprocals: Floats) -> tuple[Floats, Floats]:
    """The inverse's diagonal, and its entries on the factor's pattern, by Takahashi's recurrence."""
    size = len(reciprocals)
    diagonal, below = reciprocals.copy(), np.zeros(len(values))
    place = np.full(size, -1, np.intp)
    for j in range(size - 1, -1, -1):
        first, end = starts[j], starts[j + 1]
        for p in range(first, end):
            place[rows[p]] = p
        for p in range(first, end):
            k = rows[p]
            below[p] -= diagonal[k] * values[p]
            for q in range(starts[k], starts[k + 1]):
                other = place[rows[q]]
                if first <= other < end:
                    below[other] -= below[q] * values[p]
                    below[p] -= below[q] * values[other]
        for p in range(first, end):
            diagonal[j] -= values[p] * below[p]
    return diagonal, below


@compiled
def quadratic_forms(
    starts: Indices, rows: Indices, diagonal: Floats, below: Floats, h_starts: Indices, h_rows: Indices, h: Floats
) -> Floats:
    """h' inverse h for each column h, whose rows ascend. NaN where that needs an entry off the pattern."""
    forms = np.zeros(len(h_starts) - 1)
    for c in range(len(forms)):
        for p in range(h_starts[c], h_starts[c + 1]):
            j = h_rows[p]
            forms[c] += h[p] * h[p] * diagonal[j]
            column = rows[starts[j] : starts[j + 1]]
            for q in range(p + 1, h_starts[c + 1]):
                at = np.searchsorted(column, h_rows[q])
                found = at < len(column) and column[at] == h_rows[q]
                forms[c] += 2 * h[p] * h[q] * below[starts[j] + at] if found else np.nan
    return forms
