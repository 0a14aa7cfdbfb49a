"""Whether two contents are the same result.

Another processor, BLAS or release changes a solver's values by up to about 1e-9 of their size. That must not restate
a day, though it is magnified in whatever is a difference of such values.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import sqlalchemy as sa

from allocation.warehouse import tables
from allocation.warehouse.bulk import Row
from allocation.warehouse.content import SUMMARY, Content, detail_columns

NOISE_AT_ZERO = 1e-8  # of the largest value of its kind
_RELATIVE_NOISE = 1e-6
_SCORE_NOISE = 1e-5  # a reading's standard deviation may be a thousandth of it, and a score is in those
_READING_NOISE = 1e-9  # no solver touches these
_QUANTITY_NOISE = 1e-15  # quantities are rounded and invoiced: any digit that a float can hold counts

_SCORES = ("chi_square", "z", "probability")
# The other parts are amounts, on the scale of a flow.
_SHARES = ("compositions", "gas_properties", "offsets", "persistent_faults", "splits")


def is_same(old: Content, new: Content) -> bool:
    """Apart from the order of rows and floating-point noise."""
    return next(differences(old, new), None) is None


def differences(old: Content, new: Content) -> Iterator[str]:
    """The parts that are not the same: keys of `tables.details`, or "summary"."""
    if old == new:
        return
    if not _same_rows([old.summary], [new.summary], SUMMARY, 0):
        yield "summary"
    flow = largest_flow(new)
    for name, table in tables.details.items():
        if name == "gas_properties" and not old.details[name]:
            continue  # they follow from the analyses, and release 0.1.0 stored none
        if not _same_rows(
            old.details[name], new.details[name], detail_columns(table), 100 if name in _SHARES else flow
        ):
            yield name


def largest_flow(content: Content) -> float:
    return max((abs(row["reconciled"] or row["measured"] or 0) for row in content.records("flows")), default=0.0)


def _same_rows(old: list[Row], new: list[Row], columns: Sequence[sa.ColumnElement[Any]], largest: float) -> bool:
    if old == new:
        return True
    if len(old) != len(new):
        return False
    texts = [at for at, column in enumerate(columns) if isinstance(column.type, sa.Text)]

    def names(row: Row) -> list[str]:
        return [row[at] or "" for at in texts]

    old_columns = zip(*sorted(old, key=names), strict=True)
    new_columns = zip(*sorted(new, key=names), strict=True)
    for column, before, after in zip(columns, old_columns, new_columns, strict=True):
        if before != after:
            close = _closeness(str(column.name), after, largest)
            for a, b in zip(before, after, strict=True):
                if a != b and not (close(a, b) if isinstance(a, float) and isinstance(b, float) else _reworded(a, b)):
                    return False
    return True


def _reworded(old: object, new: object) -> bool:
    """Release 0.1.0 reported a component that is left out without its amount."""
    return isinstance(new, str) and old == new.partition(" Its amount is ")[0]


def _closeness(column: str, values: Sequence[Any], largest: float) -> Callable[[float, float], bool]:
    relative, absolute = _RELATIVE_NOISE, NOISE_AT_ZERO * largest
    if column in tables.ROUNDED:
        relative, absolute = _QUANTITY_NOISE, 0.0
    elif column == "measured":
        relative, absolute = _READING_NOISE, _READING_NOISE
    elif column in _SCORES:
        absolute = _SCORE_NOISE
    elif column in ("uncertainty", "steady_uncertainty"):
        # The noise is in the variance, and near zero a root makes far more of it.
        floor = NOISE_AT_ZERO * max(value or 0 for value in values) ** 2 + absolute**2
        return lambda a, b: math.isclose(a * a, b * b, rel_tol=2 * relative, abs_tol=floor)
    return lambda a, b: math.isclose(a, b, rel_tol=relative, abs_tol=absolute)
