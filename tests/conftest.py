from pathlib import Path

import pytest

OUTSIDE_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def outside_data():
    """The optional folder of real inputs and reference data, which is not part of the repository."""
    if not OUTSIDE_DATA.is_dir():
        pytest.skip("the optional data folder ../shared/data is absent")
    return OUTSIDE_DATA
