import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def samples():
    """The folder of real, public files, which are not part of the project."""
    folder = os.environ.get("BATTERY_SIM_SAMPLES")
    if not folder:
        pytest.skip("BATTERY_SIM_SAMPLES is not set")
    return Path(folder)
