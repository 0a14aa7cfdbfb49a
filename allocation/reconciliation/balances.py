"""Balances whose terms are a variable, or a flow times a mass fraction."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from allocation.support.arrays import DENSE_LIMIT, Floats, Indices, Matrix, stack, to_form
from allocation.support.compiled import compiled
from allocation.support.compressed import Compressed, by_rows
from allocation.support.memo import Memo


class Products(NamedTuple):
    """Terms sign * variables[flow] * variables[fraction], each in the balance `row`."""

    row: Indices
    flow: Indices
    fraction: Indices
    sign: Floats


class Terms(NamedTuple):
    """The linear part by columns, with zeros wherever a product has a derivative, and those derivatives' places."""

    columns: Compressed
    products: Products
    by_flow: Indices
    by_fraction: Indices


class Point(NamedTuple):
    """The balances at some values of the variables."""

    residual: Floats
    magnitude: Floats  # the sum of each balance's terms without their signs: the scale of its rounding error
    jacobian: Compressed  # by columns


_NO_PRODUCTS = Products(np.arange(0), np.arange(0), np.arange(0), np.zeros(0))


@dataclass(frozen=True)
class Balances:
    """linear @ variables + products = equals. The form of `linear`, dense or sparse, chooses the solver."""

    linear: Matrix
    equals: Floats
    terms: Terms
    memo: Memo = field(default_factory=Memo)

    @classmethod
    def of(cls, linear: Matrix, equals: Floats, products: Products = _NO_PRODUCTS) -> "Balances":
        """In the form that is quicker for their size."""
        dense = linear.shape[1] <= DENSE_LIMIT or not linear.shape[0]
        return cls(to_form(linear, dense), equals, _terms(by_rows(linear.T), products))

    @property
    def dense(self) -> bool:
        return isinstance(self.linear, np.ndarray)

    @property
    def bilinear(self) -> bool:
        return len(self.terms.by_flow) > 0

    def at(self, variables: Floats) -> Point:
        return Point(*evaluate(self.terms, self.equals, variables))

    def with_rows(self, linear: Matrix, equals: Floats) -> "Balances":
        if not len(equals):
            return self
        rows = stack([self.linear, to_form(linear, self.dense)])
        return Balances(rows, np.concatenate([self.equals, equals]), _terms(by_rows(rows.T), self.terms.products))


def _terms(linear: Compressed, products: Products) -> Terms:
    if not len(products.row):
        return Terms(linear, products, products.flow, products.fraction)
    size, count = len(linear.starts) - 1, len(linear.values)
    columns = np.concatenate([np.repeat(np.arange(size), np.diff(linear.starts)), products.flow, products.fraction])
    cells, slots = np.unique(
        columns * linear.width + np.concatenate([linear.places, products.row, products.row]), return_inverse=True
    )
    values = np.zeros(len(cells))
    values[slots[:count]] = linear.values
    starts = np.searchsorted(cells, np.arange(size + 1) * linear.width)
    pattern = Compressed(starts, (cells % linear.width).astype(np.uint32), values, linear.width)
    return Terms(pattern, products, *np.split(slots[count:], 2))


@compiled
def evaluate(terms: Terms, equals: Floats, variables: Floats) -> tuple[Floats, Floats, Compressed]:
    starts, rows, constants, count = terms.columns
    residual, magnitude = np.zeros(count), np.zeros(count)
    entries, gross = np.zeros(len(rows)), np.zeros(len(rows))
    for i in range(count):
        residual[i], magnitude[i] = -equals[i], abs(equals[i])
    row, flow, fraction, sign = terms.products
    for k in range(len(row)):
        signed, share = sign[k] * variables[np.uint32(flow[k])], variables[np.uint32(fraction[k])]
        residual[np.uint32(row[k])] += signed * share
        magnitude[np.uint32(row[k])] += abs(signed * share)
        entries[np.uint32(terms.by_flow[k])] += sign[k] * share
        entries[np.uint32(terms.by_fraction[k])] += signed
        gross[np.uint32(terms.by_fraction[k])] += abs(signed)
    for j in range(len(variables)):
        for p in range(np.uint32(starts[j]), np.uint32(starts[j + 1])):
            # Flows in and out that share an analyser cancel. What rounding leaves would pass for a real constraint.
            if abs(entries[p]) <= 1e-9 * gross[p]:
                entries[p] = 0
            if constants[p]:
                entries[p] += constants[p]
                residual[rows[p]] += constants[p] * variables[j]
                magnitude[rows[p]] += abs(constants[p] * variables[j])
    return residual, magnitude, Compressed(starts, rows, entries, count)
