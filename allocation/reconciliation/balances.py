"""Balances whose terms are a variable, or a flow times a mass fraction."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from allocation.support.arrays import DENSE_LIMIT, Floats, Indices, Matrix, stack, to_form
from allocation.support.compressed import Compressed, add_up, by_rows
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


class Mixing(Protocol):
    """Equations that depend on which way the streams flow: see `junctions.Ties`."""

    def following(self, values: Floats) -> Self: ...

    def terms(self, shape: tuple[int, int]) -> tuple[Matrix, Products]: ...

    def mixed(self, values: Floats, equals: Floats) -> Floats: ...


_NO_PRODUCTS = Products(np.arange(0), np.arange(0), np.arange(0), np.zeros(0))


@dataclass(frozen=True)
class Balances:
    """linear @ variables + products = equals. The form of `linear`, dense or sparse, chooses the solver."""

    linear: Matrix
    equals: Floats
    terms: Terms
    memo: Memo = field(default_factory=Memo)
    products: Products = _NO_PRODUCTS
    mixing: Mixing | None = None  # its equations are in `terms`, and in neither `linear` nor `products`

    @classmethod
    def of(cls, linear: Matrix, equals: Floats, products: Products = _NO_PRODUCTS) -> "Balances":
        """In the form that is quicker for their size."""
        dense = linear.shape[1] <= DENSE_LIMIT or not linear.shape[0]
        return cls(to_form(linear, dense), equals, _terms(by_rows(linear.T), products), products=products)

    @property
    def dense(self) -> bool:
        return isinstance(self.linear, np.ndarray)

    @property
    def bilinear(self) -> bool:
        return len(self.terms.by_flow) > 0 or self.mixing is not None

    def at(self, variables: Floats) -> Point:
        columns, (row, flow, fraction, sign), by_flow, by_fraction = self.terms
        count, cells = columns.width, len(columns.values)
        residual, magnitude = -self.equals, np.abs(self.equals)
        if np.count_nonzero(columns.values):  # there are none if every stream is analysed
            parts = columns.values * variables[columns.lines]
            residual = residual + add_up(columns.places, parts, count)
            magnitude = magnitude + add_up(columns.places, np.abs(parts), count)
        if not len(row):
            return Point(residual, magnitude, columns)
        signed, share = sign * variables[flow], variables[fraction]
        parts, entries = signed * share, add_up(by_fraction, signed, cells)
        # Flows in and out that share an analyser cancel. What rounding leaves would pass for a real constraint.
        entries[np.abs(entries) <= 1e-9 * add_up(by_fraction, np.abs(signed), cells)] = 0
        entries += add_up(by_flow, sign * share, cells) + columns.values
        residual = residual + add_up(row, parts, count)
        return Point(residual, magnitude + add_up(row, np.abs(parts), count), columns.holding(entries))

    def with_rows(self, linear: Matrix, equals: Floats) -> "Balances":
        if not len(equals):
            return self
        rows = stack([self.linear, to_form(linear, self.dense)])
        return replace(self, linear=rows, equals=np.concatenate([self.equals, equals])).with_mixing(self.mixing)

    def with_mixing(self, mixing: Mixing | None) -> "Balances":
        linear, products = self.linear, self.products
        if mixing:
            more, tied = mixing.terms(linear.shape)
            linear, products = linear + more, Products._make(map(np.concatenate, zip(products, tied, strict=True)))
        return replace(self, terms=_terms(by_rows(linear.T), products), memo=Memo(), mixing=mixing)

    def following(self, values: Floats) -> "Balances":
        """For the way that these values flow."""
        if self.mixing is None or (mixing := self.mixing.following(values)) is self.mixing:
            return self
        return self.with_mixing(mixing)


def _terms(linear: Compressed, products: Products) -> Terms:
    if not len(products.row):
        return Terms(linear, products, products.flow, products.fraction)
    size, count = len(linear.starts) - 1, len(linear.values)
    columns = np.concatenate([linear.lines, products.flow, products.fraction])
    cells, slots = np.unique(
        columns * linear.width + np.concatenate([linear.places, products.row, products.row]), return_inverse=True
    )
    values = np.zeros(len(cells))
    values[slots[:count]] = linear.values
    starts = np.searchsorted(cells, np.arange(size + 1) * linear.width)
    pattern = Compressed(starts, (cells % linear.width).astype(np.uint32), values, linear.width, cells // linear.width)
    return Terms(pattern, products, *np.split(slots[count:], 2))
