"""The examples' tables are what their simulators write, as their READMEs say."""

import pandas as pd
import pytest

from simulation import example, oil_field
from tests.docs.pages import ROOT


@pytest.mark.parametrize(("name", "write"), [("north_sea", example.write), ("oil_field", oil_field.write_example)])
def test_an_example_is_what_its_simulator_writes(name, write, tmp_path):
    write(tmp_path)
    for file in (ROOT / "examples" / name).glob("*.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / file.name), pd.read_csv(file), atol=0.11)
