import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from sojourn import _core

os.environ.setdefault("MPLBACKEND", "Agg")
# A background job inherits an ignored SIGINT, and the tests of Ctrl-C would then never end.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder that holds data/ and reference/."""
    folder = os.environ.get("SOJOURN_REFERENCE_DATA")
    if not folder:
        pytest.skip("SOJOURN_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder)


@pytest.fixture(params=_core.available_instruction_sets())
def instruction_set(request, monkeypatch):
    """Force each instruction set that this processor has."""
    monkeypatch.setenv("SOJOURN_SIMD", request.param)
    return request.param
