import logging
import os

import pytest
from hypothesis import settings

# Tests run side by side, and each would otherwise start a BLAS thread for every core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# The long tests start early, but not all together: a demo or a browser takes the processor for as
# long as it runs, so side by side they would prolong each other.
_ORDER = (
    *("tests/day/", "tests/dsp/", "tests/analysis/", "tests/config/", "test_tutorial.py"),
    *(
        "tests/cli/",
        "test_in_chromium.py",
        "tests/daemon/pipeline/",
        "test_spectrum_in_chromium.py",
    ),
    *("tests/daemon/test_", "_chromium.py", "tests/daemon/", "tests/docs/", "tests/released/"),
)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: [part not in item.nodeid.partition("::")[0] for part in _ORDER])


@pytest.fixture(autouse=True)
def _logging_is_on():
    """Some commands turn it off for their process, which here is the tests' own."""
    logging.disable(logging.NOTSET)
