import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real prices, which cannot be passed on with the project."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("TAILWATCH_REFERENCE_DATA", default))
    if not folder.is_dir():
        pytest.skip("no reference data: set TAILWATCH_REFERENCE_DATA to its folder")
    return folder.resolve()
