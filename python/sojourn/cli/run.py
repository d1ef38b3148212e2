"""Run a case, and write its tables, its summary and its figures."""

import argparse

from sojourn._base.model import traits
from sojourn._batch.call import checked_forcing
from sojourn.cli._output import Output, add_case_arguments, output_for
from sojourn.cli._report import add_result
from sojourn.cli._water import warn_of_units
from sojourn.io import Case, read_case
from sojourn.io._formats import FORMATS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(parser, "results")


def main(arguments: argparse.Namespace) -> None:
    case = read_case(arguments.case)
    run_case(case, output_for(arguments, case._inputs))


def run_case(case: Case, output: Output) -> None:
    """Run a case and write its results."""
    warn_of_units(case.model, case.forcing, case.options)
    FORMATS[case._output.format].require()
    options = {}
    if case.forcing is not None:
        time = checked_forcing(case.forcing, case.options).time
        options["columns"] = case._output.needed(traits(case.model), time, case.options, list(case.observed))
    output.write(add_result(output, case, case.run(**options)))
