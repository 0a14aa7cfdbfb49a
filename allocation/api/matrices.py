"""Reconcile linear balances given as a matrix."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from allocation.api.reconciliation import Estimator, Reconciliation
from allocation.api.study import Study, refuse_contradictions, solving
from allocation.detection.evidence import LEAK_ODDS, Suspects, default_odds
from allocation.detection.identification import Case
from allocation.errors import InputError
from allocation.reconciliation.balances import Balances
from allocation.reconciliation.errors import Errors, correlation_root
from allocation.reconciliation.solver import Problem, Solution, solve
from allocation.support.arrays import Floats, Matrix, divide, scale_columns, scale_rows, selector, squares, stack


def reconcile(
    balances: ArrayLike | sparse.sparray,
    measured: ArrayLike,
    sigma: ArrayLike | None = None,
    *,
    covariance: ArrayLike | sparse.sparray | None = None,
    equals: ArrayLike = 0.0,
    names: Sequence[str] | None = None,
    nodes: Sequence[str] | None = None,
    priors: Mapping[str, float] | None = None,
    estimator: Estimator = "least_squares",
    tolerances: ArrayLike | None = None,
) -> Reconciliation:
    """Adjust `measured` as little as its errors allow, so that `balances @ reconciled == equals`.

    NaN marks an unmeasured variable. Give the errors as standard deviations (`sigma`; 0 is exact) or as a
    `covariance` matrix over all the variables. Balances may be dependent. `nodes` names the first rows, and says that
    they are in minus out at places that could leak. `priors` gives variables' and nodes' probabilities of a fault.
    """
    matrix = _matrix("balances", balances)
    _refuse_other_orders(
        names, balances=balances, measured=measured, sigma=sigma, covariance=covariance, tolerances=tolerances
    )
    rows, size = matrix.shape
    names = [f"x{i}" for i in range(size)] if names is None else [str(name) for name in names]
    nodes = [] if nodes is None else [str(node) for node in nodes]
    if len(names) != size or len(nodes) > rows or len({*names, *nodes}) != size + len(nodes):
        raise InputError(f"names and nodes must all differ, with {size} names and at most {rows} nodes.")
    values = _vector("measured", measured, size, spread=False)
    known = ~np.isnan(values)
    right = _vector("equals", equals, rows)
    if np.isinf(values).any() or not np.isfinite(right).all():
        raise InputError("measured and equals must be finite. Mark an unmeasured variable with NaN.")

    problem = Problem(
        Balances.of(matrix, right), values, _errors(sigma, covariance, known, names), np.nan_to_num(values)
    )
    with solving():
        plain = solve(problem)
    labels = nodes + [f"balance {row}" for row in range(len(nodes), rows)]
    refuse_contradictions(plain, labels)
    case = partial(_case, plain, names, nodes, _priors(priors or {}, [*names, *nodes]))
    limits = None if tolerances is None else _vector("tolerances", tolerances, size)
    return Reconciliation(Study(plain, case, names, labels), estimator, limits)


def _refuse_other_orders(names: Sequence[str] | None, **arguments: object) -> None:
    """Variables go by position, whereas someone who passes pandas objects may expect them to be matched by label."""
    orders = {} if names is None else {"names": list(names)}
    for argument, given in arguments.items():
        if isinstance(given, pd.Series | pd.DataFrame):
            orders[argument] = list(given.axes[-1])
    for (one, labels), (other, theirs) in combinations(orders.items(), 2):
        if labels != theirs and set(labels) == set(theirs) and all(isinstance(label, str) for label in labels):
            raise InputError(f"{one} and {other} list the variables in different orders: put them in the same one.")


def _matrix(argument: str, given: ArrayLike | sparse.sparray) -> Matrix:
    try:
        matrix = sparse.csr_array(
            given if sparse.issparse(given) else np.asarray(given, dtype=float), dtype=float, copy=True
        )
    except (TypeError, ValueError):
        raise InputError(f"{argument} must be a matrix of numbers.") from None
    if matrix.ndim != 2 or not matrix.shape[1]:
        raise InputError(f"{argument} must have two dimensions, with one column a variable.")
    if argument == "balances" and not np.isfinite(matrix.data).all():
        raise InputError("balances must be finite.")
    return matrix


def _vector(argument: str, given: ArrayLike, size: int, spread: bool = True) -> Floats:
    try:
        vector = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{argument} must hold numbers.") from None
    if vector.shape != (size,) and not (spread and vector.ndim == 0):
        raise InputError(f"{argument} has the shape {vector.shape}, but the balances need {size} values.")
    return np.full(size, vector)


def _errors(sigma: ArrayLike | None, covariance: Matrix | None, known: np.ndarray, names: list[str]) -> Errors:
    if (sigma is None) == (covariance is None):
        raise InputError("Give either sigma or covariance.")
    if sigma is not None:
        spread, matrix = _vector("sigma", sigma, len(known)), None
    else:
        matrix = _matrix("covariance", covariance)
        if matrix.shape != (len(known),) * 2:
            raise InputError(f"covariance has the shape {matrix.shape}, but there are {len(known)} variables.")
        spread = np.sign(matrix.diagonal()) * np.sqrt(np.abs(matrix.diagonal()))
    if len(wrong := np.flatnonzero(known & ~(np.isfinite(spread) & (spread >= 0)))):
        raise InputError(f"{names[wrong[0]]} is measured, so its uncertainty must be a number that is not negative.")
    spread = np.where(known, spread, 0)
    if matrix is None:
        return Errors(spread)

    pick = selector(np.flatnonzero(spread), len(known), False)
    matrix = pick @ (pick.T @ matrix @ pick) @ pick.T
    correlation = scale_rows(scale_columns(matrix, divide(1, spread)), divide(1, spread))
    if not abs(correlation - correlation.T).max() < 1e-9:
        raise InputError("covariance must be symmetric and finite.")
    try:
        return Errors(spread, correlation_root(correlation))
    except ValueError as error:
        raise InputError(f"covariance is not positive semi-definite: {error}.") from None


def _priors(given: Mapping[str, float], names: list[str]) -> dict[str, float]:
    known = set(names if given else ())
    for name, prior in given.items():
        if name not in known or not 0 <= prior < 1:
            raise InputError(f"priors has {name!r}: {prior}. Give a variable or a node, and a probability below 1.")
    return dict(given)


def _case(plain: Solution, names: list[str], nodes: list[str], priors: Mapping[str, float]) -> Case:
    # Nothing says which variables may be negative, so those that are positive must stay so.
    signs, ones = np.where(plain.values > 0, 1.0, 0.0), np.ones(len(names))
    return Case(plain, _suspects(plain, names, nodes, priors), signs, ones, ones)


def _suspects(plain: Solution, names: list[str], nodes: list[str], priors: Mapping[str, float]) -> Suspects:
    problem, dense = plain.problem, plain.problem.balances.dense
    rows, size = problem.balances.linear.shape
    variables = np.flatnonzero(problem.errors.sigma)
    noise = np.sqrt(squares(problem.balances.linear @ problem.root, 1))[: len(nodes)]
    noise = np.where(noise > 0, noise, 0.005 * problem.balances.at(plain.values).magnitude[: len(nodes)])
    leaky = np.flatnonzero(noise)
    labels = [names[i] for i in variables] + [nodes[i] for i in leaky]
    leak = np.arange(len(labels)) >= len(variables)
    odds = default_odds(len(variables)) * np.where(leak, LEAK_ODDS, 1)
    stated = np.array([priors.get(label, np.nan) for label in labels])
    biases, leaks = selector(variables, size, dense), selector(leaky, rows, dense)
    return Suspects(
        names=labels,
        in_measured=stack([biases, 0 * selector(np.zeros(len(leaky), np.intp), size, dense)], axis=1),
        in_balances=stack([0 * problem.balances.linear[:, variables], leaks], axis=1),
        variable=np.concatenate([variables, np.full(len(leaky), -1)]),
        sigma=np.concatenate([problem.errors.sigma[variables], noise[leaky]]),
        odds=np.where(np.isnan(stated), odds, stated / (1 - stated)),
        sign=leak.astype(float),
    )
