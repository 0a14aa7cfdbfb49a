"""Wells, phases and gas that goes back, each worked out by hand."""

import math
from datetime import date

import pytest

from tests.flowsheets import near
from tests.oil_fields import fields, messages, product, results, well, wells, write

TWO = well("A", "Alpha") | well("B", "Bravo")
ALL = ("oil", "gas", "water")
PRODUCTS = product("sales", "oil") | product("export", "gas") | product("drain", "water")
TESTS = "day,well,oil,gas,water | 2024-12-20,A,600,60000,100 | 2025-01-01,B,800,40000,600"
DAY = {"A.h": 24, "B.h": 12, "SALES": 900, "EXPORT": 88_000, "DRAIN": 200}


def test_each_phase_is_prorated_on_its_own(tmp_path):
    (day,) = results(write(tmp_path, TWO | PRODUCTS, [DAY], TESTS, ALL), checks=True)
    assert day.status == "allocated"
    assert [wells(day, phase) for phase in ALL] == [
        {"A": 540, "B": 360},
        {"A": 66_000, "B": 22_000},
        {"A": 50, "B": 150},
    ]
    assert fields(day, "export") == {"Alpha": 66_000, "Bravo": 22_000}
    assert day.well_allocations[1][:7] == ("B", "Bravo", "oil", 12, date(2025, 1, 1), 400, 360)
    assert [row[1:] for row in day.proration_factors] == [
        ("oil", 1000, 900, 0.9),
        ("gas", 80_000, 88_000, 1.1),
        ("water", 400, 200, 0.5),
    ]
    assert [finding.subject for finding in day.findings] == ["sep:water"]
    assert "is 0.5, below the stated 0.8" in messages(day)


def test_a_missing_water_reading_does_not_withhold_the_oil(tmp_path):
    (day,) = results(write(tmp_path, TWO | PRODUCTS, [DAY | {"DRAIN": None}], TESTS, ALL), checks=True)
    assert (day.status, wells(day), wells(day, "water"), fields(day, "drain")) == (
        "partial",
        {"A": 540, "B": 360},
        {},
        {},
    )
    assert "The water is not published. DRAIN has no value" in messages(day)


def test_factors_multiply_through_the_levels(tmp_path):
    streams = well("A", "Alpha", "pad") | well("B", "Bravo", "battery") | well("C", "Alpha", "sep")
    streams |= {"line": {"from": "pad", "to": "battery"}, "trunk": {"from": "battery", "to": "sep", "meter": "TRUNK"}}
    streams |= {"tieback": {"field": "Delta", "to": "sep", "meter": "MP"}} | product("sales", "oil")
    readings = {"A.h": 24, "B.h": 12, "C.h": 24, "TRUNK": 800, "MP": 100, "SALES": 1150}
    (day,) = results(write(tmp_path, streams, [readings], f"{TESTS} | 2025-01-01,C,100,,"))
    assert wells(day) == {"A": 600 * 0.8 * 1.15, "B": 368, "C": 115}
    assert fields(day, "sales") == {"Alpha": 667, "Bravo": 368, "Delta": 115}
    assert {row.node: row[2:] for row in day.proration_factors} == {
        "pad": near((600, 480, 0.8)),
        "battery": near((1000, 800, 0.8)),
        "sep": near((1000, 1150, 1.15)),
    }


def test_pro_rata_s_uncertainties_cover_the_test_error_that_it_hands_to_a_metered_satellite(tmp_path):
    """The meters are right: A gives 500 and B 385. B's test of 400 is 4% high, and pro rata spreads that over both."""
    streams = well("A", "Alpha", "pad") | well("B", "Bravo") | {"trunk": {"from": "pad", "to": "sep", "meter": "TRUNK"}}
    (day,) = results(write(tmp_path, streams | product("sales", "oil"), [DAY | {"TRUNK": 500, "SALES": 885}], TESTS))
    assert wells(day) == {"A": 491.667, "B": 393.333}
    uncertainties = [row.uncertainty for row in (*day.well_allocations, *day.field_allocations)]
    assert all(20 < one < 35 for one in uncertainties), uncertainties  # 5/9 of the 44 that B's test may be out


