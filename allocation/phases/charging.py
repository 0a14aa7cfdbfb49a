"""Charge products to fields by a rule, in place of where their gas came from."""

import numpy as np

from allocation.support.arrays import Floats, Mask, divide

_ROUNDS = 500


class Overcharged(ArithmeticError):
    """The fields' other products cannot make up for the charges. `field` is the one that falls shortest."""

    def __init__(self, field: int) -> None:
        self.field = field


def charged(traced: Floats, by_rule: Mask, shares: Floats, resolution: float) -> Floats:
    """`traced` and `shares` are product by field. The products `by_rule` are divided by their `shares`.

    What a field has left is spread over the other products that its gas reaches, as near to the traced proportions as
    the totals allow (iterative proportional fitting). A shortfall within `resolution` is rounding.
    """
    totals = traced.sum(axis=1)
    result = np.where(by_rule[:, None], totals[:, None] * shares, traced)
    left, rest = traced.sum(axis=0) - result[by_rule].sum(axis=0), result[~by_rule]
    if left.min() < -resolution:
        raise Overcharged(int(left.argmin()))
    left = np.maximum(left, 0)
    for _ in range(_ROUNDS):
        rest *= divide(left, rest.sum(axis=0))
        rest *= divide(totals[~by_rule], rest.sum(axis=1))[:, None]
        gaps = np.abs(rest.sum(axis=0) - left)
        if gaps.max() <= 1e-3 * resolution:
            break
    if gaps.max() > resolution + 1e-12 * totals.sum():
        raise Overcharged(int(gaps.argmax()))
    result[~by_rule] = rest
    return result
