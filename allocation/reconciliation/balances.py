"""Balances whose terms are a variable, or a flow times a mass fraction."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from allocation.arrays import DENSE_LIMIT, Floats, Indices, Matrix, assemble, stack, to_form


@dataclass(frozen=True)
class Products:
    """Terms sign * variables[flow] * variables[fraction], each in the balance `row`."""

    row: Indices = field(default_factory=lambda: np.arange(0))
    flow: Indices = field(default_factory=lambda: np.arange(0))
    fraction: Indices = field(default_factory=lambda: np.arange(0))
    sign: Floats = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True)
class Balances:
    """linear @ variables + products = equals. The form of `linear`, dense or sparse, chooses the solver."""

    linear: Matrix
    equals: Floats
    products: Products = field(default_factory=Products)

    @classmethod
    def of(cls, linear: Matrix, equals: Floats, products: Products | None = None) -> "Balances":
        """In the form that is quicker for their size."""
        dense = linear.shape[1] <= DENSE_LIMIT or not linear.shape[0]
        return cls(to_form(linear, dense), equals, products or Products())

    @property
    def dense(self) -> bool:
        return not sparse.issparse(self.linear)

    @property
    def bilinear(self) -> bool:
        return len(self.products.row) > 0

    def residual(self, variables: Floats) -> Floats:
        return np.asarray(self.linear @ variables - self.equals + self._by_row(self._terms(variables)))

    def magnitude(self, variables: Floats) -> Floats:
        """The sum of each balance's terms without their signs: the scale of its rounding error."""
        linear = abs(self.linear) @ np.abs(variables) + np.abs(self.equals)
        return np.asarray(linear + self._by_row(np.abs(self._terms(variables))))

    def jacobian(self, variables: Floats) -> Matrix:
        if not self.bilinear:
            return self.linear
        terms, shape = self.products, self.linear.shape
        by_flow = assemble(terms.sign * variables[terms.fraction], terms.row, terms.flow, shape, self.dense)
        flows = terms.sign * variables[terms.flow]
        by_fraction = assemble(flows, terms.row, terms.fraction, shape, self.dense)
        # Flows in and out that share an analyser cancel. What rounding leaves would pass for a real constraint.
        gross = assemble(np.abs(flows), terms.row, terms.fraction, shape, self.dense)
        return self.linear + by_flow + by_fraction * (abs(by_fraction) > 1e-9 * gross)

    def with_rows(self, linear: Matrix, equals: Floats) -> "Balances":
        if not len(equals):
            return self
        rows = stack([self.linear, to_form(linear, self.dense)])
        return replace(self, linear=rows, equals=np.concatenate([self.equals, equals]))

    def _terms(self, variables: Floats) -> Floats:
        return self.products.sign * variables[self.products.flow] * variables[self.products.fraction]

    def _by_row(self, terms: Floats) -> Floats:
        return np.bincount(self.products.row, terms, len(self.equals)).astype(float)