def test_the_last_digits_add_up(tmp_path):
    streams = well("A", "Alpha") | well("B", "Alpha") | well("C", "Bravo") | product("sales", "oil")
    tests = "day,well,oil | 2025-01-01,A,1 | 2025-01-01,B,1 | 2025-01-01,C,1"
    (day,) = results(write(tmp_path, streams, [{"A.h": 24, "B.h": 24, "C.h": 24, "SALES": 100}], tests))
    assert (wells(day), fields(day, "sales")) == (
        {"A": 33.334, "B": 33.333, "C": 33.333},
        {"Alpha": 66.667, "Bravo": 33.333},
    )


@pytest.mark.parametrize(
    ("between_tests", "rates"), [("last", [600, 600, 400, 400]), ("interpolate", [500, 450, 400, 400])]
)
def test_a_test_counts_from_its_own_day_and_a_rejected_one_never(tmp_path, between_tests, rates):
    tests = "day,well,oil,status | 2024-12-30,A,600, | 2025-01-02,A,9,rejected | 2025-01-03,A,400,accepted"
    streams, day = well("A", "Alpha") | product("sales", "oil"), {"A.h": 24, "SALES": 500}
    days = results(write(tmp_path, streams, [day] * 4, tests, wells={"between_tests": between_tests}))
    assert [wells(day, column="theoretical")["A"] for day in days] == rates


@pytest.mark.parametrize(
    ("change", "tests", "reason"),
    [
        ({"B.h": None}, TESTS, "B needs its hours on stream B.h, which has no reading"),
        ({"B.h": -1}, TESTS, "B.h, which reads -1"),
        ({}, TESTS.replace("2025-01-01", "2025-01-02"), "B is on stream, and has no test of its oil yet"),
    ],
)
def test_a_well_with_no_hours_or_no_test_holds_the_day(tmp_path, change, tests, reason):
    (day,) = results(write(tmp_path, TWO | product("sales", "oil"), [DAY | change], tests))
    assert (day.status, day.field_allocations) == ("held", ())
    assert reason in day.reasons[0]


def test_a_well_that_is_shut_in_or_not_started_needs_no_test(tmp_path):
    streams = TWO | well("C", "Charlie", starts=date(2025, 1, 2)) | product("sales", "oil")
    tests = "day,well,oil | 2025-01-01,A,600 | 2025-01-02,C,300"
    first, second = results(write(tmp_path, streams, [DAY | {"B.h": 0}, DAY | {"B.h": 0, "C.h": 24}], tests))
    assert (wells(first), wells(second)) == ({"A": 900, "B": 0}, {"A": 600, "B": 0, "C": 300})


def test_a_well_whose_meter_fails_falls_back_on_its_test(tmp_path):
    streams = well("A", "Alpha") | well("B", "Bravo", meter="MP") | product("sales", "oil")
    read, failed, dead = results(write(tmp_path, streams, [DAY | {"MP": 300}, DAY, DAY | {"MP": 0}], TESTS))
    assert (read.status, wells(read)) == ("allocated", {"A": 600, "B": 300})
    assert (failed.status, wells(failed)) == ("backup", {"A": 540, "B": 360})
    assert (dead.status, wells(dead)) == ("backup", wells(failed))
    assert "B counts at 400 Sm3, from its test of 2025-01-01" in messages(failed)


def test_water_cut_shrinkage_and_flash_gas(tmp_path):
    shrinkage = [{"factor": 0.9, "flash_gas": 10}, {"from": date(2025, 1, 2), "factor": 0.5}]
    streams = {
        "a": {"to": "sep", "meter": {"oil": "LA", "gas": "GA"}, "shrinkage": shrinkage},
        "b": {"to": "sep", "meter": "LB"},
    }
    meters = {"LA": {"water_cut": "CUT"}, "LB": {"water_cut": "50%"}}
    day = {"LA": 1000, "CUT": 20, "GA": 2800, "LB": 560, "SALES": 500, "EXPORT": 9000, "DRAIN": 240}
    first, second, third = results(write(tmp_path, streams | PRODUCTS, [day, day, day | {"CUT": 120}], "", ALL, meters))
    measured = {row.stream: row.measured for row in first.flows}
    assert [measured[name] for name in ("a:oil", "a:gas", "a:water", "b:oil")] == near([720, 10_000, 200, 280])
    assert (fields(first, "sales"), fields(first, "drain")) == ({"a": 360, "b": 140}, {"a": 100, "b": 140})
    assert fields(second, "sales") == {"a": 294.118, "b": 205.882}
    assert "LA needs the water cut CUT, which reads 120" in messages(third)


