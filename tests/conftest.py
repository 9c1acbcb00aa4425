import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """Return the folder of real data."""
    folder = os.environ.get("XIVETO_TEST_DATA")
    if not folder:
        pytest.skip("XIVETO_TEST_DATA is not set, so there is no real data to test on")
    return Path(folder).absolute()


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
