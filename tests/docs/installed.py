"""Follow the two first guides with an installed copy of the product, as someone would who has no checkout.

tests/packaging/test_install.py runs this as `python -m tests.docs.installed SITE`, in an empty folder.
"""

import sys
from pathlib import Path

from tests.docs.pages import blocks
from tests.docs.reader import Reader
from tests.docs.special import FROM_THE_WHEEL


def main(site):
    for page in FROM_THE_WHEEL:
        folder = Path(Path(page).stem).resolve()
        folder.mkdir()
        reader = Reader(folder)
        reader.follow(blocks(page))
        assert not reader.unread, f"no command on {page} reads {reader.unread}"

    ours = {
        name: one for name, one in sys.modules.items() if name.split(".")[0] in ("allocation", "allocation_airflow")
    }
    assert {"allocation", "allocation_airflow"} <= ours.keys()
    elsewhere = [one.__file__ for one in ours.values() if not Path(one.__file__).is_relative_to(site)]
    assert not elsewhere, f"these were not imported from {site}: {elsewhere}"


if __name__ == "__main__":
    main(Path(sys.argv[1]))