def test_readings_and_tests_are_converted_to_each_phase_s_unit(tmp_path):
    readings = "day,A.h,SALES (bbl),EXPORT\n2025-01-01,24,1000,2\n"
    streams = well("A", "Alpha") | product("sales", "oil") | product("export", "gas")
    tests = "Date,Well,Oil rate (m3/h),Gas (Sm3/d) | 2025-01-01,a,10,2500"
    folder = write(tmp_path, streams, readings, tests, {"oil": "m3", "gas": "kSm3"}, {"EXPORT": {"unit": "MSm3"}})
    assert [row[5:7] + row[8:] for row in results(folder)[0].well_allocations] == [
        (240, 158.987, "m3"),
        (2.5, 2000, "kSm3"),
    ]


@pytest.mark.parametrize(("column", "cell", "theoretical"), [("", "", 45_000), (",lift_gas", ",20000", 40_000)])
def test_lift_gas_is_taken_off_a_well_s_gas(tmp_path, column, cell, theoretical):
    streams = TWO | product("export", "gas")
    streams["A"] = streams["A"] | {"well": streams["A"]["well"] | {"lift_gas": "LIFT"}}
    tests = f"day,well,gas{column} | 2025-01-01,A,60000{cell} | 2025-01-01,B,40000{cell[:1]}"
    (day,) = results(write(tmp_path, streams, [DAY | {"LIFT": 15_000}], tests, ["gas"], {"LIFT": {}}))
    assert wells(day, "gas", "theoretical") == {"A": theoretical, "B": 20_000}


@pytest.mark.parametrize(
    ("rule", "fuel"),
    [(None, 6000), ({"to": "Bravo"}, 0), ({"shares": {"Alpha": 25, "Bravo": 75}}, 2000), ({"like": "sales"}, 4800)],
)
def test_fuel_is_charged_by_its_rule_and_production_stays(tmp_path, rule, fuel):
    streams = TWO | product("sales", "oil") | product("export", "gas") | product("fuel", "gas", charged=rule)
    (day,) = results(write(tmp_path, streams, [DAY | {"EXPORT": 80_000, "FUEL": 8000}], TESTS, ALL[:2]))
    assert fields(day, "fuel") == {"Alpha": fuel, "Bravo": 8000 - fuel}
    assert fields(day, "export") == {"Alpha": 66_000 - fuel, "Bravo": 14_000 + fuel}
    assert wells(day, "gas") == {"A": 66_000, "B": 22_000}


def test_a_charge_is_as_uncertain_as_the_shares_that_it_follows(tmp_path):
    streams = TWO | product("sales", "oil") | product("export", "gas")
    streams |= product("fuel", "gas", charged={"like": "sales"})
    (day,) = results(write(tmp_path, streams, [DAY | {"FUEL": 8000}], TESTS, ALL[:2]))
    relative = {row.product: row.uncertainty / row.quantity for row in day.field_allocations if row.field == "Bravo"}
    assert relative["sales"] > 0.03
    assert relative["fuel"] == near(math.hypot(relative["sales"], 0.01), rel=0.01)  # the fuel meter is good to 1%


def test_fuel_is_not_charged_by_oil_figures_that_are_withheld(tmp_path):
    """The tieback's oil meter fails, and the well tests leave its share too uncertain to publish."""
    streams = TWO | PRODUCTS | product("fuel", "gas", charged={"like": "sales"})
    streams |= {"tieback": {"to": "sep", "meter": {"oil": "TO", "gas": "TG", "water": "TW"}}}
    readings = DAY | {"SALES": 1200, "FUEL": 8000, "TO": None, "TG": 16_000, "TW": 10}
    (day,) = results(write(tmp_path, streams, [readings], TESTS, ALL))
    assert (day.status, {row.product for row in day.field_allocations}) == ("partial", {"drain"})
    assert "The gas is not published. fuel is charged like sales, whose figures are held." in messages(day)


def test_a_field_is_not_charged_more_gas_than_it_has(tmp_path):
    streams = TWO | product("sales", "oil") | product("export", "gas") | product("fuel", "gas", charged={"to": "Bravo"})
    (day,) = results(write(tmp_path, streams, [DAY | {"EXPORT": 50_000, "FUEL": 38_000}], TESTS, ALL[:2]))
    assert (day.status, wells(day, "gas")) == ("partial", {})
    assert "Bravo's other gas cannot make up for how fuel is charged" in messages(day)


