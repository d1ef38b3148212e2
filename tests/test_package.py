import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest

import sojourn
from sojourn._base.errors import import_extra, install_command
from sojourn.cli import main

OPTIONAL = {
    "matplotlib",
    "xarray",
    "netCDF4",
    "openpyxl",
    "pyet",
    "emcee",
    "pymoo",
    "spotpy",
    "dask",
    "pooch",
    "bmipy",
    "numba",
    "mesas",
}


def test_import_loads_no_plotting_or_optional_library():
    code = "import sys, sojourn; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {*OPTIONAL, "scipy", "tqdm"} & set(loaded.split())


def test_a_missing_extra_gives_its_libraries_and_never_our_own_name(monkeypatch):
    requirements = ["numpy>=1.26", 'xarray>=2024.1; extra == "io"', "openpyxl>=3.1; extra == 'io'"]
    monkeypatch.setattr(metadata, "requires", lambda name: requirements)
    with pytest.raises(ModuleNotFoundError, match=r'pip install .*"xarray>=2024.1" "openpyxl>=3.1"( \(.*)?$'):
        import_extra("no_such_module", "io")
    assert sys.executable in install_command("io")


def test_the_files_for_cython_are_shipped(capsys):
    main(["info", "--include-dir"])
    assert capsys.readouterr().out.strip() == sojourn.get_include()
    assert Path(sojourn.get_include(), "sojourn_stepper.h").is_file()
    assert Path(sojourn.__file__).with_name("cython_stepper.pxd").is_file()


def test_the_citation_has_this_version():
    citation = Path(__file__).parents[1] / "CITATION.cff"
    assert f"version: {sojourn.__version__}" in citation.read_text().splitlines()
