from datetime import date
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from allocation.asset.calorific import calorific_value
from allocation.errors import AssetError
from allocation.results import ComponentAllocation, DayResult, FieldAllocation
from allocation.steps.energy import with_energy
from allocation.steps.owners import with_owners
from allocation.support.figures import shared
from tests.sources.plant import DAY, write

WHOLE = {"shares": {"A": 100}}


def day_of(day=DAY, **components):
    return DayResult(
        day,
        field_allocations=(FieldAllocation("export", "alpha", sum(components.values()), 2.0, "reconciled"),),
        component_allocations=tuple(
            ComponentAllocation("export", "alpha", name, mass, None, "reconciled") for name, mass in components.items()
        ),
    )


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.integers(-(10**13), 10**13), st.lists(st.integers(0, 10**6), max_size=9), st.integers(0, 9))
def test_owners_parts_add_up_and_none_is_a_last_digit_from_its_share(units, cuts, decimals):
    edges = [0, *sorted(cuts), 10**6]
    shares = {f"owner {n}": (edges[n + 1] - edges[n]) / 10**4 for n in range(len(edges) - 1)}
    parts = shared(units / 10**decimals, shares, decimals)
    digits = {name: Decimal(repr(part)).scaleb(decimals) for name, part in parts.items()}
    assert sum(digits.values()) == units
    assert all(abs(Fraction(digits[name]) - units * Fraction(str(share)) / 100) < 1 for name, share in shares.items())
    assert shared(units / 10**decimals, dict(reversed(shares.items())), decimals) == parts


def test_shares_change_on_their_day(tmp_path):
    thirds = {"from": "2024-03-16", "shares": {"A": 33.33, "B": 33.33, "C": 33.34}}
    owners = {"alpha": [{"from": "2024-03-15", "shares": {"A": "60%", "B": "40%"}}, thirds], "bravo": WHOLE}
    asset = write(tmp_path, owners=owners, allocation={"decimals": 1})
    before, first, second = (with_owners(asset, day_of(date(2024, 3, day), C1=10.0)) for day in (14, 15, 16))
    assert [(row.owner, row.quantity, row.uncertainty) for row in first.owner_allocations] == [
        ("A", 6, 1.2),
        ("B", 4, 0.8),
    ]
    assert [row.quantity for row in second.owner_allocations] == [3.3, 3.3, 3.4]
    assert (before.status, before.field_allocations) == ("held", ())
    assert "alpha has no owners on this day" in before.reasons[0]


@pytest.mark.parametrize(
    ("name", "carbons", "hydrogens", "formation"),
    [("methane", 1, 4, -74.6), ("C2", 2, 6, -84.0), ("C3", 3, 8, -104.7), ("nC4", 4, 10, -125.6),
     ("iC4", 4, 10, -134.2), ("C5", 5, 12, -146.8), ("iC5", 5, 12, -153.7), ("C6", 6, 14, -167.1),
     ("C7", 7, 16, -187.8), ("C8", 8, 18, -208.5), ("C10", 10, 22, -249.5), ("H2", 0, 2, 0)],
)  # fmt: skip
def test_calorific_values_follow_from_heats_of_formation(name, carbons, hydrogens, formation):
    """In kJ/mol at 25 °C, burning to carbon dioxide and liquid water."""
    released = formation + 393.51 * carbons + 285.83 * hydrogens / 2
    assert calorific_value(name, 25) == pytest.approx(released / (12.011 * carbons + 1.008 * hydrogens), rel=5e-4)
    assert calorific_value(name, 0) > calorific_value(name, 15) > calorific_value(name, 20) > calorific_value(name, 25)


def test_energy_is_mass_times_calorific_value_and_is_shared_like_the_mass(tmp_path):
    owners = {"alpha": {"shares": {"A": 70, "B": 30}}, "bravo": WHOLE}
    asset = write(tmp_path, "", "", owners=owners, energy={"unit": "MWh", "calorific_values": {"C3": 50.4}})
    result = with_owners(asset, with_energy(asset, day_of(C1=36.0, C3=10.0)))
    # 36 t of methane at 891.51 kJ/mol and 16.04246 g/mol, and 10 t of propane at 50.4 GJ/t, with 3.6 GJ to the MWh.
    assert [row.energy for row in result.component_allocations] == [555.719, 140]
    assert [row.energy for row in result.field_allocations] == [695.719]
    assert [row.energy for row in result.owner_allocations] == [487.003, 208.716]


def test_energy_is_never_guessed(tmp_path):
    asset = write(tmp_path, "", "", components=["C1", "C6+"], molar_masses={"C6+": 90})
    assert with_energy(asset, day_of(**{"C1": 1.0, "C6+": 1.0})).field_allocations[0].energy is None
    assert with_energy(asset, day_of(**{"C1": 1.0, "C6+": 0.0})).field_allocations[0].energy == 55.572
    assert with_energy(write(tmp_path), day_of()).field_allocations[0].energy is None
    assert with_energy(write(tmp_path, unit="MWh"), day_of(C1=10.0)).field_allocations[0].energy == 36


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"owners": {"alpha": {"shares": {"A": 60, "B": 39.9}}, "bravo": WHOLE}}, "alpha.shares: they sum to 99.9"),
        ({"owners": {"alpha": WHOLE}}, "'bravo' has none"),
        ({"owners": {"alpha": WHOLE, "brvo": WHOLE}}, "no field 'brvo': did you mean 'bravo'"),
        ({"owners": {"alpha": [WHOLE, WHOLE], "bravo": WHOLE}}, "not in order of time"),
        ({"owners": {"alpha": {"share": {"A": 100}}, "bravo": WHOLE}}, "did you mean 'shares'"),
        ({"owners": {"alpha": {"A": 100}, "bravo": WHOLE}}, "the keys here are from, shares"),
        ({"owners": {"alpha": WHOLE | {"from": 20240301}, "bravo": WHOLE}}, "'20240301' is not a day"),
        ({"energy": {"unit": "t"}}, "not a unit of energy"),
        ({"energy": {"combustion_celsius": 18}}, "0, 15, 15.55, 20 or 25"),
        ({"energy": {"calorific_values": {"C33": 50}}}, "no component 'C33'"),
        (
            {"energy": {"unit": "GJ"}, "components": ["C1", "C6+"], "molar_masses": {"C6+": 90}},
            "'C6\\+' is not built in",
        ),
    ],
)
def test_a_mistake_in_the_terms_is_named(tmp_path, changes, message):
    with pytest.raises(AssetError, match=message):
        write(tmp_path, "", "", **changes)
