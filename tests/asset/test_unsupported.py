"""A key that the engine does not honour is refused, never ignored."""

import pytest

from allocation.errors import AssetError
from tests.sources.plant import write


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"nodes": {"plant": {"lag": "36h"}}}, "nodes.plant.lag"),
        ({"nodes": {"plant": {"stock": "LT-1"}}, "meters": {"LT-1": {"uncertainty": 1}}}, "nodes.plant.stock"),
        ({"allocation": {"method": "pro_rata"}}, "allocation.method"),
    ],
)
def test_it_is_refused(tmp_path, changes, key):
    with pytest.raises(AssetError, match=f"{key}: .*not supported yet"):
        write(tmp_path, **changes)
