"""Random pipe networks with few instruments, and an oracle for them in 80-digit arithmetic."""

from decimal import Decimal, localcontext

import numpy as np
import pandas as pd
from scipy import sparse

from allocation.support.compressed import as_rows

GAS = np.array([88.0, 9.0, 2.999, 0.001])


def pipe_network(seed, nodes, loops, decades, analysed, metered=0.3, shut=0.15):
    """Streams and analyses for `reconcile_frames`. Feeds of different gases reach exits along one-way pipes."""
    random = np.random.default_rng(seed)
    pipes = [(int(random.integers(max(node - 4, 0), node)), node) for node in range(1, nodes)]
    pipes += [tuple(sorted(random.choice(nodes, 2, replace=False).tolist())) for _ in range(loops)]
    exits = [node for node in range(nodes) if random.random() < 0.3 or all(start != node for start, _ in pipes)]
    feeds = [0, *random.integers(nodes // 2, size=2).tolist()]
    ends = [*((None, node) for node in feeds), *pipes, *((node, None) for node in exits)]
    # Each exit draws its flow along a few random ways back to the feeds.
    parts, gases = np.zeros((len(ends), len(GAS))), GAS * random.uniform(0.5, 1.5, (len(feeds), len(GAS)))
    for leaving in range(len(ends) - len(exits), len(ends)):
        size = 10 ** random.uniform(0, decades) * (random.random() > shut or leaving == len(ends) - 1)
        for _ in range(3):
            way = [leaving]
            while (node := ends[way[-1]][0]) is not None:
                way.append(random.choice([i for i, (_, end) in enumerate(ends) if end == node]))
            parts[way] += size * gases[way[-1]] / gases[way[-1]].sum()

    names, flows = [f"s{i}" for i in range(len(ends))], parts.sum(axis=1)
    read = np.array([None in pair for pair in ends]) | (random.random(len(ends)) < metered)
    readings = np.where(read, flows * (1 + 0.01 * random.standard_normal(len(ends))), np.nan)
    source, target = ([None if end is None else f"n{end}" for end in side] for side in zip(*ends, strict=True))
    streams = pd.DataFrame({"from": source, "to": target, "measured": readings, "sigma": "1%"}, names)
    sampled = (flows > 0) & ((np.arange(len(ends)) < len(feeds)) | (read & (random.random(len(ends)) < analysed)))
    noisy = parts[sampled] * (1 + 0.01 * random.standard_normal(parts[sampled].shape))
    percents = 100 * noisy / noisy.sum(axis=1, keepdims=True)
    return streams, pd.DataFrame(percents, streams.index[sampled], ["C1", "C2", "C3", "H2S"])


def exact_step(problem, values):
    """The least-squares step from `values`, by Gauss-Jordan elimination in which rounding cannot hide a zero.

    Gives the values and their standard deviations (NaN if undetermined), chi-square and its degrees of freedom. An
    optimum is its own step. Each analysis is closed here by its first component, and not through the problem's root.
    """
    measured, sigma = problem.measured, problem.errors.sigma
    linear, products = (
        sparse.coo_array(as_rows(problem.balances.terms.columns, False).T),
        problem.balances.terms.products,
    )
    with localcontext(prec=80):
        at, base = (np.array([*map(Decimal, x)]) for x in (values, np.where(np.isnan(measured), values, measured)))
        for block in problem.errors.analyses:
            at[block], base[block] = at[block] / at[block].sum(), base[block] / base[block].sum()
        terms = [(i, j, Decimal(a), Decimal(a) * base[j]) for i, j, a in zip(*linear.coords, linear.data, strict=True)]
        for i, j, k, sign in zip(*products[:3], map(Decimal, products.sign), strict=True):
            terms += [
                (i, j, sign * at[k], sign * at[k] * base[j]),
                (i, k, sign * at[j], sign * at[j] * (base[k] - at[k])),
            ]
        rows = [{-1: -Decimal(value)} for value in problem.balances.equals]  # -1 stands for the constant
        for i, j, slope, constant in terms:
            rows[i][-1] += constant
            if slope and (np.isnan(measured[j]) or sigma[j]):
                rows[i][int(j)] = rows[i].get(j, 0) + slope
        closures = [{j: Decimal(1) for j in block if sigma[j]} for block in problem.errors.analyses.tolist()]
        unknown, noisy = np.flatnonzero(np.isnan(measured)).tolist(), np.flatnonzero(sigma).tolist()
        solved, rest = _solve_for(rows, unknown)
        tests, _ = _solve_for(closures + rest, noisy)
        spread = np.array([Decimal(sigma[j]) for j in noisy])
        matrix = np.array([[row.get(j, 0) for j in noisy] for row in tests.values()]).reshape(-1, len(noisy)) * spread
        imbalance = np.array([row.get(-1, Decimal(0)) for row in tests.values()])
        for k in range(len(matrix)):  # Gram-Schmidt
            length = (matrix[k] @ matrix[k]).sqrt()
            matrix[k], imbalance[k] = matrix[k] / length, imbalance[k] / length
            along = matrix[k + 1 :] @ matrix[k]
            matrix[k + 1 :], imbalance[k + 1 :] = (
                matrix[k + 1 :] - np.outer(along, matrix[k]),
                imbalance[k + 1 :] - along * imbalance[k],
            )
        errors, result, deviation = -(imbalance @ matrix) + 0 * spread, measured.copy(), 0 * measured
        free = set(unknown) - set(solved)
        follows = {j: {j: Decimal(-1)} for j in noisy} | {j: row for j, row in solved.items() if not free & set(row)}
        for j, row in follows.items():
            effect = -np.array([row.get(k, 0) for k in noisy]) * spread
            seen = matrix @ effect
            result[j] = base[j] - row.get(-1, 0) + effect @ errors
            deviation[j] = Decimal(max(effect @ effect - seen @ seen, 0)).sqrt()
    return result, deviation, float(errors @ errors), len(tests) - sum(map(bool, closures))


def _solve_for(rows, variables):
    """Each variable's row, and the rows that hold none of them."""
    rows, solved = [dict(row) for row in rows], {}
    for j in variables:
        if holding := [row for row in rows if j in row]:
            pivot = max(holding, key=lambda row: abs(row[j]) / max(abs(a) for k, a in row.items() if k >= 0))
            rows = [row for row in rows if row is not pivot]
            pivot = {k: entry / pivot[j] for k, entry in pivot.items()}
            for row in [row for row in [*rows, *solved.values()] if j in row]:
                multiple = row[j]
                for k, entry in pivot.items():
                    row[k] = row.get(k, 0) - multiple * entry
                    if abs(row[k]) <= Decimal("1e-50") * abs(multiple * entry):
                        del row[k]
            solved[j] = pivot
    return solved, rows
