import logging
import os

import pytest
from hypothesis import settings

# Tests run side by side, and each would otherwise start a BLAS thread for every core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# These mostly wait for a virtual instrument, so they start first and the others fill the gaps.
_SLOWEST = ("tests/day/", "tests/docs/test_tutorial.py", "_chromium.py", "tests/daemon/")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: [part not in item.nodeid.partition("::")[0] for part in _SLOWEST])


@pytest.fixture(autouse=True)
def _logging_is_on():
    """Some commands turn it off for their process, which here is the tests' own."""
    logging.disable(logging.NOTSET)
