"""Explaining, verifying and comparing."""

import pytest

from tests.sources.plant import DAY, daily
from tests.warehouse.samples import query

OWNERS = {"alpha": {"shares": {"A": 75, "B": 25}}, "bravo": {"shares": {"B": 100}}}
METERS = {"FT-101": {"uncertainty": 3}, "FT-102": {"uncertainty": 4}, "FT-301": {"uncertainty": 0}}


@pytest.fixture
def revised(books):
    """Alpha takes 9/25 of a shortfall of 5 t, and then half of one of 4 t."""
    books.write(daily((200, 300, 505)), meters=METERS, owners=OWNERS)
    books.do("run")
    books.write(daily((201, 300, 505)), meters=METERS | {"FT-102": {"uncertainty": 3}}, owners=OWNERS)
    books.do("run", "--reason", "a new certificate")
    return books


def test_explain_goes_back_to_the_readings_and_says_what_changed(revised):
    revised.write("", owners={"alpha": OWNERS["bravo"], "bravo": OWNERS["bravo"]})  # today's files have no say
    told = " ".join(revised.do("explain", "--day", DAY, "--field", "alpha").split())
    for words in (
        "revision 2 of 2, allocated",
        "Why: the data changed; the asset file changed. The reason given: a new certificate",
        "export: 203.000 ± 2.121 t.",
        "That is 40.198% of the product's 505.000 t, the reading of FT-301.",
        "A owns 75%: 152.250 t.",
        "alpha FT-101 201.000 201.000 203.000 2.121",
        "alpha's export went from 201.800 t to 203.000 t (+1.200).",
        "The source's reading of FT-101 went from 200.000 t to 201.000 t.",
        "The asset file changed: - uncertainty: 4 + uncertainty: 3",
    ):
        assert words in told
    first = revised.do("explain", "--day", DAY, "--field", "alpha", "--revision", 1)
    assert "published figures are those of revision 2" in first
    assert "From revision" not in first
    assert "did you mean 'alpha'" in revised.do("explain", "--day", DAY, "--field", "Alpha", status=2)
    assert "no revision 3" in revised.do("explain", "--day", DAY, "--field", "alpha", "--against", 3, status=2)


def test_verify_finds_a_figure_or_an_input_that_was_tampered_with(revised):
    assert "2 of 2 revisions verified" in revised.do("verify")
    for table in ("ledger_owner_allocations", "ledger_documents"):
        query(revised.url, f"DROP TRIGGER {table}_no_update")
    query(revised.url, "UPDATE ledger_owner_allocations SET quantity = 152.251 WHERE quantity = 152.25")
    told = revised.do("verify", status=1)
    assert f"{DAY} revision 2 differs in: owner allocations." in told
    assert "1 of 2 revisions verified" in told
    query(revised.url, "UPDATE ledger_documents SET content = REPLACE(content, '200.0', '200.5')")
    assert "has been altered" in revised.do("verify", "--revision", 1, status=2)


def test_compare_gives_each_methods_figures_for_the_days_that_all_would_publish(books):
    meters = METERS | {"FT-301": {"uncertainty": 5}}
    books.write(daily((200, 300, 505), ("", "", 500)), meters=meters)
    told = " ".join(books.do("compare", "--difference", "bravo", status=1).split())
    # The readings are 5 t short. Reconciling gives Alpha 9/50 of that and Bravo 16/50, and scales 502.5 t to 505.
    assert "product field reconciled pro_rata by_difference uncertainty_based" in told
    assert "export alpha 201.900 202.000 200.000 201.800 export bravo 303.100 303.000 305.000 303.200" in told
    assert "since pro_rata would hold them: 2024-03-16" in told
    assert "--difference STREAM" in books.do("compare", "--to", DAY)
    assert "No stream 'export' enters a node" in books.do("compare", "--difference", "export", status=2)
    assert not (books.folder / "warehouse.db").exists()