def test_imported_gas_is_nobody_s_production_and_is_not_prorated(tmp_path):
    streams = TWO | {"bought": {"to": "sep", "meter": "IN", "imported": True}} | product("export", "gas")
    owners = {field: {"shares": {"P": 100}} for field in ("Alpha", "Bravo")}
    (day,) = results(write(tmp_path, streams, [DAY | {"IN": 16_000}], TESTS, ["gas"], owners=owners), checks=True)
    assert (day.status, fields(day, "export")) == ("allocated", {"Alpha": 54_000, "Bravo": 18_000})
    assert day.proration_factors[0][2:] == (80_000, 72_000, 0.9)


def test_wells_are_prorated_to_sales_and_the_rise_in_stock(tmp_path):
    days = [DAY | {"B.h": 0, "SALES": 600, "LT": 500}] * 2 + [DAY | {"SALES": 700, "LT": 700}]
    streams, nodes = TWO | product("sales", "oil"), {"sep": {"stock": {"oil": "LT"}}}
    *_, day = results(
        write(tmp_path, streams, days, TESTS, meters={"LT": {"uncertainty": 2}}, nodes=nodes), checks=True
    )
    assert (day.status, wells(day)) == ("allocated", {"A": 540, "B": 360})
    assert fields(day, "sales") == {
        "Alpha": 520,
        "Bravo": 180,
    }  # half of the 1,400 that passed, 500 of it Alpha's stock


@pytest.mark.parametrize(("sold", "gauge", "produced"), [(0, 5000, 1000), (3000, 5000, 1000), (0, 990, 990)])
def test_on_a_tank_s_first_day_the_wells_do_not_get_what_was_sold(tmp_path, sold, gauge, produced):
    """No gauge gives the opening stock, so the wells count at their tests, unless the tank cannot hold that much."""
    tank = {"meters": {"LT": {"uncertainty": 10}}, "nodes": {"sep": {"stock": {"oil": "LT"}}}}
    readings = DAY | {"SALES": sold, "LT": gauge}
    (day,) = results(write(tmp_path, TWO | product("sales", "oil"), [readings], TESTS, **tank))
    assert (day.status, wells(day)) == ("allocated", near({"A": 0.6 * produced, "B": 0.4 * produced}, rel=0.01))


def test_a_cargo_is_published_while_the_wells_are_shut_in_and_the_gauge_scatters(tmp_path):
    shut_in = {"A.h": 0, "B.h": 0}
    days = [DAY | {"SALES": 0, "LT": level} for level in (1000, 2000)]
    days += [shut_in | {"SALES": 1500, "LT": 495}, shut_in | {"SALES": 0, "LT": 500}, shut_in | {"SALES": 0, "LT": 300}]
    tank = {"meters": {"LT": {"uncertainty": 10}}, "nodes": {"sep": {"stock": {"oil": "LT"}}}}
    *_, low, high, lost = results(write(tmp_path, TWO | product("sales", "oil"), days, TESTS, **tank), checks=True)
    assert (low.status, fields(low, "sales")) == ("allocated", {"Alpha": 900, "Bravo": 600})
    assert (wells(low), wells(high)) == ({"A": -3, "B": -2}, {"A": 3, "B": 2})
    assert [row.uncertainty for row in low.field_allocations] == near([45, 30])  # as the tests are good to 5%
    assert lost.status == "held"


def test_water_that_no_test_shows_is_withheld_and_the_reason_says_so(tmp_path):
    tests = "day,well,oil,gas,water | 2025-01-01,A,600,60000,0 | 2025-01-01,B,800,40000,0"
    dry, wet = results(write(tmp_path, TWO | PRODUCTS, [DAY | {"DRAIN": 0}, DAY | {"DRAIN": 5}], tests, ALL))
    assert (dry.status, wet.status) == ("allocated", "partial")
    assert "sep shows 5 m3 of water, but no well on stream had any in its test" in messages(wet)


def test_uncertainty_based_shares_by_the_tests_variances(tmp_path):
    tests = "day,well,oil | 2025-01-01,A,600 | 2025-01-01,B,600"
    folder = write(
        tmp_path,
        TWO | product("sales", "oil"),
        [DAY | {"SALES": 950}],
        tests,
        allocation={"method": "uncertainty_based"},
    )
    assert wells(results(folder)[0]) == {"A": 640, "B": 310}
