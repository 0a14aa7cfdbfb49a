"""Hold a column that has few different texts, such as tags or units, as a list of them and a code for each row."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from allocation.sources.formats.cells import Cells, Texts, distinct, taken
from allocation.support.arrays import Mask


class Labels(NamedTuple):
    names: list[str]  # one may be there twice, or be unused
    codes: NDArray[Any]

    @classmethod
    def of(cls, cells: Cells) -> "Labels":
        names, codes = distinct(cells)
        return cls(names, codes.astype(np.int32))

    @classmethod
    def same(cls, name: str, size: int) -> "Labels":
        return cls([name], np.broadcast_to(np.int32(0), size))

    def take(self, which: NDArray[Any]) -> "Labels":
        return Labels(self.names, taken(self.codes, which))

    def renamed(self, names: Iterable[str]) -> "Labels":
        return Labels(list(names), self.codes)

    def test(self, condition: Callable[[str], object]) -> Mask:
        passed = [bool(condition(name)) for name in self.names]
        if all(passed) or not any(passed):
            return np.full(len(self.codes), any(passed))
        return np.asarray(np.array(passed)[self.codes])

    def otherwise(self, other: "Labels") -> "Labels":
        """`other` wherever this is empty."""
        if all(self.names) or not any(other.names):
            return self
        if not any(self.names):
            return other
        return Labels(self.names + other.names, np.where(self.test(bool), self.codes, other.codes + len(self.names)))

    def beside(self, other: "Labels") -> tuple[list[tuple[str, str]], NDArray[np.intp]]:
        """The different pairs, and which of them each row has."""
        codes, pairs = pd.factorize(self.codes.astype(np.int64) * len(other.names) + other.codes)
        ones, others = np.divmod(pairs, max(len(other.names), 1))
        return [(self.names[one], other.names[two]) for one, two in zip(ones, others, strict=True)], codes

    def texts(self) -> Texts:
        """One text that every row has is broadcast."""
        names = np.array(self.names, dtype=object)
        if len(self.codes) and self.codes.min() == self.codes.max():
            return np.broadcast_to(names[self.codes[:1]], len(self.codes))
        return np.asarray(names[self.codes], dtype=object)


def numbered(texts: Texts) -> tuple[NDArray[np.intp], list[str]]:
    """As `pd.factorize`, but at no cost for one text that is broadcast, as a long series' tag and unit are."""
    if len(texts) and not texts.strides[0]:
        return np.zeros(len(texts), np.intp), [texts[0]]
    codes, names = pd.factorize(texts)
    return codes, names.tolist()


def places_of(texts: Texts) -> dict[str, NDArray[np.intp]]:
    """Where each different text is."""
    codes, names = numbered(texts)
    order = np.argsort(codes, kind="stable")
    return dict(zip(names, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=False))
