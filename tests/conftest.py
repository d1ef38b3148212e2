import os
import shutil
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from sojourn import _core
from sojourn.io._netcdf_files import library_path

os.environ.setdefault("MPLBACKEND", "Agg")
# No test, and no program that a test starts, downloads a published record.
os.environ["SOJOURN_DATA_URL"] = "none"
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


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the tests that tests/slow.txt names")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("quick"):
        return
    listed = set(Path(__file__).with_name("slow.txt").read_text(encoding="utf-8").splitlines())

    def is_slow(item):
        test = item.nodeid.removeprefix("tests/").partition("[")[0]
        return test in listed or test.partition("::")[0] in listed

    config.hook.pytest_deselected(items=[item for item in items if is_slow(item)])
    items[:] = [item for item in items if not is_slow(item)]


@pytest.fixture(scope="session")
def shared():
    """The folder that holds data/ and reference/."""
    folder = os.environ.get("SOJOURN_REFERENCE_DATA")
    if not folder:
        pytest.skip("SOJOURN_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder)


@pytest.fixture(scope="session", autouse=True)
def data_cache(tmp_path_factory):
    """The cache of sojourn.datasets: a new folder, filled from the reference data if there is any."""
    cache = tmp_path_factory.mktemp("published")
    if reference := os.environ.get("SOJOURN_REFERENCE_DATA"):
        for file in Path(reference, "data", "published").iterdir():
            shutil.copyfile(file, cache / file.name)
        shutil.copyfile(Path(reference, "data", "transas_testdata.csv"), cache / "testdata.csv")
    os.environ["SOJOURN_DATA_DIR"] = str(cache)
    return cache


@pytest.fixture(scope="session")
def published(shared, data_cache):
    """The same folder, for a test that cannot do without the files."""
    return data_cache


@pytest.fixture
def netcdf_folder(tmp_path):
    """tmp_path, for a test that calls the NetCDF library itself. On Windows that takes only ASCII paths."""
    return library_path(tmp_path) or pytest.skip("The temporary folder has no name in ASCII")


@pytest.fixture(params=_core.available_instruction_sets())
def instruction_set(request, monkeypatch):
    """Force each instruction set that this processor has."""
    monkeypatch.setenv("SOJOURN_SIMD", request.param)
    return request.param
