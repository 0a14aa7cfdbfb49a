"""However a known truth is written, reading gives it back or names the cause. It never gives another figure."""

import math
import os
import random
import re

import pytest

from allocation.errors import SourceError
from tests.sources import exports
from tests.sources.plant import analysis, daily, messages, read

SEEDS = int(os.environ.get("ALLOCATION_TEST_SEEDS", "60"))
NO_MESSAGE = "(?!)"  # a pattern that nothing matches


def forget_a_key(export, rng):
    """In half of the cases. Gives the pattern that a message must then have."""
    places = (export.source, export.source.get("columns", {}), export.meter)
    keys = [(place, key) for key in sorted(export.causes) for place in places if key in place]
    if not keys or rng.random() < 0.5:
        return None
    place, key = rng.choice(keys)
    del place[key]
    return export.causes[key]


@pytest.mark.parametrize("seed", range(SEEDS))
def test_readings(tmp_path, seed):
    export = exports.readings(rng := random.Random(seed))
    cause, meters = forget_a_key(export, rng), dict.fromkeys(exports.TAGS, export.meter)
    try:
        measurements = read(tmp_path, export.content(), source=export.source, meters=meters, day=export.day, version=2)
    except SourceError as error:
        refusal = str(error)
    else:
        found = {(row.day, row.tag): row for row in measurements.readings.itertuples() if row.tag in exports.TAGS}
        for key in found.keys() | export.truth.keys():
            row = found[key]
            if key not in export.truth:
                assert math.isnan(row.value), f"a part of a day is taken for the whole: {export.forms}"
            elif row.value != pytest.approx(export.truth[key], rel=1e-6):
                said = " ".join([row.problem, *messages(measurements, row.day)])
                assert re.search(cause or NO_MESSAGE, said), (export.forms, row, export.truth[key])
        return
    assert re.search(cause or NO_MESSAGE, refusal), (export.forms, refusal)


@pytest.mark.parametrize("seed", range(SEEDS // 2))
def test_analyses(tmp_path, seed):
    export = exports.analyses(rng := random.Random(seed))
    cause, sources = forget_a_key(export, rng), {"analyses": {"path": "analyses.csv", **export.source}}
    if export.forms["unit"] == "wt%":
        cause = f"'wt%', but its `basis`|{cause}"
    try:
        measurements = read(
            tmp_path, daily((1, 2, 3)), export.content(), sources=sources, components=list(export.truth)
        )
        found, said = analysis(measurements), " ".join(messages(measurements))
    except SourceError as error:
        found, said = {}, str(error)
    if cause:
        assert (found, bool(re.search(cause, said))) == ({}, True), (export.forms, said)
    else:
        assert (found, said) == (pytest.approx(export.truth), ""), export.forms
