"""Write a commented case with generated or measured data, and run it."""

import argparse
from importlib import resources
from pathlib import Path

from sojourn import examples
from sojourn._base.checks import choice
from sojourn._base.errors import InputError, command_line
from sojourn.cli import sweep
from sojourn.cli._output import Output
from sojourn.cli.run import run_case
from sojourn.io import read_case

_NAMES = examples._all_names()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help=f"one of: {', '.join(_NAMES)}")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="the folder to write (default: NAME-example)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier copy and its results")


def main(arguments: argparse.Namespace) -> None:
    if arguments.name is None:
        if arguments.output or arguments.overwrite:
            raise InputError(f"Name the example to write: {', '.join(_NAMES)}.")
        print("\n".join(_NAMES))
        return
    name = choice("The example", arguments.name, _NAMES)
    folder = arguments.output or Path(f"{name}-example")
    text = resources.files(examples).joinpath(f"{name}.toml").read_bytes()
    files = Output(folder, [], arguments.overwrite)
    files.add(f"{name}.toml", lambda stream: stream.write(text))
    if resources.files(examples).joinpath(f"{name}.py").is_file():
        module = getattr(examples, name)
        files.add_table(name, module.forcing(**getattr(module, "_WRITTEN", {})))
    files.write()
    case = read_case(folder / f"{name}.toml")
    run_case(case, Output(folder, case._inputs, arguments.overwrite))
    if "targets" in case._document.get("sweep", {}):
        parser = argparse.ArgumentParser()
        sweep.add_arguments(parser)
        sweep.main(parser.parse_args([*["--overwrite"] * arguments.overwrite, "--", str(case.path)]))
    again = command_line("sojourn", "run", case.path, "--output", folder, "--overwrite")
    print(f"Edit the case, and run it again with: {again}")
