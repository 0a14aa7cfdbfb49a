"""The pattern of the optimality system and of its factor, which serves every day that has the same measurements.

Variables whose errors are correlated form a group; an unmeasured variable is a group of its own. A group couples all
the balances that hold any of its variables, so the system is a sum of small dense blocks, one a group.
"""

from typing import NamedTuple

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse import csgraph

from allocation.reconciliation.balances import Balances
from allocation.support.arrays import Indices
from allocation.support.compiled import compiled
from allocation.support.compressed import Compressed, Places


class Lists(NamedTuple):
    """List i is `items[starts[i] : starts[i + 1]]`."""

    starts: Indices
    items: Places


class Structure(NamedTuple):
    """The unmeasured variables' groups come last. Each such variable's own place ends its clique."""

    place: Places  # in the order of elimination: of each balance, then of each unmeasured variable
    members: Lists  # each group's variables
    cliques: Lists  # each group's places, ascending
    columns: Lists  # the rows of each column of the factor, ascending from its diagonal


def structure_of(balances: Balances, root: Compressed, unmeasured: Indices) -> Structure:
    return balances.memo.of(_analyse, balances, root.starts, root.places, unmeasured)


def _analyse(balances: Balances, root_starts: Indices, root_places: Places, unmeasured: Indices) -> Structure:
    """Balances go by approximate minimum degree, and each unmeasured variable straight after its last balance."""
    jacobian, count, extra = balances.terms.columns, len(balances.equals), len(unmeasured)
    labels = _correlated(root_starts, root_places)
    # A flow has the same balances as an analysis of its own, so one block serves both.
    _, flow, fraction, _ = balances.terms.products
    own = (np.diff(jacobian.starts)[fraction] <= 2) & (np.bincount(labels)[labels[flow]] == 1)
    labels[flow[own]] = labels[fraction[own]]
    measured = np.flatnonzero(np.diff(root_starts))
    measured = measured[np.argsort(labels[measured], kind="stable")]
    variables = np.concatenate([measured, unmeasured])
    firsts = np.flatnonzero(np.diff(labels[measured], prepend=-1))
    members = Lists(np.concatenate([firsts, len(measured) + np.arange(extra + 1)]), variables.astype(np.uint32))

    touched = _touched(members, jacobian)
    rank = _minimum_degree(touched, count)
    groups, owners = len(touched.starts) - 1, np.repeat(np.arange(len(touched.starts) - 1), np.diff(touched.starts))
    after = np.full(groups, -1)
    np.maximum.at(after, owners, rank[touched.items])
    place = np.empty(count + extra, np.uint32)
    place[np.argsort(np.concatenate([2 * rank, 2 * after[groups - extra :] + 1]), kind="stable")] = _range(len(place))

    of_place = np.concatenate([owners, np.arange(groups - extra, groups)]).astype(np.uint32)
    at_place = _sorted_into(np.concatenate([place[touched.items], place[count:]]), of_place, len(place))
    cliques = _sorted_into(at_place.items, np.repeat(_range(len(place)), np.diff(at_place.starts)), groups)
    return Structure(place, members, cliques, _fill(cliques, at_place))


def _range(count: int) -> Places:
    return np.arange(count, dtype=np.uint32)


def _minimum_degree(touched: Lists, count: int) -> Indices:
    """Each balance's rank in the order that qdldl chooses."""
    shape = len(touched.starts) - 1, count
    touches = sparse.csr_array((np.ones(len(touched.items)), touched.items.astype(np.intp), touched.starts), shape)
    pattern = sparse.csc_matrix(touches.T @ touches + sparse.eye_array(count))
    rank = np.empty(count, np.intp)
    rank[qdldl.Solver(pattern).factors()[2]] = np.arange(count)
    return rank


def _correlated(root_starts: Indices, root_places: Places) -> Indices:
    """A label for each variable, which is the same for those whose errors are linked."""
    size, width = len(root_starts) - 1, int(root_places.max(initial=0)) + 1
    if np.bincount(root_places).max(initial=0) <= 1:
        return np.arange(size)
    starts = np.concatenate([root_starts, np.full(width, len(root_places))])
    links = sparse.csr_array(
        (np.ones(len(root_places)), root_places.astype(np.intp) + size, starts), (size + width,) * 2
    )
    return np.asarray(csgraph.connected_components(links, directed=False)[1][:size])


@compiled
def _touched(members: Lists, jacobian: Compressed) -> Lists:
    """The balances of each group."""
    starts, items = np.zeros(len(members.starts), np.intp), np.zeros(2 * len(jacobian.places), np.uint32)
    seen, count = np.zeros(jacobian.width, np.intp), 0
    for group in range(1, len(starts)):
        for m in range(members.starts[group - 1], members.starts[group]):
            for p in range(jacobian.starts[members.items[m]], jacobian.starts[members.items[m] + 1]):
                if seen[jacobian.places[p]] != group:
                    seen[jacobian.places[p]], items[count] = group, jacobian.places[p]
                    count += 1
        starts[group] = count
    return Lists(starts, items[:count])


@compiled
def _sorted_into(keys: Places, items: Places, count: int) -> Lists:
    """One list for each key, with the items in the order given."""
    starts, lists = np.zeros(count + 2, np.intp), np.zeros(len(items), np.uint32)
    for p in range(len(keys)):
        starts[keys[p] + 2] += 1
    for key in range(count):
        starts[key + 2] += starts[key + 1]
    for p in range(len(keys)):
        lists[starts[keys[p] + 1]] = items[p]
        starts[keys[p] + 1] += 1
    return Lists(starts[: count + 1], lists)


@compiled
def _fill(cliques: Lists, at_place: Lists) -> Lists:
    """Row k of the factor holds what lies on the elimination tree's paths to k from the heads of k's cliques."""
    size = len(at_place.starts) - 1
    parent, seen = np.zeros(size, np.intp), np.zeros(size, np.intp)
    starts, ends, rows = np.zeros(size + 1, np.intp), np.zeros(size, np.intp), np.zeros(0, np.uint32)
    for filling in range(2):  # the first round only counts
        for k in range(size):
            seen[k] = k
            if filling:
                rows[ends[k]] = k
            ends[k] += 1
            for p in range(at_place.starts[k], at_place.starts[k + 1]):
                i = np.intp(cliques.items[cliques.starts[at_place.items[p]]])
                while seen[i] != k:
                    if filling:
                        rows[ends[i]] = k
                    ends[i] += 1
                    seen[i], parent[i] = k, parent[i] or k
                    i = parent[i]
        if not filling:
            for k in range(size):
                starts[k + 1], ends[k] = starts[k] + ends[k], starts[k]
            rows = np.zeros(starts[size], np.uint32)
    return Lists(starts, rows)
