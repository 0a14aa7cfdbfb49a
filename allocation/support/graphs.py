"""Which pipes of a network lead nowhere. Nodes are numbered from 0, and -1 is the outside."""

from collections.abc import Iterable, Sequence


def loop_groups(nodes: int, ends: Sequence[tuple[int, int]]) -> list[int]:
    """A label for each node, and last for the outside. Two are the same if no one pipe's loss would part them.

    Whatever passes through a network goes round a loop by way of the outside, so it stays in the outside's group. The
    method is Tarjan's search for bridges.
    """
    meeting: list[list[tuple[int, int]]] = [[] for _ in range(nodes + 1)]
    for pipe, (one, other) in enumerate(ends):
        meeting[one].append((other, pipe))
        meeting[other].append((one, pipe))
    order, lowest, labels, seen = [0] * (nodes + 1), [0] * (nodes + 1), [0] * (nodes + 1), 0
    for root in range(-1, nodes):
        path, unlabelled = [] if order[root] else [(root, -1, iter(meeting[root]))], []
        while path:
            node, came_by, onward = path[-1]
            if not order[node]:
                order[node] = lowest[node] = seen = seen + 1
                unlabelled.append(node)
            for other, pipe in onward:
                if not order[other]:
                    path.append((other, pipe, iter(meeting[other])))
                    break
                if pipe != came_by:
                    lowest[node] = min(lowest[node], order[other])
            else:
                path.pop()
                if lowest[node] < order[node]:
                    lowest[path[-1][0]] = min(lowest[path[-1][0]], lowest[node])
                while lowest[node] == order[node] and not labels[node]:
                    labels[unlabelled.pop()] = order[node]
    return labels


def reached(nodes: int, ways: Iterable[tuple[int, int]]) -> list[bool]:
    """For each node, and last for the outside, whether these one-way pipes lead to it from the outside."""
    onward: list[list[int]] = [[] for _ in range(nodes + 1)]
    for start, end in ways:
        onward[start].append(end)
    found, waiting = [False] * nodes + [True], [-1]
    while waiting:
        for node in onward[waiting.pop()]:
            if not found[node]:
                found[node] = True
                waiting.append(node)
    return found
