import gc
import os

import pytest
from hypothesis import HealthCheck, settings

from support import mm1, saved

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """As the command does: modules and models are many objects with few cycles, so collect them seldom."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True, scope="session")
def plain_terminal():
    """What a command prints must not depend on the shell that runs the tests."""
    for name in ("COLUMNS", "FORCE_COLOR", "NO_COLOR"):
        os.environ.pop(name, None)


@pytest.fixture
def short_pepa_search(monkeypatch):
    """The search for faults in an infinite PEPA component runs to its limit, which takes seconds."""
    monkeypatch.setattr("pfx.kinds.pepa.structure._SEARCH_STEPS", 5_000)


@pytest.fixture
def queue(tmp_path):
    """The file of an M/M/1 queue. A job's time there is exponential, with the rate 2 − load."""
    return saved(tmp_path, mm1())
