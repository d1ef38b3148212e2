"""Print the version, the instruction set and the libraries in use."""

import argparse
import platform
from importlib import metadata

import sojourn
from sojourn import _core

_LIBRARIES = ("numpy", "scipy", "pandas", "matplotlib", "xarray", "netCDF4", "openpyxl", "pyet", "dask")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """This command takes none."""


def main(arguments: argparse.Namespace) -> None:
    available = ", ".join(_core.available_instruction_sets())
    print(f"sojourn {sojourn.__version__}")
    print(f"instruction set: {_core.instruction_set()} (this processor has {available})")
    print(f"Python {platform.python_version()} on {platform.system()} {platform.machine()}")
    for name in _LIBRARIES:
        try:
            print(name, metadata.version(name))
        except metadata.PackageNotFoundError:
            print(name, "is not installed")
