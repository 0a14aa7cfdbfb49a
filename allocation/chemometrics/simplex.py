"""Least squares over shares that sum to one and are not negative, for many problems at once."""

import numpy as np

from allocation.arrays import Floats, divide


def best_shares(curvature: Floats, pull: Floats) -> Floats:
    """Minimise s'Hs / 2 - pull's, by a primal active set. The first axis runs over the problems."""
    count, feeds = pull.shape
    scale = np.einsum("nii->n", curvature)[:, None]
    scale = np.where(scale > 0, scale, 1)
    # The ridge picks the even split where feeds are identical, and moves no other answer.
    curvature, pull = curvature / scale[..., None] + 1e-13 * np.eye(feeds), pull / scale
    shares, free, each = np.full(pull.shape, 1 / feeds), np.ones(pull.shape, dtype=bool), np.arange(count)
    for _ in range(5 * feeds):
        system = np.zeros((count, feeds + 1, feeds + 1))
        system[:, :-1, :-1] = np.where(free[:, :, None] & free[:, None, :], curvature, np.eye(feeds))
        system[:, :-1, -1] = system[:, -1, :-1] = free
        answer = np.linalg.solve(system, np.column_stack([pull * free, np.ones(count)])[..., None])[..., 0]
        target = answer[:, :-1]

        room = np.where(target < 0, divide(shares, shares - target), 1)
        blocked = room.min(axis=1) < 1
        shares = np.maximum(shares + room.min(axis=1)[:, None] * (target - shares), 0)
        slope = np.einsum("nij,nj->ni", curvature, shares) - pull + answer[:, -1:]
        wanted = np.where(free | blocked[:, None], 0, slope)
        released = wanted.min(axis=1) < -1e-12
        if not (blocked | released).any():
            break
        free[each[blocked], room.argmin(axis=1)[blocked]] = False
        free[each[released], wanted.argmin(axis=1)[released]] = True
    return shares
